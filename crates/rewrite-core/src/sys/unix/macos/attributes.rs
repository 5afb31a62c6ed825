//! macOS: a file's extended attributes, flags and ACL.
//!
//! The resource fork is one of the extended attributes. The ACL is independent of the mode here, so
//! everything can be given in one step, before the mode. `unix/metadata.rs` makes the calls.

use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;

use super::acl::{Acl, is_undeletable};
use super::{check, flags, xattr};
use crate::sys::unix::stat_file;
use crate::sys::{Loss, Stat, if_allowed};

/// The flags that a new file takes over. The others describe the old bytes, or forbid a rewrite.
const KEPT_FLAGS: u32 = libc::UF_NODUMP | libc::UF_HIDDEN;

/// Attributes whose names begin with one of these are not copied.
const NOT_KEPT: [&[u8]; 4] = [
    // The old content, compressed, and its code signature.
    b"com.apple.decmpfs",
    b"com.apple.cs.",
    // Only the system may set these.
    b"com.apple.provenance",
    b"com.apple.macl",
];

/// One extended attribute.
#[derive(Debug)]
struct Attribute {
    name: Vec<u8>,
    /// `None` if we may not read it. It then cannot be set, and is reported as lost.
    value: Option<Vec<u8>>,
}

/// All of a file's metadata beyond its owner, group, mode and times.
#[derive(Debug)]
pub(crate) struct Attributes {
    extended: Vec<Attribute>,
    flags: u32,
    acl: Option<Acl>,
}

impl Attributes {
    pub fn read(file: &File, _: &Stat) -> io::Result<Self> {
        let mut extended = Vec::new();
        for name in xattr::names(file)? {
            if !NOT_KEPT.iter().any(|start| name.starts_with(start)) {
                let value = xattr::get(file, &name)?;
                extended.push(Attribute { name, value });
            }
        }
        Ok(Self { extended, flags: flags(file)? & KEPT_FLAGS, acl: Acl::of(file)? })
    }

    /// The names and values of the file's attributes, for telling later whether any has changed.
    /// Returns `None` if it has an ACL, which is not compared.
    pub fn as_bytes(file: &File) -> io::Result<Option<Vec<u8>>> {
        let attributes = Self::read(file, &stat_file(file)?)?;
        if attributes.has_acl() {
            return Ok(None);
        }
        let mut bytes = Vec::new();
        for Attribute { name, value } in attributes.extended {
            bytes.extend(name);
            bytes.extend(value.unwrap_or_default());
        }
        Ok(Some(bytes))
    }

    /// The ACL is left to `apply_to`. Flags can only be added, so a file with any is not cleared.
    pub fn remove_from(&self, file: &File) -> io::Result<bool> {
        for attribute in &self.extended {
            if !xattr::remove(file, &attribute.name)? {
                return Ok(false);
            }
        }
        Ok(self.flags == 0)
    }

    pub fn has_acl(&self) -> bool {
        self.acl.is_some()
    }

    /// Returns whether the file now has the right ACL, and no other.
    pub fn apply_to(&self, file: &File, _mode: u32, losses: &mut Vec<Loss>) -> io::Result<bool> {
        for Attribute { name, value } in &self.extended {
            let is_set = match value {
                Some(value) => xattr::set(file, name, value)?,
                None => false,
            };
            if !is_set {
                losses.push(xattr::loss(name));
            }
        }
        if !self.give_flags(file)? {
            losses.push(Loss::of_attribute("its flags"));
        }
        // The ACL goes last: it lets others in, and may take away our own write permission.
        let has_right_acl = self.give_acl(file)?;
        if !has_right_acl {
            losses.push(Loss::of_access("its ACL"));
        }
        Ok(has_right_acl)
    }

    /// Returns whether the file now has the flags.
    fn give_flags(&self, file: &File) -> io::Result<bool> {
        if self.flags == 0 {
            return Ok(true);
        }
        let wanted = flags(file)? | self.flags;
        // SAFETY: the descriptor is open, and the call touches none of our memory.
        if_allowed(check(unsafe { libc::fchflags(file.as_raw_fd(), wanted) }).map(drop))?;
        Ok(flags(file)? & self.flags == self.flags)
    }

    /// Returns whether the file now has the right ACL, and no other.
    fn give_acl(&self, file: &File) -> io::Result<bool> {
        let clear = || if_allowed(Acl::empty()?.set_on(file));
        let Some(acl) = &self.acl else {
            // The old file had none, so the new one must not keep what its directory handed down.
            return Ok(Acl::of(file)?.is_none() || clear()?);
        };
        if !if_allowed(acl.set_on(file))? {
            return Ok(false);
        }
        // With "deny delete", the temporary file could be neither renamed nor removed.
        if is_undeletable(file) {
            clear()?;
            return Ok(false);
        }
        Ok(true)
    }

    /// Nothing has to be set before the first byte here.
    pub fn prepare_empty(_: &File, _old: &File) -> io::Result<()> {
        Ok(())
    }

    /// The mode has no effect on the ACL here.
    pub fn give_after_mode(
        &self,
        _: &File,
        _mode: u32,
        _is_old_mode: bool,
        _: &mut Vec<Loss>,
    ) -> io::Result<bool> {
        Ok(true)
    }

    /// Writing to a file clears none of these.
    pub fn restore_on(&self, _: &File, _losses: &mut Vec<Loss>) -> io::Result<()> {
        Ok(())
    }
}
