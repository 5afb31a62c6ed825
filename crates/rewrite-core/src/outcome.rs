//! What a successful rewrite reports.

use std::fmt;
use std::path::{Path, PathBuf};

/// What a successful rewrite did.
///
/// ```
/// use rewrite_core::Change;
/// # let directory = tempfile::tempdir()?;
/// # let path = directory.path().join("motd");
///
/// assert_eq!(rewrite_core::write(&path, "hello")?.change(), Change::Created);
/// assert_eq!(rewrite_core::write(&path, "hello")?.change(), Change::Unchanged);
///
/// let outcome = rewrite_core::write(&path, "goodbye")?;
/// assert!(outcome.changed());
/// for warning in outcome.warnings() {
///     eprintln!("{}: {warning}", outcome.path().display());
/// }
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Outcome {
    pub(crate) path: PathBuf,
    pub(crate) change: Change,
    pub(crate) warnings: Vec<Warning>,
}

impl Outcome {
    /// The path as you gave it.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// What happened to the file. After a dry run, what would have.
    pub fn change(&self) -> Change {
        self.change
    }

    /// Whether the file was replaced, created or given a new mode.
    pub fn changed(&self) -> bool {
        !matches!(self.change, Change::Unchanged | Change::Repeated)
    }

    /// What was lost or left behind on the way. Show these to your user.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }
}

/// What a rewrite does to a file. See [`Outcome`] for an example.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Change {
    /// The new content equals the old, so nothing is written.
    Unchanged,
    /// The file gets new content.
    Replaced,
    /// There was no file before.
    Created,
    /// The content is equal, and only [`Options::mode`](crate::Options::mode) is applied.
    ModeOnly,
    /// An earlier path in the same [`Batch`](crate::Batch) leads to this file, so this one
    /// was skipped. That path's result says what happened, and may be an error.
    Repeated,
}

/// Something that a successful rewrite lost or left behind.
///
/// It displays as a sentence without the path. See [`Outcome`] for an example.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Warning {
    kind: WarningKind,
    text: String,
}

impl Warning {
    pub(crate) fn new(kind: WarningKind, text: impl Into<String>) -> Self {
        Self { kind, text: text.into() }
    }

    /// What it is about.
    pub fn kind(&self) -> WarningKind {
        self.kind
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

/// What a [`Warning`] is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum WarningKind {
    /// The file's other hard links keep the old content.
    HardLinks,
    /// The file or its backup lacks some metadata of the old file.
    MetadataLost,
    /// The filesystem has no locks.
    NotLocked,
    /// The filesystem cannot sync files.
    NotSynced,
    /// A temporary file could not be removed.
    Leftover,
    /// Something has the name of this file's recovery copy, but another user could have planted it.
    UntrustedRecoveryCopy,
}
