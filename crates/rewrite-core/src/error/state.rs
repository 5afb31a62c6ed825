//! What the file holds after an error.
//!
//! Every error must say this truly, so none can be made without an [`EndState`]. That gives the end
//! of the message, the path of any copy of the old content, and the coarser public [`FileState`].

use std::fmt;
use std::path::{Path, PathBuf};

use crate::printable::printable;

/// What the file holds after an [`Error`](crate::Error).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum FileState {
    /// This rewrite did not change or create it. Another program may have.
    Old,
    /// All of the new content, which a power cut may still undo.
    New,
    /// Possibly some of each. The old content is in the [recovery
    /// copy](crate::Error::recovery_copy). Only [`KeepInode`](crate::KeepInode) can end this way,
    /// in this rewrite or, with [`ErrorKind::Unrecovered`](crate::ErrorKind::Unrecovered), in an
    /// earlier one.
    Mixed,
    /// A rename failed, and afterwards the name was missing or could not be looked up, as can
    /// happen on FUSE or a share. Nothing was deleted, and the message names the copies.
    Unknown,
}

/// What the file holds after an error, in full detail.
#[derive(Debug)]
pub(crate) enum EndState {
    /// The file exists, and is as it was.
    Unchanged,
    /// The file was missing, and we did not create it.
    NotCreated,
    /// A set failed for a reason that belongs to no one file, and all its files are rolled back.
    SetUnchanged,
    /// We did not change the file, but another program did.
    ChangedByOthers,
    /// We changed nothing, and make no claim that the path is a file.
    Untouched,
    /// A rollback restored the old content from a copy, which lacks the metadata that is named.
    PutBackAsCopy(String),
    /// A rollback restored the old file. The new one had to be kept, and is at this path.
    PutBackBeside(PathBuf),
    /// The file has all of the new content.
    New,
    /// The file has all of the new content, but a sync failed.
    NewButNotDurable,
    /// The file has all of the new content, and a copy of the old may be left at this path.
    NewWithRecoveryCopy(PathBuf),
    /// The file has the new content, but another program wrote to the old file as it was replaced.
    /// That old file is at this path, unless it could not be saved.
    NewOverLateWrite(Option<PathBuf>),
    /// The rollback failed. The old content is at this path, if there is a copy.
    NotPutBack(Option<PathBuf>),
    /// A write in place stopped halfway. The old content is at this path.
    Mixed(PathBuf),
    /// A rename failed, and the name may be missing. These paths hold the two contents.
    Unknown { old: Option<PathBuf>, new: Option<PathBuf> },
}

impl EndState {
    pub fn file_state(&self) -> FileState {
        match self {
            Self::Unchanged
            | Self::NotCreated
            | Self::SetUnchanged
            | Self::ChangedByOthers
            | Self::Untouched
            | Self::PutBackAsCopy(_)
            | Self::PutBackBeside(_) => FileState::Old,
            Self::New
            | Self::NewButNotDurable
            | Self::NewWithRecoveryCopy(_)
            | Self::NewOverLateWrite(_)
            | Self::NotPutBack(_) => FileState::New,
            Self::Mixed(_) => FileState::Mixed,
            Self::Unknown { .. } => FileState::Unknown,
        }
    }

    /// Where the old content is, if it was left on the disk.
    pub fn old_copy(&self) -> Option<&Path> {
        match self {
            Self::Mixed(copy) | Self::NewWithRecoveryCopy(copy) => Some(copy),
            Self::NotPutBack(copy)
            | Self::NewOverLateWrite(copy)
            | Self::Unknown { old: copy, .. } => copy.as_deref(),
            _ => None,
        }
    }
}

impl fmt::Display for EndState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const NEW: &str = "the file holds the new content";
        let old = self.old_copy().map(printable).unwrap_or_default();
        match self {
            Self::Unchanged => f.write_str("the file is unchanged"),
            Self::NotCreated => f.write_str("the file was not created"),
            Self::SetUnchanged => f.write_str("every file is as it was before"),
            Self::ChangedByOthers => {
                f.write_str("nothing was written, but something else changed the file")
            }
            Self::Untouched => f.write_str("nothing was written"),
            Self::PutBackAsCopy(lost) => {
                write!(f, "the old content is back, in a copy that could not keep {lost}")
            }
            Self::PutBackBeside(new) => {
                write!(f, "the old content is back, and the new file is kept as {}", printable(new))
            }
            Self::New => f.write_str(NEW),
            Self::NewButNotDurable => write!(f, "{NEW}, but a power cut may undo that"),
            Self::NewWithRecoveryCopy(_) => write!(f, "{NEW}, and {old} may still hold the old"),
            Self::NewOverLateWrite(Some(_)) => {
                write!(f, "{NEW}, and the old content with that change is in {old}")
            }
            Self::NewOverLateWrite(None) => write!(f, "{NEW}, and that change is lost"),
            Self::NotPutBack(None) => f.write_str("the change could not be taken back"),
            Self::NotPutBack(Some(_)) => {
                write!(f, "the change could not be taken back; the old content is in {old}")
            }
            Self::Mixed(_) => write!(
                f,
                "the file may hold a mixture of old and new; the old content is whole in {old}"
            ),
            Self::Unknown { old: old_copy, new: new_copy } => {
                f.write_str("the file may be missing")?;
                if let Some(new_copy) = new_copy {
                    write!(f, "; the new content is in {}", printable(new_copy))?;
                }
                if old_copy.is_some() {
                    write!(f, ", and the old content is in {old}")?;
                }
                Ok(())
            }
        }
    }
}
