//! All that a file must keep, as one value.

use std::collections::BTreeMap;
use std::fs::{self, Permissions};
use std::io::ErrorKind;
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown, symlink};
use std::path::Path;

use rustix::fs::{XattrFlags, getxattr, setxattr};

const ACL: &str = "system.posix_acl_access";
const SYMLINK: u32 = 0o120_000;
const NOTE: &str = "user.note";

#[derive(Clone, PartialEq, Eq)]
pub struct State {
    pub bytes: Vec<u8>,
    pub mode: u32,
    ids: (u32, u32),
    attributes: BTreeMap<&'static str, Vec<u8>>,
}

impl State {
    /// Another user's private file with setuid, an ACL and an attribute: no new file has any of it.
    pub fn adorned(bytes: Vec<u8>) -> Self {
        // Version 2, then tag, permissions and id for the owner, one user, the group, the mask and others.
        let mut acl = 2u32.to_le_bytes().to_vec();
        for (tag, permissions, id) in [
            (1u16, 7u16, u32::MAX),
            (2, 4, 77),
            (4, 4, u32::MAX),
            (16, 5, u32::MAX),
            (32, 0, u32::MAX),
        ] {
            acl.extend([tag.to_le_bytes(), permissions.to_le_bytes()].concat());
            acl.extend(id.to_le_bytes());
        }
        let attributes = [(ACL, acl), (NOTE, b"kept".to_vec())].into();
        Self { bytes, mode: 0o4750, ids: (4321, 8765), attributes }
    }

    /// Root's own file, with the mode 600.
    pub fn plain(bytes: Vec<u8>) -> Self {
        Self { bytes, mode: 0o600, ids: (0, 0), attributes: BTreeMap::new() }
    }

    /// A symlink that leads nowhere.
    pub fn dangling_link() -> Self {
        Self { mode: SYMLINK, ..Self::plain(b"nowhere".to_vec()) }
    }

    /// As `chown` leaves it: without setuid.
    pub fn given_to(self, ids: (u32, u32)) -> Self {
        Self { ids, mode: self.mode & 0o777, ..self }
    }

    /// `None` if there is no file.
    pub fn read(path: &Path) -> Option<Self> {
        let stat = match path.symlink_metadata() {
            Err(error) if error.kind() == ErrorKind::NotFound => return None,
            stat => stat.unwrap(),
        };
        if stat.is_symlink() {
            let bytes = fs::read_link(path).unwrap().into_os_string().into_encoded_bytes();
            return Some(Self { bytes, ..Self::dangling_link() });
        }
        let attribute = |name| {
            let mut value = [0; 256];
            let len = getxattr(path, name, &mut value[..]).ok()?;
            Some((name, value[..len].to_vec()))
        };
        Some(Self {
            bytes: fs::read(path).unwrap(),
            mode: stat.mode() & 0o7777,
            ids: (stat.uid(), stat.gid()),
            attributes: [ACL, NOTE].into_iter().filter_map(attribute).collect(),
        })
    }

    pub fn write(&self, path: &Path) {
        if self.mode == SYMLINK {
            return symlink(std::str::from_utf8(&self.bytes).unwrap(), path).unwrap();
        }
        fs::write(path, &self.bytes).unwrap();
        chown(path, Some(self.ids.0), Some(self.ids.1)).unwrap();
        for (name, value) in &self.attributes {
            setxattr(path, *name, value, XattrFlags::empty()).unwrap();
        }
        fs::set_permissions(path, Permissions::from_mode(self.mode)).unwrap();
    }
}

impl std::fmt::Debug for State {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { bytes, mode, ids, attributes } = self;
        let start = bytes[..bytes.len().min(16)].escape_ascii();
        write!(f, "{} bytes \"{start}\", {mode:o}, {ids:?}, {:?}", bytes.len(), attributes.keys())
    }
}
