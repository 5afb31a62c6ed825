//! The temporary file that takes the new content: where it is made, and who may open it.
//!
//! Both follow from its [`Purpose`]. Nobody may be able to read the new content on its way who
//! cannot read the file afterwards.

use crate::error::cause::{During, Step};
use crate::fs::staging::{beside_or_temp, in_first_usable};
use crate::fs::temp::TempFile;
use crate::rewrite::Rewrite;
use crate::sys::{self, Privacy};

pub(crate) const CREATING: &str = "create a temporary file";

/// What will become of the temporary file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Purpose {
    /// It is renamed over the user's file, so it must lie in the same directory.
    Rename,
    /// The same, for small content that is complete and is committed at once. The file would be
    /// without a name only for an instant, so it has one from the start.
    RenameAtOnce,
    /// Its bytes are copied into the user's file, so it can lie anywhere.
    CopyInPlace,
    /// It is only read, as in a dry run.
    Discard,
}

pub(crate) fn create(rewrite: &Rewrite, purpose: Purpose) -> Step<TempFile> {
    if matches!(purpose, Purpose::Rename | Purpose::RenameAtOnce) {
        return create_successor(rewrite, purpose);
    }
    let mut directories = beside_or_temp(&rewrite.original.place.directory);
    if purpose == Purpose::Discard {
        // The file's own directory comes last, so that a dry run leaves even its mtime alone.
        directories.rotate_left(1);
    }
    in_first_usable(directories, CREATING, |directory| {
        TempFile::create(directory, Privacy::OnlyUs).during(CREATING)
    })
}

/// Creates the file that is to take the place of the user's.
fn create_successor(rewrite: &Rewrite, purpose: Purpose) -> Step<TempFile> {
    let original = &rewrite.original;
    let directory = original.open_directory()?;
    let create =
        if purpose == Purpose::RenameAtOnce { TempFile::create_named } else { TempFile::create };
    let temp = create(&directory, initial_privacy(rewrite)).during(CREATING)?;
    // Some flags, such as compression on btrfs, count only if they are set before the first byte.
    let model = if original.old().is_some() && original.capabilities().has_early_metadata {
        Some(original.file()?)
    } else {
        None
    };
    sys::prepare_empty(&temp.file, model.as_deref(), rewrite.metadata.overrides)
        .during(CREATING)?;
    Ok(temp)
}

/// A file with no old one, no source and no explicit mode gets its final permissions as it is created, so
/// that the umask and a default ACL apply. Any other starts private, and gets them at the commit.
pub(crate) fn initial_privacy(rewrite: &Rewrite) -> Privacy {
    let Rewrite { original, metadata, source, .. } = rewrite;
    if original.old().is_none() && metadata.overrides.mode.is_none() && source.is_none() {
        Privacy::UnderUmask(metadata.create_mode.unwrap_or(0o666))
    } else {
        Privacy::OnlyUs
    }
}
