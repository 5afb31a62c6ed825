//! Several files that change together, or not at all.
//!
//! A transaction is a [set](crate::set) that the caller fills one file at a time, and in which a
//! later change of a file takes the place of an earlier one. Changes are prepared in groups as
//! they come, so that their number is not limited by the limit on open files.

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
use crate::group::budget::Budget;
use crate::group::plan::{PathPlan, Role};
use crate::open;
use crate::options::Options;
use crate::original::Original;
use crate::original::resolve::{Directories, resolve};
use crate::outcome::{Change, Outcome, Warning};
use crate::rewrite::Rewrite;
use crate::set::Placement;
use crate::set::commit::SetCommit;
use crate::set::locked::{LockedSet, SetRequest};
use crate::set::member::Member;
use crate::set::recovery::KeptSets;
use crate::settings::{PathOptions, Settings};
use crate::staged::Staged;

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
///
/// # Reading
///
/// A program that only reads gets a consistent view in the same way. It opens a transaction, which
/// waits for a writer and rolls back what a crash has left. It then reads, and drops it.
///
/// ```
/// # let directory = tempfile::tempdir()?;
/// # std::env::set_current_dir(&directory)?;
/// # std::fs::write("key.pem", "secret")?;
/// # std::fs::write("version", "1")?;
/// let locked = rewrite_core::transaction(["key.pem", "version"])?;
/// if let Some(warning) = locked.unrecovered() {
///     eprintln!("the files may not belong together: {warning}");
/// }
/// let (key, version) = (std::fs::read("key.pem")?, std::fs::read("version")?);
/// drop(locked);
/// # Ok::<(), std::io::Error>(())
/// ```
///
/// # Where the rollback ends
///
/// The journal lies in a hidden directory inside that of the files, so it moves with them when that
/// is renamed or mounted elsewhere. Nothing is rolled back until a rewrite or a transaction names one
/// of the files, and a program that reads without one can see a mixed set until then.
///
/// The set stays as it is, and [`unrecovered`](Self::unrecovered) says so, if:
///
/// - a file has changed since the crash, or the files are copies, as in a backup or a clone;
/// - you may not write the files, or the journal is another user's or damaged;
/// - one of the set's directories is no longer at the same place relative to the others;
/// - the transaction is a dry run.
///
/// If the hidden directory is deleted or left out of a copy, nothing shows that there was a crash.
/// With [`sync(false)`](Options::sync), a power cut can leave the set mixed.
///
/// A rollback keeps the new files in a directory that its warning names, unless it is done by a set
/// that names all of them. A transaction counts as such a retry even if you then drop it.
#[must_use = "a transaction changes nothing unless it is committed"]
pub struct Transaction {
    // The fields are dropped in this order: the temporary files, their directory, and the locks.
    /// One for each path that was named.
    slots: Vec<Slot>,
    /// The index of each path's slot. The paths are absolute, so that `./f` is `f` for as long as
    /// the working directory stays.
    indexes: HashMap<PathBuf, usize>,
    /// The slots whose changes are not prepared yet. They are to share their waits for the disk.
    waiting: Vec<usize>,
    group_size: usize,
    commit: SetCommit,
    set: LockedSet,
}

struct Slot {
    path: PathBuf,
    /// The index of the first slot whose path leads to the same file. It may be this one.
    first: usize,
    /// In that first slot: those under whose paths a change of the file was added.
    changed_as: Vec<usize>,
    as_locked: AsLocked,
    state: State,
}

/// What the file was like when it was locked. The caller may read it at any time after that.
enum AsLocked {
    Existing(QuickFingerprint),
    Missing,
    /// It could not be looked at. That error comes up again when the file is opened.
    Unknown,
}

/// The latest change that was added under a path.
enum State {
    NoChange,
    /// It could not be staged, so the commit fails unless another change takes its place.
    Failed,
    Waiting(Box<Planned>),
    Prepared(Member),
}

