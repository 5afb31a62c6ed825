//! Reads a list of commands: the whole script, or the inside of a substitution.
//!
//! Each token adds to the current command, until an operator ends that and the next one begins.
//! Compound commands are not parsed. We only take care that the words which belong to a keyword,
//! such as the patterns of a `case`, are not mistaken for commands or operators.

use std::mem::{swap, take};

use super::cursor::Cursor;
use super::{Closer, Lexer};
use crate::syntax::{Command, End, Redirection, Word};

const KEYWORDS: [&str; 20] = [
    "!", "{", "}", "[[", "case", "coproc", "do", "done", "elif", "else", "esac", "fi", "for",
    "function", "if", "select", "then", "time", "until", "while",
];

// The first match counts, so in these two lists a longer operator stands before any that it begins with.
const REDIRECTION_OPERATORS: [&str; 12] =
    ["<<<", "<<-", "&>>", "<<", ">>", "<&", ">&", "<>", ">|", "&>", "<", ">"];
const CONTROL_OPERATORS: [(&str, End); 10] = [
    ("&&", End::And),
    ("||", End::Or),
    ("|&", End::Pipe),
    ("|", End::Pipe),
    ("&", End::Background),
    (";;&", End::Branch),
    (";;", End::Branch),
    (";&", End::Branch),
    (";", End::Statement),
    ("\n", End::Statement),
];

/// A list of commands that is being read.
#[derive(Default)]
struct List {
    /// The commands that have ended.
    commands: Vec<Command>,
    /// The here-documents whose bodies begin after the next line break.
    pending_documents: Vec<HereDocument>,
    /// What closes each `(` or `{` that is open, with the innermost last.
    open_groups: Vec<Closer>,
}

struct HereDocument {
    /// The index in [`List::commands`] of the command that has the `<<`.
    owner: usize,
    delimiter: Word,
    /// Whether the operator is `<<-`.
    strips_tabs: bool,
}

impl List {
    /// Whether it could end here, with nothing left open and no operator that needs another command.
    fn is_complete(&self) -> bool {
        let last_end = self.commands.last().map(|last| last.end);
        let needs_a_command = matches!(last_end, Some(End::And | End::Or | End::Pipe));
        !needs_a_command && self.pending_documents.is_empty() && self.open_groups.is_empty()
    }
}

