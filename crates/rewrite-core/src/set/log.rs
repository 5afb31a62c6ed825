//! The rollback log of a running set, as it grows on the disk.
//!
//! The [`Log`] owns the set's private directories, its journal and its record. It is built in
//! this order, and a crash may come at any point:
//!
//! - [`Log::entry_for`] makes a private directory when the first file needs it, and adds a line
//!   for it to the journal at once, so that a later run can find and remove it. That line may be
//!   lost, so each but the leader is also marked as `staging`.
//! - [`Log::write_journal`] adds the files, makes the journal and all the parts durable, and takes
//!   those marks away.
//! - [`Log::create_record`] comes only then. From here on, the next run would roll the set back.
//! - [`Log::remove_record`] ends that: it is the commit, or the end of a rollback.
//! - [`Log::remove`] deletes the rest.

use std::collections::HashMap;
use std::fs::File;
use std::hash::{BuildHasher, RandomState};
use std::io::{self, Write};
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use crate::error::cause::{During, Step};
use crate::fs::directory::{Directory, OpenDirectory, Place};
use crate::fs::durability::{Durability, SyncedDirectories};
use crate::fs::spelling;
use crate::lock::{Lock, VolumeLocks};
use crate::original::resolve::Directories;
use crate::outcome::{WarningKind, Warnings};
use crate::set::entry::Entry;
use crate::set::journal::{FileLine, JournalWriter, Location};
use crate::set::nesting::Nesting;
use crate::set::private::container::{self, MAKING, Placement};
use crate::set::private::{self, JOURNAL, LEADER, OldFiles, PrivateDirectory, UNCOMMITTED, marker};
use crate::set::record::Record;
use crate::settings::Settings;
use crate::sys::{self, FileId, OwningProcess, if_present};

pub(super) const JOURNALING: &str = "write the journal";
/// The id is locked in at most this many containers, and only while more than
/// [`DESCRIPTORS_TO_LEAVE`] descriptors are free. The leader's is always locked, and
/// [`VolumeLocks`] stand in for the rest.
const MOST_ID_LOCKS: usize = 16;
const DESCRIPTORS_TO_LEAVE: usize = 64;

/// A drop removes it from the disk, unless a later run has to roll the set back.
pub(super) struct Log {
    settings: Arc<Settings>,
    directories: Arc<Directories>,
    placement: Placement,
    id: u64,
    /// A forked child leaves its parent's log alone.
    owner: OwningProcess,
    /// The first is the leader. A line of the journal refers to one by its index.
    privates: Vec<Arc<PrivateDirectory>>,
    /// For each directory that has a file which changes.
    assignments: HashMap<(FileId, Location), Assignment>,
    /// The directories that share the private directory of one above them.
    marked: Vec<Arc<Directory>>,
    /// It is made on first use, when all the files have been looked up.
    nesting: Option<Nesting>,
    /// The journal, until it is finished.
    journal: Option<JournalWriter>,
    /// It only saves opening the leader again for each of its parts.
    open_leader: Option<OpenDirectory>,
    /// They show other runs that the set is alive.
    id_locks: Vec<Lock>,
    volume_locks: VolumeLocks,
    /// What the record is to say. It is filled along with the journal.
    record: Record,
    has_record: bool,
}

/// Which private directory serves a directory of the set.
#[derive(Clone)]
struct Assignment {
    /// An index into [`Log::privates`].
    private: usize,
    /// The served directory, by a path on the same mount. It may be mounted elsewhere too.
    directory: Arc<Directory>,
}

impl Log {
    pub fn new(
        settings: &Arc<Settings>,
        directories: &Arc<Directories>,
        placement: Placement,
    ) -> Self {
        Self {
            settings: Arc::clone(settings),
            directories: Arc::clone(directories),
            placement,
            id: RandomState::new().hash_one(std::process::id()),
            owner: OwningProcess::this_process(),
            privates: Vec::new(),
            assignments: HashMap::new(),
            marked: Vec::new(),
            nesting: None,
            journal: None,
            open_leader: None,
            id_locks: Vec::new(),
            volume_locks: VolumeLocks::default(),
            record: Record::default(),
            has_record: false,
        }
    }

    pub fn leader_path(&self) -> Option<PathBuf> {
        Some(self.privates.first()?.directory.path.clone())
    }

    /// Whether the next run would roll the set back.
    pub fn has_record(&self) -> bool {
        self.has_record
    }

    pub fn durability(&self) -> Durability {
        self.settings.durability
    }

    /// Starts the entry for the name at `place`, and gives it a private directory for its parts.
    pub fn entry_for(
        &mut self,
        place: &Place,
        location: Location,
        warnings: &mut Warnings,
    ) -> Step<Entry> {
        let assignment = match self.assignments.get(&(place.directory.stat.id, location)) {
            Some(known) => known.clone(),
            None => {
                let private = self.choose_private(&place.directory, location)?;
                self.assign(&place.directory, location, private)
            }
        };
        let private = &self.privates[assignment.private];
        if !private.can_be_found() {
            let text = "another user's directory has the name for the journal, so a crash would not have been rolled back";
            warnings.add(WarningKind::NotSynced, text);
        }
        Ok(Entry::new(assignment.directory.place(&place.name), Arc::clone(private)))
    }

