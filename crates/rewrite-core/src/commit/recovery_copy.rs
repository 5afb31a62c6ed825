//! The copy of the old content that exists while a file is written in place.
//!
//! If a run is killed in the middle of that write, the copy stays. The next run finds it, and
//! refuses to build on a file that may be damaged. Its name appears only once it is whole and
//! synced, and is the same in every release: `.rewrite-HASH.recovery`.
//!
//! It lies beside the file, or else in a temporary directory. The hash is of a *key*: the file's
//! name, or its inode number if it has several names, so that a run under any of them finds it.
//! Outside the file's own directory, the real path of that directory is hashed as well.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use crate::cancel::Cancellation;
use crate::error::EndState;
use crate::error::cause::{Cause, Conflict, During, Failure, Step};
use crate::fs::copy::Source;
use crate::fs::directory::{Place, parent_and_name};
use crate::fs::durability::Durability;
use crate::fs::names::{DerivedName, hash_of};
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

/// The keys of a file, the best first. `stat` is that of the file itself, if one has the name.
fn keys(file: &Place, stat: Option<&Stat>) -> Vec<Vec<u8>> {
    let by_name = sys::name_key(&file.name);
    match stat {
        // No name has a slash, so the two kinds of key cannot be confused.
        Some(stat) if stat.links > 1 => vec![format!("/{}", stat.id.inode).into_bytes(), by_name],
        _ => vec![by_name],
    }
}

/// Looks for a recovery copy that an earlier run has left of this file.
pub(crate) fn find(original: &Original, warnings: &mut Warnings) -> Step<Option<PathBuf>> {
    if matches!(original.origin, Origin::Nowhere) {
        return Ok(None);
    }
    find_at(&original.place, original.replaced(), original.old(), warnings)
}

/// `stat` is as for [`keys`]. A copy counts only if it could have come from someone who may write
/// `guarded`, since anyone can put a file of that name into a shared directory.
fn find_at(
    file: &Place,
    stat: Option<&Stat>,
    guarded: Option<&Stat>,
    warnings: &mut Warnings,
) -> Step<Option<PathBuf>> {
    let directory = &file.directory;
    let mut hashed_paths = vec![directory.real_path().to_owned()];
    if directory.real_path().starts_with("/proc") {
        // 0.1.0 hashed the path without symlinks, even where that leads elsewhere, as from here.
        hashed_paths.extend(sys::real_path(&directory.path).ok());
    }

    let mut found = Vec::new();
    for key in keys(file, stat) {
        let beside = directory.place(DerivedName::Recovery.name(hash_of(&key, None)));
        if let Some(stat) = beside.stat().during(LOOKING)? {
            found.push((beside.path(), stat));
        }
        for hashed in &hashed_paths {
            let name = DerivedName::Recovery.name(hash_of(&key, Some(hashed)));
            for temp in sys::past_temp_directories() {
                let path = temp.join(&name);
                // A temporary directory that we cannot look into holds nothing of ours.
                if let Ok(stat) = sys::stat_link(&path) {
                    found.push((path, stat));
                }
            }
        }
    }
    for (path, stat) in found {
        if sys::is_trusted(&path, &stat, guarded) {
            return Ok(Some(path));
        }
        warnings.add_untrusted(&path);
    }
    Ok(None)
}

fn open(path: &Path) -> io::Result<(File, Place)> {
    let (parent, name) = parent_and_name(path)?;
    let place = parent.known.place(name);
    Ok((place.open(Access::Read)?, place))
}

