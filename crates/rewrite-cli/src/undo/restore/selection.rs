//! Which recorded changes `--undo` is to take back, and forgetting them afterwards.
//!
//! The entries are read, the latest first, and the changes in the [`Scope`] become [`Step`]s. An
//! entry that is damaged or incomplete stops the search. Passing over it would take back an older
//! change than the user meant.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use crate::error::{CliError, cannot};
use crate::quoting::quoted_path;
use crate::sys::{files, private};
use crate::undo::history::entry::{Entry, FileChange, Record, Reversal, Unreadable, Unsaved};
use crate::undo::history::room::Quota;
use crate::undo::history::{History, append, discard};

const WHAT_IS_RECORDED: &str = "a run is recorded for a day and as far as there is room, if its \
    stderr is a terminal or REWRITE_UNDO is 1; each user has a history of their own, and so has \
    root under sudo";
const ONE_BY_ONE: &str =
    "rewrite --undo FILE takes back the last change of FILE, if that is recorded";

/// What the user wants to have taken back.
#[derive(Debug)]
pub enum Scope {
    /// All changes of the last run that still has any.
    LastRun,
    /// The last change of each of these files, whichever run made it.
    Files(Vec<PathBuf>),
}

#[derive(Debug)]
pub struct Selection {
    history: History,
    /// They are sorted by path.
    pub steps: Vec<Step>,
}

/// A change that can be taken back.
#[derive(Debug)]
pub struct Step {
    run: u64,
    stamp: u64,
    pub real_path: PathBuf,
    /// The same path, but from the current directory if it lies below that.
    pub path: PathBuf,
    pub reversal: Reversal,
    /// Where the old content is, if there was any.
    pub copy: PathBuf,
}

/// A change, and the run in whose entry it stands.
struct Recorded {
    run: u64,
    change: FileChange,
}

impl Selection {
    /// Fails unless there is something in `scope`, and all of it can be taken back.
    pub fn new(scope: &Scope) -> Result<Self, CliError> {
        let place = History::place();
        let unusable = |error: io::Error| match error.kind() {
            io::ErrorKind::NotFound => nothing_recorded(),
            _ => CliError::about(&place, &cannot("use it as the history", &error)),
        };
        let history = History::open(place.clone()).map_err(unusable)?;
        let runs = history.runs().map_err(unusable)?;
        let changes = match scope {
            Scope::Files(files) => last_changes(&history, &runs, files)?,
            Scope::LastRun => last_run(&history, &runs)?,
        };

        // Without a current directory, all paths stay absolute.
        let here = Path::new(".").canonicalize().ok();
        let mut steps = Vec::new();
        for Recorded { run, change } in changes {
            let path = shortened(&change.path, here.as_deref()).to_owned();
            steps.push(Step {
                run,
                stamp: change.stamp,
                reversal: change.reversal.map_err(|why| unsaved(&path, why, history.quota))?,
                real_path: change.path,
                path,
                copy: history.copy(run, change.stamp),
            });
        }
        steps.sort_unstable_by(|one, other| one.path.cmp(&other.path));
        Ok(Self { history, steps })
    }

    /// Takes the steps out of the history, so that the next `--undo` goes further back. If nothing
    /// is left of a run, its entry goes, and so do the directories that it created.
    pub fn forget(&self) -> io::Result<()> {
        let mut records_by_run: BTreeMap<u64, Vec<u8>> = BTreeMap::new();
        for step in &self.steps {
            records_by_run.entry(step.run).or_default().extend(Record::Undone(step.stamp).bytes());
            discard(&step.copy);
        }
        let undone: HashSet<u64> = self.steps.iter().map(|step| step.stamp).collect();
        for (run, records) in records_by_run {
            // Another run may have removed the entry meanwhile, to make room.
            let Ok(entry) = read(&self.history, run) else { continue };
            let path = self.history.entry(run);
            let is_all_undone = entry.changes.iter().all(|change| undone.contains(&change.stamp));
            if entry.is_complete && is_all_undone {
                fs::remove_file(path)?;
                remove_directories(&entry.directories);
            } else {
                append(&mut File::options().write(true).open(path)?, &records)?;
            }
        }
        Ok(())
    }
}

/// Whether no symlink has taken the place of a part of `path`.
pub fn is_real(path: &Path) -> bool {
    files::real_path_of(path).is_none_or(|real| real == path)
}

