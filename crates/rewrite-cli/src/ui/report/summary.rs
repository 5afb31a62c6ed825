//! How each file ended.

use rewrite_core::{Change, Error, ErrorKind, Outcome};

use crate::error::Stop;
use crate::sys::{self};
use crate::ui::status;

/// How a file ended, as the closing line counts it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Ending {
    Changed,
    Unchanged,
    Repeated,
    Declined,
    Failed,
    /// Because of a signal, of another file, or of `q` at `--confirm`.
    GivenUp,
}

impl Ending {
    pub(super) fn of(result: Result<&Outcome, &Error>) -> Self {
        match result {
            Ok(outcome) if outcome.changed() => Self::Changed,
            Ok(outcome) if outcome.change() == Change::Repeated => Self::Repeated,
            Ok(_) => Self::Unchanged,
            Err(error) if error.file_changed() => Self::Failed,
            Err(error) if sys::is_cancelled() && is_caused_by_signals(error) => Self::GivenUp,
            Err(error) if error.kind() == ErrorKind::Abandoned => Self::GivenUp,
            Err(error) => match Stop::of(error) {
                Some(Stop::Declined) => Self::Declined,
                Some(Stop::Quit) => Self::GivenUp,
                _ => Self::Failed,
            },
        }
    }
}

/// Ctrl-C reaches the command as well, and ends our own questions and writes.
pub(super) fn is_caused_by_signals(error: &Error) -> bool {
    status::was_killed(error) || matches!(error.kind(), ErrorKind::Cancelled | ErrorKind::Callback)
}

pub(super) fn is_pipe_closed() -> bool {
    sys::cancellation().signal() == Some(sys::BROKEN_PIPE)
}
