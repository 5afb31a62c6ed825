//! Which commands of a script failed, as its shell has told us.
//!
//! The shell writes a note to a temporary file, and only after a failure. Whether the script
//! failed never depends on the note: where it cannot be written, the message merely says less.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::hash::{BuildHasher, RandomState};
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::{env, fmt, fs};

use rewrite_core::printable;

use crate::args::ok_exit::is_program_name;

/// Where the latest script that ran for each FILE leaves its note.
static NOTES: Mutex<BTreeMap<PathBuf, Note>> = Mutex::new(BTreeMap::new());

/// The status of a command that died of SIGPIPE.
const CUT_OFF: i32 = 141;
const LONGEST_NOTE: u64 = 1 << 20;
const LONGEST_COMMAND_SHOWN: usize = 60;

#[derive(Debug)]
struct Note {
    path: PathBuf,
    script: String,
}

fn notes() -> MutexGuard<'static, BTreeMap<PathBuf, Note>> {
    NOTES.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Returns a name that nobody can guess, for the note of a script that is about to run for `file`.
pub fn expect_note(file: &Path, script: &OsStr) -> PathBuf {
    ScriptFailure::take(file);
    let name = format!("rewrite-{:016x}.failure", RandomState::new().hash_one(file));
    let note = env::temp_dir().join(name);
    // The script may change its directory.
    let note = std::path::absolute(&note).unwrap_or(note);
    notes().insert(
        file.to_owned(),
        Note { path: note.clone(), script: script.to_string_lossy().into() },
    );
    note
}

/// The command that ended a script, or the stages of one pipeline that failed.
#[derive(Debug)]
pub struct ScriptFailure(Vec<FailedCommand>);

#[derive(Debug)]
struct FailedCommand {
    /// As it stands in the script, before any expansion, or else its place in the pipeline.
    text: String,
    status: i32,
}

impl ScriptFailure {
    /// Reads and removes the note of the latest script that ran for `file`.
    pub fn take(file: &Path) -> Option<Self> {
        let Note { path, script } = notes().remove(file)?;
        let mut bytes = Vec::new();
        let read = fs::File::open(&path).ok()?.take(LONGEST_NOTE).read_to_end(&mut bytes);
        // At worst a few bytes stay in the temporary directory.
        let _ = fs::remove_file(path);
        read.ok()?;
        Self::parse(&String::from_utf8_lossy(&bytes), &script)
    }

    /// The note's fields each end in NUL. They are the accepted statuses, the number of stages,
    /// the status of each stage, and the latest commands.
    fn parse(note: &str, script: &str) -> Option<Self> {
        let fields: Vec<_> = note.split_terminator('\0').collect();
        let [accepted, count, rest @ ..] = &fields[..] else { return None };
        let (statuses, commands) = rest.split_at_checked(count.parse().ok()?)?;
        let texts = commands.iter().rev().chain(std::iter::repeat(&""));
        let stages = statuses.iter().rev().zip(texts).map(|(status, text)| {
            let is_accepted = accepted.split(' ').any(|code| code == *status);
            let status = if is_accepted { 0 } else { status.parse().ok()? };
            Some(FailedCommand { text: text.to_string(), status })
        });
        let mut stages: Vec<_> = stages.collect::<Option<_>>()?;
        stages.reverse();
        // Bash reports only simple commands. If a stage is a loop or a group, these are the wrong ones.
        let pipeline = stages.iter().map(|stage| &*stage.text).collect::<Vec<_>>().join("|");
        let count = stages.len();
        if count > 1 && !without_layout(script).contains(&without_layout(&pipeline)) {
            for (number, stage) in (1..).zip(&mut stages) {
                stage.text = format!("(stage {number} of a pipeline of {count})");
            }
        }
        let was_cut_off = |number, status| status == CUT_OFF && number < count;
        let failed = (1..).zip(stages).filter(|(number, stage)| {
            stage.status != 0 && !stage.text.is_empty() && !was_cut_off(*number, stage.status)
        });
        Some(Self(failed.map(|(_, stage)| stage).collect()))
    }

    /// The program and its status, if nothing else failed and `--ok-exit NAME=CODE` can name it.
    pub fn only_program(&self) -> Option<(&str, i32)> {
        let [command] = &self.0[..] else { return None };
        // In `LC_ALL=C grep`, the program is the second word.
        let program = command.text.split_whitespace().find(|word| !word.contains('='))?;
        is_program_name(program).then_some((program, command.status))
    }
}

/// Drops what bash changes when it prints a command.
fn without_layout(code: &str) -> String {
    code.replace("\\\n", "").replace("1>&", ">&").split_whitespace().collect()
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
