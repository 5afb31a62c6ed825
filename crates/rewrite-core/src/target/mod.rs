//! The user's file: resolved, opened, locked and noted.

mod directory;
pub(crate) mod hash;
mod held;
mod lock;
mod resolve;
mod snapshot;
mod verify;

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub(crate) use self::directory::{Directories, Directory, OpenDirectory};
pub(crate) use self::held::HeldLocks;
pub(crate) use self::lock::Lock;
use self::lock::{Attempt, Opened, Wait, attempt};
pub(crate) use self::resolve::{Found, resolve};
pub(crate) use self::snapshot::Comparison;
use self::snapshot::Snapshot;
use crate::error::cause::{Cause, During, Step};
use crate::error::{EndState, Error};
use crate::options::Settings;
use crate::outcome::{Change, Outcome, Warning, WarningKind};
use crate::sys::{self, Stat};

/// From `open` until it is dropped, other rewrites of the file wait, and
/// `verify` tells whether anything else has changed it.
#[derive(Debug)]
pub(crate) struct Target {
    /// As the caller gave it.
    pub path: PathBuf,
    pub settings: Arc<Settings>,
    pub directory: Arc<Directory>,
    pub name: OsString,
    origin: Origin,
    is_behind_link: bool,
    /// What a relative `path` started from.
    working_directory: Option<PathBuf>,
    handles: Handles,
    /// Whether it is for us to take the lock, as opposed to a batch or nobody.
    locks_itself: bool,
    warnings: Vec<Warning>,
}

#[derive(Debug)]
enum Origin {
    Existing(Snapshot),
    Missing,
    /// There is no file, only a draft.
    Nowhere,
}

/// Empty while the target is parked.
#[derive(Debug, Default)]
struct Handles {
    lock: Lock,
    file: Option<Arc<File>>,
    _directory: Option<OpenDirectory>,
}

impl Target {
    /// With `held`, it never waits: a batch that holds locks must not.
    pub fn open(
        path: &Path,
        settings: &Arc<Settings>,
        directories: &Directories,
        held: Option<&HeldLocks>,
    ) -> Step<Self> {
        let mut wait = Wait::start();
        loop {
            settings.check_cancel()?;
            let found = resolve(path, settings, directories)?;
            let cover = held.and_then(|held| held.cover(&found));
            let locks_itself = settings.wants_lock() && cover.is_none();
            let mut tried = attempt(&found, locks_itself)?;
            // Looking it up again would open it, which on Windows can bar the holder's rename.
            while matches!(tried, Attempt::Busy)
                && held.is_none()
                && found.directory.locks_bar_readers()
            {
                wait.after_busy(path, settings)?;
                tried = attempt(&found, locks_itself)?;
            }
            match tried {
                Attempt::Won(mut opened) => {
                    opened.filesystem_has_locks &= cover.unwrap_or(true);
                    return Self::note(path, settings, found, opened, locks_itself);
                }
                Attempt::Busy if held.is_some() => return Err(Cause::Conflict("began to rewrite")),
                Attempt::Busy => wait.after_busy(path, settings)?,
                Attempt::Moved => wait.after_move()?,
            }
        }
    }

    fn note(
        path: &Path,
        settings: &Arc<Settings>,
        found: Found,
        opened: Opened,
        locks_itself: bool,
    ) -> Step<Self> {
        let is_behind_link = found.is_behind_link(path);
        let mut target = Self::unopened(path, settings, &found.directory, found.name);
        target.is_behind_link = is_behind_link;
        target.origin = match &opened.file {
            Some((file, stat)) => Origin::Existing(Snapshot::take(file, *stat)?),
            None => Origin::Missing,
        };
        // If it is unknown now, it will be unknown later, which compares equal.
        target.working_directory =
            path.is_relative().then(std::env::current_dir).and_then(Result::ok);
        target.handles = Handles {
            lock: opened.lock,
            file: opened.file.map(|(file, _)| file),
            _directory: Some(found.directory),
        };
        target.locks_itself = locks_itself;
        if !opened.filesystem_has_locks {
            target.warn(
                WarningKind::NotLocked,
                "it cannot be locked here, so other writers are detected but may not wait",
            );
        }
        Ok(target)
    }

