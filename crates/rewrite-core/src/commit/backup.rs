//! The backup: a copy, so that it shares nothing with the file or its other links.

use std::fs::File;
use std::io;

use super::swap::{Expect, RenameFailure, Swap};
use crate::error::cause::{Cause, During, Step};
use crate::error::printable::{plain, printable};
use crate::outcome::Warnings;
use crate::sibling::copy::Original;
use crate::sibling::scratch::TempName;
use crate::sibling::staging::{beside_or_temp, in_first_usable};
use crate::sibling::{metadata, recovery};
use crate::sys;
use crate::target::hash::hidden_name;
use crate::target::{Directory, Place, Target, Transaction};

const BACKING_UP: &str = "write the backup";

/// Unless it is made final, a drop removes it and brings the earlier backup back.
#[derive(Debug, Default)]
pub(super) struct Backup(Option<Box<Copy>>);

#[derive(Debug)]
struct Copy {
    swap: Swap,
    /// Its temporary name, until it is installed.
    waiting: Option<TempName>,
    /// Whether the caller is to be told where the old file is.
    is_reported: bool,
    is_final: bool,
}

/// Where the old file is kept in `directory`, if no backup was asked for. There is one for each file.
pub(super) fn hidden_place(target: &Target, directory: &std::sync::Arc<Directory>) -> Place {
    let elsewhere_for = recovery::elsewhere_for(target, directory);
    directory.place(&hidden_name(
        recovery::hash(&sys::name_key(&target.place.name), elsewhere_for),
        "old",
    ))
}

impl Backup {
    /// Writes it under a temporary name, if one is wanted, and returns it to be synced.
    pub fn write(
        &mut self,
        transaction: &mut Transaction,
        keeps_replaced: bool,
    ) -> Step<Option<File>> {
        let Transaction { target, settings, warnings, backup, .. } = transaction;
        let Some(stat) = target.old().filter(|_| backup.is_some() || keeps_replaced) else {
            return Ok(None);
        };
        let file = target.file()?;
        let original = Original {
            file: &file,
            stat,
            zeroes: target.zeroes(),
            widest_mode: settings.chosen.mode,
        };
        let (copy, place) = match backup.take() {
            Some(place) => (
                original.copy_into(
                    &place.directory.open().during(BACKING_UP)?,
                    settings,
                    BACKING_UP,
                )?,
                place,
            ),
            None => in_first_usable(
                beside_or_temp(&target.place.directory),
                "keep the old file",
                |directory| {
                    let copy = original.copy_into(directory, settings, "keep the old file")?;
                    Ok((copy, hidden_place(target, &directory.known)))
                },
            )?,
        };
        metadata::tell(warnings, "the backup", copy.losses);
        // A batch finds the directory again by this, even after a `chdir`.
        place.directory.real_path();
        let (swap, waiting) = (Swap::at(place), Some(copy.name));
        self.0 =
            Some(Box::new(Copy { swap, waiting, is_reported: keeps_replaced, is_final: false }));
        Ok(Some(copy.file))
    }

    pub fn install(&mut self, transaction: &mut Transaction) -> Step<()> {
        let Some(copy) = &mut self.0 else { return Ok(()) };
        let Some(waiting) = &mut copy.waiting else { return Ok(()) };
        let Transaction { settings, warnings, .. } = transaction;
        copy.swap.set_aside(settings, warnings, "replace the earlier backup")?;
        let expect = if copy.swap.previous.is_some() { Expect::Something } else { Expect::Nothing };
        match copy.swap.rename(waiting, expect, warnings, &|| Ok(())) {
            Ok(()) => copy.waiting = None,
            Err(RenameFailure::Before(cause)) => return Err(cause),
            Err(RenameFailure::Refused(error)) => return Err(Cause::io(BACKING_UP, error)),
            Err(RenameFailure::NameLost(error)) => {
                let earlier = copy
                    .swap
                    .previous_path()
                    .map(|path| format!(", and the earlier one is now {}", printable(path)));
                return Err(io::Error::other(plain(&error) + &earlier.unwrap_or_default()))
                    .during(BACKING_UP);
            }
        }
        Ok(())
    }

    pub fn place(&self) -> Option<&Place> {
        self.0.as_ref().map(|copy| &copy.swap.place)
    }

    /// Its place, if the caller has asked where the old file is.
    pub fn reported_place(&self) -> Option<&Place> {
        self.0.as_ref().filter(|copy| copy.is_reported).map(|copy| &copy.swap.place)
    }

    pub fn make_final(&mut self, transaction: &mut Transaction) {
        if let Some(copy) = &mut self.0 {
            copy.is_final = true;
            copy.swap.make_final(&mut transaction.warnings);
        }
    }
}

impl Drop for Copy {
    fn drop(&mut self) {
        if self.waiting.is_none() && !self.is_final {
            // An earlier error is on its way to the caller. If this fails, both backups survive.
            let (mut back, mut unheard) = (Swap::at(self.swap.place.clone()), Warnings::default());
            if self.swap.undo(&mut back, &mut unheard).is_ok() {
                back.make_final(&mut unheard);
            }
        }
    }
}
