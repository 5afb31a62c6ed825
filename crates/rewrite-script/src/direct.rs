//! Runs plain commands joined by `&&` where there is no shell, as in a `scratch` image.
//!
//! The core supervises one process, and gives it `$1` as an argument. So we start our own program
//! once more, to stand in for the shell:
//!
//! 1. In the first process, `Direct` checks that the script needs no shell, and builds the command
//!    for the second. The script travels in a variable.
//! 2. In the second, `main` calls [`stand_in`] before anything else. That finds the variable, reads
//!    the script again, and runs its commands in turn.

use std::env;
use std::ffi::{OsStr, OsString};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::OnceLock;

use crate::failure::{self, NOTE_VARIABLE};
use crate::ok_exit::{self, OkExit};
use crate::shell::ARGUMENT_VARIABLE;
use crate::syntax::{self, End, Piece, Syntax, Word};
use crate::{lexer, sys};

/// A process that finds this variable stands in for a shell, and runs the script that it holds.
const SCRIPT_VARIABLE: &str = "__rewrite_plain_script";
/// This one holds the values of `--ok-exit`, with commas between.
const OK_EXIT_VARIABLE: &str = "__rewrite_ok_exit";

/// A shell has these built in, so a script may count on them where no such program exists.
const ALSO_BUILTINS: [&str; 8] = ["[", "echo", "false", "kill", "printf", "pwd", "test", "true"];

// The statuses that a shell gives to a command which it cannot start.
const CANNOT_RUN: i32 = 126;
const NOT_FOUND: i32 = 127;

/// `argv[0]`, as [`stand_in`] was given it. Without `/proc`, nothing else tells where our program is.
static STARTED_AS: OnceLock<PathBuf> = OnceLock::new();

/// Tells the user that the program of this name could not be started.
pub type CannotStart = fn(&OsStr, &io::Error);

/// What it takes to start the process that stands in for a shell.
#[derive(Debug)]
pub(crate) struct Direct {
    our_program: PathBuf,
    ok_exit: String,
}

impl Direct {
    /// `None` if the script needs a shell, or if we cannot find our own program.
    pub(crate) fn new(syntax: &Syntax, ok_exit: &[OkExit]) -> Option<Self> {
        let commands = syntax.simple_commands_joined_by(End::And)?;
        if commands.iter().any(needs_a_shell) {
            return None;
        }
        let ok_exit: Vec<String> = ok_exit.iter().map(OkExit::to_string).collect();
        Some(Self { our_program: find_our_program()?, ok_exit: ok_exit.join(",") })
    }

    pub(crate) fn command(&self, script: &OsStr, argument: Option<&Path>) -> Command {
        let mut command = Command::new(&self.our_program);
        command.args(argument).env(SCRIPT_VARIABLE, script).env(OK_EXIT_VARIABLE, &self.ok_exit);
        command
    }
}

/// Whether a simple command asks for more than we can do.
fn needs_a_shell(command: &syntax::Command) -> bool {
    let is_missing_builtin =
        |name: &&str| command.runs(&[name]) && sys::find_program(name).is_none();
    !command.assignments.is_empty()
        || !command.redirections.is_empty()
        || command.words.iter().any(|word| expand(word, None).is_none())
        || ALSO_BUILTINS.iter().any(is_missing_builtin)
}

fn find_our_program() -> Option<PathBuf> {
    match env::current_exe() {
        Ok(path) if sys::is_program(&path) => return Some(path),
        _ => {}
    }
    let name = STARTED_AS.get()?;
    let has_directory = name.components().count() > 1;
    if has_directory { Some(name.clone()) } else { sys::find_program(name.to_str()?) }
}

/// The value of `word` when `$1` is `argument`, or `None` if it takes a shell to expand it. Unlike in
/// a shell, a path stays one word even without quotes.
fn expand(word: &Word, argument: Option<&OsStr>) -> Option<OsString> {
    let mut bytes = Vec::new();
    for piece in &word.pieces {
        match piece {
            Piece::Byte(byte) => bytes.push(*byte),
            Piece::Parameter(name) => {
                let path = match name.as_str() {
                    "1" | "@" | "*" => argument.map(OsStr::to_owned),
                    "REWRITE_FILE" => env::var_os(name),
                    _ => return None,
                };
                bytes.extend(path.unwrap_or_default().into_encoded_bytes());
            }
            Piece::Pattern(_) | Piece::Computed => return None,
        }
    }
    sys::os_string(&bytes)
}

/// If this process was started to stand in for a shell, runs the script and returns its status.
///
/// Every process must call this first, with its whole command line. It also remembers how the
/// process was started, for when that needs a stand-in of its own.
pub fn stand_in(command_line: &[OsString], report: CannotStart) -> Option<i32> {
    STARTED_AS.get_or_init(|| command_line.first().cloned().unwrap_or_default().into());
    let script = env::var_os(SCRIPT_VARIABLE)?;
    let ok_exit = env::var(OK_EXIT_VARIABLE).unwrap_or_default();
    let stand_in = StandIn {
        // The first process wrote the list, so only the one item of an empty list fails to parse.
        ok_exit: ok_exit.split(',').filter_map(|item| OkExit::parse(item).ok()).collect(),
        argument: command_line.get(1).map(OsString::as_os_str),
        report,
    };
    Some(stand_in.run_script(&lexer::read(&script)).unwrap_or(CANNOT_RUN))
}

/// The state of the process that stands in for a shell.
struct StandIn<'a> {
    ok_exit: Vec<OkExit>,
    /// The value of `$1`.
    argument: Option<&'a OsStr>,
    report: CannotStart,
}

impl StandIn<'_> {
    /// Returns the script's status, or `None` if it is not one that we can run.
    fn run_script(&self, syntax: &Syntax) -> Option<i32> {
        for command in syntax.simple_commands_joined_by(End::And)? {
            let status = self.run_command(command)?;
            if status == 0 {
                continue;
            }
            // As in a shell, an accepted status still ends the list.
            if ok_exit::codes_for_script_command(&self.ok_exit, command).contains(&status) {
                return Some(0);
            }
            failure::write_note(&command.to_string(), status);
            return Some(status);
        }
        Some(0)
    }

    /// Returns the command's status as `$?` would show it, or `None` if it is not one that we can run.
    fn run_command(&self, command: &syntax::Command) -> Option<i32> {
        let mut words = Vec::new();
        for word in &command.words {
            let value = expand(word, self.argument)?;
            // As in a shell, an empty word vanishes unless it is quoted, and `"$@"` does even then.
            let stays_if_empty = word.written.contains(['"', '\'']) && word.value() != b"$@";
            if !value.is_empty() || stays_if_empty {
                words.push(value);
            }
        }
        let (name, arguments) = words.split_first()?;
        let mut program = Command::new(sys::program_to_start(name));
        // These are meant for us alone. If the program is `rewrite`, it must not stand in too.
        for variable in [SCRIPT_VARIABLE, OK_EXIT_VARIABLE, NOTE_VARIABLE, ARGUMENT_VARIABLE] {
            program.env_remove(variable);
        }
        match program.args(arguments).status() {
            Ok(status) => sys::shell_status(status),
            Err(error) => {
                (self.report)(name, &error);
                Some(if error.kind() == ErrorKind::NotFound { NOT_FOUND } else { CANNOT_RUN })
            }
        }
    }
}
