//! The temporary file, as the new content is written to it.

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
    /// Up to here it is known to equal the old.
    pub common: u64,
}

pub(super) fn at_its_end(mut content: NewContent) -> Step<TempFile> {
    content.temp.file.seek(SeekFrom::Start(content.len)).during(WRITING)?;
    Ok(content.temp)
}

/// Starts the temporary file with the part that was only compared so far.
pub(super) fn diverge(common: u64, rewrite: &Rewrite, purpose: Purpose) -> Step<NewContent> {
    let mut content = NewContent { temp: temp_file::create(rewrite, purpose)?, len: 0, common };
    for stride in transfer::strides(0..common) {
        rewrite.settings.cancellation.check()?;
        let old = rewrite.original.file()?;
        let copy =
            |file: &File| transfer::copy(&old, file, stride.clone(), rewrite.original.zeroes());
        content.grow(stride.end - stride.start, &copy, rewrite, purpose)?;
    }
    // With `overwrite`, another file may have the name by the commit, and lack this common prefix.
    Ok(if rewrite.settings.content.overwrite {
        NewContent { common: 0, ..content }
    } else {
        content
    })
}

impl NewContent {
    /// Lets `write` add `count` bytes at the end.
    pub(super) fn grow(
        &mut self,
        count: u64,
        write: &dyn Fn(&File) -> io::Result<()>,
        rewrite: &Rewrite,
        purpose: Purpose,
    ) -> Step<()> {
        let is_beside = self.temp.directory.known.is(&rewrite.original.place.directory);
        match write(&self.temp.file) {
            // A full disk is just when people need to shrink a file on it.
            Err(full) if sys::is_full(&full) && purpose == Purpose::CopyInPlace && is_beside => {
                let moved = in_first_usable(sys::temp_directories(), CREATING, |directory| {
                    let moved = TempFile::create(directory, Privacy::OnlyUs).during(CREATING)?;
                    moved.fill_from(
                        &self.temp.file,
                        self.len,
                        rewrite.original.zeroes(),
                        &rewrite.settings.cancellation,
                        WRITING,
                    )?;
                    write(&moved.file).during(WRITING).map(|()| moved)
                });
                rewrite.settings.cancellation.check()?;
                self.temp = moved.or(Err(full).during(WRITING))?;
            }
            written => written.during(WRITING)?,
        }
        let stride = self.len / STRIDE;
        self.len += count;
        // Each finished stride goes to the disk, which then works while the command does.
        if stride != self.len / STRIDE {
            self.start_write_back(stride, rewrite, purpose)?;
        }
        Ok(())
    }

    /// Does nothing for a file that will never be synced.
    pub(super) fn start_write_back(
        &self,
        stride: u64,
        rewrite: &Rewrite,
        purpose: Purpose,
    ) -> Step<()> {
        if purpose != Purpose::Rename || rewrite.settings.durability == Durability::NoSync {
            return Ok(());
        }
        sys::start_write_back(&self.temp.file, stride * STRIDE, STRIDE).during(WRITING)
    }
}
