//! One rewrite of one file, from winning the lock to the outcome or the error.

use std::io;
use std::path::Path;
use std::sync::Arc;

use crate::error::cause::{Cause, Conflict, Failure, Step};
use crate::error::{EndState, Error};
use crate::fs::directory::{OpenDirectory, Place};
use crate::fs::names::name_hash;
use crate::fs::parents::{Parents, parent_of};
use crate::lock::pinned::Pinned;
use crate::lock::set::SetLocks;
use crate::lock::wait::Wait;
use crate::lock::{self, Attempt, Lock, Opened, is_by_name};
use crate::original::resolve::{Found, resolve};
use crate::original::{Origin, Original};
use crate::outcome::{WarningKind, Warnings};
use crate::settings::Settings;
use crate::sys;

/// Each state of a rewrite owns this, and lends the steps the parts that they need.
/// Until it is dropped, other rewrites of the file wait.
#[derive(Debug)]
pub(crate) struct Rewrite {
    pub original: Original,
    pub settings: Arc<Settings>,
    pub warnings: Warnings,
    /// Where the backup goes, if one is wanted.
    pub backup: Option<Box<Place>>,
    /// The recovery copy of a crash that has damaged the file, if we go on over that.
    pub damaged: Option<Box<Place>>,
    lock: Lock,
    /// Whether it is for us to take the lock, as opposed to a set or nobody.
    pub locks_itself: bool,
    // This comes last, because a directory can be removed only once the lock file is gone.
    pub parents: Option<Arc<Parents>>,
}

impl Rewrite {
    /// Locks and notes the file. With `held` it never waits, because a set that holds locks must not.
    pub fn begin(
        path: &Path,
        settings: &Arc<Settings>,
        parents: &Arc<Parents>,
        held: Option<&SetLocks>,
    ) -> Step<Box<Self>> {
        let mut wait = Wait::start();
        loop {
            settings.check_cancel()?;
            match Self::try_begin(path, settings, parents, held, &mut wait) {
                Ok(Some(rewrite)) => return Ok(rewrite),
                Ok(None) => {}
                // Another client has replaced the file, or its directory, since we looked it up.
                Err(cause) if cause.is(sys::is_stale) => wait.after_move(cause)?,
                Err(cause)
                    if settings.dry_run && settings.create_dirs && cause.is(is_not_found) =>
                {
                    return Self::in_missing_directory(path, settings, parents).ok_or(cause);
                }
                Err(cause) => return Err(cause),
            }
        }
    }

    /// `None` if it must be tried again.
    fn try_begin(
        path: &Path,
        settings: &Arc<Settings>,
        parents: &Arc<Parents>,
        held: Option<&SetLocks>,
        wait: &mut Wait,
    ) -> Step<Option<Box<Self>>> {
        let mut found = resolve(path, settings, parents)?;
        let cover = held.and_then(|held| held.cover(&found));
        let locks_itself = settings.wants_lock() && cover.is_none();
        let Opened { file, lock, is_unguarded } = loop {
            match lock::attempt(&mut found, settings, locks_itself)? {
                Attempt::Won(opened) => break opened,
                Attempt::Moved => {
                    return wait
                        .after_move(Cause::Conflict(Conflict::KeptReplacing))
                        .map(|()| None);
                }
                Attempt::Busy if held.is_some() => return Err(Cause::Conflict(Conflict::Locked)),
                Attempt::Busy => wait.after_busy(path, &found, settings)?,
            }
            // A waiter does not look the name up again. That can bar the holder's rename on
            // Windows and SMB, and make NFS move the file aside first.
            if !is_by_name(&found) || found.stat.is_none() {
                return Ok(None);
            }
        };
        let backup = found.backup_place(path, settings, parents)?.map(Box::new);
        let original =
            Original::note(path, found, file, settings.overwrite && !settings.create_new)?;
        let mut this = Self::new(original, settings, Some(parents));
        (this.backup, this.lock, this.locks_itself) = (backup, lock, locks_itself);
        if is_unguarded || cover == Some(true) {
            let text = "it cannot be locked here, so other writers are detected but may not wait";
            this.warnings.add(WarningKind::NotLocked, text);
        }
        Ok(Some(this))
    }

