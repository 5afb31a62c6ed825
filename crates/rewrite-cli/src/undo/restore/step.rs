//! What is to happen to one file, and whether that can be done.
//!
//! A redo is an undo the other way round. Each takes the file *from* the state that the history
//! expects *to* another, whose content it has a copy of. If the file was changed several times, an
//! undo goes straight from the last state to the first.

use std::collections::{BTreeMap, HashMap};
use std::fs::File;
use std::io::{self, BufReader};
use std::path::{Path, PathBuf};

use crate::error::{CliError, cannot};
use crate::sys::files::{self, Identity};
use crate::undo::history::History;
use crate::undo::history::entry::{Digest, Flags, Reversal, State, Unsaved};
use crate::undo::history::room::Quota;
use crate::undo::restore::past::Recorded;
use crate::undo::restore::selection::ONE_BY_ONE;

const READ_BUFFER: usize = 64 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Undo,
    Redo,
}

#[derive(Debug)]
pub struct Step<'a> {
    pub real_path: &'a Path,
    /// The same path, but from the current directory if it lies below that.
    pub path: PathBuf,
    /// The earliest comes first. There is at least one.
    pub changes: Vec<&'a Recorded>,
    /// `None` stands for no file, here and in `to`.
    pub from: Option<State>,
    pub to: Option<State>,
    pub flags: Flags,
    /// The copy that has the content of `to`.
    pub source: PathBuf,
    /// Where the content of `from` is to be kept.
    pub displaced: PathBuf,
}

/// A file whose change cannot be taken back.
#[derive(Debug)]
pub struct UnsavedFile {
    pub path: PathBuf,
    why: Unsaved,
}

/// What a file holds, compared with what its step expects.
#[derive(Debug)]
pub enum Standing {
    Ready,
    /// It is already as the step would leave it.
    Done,
    Removed,
    /// It is anything else, as this text says.
    Diverged(String),
}

/// One for each file that has some of the `changes`, sorted by path.
pub fn steps<'a>(
    changes: &[&'a Recorded],
    direction: Direction,
    history: &History,
) -> Vec<Result<Step<'a>, UnsavedFile>> {
    // Without a current directory, all paths stay absolute.
    let here = Path::new(".").canonicalize().unwrap_or_default();
    let mut files: BTreeMap<&Path, Vec<&Recorded>> = BTreeMap::new();
    let mut first_names: HashMap<Identity, &Path> = HashMap::new();
    for recorded in changes {
        let mut real_path = recorded.change.path.as_path();
        // Changes in place through several hard links are changes of one file.
        if recorded.change.reversal.is_ok_and(|reversal| reversal.flags.in_place) {
            if let Some(identity) = Identity::of(real_path) {
                real_path = first_names.entry(identity).or_insert(real_path);
            }
        }
        files.entry(real_path.strip_prefix(&here).unwrap_or(real_path)).or_default().push(recorded);
    }
    let mut steps = Vec::new();
    for (path, mut changes) in files {
        changes.sort_by_key(|recorded| recorded.order());
        let step = Step::new(path, changes, direction, history);
        steps.push(step.map_err(|why| UnsavedFile { path: path.to_owned(), why }));
    }
    steps
}

impl<'a> Step<'a> {
    fn new(
        path: &Path,
        changes: Vec<&'a Recorded>,
        direction: Direction,
        history: &History,
    ) -> Result<Self, Unsaved> {
        let (first, last) = (changes[0], changes[changes.len() - 1]);
        let before = (first.change.reversal?.old, history.old_copy(first.run, first.change.stamp));
        let after =
            (Some(last.change.reversal?.new), history.new_copy(last.run, last.change.stamp));
        let ((from, displaced), (to, source)) = match direction {
            Direction::Undo => (after, before),
            Direction::Redo => (before, after),
        };
        // The last change tells whether the file that is there now must be written in place.
        let mut flags = last.change.reversal?.flags;
        flags.in_place &= from.is_some();
        for reversal in changes.iter().filter_map(|recorded| recorded.change.reversal.ok()) {
            flags.forced |= reversal.flags.forced;
            flags.keeps_mtime &= reversal.flags.keeps_mtime;
        }
        let real_path = &first.change.path;
        Ok(Self { real_path, path: path.to_owned(), changes, from, to, flags, source, displaced })
    }

    /// The open undo that has kept the newest content of this file.
    pub fn open_undo(&self) -> Option<u64> {
        self.changes.last()?.undo
    }

    /// Whether the history has a copy of what the file holds now, as after a killed undo or redo.
    pub fn has_all_in_history(&self) -> bool {
        let is_half_done = self.changes.iter().all(|it| it.is_in_effect && it.undo.is_some());
        is_half_done && matches!(self.standing(), Standing::Ready | Standing::Done)
    }

    /// Whether something else has changed the file between two of its changes.
    pub fn has_gap(&self) -> bool {
        self.changes.windows(2).any(|pair| {
            match (pair[0].change.reversal, pair[1].change.reversal) {
                (Ok(Reversal { new, .. }), Ok(Reversal { old: Some(old), .. })) => old != new,
                _ => false,
            }
        })
    }

    pub fn standing(&self) -> Standing {
        let now = match self.state_now() {
            Ok(now) => now,
            Err(error) => {
                return Standing::Diverged(cannot("tell whether it has changed since", &error));
            }
        };
        let how = match (now, self.from) {
            _ if now == self.to => return Standing::Done,
            _ if now == self.from => return Standing::Ready,
            (None, _) => return Standing::Removed,
            (Some(_), None) => "another file has taken its name since",
            (Some(now), Some(from)) if now.content == from.content => {
                "its mode or owner has changed since"
            }
            (Some(_), Some(_)) => "it has changed since",
        };
        Standing::Diverged(how.into())
    }

    /// `None` if there is no such file.
    fn state_now(&self) -> io::Result<Option<State>> {
        let found = match self.path.symlink_metadata() {
            // A file that is to be created must not end up behind a symlink either.
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                if self.from.is_some() || is_real(self.real_path) {
                    return Ok(None);
                }
                None
            }
            found => Some(found?),
        };
        let Some(found) = found.filter(|found| found.is_file() && is_real(self.real_path)) else {
            return Err(io::Error::other("that name no longer leads straight to a regular file"));
        };
        Ok(Some(State { content: Digest::of(self.open()?)?, access: files::access(&found) }))
    }

    /// Opens the user's file.
    pub fn open(&self) -> io::Result<BufReader<File>> {
        Ok(BufReader::with_capacity(READ_BUFFER, File::open(&self.path)?))
    }
}

impl UnsavedFile {
    pub fn refusal(&self, quota: Quota) -> CliError {
        let text = match self.why {
            Unsaved::TooLarge => {
                format!("the run that changed it was too large to record, for a history of {quota}")
            }
            Unsaved::Failed => "the run that changed it could not copy it into the history".into(),
        };
        CliError::about(&self.path, &text).hint(format!("for the other files, {ONE_BY_ONE}"))
    }
}

/// Whether no symlink has taken the place of a part of `path`.
pub fn is_real(path: &Path) -> bool {
    files::real_path_of(path).is_none_or(|real| real == path)
}
