//! Putting one file in another's place, so that it can be taken back.

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use crate::error::cause::{During, Step};
use crate::sibling::metadata;
use crate::sibling::scratch::{self, Scratch, TempName};
use crate::sys::{self, Access, Loss, Privacy, Stat, if_present};
use crate::target::{Directory, OpenDirectory, Target};

/// A name that is about to get a new file, and what it has now.
#[derive(Debug)]
pub(super) struct Swap {
    directory: Arc<Directory>,
    name: OsString,
    previous: Option<TempName>,
    /// What `previous` lacks, if it had to be a copy.
    losses: Vec<Loss>,
}

impl Swap {
    /// Gives the file at `name`, if there is one, a second name. The first is never missing.
    pub fn prepare(target: &mut Target, name: &OsStr, action: &'static str) -> Step<Self> {
        let directory = target.open_directory()?;
        let mut losses = Vec::new();
        let previous =
            match if_present(TempName::make(&directory, |spare| directory.link(name, spare))) {
                Err(error) if sys::is_unlinkable(&error) => {
                    copy_aside(target, &directory, name, &mut losses, action)?
                }
                linked => linked.during(action)?.map(|((), spare)| spare),
            };
        Ok(Self {
            directory: Arc::clone(&directory.known),
            name: name.to_owned(),
            previous,
            losses,
        })
    }

    /// After the rename, what was there before has no other name.
    pub fn done(mut self) -> Self {
        if let Some(previous) = &mut self.previous {
            previous.set_precious(true);
        }
        self
    }

    /// Where the previous file is while the swap stands.
    pub fn previous_path(&self) -> Option<PathBuf> {
        self.previous.as_ref().map(TempName::path)
    }

    /// If this fails, the previous file stays at `previous_path`.
    pub fn undo(&self) -> io::Result<()> {
        let directory = self.directory.open()?;
        match &self.previous {
            Some(previous) => directory.rename(previous.name(), &self.name),
            None => directory.remove(&self.name),
        }
    }

    /// What `undo` does not bring back, in words.
    pub fn lost_by_undo(&self) -> Option<String> {
        metadata::in_words(&self.losses)
    }

    pub fn make_final(self, target: &mut Target) {
        if let Some(mut previous) = self.previous {
            previous.remove_or_warn(target);
        }
    }
}

fn copy_aside(
    target: &mut Target,
    directory: &OpenDirectory,
    name: &OsStr,
    losses: &mut Vec<Loss>,
    action: &'static str,
) -> Step<Option<TempName>> {
    let Some(original) = if_present(directory.open_file(name, Access::Read)).during(action)? else {
        return Ok(None);
    };
    let stat = sys::stat_file(&original).during(action)?;
    // The copy is for an emergency, in which its content matters more than its losses.
    let (copy, spare, lost) = duplicate(target, &original, &stat, action)?;
    losses.extend(lost);
    losses.extend(
        (stat.links > 1).then(|| Loss { what: "its hard links".into(), guards_access: false }),
    );
    scratch::sync(&copy, target, action)?;
    sys::close(copy).during(action)?;
    Ok(Some(spare))
}

/// An unsynced copy of `original` beside the target, with its metadata and times.
pub(super) fn duplicate(
    target: &Target,
    original: &File,
    stat: &Stat,
    action: &'static str,
) -> Step<(File, TempName, Vec<Loss>)> {
    let copy = Scratch::create(&target.open_directory()?, Privacy::OnlyUs).during(action)?;
    copy.fill_from(original, stat.len, &target.settings, action)?;
    let (copy, name) = copy.into_named(stat.len).during(action)?;
    let mut losses = metadata::copy(original, stat, &copy, None)?;
    losses.extend(metadata::set_times(&copy, stat)?);
    Ok((copy, name, losses))
}
