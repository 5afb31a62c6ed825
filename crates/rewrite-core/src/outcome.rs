//! What a successful rewrite reports: an [`Outcome`], with its [`Change`] and its warnings.
//!
//! The library prints nothing. So each step that loses something or leaves something behind adds a
//! [`Warning`] to the rewrite's [`Warnings`], and the caller gets them with the result.

use std::fmt;
use std::path::{Path, PathBuf};

use crate::printable::printable;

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
    pub(crate) replaced_copy: Option<Box<Path>>,
}

impl Outcome {
    /// The outcome for a path that was never committed, such as a repeated one in a batch.
    pub(crate) fn untouched(path: &Path, change: Change, warnings: Warnings) -> Self {
        Self { path: path.to_owned(), change, warnings: warnings.0, replaced_copy: None }
    }

    /// The path as you gave it.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// What happened to the file. After a dry run, what would have.
    pub fn change(&self) -> Change {
        self.change
    }

    /// Whether the file was replaced, created, removed or given a new mode or owner.
    pub fn changed(&self) -> bool {
        !matches!(self.change, Change::Unchanged | Change::Repeated)
    }

    /// What was lost or left behind on the way. Show these to your user.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// Where the old file is, if it was kept for
    /// [`Staged::keep_replaced`](crate::Staged::keep_replaced) or
    /// [`Options::keep_replaced_if_open`](crate::Options::keep_replaced_if_open), or because the
    /// output [may be cut off](WarningKind::OutputMayBeCutOff).
    pub fn replaced_copy(&self) -> Option<&Path> {
        self.replaced_copy.as_deref()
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
    /// The content is equal, and only [`Options::mode`](crate::Options::mode) or
    /// [`Options::owner`](crate::Options::owner) is applied.
    ModeOnly,
    /// An earlier path in the same [`Batch`](crate::Batch) leads to this file, so this one
    /// was skipped. That path's result says what happened, and may be an error.
    Repeated,
    /// A [`Transaction`](crate::Transaction) removes the file.
    Removed,
}

/// Something that a successful rewrite lost or left behind.
///
/// It displays as a sentence without the path. See [`Outcome`] for an example.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Warning {
    kind: WarningKind,
    text: String,
    writer_appends: Option<bool>,
}

impl Warning {
    pub(crate) fn new(kind: WarningKind, text: &str) -> Self {
        Self { kind, text: text.to_owned(), writer_appends: None }
    }

    /// What it is about.
    pub fn kind(&self) -> WarningKind {
        self.kind
    }

    /// For [`OpenForWriting`](WarningKind::OpenForWriting): whether the program opened the file to
    /// append, if that can be seen. Only then does [`KeepInode`](crate::KeepInode) suit it.
    pub fn writer_appends(&self) -> Option<bool> {
        self.writer_appends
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
    /// Something has the name of a recovery copy or a journal, but another user could have planted
    /// it.
    UntrustedRecoveryCopy,
    /// A program such as a logger still has the old file open for writing, so what it writes
    /// from now on does not reach the new one. See [`KeepInode`](crate::KeepInode).
    OpenForWriting,
    /// The file was written in place, under a program that has it open and does not append. That
    /// program goes on at its old offset, which leaves a gap of NULs or overwrites new content.
    NotAppending,
    /// It cannot be told whether the command dropped the end of its output at a full pipe. If
    /// the file was replaced, the old one is [kept](Outcome::replaced_copy).
    OutputMayBeCutOff,
    /// An earlier run was killed, or lost power. The text says whether its files were rolled back,
    /// and if not, where their old content is.
    Interrupted,
}

/// The warnings of one rewrite so far, each of them once.
#[derive(Clone, Debug, Default)]
pub(crate) struct Warnings(pub Vec<Warning>);

impl Warnings {
    pub fn add(&mut self, kind: WarningKind, text: &str) {
        self.push(Warning::new(kind, text));
    }

    /// Warns that `path`, which has the name of a recovery copy or a journal, is not trusted.
    pub fn add_untrusted(&mut self, path: &Path) {
        let text = format!("ignoring {}, which another user could have put there", printable(path));
        self.add(WarningKind::UntrustedRecoveryCopy, &text);
    }

    /// Warns that a program still has the old file open for writing.
    pub fn add_writer(&mut self, text: String, writer_appends: Option<bool>) {
        self.push(Warning { kind: WarningKind::OpenForWriting, text, writer_appends });
    }

    pub fn push(&mut self, warning: Warning) {
        if !self.0.contains(&warning) {
            self.0.push(warning);
        }
    }

    pub fn extend(&mut self, others: Self) {
        for warning in others.0 {
            self.push(warning);
        }
    }

    pub fn has(&self, kind: WarningKind) -> bool {
        self.0.iter().any(|warning| warning.kind == kind)
    }

    /// Warns that the file's `others` other hard links keep the old content, unless there are none.
    pub fn add_hard_links(&mut self, others: u64) {
        let names = match others {
            0 => return,
            1 => "its other hard link keeps".into(),
            _ => format!("its {others} other hard links keep"),
        };
        self.add(WarningKind::HardLinks, &format!("{names} the old content"));
    }
}
