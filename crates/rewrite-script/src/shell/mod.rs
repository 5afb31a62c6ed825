//! Choosing a shell, and handing it a script in a way that nothing can alter.

pub mod environment;

use std::env::consts::OS;
use std::ffi::OsStr;
use std::fs::File;
use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use rewrite_core::printable;

use self::environment::Environment;
use super::error::ScriptError;
use crate::sys;

/// The variable that carries `$1` past a launcher. `Staged::check` sets it too.
pub const ARGUMENT: &str = "REWRITE_ARGUMENT";

/// The variables that start a script. Its own children are to see nothing of them.
pub const CARRIERS: &str = "__rewrite_script __rewrite_start __rewrite_shell REWRITE_ARGUMENT";

/// Yash empties a variable that its locale cannot decode, so neither of these may be empty.
const START: &str = r#"
case ${REWRITE_ARGUMENT+set} in set) shift; set -- "${REWRITE_ARGUMENT:?}" "$@" ;; esac;
case ${BASH_VERSION+set} in set) exec -a bash "$BASH" --norc -c "$__rewrite_script" rewrite "$@" ;; esac;
exec "$__rewrite_shell" -c "${__rewrite_script:?}" rewrite "$@""#;

/// Exits with the number of a [`Kind`] if the shell got its arguments whole and can see failures.
const PROBE: &str = r#"
case "$1 $2" in "it's"'\\a "$0" `true` * $((1+1))') ;; *) exit 1 ;; esac
case ${BASH_VERSION-} in
    [12].* | 3.[01].* | 4.0.*) exit 1 ;;
    3.*) exit 43 ;;
    4.* | 5.[012].*) exit 41 ;;
    ?*) exit 44 ;;
esac
set -o pipefail && ! (exit 1) | : && exit 42"#;
/// Each part of this is changed by some launcher, and none does harm if it is run.
const PROBE_ARGUMENT: &str = r#"it's\\a "$0" `true` *"#;
/// This one stays on the command line, to show a launcher that would run a file's name.
const PROBE_EXPANSION: &str = "$((1+1))";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Version 3.2.
    OldBash = 43,
    /// From 4.1 to 5.2, or any version if it was not asked for.
    Bash = 41,
    /// From 5.3, which has `${ cmd; }`.
    NewBash = 44,
    /// Any other shell that has `pipefail`.
    Posix = 42,
}

#[derive(Debug)]
pub struct Shell {
    pub kind: Kind,
    pub environment: Environment,
    path: PathBuf,
    /// Whether it is certain to receive its arguments as we pass them.
    is_direct: bool,
}

impl Shell {
    /// The first `bash` that is fit for a script, or else the first such `sh`.
    /// Without `needs_version`, a plain bash is not started only to ask.
    pub fn find(
        flag: &str,
        environment: Environment,
        needs_version: bool,
    ) -> Result<Self, ScriptError> {
        let mut shell =
            Self { kind: Kind::Posix, environment, path: PathBuf::new(), is_direct: false };
        let mut unfit = None;
        let candidates = sys::find_programs("bash").chain(sys::bash_off_the_path());
        for path in candidates.chain(sys::find_programs("sh")) {
            (shell.is_direct, shell.path) = (is_plain_bash(&path), path.clone());
            match if shell.is_direct && !needs_version { Some(Kind::Bash) } else { shell.probe() } {
                Some(kind) => return Ok(Self { kind, ..shell }),
                None => unfit = unfit.or(Some(path)),
            }
        }
        let found = unfit.map_or("neither is on PATH".into(), |path| {
            format!("{} is neither, or it alters its arguments", printable(path))
        });
        let text = format!(
            "{flag} needs bash, or an sh that has pipefail, to see a failure inside a pipeline; {found}"
        );
        let bash = if OS == "windows" { "Git for Windows" } else { "bash" };
        let hint =
            format!("install {bash}, or run one command with no shell: rewrite FILE -- COMMAND");
        Err(ScriptError { text, hint })
    }

    fn probe(&self) -> Option<Kind> {
        if sys::is_wsl_launcher(&self.path) {
            return None;
        }
        let mut probe = self.command(PROBE.as_ref(), Some(PROBE_ARGUMENT.as_ref()));
        // Pipes work in a root that has no /dev/null.
        probe
            .arg(PROBE_EXPANSION)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        let code = probe.env_remove("SHELLOPTS").env_remove("BASHOPTS").status().ok()?.code()?;
        let kinds = [Kind::OldBash, Kind::Bash, Kind::NewBash, Kind::Posix];
        kinds.into_iter().find(|kind| *kind as i32 == code)
    }

    /// Whether a bash with this `BASH_ENV` passes a line through, and adds nothing to it.
    pub fn starts_quietly(&self, startup_file: &OsStr) -> bool {
        const LINE: [u8; 6] = *b"quiet\n";
        let mut probe = self.command(r#"read -r line; echo "$line""#.as_ref(), None);
        probe.env("BASH_ENV", startup_file).stderr(Stdio::null());
        let Ok(mut child) = probe.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn() else {
            return false;
        };
        // It may start a daemon that keeps the pipe open, so we do not wait for the end of that.
        let mut first = LINE.map(|_| 0);
        let is_sent = child.stdin.take().is_some_and(|mut pipe| pipe.write_all(&LINE).is_ok());
        let is_read =
            child.stdout.take().is_some_and(|mut pipe| pipe.read_exact(&mut first).is_ok());
        child.wait().is_ok() && is_sent && is_read && first == LINE
    }

    /// Runs `script`, with `argument` as `$1`.
    pub fn command(&self, script: &OsStr, argument: Option<&Path>) -> Command {
        let mut command = Command::new(&self.path);
        let is_bash = self.is_direct || self.kind != Kind::Posix;
        self.environment.apply(&mut command, is_bash);
        // Under sshd, bash would run ~/.bashrc.
        command.args(is_bash.then_some("--norc"));
        if self.is_direct {
            command.arg("-c").arg(script).arg("rewrite").args(argument);
            return command;
        }
        // All that matters travels in variables. The shell then starts itself again, and
        // no launcher stands between it and that second shell.
        command.args(["-c", "eval $__rewrite_start", "rewrite"]).env_remove(ARGUMENT);
        command.env("__rewrite_start", START).env("__rewrite_shell", &self.path);
        command.env("__rewrite_script", script);
        if let Some(argument) = argument {
            command.arg("placeholder").env(ARGUMENT, argument);
        }
        command
    }
}

/// Whether this is bash's own executable, and no script or link to another shell.
fn is_plain_bash(path: &Path) -> bool {
    // The first bytes of ELF, and of the two forms of Mach-O.
    const EXECUTABLES: [[u8; 2]; 3] = [*b"\x7fE", *b"\xca\xfe", *b"\xcf\xfa"];
    let mut magic = [0; 2];
    OS != "windows"
        && path.canonicalize().is_ok_and(|real| real.ends_with("bash"))
        && File::open(path).and_then(|mut file| file.read_exact(&mut magic)).is_ok()
        && EXECUTABLES.contains(&magic)
}