    fn assign(
        &mut self,
        directory: &Arc<Directory>,
        location: Location,
        private: usize,
    ) -> Assignment {
        let assignment = Assignment { private, directory: Arc::clone(directory) };
        self.assignments.insert((directory.stat.id, location), assignment.clone());
        assignment
    }

    /// Returns the index of the private directory that is to serve `directory`.
    ///
    /// A server may load a whole tree, and a directory beside a subdirectory would be inside that
    /// tree. So the topmost directory of the set serves all those under it, where it can.
    fn choose_private(&mut self, directory: &Arc<Directory>, location: Location) -> Step<usize> {
        if location == Location::Temporary {
            return self.add_private(directory, location);
        }
        let nesting = self.nesting.get_or_insert_with(|| Nesting::of(self.directories.cache.all()));
        for ancestor in nesting.ancestors(directory).during(MAKING)? {
            if !can_serve(&ancestor, directory).during(MAKING)? {
                continue;
            }
            let private = match self.assignments.get(&(ancestor.stat.id, location)) {
                Some(known) if known.directory.real_path() == ancestor.real_path() => known.private,
                // Its private directory was made through another mount of it.
                Some(_) => continue,
                None => match self.add_private(&ancestor, location) {
                    Err(cause) if container::is_unusable(&cause) => continue,
                    added => added?,
                },
            };
            self.assign(&ancestor, location, private);
            self.marked.push(Arc::clone(directory));
            return Ok(private);
        }
        self.add_private(directory, location)
    }

    fn add_private(&mut self, served: &Arc<Directory>, location: Location) -> Step<usize> {
        let (private, lock) =
            PrivateDirectory::create(served, location, self.placement, self.id, &self.settings)?;
        let private = Arc::new(private);
        let joined = match self.privates.first().cloned() {
            None => self.start_journal(&private),
            Some(leader) => self.link_with_leader(&private, &leader),
        };
        if let Err(error) = joined {
            // The first error matters more, and the next run removes what stays.
            let _ = private::remove_all(
                &[private],
                &[],
                vec![lock],
                OldFiles::Remove,
                Durability::NoSync,
            );
            return Err(error).during(JOURNALING);
        }
        // Our own user's runs follow the path to the leader, and look at the lock there. The
        // others serve only a run of another user, who may not read that path.
        let has_room = || {
            self.id_locks.len() < MOST_ID_LOCKS && sys::spare_descriptors() > DESCRIPTORS_TO_LEAVE
        };
        if self.privates.is_empty() || has_room() {
            self.id_locks.push(lock);
        } else {
            self.volume_locks.cover(&private.container, self.id);
        }
        self.privates.push(private);
        Ok(self.privates.len() - 1)
    }

    fn start_journal(&mut self, leader: &PrivateDirectory) -> io::Result<()> {
        let mut journal = JournalWriter::new(leader.create_file(JOURNAL)?);
        journal.directory(leader.location, Path::new("."))?;
        let directory = leader.directory.open()?;
        self.record.log = directory.identity()?;
        self.open_leader = Some(directory);
        self.journal = Some(journal);
        Ok(())
    }

    /// Writes the path to the leader into `private`, and the path to that into the journal.
    fn link_with_leader(
        &mut self,
        private: &PrivateDirectory,
        leader: &PrivateDirectory,
    ) -> io::Result<()> {
        private.mark_as_staging()?;
        let mut pointer = JournalWriter::new(private.create_file(LEADER)?);
        pointer.directory(leader.location, &relative_path(&private.served, &leader.served))?;
        sys::close(pointer.finish()?)?;
        match &mut self.journal {
            Some(journal) => {
                journal.directory(private.location, &relative_path(&leader.served, &private.served))
            }
            None => Err(io::Error::other("it is already finished")),
        }
    }

