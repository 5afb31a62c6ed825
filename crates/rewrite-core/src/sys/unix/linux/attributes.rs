//! Linux: extended attributes, which also hold the ACL and the security label.

use std::fs::File;
use std::io;

use crate::sys::unix::xattr;
use crate::sys::{Loss, if_allowed};

const POSIX_ACL: &[u8] = b"system.posix_acl_access";
const OTHER_ACLS: [&[u8]; 3] = [b"system.nfs4_acl", b"system.cifs_acl", b"security.NTACL"];
const LABELS: [&[u8]; 2] = [b"security.selinux", b"security.SMACK64"];
/// Hashes and signatures of the old content, which would condemn the new.
const OF_THE_OLD_BYTES: [&[u8]; 2] = [b"security.ima", b"security.evm"];
/// XFS shows root the POSIX ACL a second time, in its raw form.
const XFS_ACL_ALIAS: &[u8] = b"trusted.SGI_ACL_FILE";
const CLEARED_BY_WRITING: &[u8] = b"security.capability";

#[derive(Debug)]
struct Attribute {
    name: Vec<u8>,
    /// `None` if we may not read it.
    value: Option<Vec<u8>>,
}

#[derive(Debug)]
pub(crate) struct Attributes(Vec<Attribute>);

impl Attribute {
    fn is_acl(&self) -> bool {
        self.name == POSIX_ACL || OTHER_ACLS.contains(&&self.name[..])
    }

    fn set_on(&self, file: &File, mode: u32) -> io::Result<bool> {
        match &self.value {
            None => Ok(false),
            Some(acl) if self.name == POSIX_ACL => {
                xattr::set(file, POSIX_ACL, &acl_with_mode(acl, mode))
            }
            Some(value) => xattr::set(file, &self.name, value),
        }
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
    pub fn read(file: &File) -> io::Result<Self> {
        let names = xattr::names(file)?
            .into_iter()
            .filter(|name| !OF_THE_OLD_BYTES.contains(&&name[..]) && name != XFS_ACL_ALIAS);
        let mut all = names
            .map(|name| Ok(Attribute { value: xattr::get(file, &name)?, name }))
            .collect::<io::Result<Vec<_>>>()?;
        // The ACL goes last: it lets others in, and may take away our own write permission.
        all.sort_by_key(Attribute::is_acl);
        Ok(Self(all))
    }

    pub fn has_acl(&self) -> bool {
        self.0.iter().any(Attribute::is_acl)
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
        for attribute in &self.0 {
            if !attribute.set_on(file, mode)? {
                losses.push(attribute.loss());
                acl_is_right &= !attribute.is_acl();
            }
        }
        Ok(acl_is_right)
    }

    pub fn restore_on(&self, file: &File, losses: &mut Vec<Loss>) -> io::Result<()> {
        for attribute in self.0.iter().filter(|attribute| attribute.name == CLEARED_BY_WRITING) {
            if !attribute.set_on(file, 0)? {
                losses.push(attribute.loss());
            }
        }
        Ok(())
    }
}

/// The ACL as `chmod` would leave it. Setting an ACL sets the mode too, so the
/// unchanged one would open a file up for a moment when `mode` is narrower.
fn acl_with_mode(acl: &[u8], mode: u32) -> Vec<u8> {
    // After a version of four bytes, each entry is a tag (2), permissions (2) and an id (4), little-endian.
    const OWNER: u8 = 0x01;
    const GROUP: u8 = 0x04;
    const MASK: u8 = 0x10;
    const OTHERS: u8 = 0x20;
    let mut acl = acl.to_vec();
    let entries = acl.get_mut(4..).unwrap_or_default();
    let group_class =
        if entries.chunks_exact(8).any(|entry| entry[0] == MASK) { MASK } else { GROUP };
    for entry in entries.chunks_exact_mut(8) {
        let shift = match entry[0] {
            OWNER => 6,
            OTHERS => 0,
            tag if tag == group_class => 3,
            _ => continue,
        };
        entry[2] = ((mode >> shift) & 0o7) as u8;
    }
    acl
}
