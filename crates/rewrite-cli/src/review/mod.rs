//! Between staging and the commit: the check, the signs of a slip, the diff and the question.

mod diff;
pub mod slips;
mod turns;

use std::io::{self, IsTerminal, Write};
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::{Mutex, PoisonError};

use rewrite_core::{BoxError, Change, Staged, printable};

use self::diff::Style;
use crate::args::Args;
use crate::review::turns::Turns;
use crate::sys::Terminal;
use crate::terminal::error::{CliError, Declined, cannot};
use crate::terminal::prompt::ask;
use crate::terminal::stdout;

/// Makes the command that checks a file's new content.
pub type Check = Box<dyn Fn(&Path) -> Command + Sync>;

pub struct Review {
    check: Option<Check>,
    listing: Option<Listing>,
    confirm_on: Option<Terminal>,
    /// A dry run prints its files in argument order. A real run does not, because it would have
    /// to wait for its turn while it holds a lock.
    turns: Option<Turns>,
    /// One diff at a time bounds the memory, and keeps each in one piece.
    printing: Mutex<()>,
    /// Whether commands run in parallel, so that what they say must be held back.
    pub holds_output: bool,
}

/// What stdout gets for a file that changes.
#[derive(Clone, Copy, Debug)]
enum Listing {
    Name { end: u8 },
    Diff,
}

impl Review {
    pub fn new(args: &Args, check: Option<Check>, holds_output: bool) -> Result<Self, CliError> {
        let no_terminal = |_| {
            CliError::new("--confirm has no terminal to ask on")
                .hint("--dry-run --diff shows the change")
        };
        let listing = match (args.diff, args.dry_run) {
            (true, _) if args.confirm && io::stdout().is_terminal() => None,
            (true, _) => Some(Listing::Diff),
            (false, true) => Some(Listing::Name { end: if args.null { 0 } else { b'\n' } }),
            (false, false) => None,
        };
        Ok(Self {
            check,
            listing,
            confirm_on: args.confirm.then(Terminal::open).transpose().map_err(no_terminal)?,
            turns: args.dry_run.then(Turns::default),
            printing: Mutex::default(),
            holds_output,
        })
    }

    pub fn check(&self, staged: &Staged) -> rewrite_core::Result<()> {
        let Some(command_for) = &self.check else { return Ok(()) };
        let mut command = command_for(staged.path());
        if self.holds_output {
            command.stdout(Stdio::piped()).stderr(Stdio::piped());
        } else {
            // Our stdout is for content, names and diffs.
            command.stdout(io::stderr());
        }
        staged.check(command)
    }

    /// Fails unless the change may go ahead. `make_room` runs first whenever something is printed.
    pub fn present<G>(
        &self,
        index: usize,
        staged: &Staged,
        make_room: impl FnOnce() -> G,
    ) -> Result<(), BoxError> {
        if staged.change() == Change::Unchanged {
            return Ok(());
        }
        if let Some(listing) = self.listing {
            self.turns.iter().for_each(|turns| turns.wait_for(index));
            let _alone = self.printing.lock().unwrap_or_else(PoisonError::into_inner);
            let text = list(listing, staged)?;
            let _room = io::stdout().is_terminal().then(make_room);
            stdout::print(&text).map_err(|error| cannot("write to stdout", &error))?;
        }
        let Some(terminal) = &self.confirm_on else { return Ok(()) };
        let diff = diff::render(staged, Style::on_terminal())?;
        let verb = if staged.change() == Change::Created { "Create" } else { "Change" };
        let question = format!("{verb} {}?", printable(staged.path()));
        let answer = terminal
            .output()
            .and_then(|mut screen| screen.write_all(&diff))
            .and_then(|()| ask(terminal, &question, false));
        if answer.map_err(|error| cannot("ask on the terminal", &error))? {
            Ok(())
        } else {
            Err(Declined.into())
        }
    }

    /// Says that nothing more will be printed for this file.
    pub fn end_turn(&self, index: usize) {
        self.turns.iter().for_each(|turns| turns.finish(index));
    }
}

fn list(listing: Listing, staged: &Staged) -> Result<Vec<u8>, BoxError> {
    match (listing, io::stdout().is_terminal()) {
        (Listing::Diff, true) => diff::render(staged, Style::on_terminal()),
        (Listing::Diff, false) => diff::render(staged, Style::Exact),
        (Listing::Name { .. }, true) => Ok(format!("{}\n", printable(staged.path())).into()),
        (Listing::Name { end }, false) => {
            Ok([staged.path().as_os_str().as_encoded_bytes(), &[end]].concat())
        }
    }
}
