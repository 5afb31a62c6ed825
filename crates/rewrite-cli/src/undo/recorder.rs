//! Recording a run. No failure here fails the run.
//!
//! The old content is copied while the file is locked, and the change is entered once it is made.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, OnceLock, PoisonError};

use rewrite_core::{BoxError, Change, Staged};

use crate::args::Args;
use crate::sys::files::{self, Identity};
use crate::sys::private;
use crate::undo::entry::{Digest, FileChange, HEADER, Manner, Record, Reversal, State, Unsaved};
use crate::undo::history::{BLOCK, CAPACITY, History, discard};

/// A record takes no more than this, besides the path as it was given.
const RECORD: u64 = 512;

#[derive(Debug)]
pub struct Recorder {
    /// `in_place` is only a possibility here. Each file's inode tells whether it was used.
    manner: Manner,
    missing_directories: BTreeSet<PathBuf>,
    /// It begins with the first change, so that a run without one touches no history.
    run: OnceLock<io::Result<Run>>,
    has_changes: AtomicBool,
}

#[derive(Debug)]
struct Run {
    history: History,
    id: u64,
    entry: Mutex<File>,
    bytes: AtomicU64,
    /// Whether a change is missing from the entry.
    has_gap: AtomicBool,
    has_unsaved: AtomicBool,
}

/// A staged change, between its copy and its result.
#[derive(Debug)]
pub struct Saved {
    /// `None` if the history had no room even to name the file.
    stamp: Option<u64>,
    before: Result<Before, Unsaved>,
}

#[derive(Debug)]
struct Before {
    old: Option<State>,
    identity: Option<Identity>,
    new_content: Digest,
}

impl Saved {
    pub fn can_be_undone(&self) -> bool {
        self.before.is_ok()
    }
}

impl Recorder {
    /// `None` if this run is not to be recorded. Call it before any directory is created.
    pub fn new(args: &Args, files: &[impl AsRef<Path>]) -> Option<Self> {
        let is_wanted = match std::env::var_os("REWRITE_UNDO") {
            Some(setting) if setting == "0" || setting == "1" => setting == "1",
            _ => io::stderr().is_terminal(),
        };
        if !is_wanted || args.dry_run || args.is_pipe() {
            return None;
        }
        let may_be_new = if args.creates_directories() { files } else { &[] };
        let missing = may_be_new.iter().flat_map(|file| {
            file.as_ref().ancestors().skip(1).take_while(|it| it.symlink_metadata().is_err())
        });
        Some(Self {
            manner: Manner {
                in_place: args.keep_inode.is_some(),
                // The mode may protect the file against its own undoing.
                forced: args.force || args.mode.is_some(),
                keeps_mtime: args.keep_mtime,
            },
            missing_directories: missing.map(Path::to_owned).collect(),
            run: OnceLock::new(),
            has_changes: false.into(),
        })
    }

    /// `None` if there is nothing to take back.
    pub fn save(&self, staged: &Staged) -> Option<Saved> {
        (staged.change() != Change::Unchanged).then(|| match self.run.get_or_init(Run::begin) {
            Ok(run) => run.save(staged),
            Err(_) => Saved { stamp: None, before: Err(Unsaved::Failed) },
        })
    }

    /// Returns whether `--undo FILE` can now take a change back.
    pub fn conclude(&self, saved: Saved, file: &Path, has_changed: bool) -> bool {
        self.has_changes.fetch_or(has_changed, Relaxed);
        let Some(Ok(run)) = self.run.get() else { return false };
        if !has_changed {
            saved.stamp.into_iter().for_each(|stamp| discard(&run.history.copy(run.id, stamp)));
            return false;
        }
        let can_be_undone = saved.can_be_undone();
        run.has_unsaved.fetch_or(!can_be_undone, Relaxed);
        let change = self.describe(saved, file);
        run.has_gap.fetch_or(change.is_none(), Relaxed);
        change.is_some_and(|change| run.append(&Record::Change(change))) && can_be_undone
    }

    fn describe(&self, saved: Saved, file: &Path) -> Option<FileChange> {
        let (path, now) = (file.canonicalize().ok()?, file.metadata().ok()?);
        let reversal = saved.before.map(|Before { old, identity, new_content }| {
            let in_place = self.manner.in_place && identity == files::identity(&now);
            let new = State { content: new_content, access: files::access(&now) };
            Reversal { manner: Manner { in_place, ..self.manner }, old, new }
        });
        Some(FileChange { stamp: saved.stamp?, path, reversal })
    }

