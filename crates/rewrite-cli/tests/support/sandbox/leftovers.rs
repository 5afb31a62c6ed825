//! The hidden files that runs have left in a sandbox.
//!
//! Every file and directory that the binary makes for itself has a name that starts with
//! `.rewrite`. After a run, each is either litter or a copy that was kept on purpose.

use std::fs;
use std::path::{Path, PathBuf};

use rewrite_testkit::Finished;

use super::Sandbox;

impl Sandbox {
    /// Every hidden entry of the binary's, and all that is in one, wherever a run can put them.
    pub fn leftovers(&self) -> Vec<PathBuf> {
        let outermost = self.parent.as_ref().unwrap_or(&self.work);
        let mut found = [outermost.tree(), self.temp.tree()].concat();
        found.retain(|path| is_leftover(path));
        found
    }

    /// The sorted contents of the files among the [`leftovers`](Self::leftovers).
    pub fn copies(&self) -> Vec<String> {
        let mut contents = Vec::new();
        for path in self.leftovers() {
            if path.is_file() {
                contents.push(String::from_utf8_lossy(&fs::read(path).unwrap()).into_owned());
            }
        }
        contents.sort();
        contents
    }

    /// The content of each hidden file at the top of the work directory that the messages name.
    pub fn named_copies(&self, finished: &Finished) -> Vec<String> {
        let is_named = |name: &String| name.starts_with('.') && finished.stderr.contains(name);
        self.names().into_iter().filter(is_named).map(|name| self.text(name)).collect()
    }

    /// Asserts that there are no [`leftovers`](Self::leftovers).
    #[track_caller]
    pub fn assert_no_leftovers(&self) {
        let leftovers = self.leftovers();
        assert!(leftovers.is_empty(), "litter: {leftovers:?}");
    }

    /// Asserts that each of `names`, which are split at spaces, has this content, and that there
    /// are no [`leftovers`](Self::leftovers).
    #[track_caller]
    pub fn assert_holds(&self, names: &str, content: &str) {
        for name in names.split(' ') {
            assert!(self.text(name) == content, "{name} holds {:.80?}", self.text(name));
        }
        self.assert_no_leftovers();
    }
}

fn is_leftover(path: &Path) -> bool {
    path.iter().any(|name| name.to_string_lossy().starts_with(".rewrite"))
}
