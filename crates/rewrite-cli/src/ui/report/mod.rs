//! Telling the user, on stderr, what became of each file.
//!
//! One [`Reporter`] serves all threads of a run. This file has each file's result. `events` has what
//! is said while the work goes on, `warnings` what is said after a success, and `summary` the
//! closing line. The reporter's methods apply `--quiet` and `--verbose` themselves.

mod events;
mod summary;
mod warnings;

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use rewrite_core::{Change, Error, ErrorKind, Outcome, Warning, printable};
use rewrite_script::failure::ScriptFailure;

use self::summary::Ending;
use crate::plan::Plan;
use crate::sys::{self, deadlock::Holder};
use crate::ui::hint::{Hints, Mistake, Topic};
use crate::ui::screen::Screen;
use crate::ui::status;

/// The numbers of HUP, INT, QUIT and TERM, which are the same on every Unix.
const ENDING_SIGNALS: [i32; 4] = [1, 2, 3, 15];
/// How long we wait for a signal that has ended a command to reach us too.
const SIGNAL_DELAY: Duration = Duration::from_millis(100);

pub struct Reporter {
    plan: Arc<Plan>,
    hints: Arc<dyn Hints>,
    pub screen: Screen,
    /// How many files the run has, including those that are skipped.
    total: usize,
    /// How many files are skipped or have had their command.
    handled: AtomicUsize,
    skipped: AtomicUsize,
    /// The file whose lock we gave up on, because its holder waits for us.
    deadlocked: OnceLock<(PathBuf, Holder)>,
    /// The warnings that were printed as they came up.
    told: Mutex<Vec<Warning>>,
}

impl Reporter {
    /// If the screen is taken, by an editor or by questions, there is no progress line.
    pub fn new(
        plan: Arc<Plan>,
        hints: Arc<dyn Hints>,
        total: usize,
        screen_is_taken: bool,
    ) -> Self {
        let shows_progress = !plan.is_quiet() && !screen_is_taken && io::stderr().is_terminal();
        Self {
            plan,
            hints,
            screen: Screen::new(shows_progress),
            total,
            handled: AtomicUsize::new(0),
            skipped: AtomicUsize::new(0),
            deadlocked: OnceLock::new(),
            told: Mutex::default(),
        }
    }

    pub fn skipped(&self, path: &Path, reason: &str) {
        self.count_as_skipped();
        if self.plan.is_verbose() {
            self.screen.say(&format!("{}: skipped, because {reason}", printable(path)), None);
        }
    }

    /// A listed file that is missing gets a warning, because the whole list may be meant for
    /// another directory.
    pub fn skipped_as_missing(&self, path: &Path) {
        self.count_as_skipped();
        if !self.plan.is_quiet() {
            let text = format!("{}: warning: skipped, because it does not exist", printable(path));
            self.screen.say(&text, self.hints.hint(Topic::MissingFromList(path)).as_deref());
        }
    }

    fn count_as_skipped(&self) {
        self.handled.fetch_add(1, Ordering::Relaxed);
        self.skipped.fetch_add(1, Ordering::Relaxed);
    }

    /// `can_be_undone` says whether `--undo FILE` would take this change back.
    pub fn success(&self, outcome: &Outcome, mistake: Option<&Mistake>, can_be_undone: bool) {
        self.warn_with_mistake(outcome, mistake, can_be_undone);
        if self.plan.is_verbose() {
            let what = self.describe(outcome.change());
            self.screen.say(&format!("{}: {what}", printable(outcome.path())), None);
        }
    }

    fn describe(&self, change: Change) -> &'static str {
        let is_dry_run = self.plan.review.dry_run;
        match change {
            Change::Unchanged => "unchanged",
            Change::Repeated => "skipped, because it was named before",
            Change::Created if is_dry_run => "would be created",
            _ if is_dry_run => "would change",
            Change::Created => "created",
            Change::ModeOnly if self.plan.saving.owner.is_some() => "owner or mode changed",
            Change::ModeOnly => "mode changed",
            _ => "replaced",
        }
    }

    /// Prints the error's warnings, what the file's command said, and then the error with its hint.
    /// `kept_copy` is the working copy of `--edit`, if that stays.
    pub fn failure(
        &self,
        error: &Error,
        kept_copy: Option<&Path>,
        script_failure: Option<ScriptFailure>,
    ) {
        if self.total > 1 {
            await_our_own_signal(error);
        }
        let name = printable(error.path());
        let is_given_up = Ending::of_error(error) == Ending::GivenUp;

        let mut stderr = self.screen.take();
        for warning in error.warnings().iter().filter(|warning| self.shows(warning)) {
            stderr.say(&format!("{name}: warning: {warning}"), None);
        }
        stderr.release(error.path());

        // We ended that wait by cancelling the run, so the core's error would not name the cause.
        if let Some(holder) = self.holder_in_deadlock(error.path()) {
            let text = "the process that holds its lock is waiting for this one to end";
            let hint = self.hints.hint(Topic::Deadlock(holder));
            stderr.say(&format!("{name}: {text}; nothing was written"), hint.as_deref());
            return;
        }
        // A file that was only given up needs no message if the closing line counts it, and a closed
        // stdout ends us in silence. A kept copy must be named in any case.
        let is_counted = self.total > 1 && !self.plan.is_verbose();
        if is_given_up && kept_copy.is_none() && (is_counted || is_pipe_closed()) {
            return;
        }

        // A signal makes our own reads and questions fail, in words that would hide the cause.
        let mut text = if error.kind() == ErrorKind::Callback && is_given_up && sys::is_cancelled()
        {
            format!("{name}: interrupted; the file is unchanged")
        } else {
            error.to_string()
        };
        if let Some(failed_commands) = &script_failure {
            text += &failed_commands.to_string();
        }
        if let Some(copy) = kept_copy {
            text += &format!("\n  your edit is kept in {}", printable(copy));
        }
        let hint = self.hints.hint(Topic::Error(error, script_failure.as_ref()));
        stderr.say(&text, hint.as_deref());
    }

    fn holder_in_deadlock(&self, path: &Path) -> Option<Holder> {
        match self.deadlocked.get() {
            Some((file, holder)) if file == path => Some(*holder),
            _ => None,
        }
    }
}

/// A command can die of Ctrl-C before the thread that handles our own has had its turn. Without
/// this wait, its file would be reported as failed and not as interrupted.
fn await_our_own_signal(error: &Error) {
    if !ENDING_SIGNALS.map(|signal| status::SIGNAL_BASE + signal).contains(&status::of(error)) {
        return;
    }
    let started = Instant::now();
    while !sys::is_cancelled() && started.elapsed() < SIGNAL_DELAY {
        std::thread::sleep(Duration::from_millis(1));
    }
}

/// Whether the run is ending because the reader of our stdout has gone.
fn is_pipe_closed() -> bool {
    sys::cancellation().signal() == Some(sys::BROKEN_PIPE)
}
