//! Temporary files, each removed on drop.

use std::fs::File;
use std::io;
use std::sync::Arc;

use crate::cancel::Cancellation;
use crate::error::cause::{During, Step};
use crate::fs::directory::{OpenDirectory, Place};
use crate::fs::names::Unique;
use crate::fs::transfer::{self, Zeroes};
use crate::outcome::{WarningKind, Warnings};
use crate::printable::{plain, printable};
use crate::sys::{self, Overrides, Owner, Privacy};

/// An open temporary file. It has no name unless the filesystem demands one.
#[derive(Debug)]
pub(crate) struct TempFile {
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
    /// The process whose drop removes it. A forked child leaves its parent's files alone.
    remover: Option<Owner>,
}

impl TempFile {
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

    /// Gives it the name `at`, or else one in its own directory. Where `linkat` cannot name it,
    /// its `len` bytes move to a file that has a name.
    pub fn into_named(
        self,
        len: u64,
        zeroes: Zeroes,
        at: Option<Place>,
    ) -> io::Result<(File, TempName)> {
        let Self { file, name, directory, privacy } = self;
        let mut file = Arc::try_unwrap(file).or_else(|still_read| still_read.try_clone())?;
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
            // Not `move_to`, whose `link` and `unlink` would cut 9p's descriptor off from the file.
            name.place.directory.open()?.rename(
                &name.place.name,
                &*at.directory.open()?,
                &at.name,
            )?;
            name.place = at;
        }
        Ok((file, name))
    }
}

fn name_unnamed(
    file: &File,
    own: &OpenDirectory,
    at: Option<&Place>,
) -> io::Result<Option<TempName>> {
    let mut is_linked = false;
    let place = match at {
        Some(at) => {
            is_linked = at.directory.open()?.name_unnamed(file, &at.name)?;
            at.clone()
        }
        None => own.known.place(
            Unique::Temporary
                .claim(&mut |name| own.name_unnamed(file, name).map(|done| is_linked = done))?,
        ),
    };
    Ok(is_linked.then(|| TempName::adopt(place)))
}

impl TempName {
    pub fn create(directory: &OpenDirectory, privacy: Privacy) -> io::Result<(File, Self)> {
        let mut created = Err(io::Error::from(io::ErrorKind::NotFound));
        let name = Unique::Temporary
            .claim(&mut |name| directory.create(name, privacy).map(|file| created = Ok(file)))?;
        Ok((created?, Self::adopt(directory.known.place(name))))
    }

    /// A hard link to `existing`, at `at` or else beside it.
    pub fn link(existing: &Place, at: Option<&Place>) -> io::Result<Self> {
        let beside = |name: &std::ffi::OsStr| existing.directory.place(name);
        Ok(Self::adopt(match at {
            Some(at) => existing.link(at).map(|()| at.clone())?,
            None => beside(&Unique::Temporary.claim(&mut |name| existing.link(&beside(name)))?),
        }))
    }

    pub fn adopt(place: Place) -> Self {
        Self { place, remover: Some(Owner::this_process()) }
    }

    /// Fails if `place` is taken.
    pub fn move_to(&mut self, place: Place) -> io::Result<()> {
        let is_gone = self.place.rename_new(&place)?;
        let former = std::mem::replace(&mut self.place, place);
        if is_gone { Ok(()) } else { former.remove() }
    }

    /// From now on a drop leaves the name alone, because it is gone or must stay.
    pub fn keep(&mut self) {
        self.remover = None;
    }

    pub fn remove(&mut self) -> io::Result<()> {
        self.keep();
        self.place.remove()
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
        if self.remover.is_some_and(Owner::is_this_process) {
            // An earlier error is on its way to the caller, and matters more.
            let _ = self.remove();
        }
    }
}

/// Gives the owner of a private file what the umask has taken away.
pub(crate) fn make_usable(file: &File) -> io::Result<()> {
    sys::HAS_MODES.then(|| sys::if_allowed(sys::set_mode(file, 0o600))).transpose().map(drop)
}
