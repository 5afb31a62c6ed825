//! Telling the user what became of each file, and of all.

mod summary;

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use rewrite_core::{Change, Error, ErrorKind, Event, Outcome, Warning, WarningKind, printable};
use rewrite_script::failure::ScriptFailure;

use self::summary::{Ending, is_pipe_closed};
use crate::error::{both, cannot};
use crate::plan::Plan;
use crate::sys::{
    self,
    deadlock::{self, Holder},
};
use crate::ui::hint::{Hints, Mistake, Topic};
use crate::ui::screen::{self, Screen};
use crate::ui::status;

pub struct Reporter {
    hints: Arc<dyn Hints>,
    plan: Arc<Plan>,
    pub screen: Screen,
    total: usize,
    staged: AtomicUsize,
    skipped: AtomicUsize,
    /// The file whose lock we gave up on, because its holder waits for us.
    deadlocked: OnceLock<(PathBuf, Holder)>,
}

/// A command can die of Ctrl-C before the thread that handles ours has had its turn.
fn await_our_own_signal(error: &Error) {
    const HUP_INT_QUIT_TERM: [i32; 4] = [129, 130, 131, 143];
    let started = Instant::now();
    while HUP_INT_QUIT_TERM.contains(&status::of(error))
        && !sys::is_cancelled()
        && started.elapsed() < Duration::from_millis(100)
    {
        std::thread::sleep(Duration::from_millis(1));
    }
}

impl Reporter {
    pub fn new(
        plan: Arc<Plan>,
        hints: Arc<dyn Hints>,
        total: usize,
        screen_is_taken: bool,
    ) -> Self {
        let shows_progress = !plan.is_quiet() && !screen_is_taken && io::stderr().is_terminal();
        let screen = Screen::new(shows_progress);
        let (staged, skipped) = (AtomicUsize::new(0), AtomicUsize::new(0));
        Self { plan, hints, screen, total, staged, skipped, deadlocked: OnceLock::new() }
    }

    fn hint(&self, topic: Topic<'_>) -> Option<String> {
        self.hints.hint(topic)
    }

    pub fn event(&self, event: Event<'_>) {
        match event {
            Event::Waiting { path, .. } => self.waiting(path),
            Event::OutputHeldOpen { path, .. } if !self.plan.is_quiet() => {
                let text = format!(
                    "{}: waiting for a background process that still holds the command's output open",
                    printable(path)
                );
                // The command has exited, so there is no need to hold this back until its end.
                let _screen = self.screen.take();
                screen::say(&text, self.hint(Topic::OutputHeldOpen).as_deref());
            }
            Event::Progress { written, old_len, .. } => self.screen.progress(|| {
                let of_old = if old_len > written {
                    format!(" of about {}", old_len >> 20)
                } else {
                    String::new()
                };
                let among = if self.total > 1 {
                    format!("{}, ", self.files_so_far())
                } else {
                    String::new()
                };
                format!("{among}{}{of_old} MiB", written >> 20)
            }),
            Event::Diagnostics { path, bytes, .. } => self.screen.hold(path, bytes),
            _ => {}
        }
    }

    fn waiting(&self, path: &Path) {
        if let Some(holder) = deadlock::holder_that_waits_for_us(path) {
            self.deadlocked.get_or_init(|| (path.to_owned(), holder));
            sys::cancellation().cancel();
        } else if !self.plan.is_quiet() {
            let text =
                format!("{}: waiting for another process to release its lock", printable(path));
            self.screen.take().say(&text, self.hint(Topic::Waiting(path)).as_deref());
        }
    }

    pub fn skipped(&self, path: &Path, reason: &str) {
        self.count_as_skipped();
        if self.plan.is_verbose() {
            let text = format!("{}: skipped, because {reason}", printable(path));
            self.screen.take().say(&text, None);
        }
    }

    /// This one gets a warning, because the whole list may be meant for another directory.
    pub fn skipped_as_missing(&self, path: &Path) {
        self.count_as_skipped();
        if !self.plan.is_quiet() {
            let text = format!("{}: warning: skipped, because it does not exist", printable(path));
            self.screen.take().say(&text, self.hint(Topic::MissingFromList(path)).as_deref());
        }
    }

