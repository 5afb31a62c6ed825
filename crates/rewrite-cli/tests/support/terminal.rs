//! A process on a real pseudo-terminal, and a user who types at it.
//!
//! A test waits for text to be shown, types keys, and judges how the process ended. The terminal is
//! read whenever the test waits, so that a process which prints much does not block.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{Read, Write};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command};

use rewrite_testkit::{Finished, wait_until};
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::{Mode, OFlags};
use rustix::termios::{self, LocalModes, Winsize};
use rustix::{process, pty};

pub const CTRL_C: &str = "\x03";
pub const CTRL_D: &str = "\x04";

/// A terminal of 80 columns by 24 rows, with a process on it. A drop hangs it up.
#[derive(Debug)]
pub struct Terminal {
    /// The leader of the terminal's session.
    pub child: Child,
    /// The master side, where keys go in and the screen comes out.
    user_end: File,
    /// The slave side. It is held open, so that the settings and the last output outlive the process.
    program_end: File,
    /// All that has been read from the terminal.
    shown: Vec<u8>,
    /// How much of `shown` the calls of `wait_for` have used up.
    awaited: usize,
}

/// Opens a terminal without making it the controlling one of the test.
fn open(path: &OsStr) -> File {
    let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC;
    rustix::fs::open(path, flags, Mode::empty()).unwrap().into()
}

impl Terminal {
    /// Starts `command`, which must come from a sandbox. The new terminal is its controlling one, and
    /// all three of its streams. A test that wants a stream elsewhere redirects it in a shell.
    ///
    /// Its runs are not recorded for `--undo`, so a likely mistake leaves a hidden copy to be found.
    pub fn start(command: &mut Command) -> Self {
        Self::start_with_history(command.env("REWRITE_UNDO", "0"))
    }

    /// As [`start`](Self::start), but its runs are recorded. The history is the sandbox's.
    pub fn start_with_history(command: &mut Command) -> Self {
        let user_end = open("/dev/ptmx".as_ref());
        pty::grantpt(&user_end).unwrap();
        pty::unlockpt(&user_end).unwrap();
        let name = pty::ptsname(&user_end, Vec::new()).unwrap();
        let program_end = open(OsStr::from_bytes(name.as_bytes()));
        let size = Winsize { ws_row: 24, ws_col: 80, ws_xpixel: 0, ws_ypixel: 0 };
        termios::tcsetwinsize(&program_end, size).unwrap();
        // Ctrl-C would discard the output after it has sent the signal, and with it a quick answer.
        let mut settings = termios::tcgetattr(&program_end).unwrap();
        settings.local_modes |= LocalModes::NOFLSH;
        termios::tcsetattr(&program_end, termios::OptionalActions::Now, &settings).unwrap();

        let stream = || program_end.try_clone().unwrap();
        command.stdin(stream()).stdout(stream()).stderr(stream());
        if command.get_envs().all(|(name, _)| name != "TERM") {
            command.env("TERM", "vt100");
        }
        #[allow(unsafe_code, reason = "std cannot give a child a controlling terminal")]
        // SAFETY: between fork and exec it only makes system calls.
        unsafe {
            command.pre_exec(|| {
                process::setsid()?;
                Ok(process::ioctl_tiocsctty(rustix::stdio::stdin())?)
            });
        }
        let child = command.spawn().unwrap();
        Self { child, user_end, program_end, shown: Vec::new(), awaited: 0 }
    }

    /// Types `keys`, whether or not the process is ready for them.
    pub fn type_keys(&mut self, keys: &str) -> &mut Self {
        self.user_end.write_all(keys.as_bytes()).unwrap();
        self
    }

    /// Blocks until `text` is shown, after whatever was last waited for. Lines end in `\r\n`.
    #[track_caller]
    pub fn wait_for(&mut self, text: &str) -> &mut Self {
        let mut end = None;
        wait_until(&format!("the terminal shows {text:?}"), || {
            let has_ended = self.child.try_wait().unwrap().is_some();
            self.read();
            let mut places = self.shown[self.awaited..].windows(text.len());
            end = places.position(|place| place == text.as_bytes()).map(|at| at + text.len());
            end.is_some() || has_ended
        });
        assert!(end.is_some(), "it ended without showing {text:?}: {:?}", self.shown());
        self.awaited += end.unwrap();
        self
    }

    /// All that it has shown, the echo of what was typed too, with `\n` for `\r\n`.
    pub fn shown(&mut self) -> String {
        self.read();
        String::from_utf8_lossy(&self.shown).replace("\r\n", "\n")
    }

    /// Whether it echoes, edits lines and sends signals, as a shell needs.
    pub fn is_sane(&self) -> bool {
        let wanted = LocalModes::ECHO | LocalModes::ICANON | LocalModes::ISIG;
        termios::tcgetattr(&self.user_end).unwrap().local_modes.contains(wanted)
    }

    /// Waits for the process to end. All that was [`shown`](Self::shown) is both its stdout and its stderr.
    #[track_caller]
    pub fn finish(&mut self) -> Finished {
        wait_until("the process on the terminal ends", || {
            self.read();
            self.child.try_wait().unwrap().is_some()
        });
        let shown = self.shown();
        Finished { status: self.child.wait().unwrap(), stdout: shown.clone().into(), stderr: shown }
    }

    /// Adds to `shown` what has arrived, without waiting for more.
    fn read(&mut self) {
        let mut buffer = [0; 4096];
        let at_once = Timespec::default();
        while poll(&mut [PollFd::new(&self.user_end, PollFlags::IN)], Some(&at_once)) == Ok(1) {
            match self.user_end.read(&mut buffer) {
                Ok(count @ 1..) => self.shown.extend(&buffer[..count]),
                // Some systems close the terminal with its session.
                _ => break,
            }
        }
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("the terminal showed: {:?}", self.shown());
        }
    }
}
