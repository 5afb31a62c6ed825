//! What every step of one rewrite shares, from winning the lock to the outcome or the error.
//!
//! A draft, a staged rewrite and each stage of the commit own the same [`Rewrite`] in turn. It has
//! the lock, the file as we found it, the settings and the warnings so far. It also makes the
//! error, so that each message says truly what the file holds.

use std::io;
use std::path::Path;
use std::sync::Arc;

use crate::error::cause::{Cause, Conflict, Failure, Step};
use crate::error::{EndState, Error};
use crate::fs::directory::{OpenDirectory, Place, parent_of};
use crate::fs::names::name_hash;
use crate::lock::pinned::Pinned;
use crate::lock::set::{SetLocks, SetToken};
use crate::lock::wait::Wait;
use crate::lock::{self, Acquired, Attempt, Lock, Turn};
use crate::original::resolve::{Directories, Found};
use crate::original::source_file::SourceFile;
use crate::original::{Origin, Original};
use crate::outcome::{WarningKind, Warnings};
use crate::settings::{MetadataOptions, Settings};
use crate::sys;

/// Until it is dropped, other rewrites of the file wait.
#[derive(Debug)]
pub(crate) struct Rewrite {
    pub original: Original,
    pub settings: Arc<Settings>,
    /// It starts as in the settings, and the draft can change it for this file alone.
    pub metadata: MetadataOptions,
    pub warnings: Warnings,
    /// Where the backup goes, if one is wanted.
    pub backup: Option<Box<Place>>,
    /// The recovery copy of a crash that has damaged the file, if we go on over that.
    pub copy_from_crash: Option<Box<Place>>,
    /// The finished file that the new content comes from, if it is one.
    pub source: Option<Box<SourceFile>>,
    lock: Lock,
    /// Whether it is for us to take the lock, as opposed to a set or nobody.
    pub locks_itself: bool,
    /// The set through which it was opened, if any.
    pub set: Option<SetToken>,
    // This comes last, because a directory can be removed only once the lock file is gone.
    _directories: Option<Arc<Directories>>,
}

impl Rewrite {
    /// Locks the file, opens it, and notes what it is like. `held` are the locks of its set, if any.
    pub fn begin(
        path: &Path,
        settings: &Arc<Settings>,
        directories: &Arc<Directories>,
        held: Option<&SetLocks>,
    ) -> Step<Box<Self>> {
        let turn = match held {
            _ if !settings.wants_lock() => Turn::Skip,
            Some(held) => Turn::InSet(held),
            None => Turn::Wait,
        };
        let mut wait = Wait::start();
        loop {
            let begun = lock::acquire(path, turn, settings, directories, &mut wait)
                .and_then(|acquired| Self::note(path, acquired, settings, directories));
            match begun {
                // Another client has replaced the file since we opened it.
                Err(cause) if cause.is(sys::is_stale) => wait.after_move(cause)?,
                Err(cause)
                    if settings.dry_run && settings.path.create_dirs && cause.is(is_not_found) =>
                {
                    return Self::in_missing_directory(path, settings, directories).ok_or(cause);
                }
                other => return other,
            }
        }
    }

    /// The second half of `begin`.
    fn note(
        path: &Path,
        Acquired { found, opened, locks_itself }: Acquired,
        settings: &Arc<Settings>,
        directories: &Arc<Directories>,
    ) -> Step<Box<Self>> {
        let backup = found.backup_place(path, settings, directories)?;
        let original = Original::note(path, found, opened.file, settings.last_writer_wins())?;
        let mut rewrite = Self::new(original, settings, Some(directories));
        rewrite.backup = backup.map(Box::new);
        rewrite.lock = opened.lock;
        rewrite.locks_itself = locks_itself;
        if opened.is_unguarded {
            let text = "it cannot be locked here, so other writers are detected but may not wait";
            rewrite.warnings.add(WarningKind::NotLocked, text);
        }
        Ok(rewrite)
    }

    /// One that holds no lock.
    pub fn new(
        original: Original,
        settings: &Arc<Settings>,
        directories: Option<&Arc<Directories>>,
    ) -> Box<Self> {
        Box::new(Self {
            original,
            settings: Arc::clone(settings),
            metadata: settings.initial_metadata,
            warnings: Warnings::default(),
            backup: None,
            copy_from_crash: None,
            source: None,
            lock: Lock::None,
            locks_itself: false,
            set: None,
            _directories: directories.cloned(),
        })
    }

    /// A dry run makes no directories, and works in the nearest one that exists.
    fn in_missing_directory(
        path: &Path,
        settings: &Arc<Settings>,
        directories: &Arc<Directories>,
    ) -> Option<Box<Self>> {
        let nearest =
            path.ancestors().find_map(|path| OpenDirectory::open(parent_of(path)?).ok())?;
        let original = Original::nowhere(path, nearest.known.place(path.file_name()?));
        Some(Self::new(original, settings, Some(directories)))
    }

    /// Gives up every descriptor, and the lock unless a set holds it.
    pub fn close(&mut self) {
        self.original.close();
        if let Some(source) = &mut self.source {
            source.close();
        }
        self.lock = Lock::None;
    }

    /// Takes the lock again after `close`, if no set has held it meanwhile. It never waits, because
    /// it is called while the set holds other locks.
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
        if !self.locks_itself {
            return None;
        }
        let place = &self.original.place;
        let name = (place.directory.stat.id, name_hash(&place.name));
        // A lock on the file itself is also in the way of a rewrite under another hard link.
        let inode = match self.original.replaced() {
            Some(old) if self.lock.locks_all_links() => Some(old.id),
            _ => None,
        };
        let is_ours =
            move |found: &Found| found.key() == name || (inode.is_some() && found.entry() == inode);
        Some(Pinned::new(Box::new(is_ours)))
    }

    /// The one place where the error of an opened file is made.
    pub fn error(&self, failure: impl Into<Failure>) -> Error {
        let Failure { cause, end_state } = failure.into();
        let end_state = match (end_state, self.original.origin) {
            (Some(end_state), _) => end_state,
            // The step has left the file as it found it.
            _ if self.original.name_was_taken() => EndState::Unchanged,
            (None, Origin::Missing) => EndState::NotCreated,
            (None, _) => EndState::Untouched,
        };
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
            Cause::Conflict(Conflict::Created) if self.settings.path.create_new => Cause::Exists,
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
