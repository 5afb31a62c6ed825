//! The history's side of an undo or a redo, which exchanges one content for another.
//!
//! Each content is in the file or in the history at every moment, so a kill loses none:
//!
//! | When | An undo | A redo |
//! |---|---|---|
//! | [`prepare`](Exchange::prepare) | Keeps the new content, and notes what it takes | Keeps the old content, and enters the changes again |
//! | The commit | Writes the old content | Writes the new content |
//! | [`finish`](Exchange::finish) | Marks the changes as undone, and drops the old content | Closes the undo, and drops the new content |
//!
//! In between, the changes are both in effect and taken by an open undo. So after a kill either
//! command finds them, and does what the files show to be left. The states between the first and
//! the last of a file stay in the history throughout.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::path::Path;

use crate::sys::session::Place;
use crate::sys::{acl, files, private};
use crate::undo::history::discard;
use crate::undo::history::entry::{Digest, Record, State};
use crate::undo::history::note::{Note, Redo, Undo};
use crate::undo::history::room::{Demand, room_for};
use crate::undo::restore::directories;
use crate::undo::restore::past::{Past, Recorded};
use crate::undo::restore::records::Records;
use crate::undo::restore::selection::Choice;
use crate::undo::restore::step::Step;

/// The records about one change, directory or run take no more bytes than this, besides a path.
const RECORDS: u64 = 192;
/// An undo or a redo gives up none of this many latest runs, which the next undos may be after.
const RECENT_RUNS: usize = 8;

#[derive(Debug)]
pub struct Exchange<'a> {
    past: &'a Past,
    place: Option<Place>,
    kind: Kind,
    /// The steps that change a file.
    to_do: &'a [Step<'a>],
    /// Those whose files are already as they should be.
    done: &'a [Step<'a>],
    /// The runs that all those belong to, in rising order.
    runs: Vec<u64>,
    /// The runs that may not go to make room, in rising order.
    spared: Vec<u64>,
}

#[derive(Clone, Copy, Debug)]
enum Kind {
    Undo,
    RedoOf(u64),
}

/// Why the content that would be displaced is not in the history.
#[derive(Debug)]
pub enum NotKept<'a> {
    /// The file of this step no longer holds it.
    Changed(&'a Step<'a>),
    Failed(io::Error),
}

