//! Finding the set that a crash has interrupted, and rolling it back.
//!
//! A journal is input. It counts only if we, root or a directory's owner made its private
//! directory, and it reaches only the files under a directory that has one of the same set.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, PoisonError};

use crate::commit::journal::{self, Condition, FileLine, Journal, Site};
use crate::commit::store::{
    self, IGNORE, JOURNAL, KEPT, LEADER, Part, Store, UNCOMMITTED, open_outer, outer_paths,
    tidy_outer,
};
use crate::commit::undo::{Entry, State};
use crate::error::cause::{Cause, During, Step};
use crate::error::printable::{plain, printable};
use crate::fs::directory::{Directory, OpenDirectory, Place, SyncedDirectories};
use crate::fs::names::name_hash;
use crate::fs::parents::Parents;
use crate::lock::set::SetLocks;
use crate::lock::{self, Lock, Patience};
use crate::original::writers::Writers;
use crate::outcome::{WarningKind, Warnings};
use crate::settings::Settings;
use crate::sys::{self, Kind, if_present};

const LOOKING: &str = "look for the journal of an interrupted run";
/// A set's id with this bit changed is the hash of its second lock.
const TURN: u64 = 1;
const RECOVERING: &str = "roll back an interrupted run";

/// A set that has changed a file of ours, or may have, and was not committed.
#[derive(Debug)]
pub(crate) struct Uncommitted {
    leader: Store,
    journal: Journal,
}

/// The outer directories that exist for one directory. Nearly always there are none.
#[derive(Debug)]
pub(crate) struct Outers(Vec<(Site, PathBuf)>);

/// One call's view of the sets that it meets.
#[derive(Debug)]
pub(crate) struct Recovery<'a> {
    pub settings: &'a Settings,
    pub parents: &'a Parents,
    pub warnings: &'a mut Warnings,
}

impl Outers {
    /// Only a file that is written in place can have its set in the temporary directory.
    pub fn of(served: &Directory, is_in_place: bool) -> Step<Self> {
        let mut found = Vec::new();
        for site in [Site::Near, Site::Temporary].into_iter().take(1 + usize::from(is_in_place)) {
            for path in outer_paths(served.real_path(), site) {
                if served.capabilities.has_server {
                    // NFS forgets that a name was missing only when it sees its directory change.
                    let _ = path.parent().map(sys::stat_path);
                }
                match sys::stat_link(&path) {
                    Ok(stat) => {
                        found.extend((stat.kind == Kind::Directory).then_some((site, path)))
                    }
                    Err(error) if site == Site::Temporary || sys::is_out_of_reach(&error) => {}
                    Err(error) => return Err(error).during(LOOKING),
                }
            }
        }
        Ok(Self(found))
    }
}

