//! Linux: `chattr` flags and extended attributes, which also hold the ACL and the security label.

use std::fs::File;
use std::io;

use rustix::fs::{IFlags, ioctl_getflags, ioctl_setflags};
use rustix::io::Errno;

use super::{acl, storage, xattr};
use crate::sys::unix::is_any_of;
use crate::sys::{Loss, Stat, Storage, if_allowed, is_refusal};

const POSIX_ACL: &[u8] = b"system.posix_acl_access";
const NFS4_ACL: &[u8] = b"system.nfs4_acl";
/// The owner, group and ACL as an SMB server has them. It is not listed among the attributes.
const SMB_DESCRIPTOR: &[u8] = b"system.cifs_ntsd";
/// The ACL alone, for kernels before 5.6.
const SMB_ACL: &[u8] = b"system.cifs_acl";
const ACLS: [&[u8]; 5] = [POSIX_ACL, NFS4_ACL, SMB_DESCRIPTOR, SMB_ACL, b"security.NTACL"];
const LABELS: [&[u8]; 2] = [b"security.selinux", b"security.SMACK64"];
/// Hashes and signatures of the old content, which would condemn the new.
const OF_THE_OLD_BYTES: [&[u8]; 2] = [b"security.ima", b"security.evm"];
/// XFS shows root the POSIX ACL a second time, in its raw form.
const XFS_ACL_ALIAS: &[u8] = b"trusted.SGI_ACL_FILE";
const CLEARED_BY_WRITING: &[u8] = b"security.capability";

/// `chattr`'s c, m and C say how data is stored, and so must be set while the file is empty.
const EARLY_FLAGS: IFlags =
    IFlags::COMPRESSED.union(IFlags::from_bits_retain(0x400)).union(IFlags::NOCOW);
/// Those, and s, u, S, d, A, j, t and x. The others are the filesystem's own, or forbid a rewrite.
const KEPT_FLAGS: IFlags = EARLY_FLAGS.union(IFlags::from_bits_retain(0x0200_c0cb));

/// fs-verity seals the old bytes, and cannot be given to a file that is still to be renamed.
const VERITY: IFlags = IFlags::from_bits_retain(0x0010_0000);

#[derive(Debug)]
struct Attribute {
    name: Vec<u8>,
    /// `None` if we may not read it.
    value: Option<Vec<u8>>,
}

#[derive(Debug)]
pub(crate) struct Attributes {
    extended: Vec<Attribute>,
    /// `None` where the filesystem has none.
    flags: Option<IFlags>,
}

impl Attribute {
    fn is_acl(&self) -> bool {
        ACLS.contains(&&self.name[..])
    }

    /// A server changes its ACL to suit a new mode, and may store another than it was given.
    fn is_a_servers_acl(&self) -> bool {
        [NFS4_ACL, SMB_DESCRIPTOR, SMB_ACL].contains(&&self.name[..])
    }

    fn of_smb(file: &File) -> io::Result<Option<Self>> {
        for name in [SMB_DESCRIPTOR, SMB_ACL] {
            if let value @ Some(_) = xattr::get(file, name)? {
                return Ok(Some(Self { name: name.to_vec(), value }));
            }
        }
        Ok(None)
    }

    fn set_on(&self, file: &File, mode: u32) -> io::Result<bool> {
        match &self.value {
            None => Ok(false),
            Some(value) if self.name == POSIX_ACL => {
                xattr::set(file, POSIX_ACL, &acl::posix_with_mode(value, mode))
            }
            Some(value) => xattr::set(file, &self.name, value),
        }
    }

    /// Returns what the server has stored. An ACL that is right already is not set again,
    /// since even that can change its form.
    fn give_to_server(&self, file: &File) -> io::Result<Option<Vec<u8>>> {
        let stored = xattr::get(file, &self.name)?;
        if stored == self.value || !self.set_on(file, 0)? {
            return Ok(stored);
        }
        xattr::get(file, &self.name)
    }

    fn loss(&self) -> Loss {
        if self.is_acl() {
            Loss::of_access("its ACL")
        } else if LABELS.contains(&&self.name[..]) {
            Loss::of_access("its security label")
        } else {
            xattr::loss(&self.name)
        }
    }
}

impl Attributes {
    pub fn read(file: &File, stat: &Stat) -> io::Result<Self> {
        let mut extended = Vec::new();
        for name in xattr::names(file)? {
            if !OF_THE_OLD_BYTES.contains(&&name[..]) && name != XFS_ACL_ALIAS {
                extended.push(Attribute { value: xattr::get(file, &name)?, name });
            }
        }
        // Only a filesystem without a device has the major number 0.
        if rustix::fs::major(stat.id.device) == 0 && storage(file) == Storage::Smb {
            extended.extend(Attribute::of_smb(file)?);
        }
        Ok(Self { extended, flags: flags_of(file)? })
    }

