//! What the lexer found in a script, and the facts that follow from it.

use std::ffi::{OsStr, OsString};
use std::fmt;
use std::ops::Range;

use super::lexer;
use crate::sys;

/// The builtins that read or change the shell's own state. No program can stand in for one.
const STATEFUL_BUILTINS: &str = ". : alias bg bind break builtin caller cd command compgen \
    complete compopt continue declare dirs disown enable eval exec exit export fc fg getopts hash \
    help history jobs let local logout mapfile popd pushd read readarray readonly return set \
    shift shopt source suspend times trap type typeset ulimit umask unalias unset wait";

#[derive(Debug)]
pub struct Syntax {
    pub commands: Vec<Command>,
    /// The name of each parameter that is expanded anywhere, such as `1`, `?` or `HOME`.
    pub parameters: Vec<String>,
    /// Whether all that was opened is closed. If not, the other facts may be wrong.
    pub is_whole: bool,
}

/// All that stands between two operators, such as `do LC_ALL=C sort <a` or `done >b`.
#[derive(Debug, Default)]
pub struct Command {
    /// The reserved words and brackets. `name()` counts as `function`.
    pub keywords: Vec<&'static str>,
    /// The words of a `for`, a `case`, a `[[ ]]` or an array.
    pub operands: Vec<Word>,
    pub assignments: Vec<Word>,
    /// The program and its arguments.
    pub words: Vec<Word>,
    pub redirections: Vec<Redirection>,
    /// The commands in its substitutions, and in the text that it gives to `eval` or `trap`.
    pub inner: Vec<Command>,
    pub has_substitution: bool,
    /// Where each `${ cmd; }` lies in the script, from its first command to past its brace.
    pub inlines: Vec<Range<usize>>,
    pub end: End,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum End {
    /// `;`, a line break, or the end of the text.
    #[default]
    Statement,
    Pipe,
    And,
    Or,
    Background,
    /// The `;;` of a `case`.
    Branch,
}

#[derive(Debug)]
pub struct Redirection {
    /// Empty if it is left to the operator.
    pub descriptor: String,
    pub operator: &'static str,
    pub target: Word,
}

#[derive(Clone, Debug)]
pub struct Word {
    pub written: String,
    pub pieces: Vec<Piece>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Piece {
    Byte(u8),
    /// A byte outside quotes that may begin a glob, a brace expansion or a home directory.
    Pattern(u8),
    /// `$name` or `${name}`.
    Parameter(String),
    /// Any other expansion.
    Computed,
}

impl Syntax {
    pub fn of(script: &OsStr) -> Self {
        lexer::read(script.as_encoded_bytes())
    }

    /// Every command, each followed by those inside it, with how deep it lies.
    pub fn all(&self) -> Vec<(usize, &Command)> {
        let (mut all, mut waiting) = (Vec::new(), Vec::new());
        waiting.extend(self.commands.iter().rev().map(|command| (0, command)));
        while let Some((depth, command)) = waiting.pop() {
            all.push((depth, command));
            waiting.extend(command.inner.iter().rev().map(|inner| (depth + 1, inner)));
        }
        all
    }

    pub fn has(&self, test: impl Fn(&Command) -> bool) -> bool {
        self.all().into_iter().any(|(_, command)| test(command))
    }

    pub fn runs(&self, names: &[&str]) -> bool {
        self.has(|command| command.runs(names))
    }

    pub fn expands(&self, names: &[&str]) -> bool {
        self.parameters.iter().any(|name| names.contains(&name.as_str()))
    }

    /// Whether the shell may run commands that do not show in the text.
    pub fn hides_code(&self) -> bool {
        let is_unknown = |word: &Word| !word.is_literal();
        !self.is_whole
            || self.runs(&["eval", "source", ".", "alias"])
            || self.has(|command| match command.invocation() {
                [name, words @ ..] if name.is("trap") => words.iter().any(is_unknown),
                words => words.first().is_some_and(is_unknown),
            })
    }

    /// The commands, if the script is only [simple](Command::is_simple) ones with `joint` between.
    pub fn joined_by(&self, joint: End) -> Option<&[Command]> {
        let (last, others) = self.commands.split_last()?;
        let is_joined = last.end == End::Statement && others.iter().all(|it| it.end == joint);
        (self.is_whole && is_joined && self.commands.iter().all(Command::is_simple))
            .then_some(&self.commands)
    }

    /// Each `${ cmd; }` but those in a condition, where a command may fail.
    pub fn untested_inlines(&self) -> Vec<Range<usize>> {
        let (mut found, mut lists) = (Vec::new(), vec![&self.commands]);
        while let Some(list) = lists.pop().filter(|_| self.is_whole) {
            for (at, command) in list.iter().enumerate() {
                let next = list.get(at + 1).and_then(|next| next.keywords.first());
                let is_tested = matches!(command.end, End::And | End::Or)
                    || command.has_keyword(&["!"])
                    || matches!(next, Some(&"then" | &"do"));
                // The words of these belong to no command that is tested.
                if !is_tested || command.has_keyword(&["case", "for", "select"]) {
                    found.extend(command.inlines.iter().cloned());
                    lists.push(&command.inner);
                }
            }
        }
        found
    }

