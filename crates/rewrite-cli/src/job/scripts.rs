//! The scripts of `--check` and `--then`.
//!
//! The core runs both. Here they get their streams, and the terminal gets its modes back after
//! them. Their stdout goes to our stderr, because our stdout is for content, names and diffs.
//! `--ok-exit` applies to neither.

use std::ffi::OsStr;
use std::io;
use std::path::Path;
use std::process::{Command, Stdio};

use rewrite_core::Staged;
use rewrite_script::Script;
use rewrite_script::failure::{Note, ScriptFailure};

use crate::error::CliError;
use crate::ui::modes::ModeKeeper;
use crate::ui::screen::CommandOutput;

/// It runs once for each file, on a copy of the new content.
pub struct CheckScript {
    script: Script,
    modes: ModeKeeper,
}

impl CheckScript {
    pub fn new(text: &OsStr) -> Result<Self, CliError> {
        Ok(Self { script: Script::new("--check", text, &[])?, modes: ModeKeeper::default() })
    }

    /// If the script fails, `note` tells where.
    pub fn run(
        &self,
        staged: &Staged,
        note: &Note,
        output: CommandOutput,
    ) -> rewrite_core::Result<()> {
        let mut command = self.script.command(note, None);
        match output {
            CommandOutput::Held => command.stdout(Stdio::piped()).stderr(Stdio::piped()),
            CommandOutput::Direct => command.stdout(io::stderr()),
        };
        self.modes.script_starts();
        let checked = staged.check(command);
        self.modes.script_ended();
        checked
    }
}

/// It runs once for the whole set, after the files have changed and before that is committed.
pub struct ThenScript {
    script: Script,
    note: Note,
    modes: ModeKeeper,
}

impl ThenScript {
    pub fn new(text: &OsStr) -> Result<Self, CliError> {
        let script = Script::new("--then", text, &[])?;
        Ok(Self { script, note: Note::default(), modes: ModeKeeper::default() })
    }

    /// Saves the terminal's modes, and returns the command for the core to run at once.
    pub fn start(&self, argument: Option<&Path>) -> Command {
        self.modes.script_starts();
        let mut command = self.script.command(&self.note, argument);
        // Our stdin may be the list that a loop around us is reading.
        command.stdin(Stdio::null()).stdout(io::stderr());
        command
    }

    /// Gives the terminal its modes back. It does nothing unless the script was just running.
    pub fn ended(&self) {
        self.modes.script_ended();
    }

    /// Which of its commands failed, if that is known.
    pub fn failure(&self) -> Option<ScriptFailure> {
        self.note.take()
    }
}
