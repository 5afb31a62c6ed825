//! What a note says, and how that is shown to the user.
//!
//! Bash knows the status of each stage, but not its text. The prelude can only record the latest
//! commands that it saw, so we check against the script that those really are the stages.

use std::ffi::OsStr;
use std::fmt;

use rewrite_core::printable;

use crate::lexer;
use crate::ok_exit::is_program_name;
use crate::syntax::{Command, End, Piece, Syntax};

/// The status of a command that died of SIGPIPE. For any stage but the last, that means that a later
/// one had read enough, which is no failure.
pub const CUT_OFF: i32 = 141;

/// A command is cut to this many characters in the message.
const LONGEST_COMMAND_SHOWN: usize = 60;

/// The command that ended a script, or the stages of one pipeline that failed.
#[derive(Debug)]
pub struct ScriptFailure {
    failed: Vec<Stage>,
}

/// One stage of a pipeline. A single command counts as a pipeline of one.
#[derive(Debug)]
struct Stage {
    /// The command as it stands in the script, before any expansion, or else its place in the
    /// pipeline. It is empty if the shell did not tell.
    text: String,
    /// This is 0 for a status that is accepted.
    status: i32,
}

impl ScriptFailure {
    /// Reads the `note` that `script` wrote. `None` if it is malformed.
    pub(super) fn parse(note: &str, script: &OsStr) -> Option<Self> {
        let mut stages = parse_stages(note)?;
        let count = stages.len();
        // Bash reports only simple commands. If a stage is a loop or a group, the latest commands
        // are the wrong ones, and a number says more than a wrong name.
        if count > 1 && !has_pipeline(&lexer::read(script), &stages) {
            for (number, stage) in (1..).zip(&mut stages) {
                stage.text = format!("(stage {number} of a pipeline of {count})");
            }
        }
        let mut failed = Vec::new();
        for (number, stage) in (1..).zip(stages) {
            let was_cut_off = stage.status == CUT_OFF && number < count;
            if stage.status != 0 && !was_cut_off && !stage.text.is_empty() {
                failed.push(stage);
            }
        }
        Some(Self { failed })
    }

    /// The program and its status, if nothing else failed and `--ok-exit NAME=CODE` can name it.
    pub fn only_program(&self) -> Option<(&str, i32)> {
        let [stage] = self.failed.as_slice() else {
            return None;
        };
        let syntax = lexer::read(stage.text.as_ref());
        let command = syntax.commands.first()?;
        if !command.keywords.is_empty() {
            return None;
        }
        let name = &command.words.first()?.written;
        // The result must borrow from our own text, and not from `syntax`.
        let program = stage.text.split_whitespace().find(|word| word == name)?;
        if is_program_name(program) { Some((program, stage.status)) } else { None }
    }
}

/// One indented line for each command, each after a line break, to follow the error's message.
impl fmt::Display for ScriptFailure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for Stage { text, status } in &self.failed {
            let first_line = text.lines().next().unwrap_or_default();
            let shown: String = first_line.chars().take(LONGEST_COMMAND_SHOWN).collect();
            let ellipsis = if shown == *text { "" } else { " ..." };
            write!(f, "\n  status {status} came from: {}{ellipsis}", printable(&shown))?;
        }
        Ok(())
    }
}

/// Reads the fields of a note, which the [parent module](super) lists.
fn parse_stages(note: &str) -> Option<Vec<Stage>> {
    let fields: Vec<&str> = note.split_terminator('\0').collect();
    let [accepted, count, rest @ ..] = fields.as_slice() else {
        return None;
    };
    let (statuses, latest_commands) = rest.split_at_checked(count.parse().ok()?)?;
    // The two lists end together, but either may be the longer, so they are paired from the end.
    let mut texts = latest_commands.iter().rev().copied();
    let mut stages = Vec::new();
    for status in statuses.iter().rev() {
        let is_accepted = accepted.split(' ').any(|code| code == *status);
        let status = if is_accepted { 0 } else { status.parse().ok()? };
        stages.push(Stage { text: texts.next().unwrap_or_default().to_owned(), status });
    }
    stages.reverse();
    Some(stages)
}

/// Whether these `stages` are neighbours in one of the script's pipelines. There must be at least one.
fn has_pipeline(script: &Syntax, stages: &[Stage]) -> bool {
    let mut wanted = Vec::new();
    for stage in stages {
        match lexer::read(stage.text.as_ref()).commands.first() {
            Some(command) => wanted.push(comparable_words(command)),
            None => return false,
        }
    }
    let is_wanted = |commands: &[Command]| {
        let words: Vec<_> = commands.iter().map(comparable_words).collect();
        are_piped_together(commands) && words == wanted
    };
    let is_in = |list: &[Command]| list.windows(stages.len()).any(is_wanted);
    is_in(&script.commands) || script.has(|command| is_in(&command.inner))
}

/// Whether each of these commands feeds the next, and none of those begins a loop or a group.
fn are_piped_together(commands: &[Command]) -> bool {
    commands.windows(2).all(|pair| {
        pair[0].end == End::Pipe && pair[1].keywords.iter().all(|keyword| *keyword == "|&")
    })
}

/// The value of each word. Bash may print a computed word differently than the script has it, so
/// each of those is `None`, and equals any other.
fn comparable_words(command: &Command) -> Vec<Option<Vec<u8>>> {
    let mut values = Vec::new();
    for word in command.assignments.iter().chain(&command.words) {
        let is_computed = word.pieces.contains(&Piece::Computed);
        values.push(if is_computed { None } else { Some(word.value()) });
    }
    values
}
