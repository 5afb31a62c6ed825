//! The undo log of a running set, on the disk: its private directories, journal and record.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::path::{Component, PathBuf};
use std::sync::Arc;

use crate::commit::pending::Pending;
use crate::error::cause::{During, Step};
use crate::fs::directory::{Directory, OpenDirectory, Place, is_lost};
use crate::fs::durability::{Durability, SyncedDirectories};
use crate::lock::Lock;
use crate::original::resolve::Directories;
use crate::outcome::{WarningKind, Warnings};
use crate::set::entry::Entry;
use crate::set::journal::{FileLine, JournalWriter, Site};
use crate::set::private::{
    self, JOURNAL, LEADER, MAKING, Store, UNCOMMITTED, are_connected, is_unusable,
};
use crate::settings::Settings;
use crate::sys::{self, FileId, Owner, if_present};

const JOURNALING: &str = "write the journal";

/// A drop removes it, unless a later run has to roll the set back.
pub(super) struct Log {
    pub settings: Arc<Settings>,
    directories: Arc<Directories>,
    id: u64,
    owner: Owner,
    /// The first is the leader.
    stores: Vec<Arc<Store>>,
    /// For each directory with a file that changes: the index of its store, and the directory as it
    /// is reached from there, since it may be mounted twice.
    store_of: HashMap<(FileId, Site), (usize, Arc<Directory>)>,
    /// The directories that share the store of one above them.
    marked: Vec<Arc<Directory>>,
    /// The directories of the set, by their real paths.
    by_real_path: HashMap<PathBuf, Arc<Directory>>,
    /// Until it is finished.
    journal: Option<JournalWriter>,
    open_leader: Option<OpenDirectory>,
    /// They show that the set is alive.
    store_locks: Vec<Lock>,
    /// Whether the record exists, so that a later run would roll the set back.
    pub is_uncommitted: bool,
}

impl Log {
    pub fn new(settings: &Arc<Settings>, directories: &Arc<Directories>) -> Self {
        Self {
            settings: Arc::clone(settings),
            directories: Arc::clone(directories),
            id: RandomState::new().hash_one(std::process::id()),
            owner: Owner::this_process(),
            stores: Vec::new(),
            store_of: HashMap::new(),
            marked: Vec::new(),
            by_real_path: HashMap::new(),
            journal: None,
            open_leader: None,
            store_locks: Vec::new(),
            is_uncommitted: false,
        }
    }

    pub fn leader(&self) -> Option<PathBuf> {
        self.stores.first().map(|leader| leader.directory.path.clone())
    }

    pub fn entry_for(&mut self, place: &Place, site: Site, warnings: &mut Warnings) -> Step<Entry> {
        let key = (place.directory.stat.id, site);
        let (index, directory) = match self.store_of.get(&key) {
            Some(known) => known.clone(),
            None => (self.choose_store(&place.directory, site)?, Arc::clone(&place.directory)),
        };
        self.store_of.insert(key, (index, Arc::clone(&directory)));
        if !self.stores[index].can_be_found() {
            let text = "another user's directory has the name for the journal, so a crash would not have been rolled back";
            warnings.add(WarningKind::NotSynced, text);
        }
        Ok(Entry::new(directory.place(&place.name), Arc::clone(&self.stores[index])))
    }

    /// A server may read a whole tree, so the topmost directory of the set serves those under it.
    fn choose_store(&mut self, directory: &Arc<Directory>, site: Site) -> Step<usize> {
        if self.by_real_path.is_empty() {
            let known = self.directories.cache.all().into_iter();
            self.by_real_path = known.map(|known| (known.real_path().to_owned(), known)).collect();
        }
        let above = directory.real_path().ancestors().skip(1).filter(|_| site == Site::Near);
        let above: Vec<_> = above.filter_map(|path| self.by_real_path.get(path).cloned()).collect();
        for top in above.iter().rev() {
            if !can_serve(top, directory).during(MAKING)? {
                continue;
            }
            let index = match self.store_of.get(&(top.stat.id, site)) {
                Some((index, known)) if known.real_path() == top.real_path() => *index,
                Some(_) => continue,
                None => match self.add_store(top, site) {
                    Err(cause) if is_unusable(&cause) => continue,
                    added => added?,
                },
            };
            self.store_of.insert((top.stat.id, site), (index, Arc::clone(top)));
            self.marked.push(Arc::clone(directory));
            return Ok(index);
        }
        self.add_store(directory, site)
    }

    fn add_store(&mut self, top: &Arc<Directory>, site: Site) -> Step<usize> {
        let (store, lock) = Store::create(top, site, self.id, &self.settings)?;
        if let Err(cause) = self.join(&store) {
            // The first error matters more, and the next run removes what stays.
            let _ = private::remove_all(&[Arc::new(store)], &[], vec![lock], false, false);
            return Err(cause);
        }
        // Only another user's run, which cannot follow the way to the leader, needs the others.
        let has_room = self.stores.is_empty()
            || (self.store_locks.len() < 16 && sys::spare_descriptors() > 64);
        self.store_locks.extend(has_room.then_some(lock));
        self.stores.push(Arc::new(store));
        Ok(self.stores.len() - 1)
    }

