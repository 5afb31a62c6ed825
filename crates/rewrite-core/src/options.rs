//! The one builder. The operations on it stand beside the types that they return.

use std::ffi::OsString;
use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use crate::cancel::Cancel;
use crate::error::cause::{Cause, Step};
use crate::event::Event;
use crate::sys;

/// How to rewrite a file. The defaults keep every promise.
///
/// Set what you need, then call [`write`](Self::write), [`rewrite`](Self::rewrite)
/// or [`filter`](Self::filter); or [`open`](Self::open) to take the steps
/// yourself; or [`batch`](Self::batch) for many files. It is cheap to clone.
///
/// ```
/// use rewrite_core::Options;
/// # let directory = tempfile::tempdir()?;
/// # std::env::set_current_dir(&directory)?;
/// # std::fs::write("app.conf", "port = 80\n")?;
///
/// let options = Options::new().backup(".bak").append(true);
/// options.write("app.conf", "debug = true\n")?;
///
/// assert_eq!(std::fs::read_to_string("app.conf")?, "port = 80\ndebug = true\n");
/// assert_eq!(std::fs::read_to_string("app.conf.bak")?, "port = 80\n");
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use = "each setter returns the changed options"]
pub struct Options(pub(crate) Arc<Settings>);

#[derive(Clone, Debug, Default)]
pub(crate) struct Settings {
    pub create: Option<bool>,
    pub append: bool,
    pub allow_empty: Option<bool>,
    pub force: bool,
    pub backup: Option<OsString>,
    pub keep_inode: KeepInode,
    pub keep_mtime: bool,
    pub mode: Option<u32>,
    pub no_follow: bool,
    pub no_sync: bool,
    pub no_lock: bool,
    pub lock_timeout: Option<Duration>,
    pub dry_run: bool,
    pub ok_exit: Vec<i32>,
    pub timeout: Option<Duration>,
    pub command_name: Option<String>,
    pub cancel: Option<Cancel>,
    observer: Option<Observer>,
}

#[derive(Clone)]
struct Observer(Arc<dyn Fn(Event<'_>) + Send + Sync>);

impl fmt::Debug for Observer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Observer")
    }
}

/// When to write through the existing inode instead of renaming a new file over it.
///
/// That is the only way to change a file that is mounted into a container, or
/// is in a directory that you cannot write, and it keeps hard links together.
///
/// It gives up one promise: a reader can see a mixture while the bytes are
/// copied in. Nothing is lost all the same. The new content is complete before
/// the copy starts, a synced recovery copy holds the old content until it ends,
/// and an error puts the old content back. After a kill or a power cut, the
/// next rewrite fails with [`ErrorKind::Unrecovered`](crate::ErrorKind::Unrecovered).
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
    /// Only where a rename is impossible, or would lose hard links or ownership.
    /// Never because the disk is full or failing.
    Auto,
    /// For every file that exists.
    Always,
}

impl Options {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    pub(crate) fn with(mut self, change: impl FnOnce(&mut Settings)) -> Self {
        change(Arc::make_mut(&mut self.0));
        self
    }

    /// Whether to create a missing file, with the permissions that
    /// [`File::create`](std::fs::File::create) would give it.
    ///
    /// Default: yes, except in `rewrite` and `filter`, where the file is the
    /// input and a typo must not create one. With [`append`](Self::append), yes there too.
    pub fn create(self, create: bool) -> Self {
        self.with(|settings| settings.create = Some(create))
    }

    /// Adds what is written after the old content, all of it or none. Default: no.
    pub fn append(self, append: bool) -> Self {
        self.with(|settings| settings.append = append)
    }

    /// Whether a file that has content may become empty.
    ///
    /// Default: no for a command's output, and yes for what you write yourself.
    pub fn allow_empty(self, allow: bool) -> Self {
        self.with(|settings| settings.allow_empty = Some(allow))
    }

    /// Rewrites a write-protected file, and accepts with a warning the loss of
    /// its owner, group, mode, ACL or label. Default: no.
    ///
    /// After a loss, setuid and setgid are dropped and the mode is narrowed so
    /// that no other user gains access. It never overrides a conflict.
    pub fn force(self, force: bool) -> Self {
        self.with(|settings| settings.force = force)
    }

    /// When the content changes, keeps a copy of the old file and its metadata
    /// under its name plus `suffix`, in place of any earlier one. Default: none.
    ///
    /// For a symlink, the copy goes beside the file behind it.
    pub fn backup(self, suffix: impl Into<OsString>) -> Self {
        self.with(|settings| settings.backup = Some(suffix.into()))
    }