impl Recovery<'_> {
    /// Looks for a set that `file` belongs to. On the way it removes what finished ones have left.
    pub fn find(&mut self, file: &Place, outers: &Outers) -> Step<Option<Uncommitted>> {
        for (site, path) in &outers.0 {
            let listed = open_outer(path).and_then(|outer| Ok((outer.known.list()?, outer)));
            let Some((names, outer)) = unless_gone(listed.during(LOOKING))? else { continue };
            for name in &names {
                // On a share, a set's lock file can outlive its directory.
                let digits = name
                    .to_str()
                    .map(|it| it.trim_start_matches(".rewrite-").trim_end_matches(".lock"));
                let Some(id) =
                    digits.and_then(journal::number).filter(|id| self.may_concern(*id, file))
                else {
                    continue;
                };
                if let Some(Some(set)) = unless_gone(self.inspect(&outer, *site, id, file))? {
                    return Ok(Some(set));
                }
            }
            drop(outer);
            // It is empty, and the next run tries again.
            let _ = (!self.settings.dry_run).then(|| tidy_outer(path, false));
        }
        Ok(None)
    }

    fn may_concern(&self, id: u64, file: &Place) -> bool {
        let met = self.parents.sets_met.lock().unwrap_or_else(PoisonError::into_inner);
        let names = met.iter().rfind(|(other, _)| *other == id);
        names.is_none_or(|(_, names)| names.contains(&name_hash(&file.name)))
    }

    /// From now on, this call looks at the set only for files with one of these names.
    fn remember(&self, id: u64, files: &[FileLine]) {
        let names = files.iter().filter_map(|file| file.path.file_name()).map(name_hash).collect();
        let mut met = self.parents.sets_met.lock().unwrap_or_else(PoisonError::into_inner);
        met.retain(|(other, _)| *other != id);
        met.push((id, names));
    }

    fn inspect(
        &mut self,
        outer: &OpenDirectory,
        site: Site,
        id: u64,
        file: &Place,
    ) -> Step<Option<Uncommitted>> {
        let Some(mut store) =
            if_present(Store::open(outer, &file.directory, site, id)).during(LOOKING)?
        else {
            // Taking an abandoned lock file over removes it.
            return lock::lock_hash(outer, id, Patience::None, self.settings).map(|_| None);
        };
        let above = file.directory.real_path().ancestors().skip(1);
        for path in above.filter(|_| site == Site::Near) {
            if !store.directory.is_empty() {
                break;
            }
            let top = OpenDirectory::open(path).ok();
            let found =
                top.map(|top| Store::find(&top.known, site, id)).transpose().during(LOOKING)?;
            store = found.flatten().filter(|found| !found.directory.is_empty()).unwrap_or(store);
        }
        if !store.is_trusted_by(&store.top.stat) && !store.directory.is_empty() {
            let is_owners =
                file.stat().during(LOOKING)?.is_some_and(|stat| store.is_trusted_by(&stat));
            return self.give_up(
                &store,
                file,
                is_owners.then_some("its journal is another user's"),
            );
        }
        match self.follow(&store, file) {
            Err(cause) if cause.is(sys::is_denied) => {
                self.give_up(&store, file, Some("we may not read its journal"))
            }
            other => other,
        }
    }

    /// From any private directory of a set to its leader.
    fn follow(&mut self, store: &Store, file: &Place) -> Step<Option<Uncommitted>> {
        let way =
            store.read(LEADER).during(LOOKING)?.filter(|way| way.condition == Condition::Whole);
        let leader = match way.as_ref().and_then(|way| way.directories.first()) {
            Some(way) => open_store(store, way).during(LOOKING)?,
            None => Some(store.clone()),
        };
        let has = |store: &Store, name| store.has(name).during(LOOKING);
        let is_kept = has(store, KEPT)?;
        let Some(leader) = leader else {
            return if is_kept {
                Ok(None)
            } else {
                self.give_up(store, file, Some("its journal is out of reach"))
            };
        };
        if !has(&leader, UNCOMMITTED)?
            && (is_kept || self.clean_up(store, &leader, patience(store, file))?)
        {
            return Ok(None);
        }
        if has(&leader, KEPT)? && !self.settings.has_follow_up {
            return Ok(None);
        }
        let journal = leader.read(JOURNAL).during(LOOKING)?.unwrap_or_default();
        match journal.condition {
            Condition::Whole => self.remember(leader.id, &journal.files),
            Condition::Torn => return self.give_up(&leader, file, Some("its journal is damaged")),
            Condition::OtherVersion => {
                return self.give_up(&leader, file, Some("its journal is of another version"));
            }
        }
        let is_ours = |line: &FileLine| {
            let path = || {
                leader.top.real_path().join(&journal.directories[line.directory].1).join(&line.path)
            };
            line.path.file_name().map(name_hash) == Some(name_hash(&file.name))
                && path().parent().is_some_and(|parent| file.directory.is_at(parent))
        };
        Ok(journal.files.iter().any(is_ours).then_some(Uncommitted { leader, journal }))
    }

    /// For a set without a record: it is still staging, or has changed nothing, or is committed.
    /// Returns `false` if it turns out to be none of these.
    fn clean_up(&mut self, store: &Store, leader: &Store, patience: Patience) -> Step<bool> {
        let Some(lock) = self.lock(&leader.outer, leader.id, patience)? else { return Ok(true) };
        if leader.read(LEADER).during(LOOKING)?.is_some_and(|way| way.condition == Condition::Whole)
        {
            // It was still being made when we first looked, and is no leader.
            return Ok(true);
        }
        let names = leader.directory.list().during(LOOKING)?;
        let journal = match leader.read(JOURNAL).during(LOOKING)? {
            _ if names.iter().any(|name| name == UNCOMMITTED) => return Ok(false),
            Some(journal) if journal.condition != Condition::OtherVersion => journal,
            None if names.iter().all(|name| name == IGNORE || name == LEADER) => Journal::default(),
            // After a power cut, btrfs may have only the files that were synced themselves.
            None if !names.iter().any(|name| name == IGNORE || name == LEADER) => {
                Journal::default()
            }
            _ => return Ok(false),
        };
        let others = journal
            .directories
            .iter()
            .skip(1)
            .filter_map(|way| open_store(leader, way).ok().flatten());
        // A power cut may have cost the journal the line that leads to `store`.
        let stores: Vec<_> = [leader.clone()]
            .into_iter()
            .chain(others)
            .chain([store.clone()])
            .map(Arc::new)
            .collect();
        if !self.settings.dry_run {
            self.remove(&stores, &marked_directories(leader, &journal), lock);
        }
        Ok(true)
    }

    fn remove(&mut self, stores: &[Arc<Store>], marked: &[PathBuf], locks: Vec<Lock>) {
        // On a share each has a lock file, and taking that over removes it. Or the next run does.
        for store in stores.iter().filter(|it| !it.outer.is(&stores[0].outer)) {
            let take = |outer| lock::lock_hash(&outer, store.id, Patience::None, self.settings);
            let _ = store.outer.open().map(take);
        }
        let removed = store::remove_all(stores, marked, locks, false, true);
        if let (Err(error), Some(leader)) = (removed, stores.first()) {
            let text =
                format!("cannot remove {}: {}", printable(&leader.directory.path), plain(&error));
            self.warnings.add(WarningKind::Leftover, &text);
            self.remember(leader.id, &[]);
        }
    }

    /// `None` if the set is alive. Those who look take turns by a second lock, so that the set's
    /// own is busy for no other reason.
    fn lock(&self, outer: &Arc<Directory>, id: u64, patience: Patience) -> Step<Option<Vec<Lock>>> {
        let outer = outer.open().during(LOOKING)?;
        let turn = lock::lock_hash(&outer, id ^ TURN, Patience::Unlimited, self.settings)?;
        let own = lock::lock_hash(&outer, id, patience, self.settings)?;
        Ok(own.map(|own| [own].into_iter().chain(turn).collect()))
    }

    /// Warns of a set that we cannot use, unless it is alive. Without a reason, it may be planted.
    fn give_up(
        &mut self,
        store: &Store,
        file: &Place,
        reason: Option<&str>,
    ) -> Step<Option<Uncommitted>> {
        let lock = self.lock(&store.outer, store.id, patience(store, file))?;
        if lock.is_some() && store.directory.is_at(&store.directory.path) {
            match reason {
                Some(reason) => self.warn_not_rolled_back(reason, &[Arc::new(store.clone())]),
                None => self.warnings.add_planted(&store.directory.path),
            }
            self.remember(store.id, &[]);
        }
        Ok(None)
    }

    fn warn_not_rolled_back(&mut self, reason: &str, stores: &[Arc<Store>]) {
        let paths: Vec<_> = stores.iter().map(|store| printable(&store.directory.path)).collect();
        let text = format!(
            "an earlier run was interrupted, and is not rolled back because {reason}; its old files are kept in {}",
            paths.join(" and ")
        );
        self.warnings.add(WarningKind::Interrupted, &text);
    }

    /// Rolls the set back if it can, and warns in any case. The caller must hold no lock.
    pub fn recover(&mut self, Uncommitted { leader, journal }: Uncommitted) -> Step<()> {
        let id = leader.id;
        let loaded = load(&leader, &journal);
        let paths: Vec<PathBuf> =
            loaded.iter().flat_map(|it| &it.1).map(|entry| entry.place.path()).collect();
        let paths: Vec<&Path> = paths.iter().map(PathBuf::as_path).collect();
        let settings = Settings {
            replace_symlink: true,
            make_parents: None,
            no_sync: false,
            ..self.settings.for_any_name()
        };
        let held =
            SetLocks::acquire(&paths, &settings, &Parents::default(), sys::spare_descriptors() / 4);
        let _held = held.map_err(|(_, cause)| cause)?;

        // It may be alive without its files' locks, or another run may have been faster.
        let lock = unless_gone(self.lock(&leader.outer, id, Patience::UntilSure))?.flatten();
        let has = |name| unless_gone(leader.has(name).during(LOOKING)).map(|it| it == Some(true));
        if let (Some(lock), true) = (lock, has(UNCOMMITTED)?) {
            match loaded {
                Ok((stores, _)) if has(KEPT)? => {
                    self.warn_not_rolled_back("a file has changed since", &stores)
                }
                Ok((stores, entries)) => match self.roll_back(&stores, &entries, &settings) {
                    Ok(true) => self.remove(&stores, &marked_directories(&leader, &journal), lock),
                    Ok(false) => {}
                    Err(cause) if cause.is(sys::is_denied) => {
                        self.warn_not_rolled_back("we lack the rights", &stores)
                    }
                    Err(cause) => return Err(cause),
                },
                Err(error) if sys::is_out_of_reach(&error) => {
                    self.warn_not_rolled_back(
                        "some of its files are out of reach",
                        &[Arc::new(leader)],
                    );
                }
                Err(error) => return Err(error).during(RECOVERING),
            }
        }
        self.remember(id, &[]);
        Ok(())
    }

    /// Returns whether the set is rolled back, and its record gone.
    fn roll_back(
        &mut self,
        stores: &[Arc<Store>],
        entries: &[Entry],
        settings: &Settings,
    ) -> Step<bool> {
        let mut states = Vec::new();
        for entry in entries {
            let state = entry.state(true).during(RECOVERING)?;
            let is_renamed =
                state == State::New && entry.in_place_part().during(RECOVERING)?.is_none();
            let has_lost_old = is_renamed
                && entry.before.is_some()
                && entry.part(Part::Old).path_unless_gone().is_none();
            if is_renamed && !settings.dry_run {
                entry
                    .place
                    .directory
                    .open()
                    .and_then(|it| it.check_writable())
                    .during(RECOVERING)?;
            }
            states.push(if has_lost_old { State::Foreign } else { state });
        }
        let foreign = states.iter().position(|state| *state == State::Foreign);
        let reason = foreign
            .map(|index| format!("{} has changed since", printable(entries[index].place.path())));
        if settings.dry_run {
            self.warn_not_rolled_back(reason.as_deref().unwrap_or("this is a dry run"), stores);
            return Ok(false);
        }
        let (writers, mut synced, mut left) =
            (Writers::default(), SyncedDirectories::default(), Vec::new());
        for (entry, state) in entries.iter().zip(states).rev() {
            let path = printable(entry.place.path());
            // Nobody has built on a mixture, so that is mended in any case.
            let is_due = state == State::Torn || (state == State::New && reason.is_none());
            match is_due.then(|| entry.roll_back(settings, &writers, self.warnings)) {
                Some(Ok(())) if reason.is_some() => {
                    self.warnings.add(
                        WarningKind::Interrupted,
                        &format!("{path} was half written, and has its old content again"),
                    );
                }
                Some(Err(failure)) => {
                    let is_back = !failure.has_changed_the_file();
                    let state =
                        failure.end_state.map(|state| format!("; {state}")).unwrap_or_default();
                    let text = format!("{path}: {}{state}", failure.cause);
                    if is_back {
                        self.warnings.add(WarningKind::Interrupted, &text);
                        left.extend(
                            entry.part(Part::Undone).path_unless_gone().map(|_| &entry.store),
                        );
                        continue;
                    }
                    self.warn_not_rolled_back(
                        &format!("the rollback stopped, perhaps halfway, at {text}"),
                        stores,
                    );
                    // What lasts must not stop every later run, but a failing disk stops this one.
                    let is_lasting = failure.cause.is(sys::is_irreplaceable)
                        || matches!(failure.cause, Cause::Conflict(_));
                    return if is_lasting { Ok(false) } else { Err(failure.cause) };
                }
                // It is no copy to keep, and may be a hard link to the file itself.
                None if state == State::Old && reason.is_some() => {
                    entry.part(Part::Old).remove().during(RECOVERING)?
                }
                _ => {}
            }
        }
        if let Some(reason) = reason {
            stores.iter().try_for_each(|store| store.keep()).during(RECOVERING)?;
            self.warn_not_rolled_back(&reason, stores);
            return Ok(false);
        }
        entries
            .iter()
            .try_for_each(|entry| synced.sync(&entry.place.directory))
            .during(RECOVERING)?;
        if let Some(leader) = stores.first() {
            let removed = leader.directory.place(UNCOMMITTED).remove();
            removed.and_then(|()| leader.directory.sync_names()).during(RECOVERING)?;
        }
        left.iter().try_for_each(|store| store.keep()).during(RECOVERING)?;
        let text =
            "an earlier run was interrupted, and all the files that it had changed are rolled back";
        self.warnings.add(WarningKind::Interrupted, text);
        Ok(true)
    }
}