impl Lexer<'_> {
    /// Reads commands up to and past `closer`, or without one to the end of the input.
    pub(super) fn command_list(&mut self, closer: Option<Closer>) -> Vec<Command> {
        // In a substitution, this is the command whose word we are in the middle of.
        let outer_command = take(&mut self.command);
        let mut list = List::default();
        let is_closed = loop {
            if !self.input.skip_to_token() {
                break closer.is_none();
            }
            if list.open_groups.is_empty() && self.eat_closer(closer) {
                break true;
            }
            self.token(&mut list);
        };
        if !self.command.is_empty() {
            self.end_command(End::Statement, &mut list);
        }
        self.is_whole &= is_closed && list.is_complete();
        self.command = outer_command;
        list.commands
    }

    fn eat_closer(&mut self, closer: Option<Closer>) -> bool {
        match closer {
            Some(Closer::Parenthesis) => self.input.eat(")"),
            // Anywhere else a brace is an ordinary word, as in `echo }`.
            Some(Closer::Brace) => self.command.is_at_start() && self.input.eat("}"),
            None => false,
        }
    }

    /// Reads one operator, keyword or word.
    fn token(&mut self, list: &mut List) {
        if let Some((descriptor, operator)) = self.eat_redirection_operator() {
            self.redirection(descriptor, operator, list);
        } else if let Some((operator, end)) = self.eat_control_operator() {
            self.control_operator(operator, end, list);
        } else if self.input.eat(")") {
            self.close_group(Closer::Parenthesis, list);
            self.end_command(End::Statement, list);
            // As with `done`, the bracket begins a command that takes the group's redirections.
            self.command.keywords.push(")");
        } else if self.input.eat("(") {
            self.opening_parenthesis(list);
        } else if let Some(keyword) = self.eat_keyword() {
            self.keyword(keyword, list);
        } else {
            let word = self.word();
            if self.command.words.is_empty() && word.is_assignment() {
                self.command.assignments.push(word);
            } else {
                self.command.words.push(word);
            }
        }
    }

    fn eat_control_operator(&mut self) -> Option<(&'static str, End)> {
        CONTROL_OPERATORS.into_iter().find(|(operator, _)| self.input.eat(operator))
    }

    /// Ends the current command at `operator`, and reads what must come directly after that.
    fn control_operator(&mut self, operator: &'static str, end: End, list: &mut List) {
        if operator == "\n" {
            // A line break ends nothing on an empty line, or after an operator such as `|`.
            if !self.command.is_empty() {
                self.end_command(end, list);
            }
            for document in take(&mut list.pending_documents) {
                self.here_document(&document, &mut list.commands);
            }
            return;
        }
        if operator == "|&" {
            self.command.keywords.push(operator);
        }
        self.end_command(end, list);
        if end == End::Branch {
            self.case_patterns();
        }
    }

    /// Moves the current command into `list`, with the commands that it gives to `eval` or `trap`.
    fn end_command(&mut self, end: End, list: &mut List) {
        let code = code_in_arguments(&self.command);
        // Expansions may complete that code, so its shape says nothing about the script's.
        let was_whole = self.is_whole;
        let inner = self.within(&code, |lexer| lexer.command_list(None));
        self.is_whole = was_whole;

        self.command.inner.extend(inner);
        self.command.end = end;
        list.commands.push(take(&mut self.command));
    }

    /// Reads what follows a `(`. It begins arithmetic, a function's `()`, or a subshell.
    fn opening_parenthesis(&mut self, list: &mut List) {
        if self.eat_arithmetic() {
            self.command.keywords.push("((");
        } else if self.input.skip_to_token() && self.input.eat(")") {
            // The word before `()` is the function's name, and runs nothing.
            self.command.words.clear();
            self.command.keywords.push("function");
        } else {
            self.command.keywords.push("(");
            list.open_groups.push(Closer::Parenthesis);
        }
    }

    fn close_group(&mut self, closer: Closer, list: &mut List) {
        let expected = list.open_groups.pop();
        self.is_whole &= expected == Some(closer);
    }

    fn eat_keyword(&mut self) -> Option<&'static str> {
        if !self.command.is_at_start() {
            return None;
        }
        KEYWORDS.into_iter().find(|keyword| self.input.eat_word(keyword))
    }

    /// Records `keyword`, and reads the words that belong to it and so are no command.
    fn keyword(&mut self, keyword: &'static str, list: &mut List) {
        self.command.keywords.push(keyword);
        self.input.skip_to_token();
        match keyword {
            "{" => list.open_groups.push(Closer::Brace),
            "}" => self.close_group(Closer::Brace, list),
            "time" => {
                self.input.eat_word("-p");
            }
            "function" => {
                let _name = self.word();
            }
            "[[" => {
                self.operands(|input| input.eat_word("]]"));
            }
            "case" => {
                self.operands(|input| input.eat_word("in"));
                self.case_patterns();
            }
            // The brackets of `for ((...))` are left to be read as arithmetic.
            "for" | "select" if !self.input.starts_with("(") => {
                let count = self.operands(|input| input.eat_word("do") || input.eat(";"));
                // With a variable but no list of its own, the loop goes over the arguments.
                if count == 1 {
                    self.parameters.push("@".into());
                }
            }
            _ => {}
        }
    }

    /// Reads the patterns of the next branch of a `case`, or its `esac`.
    fn case_patterns(&mut self) {
        while self.input.skip_to_token() && self.input.eat("\n") {}
        if self.input.eat_word("esac") {
            self.command.keywords.push("esac");
        } else {
            self.operands(|input| input.eat(")"));
        }
    }

    /// Reads words into [`Command::operands`] until `eat_end` succeeds, and returns their number.
    /// No operator acts among them.
    pub(super) fn operands(&mut self, eat_end: fn(&mut Cursor<'_>) -> bool) -> usize {
        let mut count = 0;
        while self.input.skip_to_token() {
            if eat_end(&mut self.input) {
                return count;
            }
            let word = self.word();
            if word.written.is_empty() {
                // The cursor is at an operator, such as the `|` between two patterns.
                self.input.next_byte();
            } else {
                self.command.operands.push(word);
                count += 1;
            }
        }
        self.is_whole = false;
        count
    }

    /// Eats an operator such as `2>>`. Returns the descriptor, which may be empty, and the rest.
    fn eat_redirection_operator(&mut self) -> Option<(String, &'static str)> {
        let mut after = self.input;
        let descriptor = after.eat_while(|byte| byte.is_ascii_digit());
        // A process substitution is a word.
        if after.starts_with("<(") || after.starts_with(">(") {
            return None;
        }
        let operator = REDIRECTION_OPERATORS.into_iter().find(|operator| after.eat(operator))?;
        self.input = after;
        Some((String::from_utf8_lossy(descriptor).into_owned(), operator))
    }

    /// Reads the target that follows a redirection's operator.
    fn redirection(&mut self, descriptor: String, operator: &'static str, list: &mut List) {
        self.input.skip_to_token();
        let target = self.word();
        self.is_whole &= !target.written.is_empty();
        if matches!(operator, "<<" | "<<-") {
            list.pending_documents.push(HereDocument {
                owner: list.commands.len(),
                delimiter: target.clone(),
                strips_tabs: operator == "<<-",
            });
        }
        self.command.redirections.push(Redirection { descriptor, operator, target });
    }

    /// Reads the body of `document`, and adds its expansions to the command that owns it.
    fn here_document(&mut self, document: &HereDocument, commands: &mut [Command]) {
        let delimiter = document.delimiter.value();
        let start = self.input;
        let body = loop {
            let lines_so_far = self.input.since(start);
            if document.strips_tabs {
                self.input.eat_while(|byte| byte == b'\t');
            }
            let line = self.input.eat_while(|byte| byte != b'\n');
            let has_next_line = self.input.eat("\n");
            if line == delimiter {
                break lines_so_far;
            }
            if !has_next_line {
                self.is_whole = false;
                break lines_so_far;
            }
        };
        // Any quoting in the delimiter makes the body plain text.
        if document.delimiter.written.contains(['\'', '"', '\\']) {
            return;
        }
        // The owner has ended already, so it becomes the current command again for a moment.
        if let Some(owner) = commands.get_mut(document.owner) {
            swap(owner, &mut self.command);
            self.within(body, |lexer| lexer.double_quoted(None, &mut Vec::new()));
            swap(owner, &mut self.command);
        }
    }
}

/// The text that `command` gives the shell to run, if it is an `eval` or a `trap`.
fn code_in_arguments(command: &Command) -> Vec<u8> {
    match command.invocation() {
        [name, arguments @ ..] if name.is("eval") => {
            let values: Vec<Vec<u8>> = arguments.iter().map(Word::value).collect();
            values.join(&b' ')
        }
        [name, dashes, action, _signal, ..] if name.is("trap") && dashes.is("--") => action.value(),
        [name, action, _signal, ..] if name.is("trap") => action.value(),
        _ => Vec::new(),
    }
}
