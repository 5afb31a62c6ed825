//! Running plain commands joined by `&&`, where there is no shell.
//!
//! The core supervises one process and gives it `$1` as an argument, so we start our own
//! program once more to stand in for the shell.

use std::env;
use std::ffi::{OsStr, OsString};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::OnceLock;

use super::failure::{self, NOTE};
use super::ok_exit::{OkExit, accepts};
use super::syntax::{self, End, Piece, Syntax, Word};
use crate::sys;

/// A process that finds this variable stands in for a shell, and runs what it holds.
const SCRIPT: &str = "__rewrite_plain_script";
const OK_EXIT: &str = "__rewrite_ok_exit";
/// A shell has these built in, so a script may count on them where no such program exists.
const ALSO_BUILTINS: [&str; 8] = ["[", "echo", "false", "kill", "printf", "pwd", "test", "true"];

const CANNOT_RUN: i32 = 126;
const NOT_FOUND: i32 = 127;

/// `argv[0]`. Without `/proc`, nothing else tells where our program is.
static STARTED_AS: OnceLock<PathBuf> = OnceLock::new();

/// Tells the user that the program of this name could not be started.
pub type CannotStart = fn(&OsStr, &io::Error);

#[derive(Debug)]
pub struct Direct {
    ourselves: PathBuf,
    ok_exit: String,
}

impl Direct {
    /// `None` if the script needs a shell.
    pub fn new(syntax: &Syntax, ok_exit: &[OkExit]) -> Option<Self> {
        plain_commands(syntax)?;
        let ourselves =
            env::current_exe().ok().filter(|path| sys::is_program(path)).or_else(|| {
                let name = STARTED_AS.get()?;
                let is_a_path = name.components().count() > 1;
                if is_a_path { Some(name.clone()) } else { sys::find_program(name.to_str()?) }
            })?;
        let ok_exit = ok_exit.iter().map(ToString::to_string).collect::<Vec<_>>().join(",");
        Some(Self { ourselves, ok_exit })
    }

    pub fn command(&self, script: &OsStr, argument: Option<&Path>) -> Command {
        let mut command = Command::new(&self.ourselves);
        command.args(argument).env(SCRIPT, script).env(OK_EXIT, &self.ok_exit);
        command
    }
}

fn plain_commands(syntax: &Syntax) -> Option<&[syntax::Command]> {
    let is_plain = |command: &syntax::Command| {
        let is_missing = |name: &&str| command.runs(&[name]) && sys::find_program(name).is_none();
        command.assignments.is_empty()
            && command.redirections.is_empty()
            && command.words.iter().all(|word| expand(word, None).is_some())
            && !ALSO_BUILTINS.iter().any(is_missing)
    };
    syntax.joined_by(End::And).filter(|commands| commands.iter().all(is_plain))
}

/// `None` if it takes a shell. A path stays one word even without quotes.
fn expand(word: &Word, argument: Option<&OsString>) -> Option<OsString> {
    let mut bytes = Vec::new();
    for piece in &word.pieces {
        let path = match piece {
            Piece::Byte(byte) => {
                bytes.push(*byte);
                continue;
            }
            Piece::Parameter(name) if matches!(&**name, "1" | "@" | "*") => argument.cloned(),
            Piece::Parameter(name) if name == "REWRITE_FILE" => env::var_os(name),
            _ => return None,
        };
        bytes.extend(path.unwrap_or_default().into_encoded_bytes());
    }
    sys::os_string(&bytes)
}

/// If this process was started to stand in for a shell, runs the script and returns its status.
/// Call it first, with the whole command line.
pub fn stand_in(command_line: &[OsString], report: CannotStart) -> Option<i32> {
    STARTED_AS.get_or_init(|| command_line.first().cloned().unwrap_or_default().into());
    let syntax = Syntax::of(&env::var_os(SCRIPT)?);
    let ok_exit = env::var(OK_EXIT).unwrap_or_default();
    let ok_exit: Vec<_> = ok_exit.split(',').flat_map(OkExit::parse).collect();
    Some(run_all(&syntax, &ok_exit, command_line.get(1), report).unwrap_or(CANNOT_RUN))
}

fn run_all(
    syntax: &Syntax,
    ok_exit: &[OkExit],
    argument: Option<&OsString>,
    report: CannotStart,
) -> Option<i32> {
    for command in syntax.joined_by(End::And)? {
        match run(command, argument, report)? {
            0 => {}
            // As in a shell, an accepted status still ends the list.
            status if accepts(ok_exit, command).contains(&status) => break,
            status => {
                failure::write_note(&command.to_string(), status);
                return Some(status);
            }
        }
    }
    Some(0)
}

/// Returns the status as `$?` would show it.
fn run(command: &syntax::Command, argument: Option<&OsString>, report: CannotStart) -> Option<i32> {
    let mut words = Vec::new();
    for word in &command.words {
        let value = expand(word, argument)?;
        let is_quoted = word.written.contains(['"', '\'']) && word.value() != b"$@";
        words.extend((is_quoted || !value.is_empty()).then_some(value));
    }
    let (name, arguments) = words.split_first()?;
    let mut program = Command::new(sys::program_to_start(name));
    for variable in [SCRIPT, OK_EXIT, NOTE, super::shell::ARGUMENT] {
        program.env_remove(variable);
    }
    match program.args(arguments).status() {
        Ok(status) => sys::shell_status(status),
        Err(error) => {
            report(name, &error);
            Some(if error.kind() == ErrorKind::NotFound { NOT_FOUND } else { CANNOT_RUN })
        }
    }
}
