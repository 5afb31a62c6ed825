//! Which recorded changes `--undo` is to take back, and forgetting them afterwards.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use rewrite_core::printable;

use crate::error::{CliError, cannot};
use crate::quoting::quoted_path;
use crate::sys::{files, private};
use crate::undo::entry::{Entry, FileChange, Record, Reversal, Unreadable, Unsaved};
use crate::undo::history::{History, LIMIT_IN_MIB, append, discard};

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

/// A change that can be taken back.
#[derive(Debug)]
pub struct Step {
    run: u64,
    stamp: u64,
    pub real_path: PathBuf,
    /// The same, from the current directory if it lies below that.
    pub path: PathBuf,
    pub reversal: Reversal,
    /// Where the old content is, if there was any.
    pub copy: PathBuf,
}

#[derive(Debug)]
pub struct Selection {
    history: History,
    pub steps: Vec<Step>,
}

impl Selection {
    pub fn new(scope: &Scope) -> Result<Self, CliError> {
        let place = History::place();
        let unusable = |error: io::Error| match error.kind() {
            io::ErrorKind::NotFound => nothing_recorded(),
            _ => refusal(&place, &cannot("use it as the history", &error)),
        };
        let history = History::open(place.clone()).map_err(unusable)?;
        let runs = history.runs().map_err(unusable)?;
        let changes = match scope {
            Scope::Files(files) => last_changes(&history, &runs, files)?,
            Scope::LastRun => last_run(&history, &runs)?,
        };
        let here = Path::new(".").canonicalize().ok();
        let step = |(run, FileChange { stamp, path: real_path, reversal })| {
            let below = here.as_ref().and_then(|here| real_path.strip_prefix(here).ok());
            let path = below.unwrap_or(&real_path).to_owned();
            let reversal = reversal.map_err(|why| unsaved(&path, why))?;
            Ok(Step { run, stamp, real_path, path, reversal, copy: history.copy(run, stamp) })
        };
        let mut steps: Vec<Step> =
            changes.into_iter().map(step).collect::<Result<_, CliError>>()?;
        steps.sort_unstable_by(|one, other| one.path.cmp(&other.path));
        Ok(Self { history, steps })
    }

    /// Takes the steps out of the history, so that the next `--undo` goes further back.
    pub fn forget(&self) -> io::Result<()> {
        let mut undone: BTreeMap<u64, Vec<u8>> = BTreeMap::new();
        for step in &self.steps {
            undone.entry(step.run).or_default().extend(Record::Undone(step.stamp).bytes());
            discard(&step.copy);
        }
        let stamps: HashSet<u64> = self.steps.iter().map(|step| step.stamp).collect();
        for (run, records) in undone {
            let path = self.history.entry(run);
            let Ok(entry) = read(&self.history, run) else { continue };
            if !entry.is_complete || entry.changes.iter().any(|it| !stamps.contains(&it.stamp)) {
                append(&mut File::options().write(true).open(path)?, &records)?;
                continue;
            }
            fs::remove_file(path)?;
            for directory in entry.directories.iter().rev().filter(|it| is_real(it)) {
                // One that has been put to other use since is not empty, and stays.
                let _ = fs::remove_dir(directory);
            }
        }
        Ok(())
    }
}

/// Whether no symlink has taken the place of a part of `path`.
pub fn is_real(path: &Path) -> bool {
    files::real_place(path).is_none_or(|real| real == path)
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

fn read(history: &History, run: u64) -> Result<Entry, CliError> {
    let (path, mut bytes) = (history.entry(run), Vec::new());
    let fault = match open_own(&path).and_then(|mut file| file.read_to_end(&mut bytes)) {
        Err(error) => cannot("read this entry of the history", &error),
        Ok(_) => match Entry::parse(&bytes) {
            Ok(entry) => return Ok(entry),
            Err(Unreadable::Damaged) => "this entry of the history is damaged".into(),
            Err(Unreadable::UnknownVersion) => {
                "this entry of the history is in an unknown version of the format".into()
            }
        },
    };
    Err(refusal(&path, &fault).hint(format!("to give that run up: rm {}", quoted_path(&path))))
}

fn last_run(history: &History, runs: &[u64]) -> Result<Vec<(u64, FileChange)>, CliError> {
    for run in runs {
        let Entry { changes, is_complete, .. } = read(history, *run)?;
        // A change that was not saved tells better why a run cannot be taken back.
        if !is_complete && changes.iter().all(|change| change.reversal.is_ok()) {
            let text = "the record of the last run is incomplete: that run has not ended, was \
                        killed, or found no room; no file was changed";
            let entry = quoted_path(history.entry(*run));
            let hint = format!("{ONE_BY_ONE}; to give that run up: rm {entry}");
            return Err(CliError::new(text).hint(hint));
        }
        if !changes.is_empty() {
            return Ok(changes.into_iter().map(|change| (*run, change)).collect());
        }
    }
    Err(nothing_recorded())
}

fn last_changes(
    history: &History,
    runs: &[u64],
    files: &[PathBuf],
) -> Result<Vec<(u64, FileChange)>, CliError> {
    let real: Vec<_> = files.iter().map(|file| files::real_place(file)).collect();
    let mut latest: HashMap<&Path, Option<(u64, FileChange)>> =
        real.iter().flatten().map(|path| (path.as_path(), None)).collect();
    for run in runs {
        let entry = match read(history, *run) {
            Ok(entry) => entry,
            // Later runs have told all that we need.
            Err(_) if latest.values().all(Option::is_some) => continue,
            Err(error) => return Err(error),
        };
        // Runs may overlap, so the run that began last need not have the last change.
        for change in entry.changes {
            let Some(known) = latest.get_mut(&*change.path) else { continue };
            if known.as_ref().is_none_or(|(_, known)| known.stamp < change.stamp) {
                *known = Some((*run, change));
            }
        }
    }
    let is_known = |real: &Option<PathBuf>| real.as_deref().is_some_and(|it| latest[it].is_some());
    match files.iter().zip(&real).find(|(_, real)| !is_known(real)) {
        Some((file, _)) => Err(refusal(file, "no change to it is recorded").hint(WHAT_IS_RECORDED)),
        None => Ok(latest.into_values().flatten().collect()),
    }
}

fn nothing_recorded() -> CliError {
    CliError::new("no run is recorded, so there is nothing to undo").hint(WHAT_IS_RECORDED)
}

fn unsaved(file: &Path, why: Unsaved) -> CliError {
    let text = match why {
        Unsaved::TooLarge => format!(
            "the run that changed it was too large to record, for a history of {LIMIT_IN_MIB} MiB"
        ),
        Unsaved::Failed => "the run that changed it could not copy it into the history".into(),
    };
    refusal(file, &text).hint(format!("for the other files, {ONE_BY_ONE}"))
}

pub fn refusal(path: &Path, text: &str) -> CliError {
    CliError::new(format!("{}: {text}; no file was changed", printable(path)))
}
