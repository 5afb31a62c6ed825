//! Running a command to its end, or to ours.

use std::path::Path;
use std::process::{Command, ExitStatus};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use crate::error::cause::{Cause, During, Step};
use crate::event::Event;
use crate::fs::transfer::CHUNK;
use crate::printable::printable;
use crate::settings::Settings;
use crate::sys::{Activity, Completeness, Process, Stdout};

/// The longest time for which a cancel from another thread goes unseen.
const TICK: Duration = Duration::from_millis(50);
const ANNOUNCE_AFTER: Duration = Duration::from_secs(1);
/// Most output is small, and a buffer of the full size takes two more system calls.
const FIRST_CHUNK: usize = 8 << 10;

/// How many commands are between `fork` and `exec`, and so hold the pipes of all the others.
static STARTING: AtomicUsize = AtomicUsize::new(0);

/// Runs a command on behalf of a file, with the timeout and the cancel of the settings.
#[derive(Debug)]
pub(crate) struct Supervisor<'a> {
    path: &'a Path,
    settings: &'a Settings,
    pub name: String,
    ok_exit: &'a [i32],
}

/// Ends the command and its children on drop, unless they have finished by themselves.
pub(super) struct Running<'a> {
    supervisor: &'a Supervisor<'a>,
    process: Process,
    is_finished: bool,
}

impl<'a> Supervisor<'a> {
    /// For the command that makes the new content.
    pub fn of_producer(command: &Command, path: &'a Path, settings: &'a Settings) -> Self {
        let name = settings
            .command
            .name
            .clone()
            .unwrap_or_else(|| format!("'{}'", printable(command.get_program())));
        Self { path, settings, name, ok_exit: &settings.command.ok_exit }
    }

    /// For any other, which succeeds only with 0.
    pub fn named(name: &str, path: &'a Path, settings: &'a Settings) -> Self {
        Self { path, settings, name: name.into(), ok_exit: &[] }
    }

    /// For a command whose stdout is not the new content.
    pub fn run(&self, command: &mut Command) -> Step<()> {
        let tell = &mut |bytes: &[u8]| {
            self.settings.observer.tell(Event::Diagnostics { path: self.path, bytes });
            Ok(())
        };
        self.start(command, Stdout::AsGiven)?.finish(tell, &|| false).map(drop)
    }

    /// Passes all of the command's stdout to `output`.
    pub fn capture(
        &self,
        command: &mut Command,
        output: &mut dyn FnMut(&[u8]) -> Step<()>,
    ) -> Step<Completeness> {
        self.start(command, Stdout::Captured)?.finish(output, &|| false)
    }

    pub(super) fn start(&'a self, command: &mut Command, stdout: Stdout) -> Step<Running<'a>> {
        self.settings.cancellation.check()?;
        STARTING.fetch_add(1, Relaxed);
        let process = Process::spawn(command.env("REWRITE_FILE", self.path), stdout);
        STARTING.fetch_sub(1, Relaxed);
        let process =
            process.map_err(|source| Cause::Spawn { command: self.name.clone(), source })?;
        Ok(Running { supervisor: self, process, is_finished: false })
    }

    fn check_status(&self, status: ExitStatus) -> Step<()> {
        if status.success() || status.code().is_some_and(|code| self.ok_exit.contains(&code)) {
            return Ok(());
        }
        Err(Cause::CommandFailed { command: self.name.clone(), status })
    }
}

impl Running<'_> {
    /// Succeeds once the command has, and all who could write to its stdout have closed it.
    /// A pipe shows that by its end. For a file, `is_file_open` tells.
    pub fn finish(
        mut self,
        output: &mut dyn FnMut(&[u8]) -> Step<()>,
        is_file_open: &dyn Fn() -> bool,
    ) -> Step<Completeness> {
        let supervisor = self.supervisor;
        let Supervisor { path, settings, .. } = *supervisor;
        let (started, mut buffer) = (Instant::now(), vec![0; FIRST_CHUNK]);
        let (mut exited, mut is_announced) = (None, false);
        loop {
            let left = settings
                .command
                .timeout
                .map_or(TICK, |limit| limit.saturating_sub(started.elapsed()));
            let activity = self
                .process
                .next(&mut buffer, left.min(TICK))
                .during("read the command's output")?;
            // This comes after the wait, because Ctrl-C ends the command too, but maybe not its children.
            settings.cancellation.check()?;
            match activity {
                Activity::Stdout(0) | Activity::Stderr(0) | Activity::Idle => {}
                Activity::Stdout(count) => {
                    output(&buffer[..count])?;
                    if count == FIRST_CHUNK {
                        buffer.resize(CHUNK, 0);
                    }
                }
                Activity::Stderr(count) => {
                    settings.observer.tell(Event::Diagnostics { path, bytes: &buffer[..count] })
                }
                Activity::Finished(status) if !is_file_open() => {
                    self.is_finished = true;
                    supervisor.check_status(status)?;
                    return match self.process.completeness() {
                        Completeness::CutOff => Err(Cause::CutOff(supervisor.name.clone())),
                        other => Ok(other),
                    };
                }
                Activity::Finished(status) | Activity::Lingering(status) => {
                    supervisor.check_status(status)?;
                    exited.get_or_insert_with(Instant::now);
                    if matches!(activity, Activity::Finished(_)) {
                        std::thread::sleep(TICK / 10);
                    }
                }
            }
            if let Some(exited) = exited.as_mut().filter(|_| STARTING.load(Relaxed) > 0) {
                *exited = Instant::now();
            }
            if !is_announced && exited.is_some_and(|at| at.elapsed() >= ANNOUNCE_AFTER) {
                is_announced = true;
                settings.observer.tell(Event::OutputHeldOpen { path });
            }
            if let Some(limit) = settings.command.timeout.filter(|_| left.is_zero()) {
                return Err(Cause::TimedOut { command: supervisor.name.clone(), limit });
            }
        }
    }
}

impl Drop for Running<'_> {
    fn drop(&mut self) {
        if !self.is_finished {
            self.process.end(self.supervisor.settings.cancellation.signal());
        }
    }
}
