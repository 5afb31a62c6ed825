//! What `--undo` and `--redo` say.
//!
//! Which runs they mean is our choice and may be wrong. So they name those runs and the way back.
//! That account comes last and takes a few lines, however many files there are.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::time::Duration;

use rewrite_core::{Change, Outcome, printable};

use crate::error::{CliError, both};
use crate::plan::Plan;
use crate::quoting::quoted_path;
use crate::ui::screen;
use crate::undo::history::time::Time;
use crate::undo::restore::past::{Past, PastRun};
use crate::undo::restore::selection::{Caller, Choice};
use crate::undo::restore::step::{Direction, Step};

/// More files than this are counted and not named, except with `--verbose`.
const MOST_FILES: usize = 8;
const MOST_COMMANDS: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tense {
    /// It is a dry run.
    Would,
    /// The user is yet to confirm it.
    AboutTo,
    Done,
    Refused,
}

/// A file that is left out, because it has been removed.
#[derive(Debug)]
pub struct Skipped {
    pub path: PathBuf,
    /// The copy of what it would have got, if there is one.
    pub copy: Option<PathBuf>,
}

#[derive(Debug)]
pub struct Account<'a> {
    pub plan: &'a Plan,
    pub past: &'a Past,
    pub direction: Direction,
    pub caller: Caller,
}

impl Account<'_> {
    /// Names the runs of `choice`, and tells what is odd about it.
    pub fn runs(&self, choice: &Choice<'_>, tense: Tense, hint: Option<String>) {
        if choice.has_lost_runs && tense != Tense::Refused {
            let text = "warning: the history has given up the first runs of what was entered, so \
                        their changes stay";
            screen::say(text, None);
        }
        // A program that asks what would change gets only that.
        let is_read =
            self.caller.is_person() || self.plan.is_verbose() || io::stderr().is_terminal();
        if self.plan.is_quiet() || (tense == Tense::Would && !is_read) {
            return;
        }
        let ids: BTreeSet<u64> = choice.changes.iter().map(|recorded| recorded.run).collect();
        let runs: Vec<&PastRun> = ids.iter().map(|run| &self.past.runs[run]).collect();
        let mut text = format!("{} {}:", self.verb(tense), self.describe_runs(choice, &runs));
        for line in command_lines(&runs) {
            text += &format!("\n    {line}");
        }
        let mut origins = runs.iter().filter_map(|run| run.origin.as_ref());
        match (origins.any(|origin| origin.has_then), tense) {
            (false, _) | (true, Tense::Refused) => {}
            (true, Tense::Done) => text += "\n  the script of --then was not run again",
            (true, _) => text += "\n  the script of --then will not be run again",
        }
        if choice.runs_left > 0 {
            let left = counted(choice.runs_left as u64, "earlier run");
            text += &format!("\n  it was entered with {left}; each further --undo takes back one");
        }
        screen::say(&text, hint.as_deref());
    }

    /// As in "2 runs, from 3 minutes ago".
    fn describe_runs(&self, choice: &Choice<'_>, runs: &[&PastRun]) -> String {
        let latest = choice.changes.iter().map(|recorded| recorded.change.stamp).max();
        let age = age(Time::now().since(Time(latest.unwrap_or_default())));
        let mut text = format!("{}, from {age} ago", counted(runs.len() as u64, "run"));

        let in_effect: usize = runs.iter().map(|run| run.changes_in_effect).sum();
        if self.direction == Direction::Undo && choice.changes.len() < in_effect {
            text.insert_str(0, "a part of ");
        }
        // Version 0.1.2 did not record the terminal, so its runs may be from this one.
        if choice.is_foreign && runs.iter().any(|run| run.origin.is_some()) {
            text += " and not from this terminal";
        }
        text
    }

    fn verb(&self, tense: Tense) -> &'static str {
        match (self.direction, tense) {
            (Direction::Undo, Tense::Would) => "would take back",
            (Direction::Undo, Tense::AboutTo) => "about to take back",
            (Direction::Undo, Tense::Done) => "took back",
            (Direction::Undo, Tense::Refused) => "did not take back",
            (Direction::Redo, Tense::Would) => "would redo",
            (Direction::Redo, Tense::AboutTo) => "about to redo",
            (Direction::Redo, Tense::Done) => "redid",
            (Direction::Redo, Tense::Refused) => "did not redo",
        }
    }

    /// Says what has become of each file, or else counts them.
    pub fn files(&self, outcomes: &[Outcome]) {
        if self.plan.is_quiet() {
            return;
        }
        // For those that would change, the review has printed the names or the diffs.
        let is_news = |outcome: &&Outcome| !self.plan.review.dry_run || !outcome.changed();
        let outcomes: Vec<&Outcome> = outcomes.iter().filter(is_news).collect();
        if outcomes.len() <= MOST_FILES || self.plan.is_verbose() {
            for outcome in outcomes {
                let opening = if outcome.changed() { "" } else { "it is " };
                let what = self.describe(outcome.change());
                screen::say(&format!("{}: {opening}{what}", printable(outcome.path())), None);
            }
            return;
        }
        let mut counts: BTreeMap<&str, usize> = BTreeMap::new();
        for outcome in &outcomes {
            *counts.entry(self.describe(outcome.change())).or_default() += 1;
        }
        let counts: Vec<_> =
            counts.iter().rev().map(|(what, count)| format!("{count} {what}")).collect();
        screen::say(&format!("{} files: {}", outcomes.len(), counts.join(", ")), None);
    }

    fn describe(&self, change: Change) -> &'static str {
        match (self.direction, change) {
            (Direction::Undo, Change::Unchanged | Change::Repeated) => {
                "already as it was before the run"
            }
            (Direction::Undo, Change::Removed) => "removed",
            (Direction::Undo, _) => "restored",
            (Direction::Redo, Change::Unchanged | Change::Repeated) => "already as the run left it",
            (Direction::Redo, Change::Created) => "created again",
            (Direction::Redo, _) => "changed again",
        }
    }

    pub fn skipped(&self, files: &[Skipped]) {
        let mut lines = Vec::new();
        // Each build may have rewritten the same temporary file.
        let mut named = HashSet::new();
        for Skipped { path, copy } in files.iter().filter(|file| named.insert(&file.path)) {
            let mut line =
                format!("{}: skipped, because it has been removed since", printable(path));
            if let Some(copy) = copy {
                line += &format!("; {}", self.where_content_is(copy));
            }
            lines.push(line);
        }
        self.say_some(&lines, "skipped");
    }

    /// Warns of each change between the runs, which an undo takes back with them.
    pub fn gaps(&self, steps: &[Step<'_>]) {
        if self.direction == Direction::Redo {
            return;
        }
        let text = "warning: something else changed it between these runs, and that goes back too";
        let with_gap = steps.iter().filter(|step| step.has_gap());
        let lines: Vec<_> =
            with_gap.map(|step| format!("{}: {text}", printable(&step.path))).collect();
        self.say_some(&lines, "changed between these runs");
    }

    /// Each of the `lines` is about one file, to which `what` has happened.
    fn say_some(&self, lines: &[String], what: &str) {
        if self.plan.is_quiet() {
            return;
        }
        let is_too_many = lines.len() > MOST_FILES && !self.plan.is_verbose();
        let shown = if is_too_many { MOST_FILES / 2 } else { lines.len() };
        for line in &lines[..shown] {
            screen::say(line, None);
        }
        if is_too_many {
            screen::say(&format!("{} more files were {what}", lines.len() - shown), None);
        }
    }

    /// The message for a file that has diverged. It names the copy, so that the user can merge by hand.
    pub fn refusal(&self, step: &Step<'_>, how: &str) -> CliError {
        let others = "rewrite --undo FILE... takes back other files alone";
        if step.to.is_none() {
            return CliError::about(&step.path, &format!("the run created it, but {how}"))
                .hint(others);
        }
        let text = format!("{how}, and {}", self.where_content_is(&step.source));
        let compare =
            format!("to compare: diff {} {}", quoted_path(&step.source), quoted_path(&step.path));
        let hint = match self.direction {
            Direction::Undo => format!("{others}; {compare}"),
            Direction::Redo if self.caller.is_person() => {
                both(&compare, "if you move the file away, --redo goes on without it")
            }
            Direction::Redo => compare,
        };
        CliError::about(&step.path, &text).hint(hint)
    }

    fn where_content_is(&self, copy: &Path) -> String {
        match self.direction {
            Direction::Undo => format!("its old content is in {}", printable(copy)),
            Direction::Redo => format!("what the run had made of it is in {}", printable(copy)),
        }
    }
}

