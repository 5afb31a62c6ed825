//! macOS: extended attributes, flags and the ACL.

use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;

use super::acl::{Acl, is_undeletable};
use super::{check, flags, xattr};
use crate::sys::{Loss, Stat, if_allowed};

/// The other flags describe the old bytes, or forbid a rewrite.
const KEPT_FLAGS: u32 = libc::UF_NODUMP | libc::UF_HIDDEN;

/// The beginnings of names that are left behind.
const NOT_KEPT: [&[u8]; 4] = [
    // The old content, compressed, and its code signature.
    b"com.apple.decmpfs",
    b"com.apple.cs.",
    // Only the system may set these.
    b"com.apple.provenance",
    b"com.apple.macl",
];

#[derive(Debug)]
pub(crate) struct Attributes {
    /// A value is `None` if we may not read it.
    extended: Vec<(Vec<u8>, Option<Vec<u8>>)>,
    flags: u32,
    acl: Option<Acl>,
}

impl Attributes {
    pub fn read(file: &File, _: &Stat) -> io::Result<Self> {
        let extended = xattr::names(file)?
            .into_iter()
            .filter(|name| !NOT_KEPT.iter().any(|start| name.starts_with(start)))
            .map(|name| xattr::get(file, &name).map(|value| (name, value)))
            .collect::<io::Result<_>>()?;
        Ok(Self { extended, flags: flags(file)? & KEPT_FLAGS, acl: Acl::of(file)? })
    }

    /// The names and values, for telling later whether any has changed. An ACL is not compared.
    pub fn as_bytes(file: &File) -> io::Result<Option<Vec<u8>>> {
        let Self { extended, acl, .. } = Self::read(file, &crate::sys::stat_file(file)?)?;
        let pairs =
            extended.into_iter().flat_map(|(name, value)| [name, value.unwrap_or_default()]);
        Ok(acl.is_none().then(|| pairs.flatten().collect()))
    }

    pub fn has_acl(&self) -> bool {
        self.acl.is_some()
    }

    /// Returns whether the file now has the right ACL, and no other.
    pub fn give_to(&self, file: &File, _mode: u32, losses: &mut Vec<Loss>) -> io::Result<bool> {
        for (name, value) in &self.extended {
            if !value.as_ref().map_or(Ok(false), |value| xattr::set(file, name, value))? {
                losses.push(xattr::loss(name));
            }
        }
        if !self.give_flags(file)? {
            losses.push(Loss::of_attribute("its flags"));
        }
        // The ACL goes last: it lets others in, and may take away our own write permission.
        let acl_is_right = self.give_acl(file)?;
        if !acl_is_right {
            losses.push(Loss::of_access("its ACL"));
        }
        Ok(acl_is_right)
    }

    fn give_flags(&self, file: &File) -> io::Result<bool> {
        if self.flags == 0 {
            return Ok(true);
        }
        let wanted = flags(file)? | self.flags;
        // SAFETY: the descriptor is open, and the call touches none of our memory.
        if_allowed(check(unsafe { libc::fchflags(file.as_raw_fd(), wanted) }).map(drop))?;
        Ok(flags(file)? & self.flags == self.flags)
    }

    fn give_acl(&self, file: &File) -> io::Result<bool> {
        let clear = || if_allowed(Acl::empty()?.set_on(file));
        let Some(acl) = &self.acl else {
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
