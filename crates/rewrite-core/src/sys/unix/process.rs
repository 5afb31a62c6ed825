//! A running command: its output, its exit, and ending it with its children.
//!
//! No thread and no signal handler is involved. The caller calls [`Process::next`] in a loop, and
//! each call makes one `poll` on the command's stdout, its stderr and a descriptor that becomes
//! readable when it exits. Between two calls, the caller can see a timeout or a cancel, and then
//! calls [`Process::end`].

use std::env;
use std::ffi::OsString;
use std::fs::File;
use std::io;
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::Errno;
use rustix::process::{Pid, Signal, kill_process};

use super::family::Family;
use super::pipe::PipeWatch;
use super::{is_any_of, os};
use crate::sys::{Activity, Completeness, Stdout};

/// How long a command gets to clean up after a signal.
const GRACE: Duration = Duration::from_secs(2);
/// The pause between two looks at something that cannot be waited for.
const RECHECK: Duration = Duration::from_millis(5);
/// What a terminal sends for Ctrl-C and Ctrl-\.
const KEYBOARD_SIGNALS: [Signal; 2] = [Signal::INT, Signal::QUIT];

/// A command that has been started. A drop does not end it.
#[derive(Debug)]
pub(crate) struct Process {
    child: Child,
    /// The read ends of its pipes. Each is `None` if it is no pipe of ours, or has ended.
    stdout: Option<OwnedFd>,
    stderr: Option<OwnedFd>,
    /// There is one if its stdout is the new content.
    watch: Option<PipeWatch>,
    /// Becomes readable when the command exits. Not every system has one.
    exit_notice: Option<OwnedFd>,
    state: State,
    started: Instant,
    /// Whether [`Activity::Lingering`] has been reported, which is done only once.
    has_lingered: bool,
    family: Family,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    /// We have not reaped it, so its id is still ours to signal.
    Running,
    Exited(ExitStatus),
    /// The system or other code in this process has reaped it, and its status is lost.
    Vanished,
}

/// What one `poll` saw on each descriptor. The flags are empty for one that was not watched.
struct Events {
    stderr: PollFlags,
    stdout: PollFlags,
    exit: PollFlags,
}

/// The signal that killed a process, if one did.
pub(crate) fn signal_of(status: ExitStatus) -> Option<i32> {
    status.signal()
}

impl Process {
    /// Starts `command`. If its stdin is a pipe, that is closed at once.
    pub fn spawn(command: &mut Command, stdout: Stdout) -> io::Result<Self> {
        let mut watch = None;
        let mut captured = None;
        if stdout == Stdout::Captured {
            let (pipe_watch, pipe) = PipeWatch::new()?;
            command.stdout(pipe.write_end);
            watch = Some(pipe_watch);
            captured = Some(pipe.read_end);
        }
        let family = Family::mark(command);
        let spawned = command.spawn();
        if stdout == Stdout::Captured {
            // This drops the write end that `command` holds, which would keep the pipe open.
            command.stdout(Stdio::piped());
        }
        let mut child = match spawned {
            Ok(child) => child,
            // One directory on `PATH` that we may not search hides that the command is missing.
            Err(error) if is_any_of(&error, &[Errno::ACCESS]) && is_missing_from_path(command) => {
                return Err(Errno::NOENT.into());
            }
            Err(error) => return Err(error),
        };
        drop(child.stdin.take());
        Ok(Self {
            stdout: captured.or(child.stdout.take().map(OwnedFd::from)),
            stderr: child.stderr.take().map(OwnedFd::from),
            watch,
            exit_notice: os::exit_notice(Pid::from_child(&child)),
            child,
            state: State::Running,
            started: Instant::now(),
            has_lingered: false,
            family,
        })
    }

    /// Waits at most `patience` for the command to do something. Its output goes into `buffer`.
    pub fn next(&mut self, buffer: &mut [u8], patience: Duration) -> io::Result<Activity> {
        // The status is taken before the look at the pipes. So an exit is reported only by a call
        // that has seen all that the command wrote to stderr until then.
        if self.exit_notice.is_none() {
            self.reap()?;
        }
        let status = self.status()?;
        if status.is_some() {
            // This is the watch's last look, after which it lets the pipe end.
            self.may_read_stdout(true)?;
        }
        let has_stdout_ended = self.stdout.is_none();
        let is_exit_due = status.is_some() && (has_stdout_ended || !self.has_lingered);

        let timeout = if is_exit_due { Duration::ZERO } else { self.poll_timeout(patience) };
        let Some(events) = self.poll(timeout)? else { return Ok(Activity::Idle) };
        if !events.exit.is_empty() {
            self.reap()?;
        }
        if !events.stderr.is_empty() {
            return read_or_close(&mut self.stderr, buffer).map(Activity::Stderr);
        }
        if let Some(status) = status {
            if has_stdout_ended {
                return Ok(Activity::Finished(status));
            }
            // `POLLHUP` means that every writer has closed the pipe, and only reading is left.
            if !self.has_lingered && !events.stdout.contains(PollFlags::HUP) {
                self.has_lingered = true;
                return Ok(Activity::Lingering(status));
            }
        }
        if events.stdout.is_empty() {
            return Ok(Activity::Idle);
        }
        self.read_stdout(buffer)
    }

