//! One rewrite of one file, from winning the lock to the outcome or the error.

use std::ffi::OsStr;
use std::io;
use std::path::Path;
use std::sync::Arc;

use super::lock::{Attempt, BatchLocks, Lock, Opened, Wait, attempt, is_by_name};
use super::parents::parent_of;
use super::{Comparison, Found, OpenDirectory, Origin, Parents, Place, Target, resolve};
use crate::error::cause::{Cause, During, Step};
use crate::error::{EndState, Error};
use crate::options::Settings;
use crate::outcome::{Change, Outcome, WarningKind, Warnings};
use crate::sys::{self, Storage};

/// Each state of a rewrite owns this, and lends the steps the parts that they need.
/// Until it is dropped, other rewrites of the file wait.
#[derive(Debug)]
pub(crate) struct Transaction {
    pub target: Target,
    pub settings: Arc<Settings>,
    pub warnings: Warnings,
    /// Where the backup goes, if one is wanted.
    pub backup: Option<Place>,
    lock: Lock,
    /// Whether it is for us to take the lock, as opposed to a batch or nobody.
    locks_itself: bool,
    // This comes last, because a directory can be removed only once the lock file is gone.
    _parents: Option<Arc<Parents>>,
}

impl Transaction {
    /// With `held`, it never waits: a batch that holds locks must not.
    pub fn begin(
        path: &Path,
        settings: &Arc<Settings>,
        parents: &Arc<Parents>,
        held: Option<&BatchLocks>,
    ) -> Step<Box<Self>> {
        let mut wait = Wait::start();
        loop {
            settings.check_cancel()?;
            match Self::try_begin(path, settings, parents, held, &mut wait) {
                Ok(Some(transaction)) => return Ok(transaction),
                Ok(None) => {}
                // Another client has replaced the file, or its directory, since we looked it up.
                Err(cause) if cause.is(sys::is_stale) => wait.after_move(cause)?,
                Err(cause)
                    if settings.dry_run && settings.create_dirs && cause.is(is_not_found) =>
                {
                    return Self::in_missing_directory(path, settings).ok_or(cause);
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
        held: Option<&BatchLocks>,
        wait: &mut Wait,
    ) -> Step<Option<Box<Self>>> {
        let mut found = resolve(path, settings, parents)?;
        let cover = held.and_then(|held| held.cover(&found));
        let locks_itself = settings.wants_lock() && cover.is_none();
        let Opened { file, lock, is_unguarded } = loop {
            match attempt(&mut found, settings, locks_itself)? {
                Attempt::Won(opened) => break opened,
                Attempt::Moved => {
                    return wait.after_move(Cause::Conflict("kept replacing")).map(|()| None);
                }
                Attempt::Busy if held.is_some() => return Err(Cause::Conflict("began to rewrite")),
                Attempt::Busy => wait.after_busy(path, settings)?,
            }
            // A waiter does not look the name up again. That can bar the holder's rename on
            // Windows and SMB, and make NFS move the file aside first.
            if !is_by_name(&found) || found.stat.is_none() {
                return Ok(None);
            }
        };
        let backup = found.backup_place(path, settings, parents)?;
        let mut this = Self::new(
            Target::note(path, found, file, settings.overwrite && !settings.create_new)?,
            settings,
        );
        (this.backup, this.lock, this.locks_itself) = (backup, lock, locks_itself);
        this._parents = Some(Arc::clone(parents));
        if is_unguarded || cover == Some(true) {
            let text = "it cannot be locked here, so other writers are detected but may not wait";
            this.warnings.add(WarningKind::NotLocked, text);
        }
        Ok(Some(this))
    }

    fn new(target: Target, settings: &Arc<Settings>) -> Box<Self> {
        Box::new(Self {
            target,
            settings: Arc::clone(settings),
            warnings: Warnings::default(),
            backup: None,
            lock: Lock::None,
            locks_itself: false,
            _parents: None,
        })
    }

    /// For content that goes to no file. Its temporary files go beside `place`.
    pub fn without_file(path: &Path, settings: &Arc<Settings>, place: Place) -> Box<Self> {
        Self::new(Target::nowhere(path, place), settings)
    }

    /// A dry run makes no directories, and works in the nearest one that exists.
    fn in_missing_directory(path: &Path, settings: &Arc<Settings>) -> Option<Box<Self>> {
        let nearest =
            path.ancestors().find_map(|path| OpenDirectory::open(parent_of(path)?).ok())?;
        Some(Self::without_file(path, settings, nearest.known.place(path.file_name()?)))
    }

    /// Gives up every descriptor, and the lock unless a batch holds it.
    pub fn park(&mut self) {
        // The real paths are noted while the given ones still lead there.
        for place in self.backup.iter().chain([&self.target.place]) {
            place.directory.real_path();
        }
        (self.target.file, self.lock, self.target.directory) = (None, Lock::None, None);
    }

    pub fn unpark(&mut self) -> Step<()> {
        let target = &mut self.target;
        if matches!(target.origin, Origin::Nowhere) {
            return Ok(());
        }
        let mut found = Found {
            directory: target.open_directory()?,
            name: target.place.name.clone(),
            stat: target.old().copied(),
            link: target.link,
            is_behind_link: target.is_behind_link,
        };
        if self.locks_itself {
            match attempt(&mut found, &self.settings, true)? {
                Attempt::Won(opened) => self.lock = opened.lock,
                Attempt::Busy => return Err(Cause::Conflict("began to rewrite")),
                Attempt::Moved if target.last_writer_wins => {}
                Attempt::Moved => return Err(Cause::Conflict("replaced")),
            }
        }
        target.directory = Some(found.directory);
        Ok(())
    }

    /// Locks our temporary file `name`, which the old file's lock does not guard once it has
    /// taken that file's place. A lock file guards whatever has the name, and needs no successor.
    pub fn lock_successor(&self, name: &OsStr) -> Step<Option<Lock>> {
        let directory = self.target.open_directory()?;
        if directory.known.storage != Storage::Local {
            return Ok(None);
        }
        let stat = Some(directory.stat(name).during("find the temporary file")?);
        let mut found =
            Found { directory, name: name.to_owned(), stat, link: None, is_behind_link: false };
        match attempt(&mut found, &self.settings, true) {
            Ok(Attempt::Won(opened)) => Ok(Some(opened.lock)),
            // Its new mode may keep us out, and then other rewrites too.
            Err(cause) if !cause.is(sys::is_denied) => Err(cause),
            _ => Ok(None),
        }
    }

    /// For a failure that left the file as we found it.
    pub fn fail(&self, cause: Cause) -> Error {
        let end_state = match (&self.target.origin, self.target.link) {
            (Origin::Existing(_), _) | (_, Some(_)) => EndState::Unchanged,
            (Origin::Missing, None) => EndState::NotCreated,
            (Origin::Nowhere, None) => EndState::Untouched,
        };
        self.fail_leaving(self.explain(cause), end_state)
    }

    /// As `fail`, after a command or closure that could have changed the file itself.
    pub fn fail_after_others(&self, cause: Cause) -> Error {
        match self.target.verify(Comparison::Full) {
            Err(Cause::Conflict(_)) => {
                self.fail_leaving(self.explain(cause), EndState::ChangedByOthers)
            }
            _ => self.fail(cause),
        }
    }

    /// Finds the cause behind a symptom.
    fn explain(&self, cause: Cause) -> Cause {
        match cause {
            Cause::Conflict("created") if self.settings.create_new => Cause::Exists,
            // A copy of the old content ends early if something else has cut the file short.
            _ if cause.is(|error| error.kind() == io::ErrorKind::UnexpectedEof) => {
                match self.target.verify(Comparison::Full) {
                    Err(conflict @ Cause::Conflict(_)) => conflict,
                    _ => cause,
                }
            }
            _ => cause,
        }
    }

    pub fn fail_leaving(&self, cause: Cause, end_state: EndState) -> Error {
        Error::new(&self.target.path, cause, end_state)
    }

    pub fn succeed(&mut self, change: Change, replaced_copy: Option<Box<Path>>) -> Outcome {
        let (path, warnings) =
            (std::mem::take(&mut self.target.path), std::mem::take(&mut self.warnings.0));
        Outcome { path, change, warnings, replaced_copy }
    }
}

fn is_not_found(error: &io::Error) -> bool {
    error.kind() == io::ErrorKind::NotFound
}