    /// Whether these commands, as bash prints them, are neighbours in one of its pipelines.
    pub fn has_pipeline(&self, stages: &[&str]) -> bool {
        let stages: Vec<_> = stages.iter().map(|stage| lexer::read(stage.as_bytes())).collect();
        let words = |command: &Command| -> Vec<_> {
            let known =
                |word: &Word| (!word.pieces.contains(&Piece::Computed)).then(|| word.value());
            command.assignments.iter().chain(&command.words).map(known).collect()
        };
        let wanted: Vec<_> = stages.iter().map(|it| it.commands.first().map(words)).collect();
        let is_it = |found: &[Command]| {
            found.iter().rev().skip(1).all(|command| command.end == End::Pipe)
                && found.iter().skip(1).all(|it| it.keywords.iter().all(|it| *it == "|&"))
                && found.iter().map(|command| Some(words(command))).eq(wanted.iter().cloned())
        };
        let is_in = |list: &[Command]| list.windows(stages.len().max(1)).any(is_it);
        is_in(&self.commands) || self.has(|command| is_in(&command.inner))
    }
}

impl Command {
    /// Whether a reserved word can come next.
    pub(super) fn is_at_start(&self) -> bool {
        self.assignments.is_empty() && self.words.is_empty() && self.redirections.is_empty()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.is_at_start() && self.keywords.is_empty()
    }

    /// The words, without a `builtin` or `command` in front.
    pub fn invocation(&self) -> &[Word] {
        let is_prefix = |word: &&Word| word.is("builtin") || word.is("command") || word.is("-p");
        &self.words[self.words.iter().take_while(is_prefix).count()..]
    }

    pub fn runs(&self, names: &[&str]) -> bool {
        self.invocation().first().is_some_and(|word| names.iter().any(|name| word.is(name)))
    }

    pub fn has_keyword(&self, keywords: &[&str]) -> bool {
        self.keywords.iter().any(|keyword| keywords.contains(keyword))
    }

    /// Whether it only starts a program that it names, so that its status tells all about it.
    fn is_simple(&self) -> bool {
        let is_a_program =
            |word: &Word| word.is_literal() && !STATEFUL_BUILTINS.split(' ').any(|it| word.is(it));
        let targets = self.redirections.iter().map(|redirection| &redirection.target);
        let mut words = self.assignments.iter().chain(&self.words).chain(targets);
        self.keywords.is_empty()
            && self.words.first().is_some_and(is_a_program)
            && words.all(|word| !word.pieces.contains(&Piece::Computed))
            && self.redirections.iter().all(|it| matches!(it.operator, "<" | ">" | ">>" | ">&"))
    }
}

/// A simple command, laid out as in `BASH_COMMAND`.
impl fmt::Display for Command {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let words = self.assignments.iter().chain(&self.words).map(|word| &*word.written);
        write!(f, "{}", words.collect::<Vec<_>>().join(" "))?;
        self.redirections.iter().try_for_each(|Redirection { descriptor, operator, target }| {
            let target = &target.written;
            match (descriptor.as_str(), *operator) {
                ("", ">&") => write!(f, " 1>&{target}"),
                (_, ">&") => write!(f, " {descriptor}>&{target}"),
                ("0", "<") | ("1", ">" | ">>") => write!(f, " {operator} {target}"),
                _ => write!(f, " {descriptor}{operator} {target}"),
            }
        })
    }
}

impl Word {
    /// The word without its quotes. A parameter shows as `$name`, and another expansion as `$`.
    pub fn value(&self) -> Vec<u8> {
        let mut value = Vec::new();
        for piece in &self.pieces {
            match piece {
                Piece::Byte(byte) | Piece::Pattern(byte) => value.push(*byte),
                Piece::Parameter(name) => value.extend(format!("${name}").bytes()),
                Piece::Computed => value.push(b'$'),
            }
        }
        value
    }

    pub fn to_os_string(&self) -> OsString {
        let value = self.value();
        sys::os_string(&value).unwrap_or_else(|| String::from_utf8_lossy(&value).as_ref().into())
    }

    pub fn is(&self, text: &str) -> bool {
        self.pieces.len() == text.len() && self.value() == text.as_bytes()
    }

    pub fn is_literal(&self) -> bool {
        self.pieces.iter().all(|piece| matches!(piece, Piece::Byte(_)))
    }

    pub(super) fn is_assignment(&self) -> bool {
        let rest =
            self.written.trim_start_matches(|it: char| it.is_ascii_alphanumeric() || it == '_');
        let is_element = rest.starts_with('[') && (rest.contains("]=") || rest.contains("]+="));
        self.written.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_')
            && (rest.starts_with('=') || rest.starts_with("+=") || is_element)
    }
}
