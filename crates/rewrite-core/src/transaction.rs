//! Several files that change together, or not at all.

use std::collections::HashMap;
use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::batch::Report;
use crate::commit::planned::{Planned, Target};
use crate::draft::Draft;
use crate::error::cause::{Cause, Conflict};
use crate::error::{Error, Result};
use crate::fs::fingerprint::QuickFingerprint;
use crate::fs::names::name_hash;
use crate::group::plan::{Plan, Role};
use crate::lock::set::SetLocks;
use crate::open::{self, Notices, notices_for, open_set};
use crate::options::Options;
use crate::original::resolve::{Directories, resolve};
use crate::outcome::{Change, Outcome, Warnings};
use crate::rewrite::Rewrite;
use crate::set::commit::SetCommit;
use crate::set::member::Member;
use crate::set::recovery::SeenSets;
use crate::settings::{PathOptions, Settings};
use crate::staged::Staged;
use crate::sys;

/// Writes and removes files, all of them or none, even across a kill or a power cut.
///
/// The files are locked from [`transaction`](crate::transaction()) on, so you can read them in any
/// way that you like. None changes until [`commit`](Self::commit), and dropping the transaction
/// changes nothing. After a crash, the next rewrite of any file that it changes first rolls all of
/// them back. Readers that take no lock see the files change one after the other.
///
/// Write through the transaction alone: any other rewrite of its files waits for it, even on this thread.
///
/// ```
/// use std::io::Write;
///
/// use rewrite_core::Options;
/// # let directory = tempfile::tempdir()?;
/// # std::env::set_current_dir(&directory)?;
/// # std::fs::write("version", "1")?;
/// # std::fs::write("stale.lock", "")?;
///
/// let mut change = rewrite_core::transaction(["version", "key.pem", "stale.lock"])?;
///
/// let version = std::fs::read_to_string("version")?;
/// change.write("version", format!("{version}.1"))?;
///
/// let mut key = change.open("key.pem", &Options::new().create_mode(0o600))?;
/// key.write_all(b"secret")?;
/// change.add(key.stage()?)?;
///
/// change.remove("stale.lock")?;
///
/// let outcomes = change.commit()?;
/// assert!(outcomes.iter().all(|outcome| outcome.changed()));
/// # Ok::<(), std::io::Error>(())
/// ```
#[must_use = "a transaction changes nothing unless it is committed"]
pub struct Transaction {
    // The fields go in this order: the temporary files, their directory, the locks, and the parents.
    files: Vec<Named>,
    /// By their absolute paths, so that `./f` is `f`, until the working directory changes.
    indexes: HashMap<PathBuf, usize>,
    /// The files that were added and are not prepared yet. They share their waits for the disk.
    waiting: Vec<usize>,
    largest_group: usize,
    set: SetCommit,
    held: SetLocks,
    settings: Arc<Settings>,
    directories: Arc<Directories>,
}

struct Named {
    path: PathBuf,
    /// The first path that leads to the same file.
    first: usize,
    /// In that first: the paths under which changes of the file were added.
    changed_as: Vec<usize>,
    /// What the file was like when it was locked, if that could be seen.
    as_locked: Option<Option<QuickFingerprint>>,
    notices: Warnings,
    pending: Option<Pending>,
    /// Whether its latest change could not be added.
    has_failed: bool,
}

impl Transaction {
    pub(crate) fn begin(paths: Vec<PathBuf>, Options(settings): &Options) -> Result<Self> {
        let (directories, mut notices) = (Arc::new(Directories::default()), Notices::new());
        let any_name = settings.lookup().for_any_name();
        let borrowed: Vec<&Path> = paths.iter().map(PathBuf::as_path).collect();
        let plan = Plan::new(&borrowed, settings, &directories);
        if let Some((index, cause)) =
            plan.roles.iter().enumerate().find_map(|(index, role)| Some((index, role.clash()?)))
        {
            return Err(Error::early(&paths[index], cause));
        }
        let descriptors = sys::spare_descriptors() / 4;
        let held = open_set(
            &borrowed,
            &plan.lock_order,
            settings,
            false,
            &directories,
            descriptors,
            &mut notices,
        );
        let held = held.map_err(|(index, cause)| {
            Error::early(&paths[index], cause)
                .with_warnings(&Warnings(notices.iter().flat_map(|(_, it)| it.0.clone()).collect()))
        })?;

        let files = paths.iter().zip(plan.roles).enumerate().map(|(index, (path, role))| Named {
            path: path.clone(),
            first: if let Role::Repeat(first) = role { first } else { index },
            // An error comes up again when the file is opened.
            as_locked: resolve(path, any_name, &directories)
                .ok()
                .and_then(|found| QuickFingerprint::at(&found.place()).ok()),
            notices: notices_for(&notices, index),
            changed_as: Vec::new(),
            pending: None,
            has_failed: false,
        });
        Ok(Self {
            files: files.collect(),
            indexes: paths
                .iter()
                .enumerate()
                .rev()
                .map(|(at, path)| (absolute(path), at))
                .collect(),
            waiting: Vec::new(),
            largest_group: (sys::spare_descriptors() / 32).clamp(1, 64),
            set: SetCommit::new(settings, &directories),
            held,
            settings: Arc::clone(settings),
            directories,
        })
    }

