//! A copy of a file with its metadata and times: a backup, or an old file that must be kept.
//!
//! The copy starts as a private temporary file, and gets its permissions only when it is complete.

use std::fs::File;

use crate::cancel::Cancellation;
use crate::error::cause::{During, Step};
use crate::fs::directory::{OpenDirectory, Place};
use crate::fs::metadata;
use crate::fs::temp::{TempFile, TempName};
use crate::fs::transfer::Zeroes;
use crate::sys::{Loss, Overrides, Stat};

/// The bits of a mode that let the group and others read and write.
const READ_WRITE_FOR_OTHERS: u32 = 0o066;

/// A finished copy. It is not synced yet, and a drop removes it unless its name is kept.
#[derive(Debug)]
pub(crate) struct Duplicate {
    pub file: File,
    pub name: TempName,
    /// What it lacks of the source's metadata.
    pub losses: Vec<Loss>,
}

/// What is to be copied.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Source<'a> {
    pub file: &'a File,
    pub stat: &'a Stat,
    pub zeroes: Zeroes,
    /// If given, the group and others may read and write the copy no more than this mode lets them.
    pub widest_mode: Option<u32>,
}

impl Source<'_> {
    /// Makes the copy in `directory`, and gives it the name `at` or else a temporary one. `action`
    /// completes "cannot …" in an error.
    pub fn copy_into(
        self,
        directory: &OpenDirectory,
        at: Option<Place>,
        cancellation: &Cancellation,
        action: &'static str,
    ) -> Step<Duplicate> {
        let Self { file: source, stat, zeroes, widest_mode } = self;
        let copy = TempFile::copy_of(source, stat.len, zeroes, directory, cancellation, action)?;
        let (file, name) = copy.into_named(stat.len, zeroes, at).during(action)?;
        let mode = widest_mode.map(|widest| {
            let forbidden = READ_WRITE_FOR_OTHERS & !widest;
            stat.mode & !forbidden
        });
        let overrides = Overrides { mode, ..Overrides::default() };
        let mut losses = metadata::copy(source, stat, &file, overrides)?;
        losses.extend(metadata::set_times(&file, stat)?);
        Ok(Duplicate { file, name, losses })
    }
}
