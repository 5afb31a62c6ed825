//! The pipe that carries the new content, and how we tell that its writer dropped some.
//!
//! Node makes its stdout non-blocking, and `process.exit()` then drops whatever did not fit
//! into the pipe. So the pipe is large, and we keep a copy of its write end, through which
//! we make it blocking again before each read. That works because `O_NONBLOCK` belongs to the
//! open pipe end, which the command shares with us.
//!
//! A dropped write leaves no trace. But output that ends exactly where a non-blocking pipe was
//! full has very likely lost its end. So before each read we look at the flag (`F_GETFL`), at
//! whether the pipe is full (`poll`) and at how much it holds (`FIONREAD`). The verdict comes
//! when the output has ended:
//!
//! | What we saw | The output ends there | More follows |
//! |---|---|---|
//! | The pipe non-blocking and full | Cut off | Whole |
//! | That, and then its writer made it blocking again, as Node does when it exits | Cut off | Cannot tell |
//! | The pipe full at our first read of a writer, which may have come after that exit | Cannot tell | Whole |
//! | The pipe non-blocking, and with no more room than our last read has made | Cannot tell | Whole |

use std::io;
use std::os::fd::OwnedFd;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::{OFlags, fcntl_getfl, fcntl_setfl};
use rustix::io::ioctl_fionread;

use super::os;
use crate::sys::Completeness;

/// How long we leave a non-blocking pipe full, to see whether its writer exits without waiting.
const TIME_TO_GIVE_UP: Duration = Duration::from_millis(250);
/// A full pipe holds less than its capacity, because its first and last pages are partly used.
const PARTLY_USED: u64 = 8 << 10;
/// The output buffers of ordinary programs are multiples of this.
const BLOCK: u64 = 4 << 10;

/// A size of pipe that only so many commands get at once.
///
/// A user's pipes may hold 64 MiB in all, and past that every program of theirs gets tiny ones.
#[derive(Debug)]
struct Tier {
    size: usize,
    most_pipes: usize,
    taken: AtomicUsize,
}

/// The largest come first. When all are taken, a pipe has the system's own size.
static TIERS: [Tier; 2] = [
    Tier { size: 1 << 20, most_pipes: 8, taken: AtomicUsize::new(0) },
    Tier { size: 256 << 10, most_pipes: 64, taken: AtomicUsize::new(0) },
];

