//! Finding the uncommitted set that a file belongs to.

use std::path::PathBuf;
use std::sync::Arc;

use super::{LOOKING, Recovery, Uncommitted, marked_directories, open_store, unless_gone};
use crate::error::cause::{During, Step};
use crate::fs::directory::{Directory, OpenDirectory, Place};
use crate::fs::names::name_hash;
use crate::lock::{self, Patience};
use crate::set::journal::{self, Condition, FileLine, Journal, Site};
use crate::set::private::{
    IGNORE, JOURNAL, KEPT, LEADER, Part, Store, UNCOMMITTED, open_outer, outer_paths, tidy_outer,
};
use crate::sys::{self, Kind, if_present};

/// The outer directories that exist for one directory. Nearly always there are none.
#[derive(Debug)]
pub(crate) struct Outers(Vec<(Site, PathBuf)>);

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
                let Some(id) = digits
                    .and_then(journal::number)
                    .filter(|id| self.seen.may_concern(*id, &file.name))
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
        if has(&leader, KEPT)? && !self.has_follow_up {
            return Ok(None);
        }
        let journal = leader.read(JOURNAL).during(LOOKING)?.unwrap_or_default();
        match journal.condition {
            Condition::Whole => self.seen.remember(leader.id, &journal.files),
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
            self.seen.dismiss(store.id);
        }
        Ok(None)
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
