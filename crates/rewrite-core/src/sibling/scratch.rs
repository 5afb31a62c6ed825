//! Temporary files, each removed on drop.

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use crate::error::cause::{Cause, During, Step};
use crate::error::printable::{plain, printable};
use crate::options::Settings;
use crate::outcome::WarningKind;
use crate::sys::{self, Privacy, if_present};
use crate::target::{Directory, OpenDirectory, Target};
use crate::transfer;

/// An open temporary file. It has no name unless the filesystem demands one.
#[derive(Debug)]
pub(crate) struct Scratch {
    // Before the name, because some filesystems cannot remove an open file.
    pub file: File,
    name: Option<TempName>,
    directory: OpenDirectory,
    privacy: Privacy,
}

/// A name of ours in a directory. It holds no descriptor.
#[derive(Debug)]
pub(crate) struct TempName {
    pub directory: Arc<Directory>,
    name: OsString,
    remove_on_drop: bool,
}

/// Calls `create` with short, random, hidden names until one is free.
pub(crate) fn with_free_name<T>(
    mut create: impl FnMut(&OsStr) -> io::Result<T>,
) -> io::Result<(T, OsString)> {
    let mut builder = tempfile::Builder::new();
    builder.prefix(".rewrite-").rand_bytes(8).disable_cleanup(true);
    // Only the names are used: `create` works through the directory's descriptor.
    let made = builder.make_in("/", |path| {
        let name = path.file_name().unwrap_or_default();
        Ok((create(name)?, name.to_owned()))
    });
    Ok(made?.into_parts().0)
}

impl Scratch {
    pub fn create(directory: &OpenDirectory, privacy: Privacy) -> io::Result<Self> {
        match directory.create_unnamed(privacy)? {
            Some(file) => Ok(Self { file, name: None, directory: directory.clone(), privacy }),
            None => {
                let (file, name) =
                    TempName::make(directory, |name| directory.create(name, privacy))?;
                Ok(Self { file, name: Some(name), directory: directory.clone(), privacy })
            }
        }
    }

    /// Copies in the first `len` bytes of `source`.
    pub fn fill_from(
        &self,
        source: &File,
        len: u64,
        settings: &Settings,
        action: &'static str,
    ) -> Step<()> {
        transfer::strides(0..len).try_for_each(|stride| {
            settings.check_cancel()?;
            transfer::copy(source, &self.file, stride).during(action)
        })
    }

    /// Closes it. What is left is its name, if it has one.
    pub fn into_name(self) -> Option<TempName> {
        self.name
    }

    /// Gives it a name. Where that is impossible, its `len` bytes move to a file that has one.
    pub fn into_named(self, len: u64) -> io::Result<(File, TempName)> {
        let Self { file, name, directory, privacy } = self;
        if let Some(name) = name {
            return Ok((file, name));
        }
        let (linked, name) =
            TempName::make(&directory, |name| directory.name_unnamed(&file, name))?;
        if linked {
            return Ok((file, name));
        }
        name.keep();
        let (copy, name) = TempName::make(&directory, |name| directory.create(name, privacy))?;
        transfer::copy(&file, &copy, 0..len)?;
        Ok((copy, name))
    }
}

impl TempName {
    pub fn make<T>(
        directory: &OpenDirectory,
        create: impl FnMut(&OsStr) -> io::Result<T>,
    ) -> io::Result<(T, Self)> {
        let (made, name) = with_free_name(create)?;
        Ok((made, Self::adopt(directory, name)))
    }

    pub fn adopt(directory: &OpenDirectory, name: OsString) -> Self {
        Self { directory: Arc::clone(&directory.known), name, remove_on_drop: true }
    }

    pub fn name(&self) -> &OsStr {
        &self.name
    }

    pub fn path(&self) -> PathBuf {
        self.directory.path_of(&self.name)
    }

    pub fn open(&self) -> io::Result<File> {
        self.directory.open()?.open_file(&self.name, sys::Access::Read)
    }

    /// Leaves the name alone from now on: it is gone, or must stay.
    pub fn keep(mut self) {
        self.remove_on_drop = false;
    }

    /// Sets whether a drop removes it.
    pub fn set_precious(&mut self, precious: bool) {
        self.remove_on_drop = !precious;
    }

    pub fn remove(&mut self) -> io::Result<()> {
        self.remove_on_drop = false;
        if_present(self.directory.open()?.remove(&self.name)).map(drop)
    }

    /// For after a success, which a leftover does not undo.
    pub fn remove_or_warn(&mut self, target: &mut Target) {
        if let Err(error) = self.remove() {
            target.warn(
                WarningKind::Leftover,
                format!("cannot remove {}: {}", printable(self.path()), plain(&error)),
            );
        }
    }
}

impl Drop for TempName {
    fn drop(&mut self) {
        if self.remove_on_drop {
            // An earlier error is on its way to the caller, and matters more.
            let _ = self.remove();
        }
    }
}

/// Syncs unless told not to. A failed sync is never retried: the kernel may
/// already have dropped the data, and would then report success.
pub(crate) fn sync(file: &File, target: &mut Target, action: &'static str) -> Step<()> {
    if target.settings.no_sync {
        return Ok(());
    }
    match sys::sync_file(file) {
        Err(error) if sys::is_unsupported(&error) => {
            target.warn(
                WarningKind::NotSynced,
                "this filesystem cannot sync files, so a power cut can damage it",
            );
            Ok(())
        }
        other => other.during(action),
    }
}

/// Runs `attempt` in the first of `directories` that lets us write.
/// A full or failing disk is an error, and no reason to move on.
pub(crate) fn in_first_writable<T>(
    directories: impl IntoIterator<Item = PathBuf>,
    action: &'static str,
    mut attempt: impl FnMut(&OpenDirectory) -> io::Result<T>,
) -> Step<T> {
    use io::ErrorKind::{AlreadyExists, NotADirectory, NotFound};
    let mut tried = Vec::new();
    let mut source = io::Error::from(NotFound);
    for path in directories {
        let writable = OpenDirectory::open(&path)
            .and_then(|directory| directory.check_writable().map(|()| directory));
        match writable.and_then(|directory| attempt(&directory)) {
            Err(error)
                if sys::is_denied(&error)
                    || [NotFound, NotADirectory, AlreadyExists].contains(&error.kind()) =>
            {
                tried.push(printable(std::path::absolute(&path).unwrap_or(path)));
                source = error;
            }
            other => return other.during(action),
        }
    }
    Err(Cause::NowhereToStage { tried: tried.join(" or "), source })
}

/// The target's own directory, then the temporary ones.
pub(crate) fn beside_or_temp(target: &Target) -> Vec<PathBuf> {
    let directory = &target.directory;
    // A relative path leads elsewhere once the caller has changed its working directory.
    let leads_there = sys::stat_path(&directory.path).is_ok_and(|stat| stat.id == directory.id);
    let own = if leads_there { &directory.path } else { directory.real_path() };
    let mut directories = sys::temp_directories();
    directories.retain(|temp| temp != own);
    directories.insert(0, own.to_owned());
    directories
}
