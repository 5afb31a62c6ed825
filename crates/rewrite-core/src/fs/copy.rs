//! A copy of a file with its metadata and times: a backup, or an old file that must be kept.

use std::fs::File;

use crate::cancel::Cancellation;
use crate::error::cause::{During, Step};
use crate::fs::directory::{OpenDirectory, Place};
use crate::fs::metadata;
use crate::fs::temp::{TempFile, TempName};
use crate::fs::transfer::Zeroes;
use crate::sys::{Loss, Overrides, Stat};

/// It has a temporary name, and is not synced yet.
#[derive(Debug)]
pub(crate) struct Duplicate {
    pub file: File,
    pub name: TempName,
    /// What it lacks of the original's metadata.
    pub losses: Vec<Loss>,
}

/// What is to be copied.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Source<'a> {
    pub file: &'a File,
    pub stat: &'a Stat,
    pub zeroes: Zeroes,
    /// The group and others may read and write no more than this mode lets them.
    pub widest_mode: Option<u32>,
}

impl Source<'_> {
    /// The copy is made in `directory`, and gets the name `at` if that is given.
    pub fn copy_into(
        self,
        directory: &OpenDirectory,
        at: Option<Place>,
        cancellation: &Cancellation,
        action: &'static str,
    ) -> Step<Duplicate> {
        let copy = TempFile::copy_of(
            self.file,
            self.stat.len,
            self.zeroes,
            directory,
            cancellation,
            action,
        )?;
        let (file, name) = copy.into_named(self.stat.len, self.zeroes, at).during(action)?;
        let mode = self.widest_mode.map(|widest| self.stat.mode & (widest | 0o7711));
        let mut losses = metadata::copy(
            self.file,
            self.stat,
            &file,
            Overrides { mode, ..Overrides::default() },
        )?;
        losses.extend(metadata::set_times(&file, self.stat)?);
        Ok(Duplicate { file, name, losses })
    }
}
