//! A directory whose parent is the test's own too, since a set's private directory goes there.

use std::fs;
use std::ops::Deref;
use std::path::{Path, PathBuf};
use std::process::Command;

use rewrite_testkit::{Finished, Folder, Run};

use crate::support::Rewrite;

pub const UNSORTED: &str = "b\na\n";
pub const SORTED: &str = "a\nb\n";

/// Used as the [`Folder`] in which scripts run.
pub struct Site {
    work: Folder,
    parent: Folder,
}

impl Site {
    /// Writes [`UNSORTED`] to `f` with mode 644, and then runs `set_up`.
    #[track_caller]
    pub fn new(set_up: &str) -> Self {
        let parent = Folder::empty();
        let site = Self { work: Folder::inside(parent.path()), parent };
        site.write("f", UNSORTED);
        site.bash(&format!("chmod 644 f; {set_up}")).succeeds();
        site
    }

    /// `script`, which stops at its first failure.
    pub fn script(&self, script: &str) -> Command {
        let mut bash = self.program("bash");
        bash.args(["-ec", script]).env("TMPDIR", self.parent.path());
        bash
    }

    pub fn bash(&self, script: &str) -> Finished {
        self.script(script).run()
    }

    /// Every hidden entry of ours, and all that is in one.
    pub fn leftovers(&self) -> Vec<PathBuf> {
        let mut found = self.parent.tree();
        found.retain(|path| path.to_string_lossy().contains("/.rewrite"));
        found
    }

    /// The sorted contents of the hidden files.
    pub fn copies(&self) -> Vec<String> {
        let mut copies: Vec<_> = self.leftovers().iter().filter_map(|path| text_of(path)).collect();
        copies.sort();
        copies
    }

    /// The contents of the hidden files that the messages name.
    pub fn named_copies(&self, finished: &Finished) -> Vec<String> {
        let is_named =
            |path: &&PathBuf| finished.stderr.contains(path.file_name().unwrap().to_str().unwrap());
        self.leftovers().iter().filter(is_named).filter_map(|path| text_of(path)).collect()
    }

    /// Asserts that each of `names` has this content, and that nothing of ours is left.
    #[track_caller]
    pub fn assert_holds(&self, names: &str, content: &str) {
        for name in names.split(' ') {
            assert!(self.text(name) == content, "{name} holds {:.80?}", self.text(name));
        }
        assert_eq!(self.leftovers(), [] as [PathBuf; 0]);
    }
}

fn text_of(path: &Path) -> Option<String> {
    path.is_file().then(|| String::from_utf8_lossy(&fs::read(path).unwrap()).into_owned())
}

impl Deref for Site {
    type Target = Folder;

    fn deref(&self) -> &Folder {
        &self.work
    }
}
