//! The commit in place, into the existing inode.
//!
//! From the first change to the last sync, a recovery copy holds the old content.

use std::fs::File;
use std::io;
use std::ops::Range;

use crate::commit::pending::{New, Pending};
use crate::commit::{inheritance, recovery_copy};
use crate::error::cause::{Cause, Conflict, During, Failure, Step};
use crate::error::{EndState, Result};
use crate::fs::directory::Place;
use crate::fs::metadata;
use crate::fs::transfer::{self, CHUNK, Zeroes};
use crate::original::writers::Writers;
use crate::outcome::WarningKind;
use crate::rewrite::Rewrite;
use crate::set::entry;
use crate::sys::{self, Access, DeferredSignals, Loss, Metadata, Overrides, Stat};

const WRITING: &str = "write into it";
pub(crate) const PUTTING_BACK: &str = "put the old content back";

/// A write that is under way.
#[derive(Debug)]
struct Writing {
    recovery: Place,
    metadata: Metadata,
    old: Stat,
    zeroes: Zeroes,
    /// The old bytes that may be gone.
    damaged: Range<u64>,
    /// The file's length after our last write.
    len: u64,
}

pub(crate) fn commit(file: &mut Pending) -> Result<(), Failure> {
    if file.entry.is_some() {
        return entry::write_in_place(file, write);
    }
    // A hard link from a rename that was refused would see our writes.
    file.old = None;
    write(file, None)?;
    let name = match std::mem::take(&mut file.new) {
        New::Open(content) => content.temp.into_name(),
        New::Named { name, .. } => Some(name),
        New::None => None,
    };
    name.into_iter().for_each(|mut name| name.remove_or_warn(&mut file.rewrite.warnings));
    Ok(())
}

/// `spare` is a free name in the private directory of its set.
fn write(Pending { new, rewrite, .. }: &mut Pending, spare: Option<Place>) -> Result<(), Failure> {
    let (new, range) = match new {
        New::Open(content) => (content.temp.file.clone(), content.common..content.len),
        New::Named { name, len, common } => {
            (name.place.open(Access::Read).during("read the new content")?.into(), *common..*len)
        }
        New::None => return Ok(()),
    };
    // The recovery copy goes while signals are still deferred.
    let (mut writing, file, _signals) = begin(rewrite, &range, spare)?;
    let Err(cause) = writing.write(rewrite, file, &new, range) else {
        let discarded = recovery_copy::discard(&writing.recovery, rewrite.settings.durability);
        let end_state = || EndState::NewWithRecoveryCopy(writing.recovery.path());
        return discarded.map_err(|cause| cause.leaving(end_state()));
    };
    if writing.put_back(rewrite, matches!(cause, Cause::Conflict(_))).is_err() {
        return Err(cause.leaving(EndState::Mixed(writing.recovery.path())));
    }
    // The next run removes a copy that stays, and `cause` matters more.
    let _ = recovery_copy::discard(&writing.recovery, rewrite.settings.durability);
    Err(cause.into())
}

fn begin(
    rewrite: &mut Rewrite,
    range: &Range<u64>,
    spare: Option<Place>,
) -> Step<(Writing, File, DeferredSignals)> {
    if rewrite.settings.content.overwrite {
        rewrite.original.note_again()?;
    }
    let old = *rewrite.original.old().ok_or(Cause::Conflict(Conflict::Removed))?;
    inheritance::refuse_losses_in_place(&rewrite.metadata, &old)?;
    let metadata = metadata::read(&*rewrite.original.file()?, &old)?;
    if range.end != old.len {
        warn_unless_appending(rewrite, &old);
    }
    let (signals, mut recovery) = recovery_copy::save(rewrite, spare)?;

    let Rewrite { original, settings, warnings, metadata: wanted, .. } = rewrite;
    original.verify()?;
    settings.cancellation.check()?;
    // With `mode`, we may have protected it ourselves.
    let may_unprotect = wanted.force || wanted.overrides.mode.is_some();
    let (file, opened) = open_for_writing(&original.place, &*original.file()?, may_unprotect)?;
    // On overlayfs, opening it copies it up from the lower layer, away from its other names.
    warnings.add_parted_links(old.links.saturating_sub(opened.links.max(1)));
    // The file is about to change, so not even a panic may remove the copy.
    recovery.keep();
    let (recovery, zeroes) = (recovery.place.clone(), original.zeroes());
    let damaged = range.start..range.start;
    Ok((Writing { recovery, metadata, old, zeroes, damaged, len: old.len }, file, signals))
}

/// A program without `O_APPEND` goes on at its own offset, wherever the file now ends.
fn warn_unless_appending(rewrite: &mut Rewrite, old: &Stat) {
    let writers = Writers::default();
    let writer = rewrite.original.has_writer(&writers).then(|| writers.describe(old.id));
    if let Some((writer, Some(false))) = writer {
        let text = format!(
            "{writer} has it open for writing and does not append, so its next write will leave a gap of NULs or overwrite the new content"
        );
        rewrite.warnings.add(WarningKind::NotAppending, &text);
    }
}