impl Transaction {
    pub(crate) fn begin(paths: Vec<PathBuf>, Options(settings): &Options) -> Result<Self> {
        let directories = Arc::new(Directories::default());
        let borrowed: Vec<&Path> = paths.iter().map(PathBuf::as_path).collect();
        let plan = PathPlan::new(&borrowed, settings, &directories);
        for (path, role) in paths.iter().zip(&plan.roles) {
            if let Some(cause) = role.refusal() {
                return Err(Error::before_open(path, cause));
            }
        }
        let request = SetRequest {
            paths: &borrowed,
            lock_order: &plan.lock_order,
            budget: Budget::for_transaction(),
            kept_sets: KeptSets::Note,
            settings,
            directories: &directories,
        };
        let set = LockedSet::acquire(&request).map_err(|failure| {
            let warnings = failure.warnings.of_all_paths();
            Error::before_open(&paths[failure.index], failure.cause).with_warnings(&warnings)
        })?;

        let mut slots = Vec::new();
        let mut indexes = HashMap::new();
        for (index, (path, role)) in paths.into_iter().zip(plan.roles).enumerate() {
            indexes.entry(absolute(&path)).or_insert(index);
            let first = match role {
                Role::Repeat(first) => first,
                _ => index,
            };
            let as_locked = AsLocked::look_at(&path, &set);
            let state = State::NoChange;
            slots.push(Slot { path, first, changed_as: Vec::new(), as_locked, state });
        }
        let is_beside = settings.commit.keeps_journal_beside;
        let placement = if is_beside { Placement::Beside } else { Placement::Inside };
        Ok(Self {
            slots,
            indexes,
            waiting: Vec::new(),
            // The descriptors are counted again, now that the locks have taken theirs.
            group_size: Budget::for_transaction().group_size,
            commit: set.start_commit(placement),
            set,
        })
    }

    /// Tells of an interrupted set of these files that has not been rolled back, so that they may
    /// not belong together. The warning says why, and where the old files are.
    ///
    /// If the cause was a change to one of the files, every later transaction reports it too, even
    /// after you have written them all anew. That ends when the directories it names are deleted.
    pub fn unrecovered(&self) -> Option<&Warning> {
        self.set.unrecovered.as_ref()
    }

    /// Gives the file this content at the commit, with the options of the transaction.
    ///
    /// # Errors
    ///
    /// Those of [`open`](Self::open) and [`Draft::stage`]. If the path was named at the start,
    /// the commit then fails too, unless a later change is added under that path.
    pub fn write(&mut self, path: impl AsRef<Path>, content: impl AsRef<[u8]>) -> Result<()> {
        let draft = self.open(&path, &Options(Arc::clone(&self.set.settings)));
        self.add_result(path.as_ref(), draft.and_then(|draft| draft.stage_bytes(content.as_ref())))
    }

