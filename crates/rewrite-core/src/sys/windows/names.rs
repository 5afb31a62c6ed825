//! What Windows makes of a name.

use std::ffi::{OsStr, OsString};
use std::io;
use std::os::windows::ffi::OsStrExt;
use std::path::{Component, Path, PathBuf, Prefix, absolute};

/// With room for a name, below the 260 characters at which many programs give up.
const SHORT_PATH: usize = 200;

/// For the system's calls, with the closing NUL.
pub(super) fn wide(text: impl AsRef<OsStr>) -> Vec<u16> {
    text.as_ref().encode_wide().chain([0]).collect()
}

/// The bytes that stand for a name in a lock or a recovery copy's name, whatever its case.
pub(crate) fn name_key(name: &OsStr) -> Vec<u8> {
    name.to_string_lossy().to_uppercase().to_lowercase().into_bytes()
}

/// Says what a name stands for, if that cannot be a file.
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
    absolute(name).is_ok_and(|path| {
        matches!(path.components().next(),
            Some(Component::Prefix(prefix)) if matches!(prefix.kind(), Prefix::DeviceNS(_)))
    })
}

/// Without the `\\?\` in front where it means the same, since many programs cannot read that.
pub(crate) fn real_path(path: &Path) -> io::Result<PathBuf> {
    let real = path.canonicalize()?;
    let plain = real.to_str().filter(|real| real.len() < SHORT_PATH).and_then(|real| {
        let rest = real.strip_prefix(r"\\?\")?;
        Some(rest.strip_prefix(r"UNC\").map_or_else(|| rest.into(), |share| format!(r"\\{share}")))
    });
    let means_the_same =
        |plain: &String| absolute(plain).is_ok_and(|read| read.as_os_str() == &**plain);
    Ok(plain.filter(means_the_same).map_or(real, PathBuf::from))
}

/// Where to work when the file's own directory cannot be written.
pub(crate) fn temp_directories() -> Vec<PathBuf> {
    let chosen = std::env::var_os("TMPDIR").filter(|chosen| !chosen.is_empty());
    vec![chosen.map_or_else(std::env::temp_dir, PathBuf::from)]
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