    /// Whether we got all of the output. It is known once the command has finished.
    pub fn completeness(&self) -> Completeness {
        match &self.watch {
            Some(watch) => watch.completeness(),
            None => Completeness::Whole,
        }
    }

    /// Collects the exit status if the command has exited, without waiting.
    fn reap(&mut self) -> io::Result<()> {
        if self.state != State::Running {
            return Ok(());
        }
        match self.child.try_wait() {
            Ok(None) => {}
            Ok(Some(status)) => self.state = State::Exited(status),
            Err(error) if is_any_of(&error, &[Errno::CHILD]) => self.state = State::Vanished,
            Err(error) => return Err(error),
        }
        Ok(())
    }

    fn status(&self) -> io::Result<Option<ExitStatus>> {
        match self.state {
            State::Running => Ok(None),
            State::Exited(status) => Ok(Some(status)),
            State::Vanished => Err(io::Error::other(
                "its exit status is lost, because this program ignores SIGCHLD or waits for any child",
            )),
        }
    }

    /// Without an exit notice, nothing wakes us when the command exits. So we look often at first,
    /// and more rarely the longer it has run.
    fn poll_timeout(&self, patience: Duration) -> Duration {
        if self.exit_notice.is_some() {
            return patience;
        }
        patience.min(Duration::from_millis(1) + self.started.elapsed() / 16)
    }

    /// Waits for output or for the exit. Returns `None` if a signal cut the wait short.
    fn poll(&self, timeout: Duration) -> io::Result<Option<Events>> {
        // After the exit, the notice stays readable and would end every wait at once.
        let exit_notice =
            if self.state == State::Running { self.exit_notice.as_ref() } else { None };
        let watched = [self.stderr.as_ref(), self.stdout.as_ref(), exit_notice];
        let mut polled: Vec<PollFd<'_>> =
            watched.iter().flatten().map(|fd| PollFd::new(fd, PollFlags::IN)).collect();
        match poll(&mut polled, Timespec::try_from(timeout).ok().as_ref()) {
            Ok(_) => {}
            Err(Errno::INTR) => return Ok(None),
            Err(error) => return Err(error.into()),
        }

        // There is one answer for each descriptor that is open, in the same order.
        let mut answers = polled.iter().map(PollFd::revents);
        let [stderr, stdout, exit] = watched.map(|fd| match fd {
            Some(_) => answers.next().unwrap_or(PollFlags::empty()),
            None => PollFlags::empty(),
        });
        Ok(Some(Events { stderr, stdout, exit }))
    }

    fn read_stdout(&mut self, buffer: &mut [u8]) -> io::Result<Activity> {
        if !self.may_read_stdout(false)? {
            // The pipe stays readable, so without a pause the caller would spin.
            std::thread::sleep(RECHECK);
            return Ok(Activity::Idle);
        }
        let count = read_or_close(&mut self.stdout, buffer)?;
        if let Some(watch) = &mut self.watch {
            watch.note_read(count);
        }
        Ok(Activity::Stdout(count))
    }

    fn may_read_stdout(&mut self, has_exited: bool) -> io::Result<bool> {
        let Some(watch) = &mut self.watch else { return Ok(true) };
        let Some(read_end) = &self.stdout else { return Ok(true) };
        watch.may_read(read_end, has_exited)
    }
}

