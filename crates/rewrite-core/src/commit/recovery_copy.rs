//! The copy of the old content that exists while we write in place.
//!
//! Its name is how a later run finds it, so it is the same in every release:
//! `.rewrite-HASH.recovery`. The hash is of the file's name, or of its inode
//! number if it has several names. Outside the file's own directory, that directory's
//! real path is hashed as well. The name appears only once the copy is whole.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use crate::cancel::Cancellation;
use crate::error::cause::{Cause, Conflict, During, Failure, Step};
use crate::error::{EndState, Result};
use crate::fs::copy::Source;
use crate::fs::directory::{Place, parent_and_name};
use crate::fs::durability::Durability;
use crate::fs::names::{Known, hash_of};
use crate::fs::staging::{beside_or_temp, in_first_usable};
use crate::fs::temp::{TempFile, TempName};
use crate::fs::transfer::{self, Zeroes};
use crate::original::{Origin, Original};
use crate::outcome::{WarningKind, Warnings};
use crate::printable::printable;
use crate::rewrite::Rewrite;
use crate::sys::{self, Access, DeferredSignals, Stat, if_present};

const SAVING: &str = "save a recovery copy";
const LOOKING: &str = "look for a recovery copy";

/// The best key comes first. `stat` is that of the file itself, if one has the name.
fn keys(file: &Place, stat: Option<&Stat>) -> Vec<Vec<u8>> {
    let by_inode =
        stat.filter(|it| it.links > 1).map(|it| format!("/{}", it.id.inode).into_bytes());
    by_inode.into_iter().chain([sys::name_key(&file.name)]).collect()
}

/// A recovery copy that an earlier run has left of this file.
pub(crate) fn find(original: &Original, warnings: &mut Warnings) -> Step<Option<PathBuf>> {
    if matches!(original.origin, Origin::Nowhere) {
        return Ok(None);
    }
    find_at(&original.place, original.replaced(), original.old(), warnings)
}

/// It is trusted if it could have come from someone who may write `guarded`.
fn find_at(
    file: &Place,
    stat: Option<&Stat>,
    guarded: Option<&Stat>,
    warnings: &mut Warnings,
) -> Step<Option<PathBuf>> {
    let directory = &file.directory;
    // 0.1.0 hashed the path without symlinks even where that leads elsewhere, as from /proc.
    let is_through_proc = directory.real_path().starts_with("/proc");
    let as_released = is_through_proc.then(|| sys::real_path(&directory.path).ok()).flatten();
    let mut found = Vec::new();
    for key in keys(file, stat) {
        let beside = directory.place(Known::Recovery.name(hash_of(&key, None)));
        found.extend(beside.stat().during(LOOKING)?.map(|stat| (beside.path(), stat)));
        for hashed in [directory.real_path()].into_iter().chain(as_released.as_deref()) {
            for mut path in sys::past_temp_directories() {
                path.push(Known::Recovery.name(hash_of(&key, Some(hashed))));
                // A temporary directory that we cannot look into holds nothing of ours.
                found.extend(sys::stat_link(&path).ok().map(|stat| (path, stat)));
            }
        }
    }
    for (path, stat) in found {
        if sys::is_trusted(&path, &stat, guarded) {
            return Ok(Some(path));
        }
        warnings.add_planted(&path);
    }
    Ok(None)
}

fn open(path: &Path) -> io::Result<(File, Place)> {
    let place = parent_and_name(path).map(|(parent, name)| parent.known.place(name))?;
    Ok((place.open(Access::Read)?, place))
}

/// Deals with the copy at `path`. It fails unless the file is whole, or may be replaced unread.
pub(crate) fn meet(path: PathBuf, rewrite: &mut Rewrite) -> Step<()> {
    let Rewrite { original, settings, .. } = &*rewrite;
    // Without the lock, the copy may be that of a rewrite that is running.
    let Some((copy, place)) = open(&path).ok().filter(|_| !settings.lock.is_disabled) else {
        return Err(Cause::Unrecovered(path));
    };
    let file = original.old().map(|_| original.file()).transpose()?;
    let is_equal = |file| transfer::is_equal(file, &copy);
    let is_whole = file.as_deref().map_or(Ok(false), is_equal).during(LOOKING)?;
    if !is_whole && (!settings.content.replace_damaged || settings.content.append) {
        return Err(Cause::Unrecovered(path));
    }
    drop(copy);
    rewrite.damaged = Some(Box::new(place));
    if !is_whole {
        let text =
            "an earlier run was interrupted while it wrote into it, so it may have been damaged";
        rewrite.warnings.add(WarningKind::Interrupted, text);
    } else if discard_damaged(rewrite).is_err() {
        return Err(Cause::Unrecovered(path));
    }
    Ok(())
}

/// Removes the copy of an earlier crash, once the file is whole again.
pub(crate) fn discard_damaged(rewrite: &mut Rewrite) -> Result<(), Failure> {
    let Rewrite { original, settings, warnings, damaged, .. } = rewrite;
    let Some(place) = damaged.take().filter(|_| !settings.dry_run) else { return Ok(()) };
    // We may not have written the file, and then its bytes may be only in the page cache.
    let synced = if_present(original.place.open(Access::Read)).and_then(|file| {
        file.filter(|_| sys::HAS_MODES)
            .map_or(Ok(()), |file| settings.durability.sync_file(&file, warnings))
    });
    let removed = synced.during("sync it").and_then(|()| discard(&place, settings.durability));
    removed.map_err(|cause| cause.leaving(EndState::NewWithRecoveryCopy(place.path())))
}

