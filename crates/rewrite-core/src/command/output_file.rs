//! A regular file as a command's stdout.
//!
//! It is never the file that is committed: its bytes are copied into the draft. So nothing
//! that the command has left running can write into the user's file afterwards.
//!
//! A pipe tells us two things that a file does not, so we find them out in other ways:
//!
//! - **Whether the output has ended.** The command's children may write on after it has exited.
//!   So its descriptor carries an `flock`, which every process that inherits it shares, and which
//!   lasts until the last of them has closed it. We try that lock through a descriptor of our own.
//! - **Whether every write has succeeded.** A command may ignore a full disk or a limit on the size
//!   of files. So afterwards we check that there is still room for one more block.

use std::fs::File;
use std::io;
use std::process::{Command, Stdio};

use crate::command::supervise::Supervisor;
use crate::content::reader::{ReadFailure, Reader};
use crate::error::cause::{During, Step};
use crate::fs::directory::OpenDirectory;
use crate::fs::staging::{beside_or_temp, in_first_usable};
use crate::fs::temp::{self, TempFile, TempName};
use crate::fs::transfer::BLOCK;
use crate::original::Original;
use crate::sys::{self, Access, FileLocking, Privacy};

const STORING: &str = "store the command's output";

/// The complete output of a command that has succeeded.
#[derive(Debug)]
pub(crate) struct OutputFile {
    file: File,
    len: u64,
    /// On FUSE and shares the file keeps its name until this is dropped, after `file` is closed.
    _name: TempName,
}

/// An empty file that is open twice, so that each descriptor can have a lock of its own.
struct Created {
    /// It becomes the command's stdout.
    theirs: File,
    ours: File,
    name: TempName,
    directory: OpenDirectory,
}

impl OutputFile {
    /// Runs `command`, and waits until all that it started have closed the file too.
    pub fn fill(
        command: &mut Command,
        supervisor: &Supervisor<'_>,
        original: &Original,
    ) -> Step<Self> {
        let candidates = beside_or_temp(&original.place.directory);
        let Created { theirs, ours, mut name, directory } =
            in_first_usable(candidates, STORING, |directory| create(directory).during(STORING))?;
        // Without a name, not even a kill leaves it behind. But only on a local disk can an open
        // file do without one.
        if is_local(&directory) {
            name.remove().during(STORING)?;
        }

        let is_locked = matches!(sys::try_lock_file(&theirs).during(STORING)?, FileLocking::Won);
        let running = supervisor.start(command.stdout(theirs), sys::Stdout::AsGiven);
        // Otherwise `command` would keep the file open, and we would wait for ourselves.
        command.stdout(Stdio::null());
        let is_still_open = || {
            if is_locked && matches!(sys::try_lock_file(&ours), Ok(FileLocking::Busy)) {
                return true;
            }
            // A process that has opened /dev/stdout anew does not share the lock. A lease shows it.
            is_local(&directory) && sys::has_writer(&ours) == Some(true)
        };
        running?.finish(&mut |_| Ok(()), &is_still_open)?;

        let len = sys::stat_file(&ours).during(STORING)?.len;
        check_writes(&ours).during(STORING)?;
        check_room(&directory, len).during(STORING)?;
        Ok(Self { file: ours, len, _name: name })
    }

    pub fn content(&self) -> Step<Reader> {
        let file = self.file.try_clone().during(STORING)?;
        Ok(Reader::new(Some(file.into()), self.len, ReadFailure::default()))
    }
}

fn create(directory: &OpenDirectory) -> io::Result<Created> {
    let (theirs, name) = TempName::create(directory, Privacy::OnlyUs)?;
    // Whatever the umask is, we must be able to open it again, as must a command that opens
    // /dev/stdout.
    temp::make_usable(&theirs)?;
    // The command can run only once, so a full disk has to be passed over now.
    check_room(directory, 0)?;
    // NFS tests a lock only through a writable file. Elsewhere we must not count as a writer.
    let access = if is_local(directory) { Access::Read } else { Access::ReadWrite };
    let ours = name.place.open(access)?;
    Ok(Created { theirs, ours, name, directory: directory.clone() })
}

fn is_local(directory: &OpenDirectory) -> bool {
    !directory.known.capabilities.has_server
}

/// NFS and FUSE report a failed write only when the file is closed, so this closes a duplicate.
fn check_writes(file: &File) -> io::Result<()> {
    sys::close(file.try_clone()?)
}

/// Fails unless a file of `len` bytes in `directory` could grow by a block. If the command has run
/// into a full disk or a limit on the size, this runs into it too.
fn check_room(directory: &OpenDirectory, len: u64) -> io::Result<()> {
    let probe = TempFile::create(directory, Privacy::OnlyUs)?;
    sys::write_all_at(&probe.file, &[0; BLOCK], len.next_multiple_of(BLOCK as u64))?;
    check_writes(&probe.file)
}
