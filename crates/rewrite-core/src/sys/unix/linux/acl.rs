//! Linux: fitting an ACL to a mode, and comparing two.
//!
//! Setting an ACL sets the mode too. If the file is to have a narrower mode than the old one,
//! the old ACL would therefore open it up for a moment.

/// A POSIX ACL as `chmod` would leave it.
pub(super) fn posix_with_mode(acl: &[u8], mode: u32) -> Vec<u8> {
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

/// An NFSv4 ACL in which no entry allows more than `mode` does.
pub(super) fn nfs4_within_mode(acl: &[u8], mode: u32) -> Vec<u8> {
    // After a count, each entry is a type, flags, permissions and the length of the name
    // that follows. All take four bytes, big-endian, and the name is padded to four.
    const ALLOW: [u8; 4] = [0; 4];
    const READ_WRITE_EXECUTE: [(u32, u8); 3] = [(4, 0x01), (2, 0x06), (1, 0x20)];
    let (mut acl, mut at) = (acl.to_vec(), 4);
    while let Some(&[a, b, c, d]) = acl.get(at + 12..at + 16) {
        let len = u32::from_be_bytes([a, b, c, d]) as usize;
        let shift = match acl[at + 16..].get(..len) {
            Some(b"OWNER@") => 6,
            Some(b"EVERYONE@") => 0,
            Some(_) => 3,
            None => break,
        };
        for (bit, permissions) in READ_WRITE_EXECUTE {
            if acl[at..at + 4] == ALLOW && (mode >> shift) & bit == 0 {
                acl[at + 11] &= !permissions;
            }
        }
        at += 16 + len.next_multiple_of(4);
    }
    acl
}

/// Whether two SMB security descriptors differ only in entries that repeat an earlier one.
/// Samba adds such entries to each ACL that it is given.
pub(super) fn smb_grant_the_same(one: &[u8], other: &[u8]) -> bool {
    smb_parts(one).is_some_and(|parts| Some(parts) == smb_parts(other))
}

/// The flags, the owner, the group, and the first of each kind of entry.
fn smb_parts(descriptor: &[u8]) -> Option<Vec<&[u8]>> {
    // All numbers are little-endian. The header has the offsets of the owner at 4, of the group
    // at 8 and of the ACL at 16, and zero for one that is absent.
    let number = |at: usize, len: usize| {
        let bytes = descriptor.get(at..)?.get(..len)?;
        Some(bytes.iter().rfold(0, |number, byte| number << 8 | usize::from(*byte)))
    };
    let mut parts = vec![descriptor.get(..4)?];
    for id in [number(4, 4)?, number(8, 4)?] {
        let len = if id == 0 { 0 } else { 8 + 4 * number(id.checked_add(1)?, 1)? };
        parts.push(descriptor.get(id..)?.get(..len)?);
    }
    let acl = number(16, 4).filter(|at| (1..descriptor.len()).contains(at))?;
    let mut at = acl + 8;
    for _ in 0..number(acl + 4, 2)? {
        let entry = descriptor.get(at..at + number(at + 2, 2)?)?;
        if !parts[3..].contains(&entry) {
            parts.push(entry);
        }
        at += entry.len();
    }
    Some(parts)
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
