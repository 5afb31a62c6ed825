//! A process, as Linux's /proc shows it.
//!
//! A process can end at any moment, another user's is closed to us, and other systems have no such
//! directory. So nothing here is an error: what cannot be read is `None`, or is left out.

use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};

#[derive(Debug)]
pub struct Process {
    /// Its directory in /proc.
    directory: PathBuf,
}

/// An open descriptor of a process.
#[derive(Debug)]
pub struct Descriptor {
    number: String,
    /// The real path of what is open, or a name such as `pipe:[1234]`.
    pub target: PathBuf,
}

impl Process {
    pub fn ourselves() -> Self {
        Self::with_id("self")
    }

    pub fn with_id(id: &str) -> Self {
        Self { directory: Path::new("/proc").join(id) }
    }

    /// Every process. The other entries of /proc are among them, and have nothing to tell.
    pub fn all() -> impl Iterator<Item = Self> {
        entries_of(Path::new("/proc")).map(|entry| Self { directory: entry.path() })
    }

    /// The text of one of its files, such as `wchan`.
    pub fn read(&self, name: &str) -> Option<String> {
        let bytes = fs::read(self.directory.join(name)).ok()?;
        Some(String::from_utf8_lossy(&bytes).into_owned())
    }

    /// The first fields of its file `stat`. Each run at a terminal asks for some, so this takes one
    /// read where [`read`](Self::read) would take six.
    #[cfg_attr(windows, allow(dead_code))]
    pub fn stat(&self) -> Option<String> {
        let mut buffer = [0; 1024];
        let len = File::open(self.directory.join("stat")).ok()?.read(&mut buffer).ok()?;
        Some(String::from_utf8_lossy(&buffer[..len]).into_owned())
    }

    /// The value that follows `label` in its file `status`.
    pub fn status(&self, label: &str) -> Option<String> {
        value_after(label, &self.read("status")?).map(String::from)
    }

    /// The value of a variable in the environment with which it was started.
    pub fn variable(&self, name: &str) -> Option<String> {
        let environment = self.read("environ")?;
        let mut entries = environment.split('\0').filter_map(|entry| entry.split_once('='));
        let (_, value) = entries.find(|(entry_name, _)| *entry_name == name)?;
        Some(value.to_owned())
    }

    /// A path that leads where `path` does for this process, whose working directory may not be ours.
    pub fn resolve(&self, path: &Path) -> PathBuf {
        self.directory.join("cwd").join(path)
    }

    /// What its stdout is, as in [`Descriptor::target`].
    pub fn stdout(&self) -> Option<PathBuf> {
        fs::read_link(self.directory.join("fd/1")).ok()
    }

    pub fn descriptors(&self) -> impl Iterator<Item = Descriptor> + use<> {
        entries_of(&self.directory.join("fd")).filter_map(|entry| {
            let number = entry.file_name().into_string().ok()?;
            let target = fs::read_link(entry.path()).ok()?;
            Some(Descriptor { number, target })
        })
    }

    /// Whether it holds a lock through `descriptor`.
    pub fn has_lock_on(&self, descriptor: &Descriptor) -> bool {
        self.details_of(descriptor).is_some_and(|details| details.contains("\nlock:"))
    }

    /// The flags with which it opened `descriptor`.
    pub fn open_flags(&self, descriptor: &Descriptor) -> Option<u32> {
        let details = self.details_of(descriptor)?;
        u32::from_str_radix(value_after("flags:", &details)?, 8).ok()
    }

    fn details_of(&self, descriptor: &Descriptor) -> Option<String> {
        self.read(&format!("fdinfo/{}", descriptor.number))
    }
}

/// Those entries of `directory` that can be read.
fn entries_of(directory: &Path) -> impl Iterator<Item = fs::DirEntry> + use<> {
    let entries = fs::read_dir(directory).ok().into_iter().flatten();
    entries.filter_map(Result::ok)
}

/// The rest of the first line of `text` that starts with `label`.
fn value_after<'a>(label: &str, text: &'a str) -> Option<&'a str> {
    text.lines().find_map(|line| line.strip_prefix(label)).map(str::trim)
}
