//! What Windows makes of names and paths.
//!
//! Names that differ only in case mean one file, and many names mean no file at all: a stream, a
//! pattern or a device. A path that starts with `\\?\` is taken literally and may be of any length.
//! We use that form ourselves, but many programs cannot read it.

use std::ffi::{OsStr, OsString};
use std::io;
use std::os::windows::ffi::OsStrExt;
use std::path::{Component, Path, PathBuf, Prefix, absolute};

/// Below this length, a path and a name in it stay under the 260 characters at which many programs
/// give up.
const SHORT_PATH: usize = 200;

/// The text in UTF-16 with a closing NUL, as the system's calls take it.
pub(super) fn wide(text: impl AsRef<OsStr>) -> Vec<u16> {
    text.as_ref().encode_wide().chain([0]).collect()
}

/// The bytes that stand for a name in a lock or a recovery copy's name, whatever its case.
pub(crate) fn name_key(name: &OsStr) -> Vec<u8> {
    name.to_string_lossy().to_uppercase().to_lowercase().into_bytes()
}

/// Fails if no regular file can have this name, and says what the name is instead.
pub(crate) fn check_name(name: &OsStr) -> Result<(), &'static str> {
    let bytes = name.as_encoded_bytes();
    if bytes.contains(&b':') {
        Err("the name of an alternate data stream")
    } else if bytes.iter().any(|byte| b"*?".contains(byte)) {
        Err("a pattern")
    } else if bytes.iter().any(|byte| *byte < b' ' || b"<>\"|".contains(byte)) {
        Err("a name with a character that Windows forbids")
    } else if bytes.ends_with(b".") || bytes.ends_with(b" ") {
        Err("a name whose last dot or space Windows would drop")
    } else if is_device(name) {
        Err("a name that Windows reserves for a device")
    } else {
        Ok(())
    }
}

/// The system is asked, because `aux.c` is a device on some versions and a file on others.
fn is_device(name: &OsStr) -> bool {
    let Ok(path) = absolute(name) else { return false };
    match path.components().next() {
        Some(Component::Prefix(prefix)) => matches!(prefix.kind(), Prefix::DeviceNS(_)),
        _ => false,
    }
}

/// The absolute path, with every symlink resolved. It has the `\\?\` in front only if it needs it.
pub(crate) fn real_path(path: &Path) -> io::Result<PathBuf> {
    let real = path.canonicalize()?;
    Ok(without_verbatim_prefix(&real).unwrap_or(real))
}

/// Returns `None` if the path is too long without its `\\?\`, or would mean something else.
fn without_verbatim_prefix(path: &Path) -> Option<PathBuf> {
    let text = path.to_str()?;
    if text.len() >= SHORT_PATH {
        return None;
    }
    let rest = text.strip_prefix(r"\\?\")?;
    let plain = match rest.strip_prefix(r"UNC\") {
        Some(share) => format!(r"\\{share}"),
        None => rest.to_owned(),
    };
    // `absolute` reads a path as Windows does, and so drops a last dot or space, for one.
    let as_windows_reads_it = absolute(&plain).ok()?;
    if as_windows_reads_it.as_os_str() == plain.as_str() { Some(plain.into()) } else { None }
}

/// Where to work when the file's own directory cannot be written.
pub(crate) fn temp_directories() -> Vec<PathBuf> {
    match std::env::var_os("TMPDIR") {
        Some(chosen) if !chosen.is_empty() => vec![chosen.into()],
        _ => vec![std::env::temp_dir()],
    }
}

/// Every directory that `temp_directories` is likely to have named in another run.
pub(crate) fn past_temp_directories() -> Vec<PathBuf> {
    let mut directories = temp_directories();
    directories.push(std::env::temp_dir());
    directories.dedup();
    directories
}

/// The name whose encoded bytes these are, unless it has an unpaired surrogate.
pub(crate) fn name_from_bytes(bytes: &[u8]) -> Option<OsString> {
    std::str::from_utf8(bytes).ok().map(OsString::from)
}
