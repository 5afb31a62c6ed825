//! Temporary files, each removed on drop.
//!
//! A [`TempFile`] is an open file. Where the system allows it (`O_TMPFILE`), it has no name while
//! it is written, so that not even a kill leaves it behind. It gets one only when it must be
//! renamed or kept. A [`TempName`] is such a name. It holds no descriptor, so a batch can have any
//! number of finished files waiting.

use std::fs::File;
use std::io;
use std::sync::Arc;

use crate::cancel::Cancellation;
use crate::error::cause::{During, Step};
use crate::fs::directory::{OpenDirectory, Place};
use crate::fs::names::RandomName;
use crate::fs::transfer::{self, Zeroes};
use crate::outcome::{WarningKind, Warnings};
use crate::printable::{os_message, printable};
use crate::sys::{self, Overrides, OwningProcess, Privacy};

/// Why a file cannot be renamed into another directory of the same mount.
pub(crate) const NO_MOVES: &str =
    "no file may be moved between directories here, as under Landlock without the REFER right";

/// An open temporary file. It has no name unless the filesystem demands one.
#[derive(Debug)]
pub(crate) struct TempFile {
    /// Readers share this very descriptor, because closing a duplicate could swallow the report
    /// of a failed write.
    // It is dropped before the name, because some filesystems cannot remove an open file.
    pub file: Arc<File>,
    name: Option<TempName>,
    pub directory: OpenDirectory,
    privacy: Privacy,
}

/// A name of ours in a directory, which a drop removes unless it is [kept](Self::keep).
#[derive(Debug)]
pub(crate) struct TempName {
    pub place: Place,
    /// The process whose drop removes it. A forked child leaves its parent's files alone.
    remover: Option<OwningProcess>,
}

impl TempFile {
    pub fn create(directory: &OpenDirectory, privacy: Privacy) -> io::Result<Self> {
        match directory.create_unnamed(privacy)? {
            Some(file) => {
                Ok(Self { file: Arc::new(file), name: None, directory: directory.clone(), privacy })
            }
            None => Self::create_named(directory, privacy),
        }
    }

    /// That takes less work than a name which is added later, but a kill leaves it behind.
    pub fn create_named(directory: &OpenDirectory, privacy: Privacy) -> io::Result<Self> {
        let (file, name) = TempName::create(directory, privacy)?;
        Ok(Self { file: Arc::new(file), name: Some(name), directory: directory.clone(), privacy })
    }

    /// Lets a file of the caller's stand in for a temporary one, to be read. A drop leaves it alone.
    pub fn borrow(file: Arc<File>, directory: OpenDirectory) -> Self {
        Self { file, name: None, directory, privacy: Privacy::OnlyUs }
    }

    /// Makes a private copy of the first `len` bytes of `source`. It gets those flags of `source`
    /// that decide how bytes are stored, such as compression.
    pub fn copy_of(
        source: &File,
        len: u64,
        zeroes: Zeroes,
        directory: &OpenDirectory,
        cancellation: &Cancellation,
        action: &'static str,
    ) -> Step<Self> {
        let copy = Self::create(directory, Privacy::OnlyUs).during(action)?;
        sys::prepare_empty(&copy.file, Some(source), Overrides::default()).during(action)?;
        copy.fill_from(source, len, zeroes, cancellation, action)?;
        Ok(copy)
    }

    /// Copies in the first `len` bytes of `source`.
    pub fn fill_from(
        &self,
        source: &File,
        len: u64,
        zeroes: Zeroes,
        cancellation: &Cancellation,
        action: &'static str,
    ) -> Step<()> {
        for stride in transfer::strides(0..len) {
            cancellation.check()?;
            transfer::copy(source, &self.file, stride, zeroes).during(action)?;
        }
        Ok(())
    }

    /// Closes it. What is left is its name, if it has one.
    pub fn into_name(self) -> Option<TempName> {
        self.name
    }

    /// Gives it the name `at`, or else a temporary one in its own directory. Where `linkat` cannot
    /// name an unnamed file, its `len` bytes are copied to a new file that has a name.
    pub fn into_named(
        self,
        len: u64,
        zeroes: Zeroes,
        at: Option<Place>,
    ) -> io::Result<(File, TempName)> {
        let Self { file, name, directory, privacy } = self;
        let mut file = match Arc::try_unwrap(file) {
            Ok(file) => file,
            Err(shared_with_reader) => shared_with_reader.try_clone()?,
        };
        let mut name = match name {
            Some(name) => name,
            None => {
                if let Some(name) = name_unnamed(&file, &directory, at.as_ref())? {
                    return Ok((file, name));
                }
                let (copy, name) = TempName::create(&directory, privacy)?;
                transfer::copy(&file, &copy, 0..len, zeroes)?;
                file = copy;
                name
            }
        };
        if let Some(at) = at {
            name.rename_to(at)?;
        }
        Ok((file, name))
    }
}