/// Opens the file at `place`, which must be the one that is `readable`.
pub(crate) fn open_for_writing(
    place: &Place,
    readable: &File,
    may_unprotect: bool,
) -> Step<(File, Stat)> {
    const OPENING: &str = "open it for writing";
    let file = match place.open(Access::ReadWrite) {
        Err(error) if sys::is_denied(&error) && may_unprotect => {
            let protected = sys::stat_file(readable).during(OPENING)?;
            sys::set_writable(readable, &protected, true).during(OPENING)?;
            let file = place.open(Access::ReadWrite);
            sys::set_writable(readable, &protected, false).during("protect it again")?;
            file
        }
        file => file,
    }
    .during(OPENING)?;
    // Both are looked up now, because the copy up on overlayfs can change the id.
    let stat = sys::stat_file(&file).during(OPENING)?;
    if stat.id != sys::stat_file(readable).during(OPENING)?.id {
        return Err(Cause::Conflict(Conflict::Replaced));
    }
    Ok((file, stat))
}

/// Neither content may be seen under the other's wider mode. The owner can still write the
/// file, which restoring it after a crash needs.
pub(crate) fn narrow_mode(file: &File, old: u32, new: Option<u32>) -> Step<Vec<Loss>> {
    let mode = new.filter(|new| *new != old).map(|new| (new | 0o200) & old);
    metadata::set(file, Overrides { mode, ..Overrides::default() })
}

impl Writing {
    /// Copies `range` of `new` into the file, and ends the file there.
    fn write(
        &mut self,
        rewrite: &mut Rewrite,
        file: File,
        new: &File,
        range: Range<u64>,
    ) -> Step<()> {
        let wanted = &rewrite.metadata;
        let losses = narrow_mode(&file, self.old.mode, wanted.overrides.mode)?;
        inheritance::refuse_unless_forced(wanted, &losses, Cause::MetadataLossInPlace)?;
        self.reserve(&file, new, range.clone()).during("reserve space for the new content")?;
        if range.end > self.old.len {
            self.extend(&file, new, range.end)?;
        }
        let Rewrite { settings, warnings, metadata: wanted, .. } = rewrite;
        for stride in transfer::strides(range.start..range.end.min(self.old.len)) {
            self.check_length(&file)?;
            self.damaged.end = stride.end;
            overwrite(new, &file, stride, self.zeroes).during(WRITING)?;
        }
        if range.end < self.old.len {
            self.check_length(&file)?;
            self.damaged.end = self.old.len;
            file.set_len(range.end).during(WRITING)?;
        }
        let mut losses =
            self.metadata.restore_on(&file, wanted.overrides).during("restore its permissions")?;
        if wanted.keep_mtime {
            losses.extend(metadata::set_times(&file, &self.old)?);
        }
        inheritance::refuse_unless_forced(wanted, &losses, Cause::MetadataLossInPlace)?;
        inheritance::warn_of(warnings, "the file", losses);
        settings.durability.sync_file(&file, warnings).during("sync it")?;
        sys::close(file).during(WRITING)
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

    /// What a program without the lock has appended must be neither overwritten nor cut off.
    fn check_length(&self, file: &File) -> Step<()> {
        let now = sys::stat_file(file).during(WRITING)?.len;
        if now == self.len || (now > self.len && self.len > self.old.len) {
            return Ok(());
        }
        Err(Cause::Conflict(Conflict::Changed))
    }

    /// With `spares_the_end`, what lies past the old end is another program's and stays. That
    /// works only if none of ours lies there too.
    fn put_back(&self, rewrite: &mut Rewrite, spares_the_end: bool) -> Step<()> {
        let Rewrite { original, settings, warnings, metadata: wanted, .. } = rewrite;
        // Nothing is put back before both are open, so a copy that has gone costs no content.
        let copy = self.recovery.open(Access::Read).during("read the recovery copy")?;
        let (file, now) = open_for_writing(&original.place, &*original.file()?, true)?;
        if !spares_the_end {
            // This comes first, because it frees what was reserved and written past the old end.
            file.set_len(self.old.len).during(PUTTING_BACK)?;
            narrow_mode(&file, self.old.mode, wanted.overrides.mode)?;
        } else if self.len > self.old.len || now.len < self.len {
            return Err(Cause::Conflict(Conflict::Changed));
        }
        // Every damaged byte is written again, so that the next sync is no retry of one that failed.
        overwrite(&copy, &file, self.damaged.clone(), self.zeroes).during(PUTTING_BACK)?;
        // What only the owner may set is beyond us, and the content matters more.
        self.metadata.restore_on(&file, Overrides::default()).during(PUTTING_BACK)?;
        if !spares_the_end {
            metadata::set_times(&file, &self.old)?;
        }
        settings.durability.sync_and_close(file, warnings).during(PUTTING_BACK)
    }
}

/// It never shares blocks with `from`, and so uses the space that was reserved.
fn overwrite(from: &File, file: &File, range: Range<u64>, zeroes: Zeroes) -> io::Result<()> {
    transfer::parts_to_overwrite(from, file, range, zeroes, &mut |part, offset| {
        sys::write_all_at(file, part, offset)
    })
}
