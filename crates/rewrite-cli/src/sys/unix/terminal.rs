//! The user's terminal, for questions and editors.
//!
//! It is opened as /dev/tty, so it can be reached while our own streams are pipes or files. Its modes
//! can be saved and put back, since a program that is killed may leave them changed.

use std::fs::File;
use std::io;
use std::os::fd::{AsRawFd, BorrowedFd};

use rustix::fs::FileType;
use rustix::termios::{self, LocalModes, OptionalActions, Termios};

/// The controlling terminal, whatever our own streams are.
#[derive(Debug)]
pub struct Terminal(File);

/// How a terminal treats what is typed and shown.
#[derive(Debug)]
pub struct Modes(Termios);

impl Terminal {
    /// Fails if this process has no terminal.
    pub fn open() -> io::Result<Self> {
        File::options().read(true).write(true).open("/dev/tty").map(Self)
    }

    /// Whether this process has a terminal. Every run asks, so it opens nothing for writing.
    pub fn exists() -> bool {
        File::open("/dev/tty").is_ok()
    }

    /// A descriptor from which to read what is typed.
    pub fn input(&self) -> io::Result<File> {
        self.0.try_clone()
    }

    /// A descriptor that writes to the screen.
    pub fn output(&self) -> io::Result<File> {
        self.0.try_clone()
    }

    /// The current modes. `None` in the background, where they are those of another job.
    pub fn modes(&self) -> Option<Modes> {
        if !self.is_in_foreground() {
            return None;
        }
        termios::tcgetattr(&self.0).ok().map(Modes)
    }

    /// Puts saved modes back. It does nothing in the background, where the change would stop us.
    pub fn set_modes(&self, modes: &Modes) {
        if self.is_in_foreground() {
            // It fails only if the terminal is gone.
            let _ = termios::tcsetattr(&self.0, OptionalActions::Now, &modes.0);
        }
    }

    /// Whether our process group has the terminal. All groups outside our PID namespace have the id 0,
    /// so if ours is one of those, we cannot tell it from the others and assume that it has.
    fn is_in_foreground(&self) -> bool {
        // SAFETY: neither call takes a pointer.
        unsafe { libc::tcgetpgrp(self.0.as_raw_fd()) == libc::getpgrp() }
    }
}

impl Modes {
    /// Whether the change from these modes to `other` looks like the work of a pager. That turns line
    /// editing off when it starts and on when it ends, but unlike an editor it leaves Ctrl-C alone.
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

/// Tells whether the terminal can show colours. Here there is nothing to turn on.
pub fn enable_colours() -> bool {
    true
}
