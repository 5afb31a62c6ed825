//! The program around the library: its signals, threads and children.

use std::os::unix::process::ExitStatusExt;
use std::process::Command;
use std::{env, thread};

use rewrite_core::{KeepInode, Options};
use rewrite_testkit::{Folder, Run, current_test, wait_until};

#[test]
#[cfg(target_os = "linux")]
fn with_sigchld_ignored_an_unknown_status_is_no_success() {
    use std::fs;

    use rewrite_core::{ErrorKind, filter};

    use crate::support::{alone_after, fails, shell};

    alone_after(r#"exec env --ignore-signal=CHLD "$0" "$@""#, || {
        fs::write("f", "old").unwrap();
        let error = fails(filter("f", &mut shell("echo half; exit 1")), ErrorKind::Io);
        assert!(error.to_string().contains("SIGCHLD"), "{error}");
        assert_eq!(fs::read("f").unwrap(), b"old");
    });
}

/// A signal goes to any thread that does not block it, and its default action ends them all.
#[test]
fn a_signal_to_another_thread_waits_for_a_write_through_the_inode() {
    const LEN: usize = 16 << 20;
    if env::var_os("WRITES_UNTIL_ENDED").is_some() {
        let options = Options::new().keep_inode(KeepInode::Always).sync(false);
        let writer = move || {
            (1..=u8::MAX).try_for_each(|byte| options.write("f", vec![byte; LEN]).map(drop))
        };
        return thread::spawn(writer).join().unwrap().unwrap();
    }
    for _ in 0..3 {
        let folder = Folder::with("f", vec![0; LEN]);
        let mut host: Command = folder.command(env::current_exe().unwrap());
        let host = host.args(["--exact", &current_test()]).env("WRITES_UNTIL_ENDED", "1").start();
        let has_recovery_copy = || folder.names().iter().any(|name| name.ends_with(".recovery"));
        wait_until("it writes into the file", has_recovery_copy);
        let id = rustix::process::Pid::from_child(&host.child);
        rustix::process::kill_process(id, rustix::process::Signal::TERM).unwrap();
        assert_eq!(host.finish().status.signal(), Some(libc::SIGTERM));

        let content = folder.bytes("f");
        assert!(content == vec![content[0]; LEN] && !has_recovery_copy());
    }
}
