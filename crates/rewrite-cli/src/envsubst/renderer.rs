//! Decides what each `$` in one part of a template becomes, and writes the result.
//!
//! It builds no tree. The word of `${NAME:-word}` is rendered by recursion, straight into the output. A
//! word that is not used must still be well formed, so it is rendered in the same way, with nothing
//! written and nothing counted as missing. A value is never read for references of its own.
//!
//! The methods take as `text` the part up to where the reference at hand must have ended, and a position
//! in that. They return the position after what they have rendered.

use std::io::Write;
use std::ops::Range;
use std::path::Path;

use memchr::memchr;
use rewrite_core::printable;

use super::doubts::{Doubt, Doubts, is_in_capitals, looks_like_environment};
use super::error::{RenderError, excerpt};
use super::input::Part;
use super::missing::{Lack, Missing};
use super::syntax::{Form, LONGEST_REFERENCE, Operator, Reference, Role};
use super::variables::Variables;
use super::words::{DEEPEST_NESTING, Endless, Opening, Rule, Words};

pub struct Renderer<'a, W> {
    variables: &'a Variables,
    /// The template's name, for messages.
    template: &'a Path,
    part: Part<'a>,
    words: Words<'a>,
    output: &'a mut W,
    findings: &'a mut Findings,
}

/// What the parts of one template have shown so far.
#[derive(Default)]
pub struct Findings {
    pub missing: Missing,
    pub doubts: Doubts,
}

/// Where a piece of the template stands.
#[derive(Clone, Copy)]
struct Scope {
    /// The number of words that it lies in.
    depth: usize,
    /// Whether all of those words are used, so that it is a part of the result.
    is_used: bool,
    /// The rule for the braces in the innermost of them.
    rule: Rule,
}

impl Scope {
    const OUTERMOST: Self = Self { depth: 0, is_used: true, rule: Rule::Paired };
}

impl<'a, W: Write> Renderer<'a, W> {
    pub fn new(
        variables: &'a Variables,
        template: &'a Path,
        part: Part<'a>,
        output: &'a mut W,
        findings: &'a mut Findings,
    ) -> Self {
        Self {
            variables,
            template,
            part,
            words: Words::new(variables, part.text),
            output,
            findings,
        }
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
        match reference.form {
            Form::Bare | Form::Braced => self.plain_reference(text, at, &reference, scope),
            Form::WithWord(operator) => {
                self.reference_with_word(text, at, &reference, operator, scope)
            }
            Form::Unsupported => self.unsupported_reference(text, at, &reference, scope),
        }
    }

    /// Renders the `$NAME` or `${NAME}` that starts at `at`.
    fn plain_reference(
        &mut self,
        text: &[u8],
        at: usize,
        reference: &Reference<'_>,
        scope: Scope,
    ) -> Result<usize, RenderError> {
        let end = at + reference.len;
        match self.variables.value(reference.name) {
            Some(value) => self.emit(value, scope)?,
            // Unless the user has listed it, this may be the file's own syntax, as is nginx's `$host`.
            None if reference.form == Form::Bare && !self.variables.names.has_list() => {
                if scope.is_used && looks_like_environment(reference.name) {
                    self.doubt(Doubt::NotSet, text, at, reference);
                }
                self.emit(&text[at..end], scope)?;
            }
            None if scope.is_used => {
                let line = || self.part.line_at(at);
                self.findings.missing.add(reference.name, Lack::NotSet, b"", line);
            }
            None => {}
        }
        Ok(end)
    }

    /// Deals with a `reference` such as `${NAME%x}`, which starts at `at`. Unless the user has listed
    /// its name, it may be the file's own syntax, as in a shell script, and so it is text.
    fn unsupported_reference(
        &mut self,
        text: &[u8],
        at: usize,
        reference: &Reference<'_>,
        scope: Scope,
    ) -> Result<usize, RenderError> {
        if scope.is_used && self.variables.names.has_list() {
            let shown = at..at + reference.shown(&text[at..]).len();
            let hint = "work out the value before the run, and export it as a variable of its own; \
                        if it is meant as text, write $${ for ${, or leave its name out of \
                        --envsubst=NAMES";
            return Err(self.malformed(shown, "is not a form that --envsubst supports", hint));
        }
        if scope.is_used && self.variables.value(reference.name).is_some() {
            self.doubt(Doubt::Unsupported, text, at, reference);
        }
        self.literal_dollar(text, at, scope)
    }