/// Makes a whole, synced copy of the file's old content, before it is written in place.
/// `spare` is a name for it until it is whole, if it belongs beside the file.
pub(crate) fn save(
    rewrite: &mut Rewrite,
    spare: Option<Place>,
) -> Step<(DeferredSignals, TempName)> {
    let Rewrite { original, settings, warnings, damaged, .. } = rewrite;
    let (file, stat) =
        (original.file()?, original.old().ok_or(Cause::Conflict(Conflict::Removed))?);
    let source = Source { file: &file, stat, zeroes: original.zeroes(), widest_mode: None };
    // The copy of an earlier crash is the one to find, and ours is then only for an error.
    let key = damaged.is_none().then(|| keys(&original.place, original.replaced()).swap_remove(0));
    save_as(
        source,
        &original.place,
        key.as_deref(),
        spare,
        settings.durability,
        &settings.cancellation,
        warnings,
    )
}

/// A set's rollback in place needs no copy. But only that warns a run which reaches the file by
/// another hard link, or an earlier release. A full disk is no reason to give the rollback up.
pub(crate) fn save_for_rollback(
    file: &Place,
    old: &File,
    spare: Option<Place>,
    durability: Durability,
) -> DeferredSignals {
    let mut unheard = Warnings::default();
    let mut save = || {
        let (stat, now) = (sys::stat_file(old).ok()?, file.stat().ok()??);
        find_at(file, Some(&now), Some(&now), &mut unheard).ok()?.is_none().then_some(())?;
        let source =
            Source { file: old, stat: &stat, zeroes: Zeroes::LeaveHoles, widest_mode: None };
        save_as(
            source,
            file,
            Some(&keys(file, Some(&now))[0]),
            spare.clone(),
            durability,
            &Cancellation::NEVER,
            &mut unheard,
        )
        .ok()
    };
    let Some((signals, mut copy)) = save() else { return sys::defer_signals() };
    copy.keep();
    signals
}

/// For after that rollback. `old` is the content that the copy must have.
pub(crate) fn discard_after_rollback(
    file: &Place,
    old: &File,
    durability: Durability,
    warnings: &mut Warnings,
) {
    let mut found = None;
    let mut find_and_discard = || {
        let now = file.stat().during(LOOKING)?;
        found = find_at(file, now.as_ref(), now.as_ref(), &mut Warnings::default())?;
        let Some(path) = &found else { return Ok(()) };
        let (copy, place) = open(path).during(LOOKING)?;
        let is_ours = transfer::is_equal(&copy, old).during(LOOKING)?;
        drop(copy);
        if is_ours { discard(&place, durability) } else { Ok(()) }
    };
    if let Err(cause) = find_and_discard() {
        let usual = Known::Recovery.name(hash_of(&sys::name_key(&file.name), None));
        let path = found.unwrap_or_else(|| file.directory.place(usual).path());
        let text = format!("{cause}; {} may be left for the next run", printable(path));
        warnings.add(WarningKind::Leftover, &text);
    }
}

/// Signals wait from the moment that it has a name, because one that ended the process would
/// leave it behind, and the next run would take the file for damaged.
fn save_as(
    source: Source<'_>,
    file: &Place,
    key: Option<&[u8]>,
    spare: Option<Place>,
    durability: Durability,
    cancellation: &Cancellation,
    warnings: &mut Warnings,
) -> Step<(DeferredSignals, TempName)> {
    in_first_usable(beside_or_temp(&file.directory), SAVING, |directory| {
        let elsewhere_for = file.directory.elsewhere_than(&directory.known);
        let place =
            key.map(|key| directory.known.place(Known::Recovery.name(hash_of(key, elsewhere_for))));
        if place.as_ref().map(Place::stat).transpose().during(SAVING)?.flatten().is_some() {
            let taken = "the recovery copy's name is taken";
            return Err(io::Error::new(io::ErrorKind::AlreadyExists, taken)).during(SAVING);
        }
        let (len, zeroes) = (source.stat.len, source.zeroes);
        let copy = TempFile::copy_of(source.file, len, zeroes, directory, cancellation, SAVING)?;
        let signals = sys::defer_signals();
        let at = spare.clone().filter(|_| elsewhere_for.is_none());
        let (file, mut name) = copy.into_named(len, zeroes, at).during(SAVING)?;
        durability.sync_and_close(file, warnings).during(SAVING)?;
        place.map(|place| name.move_to(place)).transpose().during(SAVING)?;
        durability.sync_directory(&name.place.directory).during(SAVING)?;
        Ok((signals, name))
    })
}

/// The removal is synced, or the copy would return after a power cut and stop the next run.
pub(crate) fn discard(copy: &Place, durability: Durability) -> Step<()> {
    copy.remove()
        .and_then(|()| durability.sync_directory(&copy.directory))
        .during("remove the recovery copy")
}
