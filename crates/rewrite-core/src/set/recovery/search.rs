//! Finding the uncommitted set that a file belongs to.
//!
//! The search goes from the [`Containers`] of the file's directory to each private directory in
//! them, or past a marker to the one above. From there it goes to the leader, and reads the journal.
//! Any of these may belong to a set that is alive and is changing them while we look. So a set is
//! removed or warned of only once we hold the lock on its id, which shows that it has died.

use std::ffi::{OsStr, OsString};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::{KeptSets, LOOKING, Recovery, Uncommitted, follow_line, follower, unless_gone};
use crate::error::cause::{During, Step};
use crate::fs::directory::{Directory, OpenDirectory, Place};
use crate::fs::durability::Durability;
use crate::fs::spelling::{self, caseless_hash};
use crate::lock::{self, Lock, Patience};
use crate::set::journal::{self, Condition, Journal, Location};
use crate::set::private::{
    IGNORE, JOURNAL, KEPT, LEADER, Part, PrivateDirectory, STAGING, UNCOMMITTED, container,
};
use crate::sys::{self, Kind, if_present};

/// The containers that exist for one directory. Nearly always there are none.
#[derive(Debug)]
pub(crate) struct Containers(Vec<(Location, PathBuf)>);

impl Containers {
    /// Those that lie in or beside `served`.
    pub fn near(served: &Directory) -> Step<Self> {
        Self::at(served, &[Location::Near])
    }

    /// Also those in the temporary directories, which only a change in place can have used.
    pub fn anywhere(served: &Directory) -> Step<Self> {
        Self::at(served, &[Location::Near, Location::Temporary])
    }

    fn at(served: &Directory, locations: &[Location]) -> Step<Self> {
        let mut found = Vec::new();
        let spellings = spelling::paths_of(served);
        for &location in locations {
            for path in spellings.iter().flat_map(|served| container::paths(served, location)) {
                if let (true, Some(parent)) = (served.capabilities.has_server, path.parent()) {
                    // NFS forgets that a name was missing only when it sees its directory change.
                    // We need only that effect of the call, and not its result.
                    let _ = sys::stat_path(parent);
                }
                match sys::stat_link(&path) {
                    Ok(stat) if stat.kind == Kind::Directory => found.push((location, path)),
                    Ok(_) => {}
                    // A broken temporary directory must not stop a rewrite that does not need it.
                    Err(_) if location == Location::Temporary => {}
                    Err(error) if sys::is_out_of_reach(&error) => {}
                    Err(error) => return Err(error).during(LOOKING),
                }
            }
        }
        Ok(Self(found))
    }
}

/// What became of a set that had no record when we first looked.
enum CleanUp {
    /// It is removed, or alive, and no concern of ours.
    Done,
    /// It has a record after all, or holds files that we cannot account for.
    NeedsItsJournal,
}

