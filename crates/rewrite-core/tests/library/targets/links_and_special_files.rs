//! Symlinks, special files and names that only Unix allows.

use std::fs;
use std::os::unix::fs::symlink;
use std::os::unix::net::UnixListener;
use std::path::Path;

use rewrite_core::{Change, ErrorKind, KeepInode, Options, rewrite, write};
use rewrite_testkit::{Folder, Run, inode};

use crate::batch::summary;
use crate::support::unix::{change_time, wait_for_a_tick};
use crate::support::{fails, increment, words};

#[test]
fn a_chain_of_symlinks_stays_and_the_file_behind_it_changes() {
    let folder = Folder::with("real/f", "1");
    fs::create_dir_all(folder.join("deep/er")).unwrap();
    // The ".." counts from where the link really is, and not from the path that led to it.
    let links = [("../../real/f", "deep/er/near"), ("deep/er", "short"), ("short/near", "far")];
    links.iter().for_each(|(to, link)| symlink(to, folder.join(link)).unwrap());
    symlink(folder.join("far"), folder.join("absolute")).unwrap();

    let outcome = Options::new().backup("~").rewrite(folder.join("absolute"), increment).unwrap();
    assert_eq!(outcome.path(), folder.join("absolute"));
    assert_eq!([folder.text("real/f"), folder.text("real/f~")], ["2", "1"]);
    for (to, link) in links {
        assert_eq!(fs::read_link(folder.join(link)).unwrap(), Path::new(to));
    }
    assert!(folder.join("absolute").is_symlink());
}

#[test]
fn a_dangling_symlink_is_a_missing_file_at_its_far_end() {
    let folder = Folder::empty();
    let link = folder.join("link");
    symlink("f", &link).unwrap();
    fails(rewrite(&link, increment), ErrorKind::NotFound);
    assert_eq!(folder.names(), ["link"]);

    assert_eq!(write(&link, "new").unwrap().change(), Change::Created);
    assert!(link.is_symlink());
    assert_eq!(folder.text("f"), "new");
}

#[test]
fn a_loop_of_symlinks_is_an_error() {
    let folder = Folder::empty();
    symlink("b", folder.join("a")).unwrap();
    symlink("a", folder.join("b")).unwrap();
    let error = fails(write(folder.join("a"), "new"), ErrorKind::Io);
    assert_eq!(error.raw_os_error(), Some(libc::ELOOP));
    assert_eq!(folder.names(), ["a", "b"]);
}

#[test]
fn without_following_only_the_last_part_may_not_be_a_symlink() {
    let folder = Folder::with("f", "old");
    for (to, link) in [("f", "link"), ("missing", "dangling"), (".", "here")] {
        symlink(to, folder.join(link)).unwrap();
    }
    let options = Options::new().follow_symlinks(false);
    fails(options.write(folder.join("link"), "new"), ErrorKind::Symlink);
    fails(options.write(folder.join("dangling"), "new"), ErrorKind::Symlink);
    assert_eq!(folder.text("f"), "old");

    options.write(folder.join("here/f"), "new").unwrap();
    assert_eq!(folder.text("f"), "new");
}

#[test]
fn a_batch_rewrites_a_file_once_however_symlinks_lead_to_it() {
    for all_or_nothing in [false, true] {
        let folder = Folder::with("f", "0");
        symlink("f", folder.join("link")).unwrap();
        symlink(".", folder.join("here")).unwrap();
        let paths = ["link", "f", "here/f", "here/link"].map(|name| folder.join(name));
        let report =
            Options::new().batch().all_or_nothing(all_or_nothing).rewrite(paths, increment);
        assert_eq!(summary(&report)[1..], [Ok(Change::Repeated); 3]);
        assert_eq!(folder.text("f"), "1");
    }
}

