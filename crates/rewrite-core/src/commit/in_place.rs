//! The change in place: copying the new content into the file's own inode.
//!
//! This is not atomic, so it is done only where the caller has asked for it by name. No content
//! is lost all the same:
//!
//! 1. A synced [recovery copy](super::recovery_copy) of the old content is made.
//! 2. The space is reserved, so that a full disk shows before any old byte is gone.
//! 3. What lies past the old end is written, then the bytes that differ, and then the file is cut
//!    to its new length. Its length is checked in between, for another program's append.
//! 4. The metadata that a write clears is set again, and the file is synced.
//! 5. The recovery copy is removed. After an error, the old content is first put back from it.

use std::fs::File;
use std::io;
use std::ops::Range;

use crate::commit::restore::{self, Damage, OldState, PUTTING_BACK};
use crate::commit::{inheritance, recovery_copy};
use crate::error::EndState;
use crate::error::cause::{Cause, Conflict, During, Failure, Step};
use crate::fs::directory::Place;
use crate::fs::metadata;
use crate::fs::transfer::{self, CHUNK, Zeroes};
use crate::original::writers::Writers;
use crate::outcome::WarningKind;
use crate::rewrite::Rewrite;
use crate::sys::{self, Access, DeferredSignals, Loss, Metadata, Overrides, Stat};

const WRITING: &str = "write into it";
const OWNER_WRITES: u32 = 0o200;

/// A write that is under way.
#[derive(Debug)]
struct Writing {
    recovery_copy: Place,
    old: Stat,
    old_metadata: Metadata,
    zeroes: Zeroes,
    /// The old bytes that may be gone.
    damaged: Range<u64>,
    /// The file's length after our last write.
    len: u64,
}

/// Copies `range` of `new` into the file, and ends the file there. What comes before `range` is
/// equal already. `spare` is a free name in the private directory of the file's set, if it has one.
pub(crate) fn write(
    new: &File,
    range: Range<u64>,
    spare: Option<Place>,
    rewrite: &mut Rewrite,
) -> Result<(), Failure> {
    let durability = rewrite.settings.durability;
    // Signals stay deferred until we return, so that none leaves the recovery copy behind.
    let (mut writing, file, _signals) = begin(&range, spare, rewrite)?;
    let written = writing.write(file, new, range, rewrite);
    let copy = &writing.recovery_copy;
    let Err(cause) = written else {
        return recovery_copy::discard(copy, durability)
            .map_err(|cause| cause.leaving(EndState::NewWithRecoveryCopy(copy.path())));
    };
    if writing.put_back(&cause, rewrite).is_err() {
        return Err(cause.leaving(EndState::Mixed(copy.path())));
    }
    // The next run removes a copy that stays, and `cause` matters more.
    let _ = recovery_copy::discard(copy, durability);
    Err(cause.into())
}

/// Saves the recovery copy, and opens the file for writing if it is still as we read it.
fn begin(
    range: &Range<u64>,
    spare: Option<Place>,
    rewrite: &mut Rewrite,
) -> Step<(Writing, File, DeferredSignals)> {
    if rewrite.settings.content.overwrite {
        rewrite.original.note_again()?;
    }
    let old = *rewrite.original.old().ok_or(Cause::Conflict(Conflict::Removed))?;
    inheritance::refuse_losses_in_place(&rewrite.metadata, &old)?;
    let old_metadata = metadata::read(&*rewrite.original.file()?, &old)?;
    if range.end != old.len {
        warn_unless_appending(rewrite, &old);
    }
    let (signals, mut copy) = recovery_copy::save(rewrite, spare)?;

    let Rewrite { original, settings, warnings, metadata: wanted, .. } = rewrite;
    original.verify()?;
    settings.cancellation.check()?;
    // With a mode, an earlier run of the same request may be what has protected the file.
    let may_unprotect = wanted.force || wanted.overrides.mode.is_some();
    let (file, opened) = open_for_writing(&original.place, &*original.file()?, may_unprotect)?;
    // On overlayfs, opening it copies it up from the lower layer, away from its other names.
    warnings.add_hard_links(old.links.saturating_sub(opened.links.max(1)));
    // The file is about to change, so not even a panic may remove the copy.
    copy.keep();
    let writing = Writing {
        recovery_copy: copy.place.clone(),
        old,
        old_metadata,
        zeroes: original.zeroes(),
        damaged: range.start..range.start,
        len: old.len,
    };
    Ok((writing, file, signals))
}

