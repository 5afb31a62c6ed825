//! All that can fail for lack of space, done before the file is touched.

use std::fs::File;

use super::{advance_at_once, backup};
use crate::draft::intake::NewContent;
use crate::draft::route::{self, Route};
use crate::draft::staged::Staged;
use crate::error::Result;
use crate::error::cause::{Cause, During, Step};
use crate::options::KeepInode;
use crate::outcome::Change;
use crate::sibling::metadata;
use crate::sibling::scratch::{self, Scratch, TempName};
use crate::sys;
use crate::target::Target;

const NAMING: &str = "name the temporary file";

/// How the change is to be made.
#[derive(Debug)]
pub(super) enum Plan {
    Nothing,
    SetMode(u32),
    Rename(Source<TempName>),
    Overwrite(Source<Holder>),
}

/// The new content, wherever it waits.
#[derive(Debug)]
pub(super) struct Source<H> {
    pub holder: H,
    pub len: u64,
    /// Up to here it is known to equal the old.
    pub common: u64,
}

#[derive(Debug)]
pub(super) enum Holder {
    Open(Scratch),
    Closed(TempName),
}

#[derive(Debug)]
pub(crate) struct Prepared {
    pub(super) plan: Plan,
    pub(super) backup: Option<TempName>,
    pub(super) change: Change,
    pub(super) target: Box<Target>,
}

#[derive(Debug)]
struct Unsynced {
    files: Vec<File>,
    prepared: Prepared,
}

/// Everything is named before anything is synced, so one journal commit serves all.
pub(crate) fn prepare_group(group: Vec<Staged>) -> Vec<Result<Prepared>> {
    let is_alone = group.len() == 1;
    let unsynced = group.into_iter().map(|staged| Unsynced::new(staged, is_alone)).collect();
    advance_at_once(unsynced, Unsynced::sync)
}

impl Unsynced {
    fn new(staged: Staged, is_alone: bool) -> Result<Self> {
        let change = staged.change();
        let Staged { content, route, target } = staged;
        let mut this = Self {
            files: Vec::new(),
            prepared: Prepared { plan: Plan::Nothing, backup: None, change, target },
        };
        match this
            .plan(content, route)
            .and_then(|()| if is_alone { Ok(()) } else { this.start_write_back() })
        {
            Ok(()) => Ok(this),
            Err(cause) => Err(this.prepared.target.fail(cause)),
        }
    }

    fn plan(&mut self, content: Option<NewContent>, route: Route) -> Step<()> {
        let settings = &self.prepared.target.settings;
        settings.check_cancel()?;
        self.prepared.plan = match (route, content, settings.mode) {
            (Route::Nowhere, ..) => return Ok(()),
            (_, None, Some(mode)) if self.prepared.change == Change::ModeOnly => {
                Plan::SetMode(mode)
            }
            (_, None, _) => return Ok(()),
            (Route::Rename, Some(content), _) => self.plan_rename(content)?,
            (Route::ThroughInode, Some(NewContent { scratch, len, common }), _) => {
                Plan::Overwrite(Source { holder: Holder::Open(scratch), len, common })
            }
        };
        if self.prepared.change == Change::Replaced {
            if let Some((file, name)) = backup::write(&mut self.prepared.target)? {
                self.files.push(file);
                self.prepared.backup = Some(name);
            }
        }
        Ok(())
    }

    fn plan_rename(&mut self, NewContent { scratch, len, common }: NewContent) -> Step<Plan> {
        let target = &mut self.prepared.target;
        // Named before the sync, because btrfs is reported to skip the sync of an unnamed file.
        let (file, name) = scratch.into_named(len).during(NAMING)?;
        let losses = metadata::inherit(target, &file)?;
        let is_auto = target.settings.keep_inode == KeepInode::Auto;
        let at_risk = target.old().filter(|_| is_auto && metadata::grave(&losses).is_some());
        if at_risk.map_or(Ok(false), |old| route::can_write_through(target, old))? {
            sys::close(file).during("write the new content")?;
            return Ok(Plan::Overwrite(Source { holder: Holder::Closed(name), len, common }));
        }
        metadata::refuse_unless_forced(target, &losses, Cause::MetadataLoss)?;
        metadata::tell(target, "the file", losses);
        self.files.push(file);
        Ok(Plan::Rename(Source { holder: name, len, common }))
    }

    /// Lets the disk work on the whole group while we wait for the first sync.
    fn start_write_back(&self) -> Step<()> {
        if self.prepared.target.settings.no_sync {
            return Ok(());
        }
        self.files
            .iter()
            .try_for_each(|file| sys::start_write_back(file, 0, 0))
            .during("write the new content")
    }

    fn sync(mut self) -> Result<Prepared> {
        let target = &mut self.prepared.target;
        let synced = self.files.drain(..).try_for_each(|file| {
            scratch::sync(&file, target, "sync the new content")?;
            sys::close(file).during("write the new content")
        });
        synced.map_err(|cause| target.fail(cause))?;
        Ok(self.prepared)
    }
}

impl Prepared {
    /// Gives up every descriptor, so that any number of files can wait for the rest of a batch.
    pub(crate) fn park(mut self) -> Result<Self> {
        if let Plan::Overwrite(Source { holder: Holder::Open(scratch), len, common }) = self.plan {
            let closed =
                scratch.into_named(len).and_then(|(file, name)| sys::close(file).map(|()| name));
            let name = closed.during(NAMING).map_err(|cause| self.target.fail(cause))?;
            self.plan = Plan::Overwrite(Source { holder: Holder::Closed(name), len, common });
        }
        self.target.park();
        Ok(self)
    }
}
