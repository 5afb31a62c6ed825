//! Scripts in a sandbox. In each of them, `rewrite` is the binary under test.

use std::process::Command;

use rewrite_testkit::{Finished, Run, chmod};

use super::Sandbox;
use crate::support::prompt::{BASH, Prompt};
use crate::support::terminal::Terminal;

/// What `f` holds in [`Sandbox::unsorted`].
pub const UNSORTED: &str = "b\na\n";
/// What `sort` makes of [`UNSORTED`].
pub const SORTED: &str = "a\nb\n";

impl Sandbox {
    /// A sandbox in which `f` holds [`UNSORTED`] with mode 644, and bash has then run `set_up`.
    #[track_caller]
    pub fn unsorted(set_up: &str) -> Self {
        let sandbox = Self::with("f", UNSORTED);
        chmod(&sandbox.join("f"), 0o644);
        if !set_up.is_empty() {
            sandbox.bash(set_up).succeeds();
        }
        sandbox
    }

    /// `sh -c SCRIPT`.
    pub fn shell(&self, script: &str) -> Command {
        let mut command = self.program("sh");
        command.args(["-c", script]);
        command
    }

    /// `rewrite ARGS -- sh -c SCRIPT`, with `ARGS` split at spaces.
    pub fn filter(&self, args: &str, script: &str) -> Command {
        let mut command = self.rewrite(&args.split(' ').collect::<Vec<_>>());
        command.args(["--", "sh", "-c", script]);
        command
    }

    /// `script` in bash, which stops at its first failure.
    ///
    /// Bash is the parent of each command, as it is for a user, unless the script says `exec`.
    pub fn bash_command(&self, script: &str) -> Command {
        let mut command = self.program("bash");
        // Without the `exit`, bash would replace itself with the script's last command.
        command.args(["-ec", &format!("{script}\nexit")]);
        command
    }

    /// Runs a [`bash_command`](Self::bash_command) to its end.
    pub fn bash(&self, script: &str) -> Finished {
        self.bash_command(script).run()
    }

    /// Starts `script` at a terminal, so its runs are recorded for `--undo`. There is no job control,
    /// as under `ssh -t HOST SCRIPT`. [`prompt`](Self::prompt) has that.
    pub fn typed(&self, script: &str) -> Terminal {
        Terminal::start_with_history(&mut self.bash_command(script))
    }

    /// An interactive bash in a new terminal.
    pub fn prompt(&self) -> Prompt {
        self.prompt_of(BASH)
    }

    /// `shell` is the command line of an interactive shell, such as [`BASH`].
    pub fn prompt_of(&self, shell: &str) -> Prompt {
        let mut command = self.shell(&format!("exec {shell}"));
        Prompt::start(command.env("HOME", self.temp.path()), self.side.path())
    }
}
