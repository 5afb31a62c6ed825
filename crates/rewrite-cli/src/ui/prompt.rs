//! Asking a question on the terminal.
//!
//! The question goes to the terminal itself, and the answer comes from there, because our stdin and
//! stdout may carry content. An answer is a whole word or its first letter, in any case.

use std::io::{self, Read, Write};

use crate::sys::{self, Terminal};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Answer {
    Yes,
    No,
    /// Yes to this question, and to all that follow.
    All,
    /// No to this question, and to all that follow.
    Quit,
}

/// The answers that a question has.
#[derive(Clone, Copy, Debug)]
pub struct Choices {
    answers: &'static [Answer],
    /// What an empty line means.
    default: Answer,
}

impl Answer {
    fn word(self) -> &'static str {
        match self {
            Self::Yes => "yes",
            Self::No => "no",
            Self::All => "all",
            Self::Quit => "quit",
        }
    }

    fn letter(self) -> &'static str {
        &self.word()[..1]
    }
}

impl Choices {
    pub const YES_BY_DEFAULT: Self =
        Self { answers: &[Answer::Yes, Answer::No], default: Answer::Yes };
    pub const NO_BY_DEFAULT: Self =
        Self { answers: &[Answer::Yes, Answer::No], default: Answer::No };
    pub const FOR_SEVERAL_FILES: Self = Self {
        answers: &[Answer::Yes, Answer::No, Answer::All, Answer::Quit],
        default: Answer::No,
    };

    /// As in `y/N`, where the capital marks the default.
    fn letters(self) -> String {
        let shown = |answer: &Answer| {
            if *answer == self.default {
                answer.letter().to_ascii_uppercase()
            } else {
                answer.letter().to_owned()
            }
        };
        self.answers.iter().map(shown).collect::<Vec<_>>().join("/")
    }

    /// What takes the question's place after a line that is no answer.
    fn help(self) -> String {
        if self.answers == [Answer::Yes, Answer::No] {
            return "Please answer y or n.".into();
        }
        let words: Vec<&str> = self.answers.iter().map(|answer| answer.word()).collect();
        format!("Please answer one of: {}.", words.join(", "))
    }

    fn chosen_by(self, typed: &[u8]) -> Option<Answer> {
        if typed.is_empty() {
            return Some(self.default);
        }
        self.answers.iter().copied().find(|answer| {
            typed.eq_ignore_ascii_case(answer.word().as_bytes())
                || typed.eq_ignore_ascii_case(answer.letter().as_bytes())
        })
    }
}

/// Asks until it gets an answer. The end of the input, or a signal, gives `None`.
pub fn ask(terminal: &Terminal, question: &str, choices: Choices) -> io::Result<Option<Answer>> {
    let mut screen = terminal.output()?;
    let mut prompt = question.to_owned();
    loop {
        write!(screen, "{prompt} [{}] ", choices.letters())?;
        let Some(line) = read_line(terminal)? else {
            writeln!(screen)?;
            return Ok(None);
        };
        if let Some(answer) = choices.chosen_by(line.trim_ascii()) {
            return Ok(Some(answer));
        }
        prompt = choices.help();
    }
}

/// Reads one byte at a time, because what is typed ahead belongs to the next question or editor.
fn read_line(terminal: &Terminal) -> io::Result<Option<Vec<u8>>> {
    let keyboard = terminal.input()?;
    let mut line = Vec::new();
    while !sys::is_cancelled() {
        let mut byte = [0];
        match sys::Interruptible(&keyboard).read(&mut byte) {
            Ok(0) => break,
            Ok(_) if byte == *b"\n" => return Ok(Some(line)),
            Ok(_) => line.extend(byte),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(None)
}
