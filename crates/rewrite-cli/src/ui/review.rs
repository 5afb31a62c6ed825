//! Showing a change before it is committed: `--dry-run`, `--diff` and `--confirm`.
//!
//! The name or the diff goes to stdout, and the question goes to the terminal. Both come before the
//! commit, so a file stays old if its diff cannot be printed or the answer is no.

use std::io::{self, IsTerminal, Write};
use std::sync::{Mutex, OnceLock, PoisonError};

use rewrite_core::{Change, Staged, printable};

use crate::error::{CliError, FileError, Stop, cannot};
use crate::plan::{Plan, Separator};
use crate::sys::Terminal;
use crate::ui::diff::{self, Style};
use crate::ui::prompt::{Answer, Choices, ask};
use crate::ui::screen::Screen;
use crate::ui::stdout;
use crate::ui::turns::Turns;

pub struct Review {
    listing: Option<Listing>,
    /// Where `--confirm` asks, if that was given.
    terminal: Option<Terminal>,
    choices: Choices,
    /// `All` or `Quit`, once the user has answered for all the files that remain.
    standing_answer: OnceLock<Answer>,
    /// A dry run prints its files in argument order. A real run does not, because it would have
    /// to wait for its turn while it holds a lock.
    turns: Option<Turns>,
    /// One diff at a time bounds the memory, and keeps each in one piece.
    printing: Mutex<()>,
}

/// What stdout gets for a file that changes.
#[derive(Clone, Copy, Debug)]
enum Listing {
    Name(Separator),
    Diff,
}

impl Review {
    /// Fails if `--confirm` has no terminal.
    pub fn new(plan: &Plan, files: usize) -> Result<Self, CliError> {
        let listing = Listing::of(plan);
        let terminal = if plan.review.confirm { Some(open_terminal()?) } else { None };
        Ok(Self {
            listing,
            terminal,
            choices: if files > 1 { Choices::FOR_SEVERAL_FILES } else { Choices::NO_BY_DEFAULT },
            standing_answer: OnceLock::new(),
            turns: if plan.review.dry_run { Some(Turns::default()) } else { None },
            printing: Mutex::default(),
        })
    }

    /// Fails once the user has quit, so that no further command runs.
    pub fn fail_if_quit(&self) -> Result<(), Stop> {
        match self.standing_answer.get() {
            Some(Answer::Quit) => Err(Stop::Quit),
            _ => Ok(()),
        }
    }

    /// Fails unless the change may go ahead. Returns whether a person has confirmed this very one.
    ///
    /// `change` is that of `staged`, except for a removal, which is shown as empty content.
    pub fn present(
        &self,
        index: usize,
        staged: &Staged,
        change: Change,
        screen: &Screen,
    ) -> Result<bool, FileError> {
        if change == Change::Unchanged {
            return Ok(false);
        }
        if let Some(listing) = self.listing {
            if let Some(turns) = &self.turns {
                turns.wait_for(index);
            }
            self.print(listing, staged, change, screen)?;
        }
        match &self.terminal {
            Some(terminal) if self.standing_answer.get().is_none() => {
                self.confirm(terminal, staged, change)?;
                Ok(true)
            }
            _ => Ok(false),
        }
    }

    /// Says that nothing more will be printed for the file at `index`, so that the next may print.
    pub fn end_turn(&self, index: usize) {
        if let Some(turns) = &self.turns {
            turns.finish(index);
        }
    }

    fn print(
        &self,
        listing: Listing,
        staged: &Staged,
        change: Change,
        screen: &Screen,
    ) -> Result<(), FileError> {
        let _alone = self.printing.lock().unwrap_or_else(PoisonError::into_inner);
        let text = listing.text(staged, change)?;
        // On a terminal, the progress line and our messages must stay out of the text.
        let _stderr = if io::stdout().is_terminal() { Some(screen.take()) } else { None };
        stdout::print(&text).map_err(|error| cannot("write to stdout", &error).into())
    }

    fn confirm(
        &self,
        terminal: &Terminal,
        staged: &Staged,
        change: Change,
    ) -> Result<(), FileError> {
        let diff = diff::render(staged, change, Style::on_terminal())?;
        let verb = match change {
            Change::Created => "Create",
            Change::Removed => "Remove",
            _ => "Change",
        };
        let question = format!("{verb} {}?", printable(staged.path()));
        let answer = self
            .show_and_ask(terminal, &diff, &question)
            .map_err(|error| cannot("ask on the terminal", &error))?;
        if let Some(answer @ (Answer::All | Answer::Quit)) = answer {
            self.standing_answer.get_or_init(|| answer);
        }
        match answer {
            Some(Answer::Yes | Answer::All) => Ok(()),
            Some(Answer::No | Answer::Quit) | None => Err(Stop::Declined.into()),
        }
    }

    fn show_and_ask(
        &self,
        terminal: &Terminal,
        diff: &[u8],
        question: &str,
    ) -> io::Result<Option<Answer>> {
        terminal.output()?.write_all(diff)?;
        ask(terminal, question, self.choices)
    }
}

impl Listing {
    fn of(plan: &Plan) -> Option<Self> {
        if plan.review.diff {
            // The question shows the same diff on the terminal, and once is enough.
            let is_shown_anyway = plan.review.confirm && io::stdout().is_terminal();
            if is_shown_anyway { None } else { Some(Self::Diff) }
        } else if plan.review.dry_run {
            Some(Self::Name(plan.destination.separator()))
        } else {
            None
        }
    }

    /// A terminal gets text that is safe to show. A program gets the exact bytes.
    fn text(self, staged: &Staged, change: Change) -> Result<Vec<u8>, FileError> {
        let is_for_a_terminal = io::stdout().is_terminal();
        let name = staged.path().as_os_str().as_encoded_bytes();
        match self {
            Self::Diff if is_for_a_terminal => diff::render(staged, change, Style::on_terminal()),
            Self::Diff => diff::render(staged, change, Style::Exact),
            Self::Name(_) if is_for_a_terminal => {
                Ok(format!("{}\n", printable(staged.path())).into_bytes())
            }
            Self::Name(Separator::Newline) => Ok([name, b"\n"].concat()),
            Self::Name(Separator::Nul) => Ok([name, b"\0"].concat()),
        }
    }
}

fn open_terminal() -> Result<Terminal, CliError> {
    Terminal::open().map_err(|_| {
        CliError::new("--confirm has no terminal to ask on")
            .hint("--dry-run --diff shows the change")
    })
}
