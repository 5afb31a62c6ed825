//! The strict shell: it runs the scripts of `rewrite -c`, `--check` and `--then` so that any failure
//! in them shows.
//!
//! This crate is a part of `rewrite-cli`, and makes no promise about its API. docs/scripts.md tells
//! users what holds for a script, and what the limits are.
//!
//! # What it promises
//!
//! A script's output replaces the user's file, so a failure that goes unseen loses data. A plain
//! shell hides many: `cat missing | sort` and `echo "$(false)"` both succeed. Here the first command
//! or pipeline stage that fails ends the script, and makes it fail. These do not count as failures:
//!
//! - a command that the script tests itself, as with `if` or `||`;
//! - under bash, a stage that died of SIGPIPE because a later one stopped reading, as in `sort | head`;
//! - a status that the user accepts with [`--ok-exit`](ok_exit).
//!
//! # The three ways in which a script runs
//!
//! [`Script::new`] has the `lexer` read the script into a `syntax`, looks for a `shell` that is fit
//! for it, and then chooses:
//!
//! | Module | When | How a failure is seen |
//! |---|---|---|
//! | `pipeline` | There is bash, and the script is one pipeline of simple commands. Most are | A few lines after the script look at the status of each stage. This costs next to nothing |
//! | `prelude` | Any other script, or a shell that is not bash | Code before the script turns on `set -e`. In bash, traps catch what that misses. Other shells get `pipefail`, which sees less |
//! | [`direct`] | There is no fit shell, and the script is plain commands joined by `&&` | A second `rewrite` process runs the commands one by one |
//!
//! A script for which none of these will do is refused with a [`ScriptError`], before it starts.
//!
//! # How a failure is reported back
//!
//! This crate does not run the script. [`Script::command`] returns a [`Command`], which the caller
//! runs like any other, and its exit status alone says whether the script failed.
//!
//! A status cannot say which command it came from. So the failing script also writes that to a
//! temporary file, the [`Note`]. The caller reads it as a [`failure::ScriptFailure`], and adds it to
//! the message.
//!
//! # Other uses of the lexer
//!
//! [`operands`] guesses which files and options a script or a command names. That serves only for
//! the CLI's hints and warnings.

pub mod direct;
mod error;
pub mod failure;
mod lexer;
pub mod ok_exit;
pub mod operands;
mod pipeline;
mod prelude;
mod shell;
mod syntax;
pub mod sys;

use std::ffi::{OsStr, OsString};
use std::path::Path;
use std::process::Command;

use self::direct::Direct;
pub use self::error::ScriptError;
use self::failure::{NOTE_VARIABLE, Note};
use self::ok_exit::OkExit;
use self::shell::{Code, Environment, Kind, Shell, Version};
use self::syntax::Syntax;

/// A script, and the way in which it is to run. It can be run any number of times.
#[derive(Debug)]
pub struct Script {
    text: OsString,
    runner: Runner,
}

#[derive(Debug)]
enum Runner {
    /// The code is the script with the checks of [`pipeline`] or [`prelude`] around it.
    Shell {
        shell: Shell,
        code: Code,
    },
    Direct(Direct),
}

impl Script {
    /// Chooses how to run `script`. This may start shells to try them, but runs nothing of the script.
    ///
    /// `flag` is the option that gave the script, and is named in errors. If it is `-c`, the script's
    /// stdout is taken to be the file's new content.
    pub fn new(flag: &str, script: &OsStr, ok_exit: &[OkExit]) -> Result<Self, ScriptError> {
        let runner = Runner::choose(flag, script, ok_exit)?;
        Ok(Self { text: script.to_owned(), runner })
    }

    /// The process that runs the script, with `argument` as `$1`. If it fails, `note` tells where.
    pub fn command(&self, note: &Note, argument: Option<&Path>) -> Command {
        let mut command = match &self.runner {
            Runner::Shell { shell, code } => shell.command(code, argument),
            Runner::Direct(direct) => direct.command(&self.text, argument),
        };
        command.env(NOTE_VARIABLE, note.prepare_for(&self.text));
        command
    }
}

impl Runner {
    fn choose(flag: &str, script: &OsStr, ok_exit: &[OkExit]) -> Result<Self, ScriptError> {
        let syntax = lexer::read(script);
        let prints_content = flag == "-c";
        let environment = Environment::read(&syntax, prints_content);
        let stages = pipeline::stages(script, &syntax, &environment);
        let version = if stages.is_some() { Version::Irrelevant } else { Version::Needed };

        let shell = match Shell::find(environment, version) {
            Ok(shell) => shell,
            Err(no_shell) => {
                return match Direct::new(&syntax, ok_exit) {
                    Some(direct) => Ok(Self::Direct(direct)),
                    None => Err(no_shell.refusal(flag)),
                };
            }
        };
        check_ok_exit(flag, &syntax, ok_exit, shell.kind)?;
        let code = if shell.kind == Kind::Posix {
            prelude::for_sh(script, &syntax, ok_exit)
        } else if let Some(stages) = stages {
            pipeline::code(script, stages, ok_exit)
        } else {
            prelude::for_bash(script, &syntax, ok_exit, &shell)
        };
        Ok(Self::Shell { shell, code })
    }
}

/// Refuses an `--ok-exit` that would make this script go wrong in this kind of shell.
fn check_ok_exit(
    flag: &str,
    syntax: &Syntax,
    ok_exit: &[OkExit],
    kind: Kind,
) -> Result<(), ScriptError> {
    for OkExit { program, code } in ok_exit {
        match program {
            // Without bash's traps, we would see only the status of the whole script. That may have
            // stopped early at the accepted status, or that may hide another stage's failure.
            None if kind == Kind::Posix => {
                let text = format!("--ok-exit {code} with {flag} needs bash, which is not on PATH");
                let hint = format!("name the program: --ok-exit NAME={code}");
                return Err(ScriptError { text, hint });
            }
            // A named program's status is accepted by changing it, which this script would notice.
            Some(name) if syntax.expands(&["?", "PIPESTATUS"]) => {
                let text = format!(
                    "--ok-exit {name}={code} changes the status of {name}, and the script looks at \
                     statuses"
                );
                let hint = format!(
                    "accept it in the script instead: {{ {name} ... || [ $? = {code} ]; }}"
                );
                return Err(ScriptError { text, hint });
            }
            _ => {}
        }
    }
    Ok(())
}
