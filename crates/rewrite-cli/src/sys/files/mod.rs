//! What only Unix can tell about files: their identity and permissions, and what our streams are.

use std::fs::Metadata;
use std::path::{Path, PathBuf};

#[cfg(not(unix))]
pub use self::elsewhere::*;
#[cfg(unix)]
pub use self::unix::*;

/// The same for all names of one file: its device and inode numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Identity(u64, u64);

/// Who may use a file. All are 0 on Windows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Access {
    pub mode: u32,
    pub user: u32,
    pub group: u32,
}

/// A standard stream that is neither a device nor a socket.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(not(unix), allow(dead_code))]
pub enum Stream {
    File(Identity),
    Pipe,
}

impl Identity {
    pub fn of(path: &Path) -> Option<Self> {
        identity(&path.metadata().ok()?)
    }

    /// The first of `paths` that leads to this file.
    pub fn among(self, paths: &[impl AsRef<Path>]) -> Option<&Path> {
        paths.iter().map(AsRef::as_ref).find(|path| Self::of(path) == Some(self))
    }
}

/// The real path of a file that may not exist.
pub fn real_place(file: &Path) -> Option<PathBuf> {
    let directory = || Path::new(".").join(file.parent()?).canonicalize().ok();
    file.canonicalize().ok().or_else(|| Some(directory()?.join(file.file_name()?)))
}

#[cfg(unix)]
mod unix {
    use std::os::fd::{AsRawFd, BorrowedFd};
    use std::os::unix::fs::MetadataExt;

    use rustix::fs::{self, FileType, OFlags, Stat};
    use rustix::stdio::{stdin, stdout};

    use super::{Access, Identity, Metadata, Stream};

    pub fn identity(metadata: &Metadata) -> Option<Identity> {
        Some(Identity(metadata.dev(), metadata.ino()))
    }

    pub fn access(metadata: &Metadata) -> Access {
        Access { mode: metadata.mode() & 0o7777, user: metadata.uid(), group: metadata.gid() }
    }

    pub fn mode(metadata: &Metadata) -> Option<u32> {
        Some(metadata.mode())
    }

    pub fn has_no_follow_flag(open_flags: u32) -> bool {
        OFlags::from_bits_retain(open_flags).contains(OFlags::NOFOLLOW)
    }

    #[allow(clippy::unnecessary_cast, reason = "the types differ between systems")]
    fn identity_in(stat: &Stat) -> Identity {
        Identity(stat.st_dev as u64, stat.st_ino as u64)
    }

    /// Whether it is empty, and was opened by `>` and not by `>>`.
    fn was_emptied(stream: BorrowedFd<'_>, stat: &Stat) -> bool {
        stat.st_size == 0 && fs::fcntl_getfl(stream).is_ok_and(|it| !it.contains(OFlags::APPEND))
    }

    pub fn emptied_stdout() -> Option<Identity> {
        let stat = fs::fstat(stdout()).ok()?;
        let is_file = FileType::from_raw_mode(stat.st_mode) == FileType::RegularFile;
        (is_file && was_emptied(stdout(), &stat)).then(|| identity_in(&stat))
    }

    /// Our stdin, if it was redirected for us alone, from a pipe or a file that nobody has read.
    pub fn own_stdin() -> Option<Stream> {
        own(stdin(), |stat| stat.st_size > 0 && fs::tell(stdin()) == Ok(0))
    }

    /// Our stdout, if it was redirected for us alone, by `|` or `>`.
    pub fn own_stdout() -> Option<Stream> {
        own(stdout(), |stat| was_emptied(stdout(), stat))
    }

    /// It takes Linux's /proc to see that our parent's descriptor is another. Without it: `None`.
    fn own(stream: BorrowedFd<'_>, file_counts: impl Fn(&Stat) -> bool) -> Option<Stream> {
        let stat = fs::fstat(stream).ok()?;
        let found = match FileType::from_raw_mode(stat.st_mode) {
            FileType::Fifo => Stream::Pipe,
            FileType::RegularFile if file_counts(&stat) => Stream::File(identity_in(&stat)),
            _ => return None,
        };
        let parent = std::os::unix::process::parent_id();
        let parents = Identity::of(format!("/proc/{parent}/fd/{}", stream.as_raw_fd()).as_ref())?;
        if parents == identity_in(&stat) || redirects_each_command(parent) {
            return None;
        }
        Some(found)
    }

    /// A Bourne shell redirects its own descriptors for a loop or a script, so a stream that it
    /// lacks is ours alone. These shells never do, and there the difference is no evidence.
    fn redirects_each_command(process: u32) -> bool {
        const SHELLS: [&str; 6] = ["fish", "elvish", "nu", "tcsh", "csh", "bsd-csh"];
        // Not the process's name, which for a script with a `#!` line is that of the script.
        let Ok(program) = std::fs::read_link(format!("/proc/{process}/exe")) else { return false };
        let name = program.file_name().unwrap_or_default().to_string_lossy();
        // Linux adds this once an upgrade has replaced the program.
        SHELLS.contains(&name.trim_end_matches(" (deleted)"))
    }
}

#[cfg(not(unix))]
mod elsewhere {
    use super::{Access, Identity, Metadata, Stream};

    pub fn identity(_: &Metadata) -> Option<Identity> {
        None
    }

    pub fn access(_: &Metadata) -> Access {
        Access::default()
    }

    pub fn mode(_: &Metadata) -> Option<u32> {
        None
    }

    pub fn has_no_follow_flag(_: u32) -> bool {
        false
    }

    pub fn emptied_stdout() -> Option<Identity> {
        None
    }

    pub fn own_stdin() -> Option<Stream> {
        None
    }

    pub fn own_stdout() -> Option<Stream> {
        None
    }
}
