//! Which editor or in-place tool runs, and what it is connected to.

use std::ffi::{OsStr, OsString};
use std::io::{self, IsTerminal};
use std::path::Path;
use std::process::{Command, Stdio};

use rewrite_core::{BoxError, WorkingCopy, printable};
use rewrite_script::failure::Note;

use crate::error::{CliError, cannot};
use crate::plan::Plan;
use crate::source::known_editors::{is_an_editor, may_detach};
use crate::source::program::{PathGoes, Program};
use crate::sys::{self, Terminal};

#[derive(Debug)]
pub struct Editor {
    program: Program,
    /// What messages call it, if that is not the program that we start.
    pub name: Option<String>,
    /// Whether a person types in it.
    pub is_interactive: bool,
    /// Whether it may hand the copy to a window and exit, as `code` does without `--wait`.
    pub may_detach: bool,
    pub terminal: Option<Terminal>,
    /// Whether our stdin is used up or empty. If not, it may hold a script, as in `ed <<EOF`.
    stdin_is_spent: bool,
    /// Whether our stdout carries content, names or diffs, which the tool must stay out of.
    stdout_is_taken: bool,
}

impl Editor {
    pub fn new(program: Option<Program>, plan: &Plan) -> Result<Self, CliError> {
        let terminal = Terminal::open().ok();
        let stdin_is_spent = plan.input.is_stdin()
            || plan.destination.lists().iter().any(|list| list == "-")
            || sys::stdin_is_null();
        let stdout_is_taken =
            plan.destination.is_stdout() || plan.review.dry_run || plan.review.diff;
        let (program, name, is_interactive, may_detach) = match program {
            Some(program) => {
                let is_interactive =
                    is_an_editor(&plan.producer.command_words()) && terminal.is_some();
                let may_detach = is_interactive && may_detach(&plan.producer.command_words());
                (program, None, is_interactive, may_detach)
            }
            None => {
                let setting = preferred(terminal.is_some())?;
                (
                    from_setting(&setting),
                    Some(format!("the editor '{}'", printable(&setting))),
                    true,
                    may_detach(&setting.to_string_lossy().split_whitespace().collect::<Vec<_>>()),
                )
            }
        };
        Ok(Self {
            program,
            name,
            is_interactive,
            may_detach,
            terminal,
            stdin_is_spent,
            stdout_is_taken,
        })
    }

    /// With `holds_output`, the tool's stdout and stderr arrive as events.
    pub fn run(&self, note: &Note, copy: &WorkingCopy, holds_output: bool) -> Result<(), BoxError> {
        let mut command = self.program.command(note, copy.path());
        if holds_output {
            return Ok(copy.edit(command.stdout(Stdio::piped()).stderr(Stdio::piped()))?);
        }
        self.connect(&mut command)
            .map_err(|error| cannot("give the editor the terminal", &error))?;
        let modes = self.terminal.as_ref().and_then(Terminal::modes);
        // To an editor, Ctrl-C is a key like any other. It counts for us only if the tool fails.
        let keys = self.terminal.as_ref().map(|_| sys::hold_keyboard_signals());
        let edited = copy.edit(&mut command);
        // An editor that was killed could not put them back.
        if let (Some(terminal), Some(modes)) = (&self.terminal, modes) {
            terminal.set_modes(&modes);
        }
        if let Some(keys) = keys.filter(|_| edited.is_err()) {
            keys.let_through();
        }
        Ok(edited?)
    }

    fn connect(&self, command: &mut Command) -> io::Result<()> {
        let terminal = self.terminal.as_ref();
        if let Some(terminal) = terminal
            .filter(|_| (self.is_interactive || self.stdin_is_spent) && !io::stdin().is_terminal())
        {
            command.stdin(terminal.input()?);
        }
        match terminal {
            _ if io::stdout().is_terminal() => {}
            Some(terminal) if self.is_interactive || self.stdout_is_taken => {
                command.stdout(terminal.output()?);
            }
            None if self.stdout_is_taken => {
                command.stdout(io::stderr());
            }
            _ => {}
        }
        Ok(())
    }
}

fn preferred(has_terminal: bool) -> Result<OsString, CliError> {
    let chosen = ["VISUAL", "EDITOR"]
        .into_iter()
        .filter_map(std::env::var_os)
        .find(|setting| !setting.as_encoded_bytes().trim_ascii().is_empty());
    chosen.or_else(|| has_terminal.then(|| sys::DEFAULT_EDITOR.into())).ok_or_else(|| {
        CliError::new("--edit has no terminal for an editor, and neither VISUAL nor EDITOR is set")
            .hint("name a tool: rewrite -e FILE -- TOOL")
    })
}

/// The setting is a line for the shell, as in `code --wait`, unless it is plainly one program.
fn from_setting(setting: &OsStr) -> Program {
    let is_one_word = setting
        .as_encoded_bytes()
        .iter()
        .all(|byte| byte.is_ascii_alphanumeric() || b"-_./".contains(byte));
    let is_a_path =
        || Path::new(setting).components().count() > 1 && sys::is_program(setting.as_ref());
    let (name, arguments) = if is_one_word || is_a_path() {
        (setting.to_owned(), Vec::new())
    } else {
        sys::command_line(setting)
    };
    Program::Words { name, arguments, path: PathGoes::Last }
}
