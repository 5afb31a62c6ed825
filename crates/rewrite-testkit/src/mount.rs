//! Mounts that only the calling thread and its children see. They need root.

use std::cell::Cell;
use std::io;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::thread;

use crate::{Run, wait_until};

/// A mount, undone on drop. Declare it after the directory that it lies in, so that it goes first.
///
/// A thread's first mount moves the thread into a mount namespace of its own. Threads and
/// processes that it starts afterwards see the mount, and nothing outlives them.
#[derive(Debug)]
pub struct Mount {
    point: PathBuf,
}

impl Mount {
    /// Runs `command` (`mount`, `bindfs`, ...) with `point` as its last argument.
    #[track_caller]
    pub fn by(command: &mut Command, point: &Path) -> Self {
        enter_private_namespace();
        command.arg(point).run().exits(0);
        Self { point: point.to_owned() }
    }

    /// A tmpfs of `size`, such as `256k`.
    #[track_caller]
    pub fn tmpfs(size: &str, point: &Path) -> Self {
        let size = format!("size={size}");
        Self::by(Command::new("mount").args(["-t", "tmpfs", "-o", &size, "none"]), point)
    }

    /// `source`, a file or a directory, seen at `point` too.
    #[track_caller]
    pub fn bind(source: &Path, point: &Path) -> Self {
        Self::by(Command::new("mount").arg("--bind").arg(source), point)
    }

    /// Makes this mount read-only. Other mounts of the same filesystem stay writable.
    #[track_caller]
    pub fn read_only(self) -> Self {
        Command::new("mount").args(["-o", "remount,bind,ro"]).arg(&self.point).run().exits(0);
        self
    }

    /// Unmounts it for good, and lets `command` mount something in its place.
    pub(crate) fn replace(&self, command: &mut Command) {
        wait_until("the mount is free", || {
            Command::new("umount").arg(&self.point).run().status.success()
        });
        command.arg(&self.point).run().exits(0);
    }

    /// Where it is mounted.
    pub fn path(&self) -> &Path {
        &self.point
    }
}

impl Drop for Mount {
    fn drop(&mut self) {
        // Lazy, because a process that another thread is starting holds our descriptors briefly.
        let finished = Command::new("umount").arg("--lazy").arg(&self.point).run();
        if !thread::panicking() {
            finished.exits(0);
        }
    }
}

/// Gives the calling thread a mount namespace of its own, unless it has one already.
#[allow(unsafe_code, reason = "std cannot change a thread's namespace")]
fn enter_private_namespace() {
    thread_local!(static ENTERED: Cell<bool> = const { Cell::new(false) });
    if ENTERED.replace(true) {
        return;
    }
    // SAFETY: it takes no pointer, and leaves the table of descriptors shared.
    let result = unsafe { libc::unshare(libc::CLONE_NEWNS) };
    assert_eq!(result, 0, "mounting needs root: {}", io::Error::last_os_error());
    Command::new("mount").args(["--make-rprivate", "/"]).run().exits(0);
}
