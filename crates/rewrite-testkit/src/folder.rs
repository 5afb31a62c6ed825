//! A directory that lives as long as one test.

use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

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
        let (mut found, mut directories) = (Vec::new(), vec![self.path().to_owned()]);
        while let Some(directory) = directories.pop() {
            for entry in fs::read_dir(directory).unwrap().map(Result::unwrap) {
                directories.extend(entry.file_type().unwrap().is_dir().then(|| entry.path()));
                found.push(entry.path());
            }
        }
        found.sort();
        found
    }

    /// Asserts that the directory holds this one file with this content, and no litter.
    #[track_caller]
    pub fn assert_only(&self, name: &str, content: &str) {
        assert_eq!(self.names(), [name]);
        assert_eq!(self.text(name), content);
    }

    /// A command that runs in the directory, in the C locale.
    pub fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.path()).env("LC_ALL", "C");
        command
    }
}
