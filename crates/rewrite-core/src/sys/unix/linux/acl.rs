//! Linux: the binary forms of POSIX, NFSv4 and SMB ACLs.
//!
//! Setting an ACL sets the mode too. If the file is to have a narrower mode than the old one, the
//! old ACL would therefore open it up for a moment, so it is first fitted to the new mode. An SMB
//! server rewrites the ACL that it is given, so there two are compared by what they grant.
//!
//! The bytes may come from a server, so no length or offset in them is trusted.

// How far the three bits of each class are shifted in a mode.
const OWNER_SHIFT: u32 = 6;
const GROUP_SHIFT: u32 = 3;
const OTHERS_SHIFT: u32 = 0;

/// A POSIX ACL as `chmod` to `mode` would leave it.
pub(super) fn posix_with_mode(acl: &[u8], mode: u32) -> Vec<u8> {
    // After a version, each entry is a tag (2 bytes), permissions (2) and an id (4). They are
    // little-endian, so the first byte of the tag and of the permissions holds all of their bits.
    const VERSION_LEN: usize = 4;
    const ENTRY_LEN: usize = 8;
    const TAG_AT: usize = 0;
    const PERMISSIONS_AT: usize = 2;
    // The tags.
    const OWNER: u8 = 0x01;
    const GROUP: u8 = 0x04;
    const MASK: u8 = 0x10;
    const OTHERS: u8 = 0x20;

    let mut acl = acl.to_vec();
    let entries = acl.get_mut(VERSION_LEN..).unwrap_or_default();
    // If there is a mask, the mode's group bits stand for that, and not for the file's group.
    let has_mask = entries.chunks_exact(ENTRY_LEN).any(|entry| entry[TAG_AT] == MASK);
    for entry in entries.chunks_exact_mut(ENTRY_LEN) {
        let shift = match entry[TAG_AT] {
            OWNER => OWNER_SHIFT,
            MASK => GROUP_SHIFT,
            GROUP if !has_mask => GROUP_SHIFT,
            OTHERS => OTHERS_SHIFT,
            _ => continue,
        };
        entry[PERMISSIONS_AT] = ((mode >> shift) & 0o7) as u8;
    }
    acl
}

/// An NFSv4 ACL in which no entry allows more than `mode` does. Entries that deny are left alone.
pub(super) fn nfs4_within_mode(acl: &[u8], mode: u32) -> Vec<u8> {
    // After a count, each entry is a type, flags, permissions and the length of the name that
    // follows. Each of these is a big-endian word, and the name is padded to whole words.
    const WORD: usize = 4;
    const LOW_PERMISSIONS_AT: usize = 11;
    const NAME_LEN_AT: usize = 12;
    const NAME_AT: usize = 16;
    const TYPE_ALLOW: [u8; WORD] = [0; WORD];
    /// For each of a mode's read, write and execute bits, the permissions that it stands for.
    /// Writing includes appending.
    const PERMISSIONS_OF_BIT: [(u32, u8); 3] = [(0o4, 0x01), (0o2, 0x06), (0o1, 0x20)];

    let mut acl = acl.to_vec();
    let mut start = WORD;
    while let Some(entry) = acl.get_mut(start..) {
        let Some(&[a, b, c, d]) = entry.get(NAME_LEN_AT..NAME_AT) else { break };
        let name_len = u32::from_be_bytes([a, b, c, d]) as usize;
        let shift = match entry[NAME_AT..].get(..name_len) {
            Some(b"OWNER@") => OWNER_SHIFT,
            Some(b"EVERYONE@") => OTHERS_SHIFT,
            Some(_) => GROUP_SHIFT,
            None => break,
        };
        if entry.starts_with(&TYPE_ALLOW) {
            for (bit, permissions) in PERMISSIONS_OF_BIT {
                if (mode >> shift) & bit == 0 {
                    entry[LOW_PERMISSIONS_AT] &= !permissions;
                }
            }
        }
        start += NAME_AT + name_len.next_multiple_of(WORD);
    }
    acl
}

/// Whether two SMB security descriptors differ only in entries that repeat an earlier one.
/// Samba adds such entries to each ACL that it is given. A damaged descriptor equals nothing.
pub(super) fn smb_grant_the_same(one: &[u8], other: &[u8]) -> bool {
    let Some(one) = SmbDescriptor::parse(one) else { return false };
    SmbDescriptor::parse(other) == Some(one)
}

/// The parts of a security descriptor that decide about access.
#[derive(PartialEq)]
struct SmbDescriptor<'a> {
    revision_and_flags: &'a [u8],
    owner: &'a [u8],
    group: &'a [u8],
    /// The entries of the ACL in their order, each only where it first appears.
    entries: Vec<&'a [u8]>,
}

