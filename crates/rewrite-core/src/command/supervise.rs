//! Running a command to its end, or to ours.

use std::path::Path;
use std::process::{Command, ExitStatus};
use std::time::{Duration, Instant};

use crate::error::cause::{Cause, During, Step};
use crate::error::printable::printable;
use crate::event::Event;
use crate::options::Settings;
use crate::sys::{Activity, Process};
use crate::transfer::CHUNK;

/// The longest time for which a cancel from another thread goes unseen.
const TICK: Duration = Duration::from_millis(50);

/// One run of a command on behalf of a file.
#[derive(Debug)]
pub(crate) struct Run<'a> {
    path: &'a Path,
    settings: &'a Settings,
    pub name: String,
    ok_exit: &'a [i32],
}

impl<'a> Run<'a> {
    /// Of the command that makes the new content.
    pub fn of(command: &Command, path: &'a Path, settings: &'a Settings) -> Self {
        let name = settings
            .command_name
            .clone()
            .unwrap_or_else(|| format!("'{}'", printable(command.get_program())));
        Self { path, settings, name, ok_exit: &settings.ok_exit }
    }

    pub fn of_check(path: &'a Path, settings: &'a Settings) -> Self {
        Self { path, settings, name: "the check".into(), ok_exit: &[] }
    }

    /// For a command whose stdout is not the new content.
    pub fn complete(&self, command: &mut Command) -> Step<()> {
        self.complete_into(command, |bytes| {
            self.settings.tell(Event::Diagnostics { path: self.path, bytes });
            Ok(())
        })
    }

    /// Succeeds once the command has, and all who could write to its stdout have closed it.
    pub fn complete_into(
        &self,
        command: &mut Command,
        output: impl FnMut(&[u8]) -> Step<()>,
    ) -> Step<()> {
        self.settings.check_cancel()?;
        let process = Process::spawn(command.env("REWRITE_FILE", self.path));
        let process =
            process.map_err(|source| Cause::Spawn { command: self.name.clone(), source })?;
        let mut running = Running { process, finished: false, settings: self.settings };
        let status = self.watch(&mut running, output)?;
        if self.is_success(status) {
            Ok(())
        } else {
            Err(Cause::CommandFailed { command: self.name.clone(), status })
        }
    }

    fn is_success(&self, status: ExitStatus) -> bool {
        status.success() || status.code().is_some_and(|code| self.ok_exit.contains(&code))
    }

    fn watch(
        &self,
        running: &mut Running<'_>,
        mut output: impl FnMut(&[u8]) -> Step<()>,
    ) -> Step<ExitStatus> {
        let started = Instant::now();
        let mut buffer = vec![0; CHUNK];
        loop {
            let left =
                self.settings.timeout.map_or(TICK, |limit| limit.saturating_sub(started.elapsed()));
            let activity = running
                .process
                .next(&mut buffer, left.min(TICK))
                .during("read the command's output")?;
            // After the wait, because Ctrl-C ends the command too, but maybe not its children.
            self.settings.check_cancel()?;
            match activity {
                Activity::Stdout(0) | Activity::Stderr(0) | Activity::Idle => {}
                Activity::Stdout(count) => output(&buffer[..count])?,
                Activity::Stderr(count) => self
                    .settings
                    .tell(Event::Diagnostics { path: self.path, bytes: &buffer[..count] }),
                Activity::Lingering(status) if self.is_success(status) => {}
                Activity::Lingering(status) => return Ok(status),
                Activity::Finished(status) => {
                    running.finished = true;
                    return Ok(status);
                }
            }
            if let Some(limit) = self.settings.timeout.filter(|_| left.is_zero()) {
                return Err(Cause::TimedOut { command: self.name.clone(), limit });
            }
        }
    }
}

/// Ends the command and its children on drop, unless it finished by itself.
struct Running<'a> {
    process: Process,
    finished: bool,
    settings: &'a Settings,
}

impl Drop for Running<'_> {
    fn drop(&mut self) {
        if !self.finished {
            self.process.end(self.settings.cancel.as_ref().and_then(|cancel| cancel.signal()));
        }
    }
}