/// The right to one pipe of a tier. A drop gives it back.
#[derive(Debug)]
struct TierSlot(&'static Tier);

impl TierSlot {
    /// Takes a slot in the largest tier that has one free.
    fn take() -> Option<Self> {
        for tier in &TIERS {
            let one_more = |taken| if taken < tier.most_pipes { Some(taken + 1) } else { None };
            if tier.taken.fetch_update(Relaxed, Relaxed, one_more).is_ok() {
                return Some(Self(tier));
            }
        }
        None
    }
}

impl Drop for TierSlot {
    fn drop(&mut self) {
        self.0.taken.fetch_sub(1, Relaxed);
    }
}

/// A new pipe. Both ends are closed on `exec`.
pub(super) struct Pipe {
    pub read_end: OwnedFd,
    pub write_end: OwnedFd,
    /// How many bytes it holds, or `None` where the system does not tell.
    pub capacity: Option<u64>,
}

/// What we have seen of one pipe, from which the verdict on its output follows.
#[derive(Debug)]
pub(super) struct PipeWatch {
    /// Our copy. It is closed once the command has exited, or the pipe would never end.
    write_end: Option<OwnedFd>,
    capacity: Option<u64>,
    /// How many bytes we have read in all, and how many of them with the last read.
    received: u64,
    last_read: u64,
    /// Since when the pipe has been non-blocking and full, while we leave it so.
    stalled_since: Option<Instant>,
    /// The length of the output when the pipe was last suspiciously full, or 0 if it never was.
    suspect_len: u64,
    /// The verdict if the output does not grow beyond `suspect_len`.
    verdict_if_it_ends: Completeness,
    /// The verdict if it does.
    verdict_if_it_goes_on: Completeness,
    _slot: Option<TierSlot>,
}

impl PipeWatch {
    /// Makes a pipe, as large as we may have it, and starts to watch it.
    pub fn new() -> io::Result<(Self, Pipe)> {
        let slot = TierSlot::take();
        let pipe = os::pipe(slot.as_ref().map(|TierSlot(tier)| tier.size))?;
        let watch = Self {
            write_end: Some(pipe.write_end.try_clone()?),
            capacity: pipe.capacity,
            received: 0,
            last_read: 0,
            stalled_since: None,
            suspect_len: 0,
            verdict_if_it_ends: Completeness::Whole,
            verdict_if_it_goes_on: Completeness::Whole,
            _slot: slot,
        };
        Ok((watch, pipe))
    }

    /// Looks at the pipe, which must be done before each read. Returns `false` if the read must
    /// wait a little, because we are leaving the pipe full to see what its writer does.
    pub fn may_read(&mut self, read_end: &OwnedFd, has_exited: bool) -> io::Result<bool> {
        let Some(write_end) = &self.write_end else { return Ok(true) };
        let flags = fcntl_getfl(write_end)?;
        if flags.contains(OFlags::NONBLOCK) {
            if self.stalled_since.is_none() && is_full(write_end)? {
                self.suspect_len = self.written_so_far(read_end)?;
                self.verdict_if_it_ends = Completeness::CutOff;
                self.stalled_since = Some(Instant::now());
            }
            let is_waiting =
                self.stalled_since.is_some_and(|since| since.elapsed() < TIME_TO_GIVE_UP);
            if is_waiting && !has_exited {
                return Ok(false);
            }

            // From here on, a write to a full pipe waits and drops nothing.
            fcntl_setfl(write_end, flags - OFlags::NONBLOCK)?;
            let written = self.written_so_far(read_end)?;
            if self.stalled_since.take().is_some() {
                // The verdict stands, but a little more may have fitted in meanwhile.
                self.suspect_len = written;
            } else if self.was_full_before_last_read(written) || is_full(write_end)? {
                self.suspect_len = written;
                self.verdict_if_it_ends = Completeness::CannotTell;
            }
        } else if self.stalled_since.take().is_some() {
            // The writer itself has made the full pipe blocking again, as Node does when it exits.
            // What follows may come from another command, and leave a gap.
            self.verdict_if_it_goes_on = Completeness::CannotTell;
        } else if self.may_have_missed_a_writer() && is_full(write_end)? {
            self.suspect_len = self.written_so_far(read_end)?;
            self.verdict_if_it_ends = Completeness::CannotTell;
        }
        if has_exited {
            self.write_end = None;
        }
        Ok(true)
    }

    /// The length of the output so far: what we have read, and what waits in the pipe.
    fn written_so_far(&self, read_end: &OwnedFd) -> io::Result<u64> {
        Ok(self.received + ioctl_fionread(read_end)?)
    }

    /// Whether the pipe has no more room than our last read has made. If so, a write may have
    /// met a full pipe between our last look and that read.
    fn was_full_before_last_read(&self, written: u64) -> bool {
        let Some(capacity) = self.capacity else { return false };
        let waiting = written - self.received;
        self.last_read > 0 && waiting + self.last_read + PARTLY_USED > capacity
    }

    /// Whether a writer may have come, filled the pipe and gone since our last look.
    ///
    /// That is plausible at the start, and after another command's output, as in
    /// `echo title; node`. A program that streams fills the pipe as a matter of course and must not
    /// be suspected. It shows by writing whole blocks, or by having filled the pipe before.
    fn may_have_missed_a_writer(&self) -> bool {
        let has_been_full = self.suspect_len > 0;
        let is_between_blocks = self.received > 0 && self.received % BLOCK == 0;
        !has_been_full && !is_between_blocks
    }

    /// Records a read of `count` bytes, which must be done after each read.
    pub fn note_read(&mut self, count: usize) {
        self.last_read = count as u64;
        self.received += self.last_read;
    }

    /// The verdict, which holds only once all of the output has been read.
    pub fn completeness(&self) -> Completeness {
        if self.received <= self.suspect_len {
            self.verdict_if_it_ends
        } else {
            self.verdict_if_it_goes_on
        }
    }
}

/// Whether a write would have to wait.
fn is_full(write_end: &OwnedFd) -> io::Result<bool> {
    let at_once = Timespec { tv_sec: 0, tv_nsec: 0 };
    let count_ready = || poll(&mut [PollFd::new(write_end, PollFlags::OUT)], Some(&at_once));
    Ok(rustix::io::retry_on_intr(count_ready)? == 0)
}
