//! ACLs, read back from real files. Wine keeps of an ACL only what a Unix mode can say.

use std::io::Write;

use rewrite_testkit::Folder;
use windows_sys::Win32::Storage::FileSystem::WRITE_DAC;

use super::*;
use crate::options::Options;

fn acl_of(path: &Path) -> String {
    let file = open_entry(path, READ_CONTROL).unwrap();
    Descriptor::of(&file).unwrap().unwrap().describe(Part::Acl).unwrap()
}

/// Gives us all access, and others what `entries` says.
fn set_acl(path: &Path, entries: &str) {
    let acl = format!("D:P(A;OICI;FA;;;{}){entries}", our_user().unwrap());
    let file = open_entry(path, READ_CONTROL | WRITE_DAC).unwrap();
    Descriptor::parse(&acl).unwrap().apply_to(&file, Part::Acl).unwrap();
}

const EVERYONE_READS: &str = "(A;OICI;FR;;;WD)";

fn lets_everyone_in(path: &Path) -> bool {
    acl_of(path).contains(";WD)")
}

#[test]
fn the_file_and_its_backup_keep_the_acl() {
    for entries in ["", EVERYONE_READS] {
        let folder = Folder::empty();
        let path = folder.write("f", "old");
        set_acl(&path, entries);
        assert_eq!(lets_everyone_in(&path), !entries.is_empty());
        let before = acl_of(&path);

        Options::new().backup(".bak").write(&path, "new").unwrap();
        assert_eq!(folder.text("f"), "new");
        assert_eq!([acl_of(&path), acl_of(&folder.join("f.bak"))], [&*before; 2]);
    }
}

#[test]
fn a_draft_is_private_in_a_directory_that_is_open_to_all() {
    let folder = Folder::empty();
    set_acl(folder.path(), EVERYONE_READS);
    let path = folder.write("f", "old");
    assert!(lets_everyone_in(&path));

    let mut draft = Options::new().open(&path).unwrap();
    draft.write_all(b"secret").unwrap();
    let copy = draft.working_copy(&b"secret"[..]).unwrap();
    let _staged = draft.stage().unwrap();
    let ours: Vec<_> = folder.names().into_iter().filter(|name| name != "f").collect();
    assert_eq!(ours.len(), 2);
    assert!(!ours.iter().any(|name| lets_everyone_in(&folder.join(name))));
    assert!(!lets_everyone_in(copy.path()));
}

#[test]
fn what_is_private_lets_in_its_owner_under_any_account() {
    for private in [Descriptor::private(), Descriptor::private_directory()] {
        let acl = private.unwrap().describe(Part::Acl).unwrap();
        assert!(acl.contains(";OW)") || acl.contains(";S-1-3-4)"), "{acl}");
    }
}

#[test]
fn a_new_file_gets_what_any_other_would() {
    let folder = Folder::empty();
    set_acl(folder.path(), EVERYONE_READS);
    crate::write(folder.join("ours"), "new").unwrap();
    assert_eq!(acl_of(&folder.join("ours")), acl_of(&folder.write("plain", "new")));
}
