//! Running a script so that any failure in it shows.
//!
//! The lexer tells what a script holds, and that decides how it runs: as one [`pipeline`], behind
//! a [`prelude`] of traps, or with no shell at all ([`direct`]).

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
use self::failure::{NOTE, Note};
use self::ok_exit::OkExit;
use self::prelude::Code;
use self::shell::environment::Environment;
use self::shell::{Kind, Shell};
use self::syntax::{End, Syntax};

/// A script, and a way to run it.
#[derive(Debug)]
pub struct Script {
    text: OsString,
    runner: Runner,
}

#[derive(Debug)]
enum Runner {
    Shell(Shell, Code),
    Direct(Direct),
}

impl Script {
    /// `flag` is the option that gave the script.
    pub fn new(flag: &str, script: &OsStr, ok_exit: &[OkExit]) -> Result<Self, ScriptError> {
        let syntax = Syntax::of(script);
        let environment = Environment::read(&syntax, flag == "-c");
        let stages = syntax
            .joined_by(End::Pipe)
            .filter(|_| script.len() <= pipeline::LONGEST && environment.leaves_alone(&syntax));
        let runner = match Shell::find(flag, environment, stages.is_none()) {
            Err(error) => Runner::Direct(Direct::new(&syntax, ok_exit).ok_or(error)?),
            Ok(shell) => {
                refuse_what_hides_a_status(flag, &syntax, ok_exit, shell.kind)?;
                let code = match (shell.kind, stages) {
                    (Kind::Posix, _) => prelude::for_sh(script, &syntax, ok_exit),
                    (_, None) => prelude::for_bash(script, &syntax, ok_exit, &shell),
                    (_, Some(stages)) => Code {
                        text: pipeline::code(script, stages, ok_exit),
                        variables: Vec::new(),
                    },
                };
                Runner::Shell(shell, code)
            }
        };
        Ok(Self { text: script.into(), runner })
    }

    /// The script, with `argument` as `$1`. If it fails, `note` tells where.
    pub fn command(&self, note: &Note, argument: Option<&Path>) -> Command {
        let mut command = match &self.runner {
            Runner::Direct(direct) => direct.command(&self.text, argument),
            Runner::Shell(shell, code) => {
                let mut command = shell.command(&code.text, argument);
                command.envs(code.variables.iter().map(|(name, value)| (name, value)));
                command
            }
        };
        command.env(NOTE, note.expect(&self.text));
        command
    }
}

fn refuse_what_hides_a_status(
    flag: &str,
    syntax: &Syntax,
    ok_exit: &[OkExit],
    kind: Kind,
) -> Result<(), ScriptError> {
    ok_exit.iter().try_for_each(|OkExit { program, code }| match program {
        // With pipefail, it would stop the script early, or hide another stage's failure.
        None if kind == Kind::Posix => {
            let text = format!("--ok-exit {code} with {flag} needs bash, which is not on PATH");
            let hint = format!("name the program: --ok-exit NAME={code}");
Err(ScriptError { text, hint })
        }
        Some(name) if syntax.expands(&["?", "PIPESTATUS"]) => {
            let text = format!(
                "--ok-exit {name}={code} changes the status of {name}, and the script looks at statuses"
            );
            let hint = format!("accept it in the script instead: {{ {name} ... || [ $? = {code} ]; }}");
            Err(ScriptError { text, hint })
        }
        _ => Ok(()),
    })
}
