//! The commit through the existing inode.
//!
//! From the first change to the last sync, a recovery copy holds the old content.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::path::PathBuf;

use super::rename::Version;
use crate::error::cause::{Cause, During, Step};
use crate::error::{EndState, Error, Result};
use crate::options::Settings;
use crate::sibling::recovery::Recovery;
use crate::sibling::scratch::TempName;
use crate::sibling::{metadata, scratch};
use crate::sys::{self, Access, Chosen, DeferredSignals, Loss, Metadata, Stat};
use crate::target::{Comparison, Target, Transaction};
use crate::transfer::{self, Zeroes};

const WRITING: &str = "write into it";
const PUTTING_BACK: &str = "put the old content back";

/// A write through the inode that can still be taken back.
#[derive(Debug)]
pub(super) struct Overwritten {
    recovery: Recovery,
    metadata: Metadata,
    old: Stat,
    zeroes: Zeroes,
    /// The old bytes that may be gone.
    damaged: Range<u64>,
    /// The file's length after our last write.
    len: u64,
    /// The file as we left it.
    pub version: Option<Version>,
}

/// The file, open for writing, and its recovery copy.
#[derive(Debug)]
pub(super) struct FileAndCopy {
    file: File,
    copy: File,
}

/// Copies `range` of `new` into the file, and ends the file there.
/// It returns with signals still deferred, so that the caller can finish first.
pub(super) fn commit(
    transaction: &mut Transaction,
    new: &File,
    range: Range<u64>,
    comparison: Comparison,
) -> Result<(Box<Overwritten>, DeferredSignals)> {
    let (mut state, file, signals) =
        begin(transaction, range.start, comparison).map_err(|cause| transaction.fail(cause))?;
    let Err(cause) = state.write(transaction, file, new, range) else {
        return Ok((state, signals));
    };
    let put_back = state.open_both(transaction).and_then(|files| match cause {
        Cause::Conflict(_) => state.put_back_before_appended(transaction, files),
        _ => state.put_back(transaction, files),
    });
    Err(match put_back {
        Ok(()) => state.abandon(transaction, cause),
        Err(_) => transaction.fail_leaving(cause, EndState::Mixed(state.recovery.path())),
    })
}

fn begin(
    transaction: &mut Transaction,
    from: u64,
    comparison: Comparison,
) -> Step<(Box<Overwritten>, File, DeferredSignals)> {
    let Transaction { target, settings, warnings, .. } = transaction;
    if settings.overwrite {
        target.note_again()?;
    }
    let old = *target.old().ok_or(Cause::Conflict("removed"))?;
    metadata::refuse_losses_in_place(settings, &old)?;
    let metadata = metadata::read(&*target.file()?, &old)?;
    let (signals, mut recovery) = Recovery::save(target, settings, warnings)?;

    target.verify(comparison)?;
    settings.check_cancel()?;
    let (file, opened) = open_for_writing(target, settings)?;
    // On overlayfs, opening it copies it up from the lower layer, away from its other names.
    warnings.add_parted_links(old.links.saturating_sub(opened.links.max(1)));
    recovery.needed();
    let (zeroes, damaged) = (target.zeroes(), from..from);
    Ok((
        Box::new(Overwritten {
            recovery,
            metadata,
            old,
            zeroes,
            damaged,
            len: old.len,
            version: None,
        }),
        file,
        signals,
    ))
}

fn open_for_writing(target: &Target, settings: &Settings) -> Step<(File, Stat)> {
    const OPENING: &str = "open it for writing";
    let (directory, readable) = (target.open_directory()?, target.file()?);
    let open = || directory.open_file(&target.place.name, Access::ReadWrite);
    // With a chosen mode, we may have protected it ourselves.
    let may_unprotect = settings.force || settings.chosen.mode.is_some();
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
    // Both are looked up now, because the copy up on overlayfs can change the id.
    let stat = sys::stat_file(&file).during(OPENING)?;
    if stat.id != sys::stat_file(&readable).during(OPENING)?.id {
        return Err(Cause::Conflict("replaced"));
    }
    Ok((file, stat))
}

