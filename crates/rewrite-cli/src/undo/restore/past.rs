//! The whole history, read into memory: its runs, their changes, and the undos among them.
//!
//! An undo or a redo may concern several entries, and writes its notes to one after the other. So
//! what one entry says of it counts for all, and a kill in between leaves no two opinions.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use crate::error::{CliError, cannot};
use crate::quoting::quoted_path;
use crate::sys::acl::Acls;
use crate::sys::files::Access;
use crate::sys::session::{Place, TerminalId};
use crate::undo::history::entry::{Entry, FileChange, Unreadable};
use crate::undo::history::note::{Note, Origin, Redo, Undo};
use crate::undo::history::span::Span;
use crate::undo::history::{History, open_own};

#[derive(Debug)]
pub struct Past {
    pub history: History,
    pub runs: BTreeMap<u64, PastRun>,
    /// They are in the order in which they were last made.
    pub changes: Vec<Recorded>,
    /// The undos that have been neither redone nor given up, by their ids.
    pub open_undos: BTreeMap<u64, Undo>,
    /// Those of them that took back a change which the history does not hold.
    pub broken_undos: HashSet<u64>,
    /// Where the runs, the undos and the redos were started.
    pub places: Vec<Place>,
    /// The runs whose entries cannot be read, and why.
    unreadable: BTreeMap<u64, String>,
}

#[derive(Debug)]
pub struct PastRun {
    pub origin: Option<Origin>,
    pub span: Option<Span>,
    pub is_complete: bool,
    /// Whether the entry has no record at all, as on a full disk.
    pub is_blank: bool,
    /// How many of its changes have not been taken back.
    pub changes_in_effect: usize,
    /// Those that it created, each before those inside it.
    pub directories: Vec<PathBuf>,
    /// What an undo found them like, before it removed them.
    pub access_of_directories: HashMap<PathBuf, Access>,
    acls: HashMap<PathBuf, Acls>,
    /// The ids of the undos that its entry tells of.
    pub undos: Vec<u64>,
}

/// A change, and what has become of it.
#[derive(Debug)]
pub struct Recorded {
    pub run: u64,
    pub change: FileChange,
    pub is_in_effect: bool,
    /// The open undo that has taken it back. If it is in effect all the same, that undo or its redo
    /// was killed or is still running, and only the file tells how far it got.
    pub undo: Option<u64>,
    /// The last redo that has made it again.
    pub redo: Option<Redo>,
}

impl Recorded {
    /// The stamp of the run or the redo that last made it.
    pub fn made_by(&self) -> u64 {
        self.redo.map_or(self.run, |redo| redo.stamp)
    }

    /// Runs may overlap, so changes are ordered by their own stamps.
    pub fn order(&self) -> (u64, u64) {
        (self.redo.map_or(self.change.stamp, |redo| redo.stamp), self.change.stamp)
    }
}

impl PastRun {
    pub fn terminal(&self) -> Option<TerminalId> {
        Some(self.span?.place.terminal)
    }

    /// What the last undo found on a file or directory that this run created.
    pub fn acls_of(&self, path: &Path) -> Acls {
        self.acls.get(path).cloned().unwrap_or_default()
    }
}

impl Past {
    /// `None` if there is no history.
    pub fn read() -> Result<Option<Self>, CliError> {
        match History::open().and_then(Self::of) {
            Ok(past) => Ok(Some(past)),
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            Err(error) => {
                Err(CliError::about(&History::place(), &cannot("use it as the history", &error)))
            }
        }
    }

    fn of(history: History) -> io::Result<Self> {
        let ids = history.runs()?;
        let mut past = Self {
            history,
            runs: BTreeMap::new(),
            changes: Vec::new(),
            open_undos: BTreeMap::new(),
            broken_undos: HashSet::new(),
            places: Vec::new(),
            unreadable: BTreeMap::new(),
        };
        let mut notes = Vec::new();
        for run in ids {
            match read_entry(&past.history, run) {
                Ok(Some(entry)) => notes.extend(past.add_run(run, entry)),
                Ok(None) => {}
                Err(fault) => {
                    past.unreadable.insert(run, fault);
                }
            }
        }
        past.add_undos(notes);
        past.changes.sort_unstable_by_key(Recorded::order);
        Ok(past)
    }

