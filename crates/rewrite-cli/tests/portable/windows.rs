//! What only Windows has.

use std::fs::{self, File};
use std::io::Write;
use std::os::windows::fs::{MetadataExt, OpenOptionsExt};

use rewrite_testkit::{Folder, Run, wait_until};
use windows_sys::Win32::Storage::FileSystem::{
    FILE_ATTRIBUTE_COMPRESSED, FILE_ATTRIBUTE_HIDDEN, FILE_ATTRIBUTE_SYSTEM, FILE_SHARE_READ,
    FILE_SHARE_WRITE,
};

use crate::support::Rewrite;
use crate::tool::{Paused, WithTool};

/// Holds a file as a virus scanner does, which bars its replacement.
fn scan(folder: &Folder, name: &str) -> File {
    let sharing = FILE_SHARE_READ | FILE_SHARE_WRITE;
    File::options().read(true).share_mode(sharing).open(folder.join(name)).unwrap()
}

fn attributes(folder: &Folder) -> u32 {
    folder.join("f").metadata().unwrap().file_attributes()
}

fn is_read_only(folder: &Folder, name: &str) -> bool {
    folder.join(name).metadata().unwrap().permissions().readonly()
}

#[test]
fn a_scanner_that_lets_go_is_waited_for() {
    let folder = Folder::with("f", "old");
    let scanner = scan(&folder, "f");
    let running = folder.rewrite_with(&["-b", "f"], "upper").start();
    // The backup is the last step before the rename.
    wait_until("the backup is made", || folder.join("f.bak").exists());
    // No event marks a refused rename. This is for the first few, out of two seconds of them.
    std::thread::sleep(std::time::Duration::from_millis(100));
    assert_eq!(folder.text("f"), "old");
    drop(scanner);
    running.finish().succeeds();
    assert_eq!(folder.text("f"), "OLD");
}

#[test]
fn a_scanner_that_never_lets_go_leaves_the_old_file() {
    let folder = Folder::with("f", "old");
    let _scanner = scan(&folder, "f");
    folder.rewrite_with(&["f"], "upper").run().exits(125).says("cannot be replaced");
    folder.assert_only("f", "old");
    folder.rewrite_with(&["--keep-inode=auto", "f"], "upper").run().succeeds();
    folder.assert_only("f", "OLD");
}

#[test]
fn a_file_that_cannot_be_replaced_undoes_the_whole_batch() {
    let folder = Folder::with("a", "one");
    folder.write("b", "two");
    for held in ["a", "b"] {
        let _scanner = scan(&folder, held);
        folder.rewrite_with(&["--all-or-nothing", "a", "b"], "upper").run().exits(125);
        assert_eq!([folder.text("a"), folder.text("b")], ["one", "two"]);
    }
    assert_eq!(folder.names(), ["a", "b"]);
}

#[test]
fn a_read_only_file_needs_force_and_stays_read_only() {
    let folder = Folder::with("f", "old");
    let mut permissions = folder.join("f").metadata().unwrap().permissions();
    permissions.set_readonly(true);
    fs::set_permissions(folder.join("f"), permissions).unwrap();

    folder.rewrite(&["f"]).feed("new").exits(125).says("write-protected");
    for (flag, content) in [("-b", "first"), ("-b", "second"), ("--keep-inode", "third")] {
        folder.rewrite(&["--force", flag, "f"]).feed(content).succeeds();
        assert_eq!(folder.text("f"), content);
        assert!(is_read_only(&folder, "f") && is_read_only(&folder, "f.bak"));
    }
    assert_eq!(folder.names(), ["f", "f.bak"]);
}

#[test]
fn hidden_and_system_are_kept() {
    let (folder, both) = (Folder::empty(), FILE_ATTRIBUTE_HIDDEN | FILE_ATTRIBUTE_SYSTEM);
    let created =
        File::options().write(true).create_new(true).attributes(both).open(folder.join("f"));
    created.unwrap().write_all(b"old").unwrap();
    assert_eq!(attributes(&folder) & both, both);
    folder.rewrite(&["f"]).feed("new").succeeds();
    assert_eq!(attributes(&folder) & both, both);
    folder.assert_only("f", "new");
}

#[test]
fn another_spelling_shares_the_lock_and_does_not_rename_the_file() {
    let folder = Folder::with("ReadMe", "old");
    let paused = Paused::start(&mut folder.rewrite_with(&["README"], "upper when told"));
    folder.rewrite(&["--lock-timeout", "10ms", "readme"]).feed("new").exits(125).says("lock");
    paused.resume().succeeds();
    folder.assert_only("ReadMe", "OLD");
}

#[test]
fn wildcards_expand() {
    let folder = Folder::empty();
    let names = ["a.txt", "B.TXT", "c.md", r"[x]\d.txt", ".hidden.txt"];
    names.iter().for_each(|name| drop(folder.write(name, "old")));
    folder.rewrite_with(&["*.txt", r"[x]\?.txt"], "upper").run().succeeds();
    assert_eq!(names.map(|name| folder.text(name)), ["OLD", "OLD", "old", "OLD", "old"]);
    folder.rewrite_with(&["*.none"], "upper").run().exits(125).says("*.none: is a pattern");
}

#[test]
fn what_has_no_meaning_is_refused() {
    let folder = Folder::with("f", "old");
    for (args, why) in [
        (&["--mode", "600", "f"][..], "no meaning"),
        (&["NUL"], "device"),
        (&["con"], "device"),
        (&["file:stream"], "alternate data stream"),
        (&["--backup=:old", "f"], "alternate data stream"),
        (&["f."], "last dot or space"),
        (&["a<b"], "forbids"),
    ] {
        folder.rewrite(args).feed("new").exits(125).says(why);
    }
    folder.assert_only("f", "old");
}

#[test]
#[ignore = "needs NTFS"]
fn streams_compression_and_the_creation_time_are_kept() {
    let folder = Folder::with("f", "old");
    let long = "note".repeat(100_000);
    fs::write(folder.join(r".\f:note"), &long).unwrap();
    folder.command("compact").args(["/c", "f"]).run().exits(0);
    let created = || folder.join("f").metadata().unwrap().creation_time();
    let before = created();

    folder.rewrite(&["f"]).feed("new").succeeds();
    folder.assert_only("f", "new");
    assert!(folder.text(r".\f:note") == long);
    assert_ne!(attributes(&folder) & FILE_ATTRIBUTE_COMPRESSED, 0);
    assert_eq!(created(), before);
}

#[test]
#[ignore = "needs NTFS"]
fn explicit_inherited_and_denying_entries_and_the_label_are_kept() {
    let folder = Folder::with("f", "old");
    let icacls = |args: &[&str]| folder.command("icacls").arg("f").args(args).run().exits(0).text();
    icacls(&["/grant", "*S-1-5-32-545:R"]);
    icacls(&["/deny", "*S-1-5-32-546:W"]);
    icacls(&["/setintegritylevel", "L"]);
    let before = icacls(&[]);
    assert!(before.contains("(DENY)"), "{before}");
    folder.rewrite(&["f"]).feed("new").succeeds();
    assert_eq!(icacls(&[]), before);
}

#[test]
#[ignore = "needs NTFS"]
fn a_reader_that_shares_deletion_does_not_hold_up_the_rewrite() {
    let folder = Folder::with("f", "old");
    let reader = File::open(folder.join("f")).unwrap();
    folder.rewrite(&["f"]).feed("new").succeeds();
    assert_eq!(std::io::read_to_string(reader).unwrap(), "old");
    folder.assert_only("f", "new");
}