/// Ending the command.
impl Process {
    /// Sends `signal`, or `SIGTERM`, to the command and its children, and waits for them to exit.
    /// Those that outlast the grace period get `SIGKILL`.
    pub fn end(&mut self, signal: Option<i32>) {
        let signal = signal.and_then(Signal::from_named_raw).unwrap_or(Signal::TERM);
        let began = Instant::now();
        // A signal from the keyboard has reached them already, and a second one would cut
        // their clean-up short. So they first get time to act on it.
        if is_probably_from_keyboard(signal) {
            while self.is_anyone_left() && began.elapsed() < GRACE {
                self.discard_output_and_pause();
            }
        }
        // A stopped process sees no signal until it continues.
        self.signal_all(&[signal, Signal::CONT]);

        // A shell's background jobs ignore the keyboard's signals. So once the command itself
        // has exited, whatever is left gets `SIGTERM` too.
        let mut needs_term = KEYBOARD_SIGNALS.contains(&signal);
        let signalled = Instant::now();
        // The wait has a limit, because even `SIGKILL` does not reach another user's process.
        while self.is_anyone_left() && signalled.elapsed() < GRACE * 2 {
            if signalled.elapsed() >= GRACE {
                self.signal_all(&[Signal::KILL]);
            } else if needs_term && self.state != State::Running && began.elapsed() >= GRACE / 2 {
                self.signal_all(&[Signal::TERM]);
                needs_term = false;
            }
            self.discard_output_and_pause();
        }
    }

    /// A command that waits on a full pipe cannot clean up, so its output is still read. The reads
    /// are limited, so that one which prints without end cannot keep us here.
    fn discard_output_and_pause(&mut self) {
        const MOST_READS: usize = 64;
        const READ_SIZE: usize = 16 << 10;
        let mut buffer = vec![0; READ_SIZE];
        for _ in 0..MOST_READS {
            let activity = self.next(&mut buffer, Duration::ZERO);
            if !matches!(activity, Ok(Activity::Stdout(_) | Activity::Stderr(_))) {
                break;
            }
        }
        std::thread::sleep(RECHECK);
    }

    /// Lists the processes afresh, and returns whether the command or any of its family still runs.
    fn is_anyone_left(&mut self) -> bool {
        let is_running = self.reap().is_ok() && self.state == State::Running;
        self.family.refresh(self.unreaped_id(), self.stdout.as_ref());
        is_running || !self.family.members().is_empty()
    }

    /// Sends each of `signals` to the command, and then to each other member of its family.
    fn signal_all(&mut self, signals: &[Signal]) {
        if !self.is_anyone_left() {
            return;
        }
        let command = self.unreaped_id();
        let members = self.family.members().iter().map(|member| member.pid);
        let others = members.filter(|pid| Some(*pid) != command);
        for pid in command.into_iter().chain(others).filter_map(Pid::from_raw) {
            for signal in signals {
                // This fails only if the process has just exited, or is not ours to signal.
                let _ = kill_process(pid, *signal);
            }
        }
    }

    /// The command's id, unless it has been reaped. After that, the id may be someone else's.
    fn unreaped_id(&self) -> Option<i32> {
        match self.state {
            State::Running => Some(Pid::from_child(&self.child).as_raw_nonzero().get()),
            State::Exited(_) | State::Vanished => None,
        }
    }
}

/// Whether the program is one that is looked for on `PATH`, and no directory there is seen to have
/// it.
fn is_missing_from_path(command: &Command) -> bool {
    let program = command.get_program();
    if program.as_encoded_bytes().contains(&b'/') {
        return false;
    }
    let Some(path) = path_variable(command) else { return false };
    let start = command.get_current_dir().unwrap_or(Path::new("."));
    !env::split_paths(&path).any(|directory| start.join(directory).join(program).is_file())
}

/// The `PATH` that the command sets or removes, or else ours.
fn path_variable(command: &Command) -> Option<OsString> {
    match command.get_envs().find(|(variable, _)| *variable == "PATH") {
        Some((_, value)) => value.map(OsString::from),
        None => env::var_os("PATH"),
    }
}

/// Whether the terminal could have sent this signal. It sends its signals to every process of its
/// foreground group, so if we are in that group, the command has the signal too.
fn is_probably_from_keyboard(signal: Signal) -> bool {
    if !KEYBOARD_SIGNALS.contains(&signal) {
        return false;
    }
    let Ok(terminal) = File::open("/dev/tty") else { return false };
    // SAFETY: neither call takes a pointer.
    unsafe { libc::tcgetpgrp(terminal.as_raw_fd()) == libc::getpgrp() }
}

/// Reads once from `pipe`, and closes it at its end. Returns 0 then, and also after `EINTR`.
fn read_or_close(pipe: &mut Option<OwnedFd>, buffer: &mut [u8]) -> io::Result<usize> {
    let Some(read_end) = pipe else { return Ok(0) };
    match rustix::io::read(read_end, buffer) {
        Ok(0) => {
            *pipe = None;
            Ok(0)
        }
        Ok(count) => Ok(count),
        Err(Errno::INTR) => Ok(0),
        Err(error) => Err(error.into()),
    }
}
