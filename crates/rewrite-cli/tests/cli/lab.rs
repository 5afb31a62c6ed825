//! A directory in which scripts run as root or as an ordinary user.

use std::ops::Deref;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use rewrite_testkit::{Finished, Folder, Run};

use crate::support::BINARY;

pub const OLD: &str = "old\n";
pub const NEW: &str = "OLD\n";
/// Turns [`OLD`] into [`NEW`].
pub const UPPER: &str = "-- tr a-z A-Z";
/// A command that shows on stderr if it is ever run.
const TELLTALE: &str = "-- sh -c 'echo the command ran >&2; echo new'";

#[derive(Clone, Copy, Debug)]
pub enum Who {
    Root,
    /// User 4321, in the groups 4321 and 4400.
    User,
    /// User 5555, in the group 5555 alone.
    Stranger,
}

/// Used as the [`Folder`] in which scripts run. It is root's, with mode 755.
pub struct Lab {
    work: Folder,
    /// Where scripts run: the same directory, unless a mount shows it elsewhere too.
    pub view: PathBuf,
    /// The scripts' `TMPDIR`, which anyone can write.
    pub temp: Folder,
    tools: Folder,
}

impl Lab {
    /// Writes [`OLD`] to `f` with mode 644, and then runs `set_up` as root.
    #[track_caller]
    pub fn new(set_up: &str) -> Self {
        Self::inside(&std::env::temp_dir(), set_up)
    }

    #[track_caller]
    pub fn inside(parent: &Path, set_up: &str) -> Self {
        let work = Folder::inside(parent);
        let view = work.path().to_owned();
        let lab = Self { work, view, temp: Folder::empty(), tools: Folder::empty() };
        install_binary(lab.tools.path());
        lab.root(&format!("chmod 755 .; chmod 1777 \"$TMPDIR\"; echo old >f; {set_up}")).succeeds();
        lab
    }

    /// `script`, which stops at its first failure and finds the binary on its `PATH`.
    pub fn script(&self, who: Who, script: &str) -> Command {
        let mut command = self.work.command("setpriv");
        command.args(match who {
            Who::Root => ["--reuid=0", "--regid=0", "--clear-groups"],
            Who::User => ["--reuid=4321", "--regid=4321", "--groups=4400"],
            Who::Stranger => ["--reuid=5555", "--regid=5555", "--clear-groups"],
        });
        let path = format!("{}:/usr/sbin:/usr/bin:/sbin:/bin", self.tools.path().display());
        command.current_dir(&self.view).env("PATH", path).env("TMPDIR", self.temp.path());
        command.args(["sh", "-ec", &format!("umask 022; {script}")]);
        command
    }

    pub fn root(&self, script: &str) -> Finished {
        self.script(Who::Root, script).run()
    }

    pub fn user(&self, script: &str) -> Finished {
        self.script(Who::User, script).run()
    }

    /// `rewrite ARGS`, with no shell left around it.
    pub fn rewrite(&self, who: Who, args: &str) -> Command {
        self.script(who, &format!("exec rewrite {args}"))
    }

    /// Turns `f` to upper case.
    pub fn upper(&self, who: Who, options: &str) -> Finished {
        self.rewrite(who, &format!("{options} f {UPPER}")).run()
    }

    /// Asserts that `rewrite ARGS` is refused before its command runs, and leaves nothing.
    #[track_caller]
    pub fn refuses(&self, who: Who, args: &str) -> Finished {
        let before = (self.names(), self.bytes("f"), self.metadata("f"));
        let finished = self.rewrite(who, &format!("{args} {TELLTALE}")).run().exits(125);
        assert!(!finished.stderr.contains("the command ran"), "too late: {}", finished.stderr);
        assert_eq!((self.names(), self.bytes("f"), self.metadata("f")), before);
        finished
    }

    /// `MODE OWNER:GROUP`.
    #[track_caller]
    pub fn access(&self, name: &str) -> String {
        let stat = self.join(name).metadata().unwrap();
        format!("{:o} {}:{}", stat.mode() & 0o7777, stat.uid(), stat.gid())
    }

    /// Its access and every attribute, which includes the ACL, label and capabilities.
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

    #[track_caller]
    pub fn inode(&self, name: &str) -> u64 {
        self.join(name).metadata().unwrap().ino()
    }

    /// Asserts the content of `f`, and that there is no litter here or in the temporary directory.
    #[track_caller]
    pub fn assert_holds(&self, content: &str) {
        assert!(self.text("f") == content, "f holds {:.80?}", self.text("f"));
        let names = [self.names(), self.temp.names()].concat();
        assert!(!names.iter().any(|name| name.starts_with(".rewrite")), "litter in {names:?}");
    }

    /// The content of each hidden file here that the messages name.
    pub fn named_copies(&self, finished: &Finished) -> Vec<String> {
        let is_named = |name: &String| name.starts_with('.') && finished.stderr.contains(name);
        self.names().into_iter().filter(is_named).map(|name| self.text(name)).collect()
    }

    /// Judges a run that was to turn `f` to upper case, and whose rename may have failed.
    #[track_caller]
    pub fn assert_nothing_is_lost_or_untrue(&self, finished: &Finished) {
        let (status, says_unchanged) =
            (finished.status.code(), finished.stderr.contains("unchanged"));
        let is_true = match std::fs::read_to_string(self.join("f")).ok().as_deref() {
            Some(OLD) => status == Some(125),
            Some(NEW) => matches!(status, Some(0 | 123)) && !says_unchanged,
            Some(_) => false,
            None => {
                let is_kept =
                    self.named_copies(finished).iter().any(|copy| copy == OLD || copy == NEW);
                status == Some(123) && !says_unchanged && is_kept
            }
        };
        assert!(is_true, "{finished:?} left {:?}", self.names());
    }
}

impl Deref for Lab {
    type Target = Folder;

    fn deref(&self) -> &Folder {
        &self.work
    }
}

/// Puts the binary where any user can run it. Another process does the copying,
/// because a file that one of our threads has open for writing cannot be run.
fn install_binary(folder: &Path) {
    let script = r#"{ ln "$0" "$1" 2>/dev/null || cp "$0" "$1"; } && chmod 755 "$1" "$1/rewrite""#;
    Command::new("sh").args(["-c", script, BINARY]).arg(folder).run().succeeds();
}
