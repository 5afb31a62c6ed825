//! `--envsubst`: putting the values of environment variables into a template, as it streams by.

mod missing;
mod syntax;

use std::collections::{HashMap, HashSet};
use std::ffi::OsStr;
use std::io::{self, Read, Write};
use std::path::Path;

use memchr::{memchr, memchr_iter, memchr2};
use rewrite_core::printable;

use self::missing::{Missing, shown};
use self::syntax::{Form, Operator, Reference};

/// A reference is parsed only with this much of the template at hand, or all that is left of it.
/// So the result cannot depend on where a read happened to end.
const LONGEST_REFERENCE: usize = 64 << 10;
const BUFFER: usize = 4 * LONGEST_REFERENCE;
const DEEPEST_NESTING: usize = 16;
/// A NUL within this many bytes makes a template binary.
const PROBE: usize = 8 << 10;

/// Why a template was not rendered.
#[derive(Debug)]
pub enum RenderError {
    Read(io::Error),
    Write(io::Error),
    /// The template is malformed, or needs a variable that has no value.
    Template {
        text: String,
        hint: &'static str,
    },
}

#[derive(Debug)]
pub struct Substitution {
    values: HashMap<Vec<u8>, Vec<u8>>,
    /// If there is a list, references to other names are text.
    names: Option<HashSet<Vec<u8>>>,
}

impl Substitution {
    /// Takes the values from the environment. `names` is the value of `--envsubst=NAMES`.
    pub fn new(names: Option<&OsStr>) -> Result<Self, String> {
        let mut values = HashMap::new();
        for (name, value) in std::env::vars_os() {
            // Of two with one name, `getenv` finds the first.
            values.entry(name.into_encoded_bytes()).or_insert(value.into_encoded_bytes());
        }
        Ok(Self { values, names: names.map(syntax::names).transpose()? })
    }

    /// `template` names `input` in messages. After an error, `output` holds a part of the result.
    pub fn render(
        &self,
        template: &Path,
        mut input: impl Read,
        output: &mut impl Write,
    ) -> Result<(), RenderError> {
        let mut buffer = Vec::new();
        // Returns whether the template has ended.
        let mut fill = |buffer: &mut Vec<u8>| {
            let room = BUFFER - buffer.len();
            match input.by_ref().take(room as u64).read_to_end(buffer) {
                Ok(count) => Ok(count < room),
                Err(error) => Err(RenderError::Read(error)),
            }
        };
        buffer.reserve(PROBE);
        let mut has_ended = fill(&mut buffer)?;
        if let [0xff, 0xfe, ..] | [0xfe, 0xff, ..] = buffer[..] {
            let text =
                format!("{} is in UTF-16, which --envsubst cannot read", printable(template));
            return Err(RenderError::Template { text, hint: "save the template as UTF-8" });
        }
        let is_binary = memchr(0, &buffer[..buffer.len().min(PROBE)]).is_some();
        let mut renderer =
            Renderer { substitution: self, template, output, line: 1, missing: Missing::default() };
        loop {
            let done = if is_binary {
                renderer.emit(&buffer).map(|()| buffer.len())?
            } else {
                renderer.chunk(&buffer, if has_ended { 0 } else { LONGEST_REFERENCE })?
            };
            if has_ended {
                return renderer.finish();
            }
            buffer.drain(..done);
            has_ended = fill(&mut buffer)?;
        }
    }

    /// The reference that `text` starts with, if it is to one of our names.
    fn reference<'a>(&self, text: &'a [u8]) -> Option<Reference<'a>> {
        syntax::reference(text).filter(|it| self.names.as_ref().is_none_or(|n| n.contains(it.name)))
    }

    /// Whether a `$` before `text` makes it literal.
    fn is_escapable(&self, text: &[u8]) -> bool {
        (self.names.is_none() && text.starts_with(b"${")) || self.reference(text).is_some()
    }
}

/// One template on its way. Positions count from the start of the buffer.
struct Renderer<'a, W> {
    substitution: &'a Substitution,
    template: &'a Path,
    output: &'a mut W,
    /// The line on which the buffer starts.
    line: u64,
    missing: Missing,
}

/// Where a `$` stands: within how many words, and whether all of those are used.
#[derive(Clone, Copy)]
struct Scope {
    depth: usize,
    is_used: bool,
}