    /// Returns whether `--undo` can now take this run back.
    ///
    /// It fails if the history has no trace of a run that changed something, so that `--undo`
    /// would take back an earlier one.
    pub fn finish(&self) -> Result<bool, &io::Error> {
        match (self.run.get(), self.has_changes.load(Relaxed)) {
            (Some(Err(error)), true) => Err(error),
            (Some(Ok(run)), true) => {
                for made in self.missing_directories.iter().filter_map(|it| it.canonicalize().ok())
                {
                    run.append(&Record::Directory(made));
                }
                let is_complete = !run.has_gap.load(Relaxed) && run.append(&Record::End);
                Ok(is_complete && !run.has_unsaved.load(Relaxed))
            }
            (Some(Ok(run)), false) => {
                discard(&run.history.entry(run.id));
                Ok(false)
            }
            _ => Ok(false),
        }
    }
}

impl Run {
    fn begin() -> io::Result<Self> {
        let history = History::open_or_create()?;
        let (id, mut entry) =
            history.allot(BLOCK, None, |id| Ok((id, private::create_file(&history.entry(id))?)))?;
        let has_gap = entry.write_all(HEADER).is_err().into();
        let (entry, bytes, has_unsaved) = (entry.into(), BLOCK.into(), false.into());
        Ok(Self { history, id, entry, bytes, has_gap, has_unsaved })
    }

    fn append(&self, record: &Record) -> bool {
        let mut entry = self.entry.lock().unwrap_or_else(PoisonError::into_inner);
        let has_failed = entry.write_all(&record.bytes()).is_err();
        self.has_gap.fetch_or(has_failed, Relaxed);
        !has_failed
    }

    /// Whether this run can hold `bytes` more. If not, no other run is given up for them.
    fn claim(&self, bytes: u64, capacity: u64) -> bool {
        let fitting = |held: u64| held.checked_add(bytes).filter(|sum| *sum <= capacity);
        self.bytes.fetch_update(Relaxed, Relaxed, fitting).is_ok()
    }

    fn save(&self, staged: &Staged) -> Saved {
        let record = RECORD + staged.path().as_os_str().len() as u64;
        let unsaved = match staged.old_content().map(|old| old.size()) {
            // One block stays free, for the record that says that the run was too large.
            Ok(len) if !self.claim(record + len.next_multiple_of(BLOCK), CAPACITY - 2 * BLOCK) => {
                Unsaved::TooLarge
            }
            Ok(len) => match self.copy(staged, len, record) {
                Ok(saved) => return saved,
                Err(_) => Unsaved::Failed,
            },
            Err(_) => Unsaved::Failed,
        };
        let allot = || self.history.allot(record, Some(self.id), Ok).ok();
        Saved { stamp: self.claim(record, CAPACITY).then(allot).flatten(), before: Err(unsaved) }
    }

    fn copy(&self, staged: &Staged, len: u64, record: u64) -> Result<Saved, BoxError> {
        let new_content = Digest::of(staged.new_content()?)?;
        let metadata = (staged.change() != Change::Created).then(|| staged.path().metadata());
        let metadata = metadata.transpose()?;
        let bytes = record + len.next_multiple_of(BLOCK);
        let (stamp, copy) = self.history.allot(bytes, Some(self.id), |stamp| {
            let create = |_| {
                let copy = private::create_file(&self.history.copy(self.id, stamp))?;
                if len > BLOCK { copy.set_len(len).map(|()| copy) } else { Ok(copy) }
            };
            Ok((stamp, metadata.as_ref().map(create).transpose()?))
        })?;
        let old = match (copy, &metadata) {
            (Some(mut copy), Some(metadata)) => {
                let content = Digest::of_copy(staged.old_content()?, &mut copy)
                    .inspect_err(|_| discard(&self.history.copy(self.id, stamp)))?;
                Some(State { content, access: files::access(metadata) })
            }
            _ => None,
        };
        let identity = metadata.as_ref().and_then(files::identity);
        Ok(Saved { stamp: Some(stamp), before: Ok(Before { old, identity, new_content }) })
    }
}
