//! Rendering one template, and judging the result.

use std::process::Command;

use rewrite_testkit::{Finished, Run};

use crate::support::Sandbox;

pub const KIB: usize = 1 << 10;

/// References to `A` that go on in a way that `--envsubst` lacks, or not at all.
pub const UNSUPPORTED: [&str; 12] = [
    "${A:0:54}",
    "${A%x}",
    "${A##*/}",
    "${A/x/y}",
    "${A^^}",
    "${A[0]}",
    "${A.b}",
    "${A }",
    "${A:}",
    "${#A}",
    "${!A}",
    "${A",
];

/// Renders `t` into `f`, with `A` set to `x` and `EMPTY` to nothing.
pub fn render(sandbox: &Sandbox, option: &str) -> Command {
    let mut command = sandbox.rewrite(&["--no-sync", "--from", "t", "f", option]);
    command.envs([("A", "x"), ("B", "y"), ("EMPTY", ""), ("SECRET", "s3cret")]).env_remove("NO");
    command
}

/// Asserts that the template gives `result` in silence.
#[track_caller]
pub fn assert_renders(option: &str, template: impl AsRef<[u8]>, result: impl AsRef<[u8]>) {
    rendered(option, template, result).succeeds();
}

/// Asserts that the template gives `result` with status 0, and that no copy of the old file is kept.
#[track_caller]
pub fn rendered(option: &str, template: impl AsRef<[u8]>, result: impl AsRef<[u8]>) -> Finished {
    let sandbox = Sandbox::with("t", template);
    sandbox.write("f", "old\n");
    let finished = render(&sandbox, option).run().exits(0);
    let content = sandbox.bytes("f");
    let start = content[..content.len().min(200)].escape_ascii();
    assert!(content == result.as_ref(), "it gave {start}");
    assert_eq!(sandbox.names(), ["f", "t"]);
    finished
}

#[track_caller]
pub fn refused(option: &str, template: impl AsRef<[u8]>) -> Finished {
    let sandbox = Sandbox::with("t", template);
    sandbox.write("f", "old\n");
    let finished = render(&sandbox, option).run().exits(125);
    assert_eq!((&*sandbox.text("f"), sandbox.names().len()), ("old\n", 2));
    finished
}