/// An abandoned lock file is worth a wait only for a set that has our file.
fn patience(store: &Store, file: &Place) -> Patience {
    let has = |part: &Part| matches!(store.part(file, *part).stat(), Ok(Some(_)));
    if [Part::New, Part::Old, Part::Mode].iter().any(has) {
        Patience::UntilSure
    } else {
        Patience::None
    }
}

/// A set that is alive can remove its directories while we look, and another user's can be closed to us.
fn unless_gone<T>(result: Step<T>) -> Step<Option<T>> {
    match result {
        Err(cause) if cause.is(|error| sys::is_out_of_reach(error) || sys::is_stale(error)) => {
            Ok(None)
        }
        other => other.map(Some),
    }
}

/// Another private directory of the set that `from` belongs to, if it is there and can be trusted.
fn open_store(from: &Store, (site, way): &(Site, PathBuf)) -> io::Result<Option<Store>> {
    let top = match OpenDirectory::open(&from.top.real_path().join(way)) {
        Err(error) if sys::is_out_of_reach(&error) => return Ok(None),
        top => top?.known,
    };
    let is_alike = |store: &Store| {
        let is_same_user = store.directory.stat.owner == from.directory.stat.owner;
        store.is_trusted_by(&top.stat)
            && (is_same_user || sys::is_ours_or_roots(&from.directory.stat))
    };
    Ok(Store::find(&top, *site, from.id)?.filter(is_alike))
}

