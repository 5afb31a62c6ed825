//! Chooses the shell that runs a script.
//!
//! A name proves little. `sh` may lack `pipefail`, `bash` may be too old, and either may be a
//! launcher that alters its arguments on their way to the real shell. So each candidate on `PATH`
//! runs a short probe, which tells its [`Kind`], and the first that passes is taken.
//!
//! [`launch`] hands code to the shell so that nothing alters it, and [`environment`] keeps out the
//! variables that would change what it does.

mod environment;
mod launch;

use std::ffi::OsStr;
use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use rewrite_core::printable;

pub use self::environment::{Environment, RESERVED_FUNCTIONS};
use self::launch::Executable;
pub use self::launch::{ARGUMENT_VARIABLE, CARRIER_VARIABLES, Code};
use crate::error::ScriptError;
use crate::sys;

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
/// The probe's `$1`. Each part of it is changed by some launcher, and none does harm if it is run.
const PROBE_ARGUMENT: &str = r#"it's\\a "$0" `true` *"#;
/// The probe's `$2`. It stays on the command line, to show a launcher that would run a file's name.
const PROBE_EXPANSION: &str = "$((1+1))";

/// The shells that need different checks. Each number is the status with which [`PROBE`] names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Bash 3.2, which every Mac has.
    OldBash = 43,
    /// Bash 4.1 to 5.2, or any bash if its version is [irrelevant](Version::Irrelevant).
    Bash = 41,
    /// Bash 5.3 or later, which has `${ cmd; }`.
    NewBash = 44,
    /// Any other shell that has `pipefail`.
    Posix = 42,
}

/// Whether the code that is to run depends on the version of bash.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Version {
    Needed,
    /// Bash's own executable is then taken without a probe, which saves starting a process.
    Irrelevant,
}

/// A shell that is fit for a script.
#[derive(Debug)]
pub struct Shell {
    pub kind: Kind,
    pub environment: Environment,
    executable: Executable,
}

/// No shell is fit for a script.
#[derive(Debug)]
pub struct NoShell {
    /// The first shell that was found and failed the probe.
    first_unfit: Option<PathBuf>,
}

impl Shell {
    /// The first `bash` that is fit for a script, or else the first such `sh`.
    pub fn find(environment: Environment, version: Version) -> Result<Self, NoShell> {
        let bashes = sys::find_programs("bash").chain(sys::bash_off_the_path());
        let mut first_unfit = None;
        for path in bashes.chain(sys::find_programs("sh")) {
            let executable = Executable::new(path);
            if executable.is_plain_bash && version == Version::Irrelevant {
                return Ok(Self { kind: Kind::Bash, environment, executable });
            }
            if let Some(kind) = probe(&executable, &environment) {
                return Ok(Self { kind, environment, executable });
            }
            first_unfit.get_or_insert(executable.path);
        }
        Err(NoShell { first_unfit })
    }

    /// The process that runs `code`, with `argument` as `$1`.
    pub fn command(&self, code: &Code, argument: Option<&Path>) -> Command {
        let is_bash = self.executable.is_plain_bash || self.kind != Kind::Posix;
        self.executable.command(&self.environment, is_bash, code, argument)
    }

    /// Whether `startup_file`, as `BASH_ENV`, neither reads stdin nor prints to stdout. To find out,
    /// we start a bash that is to pass one line through.
    pub fn starts_quietly(&self, startup_file: &OsStr) -> bool {
        const LINE: &[u8] = b"quiet\n";
        let mut trial = self.command(&Code::new(r#"read -r line; echo "$line""#), None);
        trial.env("BASH_ENV", startup_file);
        trial.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
        let Ok(mut child) = trial.spawn() else {
            return false;
        };
        let is_sent = child.stdin.take().is_some_and(|mut pipe| pipe.write_all(LINE).is_ok());
        // The file may start a daemon that keeps the pipe open, so we do not read to the end.
        let mut answer = [0; LINE.len()];
        let is_answered =
            child.stdout.take().is_some_and(|mut pipe| pipe.read_exact(&mut answer).is_ok());
        child.wait().is_ok() && is_sent && is_answered && answer == LINE
    }
}

/// Runs [`PROBE`]. `None` if the shell is not fit.
fn probe(executable: &Executable, environment: &Environment) -> Option<Kind> {
    if sys::is_wsl_launcher(&executable.path) {
        return None;
    }
    // Until it has answered, we know a shell to be bash only if it is bash's own executable.
    let is_bash = executable.is_plain_bash;
    let argument = Some(Path::new(PROBE_ARGUMENT));
    let mut probe = executable.command(environment, is_bash, &Code::new(PROBE), argument);
    probe.arg(PROBE_EXPANSION).env_remove("SHELLOPTS").env_remove("BASHOPTS");
    // The probe must not touch our streams. Pipes work even in a root that has no /dev/null.
    probe.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let status = probe.status().ok()?.code()?;
    let kinds = [Kind::OldBash, Kind::Bash, Kind::NewBash, Kind::Posix];
    kinds.into_iter().find(|kind| *kind as i32 == status)
}

impl NoShell {
    /// The error for a script that needs a shell. `flag` is the option that gave the script.
    pub fn refusal(&self, flag: &str) -> ScriptError {
        let found = match &self.first_unfit {
            Some(path) => format!("{} is neither, or it alters its arguments", printable(path)),
            None => "neither is on PATH".to_owned(),
        };
        let text = format!(
            "{flag} needs bash, or an sh that has pipefail, to see a failure inside a pipeline; {found}"
        );
        let hint = format!(
            "install {}, or run one command with no shell: rewrite FILE -- COMMAND",
            sys::BASH_PACKAGE
        );
        ScriptError { text, hint }
    }
}
