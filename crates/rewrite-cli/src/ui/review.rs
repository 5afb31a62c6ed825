//! Between staging and the commit: the check, the diff and the question.

use std::io::{self, IsTerminal, Write};
use std::process::Stdio;
use std::sync::{Mutex, OnceLock, PoisonError};

use rewrite_core::{BoxError, Change, Staged, printable};
use rewrite_script::Script;
use rewrite_script::failure::Note;

use crate::error::{CliError, Stop, cannot};
use crate::plan::{Plan, Separator};
use crate::sys::Terminal;
use crate::ui::diff::{self, Style};
use crate::ui::modes::ModeKeeper;
use crate::ui::prompt::ask;
use crate::ui::screen::Screen;
use crate::ui::stdout;
use crate::ui::turns::Turns;

pub struct Review {
    check: Option<Script>,
    check_modes: ModeKeeper,
    listing: Option<Listing>,
    confirm_on: Option<Terminal>,
    answers: &'static [&'static str],
    /// What the user has answered for all the files that remain.
    the_rest: OnceLock<Rest>,
    /// A dry run prints its files in argument order. A real run does not, because it would have
    /// to wait for its turn while it holds a lock.
    turns: Option<Turns>,
    /// One diff at a time bounds the memory, and keeps each in one piece.
    printing: Mutex<()>,
    /// Whether commands run in parallel, so that what they say must be held back.
    pub holds_output: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Rest {
    Accepted,
    Quit,
}

/// What stdout gets for a file that changes.
#[derive(Clone, Copy, Debug)]
enum Listing {
    Name { end: u8 },
    Diff,
}

impl Review {
    pub fn new(
        plan: &Plan,
        check: Option<Script>,
        files: usize,
        holds_output: bool,
    ) -> Result<Self, CliError> {
        let no_terminal = |_| {
            CliError::new("--confirm has no terminal to ask on")
                .hint("--dry-run --diff shows the change")
        };
        let listing = match (plan.review.diff, plan.review.dry_run) {
            (true, _) if plan.review.confirm && io::stdout().is_terminal() => None,
            (true, _) => Some(Listing::Diff),
            (false, true) => Some(Listing::Name {
                end: if plan.destination.separator() == Separator::Nul { 0 } else { b'\n' },
            }),
            (false, false) => None,
        };
        Ok(Self {
            check,
            check_modes: ModeKeeper::default(),
            listing,
            confirm_on: plan
                .review
                .confirm
                .then(Terminal::open)
                .transpose()
                .map_err(no_terminal)?,
            answers: if files > 1 { &["yes", "No", "all", "quit"] } else { &["yes", "No"] },
            the_rest: OnceLock::new(),
            turns: plan.review.dry_run.then(Turns::default),
            printing: Mutex::default(),
            holds_output,
        })
    }

    pub fn check(&self, staged: &Staged, note: &Note) -> rewrite_core::Result<()> {
        let Some(script) = &self.check else { return Ok(()) };
        let mut command = script.command(note, None);
        if self.holds_output {
            command.stdout(Stdio::piped()).stderr(Stdio::piped());
        } else {
            // Our stdout is for content, names and diffs.
            command.stdout(io::stderr());
        }
        self.check_modes.script_starts();
        let checked = staged.check(command);
        self.check_modes.script_ended();
        checked
    }

    /// Fails once the user has quit, so that no further command runs.
    pub fn go_on(&self) -> Result<(), Stop> {
        if self.the_rest.get() == Some(&Rest::Quit) { Err(Stop::Quit) } else { Ok(()) }
    }

    /// Fails unless the change may go ahead. Returns whether a person has looked at it.
    pub fn present(
        &self,
        index: usize,
        staged: &Staged,
        change: Change,
        screen: &Screen,
    ) -> Result<bool, BoxError> {
        if change == Change::Unchanged {
            return Ok(false);
        }
        if let Some(listing) = self.listing {
            self.turns.iter().for_each(|turns| turns.wait_for(index));
            let _alone = self.printing.lock().unwrap_or_else(PoisonError::into_inner);
            let text = list(listing, staged, change)?;
            let _room = io::stdout().is_terminal().then(|| screen.take());
            stdout::print(&text).map_err(|error| cannot("write to stdout", &error))?;
        }
        match (&self.confirm_on, self.the_rest.get()) {
            (Some(terminal), None) => self.confirm(terminal, staged, change).map(|()| true),
            _ => Ok(false),
        }
    }

    fn confirm(
        &self,
        terminal: &Terminal,
        staged: &Staged,
        change: Change,
    ) -> Result<(), BoxError> {
        let diff = diff::render(staged, change, Style::on_terminal())?;
        let verb = match change {
            Change::Created => "Create",
            Change::Removed => "Remove",
            _ => "Change",
        };
        let question = format!("{verb} {}?", printable(staged.path()));
        let answer = terminal
            .output()
            .and_then(|mut screen| screen.write_all(&diff))
            .and_then(|()| ask(terminal, &question, self.answers))
            .map_err(|error| cannot("ask on the terminal", &error))?;
        if let Some(letter @ ('a' | 'q')) = answer {
            self.the_rest.get_or_init(|| if letter == 'a' { Rest::Accepted } else { Rest::Quit });
        }
        if matches!(answer, Some('y' | 'a')) { Ok(()) } else { Err(Stop::Declined.into()) }
    }

    /// Says that nothing more will be printed for this file.
    pub fn end_turn(&self, index: usize) {
        self.turns.iter().for_each(|turns| turns.finish(index));
    }
}

fn list(listing: Listing, staged: &Staged, change: Change) -> Result<Vec<u8>, BoxError> {
    match (listing, io::stdout().is_terminal()) {
        (Listing::Diff, true) => diff::render(staged, change, Style::on_terminal()),
        (Listing::Diff, false) => diff::render(staged, change, Style::Exact),
        (Listing::Name { .. }, true) => Ok(format!("{}\n", printable(staged.path())).into()),
        (Listing::Name { end }, false) => {
            Ok([staged.path().as_os_str().as_encoded_bytes(), &[end]].concat())
        }
    }
}