/// Opens the private directories and the files' own, with the leader first.
fn load(leader: &Store, journal: &Journal) -> io::Result<(Vec<Arc<Store>>, Vec<Entry>)> {
    let mut stores = vec![Arc::new(leader.clone())];
    for way in journal.directories.iter().skip(1) {
        stores.push(Arc::new(open_store(leader, way)?.ok_or(io::ErrorKind::NotFound)?));
    }
    let (mut entries, mut last): (Vec<Entry>, Option<(usize, &Path, OpenDirectory)>) =
        (Vec::new(), None);
    for FileLine { directory: index, path, before, after } in &journal.files {
        let (store, (way, name)) =
            (&stores[*index], path.parent().zip(path.file_name()).ok_or(io::ErrorKind::NotFound)?);
        let directory = match last.take().filter(|last| (last.0, last.1) == (*index, way)) {
            Some((.., directory)) => directory,
            None => match store.top.open()?.descend(way) {
                // A file that was created is gone with its directory.
                Err(error) if error.kind() == io::ErrorKind::NotFound && before.is_none() => {
                    continue;
                }
                directory => directory?,
            },
        };
        if !store.is_trusted_by(&directory.known.stat) {
            return Err(io::ErrorKind::PermissionDenied.into());
        }
        entries.push(Entry {
            place: directory.known.place(name),
            store: Arc::clone(store),
            before: *before,
            after: *after,
        });
        last = Some((*index, way, directory));
    }
    Ok((stores, entries))
}

/// The directories that may have a marker. One that is missed is removed by the next run there.
fn marked_directories(leader: &Store, journal: &Journal) -> Vec<PathBuf> {
    let ways = journal.files.iter().filter_map(|file| Some((file.directory, file.path.parent()?)));
    let mut ways: Vec<_> = ways.filter(|(_, way)| *way != Path::new("")).collect();
    ways.dedup();
    let top = |index: usize| leader.top.real_path().join(&journal.directories[index].1);
    ways.into_iter().map(|(index, way)| top(index).join(way)).collect()
}
