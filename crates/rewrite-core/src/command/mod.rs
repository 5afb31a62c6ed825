//! A command's output into a draft.

pub(crate) mod supervise;
pub(crate) mod working_copy;

use std::process::{Command, Stdio};
use std::sync::Arc;

use crate::command::supervise::Run;
use crate::draft::Draft;
use crate::error::Result;

impl Draft {
    /// Runs `command` with the old content as its stdin, and writes its output.
    ///
    /// # Errors
    ///
    /// As for [`capture`](Self::capture).
    pub fn filter(&mut self, command: &mut Command) -> Result<()> {
        self.produce(|draft| {
            // Opened afresh, so that the command does not inherit our lock.
            let old = draft.target.old().map(|_| draft.target.reopen()).transpose()?;
            command.stdin(old.map_or_else(Stdio::null, Stdio::from));
            Ok(())
        })?;
        let captured = self.capture(command);
        // Or `command` would keep the file open.
        command.stdin(Stdio::null());
        captured
    }

    /// Runs `command` with the stdin that you gave it, and writes its output.
    ///
    /// Its stdout is a pipe, so a full disk is seen even if the command ignores
    /// it. The pipe is read until the command's children have closed it too. The
    /// command finds the file's path in the variable `REWRITE_FILE`.
    ///
    /// # Errors
    ///
    /// If the command cannot start, fails or runs out of time, or its output
    /// cannot be written. Each spoils the draft, and ends the command.
    ///
    /// ```
    /// use std::process::Command;
    /// # let directory = tempfile::tempdir()?;
    /// # let path = directory.path().join("toolchain.txt");
    ///
    /// let mut draft = rewrite_core::Options::new().open(&path)?;
    /// draft.capture(Command::new("cargo").arg("--version"))?;
    /// draft.commit()?;
    /// assert!(std::fs::read_to_string(&path)?.starts_with("cargo"));
    /// # Ok::<(), std::io::Error>(())
    /// ```
    pub fn capture(&mut self, command: &mut Command) -> Result<()> {
        let (path, settings) = (self.target.path.clone(), Arc::clone(&self.target.settings));
        let run = Run::of(command, &path, &settings);
        self.produce(|draft| {
            run.complete_into(command.stdout(Stdio::piped()), |bytes| draft.take(bytes))
        })?;
        self.producer = Some(run.name);
        Ok(())
    }
}
