//! Linux and macOS.

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io::{self, Read};
use std::mem::MaybeUninit;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::path::PathBuf;
use std::ptr::null_mut;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::FileType;
use rustix::io::Errno;
use rustix::termios::{self, LocalModes, OptionalActions, Termios};

use super::{Interruptible, on_signal};

pub const BROKEN_PIPE: i32 = libc::SIGPIPE;
pub const DEFAULT_EDITOR: &str = "vi";

/// The longest wait before a signal that went to another thread is seen.
const TICK: Timespec = Timespec { tv_sec: 0, tv_nsec: 50_000_000 };

fn is_ignored(signal: i32) -> bool {
    let mut action = MaybeUninit::<libc::sigaction>::zeroed();
    // SAFETY: with no new action it only fills in the old, and all zeroes is a valid one.
    unsafe {
        libc::sigaction(signal, std::ptr::null(), action.as_mut_ptr());
        action.assume_init().sa_sigaction == libc::SIG_IGN
    }
}

fn set_default(signal: i32) {
    // SAFETY: the default action runs none of our code.
    unsafe { libc::signal(signal, libc::SIG_DFL) };
}

/// With SIGCHLD ignored, as a parent can leave it, exit statuses are thrown away.
pub fn see_children_exit() {
    set_default(libc::SIGCHLD);
}

/// A signal that our parent ignores stays ignored, for the command too.
pub fn catch_signals() -> io::Result<()> {
    // A handler must not be the one to create it.
    super::cancellation();
    let signals = [libc::SIGINT, libc::SIGTERM, libc::SIGHUP, libc::SIGQUIT, libc::SIGXFSZ];
    for signal in signals.into_iter().filter(|signal| !is_ignored(*signal)) {
        let handler = move |info: &libc::siginfo_t| match signal {
            // The write fails instead, and is reported like a full disk.
            libc::SIGXFSZ => {}
            libc::SIGINT | libc::SIGQUIT => {
                // SAFETY: these two signals carry their sender.
                on_signal(signal, may_be_keyboard(unsafe { info.si_pid() }));
            }
            _ => on_signal(signal, false),
        };
        // SAFETY: the handler makes plain system calls, and touches only atomics.
        unsafe { signal_hook_registry::register_sigaction(signal, handler) }?;
    }
    // A script's subshells report a failure with this signal. A shell cannot trap a signal that
    // it starts out ignoring, and one that we handle is reset for our children.
    if is_ignored(libc::SIGVTALRM) {
        // SAFETY: the handler does nothing.
        unsafe { signal_hook_registry::register(libc::SIGVTALRM, || ()) }?;
    }
    Ok(())
}

/// Linux names no sender for a key. macOS names the terminal program, and all that we know
/// about that is that it stands outside the terminal's session.
fn may_be_keyboard(sender: i32) -> bool {
    let names_the_terminal = cfg!(any(not(target_os = "linux"), rewrite_posix));
    // SAFETY: it takes no pointers.
    sender <= 0 || names_the_terminal && unsafe { libc::getsid(sender) != libc::getsid(0) }
}

/// Ends this process by `signal`, so that a shell loop around it stops too.
pub fn die_of(signal: i32) -> ! {
    set_default(signal);
    // SAFETY: it takes no pointers.
    unsafe { libc::raise(signal) };
    // The first process of a container cannot die of its own signal.
    std::process::exit(128 + signal)
}

/// Waits for at most a tick.
///
/// On macOS, `poll` does not work on `/dev/tty` and returns at once. So it serves only for
/// the high descriptor numbers that `select` cannot take.
fn gets_ready(stream: BorrowedFd<'_>, wanted: PollFlags) -> io::Result<bool> {
    let number = stream.as_raw_fd();
    if number as usize >= libc::FD_SETSIZE {
        return Ok(poll(&mut [PollFd::new(&stream, wanted)], Some(&TICK))? > 0);
    }
    let mut tick = libc::timeval { tv_sec: 0, tv_usec: (TICK.tv_nsec / 1000) as _ };
    // SAFETY: all zeroes is an empty set, the number fits in it, and each pointer outlives the call.
    let ready = unsafe {
        let mut set: libc::fd_set = std::mem::zeroed();
        libc::FD_SET(number, &mut set);
        let (set, none) = (&raw mut set, null_mut());
        let (to_read, to_write) = if wanted == PollFlags::IN { (set, none) } else { (none, set) };
        libc::select(number + 1, to_read, to_write, none, &mut tick)
    };
    if ready == -1 { Err(io::Error::last_os_error()) } else { Ok(ready > 0) }
}

