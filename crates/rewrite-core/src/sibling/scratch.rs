//! Temporary files, each removed on drop.

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use crate::error::cause::{During, Step};
use crate::error::printable::{plain, printable};
use crate::options::Settings;
use crate::outcome::{WarningKind, Warnings};
use crate::sys::{self, Chosen, Privacy, Stat, Storage, if_present};
use crate::target::{OpenDirectory, Place};
use crate::transfer::{self, Zeroes};

/// An open temporary file. It has no name unless the filesystem demands one.
#[derive(Debug)]
pub(crate) struct Scratch {
    // This comes before the name, because some filesystems cannot remove an open file.
    // Readers share it: closing a duplicate could swallow the report of a failed write.
    pub file: Arc<File>,
    name: Option<TempName>,
    pub directory: OpenDirectory,
    privacy: Privacy,
}

/// A name of ours in a directory. It holds no descriptor.
#[derive(Debug)]
pub(crate) struct TempName {
    pub place: Place,
    remove_on_drop: bool,
}

/// Calls `create` with short, random, hidden names that end in `suffix`, until one is free.
pub(crate) fn with_free_name(
    suffix: &str,
    create: &mut dyn FnMut(&OsStr) -> io::Result<()>,
) -> io::Result<OsString> {
    let mut builder = tempfile::Builder::new();
    builder.prefix(".rewrite-").rand_bytes(8).suffix(suffix).disable_cleanup(true);
    // Only the names are used: `create` works through the directory's descriptor.
    let made = builder.make_in("/", |path| {
        let name = path.file_name().unwrap_or_default();
        create(name).map(|()| name.to_owned())
    });
    Ok(made?.into_parts().0)
}

impl Scratch {
    pub fn create(directory: &OpenDirectory, privacy: Privacy) -> io::Result<Self> {
        let (file, name) = match directory.create_unnamed(privacy)? {
            Some(file) => (file, None),
            None => TempName::create(directory, privacy).map(|(file, name)| (file, Some(name)))?,
        };
        Ok(Self { file: Arc::new(file), name, directory: directory.clone(), privacy })
    }

    /// A private copy of the first `len` bytes of `source`, which is stored as `source` is.
    pub fn copy_of(
        source: &File,
        len: u64,
        zeroes: Zeroes,
        directory: &OpenDirectory,
        settings: &Settings,
        action: &'static str,
    ) -> Step<Self> {
        let copy = Self::create(directory, Privacy::OnlyUs).during(action)?;
        sys::prepare_empty(&copy.file, Some(source), Chosen::default()).during(action)?;
        copy.fill_from(source, len, zeroes, settings, action)?;
        Ok(copy)
    }

    /// Copies in the first `len` bytes of `source`.
    pub fn fill_from(
        &self,
        source: &File,
        len: u64,
        zeroes: Zeroes,
        settings: &Settings,
        action: &'static str,
    ) -> Step<()> {
        for stride in transfer::strides(0..len) {
            settings.check_cancel()?;
            transfer::copy(source, &self.file, stride, zeroes).during(action)?;
        }
        Ok(())
    }

    /// Closes it. What is left is its name, if it has one.
    pub fn into_name(self) -> Option<TempName> {
        self.name
    }

    /// Gives it a name. Where that is impossible, its `len` bytes move to a file that has one.
    pub fn into_named(self, len: u64, zeroes: Zeroes) -> io::Result<(File, TempName)> {
        let Self { file, name, directory, privacy } = self;
        let file = Arc::try_unwrap(file).or_else(|still_read| still_read.try_clone())?;
        if let Some(name) = name {
            return Ok((file, name));
        }
        let mut is_linked = false;
        let name = with_free_name("", &mut |name| {
            directory.name_unnamed(&file, name).map(|done| is_linked = done)
        })?;
        if is_linked {
            return Ok((file, TempName::adopt(directory.known.place(&name))));
        }
        let (copy, name) = TempName::create(&directory, privacy)?;
        transfer::copy(&file, &copy, 0..len, zeroes)?;
        Ok((copy, name))
    }
}

impl TempName {
    pub fn create(directory: &OpenDirectory, privacy: Privacy) -> io::Result<(File, Self)> {
        let mut created = Err(io::Error::from(io::ErrorKind::NotFound));
        let name = with_free_name("", &mut |name| {
            directory.create(name, privacy).map(|file| created = Ok(file))
        })?;
        Ok((created?, Self::adopt(directory.known.place(&name))))
    }

    /// A second name for the file `existing`.
    pub fn link(directory: &OpenDirectory, existing: &OsStr) -> io::Result<Self> {
        let name = with_free_name("", &mut |name| directory.link(existing, name))?;
        Ok(Self::adopt(directory.known.place(&name)))
    }

    pub fn adopt(place: Place) -> Self {
        Self { place, remove_on_drop: true }
    }

    pub fn name(&self) -> &OsStr {
        &self.place.name
    }

    /// For a message. Another program may have deleted it, as `git clean` would.
    pub fn path_unless_gone(&self) -> Option<PathBuf> {
        (!matches!(self.place.stat(), Ok(None))).then(|| self.place.path())
    }

    pub fn open(&self) -> io::Result<File> {
        self.place.directory.open()?.open_file(self.name(), sys::Access::Read)
    }

    /// Its size and times as they are now. sshfs caches them for each name, so a write through one
    /// name does not show under another. A new name has nothing cached.
    pub fn stat_afresh(&self) -> io::Result<Option<Stat>> {
        let directory = self.place.directory.open()?;
        // If no further name can be made, this one gives the best answer that there is.
        let new_name = (directory.known.storage == Storage::Fuse)
            .then(|| Self::link(&directory, self.name()).ok());
        new_name.flatten().as_ref().unwrap_or(self).place.stat()
    }

    /// From now on a drop leaves the name alone, because it is gone or must stay.
    pub fn keep(&mut self) {
        self.remove_on_drop = false;
    }

    pub fn remove(&mut self) -> io::Result<()> {
        self.keep();
        if_present(self.place.directory.open()?.remove(self.name())).map(drop)
    }

    /// For after a success, which a leftover does not undo.
    pub fn remove_or_warn(&mut self, warnings: &mut Warnings) {
        if let Err(error) = self.remove() {
            let text = format!("cannot remove {}: {}", printable(self.place.path()), plain(&error));
            warnings.add(WarningKind::Leftover, &text);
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
pub(crate) fn sync(file: &File, settings: &Settings, warnings: &mut Warnings) -> io::Result<()> {
    if settings.no_sync {
        return Ok(());
    }
    match sys::sync_file(file) {
        Err(error) if sys::is_unsupported(&error) => {
            let text = "this filesystem cannot sync files, so a power cut can damage it";
            warnings.add(WarningKind::NotSynced, text);
            Ok(())
        }
        other => other,
    }
}

/// NFS and FUSE report a failed write only when the file is closed.
pub(crate) fn sync_and_close(
    file: File,
    settings: &Settings,
    warnings: &mut Warnings,
) -> io::Result<()> {
    sync(&file, settings, warnings)?;
    sys::close(file)
}
