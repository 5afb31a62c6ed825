//! `--envsubst`: puts the values of environment variables into a template, as it streams by.
//!
//! Unlike GNU envsubst it is strict: `${NAME}` is an error if NAME is not set, and never a blank. A
//! bare `$NAME` that is not set stays as text, because nginx and others use that form themselves. A
//! result that is probably not what the author meant gets a warning.
//! docs/templates.md has the whole syntax.
//!
//! | Module | Its job |
//! |---|---|
//! | [`syntax`] | Tells what a `$` starts |
//! | [`names`] | Tells which names are to be replaced, from `--envsubst=NAMES` |
//! | [`variables`] | Holds those names and the values, for all the templates of a run |
//! | [`input`] | Holds a part of one template, so that memory does not grow with it |
//! | [`words`] | Finds the `}` that closes a reference such as `${NAME:-word}` |
//! | [`renderer`] | Decides what each reference becomes, and writes the result |
//! | [`missing`] | Collects the variables that one template lacks, so that one error names them all |
//! | [`doubts`] | Collects the references of one template that deserve a warning |
//!
//! This module knows nothing of the rest of the CLI. It reads from any reader, writes to any writer,
//! and has an error type of its own. No message of it ever shows a value, which may be a secret.

mod doubts;
mod error;
mod input;
mod missing;
mod names;
mod renderer;
mod syntax;
mod variables;
mod words;

use std::ffi::OsStr;
use std::io::{BufWriter, Read, Write};
use std::path::Path;

use rewrite_core::printable;

pub use self::doubts::Doubts;
pub use self::error::RenderError;
use self::input::Input;
use self::names::Names;
use self::renderer::{Findings, Renderer};
use self::variables::Variables;

/// Renders any number of templates, all with the same variables.
#[derive(Debug)]
pub struct Substitution {
    variables: Variables,
}

impl Substitution {
    /// Takes the values from the environment. `names` is the value of `--envsubst=NAMES`, and the
    /// error says what is wrong with it.
    pub fn new(names: Option<&OsStr>) -> Result<Self, String> {
        let names = match names {
            Some(list) => Names::parse(list)?,
            None => Names::All,
        };
        Ok(Self { variables: Variables::from_environment(names) })
    }

    /// `template` names `input` in messages. After an error, `output` holds a part of the result.
    pub fn render(
        &self,
        template: &Path,
        input: impl Read,
        output: &mut impl Write,
    ) -> Result<Doubts, RenderError> {
        let mut input = Input::open(input)?;
        if input.starts_as_utf16() {
            let text =
                format!("{} is in UTF-16, which --envsubst cannot read", printable(template));
            return Err(RenderError::Template { text, hint: "save the template as UTF-8" });
        }
        if input.starts_as_binary() {
            copy(input, output)?;
            return Ok(Doubts::default());
        }
        // The pieces between references are tiny, and a write costs much more than such a copy.
        let mut output = BufWriter::new(output);
        let mut findings = Findings::default();
        loop {
            let renderer =
                Renderer::new(&self.variables, template, input.part(), &mut output, &mut findings);
            let rendered_len = renderer.render()?;
            if input.has_ended() {
                break;
            }
            input.advance(rendered_len)?;
        }
        let Findings { missing, doubts } = findings;
        if !missing.is_empty() {
            let hint = "export the variable, or give it a default as in ${NAME:-word}; if it is meant \
                        as text, write $${NAME}, or list only the variables with --envsubst=NAMES";
            return Err(RenderError::Template { text: missing.describe(template), hint });
        }
        output.into_inner().map_err(|failure| RenderError::Write(failure.into_error()))?;
        Ok(doubts)
    }
}

/// Passes a binary template on unchanged.
fn copy(mut input: Input<impl Read>, output: &mut impl Write) -> Result<(), RenderError> {
    loop {
        output.write_all(input.part().text).map_err(RenderError::Write)?;
        if input.has_ended() {
            return Ok(());
        }
        input.advance(input.part().text.len())?;
    }
}
