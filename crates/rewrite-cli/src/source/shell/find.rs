//! Choosing a shell, and handing it a script in a way that nothing can alter.

use std::env::consts::OS;
use std::ffi::OsStr;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use rewrite_core::printable;

use crate::sys;
use crate::terminal::error::CliError;

/// The variable that carries `$1` past a launcher. `Staged::check` sets it too.
pub const ARGUMENT: &str = "REWRITE_ARGUMENT";

/// Yash empties a variable that its locale cannot decode, so neither of these may be empty.
const START: &str = r#"
case ${REWRITE_ARGUMENT+set} in set) shift; set -- "${REWRITE_ARGUMENT:?}" "$@" ;; esac;
case ${BASH_VERSION+set} in set) exec -a bash "$BASH" --norc -c "$__rewrite_script" rewrite "$@" ;; esac;
exec "$__rewrite_shell" -c "${__rewrite_script:?}" rewrite "$@""#;

/// The versions of bash that hide failures from us, as patterns of the shell.
pub const UNFIT_VERSIONS: &str = "[12].* | 3.[01].* | 4.0.*";

/// Exits with the number of a [`Kind`] if the shell got its arguments whole and can see failures.
const PROBE: &str = r#"
case "$1 $2" in "it's"'\\a "$0" `true` * $((1+1))') ;; *) exit 1 ;; esac
case ${BASH_VERSION-} in UNFIT) exit 1 ;; ?*) exit 41 ;; esac
set -o pipefail && ! (exit 1) | : && exit 42"#;
/// Each part of this is changed by some launcher, and none does harm if it is run.
const PROBE_ARGUMENT: &str = r#"it's\\a "$0" `true` *"#;
/// This one stays on the command line, to show a launcher that would run a file's name.
const PROBE_EXPANSION: &str = "$((1+1))";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Version 3.2, or 4.1 and later.
    Bash = 41,
    /// Any other shell that has `pipefail`.
    Posix = 42,
}

#[derive(Debug)]
pub struct Shell {
    pub kind: Kind,
    path: PathBuf,
    /// Whether it is certain to receive its arguments as we pass them.
    is_direct: bool,
}

impl Shell {
    /// The first `bash` that is fit for a script, or else the first such `sh`.
    pub fn find(flag: &str) -> Result<Self, CliError> {
        let mut unfit = None;
        let candidates = sys::find_programs("bash").chain(sys::bash_off_the_path());
        for path in candidates.chain(sys::find_programs("sh")) {
            if is_plain_bash(&path) {
                return Ok(Self { kind: Kind::Bash, path, is_direct: true });
            }
            let shell = Self { kind: Kind::Posix, path, is_direct: false };
            match shell.probe() {
                Some(kind) => return Ok(Self { kind, ..shell }),
                None => unfit = unfit.or(Some(shell.path)),
            }
        }
        let found = unfit.map_or("neither is on PATH".into(), |path| {
            format!("{} is neither, or it alters its arguments", printable(path))
        });
        let text = format!(
            "{flag} needs bash, or an sh that has pipefail, to see a failure inside a pipeline; {found}"
        );
        let bash = if OS == "windows" { "Git for Windows" } else { "bash" };
        Err(CliError::new(text).hint(format!(
            "install {bash}, or run one command with no shell: rewrite FILE -- COMMAND"
        )))
    }

    fn probe(&self) -> Option<Kind> {
        if sys::is_wsl_launcher(&self.path) {
            return None;
        }
        let script = PROBE.replace("UNFIT", UNFIT_VERSIONS);
        let mut probe = self.command(script.as_ref(), Some(PROBE_ARGUMENT.as_ref()));
        probe.arg(PROBE_EXPANSION).stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null());
        let code = probe.status().ok()?.code()?;
        [Kind::Bash, Kind::Posix].into_iter().find(|kind| *kind as i32 == code)
    }

    /// Runs `script`, with `argument` as `$1`.
    pub fn command(&self, script: &OsStr, argument: Option<&Path>) -> Command {
        let mut command = Command::new(&self.path);
        if self.is_direct {
            command.args(["--norc", "-c"]).arg(script).arg("rewrite").args(argument);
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
/// That is the usual case, and it saves starting a shell only to ask.
fn is_plain_bash(path: &Path) -> bool {
    // The first bytes of ELF, and of the two forms of Mach-O.
    const EXECUTABLES: [[u8; 2]; 3] = [*b"\x7fE", *b"\xca\xfe", *b"\xcf\xfa"];
    let mut magic = [0; 2];
    OS != "windows"
        && path.canonicalize().is_ok_and(|real| real.ends_with("bash"))
        && File::open(path).and_then(|mut file| file.read_exact(&mut magic)).is_ok()
        && EXECUTABLES.contains(&magic)
}