/// A program without `O_APPEND` goes on at its own offset, wherever the file now ends.
fn warn_unless_appending(rewrite: &mut Rewrite, old: &Stat) {
    let writers = Writers::default();
    if !rewrite.original.has_writer(&writers) {
        return;
    }
    let (writer, appends) = writers.describe(old.id);
    if appends == Some(false) {
        let text = format!(
            "{writer} has it open for writing and does not append, so its next write will leave a gap of NULs or overwrite the new content"
        );
        rewrite.warnings.add(WarningKind::NotAppending, &text);
    }
}

/// Opens the file at `place`, which must be the one that we have open as `readable`. With
/// `may_unprotect`, its write protection is lifted for the moment that this takes.
pub(crate) fn open_for_writing(
    place: &Place,
    readable: &File,
    may_unprotect: bool,
) -> Step<(File, Stat)> {
    const OPENING: &str = "open it for writing";
    let mut opened = place.open(Access::ReadWrite);
    if may_unprotect && opened.as_ref().is_err_and(sys::is_denied) {
        let protected = sys::stat_file(readable).during(OPENING)?;
        sys::set_writable(readable, &protected, true).during(OPENING)?;
        opened = place.open(Access::ReadWrite);
        sys::set_writable(readable, &protected, false).during("protect it again")?;
    }
    let file = opened.during(OPENING)?;
    // Both are looked up now, because the copy up on overlayfs can change the id.
    let stat = sys::stat_file(&file).during(OPENING)?;
    if stat.id != sys::stat_file(readable).during(OPENING)?.id {
        return Err(Cause::Conflict(Conflict::Replaced));
    }
    Ok((file, stat))
}

/// Leaves the file only the rights that both its `old` and its `new` mode give, so that neither
/// content is seen under the other's wider mode. The owner can still write it, which a rollback
/// after a crash needs.
pub(super) fn narrow_mode(file: &File, old: u32, new: Option<u32>) -> Step<Vec<Loss>> {
    match new {
        Some(new) if new != old => {
            let mode = Some((new | OWNER_WRITES) & old);
            metadata::set(file, Overrides { mode, ..Overrides::default() })
        }
        _ => Ok(Vec::new()),
    }
}

impl Writing {
    fn write(
        &mut self,
        file: File,
        new: &File,
        range: Range<u64>,
        rewrite: &mut Rewrite,
    ) -> Step<()> {
        let Rewrite { settings, warnings, metadata: wanted, .. } = rewrite;
        let losses = narrow_mode(&file, self.old.mode, wanted.overrides.mode)?;
        inheritance::refuse_unless_forced(wanted, &losses, Cause::MetadataLossInPlace)?;

        self.write_content(&file, new, range)?;

        // A write clears setuid and file capabilities.
        let restored = self.old_metadata.restore_on(&file, wanted.overrides);
        let mut losses = restored.during("restore its permissions")?;
        if wanted.keep_mtime {
            losses.extend(metadata::set_times(&file, &self.old)?);
        }
        inheritance::refuse_unless_forced(wanted, &losses, Cause::MetadataLossInPlace)?;
        inheritance::warn_of(warnings, "the file", losses);

        settings.durability.sync_file(&file, warnings).during("sync it")?;
        sys::close(file).during(WRITING)
    }

    fn write_content(&mut self, file: &File, new: &File, range: Range<u64>) -> Step<()> {
        self.reserve(file, new, range.clone()).during("reserve space for the new content")?;
        if range.end > self.old.len {
            self.extend(file, new, range.end)?;
        }
        for stride in transfer::strides(range.start..range.end.min(self.old.len)) {
            self.check_length(file)?;
            self.damaged.end = stride.end;
            overwrite(new, file, stride, self.zeroes).during(WRITING)?;
        }
        if range.end < self.old.len {
            self.check_length(file)?;
            self.damaged.end = self.old.len;
            file.set_len(range.end).during(WRITING)?;
        }
        Ok(())
    }

