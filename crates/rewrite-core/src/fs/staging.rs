//! Finding a directory for a temporary file that need not be renamed over the user's.

use std::io;
use std::path::PathBuf;

use crate::error::cause::{Cause, During, Step};
use crate::fs::directory::{Directory, OpenDirectory};
use crate::printable::printable;
use crate::sys;

/// `own`, then the temporary directories.
pub(crate) fn beside_or_temp(own: &Directory) -> Vec<PathBuf> {
    // A relative path leads elsewhere once the caller has changed its working directory.
    let own = if own.is_at(&own.path) { &own.path } else { own.real_path() };
    let mut directories = sys::temp_directories();
    directories.retain(|temp| temp.as_os_str() != own);
    directories.insert(0, own.to_owned());
    directories
}

/// Runs `attempt` in the first of `directories` that lets us write and has the room.
/// A failing disk is an error, and no reason to move on.
pub(crate) fn in_first_usable<T>(
    directories: Vec<PathBuf>,
    action: &'static str,
    mut attempt: impl FnMut(&OpenDirectory) -> Step<T>,
) -> Step<T> {
    use io::ErrorKind::{AlreadyExists, NotADirectory, NotFound};
    let (mut tried, mut source, mut full) = (String::new(), io::Error::from(NotFound), None);
    for path in directories {
        let writable =
            OpenDirectory::open(&path).and_then(|open| open.check_writable().map(|()| open));
        match writable.during(action).and_then(|directory| attempt(&directory)) {
            Err(cause) if cause.is(sys::is_full) => full = full.or(Some(cause)),
            Err(Cause::Io { source: error, .. })
                if sys::is_denied(&error)
                    || [NotFound, NotADirectory, AlreadyExists].contains(&error.kind()) =>
            {
                tried += if tried.is_empty() { "" } else { " or " };
                tried += &printable(std::path::absolute(&path).unwrap_or(path));
                source = error;
            }
            other => return other,
        }
    }
    Err(full.unwrap_or(Cause::NowhereToStage { tried, source }))
}
