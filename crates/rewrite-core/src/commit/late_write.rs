//! The check after the rename, of the old file that has lost its name.
//!
//! A program that takes no lock can write between our last comparison and the rename. No system
//! call closes that gap, and its bytes land in the old inode. So we keep that inode in reach,
//! through our descriptor or a hard link, and look at it once more. If it has been written to,
//! it is kept as `.rewrite-XXXXXXXX.conflict` and the rewrite fails, so that no update is lost.

use std::fs::File;
use std::io;
use std::path::PathBuf;

use crate::cancel::Cancellation;
use crate::commit::saved::SavedFile;
use crate::error::EndState;
use crate::error::cause::{Cause, During, Failure, Step};
use crate::fs::copy::Source;
use crate::fs::durability::Durability;
use crate::fs::fingerprint::{QuickFingerprint, read_head};
use crate::fs::names::RandomName;
use crate::fs::staging::{beside_or_temp, in_first_usable};
use crate::fs::transfer;
use crate::original::Original;
use crate::original::writers::Writers;
use crate::outcome::Warnings;
use crate::rewrite::Rewrite;
use crate::sys::{self, Access, Stat, if_present};

const LOOKING: &str = "look at the old file once more";
const KEEPING: &str = "keep the old file";

/// What has become of an old file that nobody has written to.
pub(super) enum OldFile {
    /// It can go. If it has a name of ours, that is yet to be removed.
    Unneeded(Option<SavedFile>),
    KeptForLogger(PathBuf),
}

/// Makes sure, just before the rename, that we can look at the old file afterwards.
///
/// On a local disk our descriptor serves. Elsewhere that has to be closed for the rename, so the
/// file gets a hard link. It also needs one if it may have to be kept for a logger. A set does
/// not call this, since it has saved all its old files already.
pub(super) fn keep_old_file_in_reach(
    rewrite: &mut Rewrite,
    writers: &Writers,
) -> Step<Option<SavedFile>> {
    let Rewrite { original, settings, .. } = rewrite;
    let capabilities = original.capabilities();
    let needs_link = original.name_was_taken()
        && (!capabilities.replaces_open_files
            || (settings.commit.keep_replaced_if_open && original.has_writer(writers)));
    let mut link = None;
    if needs_link {
        // The link moves the file's ctime, which then shows no other program's change any more.
        original.verify()?;
        original.note_own_link();
        let place = original.place.clone();
        let linked = original.follow_copy_up(|| SavedFile::link(&place, None))?;
        link = linked.during("keep the old file until it is replaced")?;
    }
    if !original.may_stay_open() {
        // An `O_PATH` handle does not count as open, and can still show a writer. If the file is
        // gone, the comparison before the rename says so.
        let can_show_writer = capabilities.has_leases && capabilities.has_server;
        let handle = if can_show_writer && original.watched().is_some() {
            original.place.open(Access::Metadata).ok()
        } else {
            None
        };
        original.set_held_file(handle);
    }
    Ok(link)
}

/// Fails if the old file has been written to, and keeps it then.
pub(super) fn check(
    saved: Option<SavedFile>,
    has_logger: bool,
    rewrite: &Rewrite,
) -> Result<OldFile, Failure> {
    let original = &rewrite.original;
    let (Some(_), Some(before)) = (original.watched(), original.fingerprint()) else {
        return Ok(OldFile::Unneeded(saved));
    };
    match (saved, original.held_file()) {
        (Some(link), _) if link.is_link() => check_link(link, before, has_logger, rewrite),
        (saved, Some(handle)) if original.capabilities().replaces_open_files => {
            check_descriptor(original, handle, before)?;
            Ok(OldFile::Unneeded(saved))
        }
        // The filesystem has no hard links, and the old inode is out of our reach.
        (saved, _) => Ok(OldFile::Unneeded(saved)),
    }
}

