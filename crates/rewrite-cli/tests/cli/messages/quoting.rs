//! The commands in our hints, pasted into a shell, for files with awkward names.

use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;

use rewrite_testkit::Run;

use crate::support::{Sandbox, UNSORTED};

const NAMES: &[&[u8]] = &[
    b"-t",
    b"-",
    b"--help",
    b"-d/f",
    b"a b",
    b"=ls",
    b"%self",
    b"~",
    b"*",
    b"{a,b}",
    b"$(touch harm)`touch harm`",
    b"it's",
    br"a\'; touch harm; echo \'",
    br"a\\b\",
    b"a\n'; touch harm; '%s\\n",
    b"-\t1",
    // macOS allows only UTF-8.
    #[cfg(target_os = "linux")]
    b"caf\xe9e",
];

/// A name that starts with a dash can come only from a list.
const ON_THE_FILE: &str = r#"rewrite -0 --files-from "$SIDE/list""#;

fn sandbox_with(name: &[u8]) -> Sandbox {
    let sandbox = Sandbox::unsorted("mkdir ./-d");
    sandbox.write(OsStr::from_bytes(name), UNSORTED);
    sandbox.side.write("list", [name, b"\0"].concat());
    sandbox
}

/// `null` is a likely mistake, so the hint names a command that takes the run back.
#[track_caller]
fn assert_hint_undoes(name: &[u8], start: &str, shell: &str) {
    let sandbox = sandbox_with(name);
    let finished = sandbox.bash(&format!("{start} -- echo null")).exits(0);
    assert_pasting_restores(&sandbox, name, shell, finished.said_after("to undo this run: "));
}

#[track_caller]
fn assert_pasting_restores(sandbox: &Sandbox, name: &[u8], shell: &str, command: &str) {
    let mut pasted = sandbox.program(shell);
    pasted.env("HOME", sandbox.side.path());
    let finished = pasted.args(["-c", command]).run();
    assert!(finished.status.success(), "{shell}: {command}: {}", finished.stderr);
    let content = fs::read_to_string(sandbox.join(OsStr::from_bytes(name))).unwrap();
    assert_eq!(content, UNSORTED, "{shell}: {command}");
    assert!(!sandbox.join("harm").exists(), "{shell}: {command}");
}

#[test]
fn each_way_to_undo_a_run_restores_a_file_of_any_name() {
    let ends_in_a_newline: &[u8] = b"last\n";
    for name in NAMES.iter().copied().chain([ends_in_a_newline]) {
        for start in [
            ON_THE_FILE.to_owned(),
            format!("{ON_THE_FILE} --backup"),
            format!("{ON_THE_FILE} --keep-inode"),
            format!("REWRITE_UNDO=1 {ON_THE_FILE}"),
        ] {
            assert_hint_undoes(name, &start, "bash");
        }
    }
}

#[test]
#[ignore = "needs dash, zsh and fish"]
fn so_it_does_in_other_shells() {
    for shell in ["dash", "zsh", "fish"] {
        for name in NAMES {
            assert_hint_undoes(name, ON_THE_FILE, shell);
        }
    }
}

#[test]
#[cfg(target_os = "linux")]
#[ignore = "needs strace"]
fn a_recovery_copy_is_restored_to_a_file_of_any_name() {
    for name in NAMES {
        let sandbox = sandbox_with(name);
        let kill = "strace -fo /dev/null -e inject=ftruncate:signal=KILL";
        sandbox.bash(&format!("{kill} {ON_THE_FILE} --keep-inode -- printf X")).exits(137);
        let finished = sandbox.bash(&format!("{ON_THE_FILE} --keep-inode -- sort")).exits(125);
        assert_pasting_restores(&sandbox, name, "bash", finished.said_after("restore it with: "));
        sandbox.assert_no_leftovers();
    }
}

#[test]
fn a_command_whose_path_starts_with_a_dash_is_made_executable() {
    let sandbox = Sandbox::unsorted("mkdir ./-d; touch ./-d/tool");
    let finished = sandbox.bash("rewrite f -- -d/tool").exits(126);
    sandbox.bash(finished.said_after("make it executable with: ")).succeeds();
    sandbox.bash("test -x ./-d/tool").succeeds();
}
