//! New content in its temporary file, which grows at the end.
//!
//! Each finished stride is sent to the disk at once, so that the disk works while the producer
//! does, and the sync at the commit has little left to wait for.

use std::fs::File;
use std::io::{self, Seek, SeekFrom};

use crate::content::WRITING;
use crate::content::temp_file::{self, CREATING, Purpose};
use crate::error::cause::{During, Step};
use crate::fs::durability::Durability;
use crate::fs::staging::in_first_usable;
use crate::fs::temp::TempFile;
use crate::fs::transfer::{self, STRIDE};
use crate::rewrite::Rewrite;
use crate::sys::{self, Privacy};

/// New content that has to be written to the file.
#[derive(Debug)]
pub(crate) struct NewContent {
    pub temp: TempFile,
    pub len: u64,
    /// How many bytes at the start are known to equal the old, so that a write in place can skip them.
    pub common: u64,
    /// Whether `temp` is no file of ours, but the rewrite's source.
    pub is_source: bool,
}

/// Adds some bytes at the end of the temporary file that it is given. If the disk is full, it may
/// be called again with another file.
type Append<'a> = &'a dyn Fn(&File) -> io::Result<()>;

impl NewContent {
    /// Makes the temporary file, and starts it with the first `len` bytes of the old file.
    pub(super) fn from_old_prefix(len: u64, rewrite: &Rewrite, purpose: Purpose) -> Step<Self> {
        // With `overwrite`, another file may have the name by the commit, and lack this prefix.
        let common = if rewrite.settings.content.overwrite { 0 } else { len };
        let mut content =
            Self { temp: temp_file::create(rewrite, purpose)?, len: 0, common, is_source: false };
        let zeroes = rewrite.original.zeroes();
        for stride in transfer::strides(0..len) {
            rewrite.settings.cancellation.check()?;
            let old = rewrite.original.file()?;
            let copy = |file: &File| transfer::copy(&old, file, stride.clone(), zeroes);
            content.grow(stride.end - stride.start, &copy, rewrite, purpose)?;
        }
        Ok(content)
    }

    pub(super) fn append(&mut self, bytes: &[u8], rewrite: &Rewrite, purpose: Purpose) -> Step<()> {
        let offset = self.len;
        let zeroes = rewrite.original.zeroes();
        let write = |file: &File| transfer::write_at_end(file, bytes, offset, zeroes);
        self.grow(bytes.len() as u64, &write, rewrite, purpose)
    }

    /// Returns the temporary file with its cursor at the end. Our own writes go by offset, and have
    /// not moved the cursor.
    pub(super) fn into_file_at_end(mut self) -> Step<TempFile> {
        self.temp.file.seek(SeekFrom::Start(self.len)).during(WRITING)?;
        Ok(self.temp)
    }

    /// Lets `append` add `count` bytes at the end.
    fn grow(
        &mut self,
        count: u64,
        append: Append<'_>,
        rewrite: &Rewrite,
        purpose: Purpose,
    ) -> Step<()> {
        let is_beside_file = self.temp.directory.known.is(&rewrite.original.place.directory);
        let can_move = purpose == Purpose::CopyInPlace && is_beside_file;
        match append(&self.temp.file) {
            Ok(()) => {}
            // A full disk is just when people need to shrink a file on it.
            Err(full) if sys::is_full(&full) && can_move => {
                let moved = self.copy_to_temp_directory(append, rewrite);
                rewrite.settings.cancellation.check()?;
                match moved {
                    Ok(moved) => self.temp = moved,
                    // The full disk is the cause that the user needs to hear of.
                    Err(_) => return Err(full).during(WRITING),
                }
            }
            Err(error) => return Err(error).during(WRITING),
        }

        let stride_index = self.len / STRIDE;
        self.len += count;
        if self.len / STRIDE != stride_index {
            self.start_write_back(stride_index, rewrite, purpose)?;
        }
        Ok(())
    }

    /// Copies the content so far to a file in a temporary directory, and repeats `append` there.
    fn copy_to_temp_directory(&self, append: Append<'_>, rewrite: &Rewrite) -> Step<TempFile> {
        let zeroes = rewrite.original.zeroes();
        let cancellation = &rewrite.settings.cancellation;
        in_first_usable(sys::temp_directories(), CREATING, |directory| {
            let copy = TempFile::create(directory, Privacy::OnlyUs).during(CREATING)?;
            copy.fill_from(&self.temp.file, self.len, zeroes, cancellation, WRITING)?;
            append(&copy.file).during(WRITING)?;
            Ok(copy)
        })
    }

    /// Sends one stride to the disk, without waiting for it. It does nothing for a temporary file
    /// that will never be synced.
    pub(super) fn start_write_back(
        &self,
        stride_index: u64,
        rewrite: &Rewrite,
        purpose: Purpose,
    ) -> Step<()> {
        if purpose != Purpose::Rename || rewrite.settings.durability == Durability::NoSync {
            return Ok(());
        }
        sys::start_write_back(&self.temp.file, stride_index * STRIDE, STRIDE).during(WRITING)
    }
}
