//! The pipe that carries the new content, and how we tell that its writer dropped some.
//!
//! Node makes its stdout non-blocking, and `process.exit()` then drops whatever did not fit
//! into the pipe. So the pipe is large, and we keep a copy of its write end, through which
//! we make it blocking again before each read. Output is in doubt only if the pipe was
//! both non-blocking and full.
//!
//! Node makes the pipe blocking again as it exits, a millisecond or two after its last write.
//! On a busy machine we can come too late to see the flag. [`State::Unseen`] is for that.

use std::io;
use std::os::fd::OwnedFd;
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::{OFlags, fcntl_getfl, fcntl_setfl};

use super::os;

/// How long a writer that found the pipe full gets to show that it exits without waiting.
const TIME_TO_GIVE_UP: Duration = Duration::from_millis(250);
/// A full pipe holds less than its capacity, because its first and last pages are partly used.
const PARTLY_USED: u64 = 8 << 10;
/// Node needs longer than this to get from its last write to restoring the flag.
const LATE: Duration = Duration::from_micros(300);
/// Node needs more processor time than this just to start, and `dd` needs far less for its whole run.
const A_RUNTIMES_START: Duration = Duration::from_millis(10);

#[derive(Debug)]
pub(super) struct PipeWatch {
    /// `None` once the command has exited, so that the end of the output can arrive.
    write_end: Option<OwnedFd>,
    /// `None` where the system does not tell.
    capacity: Option<u64>,
    received: u64,
    last_read: u64,
    state: State,
    at_start: Option<Usage>,
}

/// Two clocks that only ever go forward.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Usage {
    /// How long this thread has had to wait for a processor.
    pub kept_waiting: Duration,
    /// The processor time of the children that have exited.
    pub of_children: Duration,
}

#[derive(Clone, Copy, Debug)]
enum State {
    Whole,
    /// The pipe has been non-blocking and full since then, and we leave it so.
    Stalled {
        since: Instant,
    },
    /// Unless the output grows beyond this length, its writer gave up there.
    InDoubt {
        length: u64,
    },
    /// We came late to our first read, and found the pipe full and blocking. If the output ends
    /// at this length, it is far more likely that Node was cut off than that it fitted exactly.
    Unseen {
        length: u64,
    },
    CutOff,
}

impl PipeWatch {
    /// Also returns the end that we read, and the end for the command.
    pub fn new() -> io::Result<(Self, OwnedFd, OwnedFd)> {
        let (read_end, write_end, capacity) = os::large_pipe()?;
        let watch = Self {
            write_end: Some(write_end.try_clone()?),
            capacity,
            received: 0,
            last_read: 0,
            state: State::Whole,
            at_start: os::usage(),
        };
        Ok((watch, read_end, write_end))
    }

    /// To be called before each read. Returns `false` if the read must wait a little.
    pub fn may_read(&mut self, read_end: &OwnedFd, has_exited: bool) -> io::Result<bool> {
        let Some(write_end) = &self.write_end else { return Ok(true) };
        let flags = fcntl_getfl(write_end)?;
        match (flags.contains(OFlags::NONBLOCK), self.state) {
            // Node restores the flag as it exits. What a script prints next must not hide the gap.
            (false, State::Stalled { .. }) => self.state = State::CutOff,
            (false, State::Whole) if self.received == 0 && is_full(write_end)? => {
                if self.since_start(|usage| usage.kept_waiting) >= LATE {
                    self.state = State::Unseen { length: rustix::io::ioctl_fionread(read_end)? };
                }
            }
            (false, _) | (true, State::CutOff) => {}
            (true, State::Stalled { since })
                if !has_exited && since.elapsed() < TIME_TO_GIVE_UP =>
            {
                return Ok(false);
            }
            (true, State::Whole | State::InDoubt { .. } | State::Unseen { .. })
                if !has_exited && is_full(write_end)? =>
            {
                self.state = State::Stalled { since: Instant::now() };
                return Ok(false);
            }
            (true, _) => {
                fcntl_setfl(write_end, flags - OFlags::NONBLOCK)?;
                let waiting = rustix::io::ioctl_fionread(read_end)?;
                // It may have filled up just before our last read, which then made room.
                let was_full = |capacity| {
                    self.last_read > 0 && waiting + self.last_read + PARTLY_USED > capacity
                };
                self.state = if is_full(write_end)? || self.capacity.is_some_and(was_full) {
                    State::InDoubt { length: self.received + waiting }
                } else {
                    State::Whole
                };
            }
        }
        if has_exited {
            self.write_end = None;
        }
        Ok(true)
    }

    pub fn note_read(&mut self, count: usize) {
        self.last_read = count as u64;
        self.received += self.last_read;
    }

    /// Whether the output may lack a part. It is known once all of it has been read.
    pub fn may_be_cut_off(&self) -> bool {
        match self.state {
            State::Whole => false,
            State::InDoubt { length } => self.received <= length,
            State::Unseen { length } => {
                self.received <= length
                    && self.since_start(|usage| usage.of_children) >= A_RUNTIMES_START
            }
            State::Stalled { .. } | State::CutOff => true,
        }
    }

    /// Zero where the system does not tell.
    fn since_start(&self, clock: fn(Usage) -> Duration) -> Duration {
        let both = self.at_start.zip(os::usage());
        both.map_or(Duration::ZERO, |(then, now)| clock(now).saturating_sub(clock(then)))
    }
}

fn is_full(write_end: &OwnedFd) -> io::Result<bool> {
    let at_once = Timespec { tv_sec: 0, tv_nsec: 0 };
    let ready = || poll(&mut [PollFd::new(write_end, PollFlags::OUT)], Some(&at_once));
    Ok(rustix::io::retry_on_intr(ready)? == 0)
}