impl<'a> SmbDescriptor<'a> {
    /// Returns `None` if the bytes are damaged or hold no ACL.
    fn parse(bytes: &'a [u8]) -> Option<Self> {
        // Where the header has the offset of each part. An offset is zero if the part is absent.
        const OWNER_AT: usize = 4;
        const GROUP_AT: usize = 8;
        const ACL_AT: usize = 16;
        Some(Self {
            revision_and_flags: bytes.get(..OWNER_AT)?,
            owner: smb_id(bytes, little_endian(bytes, OWNER_AT, 4)?)?,
            group: smb_id(bytes, little_endian(bytes, GROUP_AT, 4)?)?,
            entries: smb_entries(bytes, little_endian(bytes, ACL_AT, 4)?)?,
        })
    }
}

/// The security identifier at `start`, which is empty if it is absent.
fn smb_id(bytes: &[u8], start: usize) -> Option<&[u8]> {
    // The second byte of its header counts the words that follow.
    const HEADER_LEN: usize = 8;
    if start == 0 {
        return Some(&[]);
    }
    let id = bytes.get(start..)?;
    let words = usize::from(*id.get(1)?);
    id.get(..HEADER_LEN + 4 * words)
}

/// The distinct entries of the ACL at `start`.
fn smb_entries(bytes: &[u8], start: usize) -> Option<Vec<&[u8]>> {
    const COUNT_AT: usize = 4;
    const HEADER_LEN: usize = 8;
    const ENTRY_LEN_AT: usize = 2;
    if start == 0 || start >= bytes.len() {
        return None;
    }
    let mut entries = Vec::new();
    let mut at = start + HEADER_LEN;
    for _ in 0..little_endian(bytes, start + COUNT_AT, 2)? {
        let len = little_endian(bytes, at + ENTRY_LEN_AT, 2)?;
        let entry = bytes.get(at..at + len)?;
        if !entries.contains(&entry) {
            entries.push(entry);
        }
        at += len;
    }
    Some(entries)
}

/// The number in the `len` bytes at `start`.
fn little_endian(bytes: &[u8], start: usize, len: usize) -> Option<usize> {
    let digits = bytes.get(start..)?.get(..len)?;
    Some(digits.iter().rfold(0, |number, byte| (number << 8) | usize::from(*byte)))
}

#[cfg(test)]
mod tests {
    use super::{nfs4_within_mode, smb_grant_the_same};

    /// Each entry is a type, permissions and a user.
    fn descriptor(owner: u8, entries: &[(u8, u8, u8)]) -> Vec<u8> {
        let id = |number| [1, 1, 0, 0, 0, 0, 0, 22, number, 0, 0, 0];
        let mut bytes = [0x9004_0001_u32, 20, 32, 0, 44].map(u32::to_le_bytes).concat();
        bytes.extend([id(owner), id(9)].concat());
        bytes.extend([2, 0, 0, 0, entries.len() as u8, 0, 0, 0]);
        for (kind, permissions, user) in entries {
            bytes.extend([*kind, 0, 20, 0, *permissions, 0, 0, 0]);
            bytes.extend(id(*user));
        }
        bytes
    }

    #[test]
    fn only_a_repeated_entry_makes_no_difference() {
        let (deny, allow) = ((1, 2, 7), (0, 3, 8));
        let old = descriptor(7, &[deny, allow]);
        assert!(smb_grant_the_same(&old, &descriptor(7, &[deny, allow, allow, deny])));
        assert!(!smb_grant_the_same(&old, &descriptor(8, &[deny, allow])));
        for entries in [&[allow, deny][..], &[allow], &[deny, allow, (0, 1, 9)]] {
            assert!(!smb_grant_the_same(&old, &descriptor(7, entries)), "{entries:?}");
        }
        assert!((0..old.len()).all(|len| !smb_grant_the_same(&old[..len], &old[..len])));
    }

    fn acl(entries: &[(u32, u32, &str)]) -> Vec<u8> {
        let mut acl = (entries.len() as u32).to_be_bytes().to_vec();
        for (kind, permissions, name) in entries {
            acl.extend([*kind, 0, *permissions, name.len() as u32].map(u32::to_be_bytes).concat());
            acl.extend(name.bytes());
            acl.resize(acl.len().next_multiple_of(4), 0);
        }
        acl
    }

    #[test]
    fn only_what_an_entry_allows_beyond_the_mode_is_taken_away() {
        let wide =
            acl(&[(0, 0xa7, "OWNER@"), (1, 0x27, "9"), (0, 0x87, "78"), (0, 0x81, "EVERYONE@")]);
        let fit =
            acl(&[(0, 0x87, "OWNER@"), (1, 0x27, "9"), (0, 0x81, "78"), (0, 0x80, "EVERYONE@")]);
        assert_eq!(nfs4_within_mode(&wide, 0o640), fit);
        assert_eq!(nfs4_within_mode(&wide[..22], 0o640), wide[..22]);
    }
}
