//! Running a script so that any failure in it shows.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use crate::args::ok_exit::{OkExit, codes_for};
use crate::report::script::expect_note;
use crate::sys::find_program;
use crate::terminal::error::CliError;

const STRICT_BASH: &str = include_str!("strict.bash");

/// A script, and a shell that can run it. The path that it works on is to be added as the last argument.
#[derive(Debug)]
pub struct Script {
    shell: PathBuf,
    arguments: Vec<OsString>,
}

impl Script {
    /// `flag` is the option that gave the script.
    pub fn new(flag: &str, script: &OsStr, ok_exit: &[OkExit]) -> Result<Self, CliError> {
        // On the script's first line, so that the shell's messages count lines as the user does.
        let after = |opening: &str| [opening.as_ref(), script].into_iter().collect::<OsString>();
        if let Some(shell) = find_program("bash") {
            let ok: String =
                codes_for(ok_exit, None).iter().map(|code| format!("{code} ")).collect();
            let prelude = format!("__rewrite_ok=' 0 {ok}'\n{STRICT_BASH}");
            let arguments = vec![
                "--norc".into(),
                "-c".into(),
                after(r#"eval "$1"; shift; "#),
                "rewrite".into(),
                prelude.into(),
            ];
            return Ok(Self { shell, arguments });
        }
        let hint = "install bash, or run one command with no shell: rewrite FILE -- COMMAND";
        let Some(shell) = find_program("sh").filter(has_pipefail) else {
            let text = format!(
                "{flag} needs bash, or an sh that has pipefail, to see a failure inside a pipeline; neither is on PATH"
            );
            return Err(CliError::new(text).hint(hint));
        };
        // With pipefail, an accepted status would stop the script early, or hide another stage's failure.
        if !ok_exit.is_empty() {
            return Err(CliError::new(format!(
                "--ok-exit with {flag} needs bash, which is not on PATH"
            ))
            .hint(hint));
        }
        Ok(Self {
            shell,
            arguments: vec!["-c".into(), after("set -e -o pipefail; "), "rewrite".into()],
        })
    }

    pub fn command(&self, file: &Path) -> Command {
        let mut command = Command::new(&self.shell);
        command.args(&self.arguments).env("__rewrite_note", expect_note(file));
        command
    }
}

fn has_pipefail(shell: &PathBuf) -> bool {
    let mut probe = Command::new(shell);
    probe
        .args(["-c", "set -o pipefail"])
        .stdin(Stdio::null())
        .stdout(Stdio::null())
        .stderr(Stdio::null());
    probe.status().is_ok_and(|status| status.success())
}
