//! The commit through the existing inode.
//!
//! From the first change to the last sync, a recovery copy holds the old content.

use std::fs::File;

use super::prepare::{Holder, Source};
use crate::error::cause::{Cause, During, Step};
use crate::error::{EndState, Error, Result};
use crate::sibling::recovery::Recovery;
use crate::sibling::{metadata, scratch};
use crate::sys::{self, Access, Loss, Metadata, Stat};
use crate::target::{Comparison, Target};
use crate::transfer;

const WRITING: &str = "write into it";
const PUTTING_BACK: &str = "put the old content back";

/// A write through the inode that can still be taken back.
#[derive(Debug)]
pub(super) struct Overwritten {
    recovery: Recovery,
    metadata: Metadata,
    old: Stat,
    /// The old bytes that may be gone.
    damaged: std::ops::Range<u64>,
    /// The file's length after our last write.
    len: u64,
    /// The file as we left it.
    pub stat: Stat,
}

/// Returns with signals deferred, so that the caller can finish first.
pub(super) fn commit(
    target: &mut Target,
    source: &Source<Holder>,
    comparison: Comparison,
) -> Result<(Overwritten, sys::DeferredSignals)> {
    let reopened;
    let new = match &source.holder {
        Holder::Open(scratch) => &scratch.file,
        Holder::Closed(name) => {
            reopened =
                name.open().during("read the new content").map_err(|cause| target.fail(cause))?;
            &reopened
        }
    };
    let (mut state, file, signals) =
        begin(target, source.common, comparison).map_err(|cause| target.fail(cause))?;
    let Err(cause) = state.write(target, file, new, source.len) else {
        return Ok((state, signals));
    };
    let put_back = match cause {
        Cause::Conflict(_) => state.put_back_before_appended(target),
        _ => state.put_back(target),
    };
    Err(match put_back {
        Ok(()) => state.abandon(target, cause),
        Err(_) => target.fail_leaving(cause, EndState::Mixed(state.recovery.path())),
    })
}

fn begin(
    target: &mut Target,
    from: u64,
    comparison: Comparison,
) -> Step<(Overwritten, File, sys::DeferredSignals)> {
    let old = *target.old().ok_or(Cause::Conflict("removed"))?;
    metadata::refuse_losses_in_place(target, &old)?;
    let metadata =
        Metadata::read(&*target.file()?, &old).during("read its permissions and attributes")?;
    let mut recovery = Recovery::save(target)?;

    let signals = sys::defer_signals();
    target.verify(comparison)?;
    target.settings.check_cancel()?;
    let file = open_for_writing(target)?;
    recovery.needed();
    Ok((
        Overwritten { recovery, metadata, old, damaged: from..from, len: old.len, stat: old },
        file,
        signals,
    ))
}

fn open_for_writing(target: &Target) -> Step<File> {
    const OPENING: &str = "open it for writing";
    let (directory, readable) = (target.open_directory()?, target.file()?);
    let open = || directory.open_file(&target.name, Access::ReadWrite);
    // With a chosen mode, we may have protected it ourselves.
    let may_unprotect = target.settings.force || target.settings.mode.is_some();
    let file = match open() {
        Err(error) if sys::is_denied(&error) && may_unprotect => {
            let protected = sys::stat_file(&readable).during(OPENING)?;
            sys::set_writable(&readable, &protected, true).during(OPENING)?;
            let file = open();
            sys::set_writable(&readable, &protected, false).during("protect it again")?;
            file
        }
        file => file,
    }
    .during(OPENING)?;
    // Both are looked up now, because opening for writing makes overlayfs copy the file up.
    if sys::stat_file(&file).during(OPENING)?.id != sys::stat_file(&readable).during(OPENING)?.id {
        return Err(Cause::Conflict("replaced"));
    }
    Ok(file)
}

fn finish_putting_back(file: File, target: &mut Target) -> Step<()> {
    scratch::sync(&file, target, PUTTING_BACK)?;
    sys::close(file).during(PUTTING_BACK)
}

