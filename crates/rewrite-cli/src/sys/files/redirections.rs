//! What the user's shell has connected to our stdin and stdout.
//!
//! A redirection can be the sign of a mistake, such as `rewrite f -- sort > f`. But a stream that we
//! merely inherit, as inside `while read ...; done < list`, says nothing about our own command line.
//! So a stream counts as our *own* only if our parent's descriptor of that number is another file.

#[cfg(not(unix))]
pub use self::elsewhere::*;
#[cfg(unix)]
pub use self::unix::*;
use super::Identity;

/// A standard stream that is neither a device nor a socket.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(not(unix), allow(dead_code))]
pub enum Stream {
    File(Identity),
    Pipe,
}

#[cfg(unix)]
mod unix {
    use std::os::fd::{AsRawFd, BorrowedFd};

    use rustix::fs::{self, FileType, OFlags, Stat};
    use rustix::stdio::{stdin, stdout};

    use super::{Identity, Stream};

    /// The file that stdout goes to, if a `>` has emptied it. It need not be our own redirection.
    pub fn emptied_stdout() -> Option<Identity> {
        let stat = fs::fstat(stdout()).ok()?;
        let is_file = FileType::from_raw_mode(stat.st_mode) == FileType::RegularFile;
        if is_file && stdout_was_emptied(&stat) { Some(identity_in(&stat)) } else { None }
    }

    /// Our stdin, if it was redirected for us alone, from a pipe or a file that nobody has read.
    pub fn own_stdin() -> Option<Stream> {
        own_stream(stdin(), stdin_is_unread)
    }

    /// Our stdout, if it was redirected for us alone, by `|` or `>`.
    pub fn own_stdout() -> Option<Stream> {
        own_stream(stdout(), stdout_was_emptied)
    }

    fn stdin_is_unread(stat: &Stat) -> bool {
        stat.st_size > 0 && fs::tell(stdin()) == Ok(0)
    }

    /// Whether stdout is empty, and was opened by `>` and not by `>>`.
    fn stdout_was_emptied(stat: &Stat) -> bool {
        stat.st_size == 0
            && fs::fcntl_getfl(stdout()).is_ok_and(|flags| !flags.contains(OFlags::APPEND))
    }

    /// What `stream` is, if it is our own, and is a pipe or a file that passes `file_counts`. It takes
    /// Linux's /proc to see our parent's descriptor, so without that the answer is `None`.
    fn own_stream(stream: BorrowedFd<'_>, file_counts: fn(&Stat) -> bool) -> Option<Stream> {
        let stat = fs::fstat(stream).ok()?;
        let ours = identity_in(&stat);
        let found = match FileType::from_raw_mode(stat.st_mode) {
            FileType::Fifo => Stream::Pipe,
            FileType::RegularFile if file_counts(&stat) => Stream::File(ours),
            _ => return None,
        };
        let parent = std::os::unix::process::parent_id();
        let parents = Identity::of(format!("/proc/{parent}/fd/{}", stream.as_raw_fd()).as_ref())?;
        if parents == ours || redirects_each_command(parent) {
            return None;
        }
        Some(found)
    }

    /// A Bourne shell redirects its own descriptors for a loop or a script, so a stream that it
    /// lacks is ours alone. These shells never do, and there the difference is no evidence.
    fn redirects_each_command(process_id: u32) -> bool {
        const SHELLS: [&str; 6] = ["fish", "elvish", "nu", "tcsh", "csh", "bsd-csh"];
        // The process's name will not do, since for a script with a `#!` line it is that of the script.
        let Ok(program) = std::fs::read_link(format!("/proc/{process_id}/exe")) else {
            return false;
        };
        let name = program.file_name().unwrap_or_default().to_string_lossy();
        // Linux adds this suffix once an upgrade has replaced the program.
        SHELLS.contains(&name.trim_end_matches(" (deleted)"))
    }

    #[allow(clippy::unnecessary_cast, reason = "the types differ between systems")]
    fn identity_in(stat: &Stat) -> Identity {
        Identity { device: stat.st_dev as u64, inode: stat.st_ino as u64 }
    }
}

#[cfg(not(unix))]
mod elsewhere {
    use super::{Identity, Stream};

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
