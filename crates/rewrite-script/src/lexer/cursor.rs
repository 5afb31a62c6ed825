//! A position in a script's bytes, which moves forward as they are read.
//!
//! A method named `eat` moves past something if it comes next, and tells whether it did. If it does
//! not come next, the cursor stays where it is.

/// Outside quotes, each of these bytes ends a word.
const METACHARACTERS: &[u8] = b" \t\n;&|()<>";

/// A copy remembers the position, to go back to it or to see what was read since.
#[derive(Clone, Copy, Debug)]
pub struct Cursor<'a> {
    rest: &'a [u8],
}

impl<'a> Cursor<'a> {
    pub fn new(text: &'a [u8]) -> Self {
        Self { rest: text }
    }

    /// All that is still to be read.
    pub fn rest(&self) -> &'a [u8] {
        self.rest
    }

    /// All that was read since `start`, which is an earlier copy of this cursor.
    pub fn since(&self, start: Self) -> &'a [u8] {
        &start.rest[..start.rest.len() - self.rest.len()]
    }

    pub fn peek(&self) -> Option<u8> {
        self.rest.first().copied()
    }

    pub fn starts_with(&self, text: &str) -> bool {
        self.rest.starts_with(text.as_bytes())
    }

    pub fn is_at_end_of_word(&self) -> bool {
        self.peek().is_none_or(|byte| METACHARACTERS.contains(&byte))
    }

    pub fn next_byte(&mut self) -> Option<u8> {
        let (first, rest) = self.rest.split_first()?;
        self.rest = rest;
        Some(*first)
    }

    pub fn eat(&mut self, text: &str) -> bool {
        let Some(rest) = self.rest.strip_prefix(text.as_bytes()) else {
            return false;
        };
        self.rest = rest;
        true
    }

    /// Eats `word` only if it is a whole word, so `do` is not found in `done`.
    pub fn eat_word(&mut self, word: &str) -> bool {
        let mut after = *self;
        if after.eat(word) && after.is_at_end_of_word() {
            *self = after;
            return true;
        }
        false
    }

    /// Eats the next byte if it is one of `bytes`, and returns it.
    pub fn eat_one_of(&mut self, bytes: &[u8]) -> Option<u8> {
        if bytes.contains(&self.peek()?) { self.next_byte() } else { None }
    }

    /// Eats bytes for as long as they pass `test`, and returns them.
    pub fn eat_while(&mut self, test: impl Fn(u8) -> bool) -> &'a [u8] {
        let count = self.rest.iter().take_while(|byte| test(**byte)).count();
        let (eaten, rest) = self.rest.split_at(count);
        self.rest = rest;
        eaten
    }

    /// Skips blanks, escaped line breaks and a comment, up to the next word or operator. Tells
    /// whether there is one. A plain line break is an operator.
    pub fn skip_to_token(&mut self) -> bool {
        while self.eat(" ") || self.eat("\t") || self.eat("\\\n") {}
        if self.eat("#") {
            self.eat_while(|byte| byte != b'\n');
        }
        !self.rest.is_empty()
    }
}
