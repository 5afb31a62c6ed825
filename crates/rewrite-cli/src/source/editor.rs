//! Which editor or in-place tool runs under `--edit`, and what it is connected to.
//!
//! An editor has a person at it, so it gets the terminal even where our own streams lead elsewhere,
//! as under `xargs` or in a pipe. A tool keeps our streams, unless we need them ourselves.

use std::ffi::{OsStr, OsString};
use std::io::{self, IsTerminal};
use std::path::Path;
use std::process::{Command, Stdio};

use rewrite_core::{WorkingCopy, printable};
use rewrite_script::failure::Note;

use crate::error::{CliError, FileError, cannot};
use crate::plan::Plan;
use crate::source::known_editors::{is_an_editor, may_detach};
use crate::source::program::{PathGoes, Program};
use crate::sys::{self, Terminal};
use crate::ui::screen::CommandOutput;

#[derive(Debug)]
pub struct Editor {
    program: Program,
    kind: Kind,
    /// What messages call it, if it comes from the environment and not from the command line.
    name: Option<String>,
    streams: Streams,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    /// It changes the copy with nobody at it.
    Tool,
    /// A person types in it, and it ends when that person is done.
    WaitingEditor,
    /// It may hand the copy to a window and exit, as `code` does without `--wait`.
    DetachingEditor,
}

/// What the program can be connected to.
#[derive(Debug)]
struct Streams {
    terminal: Option<Terminal>,
    /// Whether our stdin is used up or empty. If not, it may hold a script, as in `ed <<EOF`.
    stdin_is_spent: bool,
    /// Whether our stdout carries content, names or diffs, which the program must stay out of.
    stdout_is_taken: bool,
}

impl Editor {
    /// The command or the script on the command line. It is a tool unless we know it as an editor.
    pub fn given(program: Program, plan: &Plan) -> Self {
        let streams = Streams::new(plan);
        let words = plan.producer.command_words();
        let kind = if is_an_editor(&words) && streams.terminal.is_some() {
            Kind::of_editor(&words)
        } else {
            Kind::Tool
        };
        Self { program, kind, name: None, streams }
    }

    /// The editor that the environment names, or else the system's default.
    pub fn preferred(plan: &Plan) -> Result<Self, CliError> {
        let streams = Streams::new(plan);
        let setting = match setting_in_environment() {
            Some(setting) => setting,
            None if streams.terminal.is_some() => sys::DEFAULT_EDITOR.into(),
            None => {
                let text =
                    "--edit has no terminal for an editor, and neither VISUAL nor EDITOR is set";
                return Err(CliError::new(text).hint("name a tool: rewrite -e FILE -- TOOL"));
            }
        };
        let words: Vec<OsString> =
            setting.to_string_lossy().split_whitespace().map(OsString::from).collect();
        Ok(Self {
            program: program_of_setting(&setting),
            kind: Kind::of_editor(&words),
            name: Some(format!("the editor '{}'", printable(&setting))),
            streams,
        })
    }

    pub fn name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    /// Whether a person types in it.
    pub fn is_interactive(&self) -> bool {
        self.kind != Kind::Tool
    }

    pub fn may_detach(&self) -> bool {
        self.kind == Kind::DetachingEditor
    }

    pub fn terminal(&self) -> Option<&Terminal> {
        self.streams.terminal.as_ref()
    }

    /// Runs the program on `copy`. If it is a script that fails, `note` tells where.
    pub fn run(
        &self,
        note: &Note,
        copy: &WorkingCopy,
        output: CommandOutput,
    ) -> Result<(), FileError> {
        let mut command = self.program.command(note, copy.path());
        if output == CommandOutput::Held {
            return Ok(copy.edit(command.stdout(Stdio::piped()).stderr(Stdio::piped()))?);
        }
        self.connect(&mut command)
            .map_err(|error| cannot("give the editor the terminal", &error))?;
        let Some(terminal) = self.terminal() else { return Ok(copy.edit(&mut command)?) };

        let modes = terminal.modes();
        // To an editor, Ctrl-C is a key like any other. It counts for us only if the program fails.
        let held_signals = sys::hold_keyboard_signals();
        let edited = copy.edit(&mut command);
        // An editor that was killed could not put the modes back itself.
        if let Some(modes) = modes {
            terminal.set_modes(&modes);
        }
        if edited.is_err() {
            held_signals.let_through();
        }
        Ok(edited?)
    }

    fn connect(&self, command: &mut Command) -> io::Result<()> {
        let Streams { terminal, stdin_is_spent, stdout_is_taken } = &self.streams;
        if let Some(terminal) = terminal {
            if (self.is_interactive() || *stdin_is_spent) && !io::stdin().is_terminal() {
                command.stdin(terminal.input()?);
            }
        }
        if io::stdout().is_terminal() {
            return Ok(());
        }
        match terminal {
            Some(terminal) if self.is_interactive() || *stdout_is_taken => {
                command.stdout(terminal.output()?);
            }
            None if *stdout_is_taken => {
                command.stdout(io::stderr());
            }
            _ => {}
        }
        Ok(())
    }
}

impl Kind {
    fn of_editor(words: &[OsString]) -> Self {
        if may_detach(words) { Self::DetachingEditor } else { Self::WaitingEditor }
    }
}

impl Streams {
    fn new(plan: &Plan) -> Self {
        let has_list_on_stdin = plan.destination.lists().iter().any(|list| list == "-");
        Self {
            // It fails where there is no terminal, which a tool does not need.
            terminal: Terminal::open().ok(),
            stdin_is_spent: plan.input.is_stdin() || has_list_on_stdin || sys::stdin_is_null(),
            stdout_is_taken: plan.destination.is_stdout()
                || plan.review.dry_run
                || plan.review.diff,
        }
    }
}

/// The first of `VISUAL` and `EDITOR` that is not blank.
fn setting_in_environment() -> Option<OsString> {
    ["VISUAL", "EDITOR"]
        .into_iter()
        .filter_map(std::env::var_os)
        .find(|setting| !setting.as_encoded_bytes().trim_ascii().is_empty())
}

/// The setting is a line for the shell, as in `code --wait`, unless it is plainly one program.
fn program_of_setting(setting: &OsStr) -> Program {
    let is_plain = |byte: &u8| byte.is_ascii_alphanumeric() || b"-_./".contains(byte);
    let is_one_word = setting.as_encoded_bytes().iter().all(is_plain);
    let path = Path::new(setting);
    let (name, arguments) =
        if is_one_word || (path.components().count() > 1 && sys::is_program(path)) {
            (setting.to_owned(), Vec::new())
        } else {
            sys::command_line(setting)
        };
    Program::Command { name, arguments, path_goes: PathGoes::Last }
}
