//! Every name that we give to a file of our own. Other runs and later releases must find those
//! with a HASH, so they never change.
//!
//! | `.rewrite-` and then | Holds | May be replaced |
//! |---|---|---|
//! | `XXXXXXXX` | A temporary file or directory | Never |
//! | `XXXXXXXX.conflict` | A file that another program wrote to as it lost its name | Never |
//! | `XXXXXXXX.old` | An old file that a program still writes to | Never |
//! | `HASH.old` | The old file of the first likely mistake | Never |
//! | `HASH.latest.old` | That of the latest one | By the next |
//! | `HASH.recovery` | The old content, during a write in place | Never |
//! | `HASH.lock` | Nothing: it is a lock | It is taken over |
//! | `HASH.set` | The private directories of sets | It is shared |

use std::ffi::{OsStr, OsString};
use std::io;
use std::path::Path;

use crate::sys;

/// The names that can be worked out from what they belong to.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Known {
    FirstMistake,
    LatestMistake,
    Recovery,
    Lock,
    Sets,
}

/// The names that are chosen at random.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Unique {
    Temporary,
    Conflict,
    StillWritten,
}

impl Known {
    /// It is short enough whatever the file's own name is.
    pub fn name(self, hash: u64) -> OsString {
        let extension = match self {
            Self::FirstMistake => "old",
            Self::LatestMistake => "latest.old",
            Self::Recovery => "recovery",
            Self::Lock => "lock",
            Self::Sets => "set",
        };
        format!(".rewrite-{hash:016x}.{extension}").into()
    }
}

impl Unique {
    /// Calls `create` with one name after the other, until it does not fail with `EEXIST`.
    pub fn claim(self, create: &mut dyn FnMut(&OsStr) -> io::Result<()>) -> io::Result<OsString> {
        let suffix = match self {
            Self::Temporary => "",
            Self::Conflict => ".conflict",
            Self::StillWritten => ".old",
        };
        let mut builder = tempfile::Builder::new();
        builder.prefix(".rewrite-").rand_bytes(8).suffix(suffix).disable_cleanup(true);
        // Only the names are used: `create` works through the directory's descriptor.
        let made = builder.make_in("/", |path| {
            let name = path.file_name().unwrap_or_default();
            create(name).map(|()| name.to_owned())
        });
        Ok(made?.into_parts().0)
    }
}

/// FNV-1a, 64 bits.
pub(crate) fn stable_hash(bytes: &[u8]) -> u64 {
    extend_hash(0xcbf2_9ce4_8422_2325, bytes)
}

/// The hash of what `hash` was made from, followed by `bytes`.
pub(crate) fn extend_hash(hash: u64, bytes: &[u8]) -> u64 {
    bytes.iter().fold(hash, |hash, byte| (hash ^ u64::from(*byte)).wrapping_mul(0x0100_0000_01b3))
}

pub(crate) fn name_hash(name: &OsStr) -> u64 {
    stable_hash(&sys::name_key(name))
}

/// The hash for a file that belongs to `key`. If it lies outside the directory of `key`, the
/// real path of that directory is hashed too.
pub(crate) fn hash_of(key: &[u8], elsewhere_for: Option<&Path>) -> u64 {
    match elsewhere_for {
        Some(directory) => extend_hash(extend_hash(name_hash(directory.as_os_str()), b"/"), key),
        None => stable_hash(key),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The hash of "a" is a published FNV-1a test vector.
    #[test]
    fn names_stay_the_same_between_releases() {
        assert_eq!(Known::Recovery.name(hash_of(b"a", None)), ".rewrite-af63dc4c8601ec8c.recovery");
        assert_eq!(hash_of(b"hosts", Some(Path::new("/etc"))), hash_of(b"/etc/hosts", None));
    }
}
