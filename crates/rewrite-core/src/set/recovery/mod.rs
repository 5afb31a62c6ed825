//! What a run does about a set that a crash has interrupted: `search` finds it, and `replay` rolls
//! it back.
//!
//! A journal is input. It counts only if we, root or a directory's owner made its private
//! directory, and it reaches only the files under a directory that has one of the same set.

mod replay;
mod search;
mod seen;

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub(crate) use self::search::Outers;
pub(crate) use self::seen::SeenSets;
use crate::error::cause::{During, Step};
use crate::fs::directory::{Directory, OpenDirectory};
use crate::lock::{self, Lock, Patience};
use crate::outcome::{WarningKind, Warnings};
use crate::printable::{plain, printable};
use crate::set::journal::{Journal, Site};
use crate::set::private::{self, Store};
use crate::settings::Settings;
use crate::sys;

const LOOKING: &str = "look for the journal of an interrupted run";
/// A set's id with this bit changed is the hash of its second lock.
const TURN: u64 = 1;

/// A set that has changed a file of ours, or may have, and was not committed.
#[derive(Debug)]
pub(crate) struct Uncommitted {
    leader: Store,
    journal: Journal,
}

/// One call's view of the sets that it meets.
#[derive(Debug)]
pub(crate) struct Recovery<'a> {
    pub settings: &'a Settings,
    pub has_follow_up: bool,
    pub seen: &'a SeenSets,
    pub warnings: &'a mut Warnings,
}

impl Recovery<'_> {
    fn remove(&mut self, stores: &[Arc<Store>], marked: &[PathBuf], locks: Vec<Lock>) {
        // On a share each has a lock file, and taking that over removes it. Or the next run does.
        for store in stores.iter().filter(|it| !it.outer.is(&stores[0].outer)) {
            let take = |outer| lock::lock_hash(&outer, store.id, Patience::None, self.settings);
            let _ = store.outer.open().map(take);
        }
        let removed = private::remove_all(stores, marked, locks, false, true);
        if let (Err(error), Some(leader)) = (removed, stores.first()) {
            let text =
                format!("cannot remove {}: {}", printable(&leader.directory.path), plain(&error));
            self.warnings.add(WarningKind::Leftover, &text);
            self.seen.dismiss(leader.id);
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

    fn warn_not_rolled_back(&mut self, reason: &str, stores: &[Arc<Store>]) {
        let paths: Vec<_> = stores.iter().map(|store| printable(&store.directory.path)).collect();
        let text = format!(
            "an earlier run was interrupted, and is not rolled back because {reason}; its old files are kept in {}",
            paths.join(" and ")
        );
        self.warnings.add(WarningKind::Interrupted, &text);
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

/// The directories that may have a marker. One that is missed is removed by the next run there.
fn marked_directories(leader: &Store, journal: &Journal) -> Vec<PathBuf> {
    let ways = journal.files.iter().filter_map(|file| Some((file.directory, file.path.parent()?)));
    let mut ways: Vec<_> = ways.filter(|(_, way)| *way != Path::new("")).collect();
    ways.dedup();
    let top = |index: usize| leader.top.real_path().join(&journal.directories[index].1);
    ways.into_iter().map(|(index, way)| top(index).join(way)).collect()
}