    /// Gives the file this content at the commit, with the options of the transaction.
    ///
    /// # Errors
    ///
    /// Those of [`open`](Self::open) and [`Draft::stage`]. The commit then fails too, unless a
    /// later change of the same file is added.
    pub fn write(&mut self, path: impl AsRef<Path>, content: impl AsRef<[u8]>) -> Result<()> {
        let draft = self.open(&path, &Options(Arc::clone(&self.settings)));
        self.add_result(path.as_ref(), draft.and_then(|draft| draft.stage_bytes(content.as_ref())))
    }

    /// Removes the file at the commit. A missing file stays missing, and a symlink is itself removed.
    ///
    /// # Errors
    ///
    /// As for [`write`](Self::write).
    pub fn remove(&mut self, path: impl AsRef<Path>) -> Result<()> {
        let mut settings = Settings::clone(&self.settings);
        settings.path = PathOptions { replace_symlink: true, ..PathOptions::default() };
        let staged = self.open_file(path.as_ref(), settings).map(Staged::removal);
        self.add_result(path.as_ref(), staged)
    }

    /// Starts a [`Draft`] of the file, with options of its own. [Stage](Draft::stage) it and pass it
    /// to [`add`](Self::add): a draft that you commit yourself is no part of the transaction.
    ///
    /// The transaction's dry run, lock and cancel apply in any case. The draft's old content is
    /// that of the file, whatever has been added for it.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::InvalidInput`](crate::ErrorKind::InvalidInput) for a path that was not named
    /// at the start, [`ErrorKind::Conflict`](crate::ErrorKind::Conflict) if something else has
    /// changed the file since then, and those of [`Options::open`].
    pub fn open(&self, path: impl AsRef<Path>, options: &Options) -> Result<Draft> {
        Draft::begin(self.open_file(path.as_ref(), Settings::clone(&options.0))?)
    }

    /// Makes `staged` a part of the transaction, in place of any earlier change of that file.
    ///
    /// # Errors
    ///
    /// If it did not come from [`open`](Self::open). The commit reports a failure of the disk.
    pub fn add(&mut self, staged: Staged) -> Result<()> {
        let path = staged.path().to_owned();
        if staged.rewrite.set != Some(self.held.id()) {
            return Err(Error::early(
                &path,
                Cause::Invalid("it was not opened through this transaction".into()),
            ));
        }
        self.add_result(&path, Ok(staged))
    }

    /// Makes all the changes, durably. There is one outcome for each path that was named, in order.
    ///
    /// # Errors
    ///
    /// The one that says most, as [`Report::error`] picks it. Unless
    /// [`file_changed`](Error::file_changed) is true of it, every file is as it was.
    pub fn commit(mut self) -> Result<Vec<Outcome>> {
        if let Some(failed) = self.files.iter().find(|file| file.has_failed) {
            return Err(Error::early(&failed.path, Cause::Poisoned).with_warnings(&failed.notices));
        }
        self.prepare_waiting();
        let notices = Warnings(self.files.iter().flat_map(|file| file.notices.0.clone()).collect());
        let has_change: Vec<bool> = self.files.iter().map(|file| file.pending.is_some()).collect();
        let pending = self
            .files
            .iter_mut()
            .filter_map(|file| match file.pending.take()? {
                Pending::Prepared(member) => Some(member),
                Pending::Waiting(_) => None,
            })
            .collect();
        let mut results = self.set.commit(pending, &self.held, None).into_iter();
        let results =
            self.files.drain(..).zip(has_change).enumerate().map(|(index, (file, has_change))| {
                let change = if file.first == index { Change::Unchanged } else { Change::Repeated };
                let result = has_change.then(|| results.next()).flatten();
                result.unwrap_or_else(|| Ok(Outcome::untouched(&file.path, change, file.notices)))
            });
        Report(results.collect()).into_result().map_err(|error| error.with_warnings(&notices))
    }

