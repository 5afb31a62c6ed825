//! Every name that we give to a file of our own.
//!
//! All start with `.rewrite-`. A name that only this run needs is random. One that other runs and
//! later releases must find holds a HASH of what it belongs to, and so neither those names nor the
//! hash may ever change.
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
//! | `HASH.undone` | The new files of a set that a recovery has rolled back | Never |

use std::ffi::{OsStr, OsString};
use std::io;
use std::path::Path;

use crate::sys;

/// The names that can be worked out from what they belong to.
#[derive(Clone, Copy, Debug)]
pub(crate) enum DerivedName {
    /// The old file of the first likely mistake.
    FirstMistake,
    /// The old file of the latest likely mistake.
    LatestMistake,
    /// The old content, during a write in place.
    Recovery,
    /// A lock file.
    Lock,
    /// The directory that holds the private directories of sets.
    Sets,
    /// The directory that holds the new files which a recovery has displaced.
    Undone,
}

/// The names that are chosen at random.
#[derive(Clone, Copy, Debug)]
pub(crate) enum RandomName {
    /// A temporary file or directory.
    Temporary,
    /// A file that another program wrote to as it lost its name.
    Conflict,
    /// An old file that a program still writes to.
    StillWritten,
}

impl DerivedName {
    /// It holds a hash and not the file's own name, so it is short enough however long that is.
    pub fn name(self, hash: u64) -> OsString {
        let extension = match self {
            Self::FirstMistake => "old",
            Self::LatestMistake => "latest.old",
            Self::Recovery => "recovery",
            Self::Lock => "lock",
            Self::Sets => "set",
            Self::Undone => "undone",
        };
        format!(".rewrite-{hash:016x}.{extension}").into()
    }
}

impl RandomName {
    /// As [`claim_with`](Self::claim_with), where `create` has nothing to return.
    pub fn claim(self, create: &mut dyn FnMut(&OsStr) -> io::Result<()>) -> io::Result<OsString> {
        let (name, ()) = self.claim_with(create)?;
        Ok(name)
    }

    /// Calls `create` with one random name after the other, until it does not fail with `EEXIST`.
    /// Returns that name, and what `create` has made.
    pub fn claim_with<T>(
        self,
        create: &mut dyn FnMut(&OsStr) -> io::Result<T>,
    ) -> io::Result<(OsString, T)> {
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
            let made = create(name)?;
            Ok((name.to_owned(), made))
        });
        Ok(made?.into_parts().0)
    }
}

const FNV_OFFSET_BASIS: u64 = 0xcbf2_9ce4_8422_2325;
const FNV_PRIME: u64 = 0x0100_0000_01b3;

/// FNV-1a with 64 bits. Unlike the standard library's hashes, it is the same in every release.
pub(crate) fn stable_hash(bytes: &[u8]) -> u64 {
    extend_hash(FNV_OFFSET_BASIS, bytes)
}

/// The hash of what `hash` was made from, followed by `bytes`.
pub(crate) fn extend_hash(hash: u64, bytes: &[u8]) -> u64 {
    bytes.iter().fold(hash, |hash, byte| (hash ^ u64::from(*byte)).wrapping_mul(FNV_PRIME))
}

/// The hash of a file's name, as its lock uses it. It goes by [`sys::name_key`].
pub(crate) fn name_hash(name: &OsStr) -> u64 {
    stable_hash(&sys::name_key(name))
}

/// The HASH in the name of a file of ours that belongs to the name `key`.
///
/// If our file lies in another directory than that name, `elsewhere_for` is the real path of the
/// name's directory. That is hashed too, since equal names from many directories can meet there.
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
        assert_eq!(
            DerivedName::Recovery.name(hash_of(b"a", None)),
            ".rewrite-af63dc4c8601ec8c.recovery"
        );
        assert_eq!(hash_of(b"hosts", Some(Path::new("/etc"))), hash_of(b"/etc/hosts", None));
    }
}
