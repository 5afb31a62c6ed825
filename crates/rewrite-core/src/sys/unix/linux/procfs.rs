//! Small helpers for `/proc`.
//!
//! It need not be mounted, and it hides much of other users' processes. So a read that fails is
//! never an error, only the lack of an answer.

use std::fs::File;
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};

use rustix::fs::{self, Mode, OFlags};

/// A path that leads to the open `file`, even if that has no name.
pub(super) fn path_of(file: &File) -> String {
    format!("/proc/self/fd/{}", file.as_raw_fd())
}

/// Has the kernel resolve `path`. Returns `None` if that fails, or gives no path from our root.
pub(in crate::sys::unix) fn real_path_in_one_step(path: &Path) -> Option<PathBuf> {
    let file = File::from(fs::open(path, OFlags::PATH | OFlags::CLOEXEC, Mode::empty()).ok()?);
    let resolved = std::fs::read_link(path_of(&file)).ok()?;
    if resolved.is_absolute() { Some(resolved) } else { None }
}

/// Reads the octal number that follows `label` at the start of a line in the file at `path`.
pub(super) fn read_octal(path: &str, label: &str) -> Option<u32> {
    // It is read as bytes, because the name of a process need not be UTF-8.
    let text = std::fs::read(path).ok()?;
    let mut lines = text.split(|byte| *byte == b'\n');
    let digits = lines.find_map(|line| line.strip_prefix(label.as_bytes()))?;
    Some(digits.iter().fold(0, |number, digit| (number << 3) | u32::from(digit & 0o7)))
}