    /// Returns the notes about undos.
    fn add_run(&mut self, run: u64, entry: Entry) -> Vec<Note> {
        let span = entry.span();
        self.places.extend(span.map(|span| span.place));
        let mut undos = Vec::new();
        for note in &entry.notes {
            if let Note::Undo(undo) = note {
                undos.push(undo.id);
            }
        }
        let past_run = PastRun {
            is_blank: entry == Entry::default(),
            origin: entry.origin,
            span,
            is_complete: entry.is_complete,
            changes_in_effect: entry.changes.len(),
            directories: entry.directories,
            access_of_directories: entry.access_of_directories,
            acls: entry.acls,
            undos,
        };
        self.runs.insert(run, past_run);
        for (changes, is_in_effect) in [(entry.changes, true), (entry.undone, false)] {
            for change in changes {
                self.changes.push(Recorded { run, change, is_in_effect, undo: None, redo: None });
            }
        }
        entry.notes
    }

    fn add_undos(&mut self, notes: Vec<Note>) {
        let mut undos_of_change: HashMap<u64, Vec<u64>> = HashMap::new();
        let mut redos = HashMap::new();
        let mut closed = HashSet::new();
        for note in notes {
            match note {
                Note::Undo(undo) => {
                    self.places.extend(undo.place);
                    self.open_undos.insert(undo.id, undo);
                }
                Note::Taken { stamp, undo } => undos_of_change.entry(stamp).or_default().push(undo),
                Note::Redo(redo) => {
                    self.places.extend(redo.place);
                    closed.insert(redo.undo);
                    redos.insert(redo.undo, redo);
                }
                Note::Void { undo } => {
                    closed.insert(undo);
                }
                _ => {}
            }
        }
        self.open_undos.retain(|id, _| !closed.contains(id));
        let mut changes_held: HashMap<u64, usize> = HashMap::new();
        for recorded in &mut self.changes {
            let Some(undos) = undos_of_change.get(&recorded.change.stamp) else { continue };
            recorded.undo = undos.last().copied().filter(|id| self.open_undos.contains_key(id));
            recorded.redo = undos.iter().rev().find_map(|id| redos.get(id)).copied();
            for &undo in undos {
                *changes_held.entry(undo).or_default() += 1;
            }
        }
        for (id, undo) in &self.open_undos {
            if changes_held.get(id) != Some(&undo.changes) {
                self.broken_undos.insert(*id);
            }
        }
        // After a kill, a later undo may take over some changes of an open one, or all of them.
        let in_use: HashSet<u64> = self.changes.iter().filter_map(|it| it.undo).collect();
        self.open_undos.retain(|id, _| in_use.contains(id) || self.broken_undos.contains(id));
    }

    /// Whether a run was ever recorded there, even if the history has given it up since.
    pub fn has_recorded(&self, terminal: TerminalId) -> bool {
        self.runs.values().any(|run| run.terminal() == Some(terminal))
            || self.history.terminal(terminal).has_recorded()
    }

    /// Fails if an entry that is later than `stamp` cannot be read. Passing over it would take back
    /// an older change than the user meant.
    pub fn check_entries_since(&self, stamp: u64) -> Result<(), CliError> {
        let Some((&run, fault)) = self.unreadable.range(stamp..).next_back() else { return Ok(()) };
        Err(CliError::about(&self.history.entry(run), fault).hint(self.how_to_give_up(run)))
    }

    pub fn how_to_give_up(&self, run: u64) -> String {
        format!("to give that run up: rm {}", quoted_path(self.history.entry(run)))
    }
}

/// `None` if another run has removed it meanwhile.
fn read_entry(history: &History, run: u64) -> Result<Option<Entry>, String> {
    let mut bytes = Vec::new();
    match open_own(&history.entry(run)).and_then(|mut file| file.read_to_end(&mut bytes)) {
        Ok(_) => {}
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
        Err(error) => return Err(cannot("read this entry of the history", &error)),
    }
    match Entry::parse(&bytes) {
        Ok(entry) => Ok(Some(entry)),
        Err(Unreadable::Damaged) => Err("this entry of the history is damaged".into()),
        Err(Unreadable::UnknownVersion) => {
            Err("this entry of the history is in an unknown version of the format".into())
        }
    }
}
