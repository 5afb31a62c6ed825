//! What the caller has asked for, as [`Options`](crate::Options) collects it.
//!
//! [`Settings`] is made of small values for one concern each, so that a step takes just the
//! ones that it obeys. The default of each value is the default of the library. Once a rewrite
//! has started, its settings never change.
//!
//! A new option gets a field in the value for its concern, a setter in `options.rs`, and a rule
//! in [`Settings::validate`] if some of its values make no sense.

use std::ffi::{OsStr, OsString};
use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use crate::cancel::Cancellation;
use crate::error::cause::{Cause, Step};
use crate::event::Event;
use crate::fs::durability::Durability;
use crate::sys::{self, Overrides};

#[derive(Clone, Debug, Default)]
pub(crate) struct Settings {
    pub path: PathOptions,
    pub lock: LockOptions,
    pub content: ContentOptions,
    pub command: CommandOptions,
    /// Each rewrite starts with a copy of this, which its draft may change. So the steps of a
    /// rewrite read `Rewrite::metadata` and never this.
    pub initial_metadata: MetadataOptions,
    pub commit: CommitOptions,
    pub durability: Durability,
    pub dry_run: bool,
    pub cancellation: Cancellation,
    pub observer: Observer,
}

/// What may be found at the file's path. [`Settings::lookup`] turns it into a [`Lookup`].
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct PathOptions {
    /// `None` leaves it to the operation: one that reads the file does not create it.
    pub create: Option<bool>,
    pub create_new: bool,
    pub create_dirs: bool,
    pub no_follow: bool,
    pub replace_symlink: bool,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct LockOptions {
    pub is_disabled: bool,
    pub timeout: Option<Duration>,
}

/// How the new content relates to the old.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct ContentOptions {
    pub append: bool,
    pub overwrite: bool,
    /// `None` allows it, unless the content is a command's output.
    pub allow_empty: Option<bool>,
    pub replace_damaged: bool,
}

/// How a command is run, and what counts as its success.
#[derive(Clone, Debug, Default)]
pub(crate) struct CommandOptions {
    pub stdout_to_file: bool,
    pub ok_exit: Vec<i32>,
    pub timeout: Option<Duration>,
    /// What errors call it.
    pub name: Option<String>,
}

/// The permissions and times that the file is to have, where they are not simply the old ones.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct MetadataOptions {
    pub create_mode: Option<u32>,
    pub overrides: Overrides,
    pub keep_mtime: bool,
    /// Whether to go on over write protection, and over the loss of an owner, mode or ACL.
    pub force: bool,
}

/// How the new content gets into the file, and what is kept of the old.
#[derive(Clone, Debug, Default)]
pub(crate) struct CommitOptions {
    pub keep_inode: KeepInode,
    pub backup: Option<BackupName>,
    pub keep_replaced_if_open: bool,
    /// Whether a transaction puts its journal where a batch does.
    pub keeps_journal_beside: bool,
    /// Whether a set keeps what its recovery displaces, even if it names all those files.
    pub is_never_a_retry: bool,
}

/// When to write in place, into the existing inode, instead of renaming a new file over it.
///
/// That is the only way to change a file that is mounted into a container, or
/// is in a directory that you cannot write, and it keeps hard links together.
///
/// It gives up one promise: a reader can see a mixture while the bytes are
/// copied in. Nothing is lost all the same. The new content is complete before
/// the copy starts, a synced recovery copy holds the old content until it ends,
/// and an error puts the old content back. After a kill or a power cut, the
/// next rewrite fails with [`ErrorKind::Unrecovered`](crate::ErrorKind::Unrecovered),
/// unless the file was one of a set, which is rolled back.
///
/// ```
/// use rewrite_core::{KeepInode, Options};
/// # let directory = tempfile::tempdir()?;
/// # std::env::set_current_dir(&directory)?;
/// # std::fs::write("hosts", "old")?;
///
/// std::fs::hard_link("hosts", "alias")?;
/// Options::new().keep_inode(KeepInode::Auto).write("hosts", "new")?;
/// assert_eq!(std::fs::read_to_string("alias")?, "new");
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum KeepInode {
    /// Always rename, and fail where that is impossible.
    #[default]
    Never,
    /// Only where a rename is impossible, would lose hard links or ownership, or would leave
    /// a program such as a logger writing to the old file. Never because the disk is full or failing.
    Auto,
    /// For every file that exists.
    Always,
}

#[derive(Clone, Debug)]
pub(crate) enum BackupName {
    /// This is added to the file's name.
    Suffix(OsString),
    /// This makes the backup's path from the file's.
    From(Callback<PathMapping>),
}

