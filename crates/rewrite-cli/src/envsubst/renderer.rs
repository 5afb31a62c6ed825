//! Decides what each `$` in one part of a template becomes, and writes the result.
//!
//! It makes one pass, and builds no tree. The word of `${NAME:-word}` is rendered by recursion, straight
//! into the output. A word that is not used must still be read to find its end, so it is rendered in
//! the same way, with nothing written and nothing counted as missing. A value is never read for
//! references of its own.
//!
//! The methods take as `text` the part up to where the reference at hand must have ended, and a position
//! in that. They return the position after what they have rendered.

use std::io::Write;
use std::ops::Range;
use std::path::Path;

use memchr::{memchr, memchr2};
use rewrite_core::printable;

use super::error::{RenderError, excerpt};
use super::input::Part;
use super::missing::{Lack, Missing};
use super::syntax::{Form, LONGEST_REFERENCE, Operator, Reference, Role};
use super::variables::Variables;

/// How many words may lie inside one another. This bounds our stack.
const DEEPEST_NESTING: usize = 16;

pub struct Renderer<'a, W> {
    variables: &'a Variables,
    /// The template's name, for messages.
    template: &'a Path,
    part: Part<'a>,
    output: &'a mut W,
    /// It lasts for the whole template.
    missing: &'a mut Missing,
}

/// Where a piece of the template stands.
#[derive(Clone, Copy)]
struct Scope {
    /// The number of words that it lies in.
    depth: usize,
    /// Whether all of those words are used, so that it is a part of the result.
    is_used: bool,
}

impl Scope {
    const OUTERMOST: Self = Self { depth: 0, is_used: true };
}

impl<'a, W: Write> Renderer<'a, W> {
    pub fn new(
        variables: &'a Variables,
        template: &'a Path,
        part: Part<'a>,
        output: &'a mut W,
        missing: &'a mut Missing,
    ) -> Self {
        Self { variables, template, part, output, missing }
    }

    /// Renders all that starts where the part is ready. A reference may reach further, so this returns
    /// how far it got. The next part must start there.
    pub fn render(mut self) -> Result<usize, RenderError> {
        let Part { text, ready_len, .. } = self.part;
        let mut at = 0;
        while at < ready_len {
            let Some(offset) = memchr(b'$', &text[at..ready_len]) else {
                self.emit(&text[at..ready_len], Scope::OUTERMOST)?;
                at = ready_len;
                break;
            };
            let dollar = at + offset;
            self.emit(&text[at..dollar], Scope::OUTERMOST)?;
            // A reference has the same limit wherever in the buffer it starts.
            let limit = text.len().min(dollar + LONGEST_REFERENCE);
            at = self.dollar(&text[..limit], dollar, Scope::OUTERMOST)?;
        }
        Ok(at)
    }

    /// Renders whatever the `$` at `at` starts.
    fn dollar(&mut self, text: &[u8], at: usize, scope: Scope) -> Result<usize, RenderError> {
        let Some(reference) = self.variables.reference(&text[at..]) else {
            return self.literal_dollar(text, at, scope);
        };
        if let Form::WithWord(operator) = reference.form {
            return self.reference_with_word(text, at, &reference, operator, scope);
        }
        let end = at + reference.len;
        match self.variables.value(reference.name) {
            Some(value) => self.emit(value, scope)?,
            // Unless the user has listed it, this may be the file's own syntax, as is nginx's `$host`.
            None if reference.form == Form::Bare && !self.variables.names.has_list() => {
                self.emit(&text[at..end], scope)?;
            }
            None if scope.is_used => {
                let line = || self.part.line_at(at);
                self.missing.add(reference.name, Lack::NotSet, b"", line);
            }
            None => {}
        }
        Ok(end)
    }

