//! Making the caller's finished file the successor of the user's, without a copy.
//!
//! The source gets its future metadata under its own name, and is renamed from there. So it has one
//! of the two names at every instant. A set links it into its private directory instead, and
//! removes its own name after the commit, so that a rollback need not give that back.
//!
//! The bytes are copied after all wherever this would break a promise, or cannot be done.

use std::fs::File;

use crate::commit::inheritance;
use crate::content::WRITING;
use crate::content::temp_file::{self, Purpose};
use crate::error::cause::{Cause, During, Step};
use crate::fs::directory::{Directory, Place};
use crate::fs::metadata;
use crate::fs::temp::{TempFile, TempName};
use crate::original::source_file::SourceFile;
use crate::rewrite::Rewrite;
use crate::sys::{self, Access, Overrides};

const ADOPTING: &str = "prepare its source";
const GROUP: u32 = 0o070;
const OTHERS: u32 = 0o007;
const READ_AND_WRITE: u32 = 0o066;

/// What has become of the source.
pub(super) enum Successor {
    /// The source itself. It has its metadata and a name to be renamed from, and is yet to be synced.
    Adopted(File, TempName),
    /// A temporary file with its content.
    Copied(TempFile),
}

/// `at` is the name that the successor is to have in the private directory of a set.
pub(super) fn adopt_or_copy(at: Option<&Place>, rewrite: &mut Rewrite) -> Step<Successor> {
    let file = source_of(rewrite)?.file()?;
    source_of(rewrite)?.verify_content()?;
    if can_be_moved(rewrite)? && take_on_metadata(&file, rewrite)? {
        if let Some(name) = name_for_rename(source_of(rewrite)?, at)? {
            let source = source_of(rewrite)?;
            source.note_own_change()?;
            source.is_adopted = true;
            // Some filesystems cannot rename an open file.
            source.close();
            return Ok(Successor::Adopted(file.try_clone().during(ADOPTING)?, name));
        }
    }
    source_of(rewrite)?.restore_metadata(&file)?;
    Ok(Successor::Copied(copy(&file, rewrite)?))
}

fn source_of(rewrite: &mut Rewrite) -> Step<&mut SourceFile> {
    rewrite.source.as_deref_mut().ok_or(Cause::Poisoned)
}

fn can_be_moved(rewrite: &Rewrite) -> Step<bool> {
    let Some(source) = &rewrite.source else { return Ok(false) };
    // A change under another link would show in the user's file.
    if source.stat_by_name()?.is_none_or(|now| now.links != 1 || now.is_mount_point) {
        return Ok(false);
    }
    // Windows cannot sync a source that it will not open for writing.
    if !sys::HAS_MODES && source.place.open(Access::ReadWrite).is_err() {
        return Ok(false);
    }
    let from = source.place.directory.open().during(ADOPTING)?;
    let into = rewrite.original.open_directory()?;
    if from.known.real_path() == into.known.real_path() {
        return Ok(true);
    }
    let is_connected = from.known.stat.id.device == into.known.stat.id.device
        && from.can_rename_into(&into).during(ADOPTING)?;
    Ok(is_connected && !would_be_exposed(source, rewrite))
}

/// Whether the file's permissions would open the source to people who cannot reach the file itself,
/// as those of a readable file in a private directory would in `/tmp`.
fn would_be_exposed(source: &SourceFile, rewrite: &Rewrite) -> bool {
    let Rewrite { original, metadata: wanted, .. } = rewrite;
    let old = original.old();
    let final_mode = wanted.overrides.mode.or(old.map(|old| old.mode)).or(wanted.create_mode);
    let Some(final_mode) = final_mode else { return false };
    let has_other_group = wanted
        .overrides
        .group
        .or(old.map(|old| old.group))
        .is_some_and(|group| group != source.stat.group);
    let own_mode = if has_other_group { source.stat.mode & !GROUP } else { source.stat.mode };
    let gained = final_mode & !own_mode & READ_AND_WRITE;
    sys::HAS_MODES
        && gained != 0
        && gained
            & who_can_enter(&source.place.directory)
            & !who_can_enter(&original.place.directory)
            != 0
}

/// The bits of a mode for those classes that every directory down to this one lets through.
fn who_can_enter(directory: &Directory) -> u32 {
    const SEARCH: u32 = 0o011;
    let mut classes = GROUP | OTHERS;
    for path in directory.real_path().ancestors() {
        // One that we cannot look at ourselves counts as closed.
        let search = sys::stat_path(path).map_or(0, |stat| stat.mode & SEARCH);
        classes &= search * 0o7;
    }
    classes
}

/// Gives the source the metadata that the user's file is to have, and returns whether it got all.
fn take_on_metadata(file: &File, rewrite: &mut Rewrite) -> Step<bool> {
    let wanted = rewrite.metadata;
    let has_model = rewrite.original.old().is_some()
        || (wanted.create_mode.is_some() && wanted.overrides.mode.is_none());
    if !has_model && wanted.overrides == Overrides::default() {
        return Ok(true);
    }
    let own = source_of(rewrite)?.remember_metadata()?;
    let losses = if !has_model {
        metadata::set(file, wanted.overrides)?
    } else if own.strip(file).during(ADOPTING)? {
        inheritance::inherit(rewrite, file)?
    } else {
        return Ok(false);
    };
    Ok(losses.is_empty())
}

/// Returns `None` if the source cannot get the name `at`.
fn name_for_rename(source: &SourceFile, at: Option<&Place>) -> Step<Option<TempName>> {
    if at.is_none() {
        let mut own_name = TempName::adopt(source.place.clone());
        own_name.keep();
        return Ok(Some(own_name));
    }
    match TempName::link(&source.place, at) {
        Ok(link) => Ok(Some(link)),
        Err(error) if sys::is_unlinkable(&error) => Ok(None),
        Err(error) => Err(error).during(ADOPTING),
    }
}

fn copy(file: &File, rewrite: &mut Rewrite) -> Step<TempFile> {
    let source = source_of(rewrite)?;
    let (stat, zeroes) = (source.stat, source.zeroes());
    let copy = temp_file::create(rewrite, Purpose::Rename)?;
    copy.fill_from(file, stat.len, zeroes, &rewrite.settings.cancellation, WRITING)?;
    source_of(rewrite)?.verify_content()?;
    // As after a rename, the file has the source's times. Where they cannot be set, it is younger.
    metadata::set_times(&copy.file, &stat)?;
    Ok(copy)
}
