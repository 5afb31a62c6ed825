//! The pipe that carries the new content, and how we tell that its writer dropped some.
//!
//! Node makes its stdout non-blocking, and `process.exit()` then drops whatever did not fit
//! into the pipe. So the pipe is large, and we keep a copy of its write end, through which
//! we make it blocking again before each read.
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
/// How many pipes at once get each size. The rest have the system's own. A user's pipes may hold
/// 64 MiB in all, and past that every program of theirs gets tiny ones.
const TIERS: [(usize, usize); 2] = [(8, 1 << 20), (64, 256 << 10)];

static TAKEN: [AtomicUsize; 2] = [const { AtomicUsize::new(0) }; 2];

/// The right to one pipe of a tier.
#[derive(Debug)]
struct LargePipe(usize);

impl LargePipe {
    fn take() -> Option<Self> {
        let is_free = |tier: &usize| {
            let one_more = |count| (count < TIERS[*tier].0).then_some(count + 1);
            TAKEN[*tier].fetch_update(Relaxed, Relaxed, one_more).is_ok()
        };
        (0..TIERS.len()).find(is_free).map(Self)
    }
}

impl Drop for LargePipe {
    fn drop(&mut self) {
        TAKEN[self.0].fetch_sub(1, Relaxed);
    }
}

#[derive(Debug)]
pub(super) struct PipeWatch {
    /// `None` once the command has exited, so that the end of the output can arrive.
    write_end: Option<OwnedFd>,
    /// `None` where the system does not tell.
    capacity: Option<u64>,
    received: u64,
    last_read: u64,
    /// Since when the pipe has been non-blocking and full, while we leave it so.
    stalled: Option<Instant>,
    /// The verdict if the output does not grow beyond this length.
    if_it_ends: (u64, Completeness),
    /// The verdict otherwise.
    if_it_goes_on: Completeness,
    _large: Option<LargePipe>,
}

impl PipeWatch {
    /// Also returns the end that we read, and the end for the command.
    pub fn new() -> io::Result<(Self, OwnedFd, OwnedFd)> {
        let large = LargePipe::take();
        let (read_end, write_end, capacity) = os::pipe(large.as_ref().map(|it| TIERS[it.0].1))?;
        let watch = Self {
            write_end: Some(write_end.try_clone()?),
            capacity,
            received: 0,
            last_read: 0,
            stalled: None,
            if_it_ends: (0, Completeness::Whole),
            if_it_goes_on: Completeness::Whole,
            _large: large,
        };
        Ok((watch, read_end, write_end))
    }

    /// To be called before each read. Returns `false` if the read must wait a little.
    pub fn may_read(&mut self, read_end: &OwnedFd, has_exited: bool) -> io::Result<bool> {
        let Some(write_end) = &self.write_end else { return Ok(true) };
        let flags = fcntl_getfl(write_end)?;
        let end = || ioctl_fionread(read_end).map(|waiting| self.received + waiting);
        if flags.contains(OFlags::NONBLOCK) {
            if self.stalled.is_none() && is_full(write_end)? {
                self.if_it_ends = (end()?, Completeness::CutOff);
                self.stalled = Some(Instant::now());
            }
            if !has_exited && self.stalled.is_some_and(|since| since.elapsed() < TIME_TO_GIVE_UP) {
                return Ok(false);
            }
            fcntl_setfl(write_end, flags - OFlags::NONBLOCK)?;
            let end = end()?;
            let held = end - self.received + self.last_read;
            let was_full =
                self.last_read > 0 && self.capacity.is_some_and(|all| held + PARTLY_USED > all);
            if self.stalled.take().is_some() {
                self.if_it_ends.0 = end;
            } else if was_full || is_full(write_end)? {
                self.if_it_ends = (end, Completeness::CannotTell);
            }
        } else if self.stalled.take().is_some() {
            self.if_it_goes_on = Completeness::CannotTell;
        } else if self.may_have_missed_a_writer() && is_full(write_end)? {
            self.if_it_ends = (end()?, Completeness::CannotTell);
        }
        if has_exited {
            self.write_end = None;
        }
        Ok(true)
    }

    /// Whether a writer may have come, filled the pipe and gone since our last look.
    ///
    /// That is plausible at the start, and after another command's output, as in `echo title; node`.
    /// A program that streams fills the pipe as a matter of course and must not be suspected. It
    /// shows by writing whole blocks, or by having filled the pipe before.
    fn may_have_missed_a_writer(&self) -> bool {
        let has_been_full = self.if_it_ends.0 > 0;
        let is_between_blocks = self.received > 0 && self.received % BLOCK == 0;
        !has_been_full && !is_between_blocks
    }

    pub fn note_read(&mut self, count: usize) {
        self.last_read = count as u64;
        self.received += self.last_read;
    }

    /// It is known once all of the output has been read.
    pub fn completeness(&self) -> Completeness {
        let (length, verdict) = self.if_it_ends;
        if self.received <= length { verdict } else { self.if_it_goes_on }
    }
}

fn is_full(write_end: &OwnedFd) -> io::Result<bool> {
    let at_once = Timespec { tv_sec: 0, tv_nsec: 0 };
    let ready = || poll(&mut [PollFd::new(write_end, PollFlags::OUT)], Some(&at_once));
    Ok(rustix::io::retry_on_intr(ready)? == 0)
}
