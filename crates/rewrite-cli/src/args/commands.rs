//! Splits a script into its commands and their words, about as a shell would.
//!
//! It knows quotes and redirections, so that the `>` in `awk '$2 > $1'` is not taken for one. It
//! expands nothing, and it accepts any text.

use std::ffi::OsString;
use std::mem::take;

#[derive(Debug, Default)]
pub struct SimpleCommand {
    /// The program, its arguments, and any file that follows a `<`.
    pub words: Vec<OsString>,
    /// The words that follow a `>` or a `>>`.
    pub outputs: Vec<OsString>,
    pub redirects_stdout: bool,
}

#[derive(Default)]
struct Splitter {
    commands: Vec<SimpleCommand>,
    command: SimpleCommand,
    word: String,
    word_is_an_output: bool,
}

pub fn split(script: &str) -> Vec<SimpleCommand> {
    let (mut splitter, mut characters) = (Splitter::default(), script.chars().peekable());
    // The quotes and parentheses that are open, with the innermost last.
    let mut open = Vec::new();
    while let Some(character) = characters.next() {
        match (open.last(), character) {
            (Some('\''), '\'') | (Some('"'), '"') => drop(open.pop()),
            (Some('\''), _) => splitter.word.push(character),
            (_, '\\') => splitter.word.extend(characters.next().filter(|next| *next != '\n')),
            (Some('"'), _) if !(character == '(' && splitter.word.ends_with('$')) => {
                splitter.word.push(character);
            }
            (_, '\'' | '"') => open.push(character),
            (_, '#') if splitter.word.is_empty() => {
                while characters.next_if(|next| *next != '\n').is_some() {}
            }
            (_, '(' | ')' | ';' | '|' | '&' | '`' | '\n') => {
                match character {
                    '(' => open.push(character),
                    ')' => drop(open.pop()),
                    _ => {}
                }
                splitter.end_command();
            }
            (_, '>') => {
                characters.next_if(|next| ">&|".contains(*next));
                splitter.begin_output();
            }
            (_, '<') => {
                splitter.end_word();
                // In `<f sort`, this keeps the file from passing for the program.
                splitter.command.words.push("<".into());
            }
            _ if character.is_whitespace() => splitter.end_word(),
            _ => splitter.word.push(character),
        }
    }
    splitter.end_command();
    splitter.commands
}

impl Splitter {
    fn begin_output(&mut self) {
        if self.word == "2" {
            self.word.clear();
        } else {
            self.command.redirects_stdout = true;
        }
        self.end_word();
        self.word_is_an_output = true;
    }

    fn end_word(&mut self) {
        if !self.word.is_empty() {
            let SimpleCommand { words, outputs, .. } = &mut self.command;
            let list = if take(&mut self.word_is_an_output) { outputs } else { words };
            list.push(take(&mut self.word).into());
        }
    }

    fn end_command(&mut self) {
        self.end_word();
        self.word_is_an_output = false;
        if !self.command.words.is_empty() || !self.command.outputs.is_empty() {
            self.commands.push(take(&mut self.command));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::split;

    #[test]
    fn quotes_hide_what_would_be_syntax() {
        for (script, shown) in [
            ("awk '$2 > $1' | sort", r#"["awk", "$2 > $1"] [] ["sort"] []"#),
            (r#"sort "a b" c\ d>>"$1" # > x"#, r#"["sort", "a b", "c d"] ["$1"]"#),
            ("<f a 2>log >&2; ", r#"["<", "f", "a"] ["log", "2"]"#),
            (r#"echo "$(cat "a;b")" >x"#, r#"["echo", "$"] [] ["cat", "a;b"] [] [] ["x"]"#),
            (") 'open", r#"["open"] []"#),
        ] {
            let commands = split(script);
            let parts = commands.iter().map(|it| format!("{:?} {:?}", it.words, it.outputs));
            assert_eq!(parts.collect::<Vec<_>>().join(" "), shown);
        }
    }
}