    /// Makes the leader know of `store`, and that of the leader.
    fn join(&mut self, store: &Store) -> Step<()> {
        let (Some(leader), Some(journal)) = (self.stores.first(), &mut self.journal) else {
            let mut journal = JournalWriter::new(store.create_file(JOURNAL).during(JOURNALING)?);
            journal.directory(store.site, ".".as_ref()).during(JOURNALING)?;
            self.open_leader = Some(store.directory.open().during(JOURNALING)?);
            self.journal = Some(journal);
            return Ok(());
        };
        if self.stores.len() == 1 && (self.settings.durability == Durability::Sync) {
            // No power cut may keep the way to the leader and lose the leader.
            let mut synced = SyncedDirectories::default();
            synced
                .sync(&leader.directory, Durability::Sync)
                .and_then(|()| private::sync_outer(&leader.outer, &mut synced))
                .during(JOURNALING)?;
        }
        let mut way = JournalWriter::new(store.create_file(LEADER).during(JOURNALING)?);
        way.directory(leader.site, &way_between(&store.top, &leader.top)).during(JOURNALING)?;
        let way = way.finish().during(JOURNALING)?;
        self.settings
            .durability
            .sync_and_close(way, &mut Warnings::default())
            .during(JOURNALING)?;
        journal.directory(store.site, &way_between(&leader.top, &store.top)).during(JOURNALING)
    }

    /// Makes all that a rollback needs durable, and then the record that calls for one.
    pub fn write_journal(&mut self, files: &[Pending]) -> Step<()> {
        let Some(mut journal) = self.journal.take() else { return Ok(()) };
        let changes = files.iter().flat_map(Pending::entries).filter_map(|entry| {
            let line = self.line_for(&entry.place, entry.store.site)?;
            Some(FileLine { before: entry.before, after: entry.after, ..line })
        });
        // The next run may name only a file that stays as it is, and must still find the set.
        let others = files.iter().filter(|file| file.entry.is_none()).filter_map(|file| {
            let line = |site| self.line_for(&file.rewrite.original.place, site);
            line(Site::Near).or_else(|| line(Site::Temporary))
        });
        changes.chain(others).try_for_each(|line| journal.file(&line)).during(JOURNALING)?;
        let journal = journal.finish().during(JOURNALING)?;
        self.settings
            .durability
            .sync_and_close(journal, &mut Warnings::default())
            .during(JOURNALING)?;
        let markers = self.marked.iter().map(|directory| private::mark(directory, self.id));
        let markers: Vec<_> = markers.collect::<Step<_>>()?;
        if self.settings.durability == Durability::Sync {
            let mut synced = SyncedDirectories::default();
            self.stores
                .iter()
                .try_for_each(|store| synced.sync(&store.directory, Durability::Sync))
                .during(JOURNALING)?;
            let mut outers = self.stores.iter().map(|store| &store.outer).chain(&markers);
            outers
                .try_for_each(|outer| private::sync_outer(outer, &mut synced))
                .during(JOURNALING)?;
        }
        self.set_record(true).during(JOURNALING)
    }

    /// A line without fingerprints. `None` if the set changes no file in that directory or under it.
    fn line_for(&self, file: &Place, site: Site) -> Option<FileLine> {
        let (index, directory) = self.store_of.get(&(file.directory.stat.id, site))?;
        let path = self.stores[*index].path_of(&directory.place(&file.name));
        Some(FileLine { directory: *index, path, before: None, after: None })
    }

    /// Creates or removes the record, durably.
    pub fn set_record(&mut self, exists: bool) -> io::Result<()> {
        let Some(leader) = self.stores.first().filter(|_| self.is_uncommitted != exists) else {
            return Ok(());
        };
        for store in self.stores.iter().skip(1).filter(|_| !exists) {
            // It is done here, before their old files are removed. Those removals report a failure.
            let _ = store.unprotected(&|| store.directory.open()?.check_writable());
        }
        let done = match exists {
            true => leader.create_file(UNCOMMITTED).map(Some),
            false => {
                if_present(leader.unprotected(&|| leader.directory.place(UNCOMMITTED).remove()))
                    .map(|_| None)
            }
        }?;
        self.is_uncommitted = exists;
        done.map(sys::close).transpose()?;
        if_present(
            (self.settings.durability == Durability::Sync)
                .then(|| leader.directory.sync_names())
                .transpose(),
        )
        .map(drop)
    }

    pub fn remove_stores(&mut self, spares_old: bool) -> io::Result<()> {
        (self.journal, self.open_leader) = (None, None);
        let (stores, locks) =
            (std::mem::take(&mut self.stores), std::mem::take(&mut self.store_locks));
        if self.is_uncommitted {
            // The next run must find the directories of the files that were created.
            self.directories.created.keep();
            return Err(io::Error::other("the rollback is not finished"));
        }
        let marked: Vec<_> = self.marked.iter().map(|it| it.real_path().to_owned()).collect();
        private::remove_all(
            &stores,
            &marked,
            locks,
            spares_old,
            self.settings.durability == Durability::Sync,
        )
    }
}

impl Drop for Log {
    fn drop(&mut self) {
        // A drop has nobody to tell, and the next run removes what stays.
        let _ = self.owner.is_this_process().then(|| self.remove_stores(false));
    }
}

/// Whether a later run can get from `top` down to `directory`, and a file can move between them.
fn can_serve(top: &Arc<Directory>, directory: &Arc<Directory>) -> io::Result<bool> {
    let way = directory.real_path().strip_prefix(top.real_path()).unwrap_or("".as_ref());
    let top = top.open()?;
    match top.descend(way).and_then(|open| open.check_writable().map(|()| open)) {
        Ok(open) => Ok(open.known.is(directory) && are_connected(&top, &open)?),
        Err(error) if is_lost(&error) || sys::is_denied(&error) => Ok(false),
        Err(error) => Err(error),
    }
}

/// A relative path, so that it holds wherever the volume is mounted.
fn way_between(from: &Directory, to: &Directory) -> PathBuf {
    let (from, to) = (from.real_path().components(), to.real_path().components());
    let shared = from.clone().zip(to.clone()).take_while(|(one, other)| one == other).count();
    let up = from.skip(shared).map(|_| Component::ParentDir);
    [Component::CurDir].into_iter().chain(up).chain(to.skip(shared)).collect()
}
