//! Which recorded changes `--undo` or `--redo` means.
//!
//! That depends on who asks. A program means the last run, as it always has. A person means the last
//! thing that they entered in this terminal, which may be many runs. That is a guess, so whatever
//! is odd about a [`Choice`] goes with it, to be told.

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};

use crate::error::CliError;
use crate::sys::files;
use crate::sys::session::{Seat, TerminalId};
use crate::undo::restore::entered::Entered;
use crate::undo::restore::past::{Past, Recorded};

const WHAT_IS_RECORDED: &str = "a run is recorded for a day and as far as there is room, if it is \
    typed at a prompt, its stderr is a terminal or REWRITE_UNDO is 1; each user has a history of \
    their own, and so has root under sudo";
pub const ONE_BY_ONE: &str =
    "rewrite --undo FILE takes back the last change of FILE, if that is recorded";

/// What the command line asks for.
#[derive(Debug)]
pub enum Scope {
    /// A bare `--undo`.
    Last,
    /// The last change of each of these files, whichever run made it.
    Files(Vec<PathBuf>),
    /// `--redo`.
    LastUndo,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Caller {
    Person(TerminalId),
    /// A shell may replace itself with the last command of its script, which then looks typed. It
    /// gives itself away by being in the job of what came before.
    EndOfScript(TerminalId),
    Program,
}

/// Changes that are taken back together, or made again together.
#[derive(Debug, Default)]
pub struct Choice<'a> {
    pub changes: Vec<&'a Recorded>,
    /// The runs that are meant as a whole. They must be complete.
    pub whole_runs: Vec<u64>,
    /// The undo that is to be applied again.
    pub undo: Option<u64>,
    /// Whether it was chosen only because the person's terminal has never recorded a run.
    pub is_foreign: bool,
    /// How many more runs were entered together with a foreign one.
    pub runs_left: usize,
    /// Whether the history has given up some of the runs that were entered together.
    pub has_lost_runs: bool,
}

/// The changes of one run that were made at one time: by the run itself, or by a redo.
struct Part<'a> {
    run: u64,
    made_by: u64,
    changes: Vec<&'a Recorded>,
}

impl Caller {
    pub fn of(seat: Option<Seat>, past: &Past) -> Self {
        match seat {
            Some(Seat { place, is_typed: true, .. }) => {
                if past.places.iter().any(|earlier| place.is_in_the_job_of(earlier)) {
                    Self::EndOfScript(place.terminal)
                } else {
                    Self::Person(place.terminal)
                }
            }
            _ => Self::Program,
        }
    }

    pub fn is_person(self) -> bool {
        matches!(self, Self::Person(_))
    }
}

impl Scope {
    /// The error for a history that has nothing for this scope.
    pub fn nothing_recorded(&self) -> CliError {
        match self {
            Self::LastUndo => CliError::new("no undo is recorded, so there is nothing to redo"),
            _ => CliError::new("no run is recorded, so there is nothing to undo")
                .hint(WHAT_IS_RECORDED),
        }
    }

    /// The error for when no choice is left, although other terminals may have some.
    pub fn nothing_left(&self, caller: Caller, past: &Past) -> CliError {
        match (self, caller) {
            (Self::Last, Caller::Person(_)) if past.changes.iter().any(|it| it.is_in_effect) => {
                CliError::new("no run is left for this terminal, so there is nothing to undo")
                    .hint(format!("{ONE_BY_ONE}, whichever terminal made it"))
            }
            (Self::LastUndo, _) if !past.open_undos.is_empty() => {
                CliError::new("no undo is left for this terminal, so there is nothing to redo")
                    .hint("a terminal that is newly opened reaches the undos of all the others")
            }
            _ => self.nothing_recorded(),
        }
    }
}