impl<'a> Exchange<'a> {
    pub fn new(
        past: &'a Past,
        place: Option<Place>,
        choice: &Choice<'_>,
        to_do: &'a [Step<'a>],
        done: &'a [Step<'a>],
    ) -> Self {
        let runs: BTreeSet<u64> =
            changes_of(to_do).chain(changes_of(done)).map(|it| it.run).collect();
        let kind = choice.undo.map_or(Kind::Undo, Kind::RedoOf);
        let spared = runs_to_spare(past, &runs);
        Self { past, place, kind, to_do, done, runs: runs.into_iter().collect(), spared }
    }

    /// Tells early whether [`prepare`](Self::prepare) would find room. It changes nothing.
    pub fn check_room(&self) -> io::Result<()> {
        self.past.history.check_room(&self.demand())
    }

    /// Keeps what the commit will displace. Returns the stamp of this undo or redo.
    pub fn prepare(&self) -> Result<u64, NotKept<'a>> {
        let stamp = self.past.history.reserve(&self.demand(), Ok).map_err(NotKept::Failed)?;
        let mut records = match self.kind {
            Kind::Undo => self.notes_of_acls().map_err(NotKept::Failed)?,
            Kind::RedoOf(_) => Records::default(),
        };
        if let Err(not_kept) = self.to_do.iter().try_for_each(keep_displaced) {
            self.discard_displaced();
            return Err(not_kept);
        }
        records.extend(match self.kind {
            Kind::Undo => self.notes_of_undo(stamp),
            Kind::RedoOf(_) => Records::of(self.to_do, |it| Record::Change(it.change.clone())),
        });
        if let Err(error) = records.write(self.past) {
            self.cancel(stamp);
            return Err(NotKept::Failed(error));
        }
        Ok(stamp)
    }

    /// Takes back what `prepare` has done, because no file has changed.
    pub fn cancel(&self, stamp: u64) {
        let records = match self.kind {
            Kind::Undo => Records::for_runs(&self.runs, &Note::Void { undo: stamp }),
            Kind::RedoOf(_) => Records::of(self.to_do, |it| Record::Undone(it.change.stamp)),
        };
        // Without these records it looks as after a kill, and the files still tell what is so.
        let _ = records.write(self.past);
        self.discard_displaced();
    }

    fn discard_displaced(&self) {
        for step in self.to_do {
            discard(&step.displaced);
        }
    }

    /// Call it after the commit. `prepared` is the stamp from `prepare`, unless that has failed.
    pub fn finish(&self, prepared: Option<u64>) -> io::Result<()> {
        let stamp = prepared.unwrap_or_else(|| self.past.history.new_stamp());
        let mut records = Records::default();
        if prepared.is_some() {
            for step in self.to_do {
                self.correct_access(step, &mut records);
            }
        }
        records.extend(match self.kind {
            Kind::Undo => self.finish_undo(stamp, prepared.is_some()),
            Kind::RedoOf(undo) => self.finish_redo(Redo { undo, stamp, place: self.place }),
        });
        // The records come first, so that a kill leaves none that counts on a copy which is gone.
        let first_try = records.write(self.past);
        for step in self.to_do {
            discard(&step.source);
        }
        match first_try {
            Ok(()) => Ok(()),
            // The room of the copies may be all that a full disk has. A repeated record does no harm.
            Err(_) => records.write(self.past),
        }
    }

    fn finish_undo(&self, id: u64, is_prepared: bool) -> Records {
        self.remove_directories();
        let mut records = Records::default();
        // An undo that lacks its changes keeps `--redo` from passing on to the one before it.
        if !is_prepared && self.displaces_something() {
            let undo = Undo { id, changes: self.to_do.len(), place: self.place };
            records = Records::for_runs(&self.runs, &Note::Undo(undo));
        }
        for step in self.to_do.iter().chain(self.done) {
            records.add_for(step, |it| Record::Undone(it.change.stamp));
        }
        records
    }

    fn finish_redo(&self, redo: Redo) -> Records {
        let mut records = Records::default();
        for step in self.done {
            // If someone has made the change again by hand, its old content is no longer there.
            if step.from.is_none() || step.displaced.exists() {
                records.add_for(step, |it| Record::Change(it.change.clone()));
            }
        }
        records.extend(Records::for_runs(&self.runs, &Note::Redo(redo)));
        records
    }

    pub fn displaces_something(&self) -> bool {
        !self.to_do.is_empty()
    }

    /// Whether this is an undo that `--redo` can apply again, once it is prepared.
    pub fn can_be_redone(&self) -> bool {
        let finishes_an_earlier_one = self.done.iter().any(|step| step.open_undo().is_some());
        matches!(self.kind, Kind::Undo)
            && (self.steps_to_take().next().is_some() || finishes_an_earlier_one)
    }

    /// The copies that are written into the files go afterwards, so only the growth needs room.
    fn demand(&self) -> Demand<'_> {
        let room = |state: Option<State>| state.map_or(0, |state| room_for(state.content.len));
        let directories = self.runs.iter().flat_map(|run| &self.past.runs[run].directories);
        let changes = changes_of(self.to_do).chain(changes_of(self.done));
        let paths = changes.map(|recorded| &recorded.change.path).chain(directories);
        let records: u64 = paths.map(|path| RECORDS + path.as_os_str().len() as u64).sum();
        let copies = self.to_do.iter().map(|step| room(step.from)).fold(0, u64::saturating_add);
        Demand {
            bytes: copies.saturating_add(records + RECORDS * self.runs.len() as u64),
            given_back: self.to_do.iter().map(|step| room(step.to)).sum(),
            wants_headroom: false,
            spared: &self.spared,
        }
    }

    /// The steps that a redo of this undo makes again. They include one whose changes cancel out,
    /// because the states between those may exist nowhere else.
    fn steps_to_take(&self) -> impl Iterator<Item = &'a Step<'a>> {
        let cancels_out = |step: &&Step<'_>| step.from == step.to && step.open_undo().is_none();
        self.to_do.iter().chain(self.done.iter().filter(cancels_out))
    }

    fn notes_of_undo(&self, id: u64) -> Records {
        let mut records = Records::default();
        let changes = self.steps_to_take().map(|step| step.changes.len()).sum();
        if changes == 0 {
            return records;
        }
        records.extend(Records::for_runs(
            &self.runs,
            &Note::Undo(Undo { id, changes, place: self.place }),
        ));
        for step in self.steps_to_take() {
            // The file shows that an earlier undo of it did not get as far as its commit.
            if let Some(undo) = step.open_undo() {
                records.add_for(step, |_| Record::Note(Note::Void { undo }));
            }
            let taken = |it: &Recorded| Note::Taken { stamp: it.change.stamp, undo: id };
            records.add_for(step, |it| Record::Note(taken(it)));
        }
        for &run in &self.runs {
            for path in &self.past.runs[&run].directories {
                let Ok(found) = path.metadata() else { continue };
                let note = Note::Directory(files::access(&found), path.clone());
                records.add(run, Record::Note(note));
            }
        }
        records
    }

    /// For the files and directories that the runs have created, and this undo may remove.
    fn notes_of_acls(&self) -> io::Result<Records> {
        let mut created: Vec<(u64, &Path)> = Vec::new();
        for step in self.to_do.iter().filter(|step| step.to.is_none()) {
            created.push((step.changes[0].run, step.real_path));
        }
        for &run in &self.runs {
            let directories = self.past.runs[&run].directories.iter().filter(|path| path.is_dir());
            created.extend(directories.map(|path| (run, path.as_path())));
        }
        let mut records = Records::default();
        for (run, path) in created {
            let found = acl::read(path)?;
            if found != self.past.runs[&run].acls_of(path) {
                records.add(run, Record::Note(Note::Acls(found, path.to_owned())));
            }
        }
        Ok(records)
    }

    /// With `--force`, a file may have lost a part of its mode or owner. The way back must not take
    /// that for someone else's change.
    fn correct_access(&self, step: &Step<'_>, records: &mut Records) {
        let (Some(to), Ok(found)) = (step.to, step.path.metadata()) else { return };
        let made = State { access: files::access(&found), ..to };
        if made == to {
            return;
        }
        let recorded = match self.kind {
            Kind::Undo => step.changes[0],
            Kind::RedoOf(_) => step.changes[step.changes.len() - 1],
        };
        let mut change = recorded.change.clone();
        if let Ok(reversal) = &mut change.reversal {
            match self.kind {
                Kind::Undo => reversal.old = Some(made),
                Kind::RedoOf(_) => reversal.new = made,
            }
        }
        records.add(recorded.run, Record::Change(change));
    }

    /// Those of each run of which nothing is left. A later run's may lie inside an earlier one's.
    fn remove_directories(&self) {
        let mut undone: BTreeMap<u64, usize> = BTreeMap::new();
        for recorded in changes_of(self.to_do).chain(changes_of(self.done)) {
            *undone.entry(recorded.run).or_default() += 1;
        }
        for (run, count) in undone.into_iter().rev() {
            let run = &self.past.runs[&run];
            if run.is_complete && count == run.changes_in_effect {
                directories::remove_if_empty(&run.directories);
            }
        }
    }
}

