//! What the lexer found in a script, and the facts that follow from it.
//!
//! This is no parse tree. A script is a flat list of [`Command`]s, cut at each operator, and a
//! compound command shows only in the keywords of its parts. `while read a; do b | c; done` becomes:
//!
//! | Keywords | Words | End |
//! |---|---|---|
//! | `while` | `read a` | `Statement` |
//! | `do` | `b` | `Pipe` |
//! | | `c` | `Statement` |
//! | `done` | | `Statement` |
//!
//! Only code inside a word nests, such as that of `$(...)`. That is enough to tell which checks a
//! script needs. The shell still does the real parsing.

mod command;
mod word;

use std::ops::Range;

pub use self::command::{Command, End, Redirection};
pub use self::word::{Piece, Word};

#[derive(Debug)]
pub struct Syntax {
    /// The commands at the top level. Each holds those that are nested in it.
    pub commands: Vec<Command>,
    /// The name of each parameter that is expanded anywhere, such as `1`, `?` or `HOME`.
    pub parameters: Vec<String>,
    /// Whether all that was opened is closed. If not, the other facts may be wrong.
    pub is_whole: bool,
}

/// A command, and the number of other commands that it lies inside.
#[derive(Clone, Copy, Debug)]
pub struct Nested<'a> {
    pub depth: usize,
    pub command: &'a Command,
}

impl Syntax {
    /// Every command in the order of the text, each followed by those inside it.
    pub fn all_commands(&self) -> Vec<Nested<'_>> {
        let mut all = Vec::new();
        flatten(&self.commands, 0, &mut all);
        all
    }

    /// Whether a command at any depth passes `test`.
    pub fn has(&self, test: impl Fn(&Command) -> bool) -> bool {
        self.all_commands().iter().any(|nested| test(nested.command))
    }

    /// Whether a command at any depth runs one of these programs or builtins.
    pub fn runs(&self, names: &[&str]) -> bool {
        self.has(|command| command.runs(names))
    }

    /// Whether one of these parameters is expanded anywhere.
    pub fn expands(&self, names: &[&str]) -> bool {
        self.parameters.iter().any(|name| names.contains(&name.as_str()))
    }

    /// Whether the shell may run commands that do not show in the text.
    pub fn hides_code(&self) -> bool {
        !self.is_whole || self.has(Command::hides_code)
    }

    /// The commands, if the script is only [simple](Command::is_simple) ones with `joint` between.
    /// One simple command alone counts too.
    pub fn simple_commands_joined_by(&self, joint: End) -> Option<&[Command]> {
        let (last, others) = self.commands.split_last()?;
        let is_joined = last.end == End::Statement && others.iter().all(|other| other.end == joint);
        if self.is_whole && is_joined && self.commands.iter().all(Command::is_simple) {
            Some(&self.commands)
        } else {
            None
        }
    }

    /// The [inline substitutions](Command::inlines) whose failure must end the script. That leaves
    /// out those in a condition, where a command may fail.
    pub fn untested_inlines(&self) -> Vec<Range<usize>> {
        let mut found = Vec::new();
        if self.is_whole {
            add_untested_inlines(&self.commands, &mut found);
        }
        found
    }
}

/// The lexer limits how deeply commands nest, and so how deep this recursion goes.
fn flatten<'a>(commands: &'a [Command], depth: usize, all: &mut Vec<Nested<'a>>) {
    for command in commands {
        all.push(Nested { depth, command });
        flatten(&command.inner, depth + 1, all);
    }
}

fn add_untested_inlines(commands: &[Command], found: &mut Vec<Range<usize>>) {
    for (index, command) in commands.iter().enumerate() {
        let next_keyword = commands.get(index + 1).and_then(|next| next.keywords.first());
        let is_tested = matches!(command.end, End::And | End::Or)
            || command.has_keyword(&["!"])
            || matches!(next_keyword, Some(&"then" | &"do"));
        // The list of `for a in ${ b; }; do` stands before a `do`, but it is no condition. Nor is
        // the subject of a `case`, which shares a `Command` with the start of the first branch.
        let has_operands = command.has_keyword(&["case", "for", "select"]);
        if !is_tested || has_operands {
            found.extend(command.inlines.iter().cloned());
            add_untested_inlines(&command.inner, found);
        }
    }
}
