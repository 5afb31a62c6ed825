//! Linux: a file's extended attributes and flags.
//!
//! The ACL, the security label and file capabilities are all extended attributes here. Most are
//! copied as they are. An ACL needs care, because it is tied to the mode:
//!
//! - Setting a POSIX ACL sets the mode too. It is fitted to the mode, and set before it.
//! - An NFSv4 or SMB server changes its ACL to suit a new mode, and may store another than it was
//!   given. That ACL is set after the mode, and read back.
//!
//! `unix/metadata.rs` calls the methods of [`Attributes`] in the right order.

use std::fs::File;
use std::io;

use rustix::fs::{IFlags, major};

use super::{acl, flags, storage, xattr};
use crate::sys::unix::set_mode;
use crate::sys::{Loss, Stat, Storage, if_allowed};

const POSIX_ACL: &[u8] = b"system.posix_acl_access";
const NFS4_ACL: &[u8] = b"system.nfs4_acl";
/// The owner, group and ACL as an SMB server has them. It is not listed among the attributes.
const SMB_DESCRIPTOR: &[u8] = b"system.cifs_ntsd";
/// The ACL alone, for kernels before 5.6.
const SMB_ACL: &[u8] = b"system.cifs_acl";
/// Where Samba keeps a Windows ACL on the server's own disk.
const SAMBA_ACL: &[u8] = b"security.NTACL";
const LABELS: [&[u8]; 2] = [b"security.selinux", b"security.SMACK64"];
/// The kernel removes it when the file is written to.
const FILE_CAPABILITIES: &[u8] = b"security.capability";

const NOT_KEPT: [&[u8]; 3] = [
    // Hashes and signatures of the old content, which would condemn the new.
    b"security.ima",
    b"security.evm",
    // XFS shows root the POSIX ACL a second time, in its raw form.
    b"trusted.SGI_ACL_FILE",
];

/// One extended attribute.
#[derive(Debug)]
struct Attribute {
    name: Vec<u8>,
    /// `None` if we may not read it. It then cannot be set, and is reported as lost.
    value: Option<Vec<u8>>,
}

impl Attribute {
    /// The ACL of a file on SMB, in the fullest form that the kernel offers.
    fn smb_acl_of(file: &File) -> io::Result<Option<Self>> {
        for name in [SMB_DESCRIPTOR, SMB_ACL] {
            let value = xattr::get(file, name)?;
            if value.is_some() {
                return Ok(Some(Self { name: name.to_vec(), value }));
            }
        }
        Ok(None)
    }

    fn is_acl(&self) -> bool {
        self.is_local_acl() || self.is_server_acl()
    }

    fn is_local_acl(&self) -> bool {
        matches!(self.name.as_slice(), POSIX_ACL | SAMBA_ACL)
    }

    fn is_server_acl(&self) -> bool {
        matches!(self.name.as_slice(), NFS4_ACL | SMB_DESCRIPTOR | SMB_ACL)
    }

    /// Sets it as it is, and returns whether the file now has it.
    fn set_on(&self, file: &File) -> io::Result<bool> {
        match &self.value {
            Some(value) => xattr::set(file, &self.name, value),
            None => Ok(false),
        }
    }

    /// As `set_on`, but a POSIX ACL is first fitted to the `mode` that the file is to have.
    fn set_within_mode(&self, file: &File, mode: u32) -> io::Result<bool> {
        match &self.value {
            Some(value) if self.name == POSIX_ACL => {
                xattr::set(file, POSIX_ACL, &acl::posix_with_mode(value, mode))
            }
            _ => self.set_on(file),
        }
    }

    /// Sets a server's ACL, and returns what the server has stored.
    fn set_on_server(&self, file: &File) -> io::Result<Option<Vec<u8>>> {
        let stored = xattr::get(file, &self.name)?;
        // An ACL that is right already is not set again, since even that can change its form.
        if stored == self.value {
            return Ok(stored);
        }
        if self.set_on(file)? { xattr::get(file, &self.name) } else { Ok(stored) }
    }

    fn loss(&self) -> Loss {
        if self.is_acl() {
            Loss::of_access("its ACL")
        } else if LABELS.contains(&self.name.as_slice()) {
            Loss::of_access("its security label")
        } else {
            xattr::loss(&self.name)
        }
    }
}

/// All of a file's metadata beyond its owner, group, mode and times.
#[derive(Debug)]
pub(crate) struct Attributes {
    extended: Vec<Attribute>,
    /// `None` where the filesystem has none.
    flags: Option<IFlags>,
}

impl Attributes {
    pub fn read(file: &File, stat: &Stat) -> io::Result<Self> {
        let mut extended = Vec::new();
        for name in xattr::names(file)? {
            if !NOT_KEPT.contains(&name.as_slice()) {
                let value = xattr::get(file, &name)?;
                extended.push(Attribute { name, value });
            }
        }
        // A share has no device, and so the major number 0. Looking at that first spares
        // every file on a disk a system call.
        if major(stat.id.device) == 0 && storage(file) == Storage::Smb {
            extended.extend(Attribute::smb_acl_of(file)?);
        }
        Ok(Self { extended, flags: flags::of(file)? })
    }

