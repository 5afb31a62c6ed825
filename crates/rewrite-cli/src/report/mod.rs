//! Telling the user what became of each file, and of all.

pub mod hints;
pub mod script;
pub mod status;

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use rewrite_core::{Change, Error, ErrorKind, Event, Outcome, WarningKind, printable};

use crate::args::Args;
use crate::report::script::ScriptFailure;
use crate::sys;
use crate::terminal::error::is_declined;
use crate::terminal::screen::{self, Screen};

/// The script of `--then` belongs to no file, so its failure is noted under this path.
pub const THEN_SCRIPT: &str = "";

/// Why a rewrite that is saved all the same is probably a slip.
#[derive(Debug)]
pub struct Doubt {
    pub reason: String,
    pub hint: String,
}

#[derive(Debug)]
pub struct Reporter {
    args: Arc<Args>,
    pub screen: Screen,
    total: usize,
    staged: AtomicUsize,
    /// The file whose lock we gave up on, because its holder waits for us.
    deadlocked: OnceLock<PathBuf>,
}

/// How a file ended, as the closing line counts it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Ending {
    Changed,
    Unchanged,
    Repeated,
    Declined,
    Failed,
    /// Given up, because of a signal or of another file.
    Skipped,
}

impl Ending {
    fn of(result: Result<&Outcome, &Error>) -> Self {
        match result {
            Ok(outcome) if outcome.changed() => Self::Changed,
            Ok(outcome) if outcome.change() == Change::Repeated => Self::Repeated,
            Ok(_) => Self::Unchanged,
            Err(error) if error.file_changed() => Self::Failed,
            Err(error) if sys::is_cancelled() && is_caused_by_signals(error) => Self::Skipped,
            Err(error) if error.kind() == ErrorKind::Abandoned => Self::Skipped,
            Err(error) if is_declined(error) => Self::Declined,
            Err(_) => Self::Failed,
        }
    }
}