impl Choice<'_> {
    /// Fails if the history has a gap where the thing that was meant may lie.
    pub fn check(&self, past: &Past) -> Result<(), CliError> {
        let made_by = self.changes.iter().map(|recorded| recorded.made_by());
        let earliest = self.undo.or(made_by.min()).or(self.whole_runs.first().copied());
        past.check_entries_since(earliest.unwrap_or_default())?;

        let incomplete = self.whole_runs.iter().find(|run| !past.runs[run].is_complete);
        let Some(&run) = incomplete else { return Ok(()) };
        // A change that was not saved is refused later, with a message that tells more than this.
        let is_bound_to_fail =
            |it: &&Recorded| it.change.reversal.is_err() && it.change.path.exists();
        if self.changes.iter().any(is_bound_to_fail) {
            return Ok(());
        }
        let text = "the record of the last run is incomplete: that run has not ended, was killed, \
                    or found no room";
        let hint = format!("{ONE_BY_ONE}; {}", past.how_to_give_up(run));
        Err(CliError::before_any_change(text).hint(hint))
    }
}

/// What may be meant, the likeliest first. The others are for when its files have all been removed.
pub fn choices<'a>(
    past: &'a Past,
    scope: &Scope,
    caller: Caller,
) -> Result<Vec<Choice<'a>>, CliError> {
    Ok(match (scope, caller) {
        (Scope::Files(files), _) => vec![last_changes(past, files)?],
        (Scope::Last, Caller::Program) => parts(past).into_iter().map(Part::into_choice).collect(),
        (Scope::Last, Caller::EndOfScript(terminal)) => runs_of_a_script(past, terminal),
        (Scope::Last, Caller::Person(terminal)) => things_entered(past, terminal),
        (Scope::LastUndo, Caller::Program) => undos(past),
        (Scope::LastUndo, Caller::Person(terminal) | Caller::EndOfScript(terminal)) => {
            undos_of(past, terminal)
        }
    })
}

impl<'a> Part<'a> {
    fn is_of(&self, terminal: TerminalId, past: &Past) -> bool {
        let redo_place = self.changes.first().and_then(|recorded| recorded.redo?.place);
        past.runs[&self.run].terminal() == Some(terminal)
            || redo_place.is_some_and(|place| place.terminal == terminal)
    }

    fn into_choice(self) -> Choice<'a> {
        let mut choice = Choice::default();
        self.add_to(&mut choice);
        choice
    }

    fn add_to(self, choice: &mut Choice<'a>) {
        choice.changes.extend(self.changes);
        if self.made_by == self.run {
            choice.whole_runs.push(self.run);
        }
    }
}

/// All that is in effect, the latest first. A run that is incomplete may have changed more than it
/// has recorded, so it counts even without a change.
fn parts(past: &Past) -> Vec<Part<'_>> {
    let mut parts: BTreeMap<(u64, u64), Vec<&Recorded>> = BTreeMap::new();
    for (&run, _) in past.runs.iter().filter(|(_, run)| !run.is_complete) {
        parts.insert((run, run), Vec::new());
    }
    for recorded in past.changes.iter().filter(|recorded| recorded.is_in_effect) {
        parts.entry((recorded.made_by(), recorded.run)).or_default().push(recorded);
    }
    let latest_first = parts.into_iter().rev();
    latest_first.map(|((made_by, run), changes)| Part { run, made_by, changes }).collect()
}

/// Run by run, but those that are known to be of other terminals come last.
fn runs_of_a_script(past: &Past, terminal: TerminalId) -> Vec<Choice<'_>> {
    let mut parts = parts(past);
    parts.sort_by_key(|part| past.runs[&part.run].terminal().is_some_and(|it| it != terminal));
    parts.into_iter().map(Part::into_choice).collect()
}