/// Decides whether a rewrite may go on although [`find`] has found the copy at `path`.
///
/// If the file equals the copy it is whole, and the copy is removed. Otherwise the rewrite fails,
/// unless its new content owes nothing to the old. The copy then stays until the commit.
pub(crate) fn check_found(path: PathBuf, rewrite: &mut Rewrite) -> Step<()> {
    let Rewrite { original, settings, .. } = &*rewrite;
    // Without the lock, the copy may be that of a rewrite that is running.
    if settings.lock.is_disabled {
        return Err(Cause::Unrecovered(path));
    }
    let Ok((copy, place)) = open(&path) else { return Err(Cause::Unrecovered(path)) };
    let is_whole = match original.old() {
        Some(_) => transfer::is_equal(&*original.file()?, &copy).during(LOOKING)?,
        None => false,
    };
    drop(copy);

    if is_whole {
        rewrite.copy_from_crash = Some(Box::new(place));
        return discard_from_crash(rewrite).map_err(|_| Cause::Unrecovered(path));
    }
    if !settings.content.replace_damaged || settings.content.append {
        return Err(Cause::Unrecovered(path));
    }
    rewrite.copy_from_crash = Some(Box::new(place));
    let text = "an earlier run was interrupted while it wrote into it, so it may have been damaged";
    rewrite.warnings.add(WarningKind::Interrupted, text);
    Ok(())
}

/// Removes the copy that an earlier crash has left, if any, once the file is whole again.
pub(super) fn discard_from_crash(rewrite: &mut Rewrite) -> Result<(), Failure> {
    let Some(copy) = rewrite.copy_from_crash.take() else { return Ok(()) };
    if rewrite.settings.dry_run {
        return Ok(());
    }
    // We may not have written the file, and then its bytes may be only in the page cache.
    let synced = sync_file(rewrite).during("sync it");
    let removed = synced.and_then(|()| discard(&copy, rewrite.settings.durability));
    removed.map_err(|cause| cause.leaving(EndState::NewWithRecoveryCopy(copy.path())))
}

fn sync_file(rewrite: &mut Rewrite) -> io::Result<()> {
    match if_present(rewrite.original.place.open(Access::Read))? {
        // Only Windows has no modes, and it cannot sync a file that is open only for reading.
        Some(file) if sys::HAS_MODES => {
            rewrite.settings.durability.sync_file(&file, &mut rewrite.warnings)
        }
        _ => Ok(()),
    }
}

/// Makes a whole, synced copy of the file's old content, before it is written in place.
/// `spare` is as for [`Saving::spare`].
pub(super) fn save(
    rewrite: &mut Rewrite,
    spare: Option<Place>,
) -> Step<(DeferredSignals, TempName)> {
    let Rewrite { original, settings, warnings, copy_from_crash, .. } = rewrite;
    let file = original.file()?;
    let stat = original.old().ok_or(Cause::Conflict(Conflict::Removed))?;
    // The copy from an earlier crash is the one to be found. Ours then serves only after an error.
    let key = match copy_from_crash {
        Some(_) => None,
        None => keys(&original.place, original.replaced()).into_iter().next(),
    };
    let saving = Saving {
        source: Source { file: &file, stat, zeroes: original.zeroes(), widest_mode: None },
        file: &original.place,
        key,
        spare,
        durability: settings.durability,
        cancellation: &settings.cancellation,
    };
    saving.run(warnings)
}

/// Makes a recovery copy of `old` for the time in which a set writes it back into `file`.
///
/// The set itself needs none, since it has its journal. But only the copy warns a run that reaches
/// the file by another hard link, or an earlier release. No failure here, such as a full disk, is
/// a reason to give the rollback up.
pub(crate) fn save_for_rollback(
    file: &Place,
    old: &File,
    spare: Option<Place>,
    durability: Durability,
) -> DeferredSignals {
    match try_save_for_rollback(file, old, spare, durability) {
        Some((signals, mut copy)) => {
            copy.keep();
            signals
        }
        None => sys::defer_signals(),
    }
}

fn try_save_for_rollback(
    file: &Place,
    old: &File,
    spare: Option<Place>,
    durability: Durability,
) -> Option<(DeferredSignals, TempName)> {
    let unheard = &mut Warnings::default();
    let stat = sys::stat_file(old).ok()?;
    let now = file.stat().ok()??;
    if find_at(file, Some(&now), Some(&now), unheard).ok()?.is_some() {
        return None; // The write that was interrupted has left one.
    }
    let saving = Saving {
        source: Source { file: old, stat: &stat, zeroes: Zeroes::LeaveHoles, widest_mode: None },
        file,
        key: keys(file, Some(&now)).into_iter().next(),
        spare,
        durability,
        cancellation: &Cancellation::NEVER,
    };
    saving.run(unheard).ok()
}

