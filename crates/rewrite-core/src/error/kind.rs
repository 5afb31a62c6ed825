//! The kinds of error that a caller can tell apart.
//!
//! They are coarser than the private causes, so that a message can be split or reworded without
//! a change to the API. `Error::kind` maps each cause to its kind.

/// The kinds of [`Error`](crate::Error).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The file is missing and is not to be created.
    NotFound,
    /// It is a directory, FIFO, socket or device.
    NotAFile,
    /// It is a symlink that must not be followed.
    Symlink,
    /// Its permissions forbid us to write it. See [`Options::force`](crate::Options::force).
    WriteProtected,
    /// Not even force can write it: it is immutable, for one, or on a read-only filesystem.
    ReadOnly,
    /// No file can be renamed over it. See [`KeepInode`](crate::KeepInode).
    CannotReplace,
    /// Neither its directory nor the temporary directory can be written.
    NowhereToStage,
    /// Its owner, group, mode, ACL or label would be lost.
    MetadataLoss,
    /// It would become empty. See [`Options::allow_empty`](crate::Options::allow_empty).
    Empty,
    /// Something else changed it meanwhile. That change is still in the file, or else, if it
    /// came at the very moment of the commit, in the [copy](crate::Error::recovery_copy).
    Conflict,
    /// The wait for its lock ran out.
    LockTimeout,
    /// An earlier rewrite was cut short. See [`Error::recovery_copy`](crate::Error::recovery_copy).
    Unrecovered,
    /// The command does not exist.
    CommandNotFound,
    /// The command exists but could not be started.
    CommandNotRunnable,
    /// The command failed. See [`Error::exit_status`](crate::Error::exit_status).
    CommandFailed,
    /// The command ran out of time.
    TimedOut,
    /// [`Staged::check`](crate::Staged::check) rejected the new content.
    CheckFailed,
    /// A [`Cancel`](crate::Cancel) was tripped.
    Cancelled,
    /// Another file of an all-or-nothing [`Batch`](crate::Batch) failed.
    Abandoned,
    /// Your closure returned an error, which is the source.
    Callback,
    /// The options or the path make no sense.
    InvalidInput,
    /// A read, write or other call failed, and its error is the source. Or the
    /// draft was used again after its command failed.
    Io,
    /// Something has the name, against [`Options::create_new`](crate::Options::create_new).
    AlreadyExists,
    /// The command did not wait for a full pipe, and may have dropped the rest of its output.
    /// See [`Options::stdout_to_file`](crate::Options::stdout_to_file).
    OutputCutOff,
    /// The command of [`Batch::then_run`](crate::Batch::then_run) failed.
    ThenFailed,
    /// It is another user's file in a sticky directory such as `/tmp`, where anyone can plant one.
    UntrustedFile,
    /// This thread holds the file's lock already, because the call was made inside the closure of
    /// another rewrite of the same file.
    Deadlock,
}
