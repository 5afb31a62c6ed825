//! What only Unix can tell about files: their modes, and which ones our streams are redirected to.

#[cfg(not(unix))]
pub use self::elsewhere::*;
#[cfg(unix)]
pub use self::unix::*;

#[cfg(unix)]
mod unix {
    use std::fs::Metadata;
    use std::os::fd::BorrowedFd;
    use std::os::unix::fs::PermissionsExt;
    use std::path::Path;

    use rustix::fs::{self, FileType, OFlags, Stat};
    use rustix::stdio::{stdin, stdout};

    /// The regular file behind one of our streams.
    #[derive(Debug)]
    pub struct Redirection(Stat);

    impl Redirection {
        fn of(stream: BorrowedFd<'_>) -> Option<Self> {
            let stat = fs::fstat(stream).ok()?;
            (FileType::from_raw_mode(stat.st_mode) == FileType::RegularFile).then_some(Self(stat))
        }

        pub fn is(&self, path: &Path) -> bool {
            fs::stat(path).is_ok_and(|it| (it.st_dev, it.st_ino) == (self.0.st_dev, self.0.st_ino))
        }
    }

    /// Our stdout, if it is an empty file that was opened by `>` and not by `>>`.
    pub fn emptied_stdout() -> Option<Redirection> {
        let overwrites = || fs::fcntl_getfl(stdout()).is_ok_and(|it| !it.contains(OFlags::APPEND));
        Redirection::of(stdout()).filter(|file| file.0.st_size == 0 && overwrites())
    }

    /// Our stdin, if it is a file that has content, none of which has been read.
    pub fn unread_stdin() -> Option<Redirection> {
        Redirection::of(stdin()).filter(|file| file.0.st_size > 0 && fs::tell(stdin()) == Ok(0))
    }

    pub fn mode(metadata: &Metadata) -> Option<u32> {
        Some(metadata.permissions().mode())
    }
}

#[cfg(not(unix))]
mod elsewhere {
    use std::fs::Metadata;
    use std::path::Path;

    #[derive(Debug)]
    pub enum Redirection {}

    impl Redirection {
        pub fn is(&self, _: &Path) -> bool {
            match *self {}
        }
    }

    pub fn emptied_stdout() -> Option<Redirection> {
        None
    }

    pub fn unread_stdin() -> Option<Redirection> {
        None
    }

    pub fn mode(_: &Metadata) -> Option<u32> {
        None
    }
}
