//! The copy of the old content that exists while we write through an inode.
//!
//! Its name is how a later run finds it, so it is the same in every release:
//! `.rewrite-<hash>.recovery`. The hash is of the file's name, or of its inode
//! number if it has several names. Outside the file's own directory, that directory's
//! real path is hashed as well. The name appears only once the copy is whole.

use std::ffi::OsString;
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use crate::error::cause::{Cause, During, Step};
use crate::error::printable::printable;
use crate::outcome::WarningKind;
use crate::sibling::scratch::{self, Scratch, TempName};
use crate::sys::{self, Privacy, Stat, if_present};
use crate::target::Target;
use crate::target::hash::stable_hash;

/// The best key comes first.
fn keys(target: &Target) -> Vec<Vec<u8>> {
    let by_inode = target
        .old()
        .filter(|old| old.links > 1)
        .map(|old| format!("/{}", old.id.inode).into_bytes());
    by_inode.into_iter().chain([sys::name_key(&target.name)]).collect()
}

fn name(key: &[u8], elsewhere_for: Option<&Path>) -> OsString {
    let hash = match elsewhere_for {
        Some(directory) => {
            stable_hash(&[&sys::name_key(directory.as_os_str()), &b"/"[..], key].concat())
        }
        None => stable_hash(key),
    };
    format!(".rewrite-{hash:016x}.recovery").into()
}

/// Fails if an earlier run left a recovery copy of this file.
pub(crate) fn check_for_leftover(target: &mut Target) -> Step<()> {
    let mut found: Vec<(PathBuf, Stat)> = Vec::new();
    for key in keys(target) {
        let beside = name(&key, None);
        if let Some(stat) =
            if_present(target.open_directory()?.stat(&beside)).during("look for a recovery copy")?
        {
            found.push((target.directory.path_of(&beside), stat));
        }
        let elsewhere = name(&key, Some(target.directory.real_path()));
        for path in
            sys::past_temp_directories().into_iter().map(|directory| directory.join(&elsewhere))
        {
            // A temporary directory that we cannot look into holds nothing of ours.
            found.extend(sys::stat_link(&path).ok().map(|stat| (path, stat)));
        }
    }
    for (path, stat) in found {
        if sys::is_trusted(&path, &stat, target.old()) {
            return Err(Cause::Unrecovered(path));
        }
        let text =
            format!("ignoring {}, which another user could have put there", printable(&path));
        target.warn(WarningKind::UntrustedRecoveryCopy, text);
    }
    Ok(())
}

/// A whole, synced copy. Once `needed`, only `discard` removes it.
#[derive(Debug)]
pub(crate) struct Recovery(TempName);

impl Recovery {
    pub fn save(target: &mut Target) -> Step<Self> {
        const SAVING: &str = "save a recovery copy";
        let key = keys(target).swap_remove(0);
        let (copy, directory, final_name) =
            scratch::in_first_writable(scratch::beside_or_temp(target), SAVING, |directory| {
                let final_name = name(
                    &key,
                    (directory.known.id != target.directory.id)
                        .then(|| target.directory.real_path()),
                );
                if if_present(directory.stat(&final_name))?.is_some() {
                    return Err(io::Error::new(
                        io::ErrorKind::AlreadyExists,
                        "the recovery copy's name is taken",
                    ));
                }
                Ok((Scratch::create(directory, Privacy::OnlyUs)?, directory.clone(), final_name))
            })?;
        copy.fill_from(&*target.file()?, target.old_len(), &target.settings, SAVING)?;
        let (file, mut unfinished) = copy.into_named(target.old_len()).during(SAVING)?;
        scratch::sync(&file, target, SAVING)?;
        sys::close(file).during(SAVING)?;

        let moved = directory.rename_new(unfinished.name(), &final_name).during(SAVING)?;
        let recovery = Self(TempName::adopt(&directory, final_name));
        if moved {
            unfinished.keep()
        } else {
            unfinished.remove().during(SAVING)?
        }
        recovery.sync_name(target).during(SAVING)?;
        Ok(recovery)
    }

    fn sync_name(&self, target: &Target) -> io::Result<()> {
        if target.settings.no_sync { Ok(()) } else { self.0.directory.open()?.sync_names() }
    }

    /// The file is about to change, so not even a panic may remove the copy.
    pub fn needed(&mut self) {
        self.0.set_precious(true);
    }

    pub fn open(&self) -> io::Result<File> {
        self.0.open()
    }

    pub fn path(&self) -> PathBuf {
        self.0.path()
    }

    /// Durably, or the copy would return after a power cut and stop the next run.
    pub fn discard(&mut self, target: &Target) -> Step<()> {
        self.0.remove().and_then(|()| self.sync_name(target)).during("remove the recovery copy")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The hash of "a" is a published FNV-1a test vector.
    #[test]
    fn names_stay_the_same_between_releases() {
        assert_eq!(name(b"a", None), ".rewrite-af63dc4c8601ec8c.recovery");
        assert_eq!(name(b"hosts", Some(Path::new("/etc"))), name(b"/etc/hosts", None));
    }
}