    fn count_as_skipped(&self) {
        self.staged.fetch_add(1, Ordering::Relaxed);
        self.skipped.fetch_add(1, Ordering::Relaxed);
    }

    fn files_so_far(&self) -> String {
        format!("{} of {} files", self.staged.load(Ordering::Relaxed), self.total)
    }

    pub fn command_ended(&self, path: &Path, succeeded: bool) {
        self.screen.command_ended(path, succeeded);
        self.staged.fetch_add(1, Ordering::Relaxed);
        if self.total > 1 {
            self.screen.progress(|| self.files_so_far());
        }
    }

    /// `kept` is the working copy that stays.
    pub fn failure(&self, error: &Error, kept: Option<&Path>, failure: Option<ScriptFailure>) {
        if self.total > 1 {
            await_our_own_signal(error);
        }
        let (name, is_given_up) =
            (printable(error.path()), Ending::of(Err(error)) == Ending::GivenUp);
        let mut stderr = self.screen.take();
        for warning in error.warnings().iter().filter(|it| self.shows(it)) {
            stderr.say(&format!("{name}: warning: {warning}"), None);
        }
        stderr.release(error.path());
        if let Some((_, holder)) = self.deadlocked.get().filter(|(file, _)| file == error.path()) {
            let text = "the process that holds its lock is waiting for this one to end";
            let hint = self.hint(Topic::Deadlock(*holder));
            return stderr.say(&format!("{name}: {text}; nothing was written"), hint.as_deref());
        }
        if is_given_up
            && kept.is_none()
            && (is_pipe_closed() || (self.total > 1 && !self.plan.is_verbose()))
        {
            return;
        }
        let text = match error.kind() {
            ErrorKind::Callback if is_given_up && sys::is_cancelled() => {
                format!("{name}: interrupted; the file is unchanged")
            }
            _ => error.to_string(),
        };
        let kept = kept
            .map(|copy| format!("\n  your edit is kept in {}", printable(copy)))
            .unwrap_or_default();
        let culprits = failure.as_ref().map(ToString::to_string).unwrap_or_default();
        let hint = self.hint(Topic::Error(error, failure.as_ref()));
        stderr.say(&(text + &culprits + &kept), hint.as_deref());
    }

    /// Prints the core's warnings, and the sign of a mistake if there is one.
    pub fn warn(&self, outcome: &Outcome, mistake: Option<&Mistake>, can_be_undone: bool) {
        let mut warnings = Vec::new();
        // The last warning names the kept copy, so those that are a reason to keep one come last.
        for explains_the_copy in [false, true] {
            let is_next = |it: &&Warning| keeps_a_copy(it.kind()) == explains_the_copy;
            let shown = outcome.warnings().iter().filter(is_next).filter(|it| self.shows(it));
            warnings.extend(shown.map(|it| (it.to_string(), self.hint(Topic::Warning(it)))));
        }
        warnings.extend(mistake.map(|it| (it.reason.into(), Some(it.hint.into()))));
        let file = outcome.path();
        if let Some((text, hint)) = warnings.last_mut() {
            let undoing = match outcome.replaced_copy() {
                Some(copy) => {
                    *text += &format!("; the old file is kept as {}", printable(copy));
                    self.hint(Topic::KeptCopy { file, copy })
                }
                None if mistake.is_some() && can_be_undone => {
                    self.hint(Topic::Recorded(Some(file)))
                }
                None => None,
            };
            *hint = hint
                .take()
                .into_iter()
                .chain(undoing)
                .reduce(|first, second| both(&first, &second));
        }
        for (text, hint) in warnings {
            let text = format!("{}: warning: {text}", printable(file));
            self.screen.take().say(&text, hint.as_deref());
        }
    }

    /// `--quiet` hides all but those which say that a file may not hold what the user expects.
    fn shows(&self, warning: &Warning) -> bool {
        !self.plan.is_quiet()
            || matches!(warning.kind(), WarningKind::OutputMayBeCutOff | WarningKind::Interrupted)
    }

