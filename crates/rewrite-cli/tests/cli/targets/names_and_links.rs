//! Odd names, symlinks, and what is no file.

use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::symlink;
use std::os::unix::net::UnixListener;

use rewrite_testkit::Run;

use crate::support::Sandbox;

#[test]
fn any_name_works_and_reaches_the_command() {
    let (long, wide) = ("x".repeat(255), "€".repeat(85));
    let mut names = vec![long.as_bytes(), wide.as_bytes(), b" a  b ", b"a\nb", b"./-n", b"./-"];
    names.extend([&b"$(touch x)"[..], b"*", b".hidden", b"a\\b"]);
    if cfg!(target_os = "linux") {
        names.push(b"caf\xe9\xff");
    }
    for name in names.into_iter().map(OsStr::from_bytes) {
        let sandbox = Sandbox::with(name, "old\n");
        let command = ["--", "sh", "-c", r#"cat; printf %s "$REWRITE_FILE""#];
        sandbox.rewrite(&[]).arg(name).args(command).run().succeeds();
        assert_eq!(sandbox.bytes(name), [b"old\n", name.as_bytes()].concat());
        assert_eq!(sandbox.names().len(), 1);
    }
}

#[test]
fn messages_escape_what_a_terminal_would_obey() {
    let name = "a\n\x1b[2J\r";
    let sandbox = Sandbox::with(name, "old\n");
    sandbox.rewrite(&[name, "--", "b\x07"]).run().exits(127).says_exactly(&[
        r"rewrite: a\n\u{1b}[2J\r: command 'b\u{7}' not found; the file is unchanged",
    ]);
    let finished = sandbox.rewrite(&["-v", name, "--", "cat"]).run();
    finished.says_exactly(&[r"rewrite: a\n\u{1b}[2J\r: unchanged"]);
}

#[test]
fn a_chain_of_symlinks_stays_and_the_backup_is_beside_the_file() {
    let sandbox = Sandbox::with_old(&["real/f"]);
    symlink("f", sandbox.join("real/near")).unwrap();
    symlink("real/near", sandbox.join("far")).unwrap();
    sandbox.filter("-b far", r#"echo "$REWRITE_FILE""#).run().succeeds();
    assert_eq!([sandbox.text("real/f"), sandbox.text("real/f.bak")], ["far\n", "old\n"]);
    assert!(sandbox.join("far").is_symlink() && sandbox.join("real/near").is_symlink());
}

#[test]
fn no_follow_refuses_a_link_to_the_file_but_not_to_its_directory() {
    let sandbox = Sandbox::with_old(&["real/f"]);
    symlink("real/f", sandbox.join("link")).unwrap();
    symlink("real", sandbox.join("directory")).unwrap();
    sandbox.filter("--no-follow link", "echo new").run().exits(125).says("link: is a symlink");
    assert_eq!(sandbox.text("real/f"), "old\n");
    sandbox.filter("--no-follow directory/f", "echo new").run().succeeds();
    assert_eq!(sandbox.text("real/f"), "new\n");
}

#[test]
fn what_is_no_file_is_refused_before_the_command_runs() {
    let sandbox = Sandbox::with_old(&["f", "folder/inside"]);
    sandbox.shell("mkfifo fifo && ln -s loop loop && ln -s gone dangling").run().succeeds();
    let _socket = UnixListener::bind(sandbox.join("socket")).unwrap();
    let before = sandbox.names();
    for (name, cause) in [
        ("folder", "is a directory"),
        ("f/", "is the name of a directory"),
        ("f/x", "Not a directory"),
        ("fifo", "is a FIFO"),
        ("socket", "is a socket"),
        ("loop", "ymbolic link"),
        ("dangling", "no such file"),
        ("typo", "no such file"),
        ("", "cannot be empty"),
        (&"x".repeat(256), "too long"),
    ] {
        let finished = sandbox.filter(&format!("--force {name}"), "touch ran; echo new").run();
        finished.exits(125).says(cause).says("nothing was written");
        assert_eq!(sandbox.names(), before);
    }
}

#[test]
fn a_device_is_refused() {
    let finished = Sandbox::empty().rewrite(&["/dev/null", "--", "false"]).run();
    finished.exits(125).says("/dev/null: is a device");
}

#[test]
fn create_is_suggested_only_where_it_would_help() {
    let sandbox = Sandbox::with_old(&["f"]);
    sandbox.filter("g", "cat").run().says("pass --create");
    sandbox.filter("*.json", "cat").run().says("it matched nothing");
    sandbox.filter("no/g", "cat").run().says("pass --create --parents");
    let finished = sandbox.filter("--no-create no/g", "cat").run();
    finished.says_exactly(&["rewrite: no/g: no such file; nothing was written"]);
}

#[test]
fn create_makes_the_file_behind_a_dangling_link_only_on_success() {
    let sandbox = Sandbox::with_old(&["f"]);
    symlink("g", sandbox.join("link")).unwrap();
    sandbox.filter("--create link", "echo new; exit 3").run().exits(3).says("was not created");
    assert_eq!(sandbox.names(), ["f", "link"]);
    sandbox.filter("--create link", "cat; echo new").run().succeeds();
    assert_eq!(sandbox.text("g"), "new\n");
    assert!(fs::read_link(sandbox.join("link")).is_ok());
}
