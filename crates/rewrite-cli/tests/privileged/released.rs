//! Beside the released version, which a machine may still have in another place.

use std::path::{Path, PathBuf};
use std::process::Command;

use rewrite_testkit::{Disk, Filesystem, Run};

use crate::lab::Who::Root;
use crate::lab::{Lab, NEW, UPPER};
use crate::pause::before_the_rename;

/// Version 0.1.0.
const COMMIT: &str = "770b97c";

fn build_the_release() -> PathBuf {
    let source = Path::new(env!("CARGO_TARGET_TMPDIR")).join(COMMIT);
    let script = r#"
        mkdir -p "$1"; git archive "$2" | tar -xC "$1"; cd "$1"
        "$0" build --locked --package rewrite-cli --target-dir target"#;
    let mut build = Command::new("sh");
    build.current_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("../.."));
    build.args(["-ec", script, env!("CARGO")]).arg(&source).arg(COMMIT).run().exits(0);
    source.join("target/debug/rewrite")
}

#[test]
#[ignore = "needs root and the git history, and builds the released version"]
fn the_two_take_turns_on_a_local_disk() {
    let (released, disk) = (build_the_release(), Disk::new(Filesystem::Ext4));
    let released = released.to_str().unwrap();

    for (holder, waiter) in [("rewrite", released), (released, "rewrite")] {
        for args in ["f", "--create new", "--all-or-nothing f g"] {
            let lab = Lab::inside(disk.path(), "cp f g");
            let file = args.split(' ').next_back().unwrap();
            let holding = lab.script(Root, &format!("exec {holder} {args} -- echo OLD"));
            let finished = before_the_rename(&holding, || {
                let early = format!("{waiter} --lock-timeout 0 --create {file} {UPPER}");
                lab.root(&early).exits(125).says("lock");
            });
            finished.succeeds();
            assert_eq!(lab.text(file), NEW, "{holder} {args}");
        }
    }

    let lab = Lab::inside(disk.path(), "echo 0 | tee f >g");
    let workers = [released, "rewrite"].map(|program| {
        ["f", "--keep-inode f", "--all-or-nothing f g"].map(|args| {
            let step = format!("{program} -q {args} -- awk '{{ print $1 + 1 }}'");
            lab.script(Root, &format!("for i in $(seq 10); do {step}; done")).start()
        })
    });
    for worker in workers.into_iter().flatten() {
        worker.finish().succeeds();
    }
    lab.assert_holds("60\n");
    assert_eq!(lab.text("g"), "20\n");
}
