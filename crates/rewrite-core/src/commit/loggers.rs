//! Programs that keep the file open for writing, as a logger does.
//!
//! After a rename such a program goes on writing to the old file, where nobody will look. So we
//! look for one twice. Before the change, `KeepInode::Auto` lets us write in place instead. After
//! a rename we can only warn, and keep the old file if the caller has asked for that.
//!
//! A program that closes the file within a moment was making a single write, and is no logger.
//! If that write came too late, `late_write.rs` finds it.

use crate::commit::planned::{Operation, Planned};
use crate::commit::saved::SavedFile;
use crate::original::Original;
use crate::original::writers::{Writers, stays_open};
use crate::rewrite::Rewrite;
use crate::settings::KeepInode;

/// What a lease has shown just before the rename, for when none can be tried afterwards.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Suspicion {
    /// There was no writer, or we can still ask.
    None,
    /// There was a writer. `/proc` can tell whether it is still there.
    Writer,
    /// There was a writer that `/proc` does not show, so we must assume that it stays.
    UnseenWriter,
}

impl Suspicion {
    /// For a file of a set, which holds no descriptor through which to try a lease later.
    pub fn before_rename(original: &Original, writers: &Writers) -> Self {
        let capabilities = original.capabilities();
        if !capabilities.has_leases || !original.has_writer(writers) {
            return Self::None;
        }
        match original.watched() {
            Some(old) if capabilities.has_server && writers.of(old.id).count() == 0 => {
                Self::UnseenWriter
            }
            _ => Self::Writer,
        }
    }
}

/// For each of `files`, whether `has_writer` stays true for a moment. They all share one wait.
pub(super) fn find<T>(files: &[T], has_writer: impl Fn(&T, &Writers) -> bool) -> Vec<bool> {
    let mut is_open = vec![true; files.len()];
    stays_open(&mut || {
        let writers = Writers::default();
        for (file, is_open) in files.iter().zip(&mut is_open) {
            *is_open = *is_open && has_writer(file, &writers);
        }
        is_open.contains(&true)
    });
    is_open
}

/// For each of `files`, whether it has a logger for whose sake it may be written in place.
pub(crate) fn find_before_change(files: &[Planned]) -> Vec<bool> {
    find(files, |file, writers| {
        let rewrite = &file.target.rewrite;
        matches!(file.operation, Some(Operation::Rename(_)))
            && rewrite.settings.commit.keep_inode == KeepInode::Auto
            && rewrite.original.has_writer(writers)
    })
}

/// Whether anyone has the old file open for writing, now that it has lost its name.
pub(super) fn writes_to_old_file(
    original: &Original,
    saved: Option<&SavedFile>,
    suspicion: Suspicion,
    writers: &Writers,
) -> bool {
    let Some(old) = original.watched() else { return false };
    if suspicion == Suspicion::UnseenWriter {
        return true;
    }
    match (original.held_file(), saved) {
        (None, Some(saved)) => saved.has_writer(old.id, suspicion, writers),
        (handle, _) => writers.has_any(old.id, handle, original.capabilities()),
    }
}

pub(super) fn warn(rewrite: &mut Rewrite, writers: &Writers) {
    let Some(old) = rewrite.original.watched() else { return };
    let (writer, appends) = writers.describe(old.id);
    let text = format!(
        "{writer} still has it open for writing, and what it writes from now on goes to the old file"
    );
    rewrite.warnings.add_writer(text, appends);
}