/// Links an unnamed file to `at`, or else to a temporary name in `directory`. Returns `None` if
/// the system cannot do that.
fn name_unnamed(
    file: &File,
    directory: &OpenDirectory,
    at: Option<&Place>,
) -> io::Result<Option<TempName>> {
    let (place, is_linked) = match at {
        Some(at) => {
            let is_linked = at.directory.open()?.name_unnamed(file, &at.name)?;
            (at.clone(), is_linked)
        }
        None => {
            let (name, is_linked) =
                RandomName::Temporary.claim_with(&mut |name| directory.name_unnamed(file, name))?;
            (directory.known.place(name), is_linked)
        }
    };
    if is_linked { Ok(Some(TempName::adopt(place))) } else { Ok(None) }
}

impl TempName {
    /// Creates an empty file with a temporary name.
    pub fn create(directory: &OpenDirectory, privacy: Privacy) -> io::Result<(File, Self)> {
        let (name, file) =
            RandomName::Temporary.claim_with(&mut |name| directory.create(name, privacy))?;
        Ok((file, Self::adopt(directory.known.place(name))))
    }

    /// Makes a hard link to `existing`, at `at` or else under a temporary name beside it.
    pub fn link(existing: &Place, at: Option<&Place>) -> io::Result<Self> {
        if let Some(at) = at {
            existing.link(at)?;
            return Ok(Self::adopt(at.clone()));
        }
        let directory = &existing.directory;
        let name =
            RandomName::Temporary.claim(&mut |name| existing.link(&directory.place(name)))?;
        Ok(Self::adopt(directory.place(name)))
    }

    /// Takes on the duty to remove a name that exists.
    pub fn adopt(place: Place) -> Self {
        Self { place, remover: Some(OwningProcess::this_process()) }
    }

    /// Moves the file to `place`, and fails if that is taken.
    pub fn move_to(&mut self, place: Place) -> io::Result<()> {
        let is_former_gone = self.place.rename_no_replace(&place)?;
        // The new name is ours to remove from here on, even if the former cannot be removed.
        let former = std::mem::replace(&mut self.place, place);
        if is_former_gone { Ok(()) } else { former.remove() }
    }

    /// Moves a file that is still open, with a plain `rename`, which replaces what is at `place`.
    /// [`move_to`](Self::move_to) may use `link` and `unlink`, and on 9p that would cut the
    /// descriptor off from the file.
    fn rename_to(&mut self, place: Place) -> io::Result<()> {
        let from = self.place.directory.open()?;
        let to = place.directory.open()?;
        match from.rename(&self.place.name, &to, &place.name) {
            // `place` is always on our mount, so the system's own words would mislead.
            Err(error) if error.kind() == io::ErrorKind::CrossesDevices => {
                return Err(io::Error::new(error.kind(), NO_MOVES));
            }
            other => other?,
        }
        self.place = place;
        Ok(())
    }

    /// From now on a drop leaves the name alone, because it is gone or must stay.
    pub fn keep(&mut self) {
        self.remover = None;
    }

    /// Removes the name now. If that fails, a drop does not try again.
    pub fn remove(&mut self) -> io::Result<()> {
        self.keep();
        self.place.remove()
    }

    /// Removes the name after a success. A leftover does not make that a failure, so it only warns.
    pub fn remove_or_warn(&mut self, warnings: &mut Warnings) {
        if let Err(error) = self.remove() {
            let text =
                format!("cannot remove {}: {}", printable(self.place.path()), os_message(&error));
            warnings.add(WarningKind::Leftover, &text);
        }
    }
}

impl Drop for TempName {
    fn drop(&mut self) {
        if self.remover.is_some_and(OwningProcess::is_this_process) {
            // An earlier error is on its way to the caller, and matters more.
            let _ = self.remove();
        }
    }
}

/// Gives the owner of a private file what the umask has taken away.
pub(crate) fn make_usable(file: &File) -> io::Result<()> {
    if sys::HAS_MODES {
        sys::if_allowed(sys::set_mode(file, 0o600))?;
    }
    Ok(())
}