#[test]
fn special_files_are_refused_at_once_and_through_a_symlink_too() {
    let folder = Folder::empty();
    folder.command("mkfifo").arg("fifo").run().succeeds();
    let _socket = UnixListener::bind(folder.join("socket")).unwrap();
    let forceful = Options::new().force(true).keep_inode(KeepInode::Auto);
    for (name, what) in [
        ("fifo", "a FIFO"),
        ("socket", "a socket"),
        ("/dev/null", "a device"),
        (".", "a directory"),
    ] {
        symlink(name, folder.join("link")).unwrap();
        // Only opened, so that not even a bug can replace the device.
        let error = fails(forceful.open(folder.join("link")), ErrorKind::NotAFile);
        assert_eq!(words(&error), format!("is {what}, not a regular file; nothing was written"));
        fails(forceful.open(folder.join(name)), ErrorKind::NotAFile);
        fs::remove_file(folder.join("link")).unwrap();
    }
    assert_eq!(folder.names(), ["fifo", "socket"]);
}

#[cfg(target_os = "linux")]
#[test]
fn a_file_that_the_kernel_makes_up_is_refused() {
    fails(Options::new().dry_run(true).open("/proc/self/status"), ErrorKind::NotAFile);
}

fn works_and_is_shown_as(name: &std::ffi::OsStr, shown: &str) {
    let folder = Folder::empty();
    let error = fails(rewrite(folder.join(name), increment), ErrorKind::NotFound);
    assert!(error.to_string().contains(shown), "{error}");
    write(folder.join(name), "1").unwrap();
    for when in [KeepInode::Never, KeepInode::Always] {
        Options::new().keep_inode(when).rewrite(folder.join(name), increment).unwrap();
    }
    assert_eq!((folder.text(name), folder.names().len()), ("3".into(), 1));
}

#[test]
fn a_name_with_a_newline() {
    works_and_is_shown_as("two\nlines ".as_ref(), r"two\nlines ");
}

/// macOS allows no such name.
#[cfg(target_os = "linux")]
#[test]
fn a_name_of_255_bytes_that_are_not_utf8() {
    use std::os::unix::ffi::OsStrExt;
    works_and_is_shown_as(std::ffi::OsStr::from_bytes(&[0xff; 255]), &r"\xff".repeat(255));
}

#[test]
fn equal_content_touches_neither_the_file_nor_its_directory() {
    let content = "line\n".repeat(100_000);
    let folder = Folder::with("f", &content);
    let path = folder.join("f");
    let state = || (inode(&path), change_time(&path), change_time(folder.path()));
    let before = state();
    wait_for_a_tick(&path);
    for when in [KeepInode::Never, KeepInode::Always] {
        let options =
            Options::new().keep_inode(when).backup("~").mode(rewrite_testkit::mode(&path));
        assert!(!options.write(&path, &content).unwrap().changed());
        assert!(!options.append(true).write(&path, "").unwrap().changed());
    }
    assert_eq!(state(), before);
}

#[test]
fn the_inode_is_new_unless_it_must_be_kept() {
    for (when, is_kept) in
        [(KeepInode::Never, false), (KeepInode::Auto, false), (KeepInode::Always, true)]
    {
        let folder = Folder::with("f", "old");
        let before = inode(&folder.join("f"));
        Options::new().keep_inode(when).write(folder.join("f"), "new").unwrap();
        assert_eq!(inode(&folder.join("f")) == before, is_kept, "{when:?}");
    }
}

#[test]
fn a_recovery_copy_stops_the_next_rewrite_until_it_is_removed() {
    let folder = Folder::with("a", "mixed");
    let copy = folder.write(".rewrite-af63dc4c8601ec8c.recovery", "old");
    rewrite_testkit::chmod(&copy, 0o600);
    let error = Options::new().force(true).write(folder.join("a"), "new").unwrap_err();
    assert_eq!((error.kind(), error.file_changed()), (ErrorKind::Unrecovered, false));
    assert_eq!(error.file_state(), rewrite_core::FileState::Mixed);
    assert_eq!(error.recovery_copy().unwrap(), copy.canonicalize().unwrap());

    fs::remove_file(copy).unwrap();
    write(folder.join("a"), "new").unwrap();
    folder.assert_only("a", "new");
}