    /// Writes what lies past the old end, and does that first. From then on another program's
    /// append lands behind all of ours, where nothing overwrites it.
    fn extend(&mut self, file: &File, new: &File, end: u64) -> Step<()> {
        let start = self.old.len;
        // A hole cannot be appended, and a long append would take more than one call.
        if self.zeroes == Zeroes::LeaveHoles || end - start > CHUNK as u64 {
            self.check_length(file)?;
            self.len = end;
            file.set_len(end).during(WRITING)?;
            return overwrite(new, file, start..end, self.zeroes).during(WRITING);
        }
        let mut extension = vec![0; (end - start) as usize];
        transfer::read_up_to(new, &mut extension, start).during(WRITING)?;
        self.check_length(file)?;
        self.len = end;
        // With `O_APPEND` the kernel finds the end, so not even the last instant's append is hit.
        let ours = sys::append(file, &extension).during(WRITING)?;
        if ours == (start..end) {
            return Ok(());
        }
        // Another's came first. Ours is cut off again, unless there is more behind it.
        if sys::stat_file(file).during(WRITING)?.len == ours.end {
            file.set_len(ours.start).during(WRITING)?;
            self.len = start;
        }
        Err(Cause::Conflict(Conflict::Changed))
    }

    fn reserve(&self, file: &File, new: &File, range: Range<u64>) -> io::Result<()> {
        match self.zeroes {
            _ if range.is_empty() => Ok(()),
            Zeroes::Write => sys::reserve(file, range.start, range.end - range.start),
            Zeroes::LeaveHoles => {
                transfer::parts_to_overwrite(new, file, range, self.zeroes, &mut |part, offset| {
                    sys::reserve(file, offset, part.len() as u64)
                })
            }
        }
    }

    /// Fails if a program without the lock has changed the length. What it has appended must be
    /// neither overwritten nor cut off. Only behind our own extension is it safe.
    fn check_length(&self, file: &File) -> Step<()> {
        let now = sys::stat_file(file).during(WRITING)?.len;
        let is_extended = self.len > self.old.len;
        if now == self.len || (now > self.len && is_extended) {
            return Ok(());
        }
        Err(Cause::Conflict(Conflict::Changed))
    }

    /// Takes back a write that has failed for `cause`.
    fn put_back(&self, cause: &Cause, rewrite: &mut Rewrite) -> Step<()> {
        let Rewrite { original, settings, warnings, metadata: wanted, .. } = rewrite;
        // Nothing is put back before both are open, so a copy that has gone costs no content.
        let copy = self.recovery_copy.open(Access::Read).during("read the recovery copy")?;
        let (file, now) = open_for_writing(&original.place, &*original.file()?, true)?;

        // After a conflict, what lies past the old end is another program's. We can spare that
        // only if none of ours lies there too, and if that program has cut nothing off.
        let has_foreign_end = matches!(cause, Cause::Conflict(_));
        if has_foreign_end && (self.len > self.old.len || now.len < self.len) {
            return Err(Cause::Conflict(Conflict::Changed));
        }
        let old = OldState {
            content: &copy,
            stat: self.old,
            metadata: Some(&self.old_metadata),
            overrides: Overrides::default(),
        };
        let damage = Damage {
            bytes: Some((self.damaged.clone(), self.zeroes)),
            new_mode: wanted.overrides.mode,
            has_foreign_end,
        };
        restore::write_back(&file, &old, damage, settings.durability, warnings)?;
        sys::close(file).during(PUTTING_BACK)
    }
}

/// Copies `range` with plain writes. The kernel's own copy may share blocks with `from`, and
/// would then not use the space that was reserved.
pub(super) fn overwrite(
    from: &File,
    file: &File,
    range: Range<u64>,
    zeroes: Zeroes,
) -> io::Result<()> {
    transfer::parts_to_overwrite(from, file, range, zeroes, &mut |part, offset| {
        sys::write_all_at(file, part, offset)
    })
}