    pub fn new(
        original: Original,
        settings: &Arc<Settings>,
        parents: Option<&Arc<Parents>>,
    ) -> Box<Self> {
        Box::new(Self {
            original,
            settings: Arc::clone(settings),
            warnings: Warnings::default(),
            backup: None,
            damaged: None,
            lock: Lock::None,
            locks_itself: false,
            parents: parents.cloned(),
        })
    }

    /// A dry run makes no directories, and works in the nearest one that exists.
    fn in_missing_directory(
        path: &Path,
        settings: &Arc<Settings>,
        parents: &Arc<Parents>,
    ) -> Option<Box<Self>> {
        let nearest =
            path.ancestors().find_map(|path| OpenDirectory::open(parent_of(path)?).ok())?;
        let original = Original::nowhere(path, nearest.known.place(path.file_name()?));
        Some(Self::new(original, settings, Some(parents)))
    }

    /// Gives up every descriptor, and the lock unless a set holds it.
    pub fn close(&mut self) {
        self.original.close();
        self.lock = Lock::None;
    }

    /// Takes the lock again after `close`, if no set has held it meanwhile.
    pub fn lock_again(&mut self) -> Step<()> {
        let original = &self.original;
        if !self.locks_itself {
            return Ok(());
        }
        let mut found = Found {
            directory: original.open_directory()?,
            name: original.place.name.clone(),
            stat: original.old().copied(),
            link: original.link,
            is_behind_link: original.is_behind_link,
        };
        match lock::attempt(&mut found, &self.settings, true)? {
            Attempt::Won(opened) => self.lock = opened.lock,
            Attempt::Busy => return Err(Cause::Conflict(Conflict::Locked)),
            Attempt::Moved if original.last_writer_wins => {}
            Attempt::Moved => return Err(Cause::Conflict(Conflict::Replaced)),
        }
        Ok(())
    }

    /// Until the result is dropped, this thread gets an error where it would wait for our lock.
    pub fn pin_to_thread(&self) -> Option<Pinned> {
        let place = &self.original.place;
        let key = (place.directory.stat.id, name_hash(&place.name));
        let file = self.original.replaced().map(|old| old.id).filter(|_| self.lock.is_of_file());
        let is_ours =
            move |found: &Found| found.key() == key || (file.is_some() && found.entry() == file);
        self.locks_itself.then(|| Pinned::new(Box::new(is_ours)))
    }

    /// The one place where the error of an opened file is made.
    pub fn error(&self, failure: impl Into<Failure>) -> Error {
        let Failure { cause, end_state } = failure.into();
        let end_state = end_state.unwrap_or(match self.original.origin {
            _ if self.original.has_entry() => EndState::Unchanged,
            Origin::Missing => EndState::NotCreated,
            _ => EndState::Untouched,
        });
        Error::new(&self.original.path, self.explain(cause), end_state)
            .with_warnings(&self.warnings)
    }

    /// As `error`, after a command or closure that could have changed the file itself.
    pub fn error_after_others(&self, cause: Cause) -> Error {
        self.error(self.original.after_others(cause))
    }

    /// Finds the cause behind a symptom.
    fn explain(&self, cause: Cause) -> Cause {
        match cause {
            Cause::Conflict(Conflict::Created) if self.settings.create_new => Cause::Exists,
            // A copy of the old content ends early if something else has cut the file short.
            _ if cause.is(|error| error.kind() == io::ErrorKind::UnexpectedEof) => {
                match self.original.verify() {
                    Err(conflict @ Cause::Conflict(_)) => conflict,
                    _ => cause,
                }
            }
            _ => cause,
        }
    }
}

fn is_not_found(error: &io::Error) -> bool {
    error.kind() == io::ErrorKind::NotFound
}
