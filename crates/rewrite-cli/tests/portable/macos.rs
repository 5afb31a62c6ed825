//! What only macOS has, set and read back with its own utilities.

use std::io::Write;

use rewrite_testkit::{Run, wait_until};

use crate::support::Sandbox;

fn output(sandbox: &Sandbox, script: &str) -> String {
    sandbox.shell(script).run().succeeds().text()
}

/// One entry a line.
fn acl(sandbox: &Sandbox, name: &str) -> String {
    output(sandbox, &format!("/bin/ls -led {name} | tail -n +2"))
}

#[test]
fn attributes_flags_and_the_acl_are_kept() {
    let sandbox = Sandbox::with("f", "old");
    output(&sandbox, "xattr -w org.example.note kept f && xattr -w com.apple.ResourceFork fork f");
    output(&sandbox, "chflags hidden,nodump f && /bin/chmod +a 'everyone deny execute' f");
    let before = acl(&sandbox, "f");
    assert!(before.contains("deny execute"));

    sandbox.rewrite(&["-b", "f"]).feed("new").succeeds();
    assert_eq!(sandbox.text("f"), "new");
    for name in ["f", "f.bak"] {
        assert_eq!(acl(&sandbox, name), before);
        assert_eq!(output(&sandbox, &format!("xattr -p org.example.note {name}")), "kept\n");
        assert_eq!(sandbox.text(format!("{name}/..namedfork/rsrc")), "fork");
        let flags = output(&sandbox, &format!("/usr/bin/stat -f %Sf {name}"));
        assert!(flags.contains("hidden") && flags.contains("nodump"), "{flags}");
    }
}

#[test]
fn the_entries_of_the_directory_reach_only_a_new_file() {
    let sandbox = Sandbox::with("f", "old");
    output(&sandbox, "/bin/chmod +a 'everyone allow read,file_inherit,directory_inherit' .");

    let mut running = sandbox.rewrite(&["f"]).start();
    running.child.stdin.as_mut().unwrap().write_all(&vec![b'x'; 1 << 20]).unwrap();
    wait_until("the temporary file exists", || sandbox.names().len() == 2);
    assert_eq!(acl(&sandbox, ".rewrite-*"), "");
    running.finish().succeeds();
    assert_eq!(acl(&sandbox, "f"), "");

    let show_the_copys_acl = r#"/bin/ls -led "$1" "${1%/*}" >&2"#;
    let shown = sandbox.rewrite(&["-e", "f", "--", "sh", "-c", show_the_copys_acl, "sh"]).run();
    assert!(!shown.exits(0).says("/f").stderr.contains("everyone"));

    sandbox.rewrite(&["new"]).feed("new").succeeds();
    assert!(acl(&sandbox, "new").contains("inherited allow read"));
}

#[test]
fn a_locked_file_is_refused() {
    let sandbox = Sandbox::with("f", "old");
    output(&sandbox, "chflags uchg f");
    let finished = sandbox.rewrite(&["--force", "f"]).feed("new");
    output(&sandbox, "chflags nouchg f");
    finished.exits(125).says("immutable");
    sandbox.assert_only("f", "old");
}

#[test]
fn a_file_that_may_not_be_deleted_is_written_through() {
    let sandbox = Sandbox::with("f", "old");
    output(&sandbox, "/bin/chmod +a 'everyone deny delete' f");
    sandbox.rewrite(&["--keep-inode=auto", "f"]).feed("new").succeeds();
    assert!(acl(&sandbox, "f").contains("deny delete"));
    sandbox.assert_only("f", "new");
    output(&sandbox, "/bin/chmod -N f");
}
