//! What the builder has collected, as the steps of a rewrite read it.

use std::ffi::OsString;
use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use crate::cancel::Cancel;
use crate::error::cause::{Cause, Step};
use crate::event::Event;
use crate::sys::{self, Overrides};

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

#[derive(Clone, Debug, Default)]
pub(crate) struct Settings {
    pub create: Option<bool>,
    pub create_new: bool,
    pub create_dirs: bool,
    pub create_mode: Option<u32>,
    pub append: bool,
    pub overwrite: bool,
    pub allow_empty: Option<bool>,
    pub force: bool,
    pub replace_damaged: bool,
    pub backup: Option<BackupName>,
    pub keep_replaced_if_open: bool,
    pub keep_inode: KeepInode,
    pub keep_mtime: bool,
    pub overrides: Overrides,
    pub no_follow: bool,
    pub replace_symlink: bool,
    pub no_sync: bool,
    pub no_lock: bool,
    pub lock_timeout: Option<Duration>,
    pub dry_run: bool,
    /// Whether a step after the commit checks the files.
    pub has_follow_up: bool,
    pub stdout_to_file: bool,
    pub ok_exit: Vec<i32>,
    pub timeout: Option<Duration>,
    pub command_name: Option<String>,
    pub cancel: Option<Cancel>,
    /// Tripped when the future that waits for this rewrite is dropped.
    pub future_dropped: Option<Cancel>,
    pub observer: Option<Callback<Observer>>,
}

type Observer = dyn Fn(Event<'_>) + Send + Sync;
type PathMapping = dyn Fn(&Path) -> PathBuf + Send + Sync;

#[derive(Clone, Debug)]
pub(crate) enum BackupName {
    Suffix(OsString),
    From(Callback<PathMapping>),
}

/// A function of the caller's.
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

impl Settings {
    pub fn validate(&self) -> Step<()> {
        let is_bad_suffix = |suffix: &OsString| {
            let is_forbidden = |byte: &u8| std::path::is_separator(char::from(*byte)) || *byte == 0;
            suffix.is_empty() || suffix.as_encoded_bytes().iter().any(is_forbidden)
        };
        let Overrides { mode, user, group } = self.overrides;
        let complaint = if self.overrides != Overrides::default() && !sys::HAS_MODES {
            "a Unix mode or owner has no meaning on this system"
        } else if mode.max(self.create_mode) > Some(0o7777) {
            "a mode cannot be above 7777 in octal"
        } else if user.max(group) == Some(u32::MAX) {
            "4294967295 is not the id of a user or a group"
        } else if matches!(&self.backup, Some(BackupName::Suffix(suffix)) if is_bad_suffix(suffix))
        {
            "a backup suffix cannot be empty or hold a path separator or a NUL"
        } else {
            return Ok(());
        };
        Err(Cause::Invalid(complaint.into()))
    }

    pub fn may_create(&self) -> bool {
        self.create_new || self.create.unwrap_or(true)
    }

    /// For finding and locking a name whether or not a file has it.
    pub fn for_any_name(&self) -> Self {
        let create_dirs = self.create_dirs && self.may_create();
        Self { create: Some(true), create_new: false, create_dirs, ..self.clone() }
    }

    pub fn wants_lock(&self) -> bool {
        !self.no_lock && !self.dry_run
    }

    pub fn wants_sync(&self) -> bool {
        !self.no_sync && !self.dry_run
    }

    pub fn check_cancel(&self) -> Step<()> {
        let mut flags = self.cancel.iter().chain(&self.future_dropped);
        if flags.any(Cancel::is_cancelled) { Err(Cause::Cancelled) } else { Ok(()) }
    }

    pub fn tell(&self, event: Event<'_>) {
        if let Some(Callback(observer)) = &self.observer {
            observer(event);
        }
    }
}