    /// Renders the `$` at `at`, which starts no reference. If it is the first of an escape such as
    /// `$$NAME`, the two become one.
    fn literal_dollar(
        &mut self,
        text: &[u8],
        at: usize,
        scope: Scope,
    ) -> Result<usize, RenderError> {
        self.emit(b"$", scope)?;
        let is_escape = self.variables.is_escapable(&text[at + 1..]);
        Ok(if is_escape { at + 2 } else { at + 1 })
    }

    /// Renders a `reference` such as `${NAME:-word}`, which starts at `at`.
    fn reference_with_word(
        &mut self,
        text: &[u8],
        at: usize,
        reference: &Reference<'_>,
        operator: Operator,
        scope: Scope,
    ) -> Result<usize, RenderError> {
        let word_start = at + reference.len;
        if scope.depth == DEEPEST_NESTING {
            let fault = format!("is nested more than {DEEPEST_NESTING} deep");
            return Err(self.malformed(text, at..word_start, &fault));
        }
        let value = match self.variables.value(reference.name) {
            None => Err(Lack::NotSet),
            Some([]) if operator.has_colon => Err(Lack::Empty),
            Some(value) => Ok(value),
        };
        let uses_word = match operator.role {
            Role::Default => value.is_err(),
            Role::Alternative => value.is_ok(),
            Role::Message => false,
        };
        let word_scope = Scope { depth: scope.depth + 1, is_used: scope.is_used && uses_word };
        let Some(closing_brace) = self.word(text, word_start, word_scope)? else {
            let fault = format!("has no closing }} within {} KiB", LONGEST_REFERENCE / 1024);
            return Err(self.malformed(text, at..word_start, &fault));
        };
        match (operator.role, value) {
            (Role::Default | Role::Message, Ok(value)) => self.emit(value, scope)?,
            (Role::Message, Err(lack)) if scope.is_used => {
                let message = &text[word_start..closing_brace];
                let line = || self.part.line_at(at);
                self.missing.add(reference.name, lack, message, line);
            }
            // The result is the word, which is written already, or else nothing.
            _ => {}
        }
        Ok(closing_brace + 1)
    }

    /// Renders the word that starts at `at`. Returns the position of the brace that closes it, or
    /// `None` if `text` has none.
    fn word(
        &mut self,
        text: &[u8],
        mut at: usize,
        scope: Scope,
    ) -> Result<Option<usize>, RenderError> {
        // The first `}` closes the word, except that text such as `${a.b}` or `${{ a }}` closes its
        // own braces first. Only braces that directly follow a `$` count as open.
        let mut open_braces = 0;
        while let Some(offset) = memchr2(b'$', b'}', &text[at..]) {
            self.emit(&text[at..at + offset], scope)?;
            at += offset;
            if text[at] == b'$' {
                at = self.dollar(text, at, scope)?;
                let was_text = text[at - 1] == b'$';
                if was_text {
                    open_braces += text[at..].iter().take_while(|byte| **byte == b'{').count();
                }
            } else if open_braces > 0 {
                self.emit(b"}", scope)?;
                open_braces -= 1;
                at += 1;
            } else {
                return Ok(Some(at));
            }
        }
        Ok(None)
    }

    /// Writes `bytes` if they are a part of the result. Once a variable is missing there will be no
    /// result, and the rest of the template is read only to find the others.
    fn emit(&mut self, bytes: &[u8], scope: Scope) -> Result<(), RenderError> {
        if !scope.is_used || !self.missing.is_empty() {
            return Ok(());
        }
        self.output.write_all(bytes).map_err(RenderError::Write)
    }

    /// The error for the reference that begins with `text[opening]`. `fault` says what is wrong.
    fn malformed(&self, text: &[u8], opening: Range<usize>, fault: &str) -> RenderError {
        let template = printable(self.template);
        let line = self.part.line_at(opening.start);
        let text = format!("{template}:{line}: '{}' {fault}", excerpt(&text[opening]));
        RenderError::Template { text, hint: "if it is meant as text, write $${ for ${" }
    }
}
