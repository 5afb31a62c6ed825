//! Reading the rollback log of an interrupted set from the disk.
//!
//! The journal has only relative paths. This follows them from the leader to the other private
//! directories and to the files, and checks on the way that the journal's author may touch those.

use std::collections::HashMap;
use std::io;
use std::path::Path;
use std::sync::Arc;

use super::follower;
use crate::fs::directory::Directory;
use crate::set::entry::Entry;
use crate::set::journal::Journal;
use crate::set::private::PrivateDirectory;
use crate::set::record::Record;

/// The rollback log of an interrupted set, as it was read from the disk.
pub(super) struct LoadedLog {
    /// The first is the leader.
    pub privates: Vec<Arc<PrivateDirectory>>,
    pub entries: Vec<Entry>,
    /// Whether the leader is not the directory that the set has made.
    pub is_a_copy: bool,
}

/// Finds the private directories and the files of the journal, and checks that it may touch them.
pub(super) fn load(leader: &PrivateDirectory, journal: &Journal) -> io::Result<LoadedLog> {
    let mut privates = vec![Arc::new(leader.clone())];
    for line in journal.directories.iter().skip(1) {
        privates.push(Arc::new(follower(leader, line)?.ok_or(io::ErrorKind::NotFound)?));
    }
    let record = leader.read_record()?.unwrap_or_default();

    let mut entries = Vec::new();
    let mut reached: Vec<Reached<'_>> =
        privates.iter().map(|private| Reached::at(&private.served)).collect();
    for (index, line) in journal.files.iter().enumerate() {
        if line.before.is_none() && line.after.is_none() {
            continue; // The set did not change this file.
        }
        let (Some(below), Some(name)) = (line.path.parent(), line.path.file_name()) else {
            return Err(io::ErrorKind::NotFound.into());
        };
        let private = &privates[line.directory];
        let directory = match reached[line.directory].descend(below) {
            Ok(directory) => directory,
            // A file that the set created has gone with its directory, and needs no rollback.
            Err(error) if error.kind() == io::ErrorKind::NotFound && line.before.is_none() => {
                continue;
            }
            Err(error) => return Err(error),
        };
        if !private.is_trusted_by(&directory.stat) {
            return Err(io::ErrorKind::PermissionDenied.into());
        }
        entries.push(Entry {
            place: directory.place(name),
            private: Arc::clone(private),
            before: line.before,
            after: line.after,
            identity: record.file(index),
        });
    }
    Ok(LoadedLog { privates, entries, is_a_copy: is_a_copy(leader, &record)? })
}

/// The directories under a served one that have been reached so far, by their paths from it.
struct Reached<'a>(HashMap<&'a Path, Arc<Directory>>);

impl<'a> Reached<'a> {
    fn at(served: &Arc<Directory>) -> Self {
        Self(HashMap::from([(Path::new(""), Arc::clone(served))]))
    }

    /// Follows no symlink, and starts from the lowest directory on the way that is known already.
    fn descend(&mut self, path: &'a Path) -> io::Result<Arc<Directory>> {
        let unknown: Vec<&Path> =
            path.ancestors().take_while(|above| !self.0.contains_key(above)).collect();
        for step in unknown.into_iter().rev() {
            let parent = step.parent().and_then(|parent| self.0.get(parent));
            let (Some(parent), Some(name)) = (parent, step.file_name()) else { break };
            let child = parent.open()?.open_child(name)?;
            self.0.insert(step, child.known);
        }
        self.0.get(path).cloned().ok_or(io::ErrorKind::NotFound.into())
    }
}

pub(super) fn is_a_copy(leader: &PrivateDirectory, record: &Record) -> io::Result<bool> {
    Ok(record.log.contradicts(&leader.directory.open()?.identity()?))
}