impl Overwritten {
    fn write(&mut self, target: &mut Target, file: File, new: &File, len: u64) -> Step<()> {
        let (from, chosen_mode) = (self.damaged.start, target.settings.mode);
        let losses = self.narrow_mode(target, &file)?;
        metadata::refuse_unless_forced(target, &losses, Cause::MetadataLossInPlace)?;
        if len > from {
            sys::reserve(&file, from, len - from).during("reserve space for the new content")?;
        }
        for stride in transfer::strides(from..len) {
            self.check_length(&file)?;
            self.damaged.end = stride.end.min(self.old.len);
            self.len = self.len.max(stride.end);
            transfer::copy_by_writing(new, &file, stride).during(WRITING)?;
        }
        if len < self.old.len {
            self.check_length(&file)?;
            self.damaged.end = self.old.len;
            file.set_len(len).during(WRITING)?;
        }
        let mut losses =
            self.metadata.restore_on(&file, chosen_mode).during("restore its permissions")?;
        if target.settings.keep_mtime {
            losses.extend(metadata::set_times(&file, &self.old)?);
        }
        metadata::refuse_unless_forced(target, &losses, Cause::MetadataLossInPlace)?;
        metadata::tell(target, "the file", losses);
        scratch::sync(&file, target, "sync it")?;
        self.stat = sys::stat_file(&file).during(WRITING)?;
        sys::close(file).during(WRITING)
    }

    /// Neither content may be seen under the other's wider mode. The owner can still
    /// write it, as restoring it after a crash takes.
    fn narrow_mode(&self, target: &Target, file: &File) -> Step<Vec<Loss>> {
        let chosen = target.settings.mode.filter(|mode| *mode != self.old.mode);
        chosen
            .map_or(Ok(Vec::new()), |mode| metadata::set_mode(file, (mode | 0o200) & self.old.mode))
    }

    /// What a program without the lock has appended must be neither overwritten nor cut off.
    fn check_length(&self, file: &File) -> Step<()> {
        let is_as_we_left_it = sys::stat_file(file).during(WRITING)?.len == self.len;
        if is_as_we_left_it { Ok(()) } else { Err(Cause::Conflict("changed")) }
    }

    /// Works only if what lies past the old end is all the other program's.
    fn put_back_before_appended(&self, target: &mut Target) -> Step<()> {
        let file = open_for_writing(target)?;
        if self.len > self.old.len || sys::stat_file(&file).during(PUTTING_BACK)?.len < self.len {
            return Err(Cause::Conflict("changed"));
        }
        self.repair(&file)?;
        finish_putting_back(file, target)
    }

    pub fn put_back(&self, target: &mut Target) -> Step<()> {
        let file = open_for_writing(target)?;
        // First, because it frees what was reserved and written past the old end.
        file.set_len(self.old.len).during(PUTTING_BACK)?;
        self.narrow_mode(target, &file)?;
        self.repair(&file)?;
        metadata::set_times(&file, &self.old)?;
        finish_putting_back(file, target)
    }

    /// Writes every damaged byte again, so the next sync is no retry of one that failed.
    fn repair(&self, file: &File) -> Step<()> {
        let copy = self.recovery.open().during(PUTTING_BACK)?;
        transfer::copy_by_writing(&copy, file, self.damaged.clone()).during(PUTTING_BACK)?;
        // What only the owner may set is beyond us, and the content matters more.
        self.metadata.restore_on(file, None).map(drop).during(PUTTING_BACK)
    }

    /// After `put_back`.
    pub fn abandon(mut self, target: &Target, cause: Cause) -> Error {
        // The next run tells of a copy that stays, and `cause` matters more.
        let _ = self.recovery.discard(target);
        target.fail(cause)
    }

    pub fn recovery_path(&self) -> std::path::PathBuf {
        self.recovery.path()
    }

    pub fn make_final(mut self, target: &Target) -> Result<()> {
        let discarded = self.recovery.discard(target);
        discarded.map_err(|cause| {
            target.fail_leaving(cause, EndState::NewWithRecoveryCopy(self.recovery.path()))
        })
    }
}
