//! Filling a draft from another program: from its output, or from a copy that it has edited.
//!
//! Running the program is left to `command/`. Its failure poisons the draft, like that of a write.

use std::fs::File;
use std::io::{Read, Seek};
use std::process::{Command, Stdio};
use std::sync::Arc;

use crate::command::output_file::OutputFile;
use crate::command::supervise::Supervisor;
use crate::command::working_copy::WorkingCopy;
use crate::content::Content;
use crate::draft::Draft;
use crate::error::Result;
use crate::error::cause::{During, Step};
use crate::rewrite::Rewrite;
use crate::sys::{self, Completeness};

impl Draft {
    /// Runs `command` with the old content as its stdin, and writes its output.
    ///
    /// # Errors
    ///
    /// As for [`capture`](Self::capture).
    pub fn filter(&mut self, command: &mut Command) -> Result<()> {
        let mut input = None;
        self.produce(|draft| {
            input = draft.give_old_content_to(command)?;
            Ok(())
        })?;
        let captured = self.capture(command);
        // Otherwise `command` would keep the file open.
        command.stdin(Stdio::null());
        self.input_was_read = match &mut input {
            Some(file) => file.stream_position().ok() != Some(0),
            None => false,
        };
        captured
    }

    /// Makes the file the command's stdin, and returns a handle that shares its offset.
    fn give_old_content_to(&self, command: &mut Command) -> Step<Option<File>> {
        let original = &self.rewrite.original;
        if original.old().is_none() {
            command.stdin(Stdio::null());
            return Ok(None);
        }
        // It is opened afresh, so that the command does not inherit our lock.
        let file = original.reopen()?;
        command.stdin(file.try_clone().during("read it")?);
        Ok(Some(file))
    }

    /// Whether the command of the last [`filter`](Self::filter) read from its stdin.
    ///
    /// It goes by the offset, so it misses a command that maps the file, opens it again, or
    /// seeks back to the start.
    pub fn input_was_read(&self) -> bool {
        self.input_was_read
    }

    /// Runs `command` with the stdin that you gave it, and writes its output.
    ///
    /// Its stdout is a pipe, unless you ask for [a file](crate::Options::stdout_to_file), so a full
    /// disk is seen even if the command ignores it. The pipe is read until the command's children
    /// have closed it too. The command finds the file's path in the variable `REWRITE_FILE`.
    ///
    /// # Errors
    ///
    /// If the command cannot start, fails or runs out of time, or its output
    /// cannot be written or [is cut off](crate::ErrorKind::OutputCutOff). Each poisons the draft,
    /// and ends the command.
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
        let path = self.path().to_owned();
        let settings = Arc::clone(&self.rewrite.settings);
        let supervisor = Supervisor::of_producer(command, &path, &settings);
        self.produce(|draft| {
            if settings.command.stdout_to_file {
                let output = OutputFile::fill(command, &supervisor, &draft.rewrite.original)?;
                draft.take_all(output.content()?)
            } else {
                draft.capture_through_pipe(command, &supervisor)
            }
        })?;
        self.producer = Some(supervisor.name);
        Ok(())
    }

    fn capture_through_pipe(
        &mut self,
        command: &mut Command,
        supervisor: &Supervisor<'_>,
    ) -> Step<()> {
        let mut is_first_piece = true;
        let completeness = supervisor.capture(command, &mut |bytes| {
            self.take(bytes)?;
            if is_first_piece {
                // It is often all of the output, and the disk can work while the command exits.
                is_first_piece = false;
                self.start_write_back()?;
            }
            Ok(())
        })?;
        if completeness == Completeness::CannotTell {
            self.may_be_cut_off = true;
        }
        Ok(())
    }

    /// Makes a [`WorkingCopy`] that starts as `content`, often the [old content](Self::old_content).
    ///
    /// # Errors
    ///
    /// If `content` cannot be read, or the copy cannot be written.
    pub fn working_copy(&self, mut content: impl Read) -> Result<WorkingCopy> {
        WorkingCopy::for_editing(&self.rewrite, &mut content)
            .map_err(|cause| self.rewrite.error(cause))
    }

    /// Writes what `copy` holds now.
    ///
    /// A copy that was [edited](WorkingCopy::edit), or never written, counts as a command's output:
    /// it may not empty the file without [`Options::allow_empty`](crate::Options::allow_empty).
    ///
    /// A file that is created does not become readable for the group or for others if the tool has
    /// closed the copy to them, unless you gave [`Options::mode`](crate::Options::mode).
    ///
    /// # Errors
    ///
    /// If the copy is gone, or a read or write fails. Each poisons the draft.
    pub fn load(&mut self, copy: &WorkingCopy) -> Result<()> {
        self.produce(|draft| {
            let file = copy.open()?;
            draft.keep_as_private_as(&file)?;
            let is_empty = sys::stat_file(&file).during("read the working copy")?.len == 0;
            draft.has_empty_copy |= is_empty && !copy.is_emptied_by_caller();
            draft.take_all(file)
        })
    }

    /// Narrows the mode of a file that is to be created, for each class that may not read `copy`.
    fn keep_as_private_as(&mut self, copy: &File) -> Step<()> {
        const NARROWING: &str = "keep the new content private";
        const READ: u32 = 0o444;
        let Rewrite { original, metadata, .. } = &mut *self.rewrite;
        if !sys::HAS_MODES || original.old().is_some() || metadata.overrides.mode.is_some() {
            return Ok(());
        }
        let mode = sys::stat_file(copy).during(NARROWING)?.mode;
        let closed: u32 = [0o070, 0o007].into_iter().filter(|class| mode & class & READ == 0).sum();
        if closed == 0 {
            return Ok(());
        }
        metadata.create_mode = Some(metadata.create_mode.unwrap_or(0o666) & !closed);
        // What was written before has a temporary file already, with the wider mode.
        if let Some(file) = self.content.as_ref().and_then(Content::file) {
            let wider = sys::stat_file(file).during(NARROWING)?.mode;
            sys::set_mode(file, wider & !closed).during(NARROWING)?;
        }
        Ok(())
    }
}
