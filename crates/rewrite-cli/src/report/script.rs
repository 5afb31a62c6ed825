//! Which commands of a script failed, as its shell has told us.
//!
//! The shell writes a note to a temporary file, and only after a failure. Whether the script
//! failed never depends on the note: where it cannot be written, the message merely says less.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, RandomState};
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::{env, fmt, fs};

use rewrite_core::printable;

use crate::args::ok_exit::is_program_name;

/// Where the latest script that ran for each FILE leaves its note.
static NOTES: Mutex<BTreeMap<PathBuf, PathBuf>> = Mutex::new(BTreeMap::new());

const LONGEST_NOTE: u64 = 1 << 20;
const LONGEST_COMMAND_SHOWN: usize = 60;

fn notes() -> MutexGuard<'static, BTreeMap<PathBuf, PathBuf>> {
    NOTES.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Returns a name that nobody can guess, for the note of a script that is about to run for `file`.
pub fn expect_note(file: &Path) -> PathBuf {
    ScriptFailure::take(file);
    let name = format!("rewrite-{:016x}.failure", RandomState::new().hash_one(file));
    let note = env::temp_dir().join(name);
    // The script may change its directory.
    let note = std::path::absolute(&note).unwrap_or(note);
    notes().insert(file.to_owned(), note.clone());
    note
}

/// The command that ended a script, or the stages of one pipeline that failed.
#[derive(Debug)]
pub struct ScriptFailure(Vec<FailedCommand>);

#[derive(Debug)]
struct FailedCommand {
    /// As it stands in the script, before any expansion.
    text: String,
    status: i32,
}

impl ScriptFailure {
    /// Reads and removes the note of the latest script that ran for `file`.
    pub fn take(file: &Path) -> Option<Self> {
        let note = notes().remove(file)?;
        let mut bytes = Vec::new();
        let read = fs::File::open(&note).ok()?.take(LONGEST_NOTE).read_to_end(&mut bytes);
        // At worst a few bytes stay in the temporary directory.
        let _ = fs::remove_file(note);
        read.ok()?;
        let records = String::from_utf8_lossy(&bytes);
        let commands = records.split_terminator('\0').map(|record| {
            let (status, text) = record.split_once(' ')?;
            Some(FailedCommand { text: text.into(), status: status.parse().ok()? })
        });
        commands.collect::<Option<Vec<_>>>().filter(|all| !all.is_empty()).map(Self)
    }

    /// The program and its status, if nothing else failed and `--ok-exit NAME=CODE` can name it.
    pub fn only_program(&self) -> Option<(&str, i32)> {
        let [command] = &self.0[..] else { return None };
        // In `LC_ALL=C grep`, the program is the second word.
        let program = command.text.split_whitespace().find(|word| !word.contains('='))?;
        is_program_name(program).then_some((program, command.status))
    }
}

/// One indented line for each command, each after a line break, to follow the error's message.
impl fmt::Display for ScriptFailure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|FailedCommand { text, status }| {
            let line = text.lines().next().unwrap_or_default();
            let shown: String = line.chars().take(LONGEST_COMMAND_SHOWN).collect();
            let more = if shown == *text { "" } else { " ..." };
            write!(f, "\n  status {status} came from: {}{more}", printable(&shown))
        })
    }
}
