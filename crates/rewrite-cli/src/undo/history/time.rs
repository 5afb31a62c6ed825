//! Moments as the history stores them.
//!
//! They come from the wall clock, which may be set back. So they decide only what has expired and
//! what is guessed or said. The order of changes comes from stamps, which always grow.

use std::time::{Duration, SystemTime};

use crate::undo::history::entry::hexadecimal;

/// Microseconds since 1970. A stamp is such a number too, unless the clock has been set back.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Time(pub u64);

impl Time {
    pub fn now() -> Self {
        Self::of(SystemTime::now())
    }

    /// A time before 1970 counts as 0.
    pub fn of(time: SystemTime) -> Self {
        Self(time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_micros() as u64)
    }

    /// It is zero if `earlier` is in fact later.
    pub fn since(self, earlier: Self) -> Duration {
        Duration::from_micros(self.0.saturating_sub(earlier.0))
    }

    pub fn text(self) -> String {
        format!("{:x}", self.0)
    }

    pub fn parse(text: &str) -> Option<Self> {
        hexadecimal(text).map(Self)
    }
}
