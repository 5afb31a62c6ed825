//! Taking turns with `flock(1)`, which only Linux has.
#![cfg(target_os = "linux")]

use std::io::Write;
use std::thread;

use rewrite_core::{ErrorKind, Options};
use rewrite_testkit::{Folder, Run, wait_until};

use crate::support::{PATIENCE, fails, impatient, increment, telling_waits};

#[test]
fn we_wait_for_flock_and_then_see_its_change() {
    let folder = Folder::with("f", "0");
    let path = folder.join("f");
    let (options, waits) = telling_waits();
    thread::scope(|scope| {
        let script = r#": >held; read next; rm held; printf "$next" >f"#;
        let mut holder = folder.command("flock").args(["f", "sh", "-c", script]).start();
        wait_until("flock holds the lock", || folder.join("held").exists());
        fails(impatient().write(&path, "new"), ErrorKind::LockTimeout);

        scope.spawn(|| options.rewrite(&path, increment).unwrap());
        waits.recv_timeout(PATIENCE).unwrap();
        writeln!(holder.child.stdin.as_mut().unwrap(), "10").unwrap();
        holder.finish().succeeds();
    });
    folder.assert_only("f", "11");
}

#[test]
fn flock_waits_for_us() {
    let folder = Folder::with("f", "old");
    let try_flock = || folder.command("flock").args(["-n", "f", "true"]).run();
    let draft = Options::new().open(folder.join("f")).unwrap();
    try_flock().exits(1);
    let staged = draft.stage().unwrap();
    try_flock().exits(1);
    drop(staged);
    try_flock().succeeds();
}