impl Recovery<'_> {
    /// Looks for an uncommitted set that `file` belongs to. On the way it removes what finished
    /// sets have left.
    pub fn find(&mut self, file: &Place, containers: &Containers) -> Step<Option<Uncommitted>> {
        for (location, path) in &containers.0 {
            if let Some(set) = self.search_container(path, *location, file)? {
                return Ok(Some(set));
            }
        }
        Ok(None)
    }

    fn search_container(
        &mut self,
        path: &Path,
        location: Location,
        file: &Place,
    ) -> Step<Option<Uncommitted>> {
        let Some(open) = unless_gone(container::open(path).during(LOOKING))? else {
            return Ok(None);
        };
        let Some(names) = unless_gone(open.known.list().during(LOOKING))? else {
            return Ok(None);
        };
        for id in names.iter().filter_map(|name| id_in_name(name)) {
            if !self.seen.may_concern(id, &file.name) {
                continue;
            }
            if let Some(set) = unless_gone(self.inspect(&open, location, id, file))?.flatten() {
                return Ok(Some(set));
            }
        }
        drop(open);
        if !self.settings.dry_run {
            // If it stays behind empty, the next run tries again.
            let _ = container::remove_if_empty(path, Durability::NoSync);
        }
        Ok(None)
    }

    /// Looks at the set `id`, which has a name in `container`.
    fn inspect(
        &mut self,
        container: &OpenDirectory,
        location: Location,
        id: u64,
        file: &Place,
    ) -> Step<Option<Uncommitted>> {
        let opened = PrivateDirectory::open(container, &file.directory, location, id);
        let Some(mut private) = if_present(opened).during(LOOKING)? else {
            // Only its lock file is left. Taking that over removes it.
            lock::lock_set_id(container, id, Patience::Once, self.settings)?;
            return Ok(None);
        };
        if location == Location::Near && private.directory.is_empty() {
            private = behind_marker(&file.directory, id)?.unwrap_or(private);
        }

        // We act only on what we, root or the directory's owner has made. If it is by the file's
        // owner, it is probably a real set of theirs. Anyone else may have planted it.
        if !private.is_trusted_by(&private.served.stat) && !private.directory.is_empty() {
            let stat = file.stat().during(LOOKING)?;
            if stat.is_some_and(|stat| private.is_trusted_by(&stat)) {
                self.give_up(&private, file, "its journal is another user's")?;
            } else if self.lock_if_left_behind(&private, file)?.is_some() {
                self.warnings.add_untrusted(&private.directory.path);
                self.seen.dismiss(id);
            }
            return Ok(None);
        }
        match self.inspect_trusted(&private, file) {
            Err(cause) if cause.is(sys::is_denied) => {
                self.give_up(&private, file, "we may not read its journal")?;
                Ok(None)
            }
            other => other,
        }
    }

    fn inspect_trusted(
        &mut self,
        private: &PrivateDirectory,
        file: &Place,
    ) -> Step<Option<Uncommitted>> {
        let leader = leader_of(private)?;
        let is_kept = private.has(KEPT).during(LOOKING)?;
        let Some(leader) = leader else {
            if private.has(STAGING).during(LOOKING)? {
                self.remove_if_dead(private, file)?;
            } else if !is_kept {
                self.give_up(private, file, "its journal is out of reach")?;
            }
            return Ok(None);
        };
        if !leader.has(UNCOMMITTED).during(LOOKING)? {
            if is_kept {
                return Ok(None);
            }
            if let CleanUp::Done = self.clean_up(private, &leader, patience(private, file))? {
                return Ok(None);
            }
        }
        if leader.has(KEPT).during(LOOKING)? && self.kept_sets == KeptSets::Ignore {
            return Ok(None);
        }

        let journal = leader.read(JOURNAL).during(LOOKING)?.unwrap_or_default();
        let fault = match journal.condition {
            Condition::Whole => None,
            Condition::Torn => Some("its journal is damaged"),
            Condition::OtherVersion => Some("its journal is of another version"),
        };
        if let Some(reason) = fault {
            self.give_up(&leader, file, reason)?;
            return Ok(None);
        }
        self.seen.remember(leader.id, &journal.files);
        if !lists_file(&journal, &leader, file).during(LOOKING)? {
            return Ok(None);
        }
        Ok(Some(Uncommitted { leader, journal }))
    }

    /// Removes a set without a record, unless it is alive. It died before it had changed any file,
    /// or after its commit or rollback.
    fn clean_up(
        &mut self,
        private: &PrivateDirectory,
        leader: &PrivateDirectory,
        patience: Patience,
    ) -> Step<CleanUp> {
        let Some(locks) = self.lock_if_dead(&leader.container, leader.id, patience)? else {
            return Ok(CleanUp::Done);
        };
        // The set may have been alive when we first looked, so we look again under the lock.
        if pointer_to_leader(leader)?.is_some() {
            // We took it for the leader only because it was still being made.
            return Ok(CleanUp::Done);
        }
        let names = leader.directory.list().during(LOOKING)?;
        let journal = leader.read(JOURNAL).during(LOOKING)?;
        if names.iter().any(|name| name == UNCOMMITTED) {
            return Ok(CleanUp::NeedsItsJournal);
        }
        let journal = match journal {
            Some(journal) if journal.condition != Condition::OtherVersion => journal,
            None if can_lack_a_journal(&names) => Journal::default(),
            _ => return Ok(CleanUp::NeedsItsJournal),
        };

        let mut privates = vec![Arc::new(leader.clone())];
        for line in journal.directories.iter().skip(1) {
            // One that we cannot reach is left to a run in its own directory.
            if let Ok(Some(other)) = follower(leader, line) {
                privates.push(Arc::new(other));
            }
        }
        // This one is usually in the list already, and a second removal does no harm. But a power
        // cut may have cost the journal the line that leads to it.
        privates.push(Arc::new(private.clone()));
        if !self.settings.dry_run {
            self.remove_set(&privates, &journal, locks);
        }
        Ok(CleanUp::Done)
    }

    /// For a private directory that was cut off from its leader while the set was staging.
    fn remove_if_dead(&mut self, private: &PrivateDirectory, file: &Place) -> Step<()> {
        let Some(locks) = self.lock_if_left_behind(private, file)? else { return Ok(()) };
        // It may have got further while it was alive.
        if private.has(STAGING).during(LOOKING)? && !self.settings.dry_run {
            self.remove_set(&[Arc::new(private.clone())], &Journal::default(), locks);
        }
        Ok(())
    }

    /// Warns of a set that we cannot roll back, unless it is alive.
    fn give_up(&mut self, private: &PrivateDirectory, file: &Place, reason: &str) -> Step<()> {
        if self.lock_if_left_behind(private, file)?.is_some() {
            self.warn_not_rolled_back(reason, &[Arc::new(private.clone())]);
            self.seen.dismiss(private.id);
        }
        Ok(())
    }

    /// Takes the locks on the set's id, if the set has ended and left `private` behind.
    fn lock_if_left_behind(
        &self,
        private: &PrivateDirectory,
        file: &Place,
    ) -> Step<Option<Vec<Lock>>> {
        let locks = self.lock_if_dead(&private.container, private.id, patience(private, file))?;
        if locks.is_none() || lock::is_id_locked_above(&private.container, private.id) {
            return Ok(None);
        }
        // The locks are also free if the set has just finished, and then its directory is gone.
        let is_left = private.directory.is_at(&private.directory.path);
        Ok(if is_left { locks } else { None })
    }
}

