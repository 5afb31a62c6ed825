//! A symlink that is replaced, and not followed.

use std::fs;
use std::os::unix::fs::symlink;

use rewrite_core::{ErrorKind, KeepInode, Options};
use rewrite_testkit::{Folder, chmod, mode};

use crate::support::{contents, draft, fails, increment};

fn linked() -> Folder {
    let folder = Folder::with("real", "1");
    symlink("real", folder.join("link")).unwrap();
    folder
}

#[test]
fn the_file_behind_it_gives_its_content_and_mode_and_stays() {
    for when in [KeepInode::Never, KeepInode::Always] {
        let (folder, options) = (linked(), Options::new().replace_symlink(true).keep_inode(when));
        chmod(&folder.join("real"), 0o640);
        options.rewrite(folder.join("link"), increment).unwrap();
        assert_eq!(contents(&folder), ["2", "1"]);
        assert_eq!((folder.join("link").is_symlink(), mode(&folder.join("link"))), (false, 0o640));
    }
}

#[test]
fn it_is_replaced_whatever_it_leads_to() {
    for destination in ["real", "nowhere", ".", "link", "/dev/null"] {
        let folder = Folder::with("real", "1");
        symlink(destination, folder.join("link")).unwrap();
        fails(Options::new().create_new(true).open(folder.join("link")), ErrorKind::AlreadyExists);
        let outcome = Options::new().replace_symlink(true).write(folder.join("link"), "1");
        assert!(outcome.unwrap().changed() && !folder.join("link").is_symlink(), "{destination}");
        assert_eq!(contents(&folder), ["1", "1"]);
    }
}

#[test]
fn a_link_that_was_repointed_meanwhile_stays() {
    let folder = linked();
    let new = draft(&Options::new().replace_symlink(true), &folder.join("link"), "2");
    symlink("elsewhere", folder.join("next")).unwrap();
    fs::rename(folder.join("next"), folder.join("link")).unwrap();
    fails(new.commit(), ErrorKind::Conflict);
    assert_eq!(fs::read_link(folder.join("link")).unwrap().as_os_str(), "elsewhere");
}

#[test]
fn a_batch_that_goes_back_restores_the_link() {
    let folder = linked();
    let batch = Options::new().replace_symlink(true).batch().then(|| Err("refused".into()));
    fails(batch.write([(folder.join("link"), "2")]).into_result(), ErrorKind::Callback);
    assert!(folder.join("link").is_symlink());
    assert_eq!(contents(&folder), ["1", "1"]);
}