/// Opens a file of the history, unless someone else could have written it.
pub fn open_own(path: &Path) -> io::Result<File> {
    let file = File::open(path)?;
    if private::is_private(&file.metadata()?) {
        Ok(file)
    } else {
        Err(io::Error::other("it is not a file that only you can use"))
    }
}

fn shortened<'a>(path: &'a Path, here: Option<&Path>) -> &'a Path {
    match here {
        Some(here) => path.strip_prefix(here).unwrap_or(path),
        None => path,
    }
}

/// An entry lists a directory before those inside it, so they are removed from the last.
fn remove_directories(directories: &[PathBuf]) {
    for directory in directories.iter().rev() {
        if is_real(directory) {
            // One that has been put to other use since is not empty, and stays.
            let _ = fs::remove_dir(directory);
        }
    }
}

fn read(history: &History, run: u64) -> Result<Entry, CliError> {
    let path = history.entry(run);
    let refuse = |fault: &str| {
        CliError::about(&path, fault)
            .hint(format!("to give that run up: rm {}", quoted_path(&path)))
    };
    let mut bytes = Vec::new();
    open_own(&path)
        .and_then(|mut file| file.read_to_end(&mut bytes))
        .map_err(|error| refuse(&cannot("read this entry of the history", &error)))?;
    Entry::parse(&bytes).map_err(|why| match why {
        Unreadable::Damaged => refuse("this entry of the history is damaged"),
        Unreadable::UnknownVersion => {
            refuse("this entry of the history is in an unknown version of the format")
        }
    })
}

/// The changes of the latest of `runs` that has any left.
fn last_run(history: &History, runs: &[u64]) -> Result<Vec<Recorded>, CliError> {
    for &run in runs {
        let Entry { changes, is_complete, .. } = read(history, run)?;
        // A change that was not saved is refused later, with a message that tells more than this.
        let has_unsaved_change = changes.iter().any(|change| change.reversal.is_err());
        if !is_complete && !has_unsaved_change {
            let text = "the record of the last run is incomplete: that run has not ended, was \
                        killed, or found no room";
            let entry = quoted_path(history.entry(run));
            let hint = format!("{ONE_BY_ONE}; to give that run up: rm {entry}");
            return Err(CliError::before_any_change(text).hint(hint));
        }
        if !changes.is_empty() {
            return Ok(changes.into_iter().map(|change| Recorded { run, change }).collect());
        }
    }
    Err(nothing_recorded())
}

/// The last change of each of `files`. It fails if one of them has none.
fn last_changes(
    history: &History,
    runs: &[u64],
    files: &[PathBuf],
) -> Result<Vec<Recorded>, CliError> {
    let real_paths: Vec<Option<PathBuf>> =
        files.iter().map(|file| files::real_path_of(file)).collect();
    let wanted: HashSet<&PathBuf> = real_paths.iter().flatten().collect();
    let mut latest: HashMap<PathBuf, Recorded> = HashMap::new();
    for &run in runs {
        let entry = match read(history, run) {
            Ok(entry) => entry,
            // An unreadable entry does not matter once later runs have a change for every file.
            Err(_) if latest.len() == wanted.len() => continue,
            Err(error) => return Err(error),
        };
        // Runs may overlap, so the run that began last need not have the last change.
        for change in entry.changes.into_iter().filter(|change| wanted.contains(&change.path)) {
            if latest.get(&change.path).is_none_or(|known| known.change.stamp < change.stamp) {
                latest.insert(change.path.clone(), Recorded { run, change });
            }
        }
    }
    for (file, real) in files.iter().zip(&real_paths) {
        if !real.as_ref().is_some_and(|real| latest.contains_key(real)) {
            return Err(CliError::about(file, "no change to it is recorded").hint(WHAT_IS_RECORDED));
        }
    }
    Ok(latest.into_values().collect())
}

fn nothing_recorded() -> CliError {
    CliError::new("no run is recorded, so there is nothing to undo").hint(WHAT_IS_RECORDED)
}

fn unsaved(file: &Path, why: Unsaved, quota: Quota) -> CliError {
    let text = match why {
        Unsaved::TooLarge => {
            format!("the run that changed it was too large to record, for a history of {quota}")
        }
        Unsaved::Failed => "the run that changed it could not copy it into the history".into(),
    };
    CliError::about(file, &text).hint(format!("for the other files, {ONE_BY_ONE}"))
}
