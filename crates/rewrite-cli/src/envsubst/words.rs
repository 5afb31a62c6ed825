//! Finds the `}` that closes the word of a reference such as `${NAME:-word}`.
//!
//! The braces in a word pair up, so that it can hold JSON or a block of nginx's. But a word may also
//! hold a `{` that has no partner, and that must not take a `}` from the text after the reference. So
//! the first of these steps that finds a `}` decides:
//!
//! | | Step | Example |
//! |---|---|---|
//! | 1 | The braces pair up on the line on which the word starts | `${A:-{"n":1}}` |
//! | 2 | The first `}` is on that line | `${A:-{}` |
//! | 3 | The braces pair up over several lines | `${A:+server {`, and later `}}` |
//! | 4 | The first `}` is on a later line | `${A:+server {`, and later only `}` |
//!
//! The steps that fail look beyond the end of the word, and a template can have any number of such
//! words. The time stays linear all the same. Step 1 reads a table that is made once for the whole
//! buffer. Step 3 gives up at [`DEEPEST_NESTING`], and each later word that fails it lies one level
//! deeper, so no byte is read by more failing words than that.

use std::cell::OnceCell;
use std::ops::Range;

use memchr::{memchr3, memchr3_iter};

use super::syntax::Form;
use super::variables::Variables;

/// How many words may lie inside one another. This bounds our stack.
pub const DEEPEST_NESTING: usize = 16;

/// What a `{` in a word counts as.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Rule {
    /// It takes a `}` of its own.
    Paired,
    /// It is plain text, so the first `}` closes the word. The exception is a `{` after a `$`, as in
    /// `${a.b}` and `${{ a }}`. The words inside such a word follow the same rule.
    FirstBrace,
}

/// The part of a reference that comes before its word, such as `${NAME:-`.
#[derive(Clone, Debug)]
pub struct Opening {
    pub range: Range<usize>,
    /// The number of words that the reference lies in.
    pub depth: usize,
}

/// The `}` that closes a word, and the rule that led to it.
#[derive(Clone, Copy, Debug)]
pub struct Closing {
    pub at: usize,
    pub rule: Rule,
}

/// Why a word has no end. The opening may be that of a word inside it.
#[derive(Debug)]
pub enum Endless {
    NotClosed(Opening),
    TooDeep(Opening),
}

/// How far a search may go.
#[derive(Clone, Copy, PartialEq)]
enum Reach {
    Line,
    Text,
}

/// The words of one buffer. Each `text` that its methods take is the start of that buffer, up to
/// where the word must have ended.
pub struct Words<'a> {
    variables: &'a Variables,
    buffer: &'a [u8],
    /// From [`distances_to_partners`]. Most templates never need it.
    distances: OnceCell<Vec<u16>>,
}

impl<'a> Words<'a> {
    pub fn new(variables: &'a Variables, buffer: &'a [u8]) -> Self {
        Self { variables, buffer, distances: OnceCell::new() }
    }

    /// Finds the end of the word after `opening`. `outer_rule` is that of the word around it, or
    /// [`Rule::Paired`] if there is none.
    pub fn closing(
        &self,
        text: &[u8],
        opening: &Opening,
        outer_rule: Rule,
    ) -> Result<Closing, Endless> {
        if outer_rule == Rule::Paired {
            if let Ok(closing) = self.first_three_steps(text, opening) {
                return Ok(closing);
            }
        }
        self.search(text, opening, Rule::FirstBrace, Reach::Text)
    }

    fn first_three_steps(&self, text: &[u8], opening: &Opening) -> Result<Closing, Endless> {
        if opening.depth == DEEPEST_NESTING {
            return Err(Endless::TooDeep(opening.clone()));
        }
        if let Some(at) = self.partner_on_line(text, opening) {
            return Ok(Closing { at, rule: Rule::Paired });
        }
        if let Ok(closing) = self.search(text, opening, Rule::FirstBrace, Reach::Line) {
            return Ok(closing);
        }
        self.search(text, opening, Rule::Paired, Reach::Text)
    }

    /// The `}` that pairs with the `{` of `opening` on the same line.
    fn partner_on_line(&self, text: &[u8], opening: &Opening) -> Option<usize> {
        let word_start = opening.range.end;
        let next = word_start + memchr3(b'{', b'}', b'\n', &text[word_start..])?;
        match text[next] {
            b'}' => return Some(next),
            b'\n' => return None,
            _ => {}
        }
        let brace = opening.range.start + "$".len();
        let distances = self.distances.get_or_init(|| distances_to_partners(self.buffer));
        let partner = brace + usize::from(distances[brace]);
        if partner > brace && partner < text.len() { Some(partner) } else { None }
    }

    /// Reads the word after `opening` up to the `}` that closes it under `rule`.
    fn search(
        &self,
        text: &[u8],
        opening: &Opening,
        rule: Rule,
        reach: Reach,
    ) -> Result<Closing, Endless> {
        if opening.depth == DEEPEST_NESTING {
            return Err(Endless::TooDeep(opening.clone()));
        }
        let mut open_braces = 0;
        let mut at = opening.range.end;
        while let Some(byte) = text.get(at) {
            match byte {
                b'}' if open_braces == 0 => return Ok(Closing { at, rule }),
                b'}' => open_braces -= 1,
                b'{' if rule == Rule::Paired => open_braces += 1,
                b'\n' if reach == Reach::Line => break,
                b'$' => match (self.opening_at(text, at, opening.depth + 1), rule) {
                    (Some(inner), Rule::Paired) => at = self.first_three_steps(text, &inner)?.at,
                    (Some(inner), Rule::FirstBrace) => {
                        at = self.search(text, &inner, rule, reach)?.at;
                    }
                    (None, Rule::Paired) => {}
                    (None, Rule::FirstBrace) => {
                        open_braces += text[at + 1..].iter().take_while(|b| **b == b'{').count();
                    }
                },
                _ => {}
            }
            at += 1;
        }
        Err(Endless::NotClosed(opening.clone()))
    }

    /// The opening that starts at `at` inside a word, unless a `$` before it is an escape.
    fn opening_at(&self, text: &[u8], at: usize, depth: usize) -> Option<Opening> {
        let reference = self.variables.reference(&text[at..])?;
        if matches!(reference.form, Form::WithWord(_)) && text[at - 1] != b'$' {
            Some(Opening { range: at..at + reference.len, depth })
        } else {
            None
        }
    }
}

/// For each `{` of `buffer`, how far it is to the `}` that pairs with it on its line. All else is 0.
fn distances_to_partners(buffer: &[u8]) -> Vec<u16> {
    let mut distances = vec![0; buffer.len()];
    let mut open_braces = Vec::new();
    for at in memchr3_iter(b'{', b'}', b'\n', buffer) {
        match buffer[at] {
            b'{' => open_braces.push(at),
            b'}' => {
                let Some(brace) = open_braces.pop() else { continue };
                // What does not fit is longer than a reference may be, and so is no partner.
                distances[brace] = u16::try_from(at - brace).unwrap_or(0);
            }
            _ => open_braces.clear(),
        }
    }
    distances
}
