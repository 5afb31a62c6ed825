//! Names beside the file that other runs must find, and so are the same in every release.

use std::ffi::{OsStr, OsString};

use crate::sys;

/// FNV-1a, 64 bits.
pub(crate) fn stable_hash(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0xcbf2_9ce4_8422_2325, |hash, byte| {
        (hash ^ u64::from(*byte)).wrapping_mul(0x0100_0000_01b3)
    })
}

pub(crate) fn name_hash(name: &OsStr) -> u64 {
    stable_hash(&sys::name_key(name))
}

/// `.rewrite-HASH.EXTENSION`, which is short enough whatever the file's own name is.
pub(crate) fn hidden_name(hash: u64, extension: &str) -> OsString {
    format!(".rewrite-{hash:016x}.{extension}").into()
}
