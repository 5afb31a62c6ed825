//! The closing line of a run on several files, which counts how they ended.
//!
//! It is printed if something failed or the run was interrupted, because the user must then know
//! how far it got. Otherwise it is only for a person who watches, or who asked with `--verbose`.

use std::io::{self, IsTerminal};
use std::sync::atomic::Ordering;

use rewrite_core::{Change, Error, ErrorKind, Outcome, Result, printable};

use crate::error::Stop;
use crate::sys;
use crate::ui::report::{Reporter, is_pipe_closed};
use crate::ui::status;

/// How a file ended, as the closing line counts it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Changed,
    Unchanged,
    Repeated,
    Declined,
    Failed,
    /// It was left as before because of a signal, of another file, or of `q` at `--confirm`.
    GivenUp,
}

impl Ending {
    fn of(result: &Result<Outcome>) -> Self {
        match result {
            Ok(outcome) if outcome.changed() => Self::Changed,
            Ok(outcome) if outcome.change() == Change::Repeated => Self::Repeated,
            Ok(_) => Self::Unchanged,
            // The script has failed for the whole run, and not for the file that carries its error.
            Err(error) if error.kind() == ErrorKind::ThenFailed && !error.file_changed() => {
                Self::GivenUp
            }
            Err(error) => Self::of_error(error),
        }
    }

    pub fn of_error(error: &Error) -> Self {
        if error.file_changed() {
            return Self::Failed;
        }
        let was_interrupted = sys::is_cancelled() && may_be_due_to_a_signal(error);
        if was_interrupted || error.kind() == ErrorKind::Abandoned {
            return Self::GivenUp;
        }
        match Stop::of(error) {
            Some(Stop::Declined) => Self::Declined,
            Some(Stop::Quit) => Self::GivenUp,
            _ => Self::Failed,
        }
    }
}

/// Ctrl-C reaches the command as well, and ends our own questions and writes.
fn may_be_due_to_a_signal(error: &Error) -> bool {
    status::was_killed(error) || matches!(error.kind(), ErrorKind::Cancelled | ErrorKind::Callback)
}

fn count(results: &[Result<Outcome>], ending: Ending) -> usize {
    results.iter().filter(|result| Ending::of(result) == ending).count()
}

impl Reporter {
    /// Erases the progress line, and prints the closing line if one is due.
    pub fn close(&self, results: &[Result<Outcome>]) {
        let mut stderr = self.screen.take();
        let is_dry_run = self.plan.review.dry_run;
        // A closed stdout ends us in silence, unless some files have changed by then.
        if is_pipe_closed() && (is_dry_run || count(results, Ending::Changed) == 0) {
            return;
        }
        // We are about to die of the signal, which would suggest that the file is still old.
        if let [Ok(outcome)] = results {
            if sys::is_cancelled() && outcome.changed() && !is_dry_run {
                let name = printable(outcome.path());
                let text = format!("{name}: interrupted too late; the file holds the new content");
                stderr.say(&text, None);
            }
        }
        let is_wanted =
            self.plan.is_verbose() || (!self.plan.is_quiet() && io::stderr().is_terminal());
        let is_needed = sys::is_cancelled() || results.iter().any(Result::is_err);
        if self.total > 1 && (is_wanted || is_needed) {
            stderr.say(&self.closing_line(results), None);
        }
    }

    /// As in "5 files: 3 changed, 2 failed". Only the first count is given even if it is 0.
    fn closing_line(&self, results: &[Result<Outcome>]) -> String {
        let opening = if sys::is_cancelled() { "interrupted; " } else { "" };
        let changed = count(results, Ending::Changed);
        let verb = if self.plan.review.dry_run { "would change" } else { "changed" };
        let mut line = format!("{opening}{} files: {changed} {verb}", self.total);
        for (number, words) in [
            (count(results, Ending::Unchanged), "unchanged"),
            (count(results, Ending::Repeated), "named twice"),
            (count(results, Ending::Declined), "declined"),
            (count(results, Ending::Failed), "failed"),
            (count(results, Ending::GivenUp), "left as before"),
            (self.skipped.load(Ordering::Relaxed), "skipped"),
        ] {
            if number > 0 {
                line += &format!(", {number} {words}");
            }
        }
        line
    }
}
