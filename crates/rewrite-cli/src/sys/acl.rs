//! POSIX ACLs, which a redo must give back to what an undo has removed.
//!
//! The mode alone would not do. In a file with an ACL, the group's bits are the ACL's mask, and they
//! would come back as rights of the group. Only Linux has these ACLs, so elsewhere nothing is found
//! and nothing is set.

#[cfg(not(target_os = "linux"))]
pub use self::elsewhere::*;
#[cfg(target_os = "linux")]
pub use self::linux::*;

/// Each is the value of its extended attribute, and is empty if there is no such ACL.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Acls {
    pub access: Vec<u8>,
    /// What a directory passes on to new files.
    pub default: Vec<u8>,
}

#[cfg(target_os = "linux")]
mod linux {
    use std::fs::File;
    use std::io;
    use std::path::Path;

    use rustix::fs::{XattrFlags, fremovexattr, fsetxattr, lgetxattr};
    use rustix::io::Errno;

    use super::Acls;

    pub const ARE_KNOWN: bool = true;

    const ACCESS: &str = "system.posix_acl_access";
    const DEFAULT: &str = "system.posix_acl_default";
    const LONGEST_ATTRIBUTE: usize = 64 << 10;

    // A value is a version, and then entries: a tag and rights of 2 bytes each, and an id of 4.
    const VERSION_BYTES: usize = 4;
    const ENTRY_BYTES: usize = 8;
    const MASK_TAG: u16 = 0x10;
    const OTHERS_TAG: u16 = 0x20;

    pub fn read(path: &Path) -> io::Result<Acls> {
        Ok(Acls { access: get(path, ACCESS)?, default: get(path, DEFAULT)? })
    }

    /// Replaces the ACLs that a new file or directory has inherited. Only its owner has any rights
    /// until it gets its mode, which sets the mask and the rights of others.
    pub fn give(file: &File, acls: &Acls) -> io::Result<()> {
        set(file, ACCESS, &closed(&acls.access))?;
        if file.metadata()?.is_dir() {
            set(file, DEFAULT, &acls.default)?;
        }
        Ok(())
    }

    fn closed(acl: &[u8]) -> Vec<u8> {
        let mut acl = acl.to_vec();
        let entries = acl.get_mut(VERSION_BYTES..).unwrap_or_default();
        for entry in entries.chunks_exact_mut(ENTRY_BYTES) {
            if matches!(u16::from_le_bytes([entry[0], entry[1]]), MASK_TAG | OTHERS_TAG) {
                entry[2..4].fill(0);
            }
        }
        acl
    }

    fn get(path: &Path, name: &str) -> io::Result<Vec<u8>> {
        // Nearly always there is none, and asking for the length needs no buffer.
        match lgetxattr(path, name, &mut [0_u8; 0]) {
            Err(error) if is_absent(error) => return Ok(Vec::new()),
            length => length?,
        };
        let mut value = vec![0; LONGEST_ATTRIBUTE];
        let length = lgetxattr(path, name, &mut value)?;
        Ok(value[..length].to_vec())
    }

    fn set(file: &File, name: &str, value: &[u8]) -> io::Result<()> {
        if !value.is_empty() {
            return Ok(fsetxattr(file, name, value, XattrFlags::empty())?);
        }
        match fremovexattr(file, name) {
            Err(error) if is_absent(error) => Ok(()),
            removed => Ok(removed?),
        }
    }

    fn is_absent(error: Errno) -> bool {
        matches!(error, Errno::NODATA | Errno::NOTSUP | Errno::NOSYS)
    }
}

#[cfg(not(target_os = "linux"))]
mod elsewhere {
    use std::fs::File;
    use std::io;
    use std::path::Path;

    use super::Acls;

    pub const ARE_KNOWN: bool = false;

    pub fn read(_: &Path) -> io::Result<Acls> {
        Ok(Acls::default())
    }

    pub fn give(_: &File, _: &Acls) -> io::Result<()> {
        Ok(())
    }
}