    /// Removes the file at the commit. A missing file stays missing, and a symlink is itself removed.
    ///
    /// # Errors
    ///
    /// As for [`write`](Self::write).
    pub fn remove(&mut self, path: impl AsRef<Path>) -> Result<()> {
        let mut settings = Settings::clone(&self.set.settings);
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
        if staged.rewrite.set != Some(self.set.locks().token()) {
            let cause = Cause::Invalid("it was not opened through this transaction".into());
            return Err(Error::before_open(&path, cause));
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
        for (index, slot) in self.slots.iter().enumerate() {
            if let State::Failed = slot.state {
                let error = Error::before_open(&slot.path, Cause::Poisoned);
                return Err(error.with_warnings(&self.set.warnings.of_path(index)));
            }
        }
        self.prepare_waiting();

        // A path without a change has its outcome already. The commit fills in the others.
        let warnings = &self.set.warnings;
        let mut results = Vec::new();
        let mut members = Vec::new();
        let mut member_indexes = Vec::new();
        for (index, slot) in self.slots.into_iter().enumerate() {
            let change = if slot.first == index { Change::Unchanged } else { Change::Repeated };
            results.push(Ok(Outcome::untouched(&slot.path, change, warnings.of_path(index))));
            if let State::Prepared(member) = slot.state {
                members.push(member);
                member_indexes.push(index);
            }
        }
        let committed = self.commit.commit(members, self.set.locks(), None);
        for (index, result) in member_indexes.into_iter().zip(committed) {
            results[index] = result;
        }
        Report(results).into_result().map_err(|error| error.with_warnings(&warnings.of_all_paths()))
    }

    fn index_of(&self, path: &Path) -> Result<usize> {
        match self.indexes.get(&absolute(path)) {
            Some(index) => Ok(*index),
            None => {
                let cause = Cause::Invalid("it is not among the paths of the transaction".into());
                Err(Error::before_open(path, cause))
            }
        }
    }

    fn open_file(&self, path: &Path, mut settings: Settings) -> Result<Box<Rewrite>> {
        let index = self.index_of(path)?;
        // These make sense only for the set as a whole.
        let ours = &self.set.settings;
        settings.dry_run = ours.dry_run;
        settings.lock.is_disabled = ours.lock.is_disabled;
        if settings.cancellation.by_caller.is_none() {
            settings.cancellation.by_caller = ours.cancellation.by_caller.clone();
        }
        let rewrite = open::in_set(path, index, &Arc::new(settings), &self.set)?;
        // The caller may have read the file since it was locked, and built on what it held then.
        let original = &rewrite.original;
        if !original.last_writer_wins && !self.slots[index].as_locked.matches(original) {
            return Err(rewrite.error(Cause::Conflict(Conflict::Changed)));
        }
        Ok(rewrite)
    }

    fn add_result(&mut self, path: &Path, staged: Result<Staged>) -> Result<()> {
        let index = self.index_of(path)?;
        self.slots[index].state = State::Failed;
        let planned = staged?.into_planned();
        self.drop_superseded(index, &planned.target);

        // A file for which the set has no lock holds its own until it is prepared. That would be
        // in the way of a second change of it.
        let can_wait = !planned.target.rewrite.locks_itself;
        self.slots[index].state = State::Waiting(Box::new(planned));
        self.waiting.push(index);
        if !can_wait || self.waiting.len() >= self.group_size {
            self.prepare_waiting();
        }
        Ok(())
    }

    /// Drops the earlier changes of the file at `index` that were added under its other paths.
    fn drop_superseded(&mut self, index: usize, later: &Target) {
        let first = self.slots[index].first;
        for other in self.slots[first].changed_as.clone() {
            let state = &mut self.slots[other].state;
            if state.target().is_some_and(|earlier| supersedes(later, earlier)) {
                *state = State::NoChange;
            }
        }
        let changed_as = &mut self.slots[first].changed_as;
        if !changed_as.contains(&index) {
            changed_as.push(index);
        }
    }

    /// A failure stays with its file, and the commit reports it.
    fn prepare_waiting(&mut self) {
        let mut indexes = Vec::new();
        let mut group = Vec::new();
        for index in self.waiting.drain(..) {
            let state = &mut self.slots[index].state;
            match std::mem::replace(state, State::NoChange) {
                State::Waiting(planned) => {
                    indexes.push(index);
                    group.push(*planned);
                }
                // The change was superseded while it waited.
                other => *state = other,
            }
        }
        for (index, member) in indexes.into_iter().zip(self.commit.prepare(group)) {
            self.slots[index].state = State::Prepared(member);
        }
    }
}

impl AsLocked {
    fn look_at(path: &Path, set: &LockedSet) -> Self {
        let lookup = set.settings.lookup().for_any_name();
        let Ok(found) = resolve(path, lookup, &set.directories) else { return Self::Unknown };
        match QuickFingerprint::at(&found.place()) {
            Ok(Some(fingerprint)) => Self::Existing(fingerprint),
            Ok(None) => Self::Missing,
            Err(_) => Self::Unknown,
        }
    }

    fn matches(&self, original: &Original) -> bool {
        match (self, original.fingerprint()) {
            (Self::Existing(then), Some(now)) => then.has_content_of(&now),
            (Self::Missing, None) | (Self::Unknown, _) => true,
            (Self::Existing(_), None) | (Self::Missing, Some(_)) => false,
        }
    }
}

impl State {
    fn target(&self) -> Option<&Target> {
        match self {
            Self::Waiting(planned) => Some(&planned.target),
            Self::Prepared(member) => Some(member.target()),
            Self::NoChange | Self::Failed => None,
        }
    }
}

/// Whether the later of two changes of one file takes the place of the earlier. It does, except
/// that the removal of one of its hard links and a change under another leave each other alone.
fn supersedes(later: &Target, earlier: &Target) -> bool {
    let one = &later.rewrite.original.place;
    let other = &earlier.rewrite.original.place;
    let is_same_name =
        one.directory.is(&other.directory) && name_hash(&one.name) == name_hash(&other.name);
    is_same_name || (later.change != Change::Removed && earlier.change != Change::Removed)
}

/// A path that has no absolute form stays as it is, and fails when it is opened.
fn absolute(path: &Path) -> PathBuf {
    std::path::absolute(path).unwrap_or_else(|_| path.to_owned())
}

impl fmt::Debug for Transaction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let paths: Vec<_> = self.slots.iter().map(|slot| &slot.path).collect();
        f.debug_struct("Transaction").field("paths", &paths).finish_non_exhaustive()
    }
}