/// What was entered in this terminal, the latest first. A redo counts as one such thing.
fn things_entered(past: &Past, terminal: TerminalId) -> Vec<Choice<'_>> {
    let parts = parts(past);
    if !past.has_recorded(terminal) && !parts.iter().any(|part| part.is_of(terminal, past)) {
        return foreign_runs(past, parts);
    }
    let entered = Entered::in_terminal(past, terminal);
    let mut choices: Vec<Choice<'_>> = Vec::new();
    let mut indexes: HashMap<u64, usize> = HashMap::new();
    for part in parts {
        // An entry without any record may be of this terminal too.
        if !part.is_of(terminal, past) && !past.runs[&part.run].is_blank {
            continue;
        }
        let thing = entered.first_with(part.made_by);
        let index = *indexes.entry(thing).or_insert_with(|| {
            choices
                .push(Choice { has_lost_runs: entered.has_lost_runs(thing), ..Choice::default() });
            choices.len() - 1
        });
        part.add_to(&mut choices[index]);
    }
    choices
}

/// Run by run, because what belongs together in another terminal is one more guess.
fn foreign_runs<'a>(past: &'a Past, parts: Vec<Part<'a>>) -> Vec<Choice<'a>> {
    let mut terminals: HashMap<TerminalId, Entered> = HashMap::new();
    let mut earlier_runs: HashMap<u64, usize> = HashMap::new();
    let mut choices = Vec::new();
    for part in parts.into_iter().rev() {
        let thing = match past.runs[&part.run].terminal() {
            Some(terminal) => terminals
                .entry(terminal)
                .or_insert_with(|| Entered::in_terminal(past, terminal))
                .first_with(part.made_by),
            None => part.made_by,
        };
        let count = earlier_runs.entry(thing).or_default();
        choices.push(Choice { is_foreign: true, runs_left: *count, ..part.into_choice() });
        *count += 1;
    }
    choices.reverse();
    choices
}

/// The undos that can be applied again, the latest first.
fn undos(past: &Past) -> Vec<Choice<'_>> {
    let mut changes: HashMap<u64, Vec<&Recorded>> = HashMap::new();
    for recorded in &past.changes {
        if let Some(undo) = recorded.undo {
            changes.entry(undo).or_default().push(recorded);
        }
    }
    let mut choices = Vec::new();
    for &undo in past.open_undos.keys().rev() {
        let changes = changes.remove(&undo).unwrap_or_default();
        choices.push(Choice { changes, undo: Some(undo), ..Choice::default() });
    }
    choices
}

/// Those that were entered in this terminal, or have taken back one of its runs.
fn undos_of(past: &Past, terminal: TerminalId) -> Vec<Choice<'_>> {
    let is_ours = |choice: &Choice<'_>| {
        let place = choice.undo.and_then(|undo| past.open_undos[&undo].place);
        place.is_some_and(|place| place.terminal == terminal)
            || choice.changes.iter().any(|it| past.runs[&it.run].terminal() == Some(terminal))
    };
    let (ours, others): (Vec<_>, Vec<_>) = undos(past).into_iter().partition(is_ours);
    if !ours.is_empty() || past.has_recorded(terminal) {
        return ours;
    }
    others.into_iter().map(|choice| Choice { is_foreign: true, ..choice }).collect()
}

/// The last change of each of `files`. It fails if one of them has none.
fn last_changes<'a>(past: &'a Past, files: &[PathBuf]) -> Result<Choice<'a>, CliError> {
    let mut latest: HashMap<&Path, &Recorded> = HashMap::new();
    for recorded in past.changes.iter().filter(|recorded| recorded.is_in_effect) {
        latest.insert(&recorded.change.path, recorded);
    }
    // Two of the names may lead to one file.
    let mut chosen: BTreeMap<u64, &Recorded> = BTreeMap::new();
    for file in files {
        let Some(&recorded) = files::real_path_of(file).and_then(|real| latest.get(&*real)) else {
            past.check_entries_since(0)?;
            return Err(CliError::about(file, "no change to it is recorded").hint(WHAT_IS_RECORDED));
        };
        chosen.insert(recorded.change.stamp, recorded);
    }
    Ok(Choice { changes: chosen.into_values().collect(), ..Choice::default() })
}