    /// Makes all that a rollback needs durable.
    ///
    /// `unchanged` are the files of the set that stay as they are. They are listed so that a run
    /// which names only one of those still finds the set. That works only in a directory which has
    /// a private directory or a marker, so the others are left out.
    pub fn write_journal<'a>(
        &mut self,
        entries: impl Iterator<Item = &'a Entry>,
        unchanged: impl Iterator<Item = &'a Place>,
    ) -> Step<()> {
        // A set in which no file changes has no private directory, and needs no journal.
        let Some(mut journal) = self.journal.take() else { return Ok(()) };
        for entry in entries {
            if let Some(line) = self.line_for(&entry.place, entry.private.location) {
                let line = FileLine { before: entry.before, after: entry.after, ..line };
                journal.file(&line).during(JOURNALING)?;
                self.record.files.push(entry.identity);
            }
        }
        for place in unchanged {
            let near = self.line_for(place, Location::Near);
            if let Some(line) = near.or_else(|| self.line_for(place, Location::Temporary)) {
                journal.file(&line).during(JOURNALING)?;
            }
        }
        self.sync_and_close(journal.finish().during(JOURNALING)?).during(JOURNALING)?;

        let mut marked_containers = Vec::new();
        for directory in &self.marked {
            marked_containers.push(marker::add(directory, self.id)?);
        }
        self.end_staging(&marked_containers).during(JOURNALING)
    }

    fn sync_and_close(&self, file: File) -> io::Result<()> {
        // If the filesystem cannot sync, the sync of the user's own files warns of that.
        self.durability().sync_and_close(file, &mut Warnings::default())
    }

    /// A line without fingerprints. `None` if no private directory serves the file's directory.
    fn line_for(&self, file: &Place, location: Location) -> Option<FileLine> {
        let assignment = self.assignments.get(&(file.directory.stat.id, location))?;
        let private = &self.privates[assignment.private];
        let path = private.relative_path(&assignment.directory.place(&file.name));
        Some(FileLine { directory: assignment.private, path, before: None, after: None })
    }

    /// Makes the names of the parts, the private directories and the markers durable.
    ///
    /// The marks go last: a private directory without one must be sure to find its leader.
    fn end_staging(&self, marked_containers: &[Arc<Directory>]) -> io::Result<()> {
        let Some((leader, others)) = self.privates.split_first() else { return Ok(()) };
        let durability = self.durability();
        let mut synced = SyncedDirectories::default();
        synced.sync(&leader.directory, durability)?;
        if durability == Durability::Sync {
            let containers = self.privates.iter().map(|private| &private.container);
            for container in containers.chain(marked_containers) {
                container::sync(container, &mut synced)?;
            }
        }
        for private in others {
            private.end_staging(durability)?;
        }
        for private in others {
            synced.sync(&private.directory, durability)?;
        }
        Ok(())
    }

    /// Creates the record durably, unless it exists.
    pub fn create_record(&mut self) -> io::Result<()> {
        let Some(leader) = self.privates.first() else { return Ok(()) };
        if self.has_record {
            return Ok(());
        }
        let mut file = leader.create_file(UNCOMMITTED)?;
        self.has_record = true;
        // Its content is synced too, because people sweep empty files away.
        file.write_all(self.record.to_text().as_bytes())?;
        self.sync_and_close(file)?;
        if_present(self.settings.durability.sync_directory(&leader.directory))?;
        Ok(())
    }

    /// Removes the record durably, if it exists.
    pub fn remove_record(&mut self) -> io::Result<()> {
        let Some((leader, others)) = self.privates.split_first() else { return Ok(()) };
        if !self.has_record {
            return Ok(());
        }
        for private in others {
            // Their old files are removed next, and that reports a failure to get write access.
            let _ = private.with_write_access(&|| private.directory.open()?.check_writable());
        }
        // A follow-up such as `git clean` may have removed the whole directory.
        if_present(leader.with_write_access(&|| leader.directory.place(UNCOMMITTED).remove()))?;
        self.has_record = false;
        if_present(self.settings.durability.sync_directory(&leader.directory))?;
        Ok(())
    }

    /// Removes the private directories and the markers. It fails if the record still exists.
    pub fn remove(&mut self, old_files: OldFiles) -> io::Result<()> {
        self.journal = None;
        self.open_leader = None;
        let privates = std::mem::take(&mut self.privates);
        let locks = std::mem::take(&mut self.id_locks);
        if self.has_record {
            // The next run must find the directories of the files that the set has created.
            self.directories.created.keep();
            return Err(io::Error::other("the rollback is not finished"));
        }
        let marked: Vec<PathBuf> =
            self.marked.iter().map(|directory| spelling::stored_path(directory)).collect();
        private::remove_all(&privates, &marked, locks, old_files, self.durability())
    }
}

impl Drop for Log {
    fn drop(&mut self) {
        if self.owner.is_this_process() {
            // A drop has nobody to tell, and the next run removes what stays.
            let _ = self.remove(OldFiles::Remove);
        }
    }
}

/// Whether a file can be renamed between `directory` and an `ancestor` of it.
fn can_serve(ancestor: &Arc<Directory>, directory: &Arc<Directory>) -> io::Result<bool> {
    let directory = directory.open()?;
    if !sys::if_allowed(directory.check_writable())? {
        return Ok(false);
    }
    container::are_connected(&ancestor.open()?, &directory)
}

/// The path from one directory to another. It holds wherever their volume is mounted.
fn relative_path(from: &Directory, to: &Directory) -> PathBuf {
    let from: Vec<Component<'_>> = from.real_path().components().collect();
    let to: Vec<Component<'_>> = to.real_path().components().collect();
    let shared = from.iter().zip(&to).take_while(|(one, other)| one == other).count();
    let mut path = PathBuf::from(".");
    for _ in shared..from.len() {
        path.push(Component::ParentDir);
    }
    path.extend(&to[shared..]);
    path
}
