//! The commit by rename.

use std::time::Duration;

use super::swap::Swap;
use crate::error::cause::{Cause, During, Step};
use crate::outcome::WarningKind;
use crate::sibling::scratch::TempName;
use crate::sys::{self, Stat, if_present};
use crate::target::{Comparison, OpenDirectory, Target};

/// About two seconds in all, for a virus scanner or indexer to let go.
const RETRY_PAUSES_MS: [u64; 8] = [1, 5, 20, 50, 125, 300, 500, 1000];

/// Whether a later failure elsewhere must be able to take the change back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Reversible {
    No,
    Yes,
}

impl Reversible {
    /// Replacing one of its other hard links changes its change time. A batch that commits
    /// as one may have done that, and so may the backup.
    pub fn comparison(self, target: &Target) -> Comparison {
        let has_other_names = target.old().is_some_and(|old| old.links > 1);
        let replaces_others = self == Self::Yes || target.settings.backup.is_some();
        if has_other_names && replaces_others {
            Comparison::AfterOurLinks
        } else {
            Comparison::Full
        }
    }
}

/// A rename that can be taken back.
#[derive(Debug)]
pub(super) struct Renamed {
    pub swap: Swap,
    /// What we put there.
    pub stat: Stat,
}

/// On success `new` is used up. On failure the file is as it was.
pub(super) fn commit(
    target: &mut Target,
    new: &mut TempName,
    reversible: Reversible,
) -> Step<Option<Renamed>> {
    let directory = target.open_directory()?;
    let stat = directory.stat(new.name()).during("find the temporary file")?;
    let mut comparison = reversible.comparison(target);
    let swap = match reversible {
        Reversible::No => None,
        Reversible::Yes => {
            target.verify(comparison)?;
            comparison = Comparison::AfterOurLinks;
            Some(Swap::prepare(
                target,
                &target.name.clone(),
                "keep the old file for the rest of the batch",
            )?)
        }
    };
    target.close_file_if_possible();

    let mut pauses = RETRY_PAUSES_MS.into_iter();
    let moved = loop {
        target.verify(comparison)?;
        target.settings.check_cancel()?;
        let renamed = match target.old() {
            Some(_) => directory.rename(new.name(), &target.name).map(|()| true),
            None => directory.rename_new(new.name(), &target.name),
        };
        match (renamed, pauses.next()) {
            (Ok(moved), _) => break moved,
            // An NFS server can do the rename, lose the reply, and refuse the repeat.
            (Err(_), _) if is_in_place(&directory, target, &stat) => break false,
            (Err(error), Some(pause)) if sys::is_transient(&error) => {
                std::thread::sleep(Duration::from_millis(pause))
            }
            (Err(error), _) => return Err(explain(target, error)),
        }
    };
    new.set_precious(true);
    if !moved {
        new.remove_or_warn(target);
    }
    if let Some(others) =
        target.old().map(|old| old.links.saturating_sub(1)).filter(|others| *others > 0)
    {
        let names = if others == 1 {
            "its other hard link keeps".into()
        } else {
            format!("its {others} other hard links keep")
        };
        target.warn(WarningKind::HardLinks, format!("{names} the old content"));
    }
    Ok(swap.map(|swap| Renamed { swap: swap.done(), stat }))
}

fn is_in_place(directory: &OpenDirectory, target: &Target, new: &Stat) -> bool {
    matches!(if_present(directory.stat(&target.name)), Ok(Some(now)) if now.id == new.id)
}

fn explain(target: &Target, error: std::io::Error) -> Cause {
    match target.old() {
        None if error.kind() == std::io::ErrorKind::AlreadyExists => Cause::Conflict("created"),
        Some(_) if sys::is_irreplaceable(&error) => Cause::Irreplaceable(error),
        _ => Cause::io("move the new file into place", error),
    }
}
