//! A running command: its output, its exit, and ending it with its children.
//!
//! The command stays in our process group, so that it can use the terminal.
//! Its children are therefore found one by one.

use std::env;
use std::ffi::OsString;
use std::fs::File;
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::Errno;
use rustix::process::{Pid, Signal, kill_process};

use super::pipe::PipeWatch;
use super::{is_any_of, os};
use crate::sys::{Activity, Completeness, Stdout};

/// Inherited by all that the command starts, so it identifies orphans too.
const MARK_VARIABLE: &str = "REWRITE_RUN";
const GRACE: Duration = Duration::from_secs(2);
const KEYBOARD_SIGNALS: [Signal; 2] = [Signal::INT, Signal::QUIT];
const RECHECK: Duration = Duration::from_millis(5);

/// One process, as far as finding a command's children needs it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Listed {
    pub pid: i32,
    pub parent: i32,
    /// Tells it from a later process with the same id.
    pub started: u64,
    pub marked: bool,
}

#[derive(Debug)]
pub(crate) struct Process {
    child: Child,
    stdout: Option<OwnedFd>,
    stderr: Option<OwnedFd>,
    watch: Option<PipeWatch>,
    exit_notice: Option<OwnedFd>,
    state: State,
    started: Instant,
    has_lingered: bool,
    mark: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    /// Its id is still ours to signal.
    Running,
    Exited(ExitStatus),
    /// The system or other code in this process has collected it, and its status with it.
    Vanished,
}

pub(crate) fn signal_of(status: ExitStatus) -> Option<i32> {
    status.signal()
}

impl Process {
    pub fn spawn(command: &mut Command, stdout: Stdout) -> io::Result<Self> {
        let (mut watch, mut read_end) = (None, None);
        if stdout == Stdout::Captured {
            let (watching, ours, theirs) = PipeWatch::new()?;
            command.stdout(theirs);
            (watch, read_end) = (Some(watching), Some(ours));
        }
        // The mark is random, because what an earlier run left behind outlives its process id.
        let run = format!("{:016x}", RandomState::new().hash_one(0));
        let spawned = command.env(MARK_VARIABLE, &run).spawn();
        if stdout == Stdout::Captured {
            // Otherwise `command` would hold the pipe open.
            command.stdout(Stdio::piped());
        }
        let mut child = match spawned {
            // One directory on the path that we may not search hides that the command is missing.
            Err(error) if error.raw_os_error() == Some(libc::EACCES) && is_on_no_path(command) => {
                Err(Errno::NOENT.into())
            }
            other => other,
        }?;
        drop(child.stdin.take());
        Ok(Self {
            stdout: read_end.or(child.stdout.take().map(OwnedFd::from)),
            stderr: child.stderr.take().map(OwnedFd::from),
            watch,
            exit_notice: os::exit_notice(Pid::from_child(&child)),
            child,
            state: State::Running,
            started: Instant::now(),
            has_lingered: false,
            mark: format!("{MARK_VARIABLE}={run}"),
        })
    }