    /// A target for content that goes to no file.
    pub fn unopened(
        path: &Path,
        settings: &Arc<Settings>,
        directory: &OpenDirectory,
        name: OsString,
    ) -> Self {
        Self {
            path: path.to_owned(),
            settings: Arc::clone(settings),
            directory: Arc::clone(&directory.known),
            name,
            origin: Origin::Nowhere,
            is_behind_link: false,
            working_directory: None,
            handles: Handles::default(),
            locks_itself: false,
            warnings: Vec::new(),
        }
    }

    /// The file as it was when we opened it. `None` if there was none.
    pub fn old(&self) -> Option<&Stat> {
        match &self.origin {
            Origin::Existing(snapshot) => Some(&snapshot.stat),
            Origin::Missing | Origin::Nowhere => None,
        }
    }

    pub fn old_len(&self) -> u64 {
        self.old().map_or(0, |stat| stat.len)
    }

    pub fn open_directory(&self) -> Step<OpenDirectory> {
        self.directory.open().during("open its directory")
    }

    /// The existing file, for reading by offset.
    pub fn file(&self) -> Step<Arc<File>> {
        self.handles.file.clone().map_or_else(|| self.reopen().map(Arc::new), Ok)
    }

    /// Some filesystems refuse to replace an open file. It stays open only if it carries the lock.
    pub fn close_file_if_possible(&mut self) {
        if !matches!(self.handles.lock, Lock::File(_)) {
            self.handles.file = None;
        }
    }

    /// Gives up every descriptor, and the lock unless a batch holds it.
    pub fn park(&mut self) {
        // Noted while the path still leads there, so that the directory can be found again.
        self.directory.real_path();
        self.handles = Handles::default();
    }

    pub fn unpark(&mut self) -> Step<()> {
        let found = Found {
            directory: self.open_directory()?,
            name: self.name.clone(),
            stat: self.old().copied(),
        };
        if self.locks_itself {
            match attempt(&found, true)? {
                Attempt::Won(opened) => self.handles.lock = opened.lock,
                Attempt::Busy => return Err(Cause::Conflict("began to rewrite")),
                Attempt::Moved => return Err(Cause::Conflict("replaced")),
            }
        }
        self.handles._directory = Some(found.directory);
        Ok(())
    }

    /// Locks our temporary file `name`. `None` where the lock is the name's, or cannot be had.
    pub fn lock_successor(&self, name: &OsStr) -> Step<Option<Lock>> {
        let directory = self.open_directory()?;
        if directory.locks_bar_readers() {
            return Ok(None);
        }
        let stat = directory.stat(name).during("find the temporary file")?;
        match attempt(&Found { directory, name: name.to_owned(), stat: Some(stat) }, true) {
            Ok(Attempt::Won(Opened { lock: mut lock @ Lock::File(_), .. })) => {
                lock.pin();
                Ok(Some(lock))
            }
            // Its new mode may keep us out, and then other rewrites too.
            Err(cause) if !cause.os_error().is_some_and(sys::is_denied) => Err(cause),
            _ => Ok(None),
        }
    }

    pub fn warn(&mut self, kind: WarningKind, text: impl Into<String>) {
        let warning = Warning::new(kind, text);
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    /// For a failure that left the file as we found it.
    pub fn fail(&self, cause: Cause) -> Error {
        let cause = self.blame_truncation(cause);
        let end_state = match self.origin {
            Origin::Existing(_) => EndState::Unchanged,
            Origin::Missing => EndState::NotCreated,
            Origin::Nowhere => EndState::Untouched,
        };
        self.fail_leaving(cause, end_state)
    }

    /// As `fail`, after a command or closure that could have changed the file itself.
    pub fn fail_after_others(&self, cause: Cause) -> Error {
        match self.verify(Comparison::Full) {
            Err(Cause::Conflict(_)) => {
                self.fail_leaving(self.blame_truncation(cause), EndState::ChangedByOthers)
            }
            _ => self.fail(cause),
        }
    }

    /// A copy of the old content ends early if something else has cut the file short.
    fn blame_truncation(&self, cause: Cause) -> Cause {
        let ended_early = matches!(&cause, Cause::Io { source, .. } if source.kind() == io::ErrorKind::UnexpectedEof);
        match ended_early.then(|| self.verify(Comparison::Full)) {
            Some(Err(conflict @ Cause::Conflict(_))) => conflict,
            _ => cause,
        }
    }

    pub fn fail_leaving(&self, cause: Cause, end_state: EndState) -> Error {
        Error::new(&self.path, cause, end_state)
    }

    pub fn succeed(self, change: Change) -> Outcome {
        Outcome { path: self.path, change, warnings: self.warnings }
    }
}
