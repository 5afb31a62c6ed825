//! Running a command until it has finished, has run out of time or is cancelled.
//!
//! A command has not finished when it exits. A process that it has started may still write to its
//! stdout, and what we save must be all that was printed. So we go on until everybody has closed
//! that. A command that has failed is not waited for in this way, since its output is of no use.
//!
//! If we stop for any other reason, the command is ended together with its children.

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
/// Nothing wakes us when a file is closed, so we look this often.
const BETWEEN_LOOKS_AT_FILE: Duration = Duration::from_millis(5);
/// The observer is told if the output stays open for this long after the command has exited.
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
    /// What errors call the command.
    pub name: String,
    /// The exit statuses that count as a success, besides 0.
    ok_exit: &'a [i32],
}

/// A command that has started. A drop ends it and its children, unless they have finished.
pub(super) struct Running<'a> {
    supervisor: &'a Supervisor<'a>,
    process: Process,
    is_finished: bool,
}

impl<'a> Supervisor<'a> {
    /// Supervises the command that makes the new content. The settings may give it a name, and
    /// further exit statuses that count as a success.
    pub fn of_producer(command: &Command, path: &'a Path, settings: &'a Settings) -> Self {
        let name = match &settings.command.name {
            Some(name) => name.clone(),
            None => format!("'{}'", printable(command.get_program())),
        };
        Self { path, settings, name, ok_exit: &settings.command.ok_exit }
    }

    /// Supervises any other command, such as a check. It succeeds only with the status 0.
    pub fn named(name: &str, path: &'a Path, settings: &'a Settings) -> Self {
        Self { path, settings, name: name.into(), ok_exit: &[] }
    }

    /// Runs a command whose stdout is not the new content. If that is piped, the observer gets it.
    pub fn run(&self, command: &mut Command) -> Step<()> {
        let mut output = |bytes: &[u8]| {
            self.tell_diagnostics(bytes);
            Ok(())
        };
        self.start(command, Stdout::AsGiven)?.finish(&mut output, &|| false)?;
        Ok(())
    }

    /// Runs a command, and passes all of its stdout to `output`.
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

    fn tell_diagnostics(&self, bytes: &[u8]) {
        self.settings.observer.tell(Event::Diagnostics { path: self.path, bytes });
    }

    fn check_status(&self, status: ExitStatus) -> Step<()> {
        if status.success() || status.code().is_some_and(|code| self.ok_exit.contains(&code)) {
            return Ok(());
        }
        Err(Cause::CommandFailed { command: self.name.clone(), status })
    }
}

impl Running<'_> {
    /// Passes the command's piped stdout to `output`. It succeeds once the command has, and all who
    /// could write to its stdout have closed it. A pipe shows that by its end. If stdout is a
    /// file, `is_file_open` tells.
    pub fn finish(
        mut self,
        output: &mut dyn FnMut(&[u8]) -> Step<()>,
        is_file_open: &dyn Fn() -> bool,
    ) -> Step<Completeness> {
        let supervisor = self.supervisor;
        let settings = supervisor.settings;
        let started = Instant::now();
        let mut buffer = vec![0; FIRST_CHUNK];
        let mut held_open = HeldOpen::default();
        loop {
            let patience = match settings.command.timeout {
                Some(limit) => limit.saturating_sub(started.elapsed()).min(TICK),
                None => TICK,
            };
            let activity =
                self.process.next(&mut buffer, patience).during("read the command's output")?;
            // This comes after the wait. Ctrl-C ends the command too, but maybe not its children,
            // so its exit must not be taken for the end of them all.
            settings.cancellation.check()?;

            match activity {
                Activity::Stdout(0) | Activity::Stderr(0) | Activity::Idle => {}
                Activity::Stdout(count) => {
                    output(&buffer[..count])?;
                    if count == FIRST_CHUNK {
                        buffer.resize(CHUNK, 0);
                    }
                }
                Activity::Stderr(count) => supervisor.tell_diagnostics(&buffer[..count]),
                // It has exited, but another process still has the pipe.
                Activity::Lingering(status) => {
                    supervisor.check_status(status)?;
                    held_open.note_exit();
                }
                // It has exited, but another process still has the file.
                Activity::Finished(status) if is_file_open() => {
                    supervisor.check_status(status)?;
                    held_open.note_exit();
                    std::thread::sleep(BETWEEN_LOOKS_AT_FILE);
                }
                Activity::Finished(status) => return self.conclude(status),
            }

            held_open.announce_if_due(supervisor);
            // The time is up only after one last look without waiting, so that a command which has
            // finished by then does not fail.
            match settings.command.timeout {
                Some(limit) if patience.is_zero() => {
                    return Err(Cause::TimedOut { command: supervisor.name.clone(), limit });
                }
                _ => {}
            }
        }
    }

    /// Judges a command that has exited, and whose stdout everybody has closed.
    fn conclude(&mut self, status: ExitStatus) -> Step<Completeness> {
        self.is_finished = true;
        self.supervisor.check_status(status)?;
        match self.process.completeness() {
            Completeness::CutOff => Err(Cause::CutOff(self.supervisor.name.clone())),
            completeness => Ok(completeness),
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

/// Tells the observer, once, why we are still waiting for a command that has exited.
#[derive(Default)]
struct HeldOpen {
    /// Since when another process has been holding the command's stdout.
    since: Option<Instant>,
    is_announced: bool,
}

impl HeldOpen {
    fn note_exit(&mut self) {
        self.since.get_or_insert_with(Instant::now);
    }

    fn announce_if_due(&mut self, supervisor: &Supervisor<'_>) {
        let Some(since) = &mut self.since else { return };
        // The holder may be a command that another thread is just starting, so that time is not counted.
        if STARTING.load(Relaxed) > 0 {
            *since = Instant::now();
        }
        if !self.is_announced && since.elapsed() >= ANNOUNCE_AFTER {
            self.is_announced = true;
            supervisor.settings.observer.tell(Event::OutputHeldOpen { path: supervisor.path });
        }
    }
}