impl<W: Write> Renderer<'_, W> {
    /// Renders what starts before the last `lookahead` bytes, and returns how far that went.
    fn chunk(&mut self, text: &[u8], lookahead: usize) -> Result<usize, RenderError> {
        let (mut at, end) = (0, text.len() - lookahead);
        while at < end {
            let dollar = memchr(b'$', &text[at..end]).map_or(end, |offset| at + offset);
            self.emit(&text[at..dollar])?;
            at = dollar;
            if at < end {
                let reach = &text[..text.len().min(at + LONGEST_REFERENCE)];
                at = self.dollar(reach, at, Scope { depth: 0, is_used: true })?;
            }
        }
        self.line = line_at(text, at, self.line);
        Ok(at)
    }

    /// Renders whatever the `$` at `at` starts, and returns its end.
    fn dollar(&mut self, text: &[u8], at: usize, scope: Scope) -> Result<usize, RenderError> {
        let substitution = self.substitution;
        let Some(Reference { name, form, len }) = substitution.reference(&text[at..]) else {
            self.emit_in(scope, b"$")?;
            return Ok(at + 1 + usize::from(substitution.is_escapable(&text[at + 1..])));
        };
        let found = substitution.values.get(name).map(Vec::as_slice);
        let (mut value, mut message, mut end) = (found, &[][..], at + len);
        match form {
            Form::Bare if substitution.names.is_none() => value = value.or(Some(&text[at..end])),
            Form::Bare | Form::Braced => {}
            Form::Word { .. } if scope.depth == DEEPEST_NESTING => {
                let fault = format!("is nested more than {DEEPEST_NESTING} deep");
                return Err(self.malformed(&text[..end], at, &fault));
            }
            Form::Word { operator, colon } => {
                let set = found.filter(|value| !(colon && value.is_empty()));
                let uses_word;
                (uses_word, value) = match operator {
                    Operator::Default => (set.is_none(), set.or(Some(b""))),
                    Operator::Alternative => (set.is_some(), Some(&b""[..])),
                    Operator::Require => (false, set),
                };
                let inner = Scope { depth: scope.depth + 1, is_used: scope.is_used && uses_word };
                let Some(brace) = self.word(text, end, inner)? else {
                    let fault = format!("has no closing }} within {} KiB", LONGEST_REFERENCE >> 10);
                    return Err(self.malformed(&text[..end], at, &fault));
                };
                (message, end) = (&text[end..brace], brace + 1);
            }
        }
        match value {
            Some(value) => self.emit_in(scope, value)?,
            None if scope.is_used => {
                self.missing.add(name, found.is_some(), message, || line_at(text, at, self.line));
            }
            None => {}
        }
        Ok(end)
    }

    /// Renders an operator's word, and returns the position of the brace that closes it.
    fn word(
        &mut self,
        text: &[u8],
        mut at: usize,
        scope: Scope,
    ) -> Result<Option<usize>, RenderError> {
        // Text such as `${a.b}` or `${{ a }}` closes its own braces.
        let mut open = 0;
        while let Some(offset) = memchr2(b'$', b'}', &text[at..]) {
            self.emit_in(scope, &text[at..at + offset])?;
            at += offset;
            if text[at] == b'$' {
                at = self.dollar(text, at, scope)?;
                if text[at - 1] == b'$' {
                    open += text[at..].iter().take_while(|byte| **byte == b'{').count();
                }
            } else if open > 0 {
                self.emit_in(scope, b"}")?;
                (open, at) = (open - 1, at + 1);
            } else {
                return Ok(Some(at));
            }
        }
        Ok(None)
    }

    fn emit_in(&mut self, scope: Scope, bytes: &[u8]) -> Result<(), RenderError> {
        if scope.is_used { self.emit(bytes) } else { Ok(()) }
    }

    /// Once a name is missing, the rest is read only to find the others.
    fn emit(&mut self, bytes: &[u8]) -> Result<(), RenderError> {
        if self.missing.is_empty() {
            self.output.write_all(bytes).map_err(RenderError::Write)
        } else {
            Ok(())
        }
    }

    /// For the reference whose start is `text[at..]`.
    fn malformed(&self, text: &[u8], at: usize, fault: &str) -> RenderError {
        let (template, line) = (printable(self.template), line_at(text, at, self.line));
        let text = format!("{template}:{line}: '{}' {fault}", shown(&text[at..]));
        RenderError::Template { text, hint: "if it is meant as text, write $${ for ${" }
    }

    fn finish(self) -> Result<(), RenderError> {
        if self.missing.is_empty() {
            return Ok(());
        }
        let hint = "export the variable, give it a default as in ${NAME:-word}, or write $${NAME} \
                    if it is meant as text";
        Err(RenderError::Template { text: self.missing.describe(self.template), hint })
    }
}

fn line_at(text: &[u8], at: usize, first_line: u64) -> u64 {
    first_line + memchr_iter(b'\n', &text[..at]).count() as u64
}
