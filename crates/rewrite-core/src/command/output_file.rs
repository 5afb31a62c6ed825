//! A regular file as a command's stdout.
//!
//! It is never the file that is committed: its bytes are copied into the draft. So nothing
//! that the command has left running can write into the user's file afterwards.

use std::fs::File;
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

#[derive(Debug)]
pub(crate) struct OutputFile {
    file: File,
    len: u64,
    _name: Option<TempName>,
}

impl OutputFile {
    /// Runs `command`, and waits until all that it started have closed the file too.
    pub fn fill(
        command: &mut Command,
        supervisor: &Supervisor<'_>,
        original: &Original,
    ) -> Step<Self> {
        let (theirs, ours, mut name, directory) =
            in_first_usable(beside_or_temp(&original.place.directory), STORING, |directory| {
                let (theirs, name) =
                    TempName::create(directory, Privacy::OnlyUs).during(STORING)?;
                // Whatever the umask is, we open it again, as a command may through /dev/stdout.
                temp::make_usable(&theirs).during(STORING)?;
                check_room(directory, 0).during(STORING)?;
                // NFS tests a lock only through a writable file. Elsewhere we must not be a writer.
                let is_local = !directory.known.capabilities.has_server;
                let access = if is_local { Access::Read } else { Access::ReadWrite };
                let ours = name.place.open(access).during(STORING)?;
                Ok((theirs, ours, Some(name), directory.clone()))
            })?;
        // Without a name, not even a kill leaves it behind. Only a local disk allows that.
        let is_local = !directory.known.capabilities.has_server;
        if let Some(mut name) = name.take_if(|_| is_local) {
            name.remove().during(STORING)?;
        }
        // Every process that inherits the file shares this lock, and the last to close it ends it.
        let is_locked = matches!(sys::try_lock_file(&theirs).during(STORING)?, FileLocking::Won);
        let running = supervisor.start(command.stdout(theirs), sys::Stdout::AsGiven);
        command.stdout(Stdio::null());
        running?.finish(&mut |_| Ok(()), &|| {
            // A process that has opened /dev/stdout anew does not share the lock.
            (is_locked && matches!(sys::try_lock_file(&ours), Ok(FileLocking::Busy)))
                || (is_local && sys::has_writer(&ours) == Some(true))
        })?;
        let len = sys::stat_file(&ours).during(STORING)?.len;
        // NFS and FUSE report a failed write only when the file is closed.
        ours.try_clone().and_then(sys::close).during(STORING)?;
        check_room(&directory, len).during(STORING)?;
        Ok(Self { file: ours, len, _name: name })
    }

    pub fn content(&self) -> Step<Reader> {
        let file = self.file.try_clone().during(STORING)?;
        Ok(Reader::new(Some(file.into()), self.len, ReadFailure::default()))
    }
}

/// A command may ignore a full disk or a limit on the size. If so, one more block fails for us too.
fn check_room(directory: &OpenDirectory, len: u64) -> std::io::Result<()> {
    let probe = TempFile::create(directory, Privacy::OnlyUs)?;
    sys::write_all_at(&probe.file, &[0; BLOCK], len.next_multiple_of(BLOCK as u64))?;
    sys::close(probe.file.try_clone()?)
}
