//! Replaying the undo log of an interrupted set, unless someone has built on its files since.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::{LOOKING, Recovery, Uncommitted, marked_directories, open_store, unless_gone};
use crate::error::cause::{Cause, During, Step};
use crate::fs::directory::OpenDirectory;
use crate::fs::durability::{Durability, SyncedDirectories};
use crate::lock::Patience;
use crate::lock::set::SetLocks;
use crate::original::resolve::Directories;
use crate::original::writers::Writers;
use crate::outcome::WarningKind;
use crate::printable::printable;
use crate::set::entry::{Entry, State};
use crate::set::journal::{FileLine, Journal};
use crate::set::private::{KEPT, Part, Store, UNCOMMITTED};
use crate::settings::{Lookup, OnSymlink, Settings};
use crate::sys;

const RECOVERING: &str = "roll back an interrupted run";

impl Recovery<'_> {
    /// Rolls the set back if it can, and warns in any case. The caller must hold no lock.
    pub fn recover(&mut self, Uncommitted { leader, journal }: Uncommitted) -> Step<()> {
        let id = leader.id;
        let has = |name| unless_gone(leader.has(name).during(LOOKING)).map(|it| it == Some(true));
        let loaded = load(&leader, &journal);
        // A set that is kept changes no more, so there is no need to wait for its files.
        let is_kept = has(KEPT)?;
        let entries = loaded.iter().flat_map(|(_, entries)| entries).filter(|_| !is_kept);
        let paths: Vec<PathBuf> = entries.map(|entry| entry.place.path()).collect();
        let paths: Vec<&Path> = paths.iter().map(PathBuf::as_path).collect();
        let lookup = Lookup { symlink: OnSymlink::Replace, ..Lookup::default() };
        let held = SetLocks::acquire(
            &paths,
            lookup,
            self.settings,
            &Directories::default(),
            sys::spare_descriptors() / 4,
        );
        let _held = held.map_err(|(_, cause)| cause)?;

        // It may be alive without its files' locks, or another run may have been faster.
        let lock = unless_gone(self.lock(&leader.outer, id, Patience::UntilSure))?.flatten();
        if let (Some(lock), true) = (lock, has(UNCOMMITTED)?) {
            match loaded {
                Ok((stores, _)) if is_kept || has(KEPT)? => {
                    self.warn_not_rolled_back("a file has changed since", &stores)
                }
                Ok((stores, entries)) => match self.roll_back(&stores, &entries, self.settings) {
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
        self.seen.dismiss(id);
        Ok(())
    }

    /// Returns whether the set is rolled back, and its record gone.
    fn roll_back(
        &mut self,
        stores: &[Arc<Store>],
        entries: &[Entry],
        settings: &Settings,
    ) -> Step<bool> {
        let (states, changed) = examine(entries, settings).during(RECOVERING)?;
        let reason = changed.map(|path| format!("{} has changed since", printable(path)));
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
            match is_due.then(|| entry.roll_back(Durability::Sync, &writers, self.warnings)) {
                Some(Ok(())) if reason.is_some() => {
                    self.warnings.add(
                        WarningKind::Interrupted,
                        &format!("{path} was half written, and has its old content again"),
                    );
                }
                Some(Err(failure)) => {
                    let text = format!("{path}: {failure}");
                    if !failure.has_changed_the_file() {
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
            .try_for_each(|entry| synced.sync(&entry.place.directory, Durability::Sync))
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

/// What each file holds, and the first file or old copy that something else has changed.
fn examine(entries: &[Entry], settings: &Settings) -> io::Result<(Vec<State>, Option<PathBuf>)> {
    let (mut states, mut changed) = (Vec::new(), None);
    for entry in entries {
        let mut state = entry.state(true)?;
        if state == State::New && !settings.dry_run && entry.in_place_part()?.is_none() {
            entry.place.directory.open()?.check_writable()?;
        }
        if state == State::Foreign {
            changed.get_or_insert_with(|| entry.place.path());
        } else if state != State::Old && entry.has_lost_old_file()? {
            changed.get_or_insert_with(|| entry.part(Part::Old).path());
            state = State::Foreign;
        }
        states.push(state);
    }
    Ok((states, changed))
}

/// Opens the private directories and the files' own, with the leader first.
fn load(leader: &Store, journal: &Journal) -> io::Result<(Vec<Arc<Store>>, Vec<Entry>)> {
    let mut stores = vec![Arc::new(leader.clone())];
    for way in journal.directories.iter().skip(1) {
        stores.push(Arc::new(open_store(leader, way)?.ok_or(io::ErrorKind::NotFound)?));
    }
    let (mut entries, mut last): (Vec<Entry>, Option<(usize, &Path, OpenDirectory)>) =
        (Vec::new(), None);
    let changes = journal.files.iter().filter(|file| file.before.or(file.after).is_some());
    for FileLine { directory: index, path, before, after } in changes {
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
