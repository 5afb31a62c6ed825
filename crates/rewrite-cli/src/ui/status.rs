//! The exit status.
//!
//! A failed command's own status is passed on. Ours lie from 123 to 127, beside those that `env` and
//! `timeout` use for the same causes. docs/cli.md and the manual page list them all.

use rewrite_core::{Error, ErrorKind, Outcome};

use crate::error::Stop;
use crate::plan::Plan;
use crate::sys;

pub const DONE: i32 = 0;
const CHANGED: i32 = 1;
const DECLINED: i32 = 1;
const FAILED_AFTER_THE_CHANGE: i32 = 123;
const TIMED_OUT: i32 = 124;
pub const FAILED: i32 = 125;
const CANNOT_RUN: i32 = 126;
const NOT_FOUND: i32 = 127;
/// A shell reports the death of a command by a signal as this plus the signal's number.
pub const SIGNAL_BASE: i32 = 128;

pub fn of(error: &Error) -> i32 {
    // Every other status of a failure means that we changed nothing, so this one comes first.
    if error.file_changed() {
        return FAILED_AFTER_THE_CHANGE;
    }
    if let Some(stop) = Stop::of(error) {
        return of_stop(stop);
    }
    match error.kind() {
        ErrorKind::CommandFailed => {
            error.exit_status().and_then(sys::shell_status).unwrap_or(FAILED)
        }
        ErrorKind::TimedOut => TIMED_OUT,
        ErrorKind::CommandNotRunnable => CANNOT_RUN,
        ErrorKind::CommandNotFound => NOT_FOUND,
        _ => FAILED,
    }
}

pub fn of_stop(stop: &Stop) -> i32 {
    match stop {
        Stop::Declined | Stop::Quit => DECLINED,
        Stop::TimedOut => TIMED_OUT,
        Stop::Refused(_) => FAILED,
    }
}

pub fn of_success<'a>(plan: &Plan, mut outcomes: impl Iterator<Item = &'a Outcome>) -> i32 {
    if plan.review.exit_code && outcomes.any(Outcome::changed) { CHANGED } else { DONE }
}

/// Whether a signal ended the command, or a part of it that a shell then reported.
pub fn was_killed(error: &Error) -> bool {
    let Some(status) = error.exit_status() else { return false };
    match status.code() {
        Some(code) => code > SIGNAL_BASE,
        None => true,
    }
}