/// Runs `transfer` if `stream` gets ready within a tick.
fn when_ready(
    stream: BorrowedFd<'_>,
    wanted: PollFlags,
    transfer: impl FnOnce() -> rustix::io::Result<usize>,
) -> io::Result<usize> {
    let result = if gets_ready(stream, wanted)? { transfer() } else { Err(Errno::INTR) };
    // Another program may have made a shared stream non-blocking.
    Ok(result.map_err(|error| if error == Errno::AGAIN { Errno::INTR } else { error })?)
}

impl Read for Interruptible<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        when_ready(self.0.as_fd(), PollFlags::IN, || rustix::io::read(self.0, buffer))
    }
}

/// Returns `Interrupted` now and then while it waits.
pub fn write_stdout(bytes: &[u8]) -> io::Result<usize> {
    let stdout = rustix::stdio::stdout();
    when_ready(stdout, PollFlags::OUT, || rustix::io::write(stdout, bytes))
}

/// As [`write_stdout`].
pub fn write_stderr(bytes: &[u8]) -> io::Result<usize> {
    let stderr = rustix::stdio::stderr();
    when_ready(stderr, PollFlags::OUT, || rustix::io::write(stderr, bytes))
}

pub fn stdin() -> io::Result<File> {
    Ok(io::stdin().as_fd().try_clone_to_owned()?.into())
}

/// As under `xargs`.
pub fn stdin_is_null() -> bool {
    let is_device =
        |stat: rustix::fs::Stat| FileType::from_raw_mode(stat.st_mode) == FileType::CharacterDevice;
    rustix::fs::fstat(io::stdin()).is_ok_and(is_device) && !termios::isatty(io::stdin())
}

/// The controlling terminal, whatever our own streams are.
#[derive(Debug)]
pub struct Terminal(File);

/// How a terminal treats what is typed and shown.
#[derive(Debug)]
pub struct Modes(Termios);

impl Terminal {
    pub fn open() -> io::Result<Self> {
        File::options().read(true).write(true).open("/dev/tty").map(Self)
    }

    pub fn input(&self) -> io::Result<File> {
        self.0.try_clone()
    }

    pub fn output(&self) -> io::Result<File> {
        self.0.try_clone()
    }

    /// `None` in the background, where they are those of another job.
    pub fn modes(&self) -> Option<Modes> {
        if !self.is_in_foreground() {
            return None;
        }
        termios::tcgetattr(&self.0).ok().map(Modes)
    }

    /// It does nothing in the background, where the change would stop us.
    pub fn set_modes(&self, modes: &Modes) {
        if self.is_in_foreground() {
            // It fails only if the terminal is gone.
            let _ = termios::tcsetattr(&self.0, OptionalActions::Now, &modes.0);
        }
    }

    /// All groups outside our PID namespace have the id 0, so in one of those we assume so.
    fn is_in_foreground(&self) -> bool {
        // SAFETY: neither call takes a pointer.
        unsafe { libc::tcgetpgrp(self.0.as_raw_fd()) == libc::getpgrp() }
    }
}

impl Modes {
    /// A pager turns line editing off when it starts and on when it ends. Unlike an editor,
    /// it leaves Ctrl-C alone.
    pub fn differ_as_by_a_pager(&self, other: &Self) -> bool {
        let changed = self.0.local_modes ^ other.0.local_modes;
        changed.contains(LocalModes::ICANON) && !changed.contains(LocalModes::ISIG)
    }
}

/// Whether stdout or stderr goes into a pipe.
pub fn has_piped_output() -> bool {
    let is_pipe = |stream: BorrowedFd<'_>| {
        rustix::fs::fstat(stream)
            .is_ok_and(|stat| FileType::from_raw_mode(stat.st_mode) == FileType::Fifo)
    };
    is_pipe(rustix::stdio::stdout()) || is_pipe(rustix::stdio::stderr())
}

pub fn enable_colours() -> bool {
    true
}

/// The program and arguments that run `line` with whatever arguments follow.
pub fn command_line(line: &OsStr) -> (OsString, Vec<OsString>) {
    // Without the trap, the shell would end before an editor that takes Ctrl-C as a key, or is saving.
    let trap = "trap : HUP INT QUIT TERM; ";
    let script = [trap.as_ref(), line, r#" "$@""#.as_ref()].into_iter().collect();
    ("/bin/sh".into(), vec!["-c".into(), script, "rewrite".into()])
}

/// The shell has done that already.
pub fn expand_wildcards(file: &OsStr) -> Vec<PathBuf> {
    vec![file.into()]
}
