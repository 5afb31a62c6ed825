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

use super::scratch::{self, Scratch, TempName};
use super::staging::{beside_or_temp, in_first_usable};
use crate::error::cause::{Cause, During, Step};
use crate::error::printable::printable;
use crate::options::Settings;
use crate::outcome::{WarningKind, Warnings};
use crate::sys::{self, DeferredSignals, if_present};
use crate::target::hash::{hidden_name, stable_hash};
use crate::target::{Directory, OpenDirectory, Target};

/// The best key comes first.
fn keys(target: &Target) -> Vec<Vec<u8>> {
    let by_inode = target
        .replaced()
        .filter(|old| old.links > 1)
        .map(|old| format!("/{}", old.id.inode).into_bytes());
    by_inode.into_iter().chain([sys::name_key(&target.place.name)]).collect()
}

/// The real path of the target's own directory, unless that is `directory`.
pub(crate) fn elsewhere_for<'a>(target: &'a Target, directory: &Directory) -> Option<&'a Path> {
    let own = &target.place.directory;
    (!directory.is(own)).then(|| own.real_path())
}

/// The hash for a file that belongs to `key`, and lies in its directory or else `elsewhere_for` it.
pub(crate) fn hash(key: &[u8], elsewhere_for: Option<&Path>) -> u64 {
    match elsewhere_for {
        Some(directory) => {
            stable_hash(&[&sys::name_key(directory.as_os_str()), &b"/"[..], key].concat())
        }
        None => stable_hash(key),
    }
}

fn name(key: &[u8], elsewhere_for: Option<&Path>) -> OsString {
    hidden_name(hash(key, elsewhere_for), "recovery")
}

/// Fails if an earlier run left a recovery copy of this file.
pub(crate) fn check_for_leftover(target: &Target, warnings: &mut Warnings) -> Step<()> {
    let directory = &target.place.directory;
    // 0.1.0 hashed the path without symlinks even where that leads elsewhere, as from /proc.
    let is_through_proc = directory.real_path().starts_with("/proc");
    let as_released = is_through_proc.then(|| sys::real_path(&directory.path).ok()).flatten();
    let mut judge = |path: PathBuf, stat| {
        if sys::is_trusted(&path, &stat, target.old()) {
            return Err(Cause::Unrecovered(path));
        }
        let text =
            format!("ignoring {}, which another user could have put there", printable(&path));
        warnings.add(WarningKind::UntrustedRecoveryCopy, &text);
        Ok(())
    };
    for key in keys(target) {
        let beside = directory.place(&name(&key, None));
        if let Some(stat) = beside.stat().during("look for a recovery copy")? {
            judge(beside.path(), stat)?;
        }
        for hashed in [directory.real_path()].into_iter().chain(as_released.as_deref()) {
            let elsewhere = name(&key, Some(hashed));
            for mut path in sys::past_temp_directories() {
                path.push(&elsewhere);
                // A temporary directory that we cannot look into holds nothing of ours.
                if let Ok(stat) = sys::stat_link(&path) {
                    judge(path, stat)?;
                }
            }
        }
    }
    Ok(())
}

/// A whole, synced copy. Once it is `needed`, only `discard` removes it.
#[derive(Debug)]
pub(crate) struct Recovery(TempName);

const SAVING: &str = "save a recovery copy";

impl Recovery {
    /// Signals wait from the moment that the copy has a name, because one that ended the
    /// process would leave it behind, and the next run would take the file for damaged.
    pub fn save(
        target: &Target,
        settings: &Settings,
        warnings: &mut Warnings,
    ) -> Step<(DeferredSignals, Self)> {
        in_first_usable(beside_or_temp(&target.place.directory), SAVING, |directory| {
            Self::save_in(directory, target, settings, warnings)
        })
    }

    fn save_in(
        directory: &OpenDirectory,
        target: &Target,
        settings: &Settings,
        warnings: &mut Warnings,
    ) -> Step<(DeferredSignals, Self)> {
        let name = name(&keys(target)[0], elsewhere_for(target, &directory.known));
        if if_present(directory.stat(&name)).during(SAVING)?.is_some() {
            return Err(io::Error::new(
                io::ErrorKind::AlreadyExists,
                "the recovery copy's name is taken",
            ))
            .during(SAVING);
        }
        let (old, len, zeroes) = (target.file()?, target.old_len(), target.zeroes());
        let copy = Scratch::copy_of(&old, len, zeroes, directory, settings, SAVING)?;
        let signals = sys::defer_signals();
        let (file, mut unfinished) = copy.into_named(len, zeroes).during(SAVING)?;
        scratch::sync_and_close(file, settings, warnings).during(SAVING)?;

        let moved = directory.rename_new(unfinished.name(), &name).during(SAVING)?;
        let recovery = Self(TempName::adopt(directory.known.place(&name)));
        if moved {
            unfinished.keep()
        } else {
            unfinished.remove().during(SAVING)?
        }
        recovery.sync_name(settings).during(SAVING)?;
        Ok((signals, recovery))
    }

    fn sync_name(&self, settings: &Settings) -> io::Result<()> {
        if settings.no_sync { Ok(()) } else { self.0.place.directory.sync_names() }
    }

    /// The file is about to change, so not even a panic may remove the copy.
    pub fn needed(&mut self) {
        self.0.keep();
    }

    pub fn open(&self) -> io::Result<File> {
        self.0.open()
    }

    pub fn into_name(self) -> TempName {
        self.0
    }

    pub fn path(&self) -> PathBuf {
        self.0.place.path()
    }

    /// The removal is synced, or the copy would return after a power cut and stop the next run.
    pub fn discard(&mut self, settings: &Settings) -> Step<()> {
        self.0.remove().and_then(|()| self.sync_name(settings)).during("remove the recovery copy")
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
