//! Turning the temporary file into the file's successor: a name, the metadata, and a sync.
//!
//! Where `O_TMPFILE` works, the temporary file has no name until here, so that not even a kill
//! leaves it behind.

use std::fs::File;
use std::ops::Range;

use crate::commit::adoption::{self, Successor};
use crate::commit::{inheritance, method};
use crate::content::{NewContent, WRITING};
use crate::error::cause::{Cause, During, Step};
use crate::fs::directory::Place;
use crate::fs::durability::Durability;
use crate::fs::temp::TempName;
use crate::rewrite::Rewrite;
use crate::sys::{self, Access, Loss};

/// New content that is reached by its name, and so takes no descriptor. A drop removes it.
#[derive(Debug)]
pub(crate) struct NamedContent {
    pub name: TempName,
    /// From the first byte that may differ from the old content, to the end.
    pub differing: Range<u64>,
}

impl NamedContent {
    pub fn open(&self) -> Step<File> {
        self.name.place.open(Access::Read).during("read the new content")
    }
}

/// New content with a name and with the file's metadata.
#[derive(Debug)]
pub(crate) struct NewFile {
    /// It is yet to be synced.
    pub file: File,
    pub content: NamedContent,
    /// Whether it could not get the old file's owner or ACL, and is to be written in place instead.
    pub falls_back: bool,
}

impl NewFile {
    /// Gives `content` the name `at`, or else a temporary one beside the file.
    pub fn make(content: NewContent, at: Option<Place>, rewrite: &mut Rewrite) -> Step<Self> {
        let NewContent { mut temp, len, common, is_source } = content;
        if is_source {
            drop(temp);
            temp = match adoption::adopt_or_copy(at.as_ref(), rewrite)? {
                Successor::Copied(copy) => copy,
                Successor::Adopted(file, name) => {
                    let content = NamedContent { name, differing: common..len };
                    return Ok(Self { file, content, falls_back: false });
                }
            };
        }
        let named = temp.into_named(len, rewrite.original.zeroes(), at);
        let (file, name) = named.during("name the temporary file")?;
        let content = NamedContent { name, differing: common..len };
        let mut new = Self { file, content, falls_back: false };

        let losses = inheritance::inherit(rewrite, &new.file)?;
        if Loss::any_affects_access(&losses) && method::may_fall_back(rewrite)? {
            new.falls_back = true;
            return Ok(new);
        }
        inheritance::refuse_unless_forced(&rewrite.metadata, &losses, Cause::MetadataLoss)?;
        inheritance::warn_of(&mut rewrite.warnings, "the file", losses);
        Ok(new)
    }
}

/// Files of ours that are written and not yet synced: the new content and the backup.
#[derive(Debug, Default)]
pub(crate) struct Unsynced(Vec<File>);

impl Unsynced {
    pub fn push(&mut self, file: File) {
        self.0.push(file);
    }

    /// Starts their writes without waiting, so that the disk works on a whole group at once.
    pub fn start_write_back(&self, durability: Durability) -> Step<()> {
        if durability == Durability::NoSync {
            return Ok(());
        }
        for file in &self.0 {
            sys::start_write_back(file, 0, 0).during(WRITING)?;
        }
        Ok(())
    }

    pub fn sync_and_close(&mut self, rewrite: &mut Rewrite) -> Step<()> {
        let durability = rewrite.settings.durability;
        for file in std::mem::take(&mut self.0) {
            durability.sync_file(&file, &mut rewrite.warnings).during("sync the new content")?;
            // NFS and FUSE may report a failed write only here.
            sys::close(file).during(WRITING)?;
        }
        Ok(())
    }
}
