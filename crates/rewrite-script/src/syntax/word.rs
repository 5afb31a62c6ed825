//! One word of a script, both as it is written and as far as its value can be known without a shell.

use std::ffi::OsString;

use crate::sys;

#[derive(Clone, Debug)]
pub struct Word {
    /// The word as it stands in the script, with its quotes.
    pub written: String,
    /// What is left once the quotes are taken off.
    pub pieces: Vec<Piece>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Piece {
    /// A byte that stands for itself.
    Byte(u8),
    /// A byte outside quotes that may begin a glob, a brace expansion or a home directory.
    Pattern(u8),
    /// `$name` or `${name}`.
    Parameter(String),
    /// Any other expansion, such as `$(cmd)`, `$((1 + 1))` or `${name:-word}`.
    Computed,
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

    /// The [value](Self::value) as a name or an argument.
    pub fn to_os_string(&self) -> OsString {
        let value = self.value();
        match sys::os_string(&value) {
            Some(exact) => exact,
            None => String::from_utf8_lossy(&value).into_owned().into(),
        }
    }

    /// Whether it spells `text`, however it is quoted.
    pub fn is(&self, text: &str) -> bool {
        // The lengths rule out most words before their value is built.
        self.pieces.len() == text.len() && self.value() == text.as_bytes()
    }

    pub fn is_any(&self, texts: &[&str]) -> bool {
        texts.iter().any(|text| self.is(text))
    }

    /// Whether the shell expands nothing in it.
    pub fn is_literal(&self) -> bool {
        self.pieces.iter().all(|piece| matches!(piece, Piece::Byte(_)))
    }

    /// Whether it has the form `name=...`, `name+=...` or `name[index]=...`.
    pub fn is_assignment(&self) -> bool {
        if !self.written.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_') {
            return false;
        }
        let is_in_name = |letter: char| letter.is_ascii_alphanumeric() || letter == '_';
        let after_name = self.written.trim_start_matches(is_in_name);
        if after_name.starts_with('[') {
            after_name.contains("]=") || after_name.contains("]+=")
        } else {
            after_name.starts_with('=') || after_name.starts_with("+=")
        }
    }
}
