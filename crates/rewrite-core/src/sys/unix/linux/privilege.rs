//! Linux: what this process is allowed.

use rustix::process::geteuid;
use rustix::thread::{CapabilitySet, capabilities};

use crate::sys::unix::privilege::Capability;

pub(in crate::sys::unix) fn has(capability: Capability) -> bool {
    let needed = match capability {
        Capability::GiveAway => CapabilitySet::CHOWN,
        Capability::ActAsOwner => CapabilitySet::FOWNER,
        Capability::KeepSetId => CapabilitySet::FSETID,
    };
    capabilities(None).map_or_else(|_| geteuid().is_root(), |sets| sets.effective.contains(needed))
}

/// The level of `fs.protected_regular`, or 0 if it cannot be read.
pub(in crate::sys::unix) fn protected_regular() -> u8 {
    let level = std::fs::read("/proc/sys/fs/protected_regular").unwrap_or_default();
    level.first().map_or(0, |digit| digit.saturating_sub(b'0'))
}