/// Gives up an undo that cannot be applied again, so that `--redo` reaches the one before it.
pub fn give_up(undo: u64, past: &Past) -> io::Result<()> {
    let mut records = Records::default();
    for (&run, _) in past.runs.iter().filter(|(_, run)| run.undos.contains(&undo)) {
        records.add(run, Record::Note(Note::Void { undo }));
    }
    records.write(past)
}

/// Our `own` runs, the recent ones, and those that hold what another undo has displaced.
///
/// What we displace is still in plain sight, and their contents are not. So it is better to lack room.
fn runs_to_spare(past: &Past, own: &BTreeSet<u64>) -> Vec<u64> {
    let mut spared = own.clone();
    for recorded in past.changes.iter().rev().filter(|recorded| recorded.is_in_effect) {
        if spared.len() >= own.len() + RECENT_RUNS {
            break;
        }
        spared.insert(recorded.run);
    }
    let undone = past.changes.iter().filter(|recorded| recorded.undo.is_some());
    spared.extend(undone.map(|recorded| recorded.run));
    spared.into_iter().collect()
}

fn changes_of<'a>(steps: &'a [Step<'a>]) -> impl Iterator<Item = &'a Recorded> {
    steps.iter().flat_map(|step| step.changes.iter().copied())
}

fn keep_displaced<'a>(step: &'a Step<'a>) -> Result<(), NotKept<'a>> {
    let Some(expected) = step.from else { return Ok(()) };
    // A kill may have left a part of that copy. The file itself still has all of it.
    discard(&step.displaced);
    let copied = private::create_file(&step.displaced)
        .and_then(|mut copy| Digest::of_copy(step.open()?, &mut copy));
    match copied {
        Ok(content) if content == expected.content => Ok(()),
        Ok(_) => Err(NotKept::Changed(step)),
        Err(error) => Err(NotKept::Failed(error)),
    }
}