    /// The values and names of the file's attributes, for telling later whether any has changed.
    pub fn as_bytes(file: &File) -> io::Result<Option<Vec<u8>>> {
        let mut bytes = Vec::new();
        for name in xattr::names(file)? {
            bytes.extend(xattr::get(file, &name)?.unwrap_or_default());
            bytes.extend(name);
        }
        Ok(Some(bytes))
    }

    /// Gives the empty `file` what it must have of `old` before its first byte.
    /// Whether that worked is checked when it gets the rest.
    pub fn prepare_empty(file: &File, old: &File) -> io::Result<()> {
        if let Some(old_flags) = flags::of(old)? {
            flags::give(file, old_flags, flags::EARLY)?;
        } else if storage(old) == Storage::Smb {
            // An SMB server ignores the private mode that the file was created with.
            if let Some(acl) = Attribute::smb_acl_of(old)? {
                acl.set_on_server(file)?;
            }
        }
        Ok(())
    }

    /// Removes from `file`, which these were read from, all that a new file would not have. Returns
    /// whether that was allowed.
    pub fn remove_from(&self, file: &File) -> io::Result<bool> {
        for attribute in &self.extended {
            // Where there are labels or a server's ACLs, every file has one.
            let is_compulsory =
                attribute.is_server_acl() || LABELS.contains(&attribute.name.as_slice());
            if !is_compulsory && !xattr::remove(file, &attribute.name)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    pub fn has_acl(&self) -> bool {
        self.extended.iter().any(Attribute::is_acl)
    }

    /// Gives `file` all that must come before its `mode`, and adds to `losses` what it cannot get.
    /// Returns whether the file now has the right ACL, and no other.
    pub fn apply_to(&self, file: &File, mode: u32, losses: &mut Vec<Loss>) -> io::Result<bool> {
        let mut has_right_acl = true;
        if !self.has_acl() && !remove_inherited_acl(file)? {
            losses.push(Loss::of_access("it free of the directory's default ACL"));
            has_right_acl = false;
        }
        self.give_flags(file, losses)?;
        for attribute in self.extended.iter().filter(|attribute| !attribute.is_acl()) {
            if !attribute.set_on(file)? {
                losses.push(attribute.loss());
            }
        }
        // The ACL goes last: it lets others in, and may take away our own write permission.
        for acl in self.extended.iter().filter(|attribute| attribute.is_local_acl()) {
            if !acl.set_within_mode(file, mode)? {
                losses.push(acl.loss());
                has_right_acl = false;
            }
        }
        Ok(has_right_acl)
    }

    fn give_flags(&self, file: &File, losses: &mut Vec<Loss>) -> io::Result<()> {
        let Some(wanted) = self.flags else { return Ok(()) };
        if !flags::give(file, wanted, flags::KEPT)? {
            losses.push(Loss::of_attribute("its chattr flags"));
        }
        if wanted.contains(flags::VERITY) {
            losses.push(Loss::of_attribute("its fs-verity protection"));
        }
        Ok(())
    }

    /// Gives `file` the ACL of a network filesystem, once it has its `mode`. Returns `false` if
    /// there is such an ACL and the file did not get it, which is for the caller to report.
    pub fn give_after_mode(
        &self,
        file: &File,
        mode: u32,
        is_old_mode: bool,
        losses: &mut Vec<Loss>,
    ) -> io::Result<bool> {
        let Some(acl) = self.extended.iter().find(|attribute| attribute.is_server_acl()) else {
            return Ok(true);
        };
        let Some(wanted) = &acl.value else { return Ok(false) };
        let is_nfs = acl.name == NFS4_ACL;
        if is_nfs && !is_old_mode {
            // The old ACL would bring the old mode's access back. So it is narrowed, and since
            // setting it changes the mode, that is set once more.
            let is_set = xattr::set(file, NFS4_ACL, &acl::nfs4_within_mode(wanted, mode))?;
            return Ok(is_set && if_allowed(set_mode(file, mode))?);
        }
        let Some(stored) = acl.set_on_server(file)? else { return Ok(false) };
        if stored == *wanted {
            return Ok(true);
        }
        if is_nfs || !acl::smb_grant_the_same(wanted, &stored) {
            return Ok(false);
        }
        losses.push(Loss::of_attribute("the exact form of its ACL, which grants what it did"));
        Ok(true)
    }

    /// Puts back on the file that these were read from what a write or a `chown` has cleared.
    pub fn restore_on(&self, file: &File, losses: &mut Vec<Loss>) -> io::Result<()> {
        for attribute in &self.extended {
            if attribute.name == FILE_CAPABILITIES && !attribute.set_on(file)? {
                losses.push(attribute.loss());
            }
        }
        Ok(())
    }
}

/// Removes the ACL that a new file has from its directory's default ACL, if any.
/// Returns whether the file is now without one.
fn remove_inherited_acl(file: &File) -> io::Result<bool> {
    if xattr::get(file, POSIX_ACL)?.is_none() {
        return Ok(true);
    }
    xattr::remove(file, POSIX_ACL)
}
