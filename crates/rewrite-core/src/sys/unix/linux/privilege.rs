//! Linux: our capabilities, and how far the system protects files in sticky directories.
//!
//! Being root says little here. A container's root may lack any capability, and another user may
//! hold some, so the kernel is asked with `capget`.

use rustix::process::geteuid;
use rustix::thread::{CapabilitySet, capabilities};

use crate::sys::unix::privilege::Capability;

pub(in crate::sys::unix) fn has_capability(capability: Capability) -> bool {
    let needed = match capability {
        Capability::Chown => CapabilitySet::CHOWN,
        Capability::Fowner => CapabilitySet::FOWNER,
        Capability::Fsetid => CapabilitySet::FSETID,
    };
    match capabilities(None) {
        Ok(sets) => sets.effective.contains(needed),
        Err(_) => geteuid().is_root(),
    }
}

/// The level of `fs.protected_regular`, or 0 if it cannot be read.
pub(in crate::sys::unix) fn protected_regular() -> u8 {
    let level = std::fs::read("/proc/sys/fs/protected_regular").unwrap_or_default();
    match level.first() {
        Some(digit) => digit.saturating_sub(b'0'),
        None => 0,
    }
}
