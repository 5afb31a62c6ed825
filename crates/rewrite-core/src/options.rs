//! The one builder, and the way into the library.
//!
//! Its first methods each set one field of the [`Settings`], which says where a new option goes.
//! The others start an operation. Each of those is a short way through the same three steps: open
//! a [`Draft`], stage it, and commit it.

use std::ffi::OsString;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Arc;
use std::time::Duration;

use crate::batch::Batch;
use crate::cancel::Cancel;
use crate::content::reader::Reader;
use crate::draft::Draft;
use crate::error::cause::{BoxError, During};
use crate::error::{Error, Result};
use crate::event::Event;
use crate::fs::durability::Durability;
use crate::open;
use crate::outcome::Outcome;
use crate::set::recovery::SeenSets;
use crate::settings::{BackupName, Callback, KeepInode, Observer, Settings};
use crate::transaction::Transaction;

/// How to rewrite a file. The defaults keep every promise.
///
/// Set what you need, then call [`write`](Self::write), [`update`](Self::update),
/// [`rewrite`](Self::rewrite) or [`filter`](Self::filter). Call [`open`](Self::open) to take
/// the steps yourself, or [`batch`](Self::batch) for many files. It is cheap to clone.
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
    /// Default: yes, except in `update`, `rewrite` and `filter`, where the file is the
    /// input and a typo must not create one. With [`append`](Self::append), `rewrite` and
    /// `filter` do create it.
    pub fn create(self, create: bool) -> Self {
        self.with(|settings| settings.path.create = Some(create))
    }

    /// Creates the file, and fails with [`ErrorKind::AlreadyExists`](crate::ErrorKind::AlreadyExists)
    /// if anything has that name, even a dangling symlink. Of several that try at once, exactly
    /// one succeeds. It overrides [`create`](Self::create). Default: no.
    pub fn create_new(self, create_new: bool) -> Self {
        self.with(|settings| settings.path.create_new = create_new)
    }

    /// Makes the missing parent directories of a file that may be created, and those of its
    /// backup, durably. After a failure they are removed again. Default: no.
    pub fn create_dirs(self, create_dirs: bool) -> Self {
        self.with(|settings| settings.path.create_dirs = create_dirs)
    }

    /// The Unix mode of a file that is created, which the umask then narrows. An existing file
    /// keeps its own, and [`mode`](Self::mode) overrides both. Default: `0o666`.
    ///
    /// On Windows, a mode that gives the group and others nothing makes the file private.
    pub fn create_mode(self, mode: u32) -> Self {
        self.with(|settings| settings.initial_metadata.create_mode = Some(without_file_type(mode)))
    }

    /// Lets the last writer win, as [`std::fs::write`] does, which suits a cache. Default: no.
    ///
    /// The old content is not compared, so it may be unreadable, and equal content is written
    /// again. Another program's change is replaced without a conflict or a warning. A backup,
    /// an append and a closure still need to read it.
    pub fn overwrite(self, overwrite: bool) -> Self {
        self.with(|settings| settings.content.overwrite = overwrite)
    }

    /// Adds what is written after the old content, all of it or none. Default: no.
    pub fn append(self, append: bool) -> Self {
        self.with(|settings| settings.content.append = append)
    }

    /// Whether a file that has content may become empty.
    ///
    /// Default: no for a command's output or working copy, and yes for what you write yourself.
    pub fn allow_empty(self, allow: bool) -> Self {
        self.with(|settings| settings.content.allow_empty = Some(allow))
    }

    /// Rewrites a write-protected file, and accepts with a warning the loss of
    /// its owner, group, mode, ACL or label. Default: no.
    ///
    /// After a loss, setuid and setgid are dropped and the mode is narrowed so
    /// that no other user gains access. It never overrides a conflict.
    pub fn force(self, force: bool) -> Self {
        self.with(|settings| settings.initial_metadata.force = force)
    }

    /// Goes on over a file that a crash has damaged, instead of failing with
    /// [`ErrorKind::Unrecovered`](crate::ErrorKind::Unrecovered), and removes its recovery copy
    /// after a success. Default: no.
    ///
    /// Set it only if the new content owes nothing to the old, as when it is rendered from a
    /// template. It has no effect on an append, or on `update`, `rewrite` and `filter`.
    pub fn replace_damaged(self, replace: bool) -> Self {
        self.with(|settings| settings.content.replace_damaged = replace)
    }

    /// When the content changes, keeps a copy of the old file and its metadata
    /// under its name plus `suffix`, in place of any earlier one. Default: none.
    ///
    /// For a symlink, the copy goes beside the file behind it.
    pub fn backup(self, suffix: impl Into<OsString>) -> Self {
        self.with_backup(BackupName::Suffix(suffix.into()))
    }

    /// As [`backup`](Self::backup), at the path that `path_for` makes from the file's path as
    /// you gave it. It may be on another filesystem. A [`Batch`] refuses files
    /// that would share a backup. `path_for` may be called more than once for a file.
    ///
    /// ```
    /// # let directory = tempfile::tempdir()?;
    /// # std::env::set_current_dir(&directory)?;
    /// # std::fs::write("app.conf", "old")?;
    /// let options = rewrite_core::Options::new().backup_with(|path| path.with_extension("old"));
    /// options.write("app.conf", "new")?;
    /// assert_eq!(std::fs::read_to_string("app.old")?, "old");
    /// # Ok::<(), std::io::Error>(())
    /// ```
    pub fn backup_with(self, path_for: impl Fn(&Path) -> PathBuf + Send + Sync + 'static) -> Self {
        self.with_backup(BackupName::From(Callback(Arc::new(path_for))))
    }

    fn with_backup(self, name: BackupName) -> Self {
        self.with(|settings| settings.commit.backup = Some(name))
    }

    /// If a program such as a logger has the file open for writing, keeps the old file beside it
    /// as `.rewrite-XXXXXXXX.old`, so that what the program writes later is not lost. You get a
    /// warning either way. Default: no.
    pub fn keep_replaced_if_open(self, keep: bool) -> Self {
        self.with(|settings| settings.commit.keep_replaced_if_open = keep)
    }

    /// For the command line alone, and no part of the stable interface.
    ///
    /// Makes a transaction keep its journal beside the files' directory, as a batch does.
    #[doc(hidden)]
    pub fn journal_beside(self) -> Self {
        self.with(|settings| settings.commit.keeps_journal_beside = true)
    }

    /// For the command line alone, and no part of the stable interface.
    ///
    /// Says whether a set may count as a retry of an interrupted one, and so delete what that wrote.
    #[doc(hidden)]
    pub fn may_be_a_retry(self, may: bool) -> Self {
        self.with(|settings| settings.commit.is_never_a_retry = !may)
    }

    /// When to write in place. Default: [`KeepInode::Never`].
    pub fn keep_inode(self, when: KeepInode) -> Self {
        self.with(|settings| settings.commit.keep_inode = when)
    }

    /// Keeps the old modification and access times. Default: no.
    pub fn keep_mtime(self, keep: bool) -> Self {
        self.with(|settings| settings.initial_metadata.keep_mtime = keep)
    }

    /// Sets the Unix mode, such as `0o600`, even if the content is equal. The new
    /// content and the backup never have a wider one. It also takes what `Permissions::mode`
    /// returns. An error on Windows. Default: the old mode.
    pub fn mode(self, mode: u32) -> Self {
        self.with(|settings| {
            settings.initial_metadata.overrides.mode = Some(without_file_type(mode))
        })
    }

    /// Sets the owner and the group by their ids, even if the content is equal. `None` keeps
    /// that one. A change of either drops setuid and setgid, unless [`mode`](Self::mode) sets
    /// them. An error on Windows. Default: the old ones.
    pub fn owner(self, user: impl Into<Option<u32>>, group: impl Into<Option<u32>>) -> Self {
        self.with(|settings| {
            let overrides = &mut settings.initial_metadata.overrides;
            overrides.user = user.into();
            overrides.group = group.into();
        })
    }

    /// Whether a symlink is followed, or refused. Default: followed.
    pub fn follow_symlinks(self, follow: bool) -> Self {
        self.with(|settings| settings.path.no_follow = !follow)
    }

    /// Puts the new file in the place of a symlink, and leaves the file behind it alone. That
    /// file still supplies the old content and the permissions. It overrides
    /// [`follow_symlinks`](Self::follow_symlinks). Default: no.
    pub fn replace_symlink(self, replace: bool) -> Self {
        self.with(|settings| settings.path.replace_symlink = replace)
    }

    /// Whether to wait for the disk. Without it, a power cut can undo a success
    /// and leave the file empty. Default: yes.
    pub fn sync(self, sync: bool) -> Self {
        let durability = if sync { Durability::Sync } else { Durability::NoSync };
        self.with(|settings| settings.durability = durability)
    }

    /// Whether to take turns with other rewrites of the file. Without it, they
    /// are detected as any other program is. Default: yes.
    pub fn lock(self, lock: bool) -> Self {
        self.with(|settings| settings.lock.is_disabled = !lock)
    }

    /// How long to wait for the file's lock. Default: for ever.
    pub fn lock_timeout(self, limit: Duration) -> Self {
        self.with(|settings| settings.lock.timeout = Some(limit))
    }

    /// Changes nothing, and reports what would have happened. It takes no lock
    /// and needs no write access to the file or its directory. Default: no.
    pub fn dry_run(self, dry_run: bool) -> Self {
        self.with(|settings| settings.dry_run = dry_run)
    }

    /// Gives a command a regular, seekable file as its stdout, as the shell's `>` does, and not
    /// a pipe. Default: no.
    ///
    /// That serves a program that seeks back to finish a header, or that drops what does not
    /// fit into a pipe. The output is copied from that file, so the disk needs room for it twice.
    /// If the command ignores a failed write, it is noticed only if the disk is still full.
    pub fn stdout_to_file(self, to_file: bool) -> Self {
        self.with(|settings| settings.command.stdout_to_file = to_file)
    }

    /// Exit statuses besides 0 that count as a command's success. Default: none.
    pub fn ok_exit(self, codes: impl IntoIterator<Item = i32>) -> Self {
        self.with(|settings| settings.command.ok_exit = codes.into_iter().collect())
    }

    /// How long each command may run. Then it and its children get `SIGTERM`,
    /// and two seconds later `SIGKILL`. Default: for ever.
    pub fn timeout(self, limit: Duration) -> Self {
        self.with(|settings| settings.command.timeout = Some(limit))
    }

    /// What errors call the command, for when its program is only a shell.
    /// Default: the program, in quotes.
    pub fn command_name(self, name: impl Into<String>) -> Self {
        self.with(|settings| settings.command.name = Some(name.into()))
    }

    /// Lets `cancel` stop the rewrite. Default: nothing can.
    pub fn cancel(self, cancel: Cancel) -> Self {
        self.with(|settings| settings.cancellation.by_caller = Some(cancel))
    }

    /// Calls `observer` with each [`Event`], on the thread that does the work. Default: none.
    pub fn observe(self, observer: impl Fn(Event<'_>) + Send + Sync + 'static) -> Self {
        self.with(|settings| settings.observer = Observer(Some(Callback(Arc::new(observer)))))
    }

    /// These options for an operation whose input is the file. A typo must not create that, and
    /// damaged content must not be built on.
    pub(crate) fn for_reading(&self) -> Self {
        let create = self.0.path.create.unwrap_or(self.0.content.append);
        self.clone().create(create).replace_damaged(false)
    }

    /// [`write`](crate::write()) with these options, and with its errors.
    pub fn write(&self, path: impl AsRef<Path>, content: impl AsRef<[u8]>) -> Result<Outcome> {
        self.open(path)?.commit_bytes(content.as_ref())
    }

    /// [`install`](crate::install()) with these options, and with its errors.
    pub fn install(&self, source: impl AsRef<Path>, path: impl AsRef<Path>) -> Result<Outcome> {
        self.open(path)?.stage_file(source)?.commit()
    }

    /// [`update`](crate::update()) with these options, and with its errors. [`append`](Self::append) has no effect.
    pub fn update(
        &self,
        path: impl AsRef<Path>,
        edit: impl FnOnce(&mut String) -> Result<(), BoxError>,
    ) -> Result<Outcome> {
        let draft = self.clone().append(false).for_reading().open(path)?;
        let text = std::io::read_to_string(draft.old_content()?).during("read it as text");
        let mut text = text.map_err(|cause| draft.rewrite.error(cause))?;
        let staged = draft.stage_with(|_, new| {
            edit(&mut text)?;
            new.write_all(text.as_bytes())?;
            Ok(())
        })?;
        staged.commit()
    }

    /// [`rewrite`](crate::rewrite()) with these options, and with its errors.
    pub fn rewrite(
        &self,
        path: impl AsRef<Path>,
        edit: impl FnOnce(&mut Reader, &mut Draft) -> Result<(), BoxError>,
    ) -> Result<Outcome> {
        self.for_reading().open(path)?.stage_with(edit)?.commit()
    }

    /// [`try_rewrite`](crate::try_rewrite()) with these options, and with its errors.
    pub fn try_rewrite<T, E: From<Error>>(
        &self,
        path: impl AsRef<Path>,
        edit: impl FnOnce(&mut Reader, &mut Draft) -> Result<T, E>,
    ) -> Result<(T, Outcome), E> {
        let mut draft = self.for_reading().open(path)?;
        let value = draft.lend_to(edit)??;
        Ok((value, draft.commit()?))
    }

    /// [`filter`](crate::filter()) with these options, and with its errors.
    pub fn filter(&self, path: impl AsRef<Path>, command: &mut Command) -> Result<Outcome> {
        let mut draft = self.for_reading().open(path)?;
        draft.filter(command)?;
        draft.commit()
    }

    /// Locks the file and starts a [`Draft`] of its new content.
    ///
    /// It waits while another draft of the file exists, even one that this thread has opened.
    ///
    /// # Errors
    ///
    /// Whatever can be known in advance: that the path is not a regular file, is
    /// write-protected, cannot be replaced or would lose its owner.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Draft> {
        Draft::begin(open::alone(path.as_ref(), &self.0, &Arc::default(), &SeenSets::default())?)
    }

    /// Calls `work` with a [`Draft`] that belongs to no file, to hold content back
    /// until it is complete. Read it from the [`Staged`](crate::Staged): a commit puts it nowhere.
    /// Its path is `-`.
    ///
    /// # Errors
    ///
    /// If the temporary directory cannot be written, or `work` fails.
    ///
    /// ```
    /// use std::io::Write;
    ///
    /// let text = rewrite_core::Options::new().spool(|mut draft| {
    ///     draft.write_all(b"held back")?;
    ///     Ok(std::io::read_to_string(draft.stage()?.new_content()?)?)
    /// })?;
    /// assert_eq!(text, "held back");
    /// # Ok::<(), std::io::Error>(())
    /// ```
    pub fn spool<T>(&self, work: impl FnOnce(Draft) -> Result<T, BoxError>) -> Result<T> {
        let path = Path::new("-");
        work(Draft::spool(path, &self.0)?).map_err(|error| Error::from_callback(path, error))
    }

    /// A [`Batch`] that applies these options to each file.
    pub fn batch<'a>(&self) -> Batch<'a> {
        Batch::new(self.clone())
    }

    /// Locks the files, and rolls back what a crash has left of an earlier set among them.
    /// These options apply to [`Transaction::write`] and [`Transaction::remove`].
    ///
    /// # Errors
    ///
    /// If the wait for a lock ends, or an interrupted set cannot be read or rolled back.
    pub fn transaction<P: AsRef<Path>>(
        &self,
        paths: impl IntoIterator<Item = P>,
    ) -> Result<Transaction> {
        Transaction::begin(paths.into_iter().map(|path| path.as_ref().into()).collect(), self)
    }
}

/// `Permissions::mode` includes the type of the file. Any other high bits are a mistake, and stay
/// so that they are refused.
fn without_file_type(mode: u32) -> u32 {
    const REGULAR_FILE: u32 = 0o10;
    const DIRECTORY: u32 = 0o04;
    const SYMLINK: u32 = 0o12;
    match mode >> 12 {
        REGULAR_FILE | DIRECTORY | SYMLINK => mode & 0o7777,
        _ => mode,
    }
}