impl Overwritten {
    fn write(
        &mut self,
        transaction: &mut Transaction,
        file: File,
        new: &File,
        range: Range<u64>,
    ) -> Step<()> {
        let Transaction { settings, warnings, .. } = transaction;
        let losses = self.narrow_mode(settings, &file)?;
        metadata::refuse_unless_forced(settings, &losses, Cause::MetadataLossInPlace)?;
        self.reserve(&file, new, range.clone()).during("reserve space for the new content")?;
        for stride in transfer::strides(range.clone()) {
            self.check_length(&file)?;
            self.damaged.end = stride.end.min(self.old.len);
            self.copy(new, &file, stride).during(WRITING)?;
        }
        if range.end < self.old.len {
            self.check_length(&file)?;
            self.damaged.end = self.old.len;
            file.set_len(range.end).during(WRITING)?;
        }
        let mut losses =
            self.metadata.restore_on(&file, settings.chosen).during("restore its permissions")?;
        if settings.keep_mtime {
            losses.extend(metadata::set_times(&file, &self.old)?);
        }
        metadata::refuse_unless_forced(settings, &losses, Cause::MetadataLossInPlace)?;
        metadata::tell(warnings, "the file", losses);
        scratch::sync(&file, settings, warnings).during("sync it")?;
        self.version = Some(Version::of(&sys::stat_file(&file).during(WRITING)?));
        sys::close(file).during(WRITING)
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

    /// It never shares blocks with `from`, and so uses the space that was reserved.
    fn copy(&mut self, from: &File, file: &File, range: Range<u64>) -> io::Result<()> {
        if range.end > self.len {
            self.len = range.end;
            if self.zeroes == Zeroes::LeaveHoles {
                file.set_len(self.len)?;
            }
        }
        overwrite(from, file, range, self.zeroes)
    }

    /// Neither content may be seen under the other's wider mode. The owner can still
    /// write the file, which restoring it after a crash needs.
    fn narrow_mode(&self, settings: &Settings, file: &File) -> Step<Vec<Loss>> {
        let mode = settings.chosen.mode.filter(|mode| *mode != self.old.mode);
        metadata::set(
            file,
            Chosen { mode: mode.map(|mode| (mode | 0o200) & self.old.mode), ..Chosen::default() },
        )
    }

    /// What a program without the lock has appended must be neither overwritten nor cut off.
    fn check_length(&self, file: &File) -> Step<()> {
        let is_as_we_left_it = sys::stat_file(file).during(WRITING)?.len == self.len;
        if is_as_we_left_it { Ok(()) } else { Err(Cause::Conflict("changed")) }
    }

    /// Nothing is put back before both are open, so a copy that has gone costs no content.
    pub fn open_both(&self, transaction: &Transaction) -> Step<FileAndCopy> {
        let copy = self.recovery.open().during("read the recovery copy")?;
        let (file, _) = open_for_writing(&transaction.target, &transaction.settings)?;
        Ok(FileAndCopy { file, copy })
    }

    /// This works only if what lies past the old end is all the other program's.
    fn put_back_before_appended(
        &self,
        transaction: &mut Transaction,
        FileAndCopy { file, copy }: FileAndCopy,
    ) -> Step<()> {
        let now = sys::stat_file(&file).during(PUTTING_BACK)?;
        if self.len > self.old.len || now.len < self.len {
            return Err(Cause::Conflict("changed"));
        }
        self.repair(&file, &copy)?;
        scratch::sync_and_close(file, &transaction.settings, &mut transaction.warnings)
            .during(PUTTING_BACK)
    }

    pub fn put_back(
        &self,
        transaction: &mut Transaction,
        FileAndCopy { file, copy }: FileAndCopy,
    ) -> Step<()> {
        // This comes first, because it frees what was reserved and written past the old end.
        file.set_len(self.old.len).during(PUTTING_BACK)?;
        self.narrow_mode(&transaction.settings, &file)?;
        self.repair(&file, &copy)?;
        metadata::set_times(&file, &self.old)?;
        scratch::sync_and_close(file, &transaction.settings, &mut transaction.warnings)
            .during(PUTTING_BACK)
    }

    /// Writes every damaged byte again, so that the next sync is no retry of one that failed.
    fn repair(&self, file: &File, copy: &File) -> Step<()> {
        overwrite(copy, file, self.damaged.clone(), self.zeroes).during(PUTTING_BACK)?;
        // What only the owner may set is beyond us, and the content matters more.
        self.metadata.restore_on(file, Chosen::default()).map(drop).during(PUTTING_BACK)
    }

    /// For after `put_back`.
    pub fn abandon(mut self, transaction: &Transaction, cause: Cause) -> Error {
        // The next run tells of a copy that stays, and `cause` matters more.
        let _ = self.recovery.discard(&transaction.settings);
        transaction.fail(cause)
    }

    pub fn recovery_path(&self) -> PathBuf {
        self.recovery.path()
    }

    pub fn into_copy(self) -> TempName {
        self.recovery.into_name()
    }

    pub fn make_final(mut self, transaction: &Transaction) -> Result<()> {
        let discarded = self.recovery.discard(&transaction.settings);
        discarded.map_err(|cause| {
            transaction.fail_leaving(cause, EndState::NewWithRecoveryCopy(self.recovery.path()))
        })
    }
}

fn overwrite(from: &File, file: &File, range: Range<u64>, zeroes: Zeroes) -> io::Result<()> {
    transfer::parts_to_overwrite(from, file, range, zeroes, &mut |part, offset| {
        sys::write_all_at(file, part, offset)
    })
}