/// Removes the file's recovery copy after a set's rollback, if that has the content of `old`.
/// Any other is from another crash.
pub(crate) fn discard_after_rollback(
    file: &Place,
    old: &File,
    durability: Durability,
    warnings: &mut Warnings,
) {
    let stat = file.stat().during(LOOKING);
    let found =
        stat.and_then(|now| find_at(file, now.as_ref(), now.as_ref(), &mut Warnings::default()));
    let (cause, path) = match found {
        Ok(None) => return,
        Ok(Some(path)) => match discard_if_equal(&path, old, durability) {
            Ok(()) => return,
            Err(cause) => (cause, path),
        },
        Err(cause) => {
            let usual = DerivedName::Recovery.name(hash_of(&sys::name_key(&file.name), None));
            (cause, file.directory.place(usual).path())
        }
    };
    let text = format!("{cause}; {} may be left for the next run", printable(path));
    warnings.add(WarningKind::Leftover, &text);
}

fn discard_if_equal(path: &Path, content: &File, durability: Durability) -> Step<()> {
    let (copy, place) = open(path).during(LOOKING)?;
    if !transfer::is_equal(&copy, content).during(LOOKING)? {
        return Ok(());
    }
    drop(copy);
    discard(&place, durability)
}

/// The removal is synced, or the copy would return after a power cut and stop the next run.
pub(super) fn discard(copy: &Place, durability: Durability) -> Step<()> {
    const REMOVING: &str = "remove the recovery copy";
    copy.remove().during(REMOVING)?;
    durability.sync_directory(&copy.directory).during(REMOVING)
}

/// A recovery copy that is to be made.
struct Saving<'a> {
    source: Source<'a>,
    /// The file that it belongs to.
    file: &'a Place,
    /// With `None` it keeps a temporary name, and no later run finds it.
    key: Option<Vec<u8>>,
    /// A name in the private directory of a set, for the time until it is whole. A kill then
    /// leaves nothing beside the file.
    spare: Option<Place>,
    durability: Durability,
    cancellation: &'a Cancellation,
}

impl Saving<'_> {
    /// Signals are deferred from the moment that the copy has a name. One that ended the process
    /// would leave it behind, and the next run would take the file for damaged.
    fn run(&self, warnings: &mut Warnings) -> Step<(DeferredSignals, TempName)> {
        let Source { file: source, stat, zeroes, .. } = self.source;
        in_first_usable(beside_or_temp(&self.file.directory), SAVING, |directory| {
            let elsewhere_for = self.file.directory.elsewhere_than(&directory.known);
            let mut lasting = None;
            if let Some(key) = &self.key {
                let place =
                    directory.known.place(DerivedName::Recovery.name(hash_of(key, elsewhere_for)));
                if place.stat().during(SAVING)?.is_some() {
                    let taken = "the recovery copy's name is taken";
                    return Err(io::Error::new(io::ErrorKind::AlreadyExists, taken)).during(SAVING);
                }
                lasting = Some(place);
            }
            let copy =
                TempFile::copy_of(source, stat.len, zeroes, directory, self.cancellation, SAVING)?;

            let signals = sys::defer_signals();
            // The spare name is on the file's own mount, and of no use anywhere else.
            let first_name = if elsewhere_for.is_none() { self.spare.clone() } else { None };
            let (file, mut name) = copy.into_named(stat.len, zeroes, first_name).during(SAVING)?;
            self.durability.sync_and_close(file, warnings).during(SAVING)?;
            if let Some(lasting) = lasting {
                name.move_to(lasting).during(SAVING)?;
            }
            self.durability.sync_directory(&name.place.directory).during(SAVING)?;
            Ok((signals, name))
        })
    }
}
