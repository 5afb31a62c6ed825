//! `--diff`: exact for `patch`, readable on a terminal, and bounded.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use fastrand::Rng;
use rewrite_testkit::{Finished, Run};

use crate::helpers::numbers;
use crate::support::Sandbox;
use crate::support::terminal::Terminal;

fn diff(old: impl AsRef<[u8]>, new: impl AsRef<[u8]>) -> Finished {
    Sandbox::with("f", old).rewrite(&["-nd", "--allow-empty", "f"]).feed(new).succeeds()
}

#[test]
fn it_is_a_unified_diff_with_three_lines_of_context() {
    let new = numbers(20).replace("\n5\n", "\nfive\n").replace("20\n", "20");
    diff(numbers(20), new).prints(
        "--- f\n+++ f\n@@ -2,7 +2,7 @@\n 2\n 3\n 4\n-5\n+five\n 6\n 7\n 8\n\
         @@ -17,4 +17,4 @@\n 17\n 18\n 19\n-20\n+20\n\\ No newline at end of file\n",
    );
    diff("a\n", "").prints("--- f\n+++ f\n@@ -1 +0,0 @@\n-a\n");
    diff("a\n", "a\n").prints("");
}

#[test]
fn binary_or_very_large_content_gets_one_line() {
    diff("a\0", "b\0c").prints("Binary file f differs: 2 bytes before, 3 after\n");
    diff("\n".repeat(700_000), "a\n")
        .prints("File f differs, and is too large to show: 700000 bytes before, 2 after\n");
    diff("a".repeat(17 << 20), "b")
        .prints("File f differs, and is too large to show: 17825792 bytes before, 1 after\n");
}

#[cfg(target_os = "linux")]
#[test]
fn two_wholly_different_100_mib_files_get_an_answer_in_little_memory() {
    let sandbox = Sandbox::with("f", "the old line...\n".repeat(100 << 16));
    sandbox.write("new", "a different one\n".repeat(100 << 16));
    // The question holds it still, with the diff behind it.
    let mut terminal = Terminal::start(&mut sandbox.rewrite(&["-i", "--from", "new", "f"]));
    terminal.wait_for("too large to show: 104857600 bytes before").wait_for("[y/N] ");
    crate::helpers::assert_peak_memory(&terminal.child, 16);
    terminal.type_keys("n\n").finish().exits(1);
}

#[test]
fn a_small_change_in_a_large_file_is_shown() {
    let half = "same\n".repeat(700_000);
    diff(format!("{half}old\n{half}"), format!("{half}new\n{half}")).prints(
        "--- f\n+++ f\n@@ -699998,7 +699998,7 @@\n same\n same\n same\n-old\n+new\n same\n same\n same\n",
    );
}

#[test]
fn a_terminal_gets_colour_unless_it_is_unwanted_and_never_raw_controls() {
    let sandbox = Sandbox::with("f", b"a\x1b[2K\xe9\r\n");
    let shown = |name, value| {
        let mut command = sandbox.rewrite(&["-nd", "f", "--", "echo", "b"]);
        Terminal::start(command.env(name, value)).finish().exits(0).text()
    };
    assert!(shown("NO_COLOR", "").contains("\x1b[32m+b\x1b[0m\n"));
    for plain in [shown("NO_COLOR", "1"), shown("TERM", "dumb")] {
        assert!(plain.ends_with("[2K\\xe9\\r\n+b\n") && !plain.contains('\x1b'), "{plain:?}");
    }
}

/// Few distinct lines, so that many match, and some that look like the diff's own.
fn line(rng: &mut Rng) -> &'static [u8] {
    const LINES: [&[u8]; 12] = [
        b"a\n",
        b"b\n",
        b"c\n",
        b"\n",
        b"a\r\n",
        b"\r\n",
        b"caf\xe9\n",
        b"lone\rreturn\n",
        b"-- f\n",
        b"++ f\n",
        b"@@ -1 +1 @@\n",
        b"\\ No newline at end of file\n",
    ];
    LINES[rng.usize(..LINES.len())]
}

fn old_and_new(rng: &mut Rng) -> [Vec<u8>; 2] {
    let count = [0, 1, 3, 10, 60, 20_000][rng.usize(..6)];
    let old: Vec<&[u8]> = (0..count).map(|_| line(rng)).collect();
    let mut new = if rng.u8(..10) == 0 { Vec::new() } else { old.clone() };
    for _ in 0..rng.u8(..5) {
        let start = rng.usize(..=new.len());
        let end = new.len().min(start + rng.usize(..4));
        new.splice(start..end, (0..rng.u8(..4)).map(|_| line(rng)).collect::<Vec<_>>());
    }
    [old, new].map(|lines| {
        let mut bytes = lines.concat();
        bytes.truncate(bytes.len().saturating_sub(usize::from(rng.u8(..4) == 0)));
        bytes
    })
}

#[track_caller]
fn assert_patch_applies(name: &OsStr, old: Option<&[u8]>, new: &[u8], case: &str) {
    let sandbox = Sandbox::empty();
    old.map(|old| sandbox.write(name, old));
    let diff = sandbox.rewrite(&["-nd", "--allow-empty"]).arg(name).feed(new).succeeds();
    assert_eq!(diff.stdout.is_empty(), old == Some(new), "{case}");
    let patched = sandbox.program("patch").args(["-p0", "--force", "--fuzz=0"]).feed(&diff.stdout);
    let is_exact = patched.status.success() && !patched.text().contains("offset");
    assert!(is_exact, "{case}: {}{}\n{}", patched.text(), patched.stderr, diff.text());
    assert!(sandbox.bytes(name) == new, "{case}:\n{}", diff.text());
}

#[test]
#[ignore = "needs patch"]
fn patch_turns_any_old_content_into_the_new() {
    for seed in 0..300 {
        let [old, new] = old_and_new(&mut Rng::with_seed(seed));
        let is_created = old.is_empty() && !new.is_empty() && seed % 2 == 0;
        let old = if is_created { None } else { Some(&old[..]) };
        assert_patch_applies("f".as_ref(), old, &new, &format!("seed {seed}"));
    }
}

#[test]
#[ignore = "needs patch"]
fn patch_finds_a_file_of_any_name() {
    let mut names = ["a b", " a ", "a\tb", "a\nb", "a\r", "\"a\"", "a\\n", "é", "./-a", "in a/f"]
        .map(OsStr::new)
        .to_vec();
    // Other systems refuse a name that is not UTF-8.
    if cfg!(target_os = "linux") {
        names.push(OsStr::from_bytes(b"caf\xe9"));
    }
    for name in names {
        assert_patch_applies(name, Some(b"old\n"), b"new\n", &format!("{name:?}"));
    }
}
