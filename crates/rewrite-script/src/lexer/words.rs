//! Reads one word, and takes off its quotes and backslashes.

use super::{Closer, Lexer};
use crate::syntax::{Piece, Word};

/// Directly before a `(`, each of these begins an extended glob, as in `@(a|b)`.
const EXTENDED_GLOB_OPERATORS: &[u8] = b"?*+@!";
/// In double quotes, a backslash before any other byte stands for itself.
const ESCAPABLE_IN_DOUBLE_QUOTES: &[u8] = b"$`\"\\";

impl Lexer<'_> {
    /// Reads up to the next blank or operator outside quotes. At one of those, the word is empty.
    pub(super) fn word(&mut self) -> Word {
        let start = self.input;
        let mut pieces = Vec::new();
        loop {
            let written = self.input.since(start);
            let may_open_glob =
                written.last().is_some_and(|last| EXTENDED_GLOB_OPERATORS.contains(last));
            // A parenthesis ends the word, except in the first three cases.
            if self.input.eat("<(") || self.input.eat(">(") {
                self.substitution(Closer::Parenthesis);
                pieces.push(Piece::Computed);
            } else if written.ends_with(b"=") && self.input.eat("(") {
                // These are the elements of an array, as in `names=(a b)`.
                self.nested(|lexer| lexer.operands(|input| input.eat(")")));
                pieces.push(Piece::Computed);
            } else if may_open_glob && self.input.eat("(") {
                self.skip_enclosed(b')');
                pieces.push(Piece::Computed);
            } else if self.input.is_at_end_of_word() {
                return Word { written: String::from_utf8_lossy(written).into_owned(), pieces };
            } else {
                self.unquoted_part(&mut pieces);
            }
        }
    }

    /// Reads one byte, quotation or expansion that stands outside quotes.
    pub(super) fn unquoted_part(&mut self, pieces: &mut Vec<Piece>) {
        let Some(first) = self.input.next_byte() else {
            return;
        };
        match first {
            b'\\' => match self.input.next_byte() {
                Some(b'\n') => {} // The word goes on in the next line.
                Some(escaped) => pieces.push(Piece::Byte(escaped)),
                None => pieces.push(Piece::Byte(b'\\')),
            },
            b'\'' => {
                let text = self.input.eat_while(|byte| byte != b'\'');
                pieces.extend(text.iter().copied().map(Piece::Byte));
                self.is_whole &= self.input.eat("'");
            }
            b'"' => self.double_quoted(Some(b'"'), pieces),
            b'$' if self.input.eat("'") => {
                // The escapes of `$'...'` are not decoded, so the text is only near to the value.
                pieces.push(Piece::Computed);
                pieces.extend(self.unescaped_until(b'\'', b"'\\").into_iter().map(Piece::Byte));
            }
            // The shell may translate `$"..."`. Its quotes are read as the next part.
            b'$' if self.input.starts_with("\"") => pieces.push(Piece::Computed),
            // These brackets begin no pattern, as in `[ -s f ]` and `find -exec a {} +`.
            b'[' | b'{' if matches!(self.input.peek(), Some(b' ' | b'}')) => {
                pieces.push(Piece::Byte(first));
            }
            b'*' | b'?' | b'[' | b'{' | b'~' => pieces.push(Piece::Pattern(first)),
            _ => pieces.push(self.expansion_or_byte(first)),
        }
    }

    /// Reads text in which only expansions and a few backslashes are special, up to and past
    /// `closing_quote`. The body of a here-document has none, and goes to the end of the input.
    pub(super) fn double_quoted(&mut self, closing_quote: Option<u8>, pieces: &mut Vec<Piece>) {
        while let Some(byte) = self.input.next_byte() {
            if Some(byte) == closing_quote {
                return;
            }
            if byte != b'\\' {
                pieces.push(self.expansion_or_byte(byte));
            } else if !self.input.eat("\n") {
                let escaped = self.input.eat_one_of(ESCAPABLE_IN_DOUBLE_QUOTES);
                pieces.push(Piece::Byte(escaped.unwrap_or(b'\\')));
            }
        }
        if closing_quote.is_some() {
            self.is_whole = false;
        }
    }

    /// Reads up to and past `closing_quote`. Returns the text before it, without the backslash in
    /// front of each of the `escapable` bytes.
    pub(super) fn unescaped_until(&mut self, closing_quote: u8, escapable: &[u8]) -> Vec<u8> {
        let mut text = Vec::new();
        while let Some(byte) = self.input.next_byte() {
            if byte == closing_quote {
                return text;
            }
            if byte == b'\\' {
                text.push(self.input.eat_one_of(escapable).unwrap_or(b'\\'));
            } else {
                text.push(byte);
            }
        }
        self.is_whole = false;
        text
    }
}