type PathMapping = dyn Fn(&Path) -> PathBuf + Send + Sync;
type EventHandler = dyn Fn(Event<'_>) + Send + Sync;

/// Whoever wants to hear of the [`Event`]s of a rewrite, if anyone does.
#[derive(Clone, Debug, Default)]
pub(crate) struct Observer(pub Option<Callback<EventHandler>>);

impl Observer {
    pub fn tell(&self, event: Event<'_>) {
        if let Some(Callback(handler)) = &self.0 {
            handler(event);
        }
    }
}

/// A function of the caller's, wrapped so that the settings can be cloned and printed.
pub(crate) struct Callback<F: ?Sized>(pub Arc<F>);

impl<F: ?Sized> Clone for Callback<F> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

impl<F: ?Sized> fmt::Debug for Callback<F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Callback")
    }
}

/// The rules by which a path is resolved to a file.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Lookup {
    pub existence: Existence,
    pub symlink: OnSymlink,
    pub missing_directory: OnMissingDirectory,
}

/// Whether the file has to exist.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Existence {
    Required,
    #[default]
    Optional,
    Forbidden,
}

/// What to do if the last part of the path is a symlink.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum OnSymlink {
    #[default]
    Follow,
    Refuse,
    /// The link itself loses its name. The file behind it still supplies the old content.
    Replace,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum OnMissingDirectory {
    #[default]
    Fail,
    Create(Durability),
}

impl Lookup {
    /// The same rules for finding or locking a name, whether or not a file has it.
    pub fn for_any_name(self) -> Self {
        Self { existence: Existence::Optional, ..self }
    }
}

impl Settings {
    /// Refuses values that make no sense, before any file is touched.
    pub fn validate(&self) -> Step<()> {
        let invalid = |complaint: &'static str| Err(Cause::Invalid(complaint.into()));
        let MetadataOptions { overrides, create_mode, .. } = self.initial_metadata;
        if overrides != Overrides::default() && !sys::HAS_MODES {
            return invalid("a Unix mode or owner has no meaning on this system");
        }
        if [overrides.mode, create_mode].into_iter().flatten().any(|mode| mode > 0o7777) {
            return invalid("a mode cannot be above 7777 in octal");
        }
        // `chown` takes this id to mean "no change".
        if overrides.user == Some(u32::MAX) || overrides.group == Some(u32::MAX) {
            return invalid("4294967295 is not the id of a user or a group");
        }
        match &self.commit.backup {
            Some(BackupName::Suffix(suffix)) if !is_valid_suffix(suffix) => {
                invalid("a backup suffix cannot be empty or hold a path separator or a NUL")
            }
            _ => Ok(()),
        }
    }

    /// The rules for the path of the file itself.
    pub fn lookup(&self) -> Lookup {
        let existence = if self.path.create_new {
            Existence::Forbidden
        } else if self.path.create == Some(false) {
            Existence::Required
        } else {
            Existence::Optional
        };
        let symlink = if self.path.replace_symlink {
            OnSymlink::Replace
        } else if self.path.no_follow {
            OnSymlink::Refuse
        } else {
            OnSymlink::Follow
        };
        let missing_directory = match existence {
            // A directory that we make cannot hold the file that must exist.
            Existence::Required => OnMissingDirectory::Fail,
            Existence::Optional | Existence::Forbidden => self.on_missing_directory(),
        };
        Lookup { existence, symlink, missing_directory }
    }

    pub fn on_missing_directory(&self) -> OnMissingDirectory {
        if self.path.create_dirs && !self.dry_run {
            OnMissingDirectory::Create(self.durability)
        } else {
            OnMissingDirectory::Fail
        }
    }

    /// A dry run changes nothing, so it need not take turns.
    pub fn wants_lock(&self) -> bool {
        !self.lock.is_disabled && !self.dry_run
    }

    /// Whether the rewrite reads the old content in any case, and so must be allowed to.
    pub fn needs_old_content(&self) -> bool {
        !self.content.overwrite || self.content.append || self.commit.backup.is_some()
    }

    /// Whether another program's change is replaced without a conflict.
    pub fn last_writer_wins(&self) -> bool {
        self.content.overwrite && !self.path.create_new
    }
}

fn is_valid_suffix(suffix: &OsStr) -> bool {
    let is_forbidden = |byte: &u8| *byte == 0 || std::path::is_separator(char::from(*byte));
    !suffix.is_empty() && !suffix.as_encoded_bytes().iter().any(is_forbidden)
}
