//! What a rewrite tells its observer while it runs.
//!
//! The library prints nothing. A program that wants to show progress, explain a long wait or pass
//! on a command's messages gets an [`Event`] for each.

use std::path::Path;

use crate::outcome::Warning;

/// News from a running rewrite, for [`Options::observe`](crate::Options::observe).
///
/// ```
/// use rewrite_core::{Event, Options};
///
/// let options = Options::new().observe(|event| {
///     if let Event::Waiting { path, .. } = event {
///         eprintln!("waiting for the lock on {}", path.display());
///     }
/// });
/// ```
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// The file's lock has been busy for a second, and the wait goes on.
    #[non_exhaustive]
    Waiting {
        /// The file.
        path: &'a Path,
    },
    /// Another few mebibytes of new content have arrived.
    #[non_exhaustive]
    Progress {
        /// The file.
        path: &'a Path,
        /// The length of the new content so far.
        written: u64,
        /// The length of the old content.
        old_len: u64,
    },
    /// A command wrote to a stream that you set to [`Stdio::piped`](std::process::Stdio::piped)
    /// and that is not the new content.
    #[non_exhaustive]
    Diagnostics {
        /// The file that the command runs for.
        path: &'a Path,
        /// The next piece of what it wrote.
        bytes: &'a [u8],
    },
    /// The command exited a second ago, but a process that it started still has its stdout open,
    /// and the wait for the end of the output goes on.
    #[non_exhaustive]
    OutputHeldOpen {
        /// The file that the command ran for.
        path: &'a Path,
    },
    /// An interrupted set was found, and was or was not rolled back. The outcome or the error has
    /// this warning too, but a rewrite that is dropped or killed has neither.
    #[non_exhaustive]
    Interrupted {
        /// The file that led to the set.
        path: &'a Path,
        /// What became of the set's files.
        warning: &'a Warning,
    },
}
