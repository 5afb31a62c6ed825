//! What only macOS has, set and read back with its own utilities.

use std::io::Write;

use rewrite_testkit::{Folder, Run, wait_until};

use crate::support::Rewrite;

fn output(folder: &Folder, script: &str) -> String {
    folder.shell(script).run().succeeds().text()
}

/// One entry a line.
fn acl(folder: &Folder, name: &str) -> String {
    output(folder, &format!("/bin/ls -led {name} | tail -n +2"))
}

#[test]
fn attributes_flags_and_the_acl_are_kept() {
    let folder = Folder::with("f", "old");
    output(&folder, "xattr -w org.example.note kept f && xattr -w com.apple.ResourceFork fork f");
    output(&folder, "chflags hidden,nodump f && /bin/chmod +a 'everyone deny execute' f");
    let before = acl(&folder, "f");
    assert!(before.contains("deny execute"));

    folder.rewrite(&["-b", "f"]).feed("new").succeeds();
    assert_eq!(folder.text("f"), "new");
    for name in ["f", "f.bak"] {
        assert_eq!(acl(&folder, name), before);
        assert_eq!(output(&folder, &format!("xattr -p org.example.note {name}")), "kept\n");
        assert_eq!(folder.text(format!("{name}/..namedfork/rsrc")), "fork");
        let flags = output(&folder, &format!("/usr/bin/stat -f %Sf {name}"));
        assert!(flags.contains("hidden") && flags.contains("nodump"), "{flags}");
    }
}

#[test]
fn the_entries_of_the_directory_reach_only_a_new_file() {
    let folder = Folder::with("f", "old");
    output(&folder, "/bin/chmod +a 'everyone allow read,file_inherit,directory_inherit' .");

    let mut running = folder.rewrite(&["f"]).start();
    running.child.stdin.as_mut().unwrap().write_all(&vec![b'x'; 1 << 20]).unwrap();
    wait_until("the temporary file exists", || folder.names().len() == 2);
    assert_eq!(acl(&folder, ".rewrite-*"), "");
    running.finish().succeeds();
    assert_eq!(acl(&folder, "f"), "");

    let show_the_copys_acl = r#"/bin/ls -led "$1" "${1%/*}" >&2"#;
    let shown = folder.rewrite(&["-e", "f", "--", "sh", "-c", show_the_copys_acl, "sh"]).run();
    assert!(!shown.exits(0).says("/f").stderr.contains("everyone"));

    folder.rewrite(&["new"]).feed("new").succeeds();
    assert!(acl(&folder, "new").contains("inherited allow read"));
}

#[test]
fn a_locked_file_is_refused() {
    let folder = Folder::with("f", "old");
    output(&folder, "chflags uchg f");
    let finished = folder.rewrite(&["--force", "f"]).feed("new");
    output(&folder, "chflags nouchg f");
    finished.exits(125).says("immutable");
    folder.assert_only("f", "old");
}

#[test]
fn a_file_that_may_not_be_deleted_is_written_through() {
    let folder = Folder::with("f", "old");
    output(&folder, "/bin/chmod +a 'everyone deny delete' f");
    folder.rewrite(&["--keep-inode=auto", "f"]).feed("new").succeeds();
    assert!(acl(&folder, "f").contains("deny delete"));
    folder.assert_only("f", "new");
    output(&folder, "/bin/chmod -N f");
}
