//! Sources on other mounts, with ACLs and attributes, and of other users. These need root.

use std::os::unix::fs::MetadataExt;

use rewrite_core::{ErrorKind, Options, install};
use rewrite_testkit::{Folder, Mount, Run, bindfs};

use super::file_and_source;
use crate::support::{contents, fails};

fn sh(folder: &Folder, script: &str) -> String {
    folder.command("sh").args(["-ec", script]).run().succeeds().text()
}

fn metadata(folder: &Folder, name: &str) -> String {
    sh(folder, &format!("stat -c '%a %u %g' {name}; getfattr -d -m - {name} | sed 1d | sort"))
}

#[test]
#[ignore = "needs root, acl and attr"]
fn nothing_of_the_sources_own_comes_to_a_file_that_exists() {
    const ADORN: &str =
        "chown 77:88 source; setfacl -m u:5:rw source; setfattr -n user.url -v x source";
    for own in ["", "chown 1:2 f; setfacl -m u:6:r f; setfattr -n user.note -v kept f"] {
        let (folder, file, source) = file_and_source();
        sh(&folder, &format!("{ADORN}\n{own}"));
        let before = [metadata(&folder, "f"), metadata(&folder, "source")];
        let inode = folder.inode("source");

        let staged = Options::new().open(&file).unwrap().stage_file(&source).unwrap();
        folder.write("f", "theirs");
        fails(staged.commit(), ErrorKind::Conflict);
        assert_eq!(metadata(&folder, "source"), before[1]);

        assert_eq!(install(&source, &file).unwrap().warnings(), []);
        assert_eq!((metadata(&folder, "f"), folder.inode("f")), (before[0].clone(), inode));
    }
}

#[test]
#[ignore = "needs root, attr and bindfs"]
fn one_on_another_mount_is_copied_with_its_permissions_and_holes() {
    let (folder, elsewhere) = (Folder::empty(), Folder::empty());
    let mounts: [&dyn Fn() -> Mount; 3] = [
        &|| Mount::tmpfs("1m", elsewhere.path()),
        &|| Mount::bind(elsewhere.path(), elsewhere.path()),
        &|| bindfs(&[], elsewhere.path(), elsewhere.path()),
    ];
    for (number, mount) in mounts.into_iter().enumerate() {
        let _mount = mount();
        sh(
            &elsewhere,
            "echo new >source; truncate -s 8M source; chown 77:88 source; chmod 640 source",
        );
        let (name, content) = (number.to_string(), elsewhere.bytes("source"));
        install(elsewhere.join("source"), folder.join(&name)).unwrap();
        assert!(folder.bytes(&name) == content && elsewhere.names().is_empty());
        assert_eq!(sh(&folder, &format!("stat -c '%a %u %g' {name}")), "640 77 88\n");
        assert!(number == 2 || folder.stat(&name).blocks() < 100);
    }
}

#[test]
#[ignore = "needs root and bindfs"]
fn on_fuse_it_is_renamed_and_leaves_no_hidden_file() {
    let (folder, file, source) = file_and_source();
    let inode = folder.inode("source");
    let mount = bindfs(&[], folder.path(), folder.path());
    install(source, file).unwrap();
    drop(mount);
    folder.assert_only("f", "new");
    assert_eq!(folder.inode("f"), inode);
}

#[test]
#[ignore = "needs root"]
fn one_that_could_not_be_removed_or_has_no_room_is_refused_before_any_change() {
    let (folder, file, _) = file_and_source();
    let elsewhere = Folder::with("source", "new");
    let read_only = Mount::bind(elsewhere.path(), elsewhere.path()).read_only();
    let error = fails(install(elsewhere.join("source"), &file), ErrorKind::Io);
    assert!(error.to_string().contains("cannot remove its source"), "{error}");
    assert_eq!(contents(&folder), ["old", "new"]);
    drop(read_only);

    let _small = Mount::tmpfs("64k", folder.path());
    let large = elsewhere.write("source", vec![1; 1 << 20]);
    fails(install(large, folder.write("f", "old")), ErrorKind::Io);
    folder.assert_only("f", "old");
    assert_eq!(elsewhere.stat("source").len(), 1 << 20);
}
