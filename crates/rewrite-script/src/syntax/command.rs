//! One command of a script: its keywords, words and redirections, and the operator that ends it.

use std::fmt;
use std::ops::Range;

use super::word::{Piece, Word};

/// The builtins that read or change the shell's own state. No program can stand in for one.
const STATEFUL_BUILTINS: &str = ". : alias bg bind break builtin caller cd command compgen \
    complete compopt continue declare dirs disown enable eval exec exit export fc fg getopts hash \
    help history jobs let local logout mapfile popd pushd read readarray readonly return set \
    shift shopt source suspend times trap type typeset ulimit umask unalias unset wait";

/// All that stands between two operators, such as `do LC_ALL=C sort <a` or `done >b`.
#[derive(Debug, Default)]
pub struct Command {
    /// The reserved words and brackets. `name()` counts as `function`. The operator `|&` is listed
    /// too, since it makes this more than a simple command.
    pub keywords: Vec<&'static str>,
    /// The words of a `for`, a `case`, a `[[ ]]` or an array. They are data, and name no program.
    pub operands: Vec<Word>,
    /// The `NAME=value` words before the program.
    pub assignments: Vec<Word>,
    /// The program and its arguments.
    pub words: Vec<Word>,
    pub redirections: Vec<Redirection>,
    /// The commands in its substitutions, and in the text that it gives to `eval` or `trap`.
    pub inner: Vec<Command>,
    /// Whether it has a command substitution or a process substitution, in any form.
    pub has_substitution: bool,
    /// Its *inline substitutions*: bash 5.3's `${ cmd; }`, which runs without a subshell. Each range
    /// of the script's bytes goes from the first command to past the closing brace.
    pub inlines: Vec<Range<usize>>,
    pub end: End,
}

/// The operator that follows a command.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum End {
    /// `;`, a line break, or the end of the text.
    #[default]
    Statement,
    /// `|` or `|&`
    Pipe,
    /// `&&`
    And,
    /// `||`
    Or,
    /// `&`
    Background,
    /// The `;;`, `;&` or `;;&` that ends a branch of a `case`.
    Branch,
}

/// For example `2>>log`.
#[derive(Debug)]
pub struct Redirection {
    /// The number before the operator. It is empty if none is written.
    pub descriptor: String,
    pub operator: &'static str,
    pub target: Word,
}

impl Command {
    /// Whether it has no more than keywords so far. Only there is a reserved word a keyword.
    pub fn is_at_start(&self) -> bool {
        self.assignments.is_empty() && self.words.is_empty() && self.redirections.is_empty()
    }

    pub fn is_empty(&self) -> bool {
        self.is_at_start() && self.keywords.is_empty()
    }

    /// The words, without a `builtin`, `command` or `command -p` in front.
    pub fn invocation(&self) -> &[Word] {
        let is_prefix = |word: &&Word| word.is_any(&["builtin", "command", "-p"]);
        let prefix_len = self.words.iter().take_while(is_prefix).count();
        &self.words[prefix_len..]
    }

    /// Whether it runs one of these programs or builtins.
    pub fn runs(&self, names: &[&str]) -> bool {
        self.invocation().first().is_some_and(|name| name.is_any(names))
    }

    pub fn has_keyword(&self, keywords: &[&str]) -> bool {
        self.keywords.iter().any(|keyword| keywords.contains(keyword))
    }

    pub fn redirects_stdout(&self) -> bool {
        self.redirections.iter().any(|redirection| {
            redirection.is_output() && matches!(redirection.descriptor.as_str(), "" | "1")
        })
    }

    /// Whether it may make the shell run code that only an expansion or another file shows.
    pub fn hides_code(&self) -> bool {
        match self.invocation() {
            [] => false,
            [name, ..] if name.is_any(&["eval", "source", ".", "alias"]) => true,
            [name, arguments @ ..] if name.is("trap") => !arguments.iter().all(Word::is_literal),
            [name, ..] => !name.is_literal(),
        }
    }

    /// Whether it only starts a program that it names, so that its status tells all about it.
    pub fn is_simple(&self) -> bool {
        let Some(name) = self.words.first() else {
            return false;
        };
        let is_a_program =
            name.is_literal() && !STATEFUL_BUILTINS.split(' ').any(|builtin| name.is(builtin));
        let targets = self.redirections.iter().map(|redirection| &redirection.target);
        let mut words = self.assignments.iter().chain(&self.words).chain(targets);
        // Such an expansion could fail or run a command, and the status would not show it.
        let computes_a_word = words.any(|word| word.pieces.contains(&Piece::Computed));
        self.keywords.is_empty()
            && is_a_program
            && !computes_a_word
            && self.redirections.iter().all(Redirection::is_simple)
    }
}

/// Lays out a simple command as bash does in `BASH_COMMAND`, so that a failure reads the same
/// however the script was run.
impl fmt::Display for Command {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let words = self.assignments.iter().chain(&self.words);
        let written: Vec<&str> = words.map(|word| word.written.as_str()).collect();
        write!(f, "{}", written.join(" "))?;
        for redirection in &self.redirections {
            write!(f, " {redirection}")?;
        }
        Ok(())
    }
}

impl Redirection {
    pub fn is_output(&self) -> bool {
        self.operator.contains('>')
    }

    fn is_simple(&self) -> bool {
        matches!(self.operator, "<" | ">" | ">>" | ">&")
    }
}

/// As in `BASH_COMMAND`: a descriptor that the operator implies is left out, except before `>&`.
impl fmt::Display for Redirection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { descriptor, operator, target } = self;
        let target = &target.written;
        match (descriptor.as_str(), *operator) {
            ("", ">&") => write!(f, "1>&{target}"),
            (_, ">&") => write!(f, "{descriptor}>&{target}"),
            ("0", "<") | ("1", ">" | ">>") => write!(f, "{operator} {target}"),
            _ => write!(f, "{descriptor}{operator} {target}"),
        }
    }
}
