//! A directory that lives as long as one test, with short ways to write, read and list its files.
//!
//! A name is relative to the directory. An absolute path is taken as it is.

use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::SystemTime;

use tempfile::TempDir;

/// A fresh directory, removed on drop.
#[derive(Debug)]
pub struct Folder {
    root: TempDir,
}

impl Folder {
    /// An empty directory in the temporary directory.
    pub fn empty() -> Self {
        Self::inside(&std::env::temp_dir())
    }

    /// An empty directory in `parent`.
    pub fn inside(parent: &Path) -> Self {
        Self { root: tempfile::Builder::new().prefix("test-").tempdir_in(parent).unwrap() }
    }

    /// A directory that holds one file.
    pub fn with(name: impl AsRef<Path>, content: impl AsRef<[u8]>) -> Self {
        let folder = Self::empty();
        folder.write(name, content);
        folder
    }

    /// The directory's own path.
    pub fn path(&self) -> &Path {
        self.root.path()
    }

    /// The path of `name` in the directory.
    pub fn join(&self, name: impl AsRef<Path>) -> PathBuf {
        self.path().join(name)
    }

    /// Writes a file the plain way, making its parents, and returns its path.
    pub fn write(&self, name: impl AsRef<Path>, content: impl AsRef<[u8]>) -> PathBuf {
        let path = self.join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, content).unwrap();
        path
    }

    /// A file's content.
    #[track_caller]
    pub fn bytes(&self, name: impl AsRef<Path>) -> Vec<u8> {
        fs::read(self.join(name)).unwrap()
    }

    /// A file's content, which must be UTF-8.
    #[track_caller]
    pub fn text(&self, name: impl AsRef<Path>) -> String {
        String::from_utf8(self.bytes(name)).unwrap()
    }

    /// A file's metadata. Symlinks are followed.
    #[track_caller]
    pub fn stat(&self, name: impl AsRef<Path>) -> fs::Metadata {
        fs::metadata(self.join(name)).unwrap()
    }

    /// A file's modification time.
    #[track_caller]
    pub fn modified(&self, name: impl AsRef<Path>) -> SystemTime {
        crate::modified(&self.join(name))
    }

    /// The sorted names in the directory, hidden ones too: compare them to see litter.
    pub fn names(&self) -> Vec<String> {
        let mut names: Vec<String> = fs::read_dir(self.path())
            .unwrap()
            .map(|entry| entry.unwrap().file_name().to_string_lossy().into_owned())
            .collect();
        names.sort();
        names
    }

    /// The sorted paths of all that is in the directory, at any depth. Symlinks are not followed.
    pub fn tree(&self) -> Vec<PathBuf> {
        let mut found = Vec::new();
        let mut directories = vec![self.path().to_owned()];
        while let Some(directory) = directories.pop() {
            for entry in fs::read_dir(directory).unwrap().map(Result::unwrap) {
                if entry.file_type().unwrap().is_dir() {
                    directories.push(entry.path());
                }
                found.push(entry.path());
            }
        }
        found.sort();
        found
    }

    /// As [`tree`](Self::tree), but relative to the directory and sorted as text.
    pub fn relative_tree(&self) -> Vec<String> {
        let mut found = Vec::new();
        for path in self.tree() {
            found.push(path.strip_prefix(self.path()).unwrap().to_string_lossy().into_owned());
        }
        found.sort();
        found
    }

    /// Asserts that the directory holds these files, all with this content, and no litter.
    #[track_caller]
    pub fn assert_all(&self, names: &[impl AsRef<str>], content: &str) {
        let expected: Vec<&str> = names.iter().map(AsRef::as_ref).collect();
        assert_eq!(self.names(), expected);
        for name in expected {
            assert_eq!(self.text(name), content, "in {name}");
        }
    }

    /// Asserts that the directory holds this one file with this content, and no litter.
    #[track_caller]
    pub fn assert_only(&self, name: &str, content: &str) {
        self.assert_all(&[name], content);
    }

    /// A command that runs in the directory, in the C locale.
    pub fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.path()).env("LC_ALL", "C");
        command
    }
}

#[cfg(unix)]
impl Folder {
    /// A file's permission bits, with setuid, setgid and sticky.
    #[track_caller]
    pub fn mode(&self, name: impl AsRef<Path>) -> u32 {
        crate::mode(&self.join(name))
    }

    /// A file's inode number.
    #[track_caller]
    pub fn inode(&self, name: impl AsRef<Path>) -> u64 {
        crate::inode(&self.join(name))
    }

    /// A file's inode number and its two times. Any write or replacement changes one of them.
    #[track_caller]
    pub fn identity(&self, name: impl AsRef<Path>) -> [i64; 5] {
        use std::os::unix::fs::MetadataExt;

        let stat = self.stat(name);
        [stat.ino() as i64, stat.mtime(), stat.mtime_nsec(), stat.ctime(), stat.ctime_nsec()]
    }
}
