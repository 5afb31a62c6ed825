//! Which commands of a script failed, as its shell has told us.
//!
//! The shell writes a note to a temporary file, and only after a failure. Whether the script
//! failed never depends on the note: where it cannot be written, the message merely says less.

use std::ffi::{OsStr, OsString};
use std::hash::{BuildHasher, RandomState};
use std::io::{Read, Write};
use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::{env, fmt, fs};

use rewrite_core::printable;

use super::ok_exit::is_program_name;
use super::syntax::Syntax;

/// The variable that holds the path of the note.
pub(super) const NOTE: &str = "__rewrite_note";
/// The status of a command that died of SIGPIPE.
pub(super) const CUT_OFF: i32 = 141;
const LONGEST_NOTE: u64 = 1 << 20;
const LONGEST_COMMAND_SHOWN: usize = 60;

/// Where the latest script that ran for one file says what failed. A drop removes what it wrote.
#[derive(Debug, Default)]
pub struct Note(Mutex<Option<Expected>>);

#[derive(Debug)]
struct Expected {
    path: PathBuf,
    script: OsString,
}

impl Note {
    fn expected(&self) -> MutexGuard<'_, Option<Expected>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Returns a name that nobody can guess, for a script that is about to run.
    pub(super) fn expect(&self, script: &OsStr) -> PathBuf {
        self.take();
        let name = format!("rewrite-{:016x}.failure", RandomState::new().hash_one(0));
        let path = env::temp_dir().join(name);
        // The script may change its directory.
        let path = std::path::absolute(&path).unwrap_or(path);
        *self.expected() = Some(Expected { path: path.clone(), script: script.into() });
        path
    }

    /// Reads and removes what the script wrote.
    pub fn take(&self) -> Option<ScriptFailure> {
        let Expected { path, script } = self.expected().take()?;
        let mut bytes = Vec::new();
        let read = fs::File::open(&path).ok()?.take(LONGEST_NOTE).read_to_end(&mut bytes);
        // At worst a few bytes stay in the temporary directory.
        let _ = fs::remove_file(path);
        read.ok()?;
        ScriptFailure::parse(&String::from_utf8_lossy(&bytes), &script)
    }
}

impl Drop for Note {
    fn drop(&mut self) {
        self.take();
    }
}

/// Writes the note as a shell would, in the process that stands in for one.
pub(super) fn write_note(command: &str, status: i32) {
    let Some(path) = env::var_os(NOTE).map(PathBuf::from) else { return };
    let (Some(directory), Some(name)) = (path.parent(), path.file_name()) else { return };
    let mut private = tempfile::Builder::new();
    let file = private.prefix(name).rand_bytes(0).disable_cleanup(true).tempfile_in(directory);
    // Without the note, the message only says less.
    let _ = file.and_then(|mut file| write!(file, "0\x001\0{status}\0{command}\0"));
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
    /// The note's fields each end in NUL. They are the accepted statuses, the number of stages,
    /// the status of each stage, and the latest commands.
    fn parse(note: &str, script: &OsStr) -> Option<Self> {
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
        let texts: Vec<_> = stages.iter().map(|stage| &*stage.text).collect();
        let count = stages.len();
        if count > 1 && !Syntax::of(script).has_pipeline(&texts) {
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
        let syntax = Syntax::of(command.text.as_ref());
        let name =
            &syntax.commands.first().filter(|it| it.keywords.is_empty())?.words.first()?.written;
        let program = command.text.split_whitespace().find(|word| word == name)?;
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
