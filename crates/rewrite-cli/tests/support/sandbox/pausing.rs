//! Commands that wait halfway, so that a test can act at a known moment without sleeping.
//!
//! A script runs [`PAUSE`], which adds its process id to `$SIDE/paused` and then reads a line from
//! the FIFO `$SIDE/gate`. The test waits for the id, acts, and writes a line to let it go on.

use std::ffi::CString;
use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::process::Command;

use rewrite_testkit::{Finished, Folder, Run, Running, wait_until};

use super::Sandbox;

/// A shell command that waits for [`Sandbox::resume`], or for the end of the test.
pub const PAUSE: &str = r#"sh -c 'exec <"$SIDE/gate"; echo $$ >>"$SIDE/paused"; read _'"#;

/// The test's end of the FIFO. Closing it releases every command that is still paused.
pub(super) struct Gate(File);

impl Gate {
    pub(super) fn new(side: &Folder) -> Self {
        side.write("paused", "");
        let fifo = side.join("gate");
        make_fifo(&fifo);
        // A FIFO that is opened only for writing would block until a command reads it.
        Self(File::options().read(true).write(true).open(fifo).unwrap())
    }
}

impl Sandbox {
    /// Starts a rewrite to "new\n", and returns once its command has printed half of that.
    pub fn start_paused(&self, args: &str) -> Running {
        let before = self.paused_ids().len();
        let running = self.filter(args, &format!("printf ne; {PAUSE}; echo w")).start();
        self.wait_until_paused(before + 1);
        running
    }

    /// Blocks until `count` commands have paused, counting those that have since gone on.
    pub fn wait_until_paused(&self, count: usize) {
        wait_until("the command pauses", || self.paused_ids().len() >= count);
    }

    /// Lets one paused command go on.
    pub fn resume(&self) {
        (&self.gate.0).write_all(b"\n").unwrap();
    }

    /// Waits for the end of `running`, and asserts that no paused command outlives it.
    #[track_caller]
    pub fn finish_alone(&self, mut running: Running) -> Finished {
        running.wait_for_exit();
        let left: Vec<_> = self.paused_ids().into_iter().filter(|id| is_running(id)).collect();
        assert!(left.is_empty(), "still running: {left:?}");
        running.finish()
    }

    fn paused_ids(&self) -> Vec<String> {
        self.side.text("paused").lines().map(String::from).collect()
    }
}

#[allow(unsafe_code, reason = "rustix has no call that makes a FIFO on macOS")]
fn make_fifo(path: &Path) {
    let path = CString::new(path.as_os_str().as_bytes()).unwrap();
    // SAFETY: the path ends in a NUL, and outlives the call.
    let result = unsafe { libc::mkfifo(path.as_ptr(), 0o666) };
    assert_eq!(result, 0, "cannot make a FIFO: {}", io::Error::last_os_error());
}

/// Whether the process with this id still runs. A zombie does not count, because in a container
/// there may be nobody to collect it.
fn is_running(id: &str) -> bool {
    let state = if cfg!(target_os = "linux") {
        let stat = fs::read_to_string(format!("/proc/{id}/stat")).unwrap_or_default();
        stat.rsplit(") ").next().unwrap().to_owned()
    } else {
        Command::new("ps").args(["-o", "stat=", "-p", id]).run().text()
    };
    !state.is_empty() && !state.starts_with(['Z', 'X'])
}
