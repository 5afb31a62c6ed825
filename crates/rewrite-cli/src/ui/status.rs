//! The exit status.

use rewrite_core::{Error, ErrorKind, Outcome};

use crate::error::Stop;
use crate::plan::Plan;
use crate::sys;

pub const DONE: i32 = 0;
const CHANGED: i32 = 1;
pub const FAILED: i32 = 125;
pub const DECLINED: i32 = 1;
const FAILED_AFTER_THE_CHANGE: i32 = 123;
const TIMED_OUT: i32 = 124;
const CANNOT_RUN: i32 = 126;
const NOT_FOUND: i32 = 127;

pub fn of(error: &Error) -> i32 {
    match error.kind() {
        _ if error.file_changed() => FAILED_AFTER_THE_CHANGE,
        ErrorKind::Callback => match Stop::of(error) {
            Some(Stop::Declined | Stop::Quit) => DECLINED,
            Some(Stop::TimedOut) => TIMED_OUT,
            None => FAILED,
        },
        ErrorKind::CommandFailed => {
            error.exit_status().and_then(sys::shell_status).unwrap_or(FAILED)
        }
        ErrorKind::TimedOut => TIMED_OUT,
        ErrorKind::CommandNotRunnable => CANNOT_RUN,
        ErrorKind::CommandNotFound => NOT_FOUND,
        _ => FAILED,
    }
}

pub fn of_success<'a>(plan: &Plan, mut outcomes: impl Iterator<Item = &'a Outcome>) -> i32 {
    if plan.review.exit_code && outcomes.any(Outcome::changed) { CHANGED } else { DONE }
}

/// Whether a signal ended the command, or a part of it that a shell then reported.
pub fn was_killed(error: &Error) -> bool {
    error.exit_status().is_some_and(|status| status.code().is_none_or(|code| code > 128))
}
