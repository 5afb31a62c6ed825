//! Hands code and a file's name to a shell, in a way that nothing can alter.
//!
//! Bash's own executable gets both as arguments. Anything else may be a launcher that parses its
//! arguments again, as that of Git for Windows does. It could then change the script, or run a part
//! of a file's name. So there all that matters travels in variables, and the command line only says
//! to run [`RESTART`].

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::environment::Environment;
use crate::sys;

/// The variable that carries `$1` past a launcher. The core's `Staged::check` sets it too.
pub const ARGUMENT_VARIABLE: &str = "REWRITE_ARGUMENT";

/// The variables that carry a script past a launcher, with spaces between. The script's own children
/// are to see nothing of them.
pub const CARRIER_VARIABLES: &str =
    "__rewrite_script __rewrite_start __rewrite_shell REWRITE_ARGUMENT";

/// Puts the real `$1` in place, and has the shell start itself again with the script as an argument.
/// No launcher stands between those two shells.
///
/// Yash empties a variable that its locale cannot decode, so an empty script or argument is an error.
const RESTART: &str = r#"
case ${REWRITE_ARGUMENT+set} in set) shift; set -- "${REWRITE_ARGUMENT:?}" "$@" ;; esac;
case ${BASH_VERSION+set} in set) exec -a bash "$BASH" --norc -c "$__rewrite_script" rewrite "$@" ;; esac;
exec "$__rewrite_shell" -c "${__rewrite_script:?}" rewrite "$@""#;

/// What a shell is started with.
#[derive(Debug)]
pub struct Code {
    /// The argument of `-c`.
    pub text: OsString,
    /// The variables that hold further code or data for `text`.
    pub variables: Vec<(&'static str, OsString)>,
}

impl Code {
    pub fn new(text: impl Into<OsString>) -> Self {
        Self { text: text.into(), variables: Vec::new() }
    }
}

/// A program that has the name of a shell.
#[derive(Debug)]
pub struct Executable {
    pub path: PathBuf,
    /// Whether it is bash itself, and so is certain to receive its arguments as we pass them.
    pub is_plain_bash: bool,
}

impl Executable {
    pub fn new(path: PathBuf) -> Self {
        Self { is_plain_bash: sys::is_plain_bash(&path), path }
    }

    /// The process that runs `code`, with `rewrite` as `$0` and `argument` as `$1`. `is_bash` says
    /// whether we know that it is, or starts, a bash.
    pub fn command(
        &self,
        environment: &Environment,
        is_bash: bool,
        code: &Code,
        argument: Option<&Path>,
    ) -> Command {
        let mut command = Command::new(&self.path);
        environment.apply(&mut command);
        if is_bash {
            Environment::keep_out_of_posix_mode(&mut command);
            // Under sshd, bash would run ~/.bashrc.
            command.arg("--norc");
        }
        if self.is_plain_bash {
            command.arg("-c").arg(&code.text).arg("rewrite").args(argument);
        } else {
            command.args(["-c", "eval $__rewrite_start", "rewrite"]);
            command.env("__rewrite_start", RESTART);
            command.env("__rewrite_shell", &self.path);
            command.env("__rewrite_script", &code.text);
            match argument {
                // `RESTART` replaces the first argument, whatever the launcher has made of it.
                Some(argument) => command.arg("placeholder").env(ARGUMENT_VARIABLE, argument),
                None => command.env_remove(ARGUMENT_VARIABLE),
            };
        }
        for (name, value) in &code.variables {
            command.env(name, value);
        }
        command
    }
}