    fn reap(&mut self) -> io::Result<()> {
        if self.state == State::Running {
            self.state = match self.child.try_wait() {
                Err(error) if is_any_of(&error, &[Errno::CHILD]) => State::Vanished,
                status => status?.map_or(State::Running, State::Exited),
            };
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

    /// Waits at most `patience` for the command to do something.
    pub fn next(&mut self, buffer: &mut [u8], patience: Duration) -> io::Result<Activity> {
        // The exit is looked at before the pipes, so that all it said until then is read first.
        if self.exit_notice.is_none() {
            self.reap()?;
        }
        let status = self.status()?;
        if status.is_some() {
            self.may_read(true)?;
        }
        let closed = self.stdout.is_none();
        let news = status.filter(|_| closed || !self.has_lingered);
        let patience = match (news, &self.exit_notice) {
            (Some(_), _) => Duration::ZERO,
            (None, None) => patience.min(Duration::from_millis(1) + self.started.elapsed() / 16),
            (None, Some(_)) => patience,
        };
        let exit_notice = self.exit_notice.as_ref().filter(|_| status.is_none());
        let watched = [self.stderr.as_ref(), self.stdout.as_ref(), exit_notice];
        let Some([stderr, stdout, exit]) = await_input(watched, patience)? else {
            return Ok(Activity::Idle);
        };
        if !exit.is_empty() {
            self.reap()?;
        }
        if !stderr.is_empty() {
            return read_or_close(&mut self.stderr, buffer).map(Activity::Stderr);
        }
        Ok(match news {
            Some(status) if closed => Activity::Finished(status),
            Some(status) if !stdout.contains(PollFlags::HUP) => {
                self.has_lingered = true;
                Activity::Lingering(status)
            }
            _ if stdout.is_empty() => Activity::Idle,
            _ if !self.may_read(false)? => {
                std::thread::sleep(RECHECK);
                Activity::Idle
            }
            _ => {
                let count = read_or_close(&mut self.stdout, buffer)?;
                self.watch.iter_mut().for_each(|watch| watch.note_read(count));
                Activity::Stdout(count)
            }
        })
    }

    fn may_read(&mut self, has_exited: bool) -> io::Result<bool> {
        match (&mut self.watch, &self.stdout) {
            (Some(watch), Some(read_end)) => watch.may_read(read_end, has_exited),
            _ => Ok(true),
        }
    }

    /// For a command that has finished.
    pub fn completeness(&self) -> Completeness {
        self.watch.as_ref().map_or(Completeness::Whole, PipeWatch::completeness)
    }

    /// Sends `signal` (TERM by default) to the command and its children, and
    /// KILL to those that outlast the grace period.
    pub fn end(&mut self, signal: Option<i32>) {
        let mut family = Vec::new();
        let first = signal.and_then(Signal::from_named_raw).unwrap_or(Signal::TERM);
        let began = Instant::now();
        // They have it already, and a second one would cut their clean-up short.
        if is_probably_from_keyboard(first) {
            while self.is_anyone_left(&mut family) && began.elapsed() < GRACE {
                self.pause();
            }
        }
        // A stopped process sees no signal until it continues.
        self.signal_all(&mut family, &[first, Signal::CONT]);

        // A shell's background jobs ignore these.
        let mut needs_term = KEYBOARD_SIGNALS.contains(&first);
        let signalled = Instant::now();
        // Twice the grace, because KILL does not reach another user's process.
        while self.is_anyone_left(&mut family) && signalled.elapsed() < GRACE * 2 {
            if signalled.elapsed() >= GRACE {
                self.signal_all(&mut family, &[Signal::KILL]);
            } else if needs_term && self.state != State::Running && began.elapsed() >= GRACE / 2 {
                self.signal_all(&mut family, &[Signal::TERM]);
                needs_term = false;
            }
            self.pause();
        }
    }

    /// Discards some output, because a command that waits on a full pipe cannot clean up.
    fn pause(&mut self) {
        let mut buffer = vec![0; 16 << 10];
        for _ in 0..64 {
            let activity = self.next(&mut buffer, Duration::ZERO);
            if !matches!(activity, Ok(Activity::Stdout(_) | Activity::Stderr(_))) {
                break;
            }
        }
        std::thread::sleep(RECHECK);
    }

    fn is_anyone_left(&mut self, family: &mut Vec<Listed>) -> bool {
        let running = self.reap().is_ok() && self.state == State::Running;
        self.refresh(family);
        running || !family.is_empty()
    }

    fn signal_all(&mut self, family: &mut Vec<Listed>, signals: &[Signal]) {
        if !self.is_anyone_left(family) {
            return;
        }
        let child = self.unreaped_id();
        let others = family.iter().map(|member| member.pid).filter(|pid| Some(*pid) != child);
        for pid in child.into_iter().chain(others).filter_map(Pid::from_raw) {
            for signal in signals {
                // It has just exited, or is not ours to signal.
                let _ = kill_process(pid, *signal);
            }
        }
    }

    /// Once reaped, the id may be someone else's.
    fn unreaped_id(&self) -> Option<i32> {
        (self.state == State::Running).then(|| Pid::from_child(&self.child).as_raw_nonzero().get())
    }

    /// Drops the members that have exited, and adds those that have started.
    fn refresh(&self, family: &mut Vec<Listed>) {
        let (mut members, mut others): (Vec<_>, Vec<_>) =
            os::list_processes(&self.mark, self.stdout.as_ref()).into_iter().partition(|listed| {
                listed.marked
                    || Some(listed.pid) == self.unreaped_id()
                    || family
                        .iter()
                        .any(|known| (known.pid, known.started) == (listed.pid, listed.started))
            });
        while let Some(index) =
            others.iter().position(|other| members.iter().any(|member| member.pid == other.parent))
        {
            members.push(others.swap_remove(index));
        }
        *family = members;
    }
}

fn is_on_no_path(command: &Command) -> bool {
    let name = command.get_program();
    let own = command.get_envs().find(|(variable, _)| *variable == "PATH");
    let path = own.map_or_else(|| env::var_os("PATH"), |(_, value)| value.map(OsString::from));
    let start = command.get_current_dir().unwrap_or(Path::new("."));
    let holds_it = |directory| start.join(directory).join(name).is_file();
    !name.as_encoded_bytes().contains(&b'/')
        && path.is_some_and(|path| !env::split_paths(&path).any(holds_it))
}

/// A terminal sends its signals to every process of its foreground group.
fn is_probably_from_keyboard(signal: Signal) -> bool {
    // SAFETY: neither call takes a pointer.
    let is_ours = |tty: File| unsafe { libc::tcgetpgrp(tty.as_raw_fd()) == libc::getpgrp() };
    KEYBOARD_SIGNALS.contains(&signal) && File::open("/dev/tty").is_ok_and(is_ours)
}

/// What happened to each of `watched`. `None` if a signal cut the wait short.
fn await_input<const N: usize>(
    watched: [Option<&OwnedFd>; N],
    patience: Duration,
) -> io::Result<Option<[PollFlags; N]>> {
    let mut polled: Vec<_> =
        watched.iter().flatten().map(|fd| PollFd::new(fd, PollFlags::IN)).collect();
    match poll(&mut polled, Timespec::try_from(patience).ok().as_ref()) {
        Err(Errno::INTR) => return Ok(None),
        other => other?,
    };
    let mut answers = polled.iter().map(PollFd::revents);
    Ok(Some(watched.map(|fd| fd.and_then(|_| answers.next()).unwrap_or(PollFlags::empty()))))
}

fn read_or_close(pipe: &mut Option<OwnedFd>, buffer: &mut [u8]) -> io::Result<usize> {
    match pipe.as_ref().map_or(Ok(0), |pipe| rustix::io::read(pipe, buffer)) {
        Ok(0) => {
            *pipe = None;
            Ok(0)
        }
        Err(Errno::INTR) => Ok(0),
        other => Ok(other?),
    }
}