    /// When to write through the existing inode. Default: [`KeepInode::Never`].
    pub fn keep_inode(self, when: KeepInode) -> Self {
        self.with(|settings| settings.keep_inode = when)
    }

    /// Keeps the old modification and access times. Default: no.
    pub fn keep_mtime(self, keep: bool) -> Self {
        self.with(|settings| settings.keep_mtime = keep)
    }

    /// Sets the Unix mode, such as `0o600`, even if the content is equal. The new
    /// content never has a wider one. An error on Windows. Default: the old mode.
    pub fn mode(self, mode: u32) -> Self {
        self.with(|settings| settings.mode = Some(mode))
    }

    /// Whether a symlink is followed, or refused. It is never replaced. Default: followed.
    pub fn follow_symlinks(self, follow: bool) -> Self {
        self.with(|settings| settings.no_follow = !follow)
    }

    /// Whether to wait for the disk. Without it, a power cut can undo a success
    /// and leave the file empty. Default: yes.
    pub fn sync(self, sync: bool) -> Self {
        self.with(|settings| settings.no_sync = !sync)
    }

    /// Whether to take turns with other rewrites of the file. Without it, they
    /// are detected as any other program is. Default: yes.
    pub fn lock(self, lock: bool) -> Self {
        self.with(|settings| settings.no_lock = !lock)
    }

    /// How long to wait for the file's lock. Default: for ever.
    pub fn lock_timeout(self, limit: Duration) -> Self {
        self.with(|settings| settings.lock_timeout = Some(limit))
    }

    /// Changes nothing, and reports what would have happened. It takes no lock
    /// and needs no write access to the file or its directory. Default: no.
    pub fn dry_run(self, dry_run: bool) -> Self {
        self.with(|settings| settings.dry_run = dry_run)
    }

    /// Exit statuses besides 0 that count as a command's success. Default: none.
    pub fn ok_exit(self, codes: impl IntoIterator<Item = i32>) -> Self {
        self.with(|settings| settings.ok_exit = codes.into_iter().collect())
    }

    /// How long each command may run. Then it and its children get `SIGTERM`,
    /// and two seconds later `SIGKILL`. Default: for ever.
    pub fn timeout(self, limit: Duration) -> Self {
        self.with(|settings| settings.timeout = Some(limit))
    }

    /// What errors call the command, for when its program is only a shell.
    /// Default: the program, in quotes.
    pub fn command_name(self, name: impl Into<String>) -> Self {
        self.with(|settings| settings.command_name = Some(name.into()))
    }

    /// Lets `cancel` stop the rewrite. Default: nothing can.
    pub fn cancel(self, cancel: Cancel) -> Self {
        self.with(|settings| settings.cancel = Some(cancel))
    }

    /// Calls `observer` with each [`Event`], on the thread that does the work. Default: none.
    pub fn observe(self, observer: impl Fn(Event<'_>) + Send + Sync + 'static) -> Self {
        self.with(|settings| settings.observer = Some(Observer(Arc::new(observer))))
    }

    /// These options for an operation whose input is the file.
    pub(crate) fn for_reading(&self) -> Self {
        self.clone().create(self.0.create.unwrap_or(self.0.append))
    }
}

impl Settings {
    pub fn validate(&self) -> Step<()> {
        let bad_suffix = |suffix: &OsString| {
            let is_forbidden = |character| std::path::is_separator(character) || character == '\0';
            suffix.is_empty() || suffix.to_string_lossy().contains(is_forbidden)
        };
        let complaint = match self.mode {
            Some(_) if !sys::HAS_MODES => "a Unix mode has no meaning on this system",
            Some(mode) if mode > 0o7777 => "a mode cannot be above 7777 in octal",
            _ if self.backup.as_ref().is_some_and(bad_suffix) => {
                "a backup suffix cannot be empty or hold a path separator or a NUL"
            }
            _ => return Ok(()),
        };
        Err(Cause::Invalid(complaint.into()))
    }

    pub fn wants_lock(&self) -> bool {
        !self.no_lock && !self.dry_run
    }

    pub fn wants_sync(&self) -> bool {
        !self.no_sync && !self.dry_run
    }

    pub fn check_cancel(&self) -> Step<()> {
        match &self.cancel {
            Some(cancel) if cancel.is_cancelled() => Err(Cause::Cancelled),
            _ => Ok(()),
        }
    }

    pub fn tell(&self, event: Event<'_>) {
        if let Some(Observer(observer)) = &self.observer {
            observer(event);
        }
    }
}
