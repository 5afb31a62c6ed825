//! `--check` in a batch, whose workers make and run their copies side by side.

use rewrite_testkit::{Disk, Filesystem, Folder, bindfs};

use crate::support::{NEW, Sandbox, UPPER};

/// A child that another worker is starting holds the copy open for writing until its `exec`.
#[test]
fn parallel_checks_can_run_their_copies() {
    let sandbox = Sandbox::unsorted(
        r"for n in {1..300}; do printf '#!/bin/sh\nfalse\n' >s$n; done; chmod +x s*",
    );
    sandbox.bash(r#"rewrite --no-sync -j32 --check '"$1"' s* -- sed s/false/true/"#).succeeds();
    sandbox.assert_holds("s1 s300", "#!/bin/sh\ntrue\n");
}

/// FUSE keeps a removed file under another name until its last close.
#[test]
#[ignore = "needs root and bindfs"]
fn parallel_checks_leave_no_directory_on_fuse() {
    let (server, point) = (Disk::new(Filesystem::Ext4), Folder::empty());
    let _mount = bindfs(&[], server.path(), point.path());
    let sandbox = Sandbox::as_root_in(point.path(), "tee $(seq 200) <f >/dev/null");
    sandbox.root(&format!("rewrite -j16 --check 'grep -q OLD' f $(seq 200) {UPPER}")).succeeds();
    sandbox.assert_holds("f", NEW);
}
