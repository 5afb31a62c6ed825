//! The parser's errors in our own style.

use std::ffi::OsString;
use std::path::Path;

use clap::error::{ContextKind, ErrorKind};
use rewrite_core::printable;

use super::form::{THE_FORM, is_only_a_program};
use crate::error::CliError;
use crate::quoting::quoted_path;

/// The parser's error in our own style.
pub fn explain(error: &clap::Error, typed: &[OsString]) -> CliError {
    let rendered = error.render().to_string();
    let first_paragraph =
        rendered.trim_start_matches("error: ").split("\n\n").next().unwrap_or_default();
    let text = printable(first_paragraph.lines().map(str::trim).collect::<Vec<_>>().join(" "));
    let unknown = error.get(ContextKind::InvalidArg).map(ToString::to_string).unwrap_or_default();
    let before = || typed.iter().take_while(|word| !word.to_string_lossy().starts_with(&unknown));
    let hint = match (error.get(ContextKind::SuggestedArg), error.kind()) {
        // As in `rewrite f sort -u`, the option is meant for a command that lacks its `--`.
        (_, ErrorKind::UnknownArgument)
            if !typed.iter().any(|word| word == "--")
                && before().any(|word| is_only_a_program(word.as_ref())) =>
        {
            format!("a command and its options go after '--': {THE_FORM}")
        }
        (Some(similar), _) => format!("did you mean {similar}?"),
        (None, ErrorKind::UnknownArgument) if Path::new(&unknown).exists() => {
            format!("write a file whose name starts with a dash as {}", quoted_path(&unknown))
        }
        (None, ErrorKind::UnknownArgument) => {
            "'rewrite --help' lists the options; those of the command go after '--'".into()
        }
        _ => "'rewrite --help' explains the options".into(),
    };
    CliError::new(text).hint(hint)
}
