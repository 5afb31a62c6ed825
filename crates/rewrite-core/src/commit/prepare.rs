//! All that can fail for lack of space, done before the file is touched.

use std::fs::File;
use std::io;
use std::sync::Arc;

use super::backup::Backup;
use crate::draft::content::NewContent;
use crate::draft::route::{self, Route};
use crate::draft::staged::Staged;
use crate::error::Result;
use crate::error::cause::{Cause, During, Step};
use crate::options::KeepInode;
use crate::outcome::Change;
use crate::sibling::metadata;
use crate::sibling::scratch::{self, TempName};
use crate::sys;
use crate::target::{Directory, Target, Transaction};

const NAMING: &str = "name the temporary file";
const WRITING: &str = "write the new content";

/// Makes a directory's names durable. A group passes one that syncs each directory only once.
pub(super) type SyncDirectory<'a> = &'a mut dyn FnMut(&Arc<Directory>) -> io::Result<()>;

/// How the change is to be made.
#[derive(Debug)]
pub(super) enum Method {
    Nothing,
    SetPermissions,
    Rename(ClosedContent),
    WriteThrough(Box<NewContent>),
    WriteThroughFromClosed(ClosedContent),
}

/// New content that waits under a temporary name, and takes no descriptor.
#[derive(Debug)]
pub(super) struct ClosedContent {
    pub name: TempName,
    pub len: u64,
    /// Up to here it is known to equal the old.
    pub common: u64,
}

/// Nothing is left to do but to change names, or to write through the inode.
#[derive(Debug)]
pub(crate) struct Prepared {
    pub(super) method: Method,
    pub(super) backup: Backup,
    pub(super) change: Change,
    pub(super) transaction: Box<Transaction>,
}

#[derive(Debug)]
pub(super) struct Unsynced {
    files: Vec<File>,
    prepared: Prepared,
}

impl Unsynced {
    pub fn new(staged: Staged) -> Result<Self> {
        let Staged { content, route, change, keeps_replaced, transaction, .. } = staged;
        let prepared =
            Prepared { method: Method::Nothing, backup: Backup::default(), change, transaction };
        let mut this = Self { files: Vec::new(), prepared };
        match this.write_files(content, route, keeps_replaced) {
            Ok(()) => Ok(this),
            Err(cause) => Err(this.prepared.transaction.fail(cause)),
        }
    }

    fn write_files(
        &mut self,
        content: Option<NewContent>,
        route: Route,
        keeps_replaced: bool,
    ) -> Step<()> {
        self.prepared.transaction.settings.check_cancel()?;
        self.prepared.method = match (route, content) {
            (Route::Nowhere, _) => Method::Nothing,
            (_, None) if self.prepared.change == Change::ModeOnly => Method::SetPermissions,
            (_, None) => Method::Nothing,
            (Route::Rename, Some(content)) => self.prepare_rename(content)?,
            (Route::ThroughInode, Some(content)) => Method::WriteThrough(Box::new(content)),
        };
        if self.prepared.change == Change::Replaced && route != Route::Nowhere {
            self.files.extend(
                self.prepared.backup.write(&mut self.prepared.transaction, keeps_replaced)?,
            );
        }
        Ok(())
    }

    /// With `KeepInode::Auto`, it turns to the inode for what has shown only now.
    fn prepare_rename(&mut self, content: NewContent) -> Step<Method> {
        let Transaction { target, settings, warnings, .. } = &mut *self.prepared.transaction;
        let old = target.replaced().filter(|_| settings.keep_inode == KeepInode::Auto);
        let can_write_through =
            || old.map_or(Ok(false), |old| route::can_write_through(target, settings, old));
        if old.is_some() && target.has_lasting_writer()? && can_write_through()? {
            return Ok(Method::WriteThrough(Box::new(content)));
        }
        // It is named before the sync, because btrfs is reported to skip the sync of an unnamed file.
        let (file, content) = give_name(content, target)?;
        let losses = metadata::inherit(target, settings, &file)?;
        if metadata::grave(&losses).is_some() && can_write_through()? {
            sys::close(file).during(WRITING)?;
            return Ok(Method::WriteThroughFromClosed(content));
        }
        metadata::refuse_unless_forced(settings, &losses, Cause::MetadataLoss)?;
        metadata::tell(warnings, "the file", losses);
        self.files.push(file);
        Ok(Method::Rename(content))
    }

    /// Lets the disk work on a whole group while we wait for the first sync.
    pub fn start_write_back(self) -> Result<Self> {
        let transaction = &self.prepared.transaction;
        for file in self.files.iter().filter(|_| !transaction.settings.no_sync) {
            sys::start_write_back(file, 0, 0)
                .during(WRITING)
                .map_err(|cause| transaction.fail(cause))?;
        }
        Ok(self)
    }

    pub fn sync(mut self) -> Result<Prepared> {
        let Transaction { settings, warnings, .. } = &mut *self.prepared.transaction;
        let synced = self.files.drain(..).try_for_each(|file| {
            scratch::sync(&file, settings, warnings).during("sync the new content")?;
            sys::close(file).during(WRITING)
        });
        synced.map_err(|cause| self.prepared.transaction.fail(cause))?;
        Ok(self.prepared)
    }
}

fn give_name(
    NewContent { scratch, len, common }: NewContent,
    target: &Target,
) -> Step<(File, ClosedContent)> {
    let (file, name) = scratch.into_named(len, target.zeroes()).during(NAMING)?;
    Ok((file, ClosedContent { name, len, common }))
}

impl Prepared {
    /// Gives up every descriptor, so that any number of files can wait for the rest of a batch.
    pub(crate) fn park(mut self) -> Result<Self> {
        if let Method::WriteThrough(content) = self.method {
            let closed = give_name(*content, &self.transaction.target)
                .and_then(|(file, content)| sys::close(file).during(NAMING).map(|()| content));
            self.method = Method::WriteThroughFromClosed(
                closed.map_err(|cause| self.transaction.fail(cause))?,
            );
        }
        self.transaction.park();
        Ok(self)
    }

    pub(super) fn install_backup(mut self) -> Result<Self> {
        self.backup.install(&mut self.transaction).map_err(|cause| self.transaction.fail(cause))?;
        Ok(self)
    }

    /// No power cut may keep the change and lose the backup.
    pub(super) fn sync_backup(self, sync: SyncDirectory<'_>) -> Result<Self> {
        if let Some(place) = self.backup.place().filter(|_| !self.transaction.settings.no_sync) {
            sync(&place.directory)
                .during("sync its directory")
                .map_err(|cause| self.transaction.fail(cause))?;
        }
        Ok(self)
    }
}
