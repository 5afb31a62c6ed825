//! A copy of the old file for the user: the backup, or the hidden one after a likely mistake.
//!
//! It is a copy, so that it shares nothing with the file or its other links. It takes its name
//! before the file changes, and gives it back to the earlier one if the file does not.

use std::fs::File;
use std::io;
use std::sync::Arc;

use crate::commit::inheritance;
use crate::commit::method::Method;
use crate::commit::pending::Pending;
use crate::commit::rename::{self, Expect, RenameFailure};
use crate::commit::saved::Aside;
use crate::error::cause::{Cause, During, Step};
use crate::fs::copy::Source;
use crate::fs::directory::{Directory, Place};
use crate::fs::durability::SyncedDirectories;
use crate::fs::names::{Known, hash_of};
use crate::fs::staging::{beside_or_temp, in_first_usable};
use crate::fs::temp::TempName;
use crate::outcome::{Change, WarningKind};
use crate::printable::{plain, printable};
use crate::rewrite::Rewrite;
use crate::set::entry::Entry;
use crate::sys::{self, Access, Stat};

const BACKING_UP: &str = "write the backup";
const KEEPING: &str = "keep the old file";

#[derive(Debug)]
pub(crate) struct Backup {
    pub(crate) place: Place,
    /// The copy, until it is installed.
    pub(crate) waiting: Option<TempName>,
    pub(crate) earlier: Option<Aside>,
    /// In a set: what the journal says of it.
    pub(crate) entry: Option<Entry>,
    is_hidden: bool,
    has_removed: bool,
}

impl Backup {
    /// Its directory, if that has changed since it was synced.
    pub(crate) fn unsynced(&self) -> Option<&Arc<Directory>> {
        self.has_removed.then_some(&self.place.directory)
    }

    fn install(&mut self, rewrite: &mut Rewrite) -> Step<()> {
        let Some(waiting) = &mut self.waiting else { return Ok(()) };
        if self.entry.is_none() {
            self.earlier =
                Aside::link_or_copy(&self.place, None, rewrite, "replace the earlier backup")?;
        }
        let expect = if self.earlier.is_some() { Expect::Something } else { Expect::Nothing };
        let (earlier, warnings) = (self.earlier.as_mut(), &mut rewrite.warnings);
        match rename::replace(&self.place, waiting, earlier, expect, warnings, &|| Ok(())) {
            Ok(()) => self.waiting = None,
            Err(RenameFailure::Before(cause)) => return Err(cause),
            Err(RenameFailure::Refused(error)) => return Err(Cause::io(BACKING_UP, error)),
            Err(RenameFailure::NameLost(error)) => {
                let earlier = self.earlier.take().and_then(Aside::leave);
                let rest =
                    earlier.map(|path| format!(", and the earlier one is now {}", printable(path)));
                let text = plain(&error) + &rest.unwrap_or_default();
                return Err(io::Error::other(text)).during(BACKING_UP);
            }
        }
        Ok(())
    }
}

/// Writes it as `at` if that is given, and leaves it to be synced.
pub(crate) fn write(file: &mut Pending, at: Option<Place>) -> Step<()> {
    let is_due =
        matches!(file.change, Change::Replaced | Change::Removed) && file.method != Method::Nothing;
    let Rewrite { original, backup, damaged, .. } = &mut *file.rewrite;
    let Some(stat) =
        original.old().copied().filter(|_| is_due && (backup.is_some() || file.keeps_replaced))
    else {
        return Ok(());
    };
    // What a crash has damaged is no backup. The content from before that is.
    let source = match damaged {
        Some(copy) => Arc::new(copy.open(Access::Read).during(BACKING_UP)?),
        None => original.file()?,
    };
    let len =
        if damaged.is_some() { sys::stat_file(&source).during(BACKING_UP)?.len } else { stat.len };
    copy_from(file, &source, &Stat { len, ..stat }, at)
}

pub(crate) fn copy_from(
    file: &mut Pending,
    source: &File,
    stat: &Stat,
    at: Option<Place>,
) -> Step<()> {
    let Rewrite { original, settings, warnings, backup, metadata, .. } = &mut *file.rewrite;
    let source = Source {
        file: source,
        stat,
        zeroes: original.zeroes(),
        widest_mode: metadata.overrides.mode,
    };
    let is_hidden = backup.is_none();
    let (copy, place) = match backup.take() {
        Some(place) => {
            let directory = place.directory.open().during(BACKING_UP)?;
            (source.copy_into(&directory, at, &settings.cancellation, BACKING_UP)?, *place)
        }
        None => in_first_usable(beside_or_temp(&original.place.directory), KEEPING, |directory| {
            let place = hidden_place(&original.place, &directory.known).during(KEEPING)?;
            Ok((source.copy_into(directory, None, &settings.cancellation, KEEPING)?, place))
        })?,
    };
    inheritance::warn_of(warnings, "the backup", copy.losses);
    // A batch finds the directory again by this, even after a `chdir`.
    place.directory.real_path();
    file.unsynced.push(copy.file);
    file.backup = Some(Box::new(Backup {
        place,
        waiting: Some(copy.name),
        earlier: None,
        entry: None,
        is_hidden,
        has_removed: false,
    }));
    Ok(())
}

/// The first copy may be the only one of the good content, so only the latest is ever replaced.
fn hidden_place(file: &Place, directory: &Arc<Directory>) -> io::Result<Place> {
    let hash = hash_of(&sys::name_key(&file.name), file.directory.elsewhere_than(directory));
    let first = directory.place(Known::FirstMistake.name(hash));
    Ok(if first.stat()?.is_none() {
        first
    } else {
        directory.place(Known::LatestMistake.name(hash))
    })
}

pub(crate) fn install(file: &mut Pending) -> Step<()> {
    file.backup.as_mut().map_or(Ok(()), |backup| backup.install(&mut file.rewrite))
}

pub(crate) fn sync(file: &Pending, synced: &mut SyncedDirectories) -> Step<()> {
    let backup = file.backup.as_ref();
    backup.map_or(Ok(()), |backup| {
        synced
            .sync(&backup.place.directory, file.rewrite.settings.durability)
            .during("sync its directory")
    })
}

/// Makes it final if the file has changed, and otherwise brings the earlier one back.
pub(crate) fn settle(file: &mut Pending) {
    let Some(backup) = &mut file.backup else { return };
    let is_installed = backup.waiting.take().is_none();
    // The old file that was kept for a logger has all that a hidden copy has.
    let is_wanted = file.is_changed && !(backup.is_hidden && file.replaced_copy.is_some());
    backup.has_removed = backup.entry.is_none() && (backup.earlier.is_some() || !is_wanted);
    if is_installed && !is_wanted && backup.entry.is_none() {
        let (mut earlier, mut ours) = (backup.earlier.take(), None);
        let name = earlier.as_mut().map(|earlier| &mut earlier.name);
        if rename::restore(&backup.place, name, None, &mut ours).is_ok() {
            backup.earlier = ours;
        } else if let Some(path) = earlier.and_then(Aside::leave) {
            let text =
                format!("the earlier backup could not be put back, and is {}", printable(path));
            file.rewrite.warnings.add(WarningKind::Leftover, &text);
        }
    } else if is_installed && is_wanted && file.keeps_replaced && file.replaced_copy.is_none() {
        file.replaced_copy = Some(backup.place.path().into());
    }
    backup
        .earlier
        .take()
        .into_iter()
        .for_each(|earlier| earlier.discard(&mut file.rewrite.warnings));
}
