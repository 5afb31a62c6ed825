//! A running command: its output, its exit, and ending it with its children.
//!
//! The command stays in our process group, so that it can use the terminal.
//! Its children are therefore found one by one.

use std::env;
use std::ffi::OsString;
use std::fs::File;
use std::hash::{BuildHasher, RandomState};
use std::io::{self, Read};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::{Child, Command, ExitStatus};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::Errno;
use rustix::process::{Pid, Signal, kill_process};

use super::os;
use crate::sys::Activity;

/// Inherited by all that the command starts, so it identifies orphans too.
const MARK_VARIABLE: &str = "REWRITE_RUN";
const GRACE: Duration = Duration::from_secs(2);
const KEYBOARD_SIGNALS: [Signal; 2] = [Signal::INT, Signal::QUIT];
const RECHECK: Duration = Duration::from_millis(5);
/// Output beyond this is worth a larger pipe, which counts against a quota.
const SMALL_OUTPUT: usize = 32 << 10;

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
    stdout: Option<File>,
    stderr: Option<File>,
    exit_notice: Option<OwnedFd>,
    status: Option<ExitStatus>,
    has_lingered: bool,
    received: usize,
    mark: String,
}

pub(crate) fn signal_of(status: ExitStatus) -> Option<i32> {
    status.signal()
}

impl Process {
    pub fn spawn(command: &mut Command) -> io::Result<Self> {
        // Random, because what an earlier run left behind outlives its process id.
        let run = format!("{:016x}", RandomState::new().hash_one(std::process::id()));
        let mut child = match command.env(MARK_VARIABLE, &run).spawn() {
            // One directory on the path that we may not search hides that the command is missing.
            Err(error) if error.raw_os_error() == Some(libc::EACCES) && is_on_no_path(command) => {
                Err(Errno::NOENT.into())
            }
            other => other,
        }?;
        drop(child.stdin.take());
        Ok(Self {
            stdout: child.stdout.take().map(|pipe| OwnedFd::from(pipe).into()),
            stderr: child.stderr.take().map(|pipe| OwnedFd::from(pipe).into()),
            exit_notice: os::exit_notice(Pid::from_child(&child)),
            child,
            status: None,
            has_lingered: false,
            received: 0,
            mark: format!("{MARK_VARIABLE}={run}"),
        })
    }

    fn reap(&mut self) -> io::Result<Option<ExitStatus>> {
        if self.status.is_none() {
            self.status = self.child.try_wait()?;
        }
        Ok(self.status)
    }

    /// Waits at most `patience` for the command to do something.
    pub fn next(&mut self, buffer: &mut [u8], patience: Duration) -> io::Result<Activity> {
        // Before the wait, so that all it said before its exit is read first.
        let status = if self.exit_notice.is_some() { self.status } else { self.reap()? };
        let closed = self.stdout.is_none();
        let news = status.filter(|_| closed || !self.has_lingered);
        let patience = match news {
            Some(_) => Duration::ZERO,
            None if closed && self.exit_notice.is_none() => patience.min(Duration::from_millis(1)),
            None => patience,
        };
        let watched = [
            self.stderr.as_ref().map(File::as_fd),
            self.stdout.as_ref().map(File::as_fd),
            self.exit_notice.as_ref().filter(|_| status.is_none()).map(OwnedFd::as_fd),
        ];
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
            _ => {
                let count = read_or_close(&mut self.stdout, buffer)?;
                self.note_output(count);
                Activity::Stdout(count)
            }
        })
    }

    fn note_output(&mut self, count: usize) {
        let was_small = self.received <= SMALL_OUTPUT;
        self.received = self.received.saturating_add(count);
        if let Some(pipe) =
            self.stdout.as_ref().filter(|_| was_small && self.received > SMALL_OUTPUT)
        {
            os::enlarge_pipe(pipe);
        }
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
            } else if needs_term && self.status.is_some() && began.elapsed() >= GRACE / 2 {
                self.signal_all(&mut family, &[Signal::TERM]);
                needs_term = false;
            }
            self.pause();
        }
    }

    /// Discards some output, because a command that waits on a full pipe cannot clean up.
    fn pause(&mut self) {
        let mut buffer = [0; 16 << 10];
        for _ in 0..64 {
            let activity = self.next(&mut buffer, Duration::ZERO);
            if !matches!(activity, Ok(Activity::Stdout(_) | Activity::Stderr(_))) {
                break;
            }
        }
        std::thread::sleep(RECHECK);
    }

    fn is_anyone_left(&mut self, family: &mut Vec<Listed>) -> bool {
        let running = matches!(self.reap(), Ok(None));
        self.refresh(family);
        running || !family.is_empty()
    }

    fn signal_all(&self, family: &mut Vec<Listed>, signals: &[Signal]) {
        self.refresh(family);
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
        self.status.is_none().then(|| Pid::from_child(&self.child).as_raw_nonzero().get())
    }

    /// Drops the members that have exited, and adds those that have started.
    fn refresh(&self, family: &mut Vec<Listed>) {
        let (mut members, mut others): (Vec<_>, Vec<_>) =
            os::list_processes(&self.mark).into_iter().partition(|listed| {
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
    // SAFETY: neither call takes a pointer, and the descriptor is open.
    let is_ours = |tty: File| unsafe { libc::tcgetpgrp(tty.as_raw_fd()) == libc::getpgrp() };
    KEYBOARD_SIGNALS.contains(&signal) && File::open("/dev/tty").is_ok_and(is_ours)
}

/// What happened to each of `watched`. `None` if a signal cut the wait short.
fn await_input<const N: usize>(
    watched: [Option<BorrowedFd<'_>>; N],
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

fn read_or_close(pipe: &mut Option<File>, buffer: &mut [u8]) -> io::Result<usize> {
    match pipe.as_mut().map_or(Ok(0), |pipe| pipe.read(buffer)) {
        Ok(0) => {
            *pipe = None;
            Ok(0)
        }
        Err(error) if error.kind() == io::ErrorKind::Interrupted => Ok(0),
        other => other,
    }
}
