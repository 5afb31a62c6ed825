//! Making a change survive a power cut.
//!
//! The bytes and the metadata of a file are durable after a sync of the file, and a name that
//! was created, renamed or removed is durable after a sync of its directory. Whatever obeys
//! [`Options::sync`](crate::Options::sync) syncs through a [`Durability`].
//!
//! A failed sync is never retried: the kernel may already have dropped the data, and would then
//! report success.

use std::fs::File;
use std::io;
use std::sync::Arc;

use crate::error::cause::clone_io_error;
use crate::fs::directory::Directory;
use crate::outcome::{WarningKind, Warnings};
use crate::sys::{self, FileId};

/// Whether to wait for the disk.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Durability {
    #[default]
    Sync,
    NoSync,
}

impl Durability {
    /// Syncs `file`, or warns that its filesystem cannot.
    pub fn sync_file(self, file: &File, warnings: &mut Warnings) -> io::Result<()> {
        if self == Self::NoSync {
            return Ok(());
        }
        match sys::sync_file(file) {
            Err(error) if sys::is_unsupported(&error) => {
                let text = "this filesystem cannot sync files, so a power cut can damage it";
                warnings.add(WarningKind::NotSynced, text);
                Ok(())
            }
            other => other,
        }
    }

    /// The close is checked too, because NFS and FUSE may report a failed write only then.
    pub fn sync_and_close(self, file: File, warnings: &mut Warnings) -> io::Result<()> {
        self.sync_file(&file, warnings)?;
        sys::close(file)
    }

    pub fn sync_directory(self, directory: &Arc<Directory>) -> io::Result<()> {
        match self {
            Self::Sync => directory.sync_names(),
            Self::NoSync => Ok(()),
        }
    }
}

/// Lets the files of a group share one sync of each directory, and its result.
///
/// Make it after all the changes that it is to cover: a directory is synced only the first time.
#[derive(Debug, Default)]
pub(crate) struct SyncedDirectories {
    /// Sorted by id.
    results: Vec<(FileId, io::Result<()>)>,
}

impl SyncedDirectories {
    pub fn sync(&mut self, directory: &Arc<Directory>, durability: Durability) -> io::Result<()> {
        if durability == Durability::NoSync {
            return Ok(());
        }
        let id = directory.stat.id;
        let index = match self.results.binary_search_by_key(&id, |(id, _)| *id) {
            Ok(index) => index,
            Err(index) => {
                self.results.insert(index, (id, directory.sync_names()));
                index
            }
        };
        match &self.results[index].1 {
            Ok(()) => Ok(()),
            Err(error) => Err(clone_io_error(error)),
        }
    }
}