/// Ctrl-C reaches the command as well, and ends our own questions and writes.
fn is_caused_by_signals(error: &Error) -> bool {
    status::was_killed(error) || matches!(error.kind(), ErrorKind::Cancelled | ErrorKind::Callback)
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
    pub fn new(args: Arc<Args>, total: usize, screen_is_taken: bool) -> Self {
        let shows_progress = !args.quiet && !screen_is_taken && io::stderr().is_terminal();
        let screen = Screen::new(shows_progress);
        Self { args, screen, total, staged: AtomicUsize::new(0), deadlocked: OnceLock::new() }
    }

    pub fn event(&self, event: Event<'_>) {
        match event {
            Event::Waiting { path, .. } if sys::deadlock::lock_holder_waits_for_us(path) => {
                self.deadlocked.get_or_init(|| path.to_owned());
                sys::cancellation().cancel();
            }
            Event::OutputHeldOpen { path, .. } if !self.args.quiet => {
                let text = format!(
                    "{}: waiting for a background process that still holds the command's output open",
                    printable(path)
                );
                // The command has exited, so there is no need to hold this back until its end.
                let _screen = self.screen.take();
                screen::say(&text, Some(hints::OUTPUT_HELD_OPEN));
            }
            Event::Waiting { path, .. } if !self.args.quiet => {
                let text =
                    format!("{}: waiting for another process to release its lock", printable(path));
                self.screen.take().say(&text, hints::for_waiting(path));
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
    pub fn failure(&self, error: &Error, kept: Option<&Path>) {
        let mut failure = ScriptFailure::take(error.path());
        if error.kind() == ErrorKind::ThenFailed {
            failure = ScriptFailure::take(Path::new(THEN_SCRIPT));
        }
        if self.total > 1 {
            await_our_own_signal(error);
        }
        let (name, is_skipped) =
            (printable(error.path()), Ending::of(Err(error)) == Ending::Skipped);
        let mut stderr = self.screen.take();
        stderr.release(error.path());
        if self.deadlocked.get().is_some_and(|file| file == error.path()) {
            let text = "the process that holds its lock is waiting for this one to end";
            return stderr
                .say(&format!("{name}: {text}; nothing was written"), Some(hints::NESTED));
        }
        if is_skipped
            && kept.is_none()
            && (is_pipe_closed() || (self.total > 1 && !self.args.verbose))
        {
            return;
        }
        let text = match error.kind() {
            ErrorKind::Callback if is_skipped => {
                format!("{name}: interrupted; the file is unchanged")
            }
            _ => error.to_string(),
        };
        let kept = kept
            .map(|copy| format!("\n  your edit is kept in {}", printable(copy)))
            .unwrap_or_default();
        let culprits = failure.as_ref().map(ToString::to_string).unwrap_or_default();
        let hint = hints::for_error(error, &self.args, failure.as_ref());
        stderr.say(&(text + &culprits + &kept), hint.as_deref());
    }

    pub fn success(&self, outcome: &Outcome, mut doubt: Option<Doubt>) {
        // This removes a note that a script may have left although it succeeded.
        ScriptFailure::take(outcome.path());
        let has_news = doubt.is_some() || !outcome.warnings().is_empty() || self.args.verbose;
        if self.args.quiet || !has_news {
            return;
        }
        let (name, mut stderr) = (printable(outcome.path()), self.screen.take());
        for warning in outcome.warnings() {
            match hints::for_warning(warning, &self.args) {
                Some(hint) if warning.kind() == WarningKind::OpenForWriting && doubt.is_none() => {
                    doubt = Some(Doubt { reason: warning.to_string(), hint: hint.into() });
                }
                hint => stderr.say(&format!("{name}: warning: {warning}"), hint),
            }
        }
        if let Some(Doubt { mut reason, mut hint }) = doubt {
            if let Some(copy) = outcome.replaced_copy() {
                reason += &format!("; the old file is kept as {}", printable(copy));
                hint = hints::both(&hint, &hints::for_undoing(outcome.path(), copy, &self.args));
            }
            stderr.say(&format!("{name}: warning: {reason}"), Some(&hint));
        }
        let what = match (outcome.change(), self.args.dry_run) {
            (Change::Unchanged, _) => "unchanged",
            (Change::Repeated, _) => "skipped, because it was named before",
            (Change::Created, false) => "created",
            (Change::Created, true) => "would be created",
            (Change::ModeOnly, false) if self.args.owner.is_some() => "owner or mode changed",
            (Change::ModeOnly, false) => "mode changed",
            (_, false) => "replaced",
            (_, true) => "would change",
        };
        if self.args.verbose {
            stderr.say(&format!("{name}: {what}"), None);
        }
    }

    pub fn close(&self, results: &[rewrite_core::Result<Outcome>]) {
        // This removes a note that a script may have left although it succeeded.
        ScriptFailure::take(Path::new(THEN_SCRIPT));
        let mut stderr = self.screen.take();
        let count =
            |ending| results.iter().filter(|result| Ending::of(result.as_ref()) == ending).count();
        if is_pipe_closed() && (self.args.dry_run || count(Ending::Changed) == 0) {
            return;
        }
        match results {
            [Ok(outcome)] if sys::is_cancelled() && outcome.changed() && !self.args.dry_run => {
                let name = printable(outcome.path());
                let text = format!("{name}: interrupted too late; the file holds the new content");
                stderr.say(&text, None);
            }
            _ => {}
        }
        let is_wanted = self.args.verbose || (!self.args.quiet && io::stderr().is_terminal());
        if results.len() < 2
            || !(is_wanted || sys::is_cancelled() || results.iter().any(Result::is_err))
        {
            return;
        }
        let mut counts = vec![format!(
            "{} {}",
            count(Ending::Changed),
            if self.args.dry_run { "would change" } else { "changed" }
        )];
        for (ending, word) in [
            (Ending::Unchanged, "unchanged"),
            (Ending::Repeated, "named twice"),
            (Ending::Declined, "declined"),
            (Ending::Failed, "failed"),
            (Ending::Skipped, "left as before"),
        ] {
            counts.extend(
                Some(count(ending))
                    .filter(|count| *count > 0)
                    .map(|count| format!("{count} {word}")),
            );
        }
        let opening = if sys::is_cancelled() { "interrupted; " } else { "" };
        stderr.say(&format!("{opening}{} files: {}", results.len(), counts.join(", ")), None);
    }
}

fn is_pipe_closed() -> bool {
    sys::cancellation().signal() == Some(sys::BROKEN_PIPE)
}