    fn index_of(&self, path: &Path) -> Result<usize> {
        let unnamed = || Cause::Invalid("it is not among the paths of the transaction".into());
        self.indexes.get(&absolute(path)).copied().ok_or_else(|| Error::early(path, unnamed()))
    }

    fn open_file(&self, path: &Path, mut settings: Settings) -> Result<Box<Rewrite>> {
        let (named, ours) = (&self.files[self.index_of(path)?], &self.settings);
        settings.dry_run = ours.dry_run;
        settings.lock.is_disabled = ours.lock.is_disabled;
        if settings.cancellation.by_caller.is_none() {
            settings.cancellation.by_caller = ours.cancellation.by_caller.clone();
        }
        let mut rewrite = open::open_file(
            path,
            &Arc::new(settings),
            &self.directories,
            &SeenSets::default(),
            Some(&self.held),
        )?;
        rewrite.warnings.extend(named.notices.clone());
        // The caller may have read the file, and built on that.
        let is_same = match (named.as_locked, rewrite.original.fingerprint()) {
            (Some(Some(then)), Some(now)) => then.has_content_of(&now),
            (then, now) => then.is_none_or(|then| then.is_none() && now.is_none()),
        };
        match is_same || rewrite.original.last_writer_wins {
            true => Ok(rewrite),
            false => Err(rewrite.error(Cause::Conflict(Conflict::Changed))),
        }
    }

    fn add_result(&mut self, path: &Path, staged: Result<Staged>) -> Result<()> {
        let index = self.index_of(path)?;
        (self.files[index].pending, self.files[index].has_failed) = (None, staged.is_err());
        let (file, first) = (staged?.into_planned(), self.files[index].first);
        for other in self.files[first].changed_as.clone() {
            self.files[other].pending.take_if(|earlier| supersedes(&file.target, earlier.target()));
        }
        self.files[first].changed_as.retain(|other| *other != index);
        self.files[first].changed_as.push(index);
        // One that holds a lock of its own would be in the way of a second change.
        let can_wait = !file.target.rewrite.locks_itself;
        self.files[index].pending = Some(Pending::Waiting(Box::new(file)));
        self.waiting.push(index);
        if !can_wait || self.waiting.len() >= self.largest_group {
            self.prepare_waiting();
        }
        Ok(())
    }

    /// A failure stays with its file, and the commit reports it.
    fn prepare_waiting(&mut self) {
        let mut indexes = Vec::new();
        let mut group = Vec::new();
        for index in self.waiting.drain(..) {
            if let Some(Pending::Waiting(planned)) = self.files[index].pending.take() {
                indexes.push(index);
                group.push(*planned);
            }
        }
        for (index, member) in indexes.into_iter().zip(self.set.prepare(group)) {
            self.files[index].pending = Some(Pending::Prepared(member));
        }
    }
}

enum Pending {
    Waiting(Box<Planned>),
    Prepared(Member),
}

impl Pending {
    fn target(&self) -> &Target {
        match self {
            Self::Waiting(planned) => &planned.target,
            Self::Prepared(member) => member.target(),
        }
    }
}

/// For two changes of one file. Removing one of its names leaves a change under another alone.
fn supersedes(later: &Target, earlier: &Target) -> bool {
    let [ours, theirs] = [later, earlier].map(|file| &file.rewrite.original.place);
    (ours.directory.is(&theirs.directory) && name_hash(&ours.name) == name_hash(&theirs.name))
        || ![later.change, earlier.change].contains(&Change::Removed)
}

/// A path that has no absolute form stays as it is, and fails when it is opened.
fn absolute(path: &Path) -> PathBuf {
    std::path::absolute(path).unwrap_or_else(|_| path.to_owned())
}

impl fmt::Debug for Transaction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let paths: Vec<_> = self.files.iter().map(|file| &file.path).collect();
        f.debug_struct("Transaction").field("paths", &paths).finish_non_exhaustive()
    }
}