    /// `recorded` says whether `--undo` can take the run back, or why it is not in the history.
    pub fn warn_of_run<'a>(
        &self,
        mistakes: impl Iterator<Item = &'a Mistake>,
        recorded: Result<bool, &io::Error>,
    ) {
        for Mistake { reason, hint } in mistakes.filter(|_| !sys::is_cancelled()) {
            let undoing = matches!(recorded, Ok(true)).then(|| self.hint(Topic::Recorded(None)));
            let hint = undoing
                .flatten()
                .into_iter()
                .fold(hint.to_string(), |first, second| both(&first, &second));
            self.screen.take().say(&format!("warning: {reason}"), Some(&hint));
        }
        if let (Err(error), false) = (recorded, self.plan.is_quiet()) {
            let text = cannot("record this run for --undo", error);
            let hint = self.hint(Topic::NotRecorded);
            self.screen.take().say(&format!("warning: {text}"), hint.as_deref());
        }
    }

    pub fn success(&self, outcome: &Outcome, mistake: Option<&Mistake>, can_be_undone: bool) {
        self.warn(outcome, mistake, can_be_undone);
        let what = match (outcome.change(), self.plan.review.dry_run) {
            (Change::Unchanged, _) => "unchanged",
            (Change::Repeated, _) => "skipped, because it was named before",
            (Change::Created, false) => "created",
            (Change::Created, true) => "would be created",
            (Change::ModeOnly, false) if self.plan.saving.owner.is_some() => {
                "owner or mode changed"
            }
            (Change::ModeOnly, false) => "mode changed",
            (_, false) => "replaced",
            (_, true) => "would change",
        };
        if self.plan.is_verbose() {
            self.screen.take().say(&format!("{}: {what}", printable(outcome.path())), None);
        }
    }

    pub fn close(&self, results: &[rewrite_core::Result<Outcome>]) {
        let mut stderr = self.screen.take();
        let ending_of = |result: &rewrite_core::Result<Outcome>| match result {
            // The script has failed for the whole run, and not for the file that carries its error.
            Err(error) if error.kind() == ErrorKind::ThenFailed && !error.file_changed() => {
                Ending::GivenUp
            }
            _ => Ending::of(result.as_ref()),
        };
        let count = |ending| results.iter().filter(|result| ending_of(result) == ending).count();
        if is_pipe_closed() && (self.plan.review.dry_run || count(Ending::Changed) == 0) {
            return;
        }
        match results {
            [Ok(outcome)]
                if sys::is_cancelled() && outcome.changed() && !self.plan.review.dry_run =>
            {
                let name = printable(outcome.path());
                let text = format!("{name}: interrupted too late; the file holds the new content");
                stderr.say(&text, None);
            }
            _ => {}
        }
        let is_wanted =
            self.plan.is_verbose() || (!self.plan.is_quiet() && io::stderr().is_terminal());
        if self.total < 2
            || !(is_wanted || sys::is_cancelled() || results.iter().any(Result::is_err))
        {
            return;
        }
        let mut counts = vec![format!(
            "{} {}",
            count(Ending::Changed),
            if self.plan.review.dry_run { "would change" } else { "changed" }
        )];
        for (ending, word) in [
            (Ending::Unchanged, "unchanged"),
            (Ending::Repeated, "named twice"),
            (Ending::Declined, "declined"),
            (Ending::Failed, "failed"),
            (Ending::GivenUp, "left as before"),
        ] {
            counts.extend(
                Some(count(ending))
                    .filter(|count| *count > 0)
                    .map(|count| format!("{count} {word}")),
            );
        }
        let skipped = self.skipped.load(Ordering::Relaxed);
        counts.extend((skipped > 0).then(|| format!("{skipped} skipped")));
        let opening = if sys::is_cancelled() { "interrupted; " } else { "" };
        stderr.say(&format!("{opening}{} files: {}", self.total, counts.join(", ")), None);
    }
}

fn keeps_a_copy(kind: WarningKind) -> bool {
    matches!(kind, WarningKind::OpenForWriting | WarningKind::OutputMayBeCutOff)
}
