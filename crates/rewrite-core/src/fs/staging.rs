//! Finding a directory for a temporary file that need not be renamed over the user's.
//!
//! Such a file can lie anywhere. The file's own directory is usually tried first. If that is
//! closed to us or full, the system's temporary directories follow.

use std::io;
use std::path::{Path, PathBuf};

use crate::error::cause::{Cause, During, Step};
use crate::fs::directory::{Directory, OpenDirectory, is_lost};
use crate::printable::printable;
use crate::sys;

/// The directories to try, in order: `own`, and then the temporary directories.
pub(crate) fn beside_or_temp(own: &Directory) -> Vec<PathBuf> {
    // A relative path leads elsewhere once the caller has changed its working directory.
    let own = if own.is_at(&own.path) { &own.path } else { own.real_path() };
    let mut directories = sys::temp_directories();
    directories.retain(|temp| temp.as_os_str() != own);
    directories.insert(0, own.to_owned());
    directories
}

/// Runs `attempt` in the first of `directories` that lets us write and has the room.
///
/// Any other failure, such as that of a disk, is an error and no reason to move on. If none is
/// usable, the error is that of the first one that was full, or else lists those that were tried.
pub(crate) fn in_first_usable<T>(
    directories: Vec<PathBuf>,
    action: &'static str,
    mut attempt: impl FnMut(&OpenDirectory) -> Step<T>,
) -> Step<T> {
    let mut first_full = None;
    let mut tried = Vec::new();
    let mut last_error = io::Error::from(io::ErrorKind::NotFound);
    for path in directories {
        let result = open_writable(&path).during(action).and_then(|directory| attempt(&directory));
        match result {
            Err(cause) if cause.is(sys::is_full) => {
                first_full.get_or_insert(cause);
            }
            Err(Cause::Io { source, .. }) if is_unusable(&source) => {
                tried.push(printable(std::path::absolute(&path).unwrap_or(path)));
                last_error = source;
            }
            other => return other,
        }
    }
    match first_full {
        Some(cause) => Err(cause),
        None => Err(Cause::NowhereToStage { tried: tried.join(" or "), source: last_error }),
    }
}

fn open_writable(path: &Path) -> io::Result<OpenDirectory> {
    let directory = OpenDirectory::open(path)?;
    directory.check_writable()?;
    Ok(directory)
}

/// Whether the directory is closed to us or missing, or the name that we need in it is taken.
fn is_unusable(error: &io::Error) -> bool {
    sys::is_denied(error) || is_lost(error) || error.kind() == io::ErrorKind::AlreadyExists
}
