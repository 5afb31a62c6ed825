//! clap's errors in our own style.
//!
//! clap writes several paragraphs, with the whole usage. We keep the first as one line, and add one
//! hint of our own.

use std::ffi::OsString;
use std::path::Path;

use clap::error::{ContextKind, ErrorKind};
use rewrite_core::printable;

use crate::args::usage::form::{THE_FORM, is_only_a_program};
use crate::error::CliError;
use crate::quoting::quoted_path;

/// `typed` is the command line without the program's name.
pub fn explain(error: &clap::Error, typed: &[OsString]) -> CliError {
    let rendered = error.render().to_string();
    let first_paragraph =
        rendered.trim_start_matches("error: ").split("\n\n").next().unwrap_or_default();
    let lines: Vec<&str> = first_paragraph.lines().map(str::trim).collect();
    CliError::new(printable(lines.join(" "))).hint(hint(error, typed))
}

fn hint(error: &clap::Error, typed: &[OsString]) -> String {
    let is_unknown = error.kind() == ErrorKind::UnknownArgument;
    let option = error.get(ContextKind::InvalidArg).map(ToString::to_string).unwrap_or_default();
    if is_unknown && follows_a_command(&option, typed) {
        format!("a command and its options go after '--': {THE_FORM}")
    } else if let Some(similar) = error.get(ContextKind::SuggestedArg) {
        format!("did you mean {similar}?")
    } else if !is_unknown {
        "'rewrite --help' explains the options".into()
    } else if Path::new(&option).exists() {
        format!("write a file whose name starts with a dash as {}", quoted_path(&option))
    } else {
        "'rewrite --help' lists the options; those of the command go after '--'".into()
    }
}

/// Whether `option` is meant for a command that lacks its `--`, as in `rewrite f sort -u`.
fn follows_a_command(option: &str, typed: &[OsString]) -> bool {
    if typed.iter().any(|word| word == "--") {
        return false;
    }
    let mut before = typed.iter().take_while(|word| !word.to_string_lossy().starts_with(option));
    before.any(|word| is_only_a_program(word.as_ref()))
}
