//! Scripts that run as root or as an ordinary user. A test that uses these needs root.
//!
//! The users have numbers but no accounts, and `setpriv` switches to them. They may not be able to
//! reach the build directory, so they run a copy of the binary.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::process::Command;

use rewrite_testkit::{Finished, Folder, Run};

use super::{OLD, Sandbox};
use crate::support::BINARY;

/// What [`UPPER`] makes of [`OLD`].
pub const NEW: &str = "OLD\n";
/// The end of a command line that turns a file to upper case.
pub const UPPER: &str = "-- tr a-z A-Z";
/// The end of a command line whose command shows on stderr if it is ever run.
const TELLTALE: &str = "-- sh -c 'echo the command ran >&2; echo new'";

/// The user that a script runs as.
#[derive(Clone, Copy, Debug)]
pub enum Who {
    Root,
    /// User 4321, in the groups 4321 and 4400.
    User,
    /// User 5555, in the group 5555 alone.
    Stranger,
}

impl Sandbox {
    /// A sandbox that every user can enter, in which `f` holds [`OLD`] with mode 644, and root has
    /// then run `set_up`. The work directory is root's, with mode 755.
    #[track_caller]
    pub fn as_root(set_up: &str) -> Self {
        Self::empty().set_up_by_root(set_up)
    }

    /// As [`as_root`](Self::as_root), with the work directory in `parent`, such as a test's own disk.
    #[track_caller]
    pub fn as_root_in(parent: &Path, set_up: &str) -> Self {
        Self::around(Folder::inside(parent), None).set_up_by_root(set_up)
    }

    #[track_caller]
    fn set_up_by_root(self, set_up: &str) -> Self {
        self.root(&format!("chmod 755 .; echo old >f; {set_up}")).succeeds();
        self
    }

    /// `script` in `sh`, which stops at its first failure. Its umask is 022.
    pub fn script_as(&self, who: Who, script: &str) -> Command {
        let mut command = self.program("setpriv");
        command.args(match who {
            Who::Root => ["--reuid=0", "--regid=0", "--clear-groups"],
            Who::User => ["--reuid=4321", "--regid=4321", "--groups=4400"],
            Who::Stranger => ["--reuid=5555", "--regid=5555", "--clear-groups"],
        });
        let binary = self.public_binary.get_or_init(install_binary);
        command.env("PATH", format!("{}:/usr/sbin:/usr/bin:/sbin:/bin", binary.path().display()));
        command.args(["sh", "-ec", &format!("umask 022; {script}")]);
        command
    }

    /// Runs `script` to its end as root.
    pub fn root(&self, script: &str) -> Finished {
        self.script_as(Who::Root, script).run()
    }

    /// Runs `script` to its end as [`Who::User`].
    pub fn user(&self, script: &str) -> Finished {
        self.script_as(Who::User, script).run()
    }

    /// `rewrite ARGS`. The shell that expands `ARGS` replaces itself with the binary.
    pub fn rewrite_as(&self, who: Who, args: &str) -> Command {
        self.script_as(who, &format!("exec rewrite {args}"))
    }

    /// Runs a rewrite that turns `f` to upper case.
    pub fn upper(&self, who: Who, options: &str) -> Finished {
        self.rewrite_as(who, &format!("{options} f {UPPER}")).run()
    }

    /// Asserts that `rewrite ARGS` is refused before its command runs, and leaves nothing.
    #[track_caller]
    pub fn refuses(&self, who: Who, args: &str) -> Finished {
        let before = (self.names(), self.bytes("f"), self.metadata("f"));
        let finished = self.rewrite_as(who, &format!("{args} {TELLTALE}")).run().exits(125);
        assert!(!finished.stderr.contains("the command ran"), "too late: {}", finished.stderr);
        assert_eq!((self.names(), self.bytes("f"), self.metadata("f")), before);
        finished
    }

    /// A file's `MODE OWNER:GROUP`, such as `644 0:0`.
    #[track_caller]
    pub fn access(&self, name: &str) -> String {
        let stat = self.stat(name);
        format!("{:o} {}:{}", stat.mode() & 0o7777, stat.uid(), stat.gid())
    }

    /// A file's [`access`](Self::access) and every attribute, which includes the ACL, label and capabilities.
    #[track_caller]
    pub fn metadata(&self, name: &str) -> String {
        let listing = self.command("getfattr").args(["-d", "-m-", "-ehex", name]).run().text();
        let mut attributes: Vec<&str> = listing.lines().filter(|line| line.contains('=')).collect();
        // XFS lists the ACL twice.
        attributes.retain(|line| !line.starts_with("trusted.SGI_ACL_FILE"));
        // Samba keeps the time of creation there.
        attributes.retain(|line| !line.starts_with("user.DOSATTRIB"));
        attributes.sort_unstable();
        format!("{} {attributes:?}", self.access(name))
    }

    /// Judges an [`upper`](Self::upper) whose rename may have failed: the old or the new content
    /// must still exist, and the status and the messages must say truly what `f` holds.
    #[track_caller]
    pub fn assert_nothing_is_lost_or_untrue(&self, finished: &Finished) {
        let status = finished.status.code();
        let says_unchanged = finished.stderr.contains("unchanged");
        let is_true = match fs::read_to_string(self.join("f")).as_deref() {
            Ok(OLD) => status == Some(125),
            Ok(NEW) => matches!(status, Some(0 | 123)) && !says_unchanged,
            Ok(_) => false,
            Err(_) => {
                let copies = self.named_copies(finished);
                let is_kept = copies.iter().any(|copy| copy == OLD || copy == NEW);
                status == Some(123) && !says_unchanged && is_kept
            }
        };
        assert!(is_true, "{finished:?} left {:?}", self.names());
    }
}

/// Puts the binary where any user can run it. Another process does the copying,
/// because a file that one of our threads has open for writing cannot be run.
fn install_binary() -> Folder {
    let folder = Folder::empty();
    let script = r#"{ ln "$0" "$1" 2>/dev/null || cp "$0" "$1"; } && chmod 755 "$1" "$1/rewrite""#;
    Command::new("sh").args(["-c", script, BINARY]).arg(folder.path()).run().succeeds();
    folder
}