    /// The names and values, for telling later whether any has changed.
    pub fn as_bytes(file: &File) -> io::Result<Option<Vec<u8>>> {
        let mut bytes = Vec::new();
        for name in xattr::names(file)? {
            bytes.extend(xattr::get(file, &name)?.unwrap_or_default());
            bytes.extend(name);
        }
        Ok(Some(bytes))
    }

    pub fn prepare_empty(file: &File, old: &File) -> io::Result<()> {
        match flags_of(old)? {
            Some(flags) => give_flags(file, flags, EARLY_FLAGS).map(drop),
            // An SMB server ignores the private mode that the file was created with.
            None if storage(old) == Storage::Smb => {
                Attribute::of_smb(old)?.map(|acl| acl.give_to_server(file)).transpose().map(drop)
            }
            None => Ok(()),
        }
    }

    pub fn has_acl(&self) -> bool {
        self.extended.iter().any(Attribute::is_acl)
    }

    /// Returns whether the file now has the right ACL, and no other.
    pub fn give_to(&self, file: &File, mode: u32, losses: &mut Vec<Loss>) -> io::Result<bool> {
        let mut acl_is_right = true;
        let inherited = !self.has_acl() && xattr::get(file, POSIX_ACL)?.is_some();
        if inherited
            && !if_allowed(rustix::fs::fremovexattr(file, POSIX_ACL).map_err(io::Error::from))?
        {
            losses.push(Loss::of_access("it free of the directory's default ACL"));
            acl_is_right = false;
        }
        if !self.flags.map_or(Ok(true), |flags| give_flags(file, flags, KEPT_FLAGS))? {
            losses.push(Loss::of_attribute("its chattr flags"));
        }
        if self.flags.is_some_and(|flags| flags.contains(VERITY)) {
            losses.push(Loss::of_attribute("its fs-verity protection"));
        }
        // The ACL goes last: it lets others in, and may take away our own write permission.
        for is_acl in [false, true] {
            for attribute in &self.extended {
                let is_due = attribute.is_acl() == is_acl && !attribute.is_a_servers_acl();
                if is_due && !attribute.set_on(file, mode)? {
                    losses.push(attribute.loss());
                    acl_is_right &= !is_acl;
                }
            }
        }
        Ok(acl_is_right)
    }

    /// Sets the ACL of a network filesystem. Returns whether the file now has it.
    pub fn give_after_mode(
        &self,
        file: &File,
        mode: u32,
        is_old_mode: bool,
        losses: &mut Vec<Loss>,
    ) -> io::Result<bool> {
        let Some(acl) = self.extended.iter().find(|attribute| attribute.is_a_servers_acl()) else {
            return Ok(true);
        };
        let Some(wanted) = &acl.value else { return Ok(false) };
        if acl.name == NFS4_ACL && !is_old_mode {
            let is_set = xattr::set(file, NFS4_ACL, &acl::nfs4_within_mode(wanted, mode))?;
            return Ok(is_set && if_allowed(crate::sys::set_mode(file, mode))?);
        }
        let Some(stored) = acl.give_to_server(file)? else { return Ok(false) };
        if stored == *wanted {
            return Ok(true);
        }
        let grants_the_same = acl.name != NFS4_ACL && acl::smb_grant_the_same(wanted, &stored);
        if grants_the_same {
            losses.push(Loss::of_attribute("the exact form of its ACL, which grants what it did"));
        }
        Ok(grants_the_same)
    }

    pub fn restore_on(&self, file: &File, losses: &mut Vec<Loss>) -> io::Result<()> {
        for attribute in &self.extended {
            if attribute.name == CLEARED_BY_WRITING && !attribute.set_on(file, 0)? {
                losses.push(attribute.loss());
            }
        }
        Ok(())
    }
}

pub(super) fn flags_of(file: &File) -> io::Result<Option<IFlags>> {
    match ioctl_getflags(file).map_err(io::Error::from) {
        Err(error) if is_refusal(&error) || is_any_of(&error, &[Errno::BADF]) => Ok(None),
        other => other.map(Some),
    }
}

/// Returns whether the flags in `mask` are now as in `wanted`.
fn give_flags(file: &File, wanted: IFlags, mask: IFlags) -> io::Result<bool> {
    let wanted = wanted & mask;
    let Some(now) = flags_of(file)? else { return Ok(wanted.is_empty()) };
    if now & mask == wanted {
        return Ok(true);
    }
    if_allowed(ioctl_setflags(file, (now - mask) | wanted).map_err(io::Error::from))?;
    Ok(flags_of(file)?.is_some_and(|now| now & mask == wanted))
}