/// Of many runs, the first ones and the last are shown.
fn command_lines(runs: &[&PastRun]) -> Vec<String> {
    let line_of = |run: &&PastRun| match &run.origin {
        // It was made printable before it was stored, but a file can hold anything.
        Some(origin) => printable(&origin.command),
        None => "(its command line was not recorded)".into(),
    };
    if runs.len() <= MOST_COMMANDS {
        return runs.iter().map(line_of).collect();
    }
    let (first_ones, rest) = runs.split_at(MOST_COMMANDS - 2);
    let mut lines: Vec<String> = first_ones.iter().map(line_of).collect();
    lines.push(format!("({} more)", rest.len() - 1));
    lines.extend(rest.last().map(line_of));
    lines
}

/// As in "3 minutes".
fn age(time: Duration) -> String {
    match time.as_secs() {
        seconds @ ..120 => counted(seconds.max(1), "second"),
        seconds @ ..7200 => counted(seconds / 60, "minute"),
        seconds => counted(seconds / 3600, "hour"),
    }
}

fn counted(count: u64, noun: &str) -> String {
    if count == 1 { format!("1 {noun}") } else { format!("{count} {noun}s") }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_age_is_given_in_one_unit() {
        assert_eq!(
            [0, 119, 120, 7199, 7200].map(|seconds| age(Duration::from_secs(seconds))),
            ["1 second", "119 seconds", "2 minutes", "119 minutes", "2 hours"]
        );
    }
}