/// The id of the set that a name in a container belongs to. That is the name of a private
/// directory or a marker, or on a share that of a lock file, which can outlive them.
fn id_in_name(name: &OsStr) -> Option<u64> {
    let digits = name.to_str()?.trim_start_matches(".rewrite-").trim_end_matches(".lock");
    journal::parse_number(digits)
}

/// The private directory of the set `id` in the nearest ancestor of `marked` that has one.
fn behind_marker(marked: &Directory, id: u64) -> Step<Option<PrivateDirectory>> {
    for path in marked.real_path().ancestors().skip(1) {
        // The set could not have used an ancestor that cannot be opened.
        let Ok(ancestor) = OpenDirectory::open(path) else { continue };
        match PrivateDirectory::find(&ancestor.known, Location::Near, id).during(LOOKING)? {
            Some(private) if !private.directory.is_empty() => return Ok(Some(private)),
            // There is none, or it is another marker.
            _ => {}
        }
    }
    Ok(None)
}

/// The content of the file `leader`, if `private` has a whole one.
fn pointer_to_leader(private: &PrivateDirectory) -> Step<Option<Journal>> {
    let pointer = private.read(LEADER).during(LOOKING)?;
    Ok(pointer.filter(|pointer| pointer.condition == Condition::Whole))
}

/// The leader of the set, which is `private` itself if that points to no other.
/// It returns `None` if the leader is out of reach.
fn leader_of(private: &PrivateDirectory) -> Step<Option<PrivateDirectory>> {
    let pointer = pointer_to_leader(private)?.unwrap_or_default();
    match pointer.directories.first() {
        Some(line) => follow_line(private, line).during(LOOKING),
        None => Ok(Some(private.clone())),
    }
}

/// Whether a crash can have left a private directory with these names and no journal.
fn can_lack_a_journal(names: &[OsString]) -> bool {
    if names.iter().any(|name| name == STAGING) {
        return true;
    }
    let is_written_first = |name: &OsString| name == IGNORE || name == LEADER;
    let was_just_made = names.iter().all(is_written_first);
    // After a power cut, btrfs may have only the files that were synced themselves: the parts.
    let has_only_parts = !names.iter().any(is_written_first);
    was_just_made || has_only_parts
}

fn lists_file(journal: &Journal, leader: &PrivateDirectory, file: &Place) -> io::Result<bool> {
    let hash = caseless_hash(&file.name);
    for line in &journal.files {
        let Some(name) = line.path.file_name() else { continue };
        if caseless_hash(name) != hash {
            continue;
        }
        let served = &journal.directories[line.directory].path;
        let path = leader.served.real_path().join(served).join(&line.path);
        let is_beside = path.parent().is_some_and(|parent| file.directory.is_at(parent));
        if is_beside && spelling::is_same_name(file, name)? {
            return Ok(true);
        }
    }
    Ok(false)
}

/// On a share it takes seconds to be sure that a lock file is abandoned. That wait is worth it
/// only for a set that has a part of our file.
fn patience(private: &PrivateDirectory, file: &Place) -> Patience {
    for part in [Part::New, Part::Old, Part::Mode] {
        if let Ok(Some(_)) = private.part(file, part).stat() {
            return Patience::UntilSure;
        }
    }
    Patience::Once
}