    /// Renders the `$` at `at`, which is text. If it is the first of an escape such as `$$NAME`, the
    /// two become one.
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
        let opening = Opening { range: at..at + reference.len, depth: scope.depth };
        let closing = self.words.closing(text, &opening, scope.rule);
        let closing = closing.map_err(|endless| self.endless(endless))?;
        let word = opening.range.end..closing.at;

        // A missing `}` makes the word swallow text even where it is not used. The word after a `+`
        // is often a whole block, so there a line break is no sign of that.
        if operator.role != Role::Alternative && memchr(b'\n', &text[word.clone()]).is_some() {
            self.doubt(Doubt::LineBreak, text, at, reference);
        }
        if scope.is_used && self.may_be_by_accident(operator, reference.name) {
            self.doubt(Doubt::OperatorByAccident, text, at, reference);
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
        let is_used = scope.is_used && uses_word;
        let word_scope = Scope { depth: scope.depth + 1, is_used, rule: closing.rule };
        self.word(&text[..word.end], word.start, word_scope)?;

        match (operator.role, value) {
            (Role::Default | Role::Message, Ok(value)) => self.emit(value, scope)?,
            (Role::Message, Err(lack)) if scope.is_used => {
                let line = || self.part.line_at(at);
                self.findings.missing.add(reference.name, lack, &text[word], line);
            }
            // The result is the word, which is written already, or else nothing.
            _ => {}
        }
        Ok(closing.at + 1)
    }

    /// Whether `operator` is more likely a part of other text, as in `${app-name}` or `${i+1}`.
    fn may_be_by_accident(&self, operator: Operator, name: &[u8]) -> bool {
        !operator.has_colon
            && !is_in_capitals(name)
            && !self.variables.names.has_list()
            && self.variables.value(name).is_none()
    }

    /// Renders the word that starts at `at`, and ends where `text` does.
    fn word(&mut self, text: &[u8], mut at: usize, scope: Scope) -> Result<(), RenderError> {
        while let Some(offset) = memchr(b'$', &text[at..]) {
            self.emit(&text[at..at + offset], scope)?;
            at = self.dollar(text, at + offset, scope)?;
        }
        self.emit(&text[at..], scope)
    }

    /// Writes `bytes` if they are a part of the result. Once a variable is missing there will be no
    /// result, and the rest of the template is read only to find the others.
    fn emit(&mut self, bytes: &[u8], scope: Scope) -> Result<(), RenderError> {
        if !scope.is_used || !self.findings.missing.is_empty() {
            return Ok(());
        }
        self.output.write_all(bytes).map_err(RenderError::Write)
    }

    /// Records a doubt about the `reference` that starts at `at`.
    fn doubt(&mut self, doubt: Doubt, text: &[u8], at: usize, reference: &Reference<'_>) {
        self.findings.doubts.add(doubt, reference, &text[at..], || self.part.line_at(at));
    }

    fn endless(&self, endless: Endless) -> RenderError {
        let (opening, fault) = match endless {
            Endless::NotClosed(opening) => {
                (opening, format!("has no closing }} within {} KiB", LONGEST_REFERENCE / 1024))
            }
            Endless::TooDeep(opening) => {
                (opening, format!("is nested more than {DEEPEST_NESTING} deep"))
            }
        };
        self.malformed(opening.range, &fault, "if it is meant as text, write $${ for ${")
    }

    /// The error for the reference that `shown` is, or begins with. `fault` says what is wrong.
    fn malformed(&self, shown: Range<usize>, fault: &str, hint: &'static str) -> RenderError {
        let template = printable(self.template);
        let line = self.part.line_at(shown.start);
        let text = format!("{template}:{line}: '{}' {fault}", excerpt(&self.part.text[shown]));
        RenderError::Template { text, hint }
    }
}