fn check_link(
    link: SavedFile,
    before: QuickFingerprint,
    has_logger: bool,
    rewrite: &Rewrite,
) -> Result<OldFile, Failure> {
    let directory = &rewrite.original.place.directory;
    match link.is_written(before).during(LOOKING) {
        Ok(false) if has_logger && rewrite.settings.commit.keep_replaced_if_open => {
            Ok(OldFile::KeptForLogger(link.keep(RandomName::StillWritten, directory)))
        }
        Ok(false) => Ok(OldFile::Unneeded(Some(link))),
        Ok(true) => {
            let kept = link.keep(RandomName::Conflict, directory);
            Err(Cause::LateWrite.leaving(EndState::NewOverLateWrite(Some(kept))))
        }
        // We cannot tell, so the old file stays.
        Err(cause) => match link.leave() {
            Some(path) => Err(cause.leaving(EndState::NewWithRecoveryCopy(path))),
            None => Err(cause.leaving(EndState::New)),
        },
    }
}

fn check_descriptor(
    original: &Original,
    handle: &File,
    before: QuickFingerprint,
) -> Result<(), Failure> {
    match stat_if_written(original, handle, before).during(LOOKING) {
        Ok(None) => Ok(()),
        Ok(Some(now)) => {
            // If no directory can take the copy, the message says that the other change is lost.
            let kept = save_copy(original, handle, &now).ok();
            Err(Cause::LateWrite.leaving(EndState::NewOverLateWrite(kept)))
        }
        Err(cause) => Err(cause.leaving(EndState::New)),
    }
}

/// The old file as it is now, if it has been written to.
///
/// On 9p a descriptor follows the name, so `fstat` may fail, or describe the new file. An inode
/// without links is surely the old one. One that has links and differs from `before` is the old
/// one only if the file that has the name stands still meanwhile, and looks different.
fn stat_if_written(
    original: &Original,
    handle: &File,
    before: QuickFingerprint,
) -> io::Result<Option<Stat>> {
    let len_and_time = |stat: Stat| (stat.len, stat.modified);
    let Some(mut now) = if_present(sys::stat_file(handle))? else { return Ok(None) };
    if now.links > 0 && len_and_time(now) != (before.len, before.modified) {
        let by_name_before = original.place.stat()?.map(len_and_time);
        let again = sys::stat_file(handle)?;
        let by_name_after = original.place.stat()?.map(len_and_time);
        if by_name_before != by_name_after || by_name_after == Some(len_and_time(again)) {
            return stat_if_grown(original, handle, before.len, [now.len, again.len]);
        }
        now = again;
    }
    let is_written = before.is_outdated_by(&now, &|| read_head(handle, before.len))?;
    Ok(if is_written { Some(now) } else { None })
}

/// For a descriptor whose `fstat` is not to be trusted. Its reads still reach the old file, so
/// an append shows, unless a cache ends them at one of the `new_lens` that `fstat` gave.
fn stat_if_grown(
    original: &Original,
    handle: &File,
    old_len: u64,
    new_lens: [u64; 2],
) -> io::Result<Option<Stat>> {
    let len = transfer::end_by_reading(handle, old_len)?;
    if len <= old_len || new_lens.contains(&len) {
        return Ok(None);
    }
    Ok(original.old().map(|old| Stat { len, ..*old }))
}

/// Copies an old file that has no name left. Neither a cancel nor `sync(false)` applies, because
/// the other program's change exists nowhere else.
fn save_copy(original: &Original, file: &File, stat: &Stat) -> Step<PathBuf> {
    let source = Source { file, stat, zeroes: original.zeroes(), widest_mode: None };
    in_first_usable(beside_or_temp(&original.place.directory), KEEPING, |directory| {
        let copy = source.copy_into(directory, None, &Cancellation::NEVER, KEEPING)?;
        Durability::Sync.sync_and_close(copy.file, &mut Warnings::default()).during(KEEPING)?;
        Ok(SavedFile::of_copy(copy.name, copy.losses).keep(RandomName::Conflict, &directory.known))
    })
}
