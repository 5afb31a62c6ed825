//! From the words of the command line to a [`Request`].
//!
//! clap reads the words into `Args`, which has the options as they were typed. `usage` refuses
//! those that have no meaning, and `convert` turns the rest into a [`Plan`]. `Args` never leaves
//! this module.
//!
//! # Adding an option
//!
//! 1. Declare it in `definition.rs`. The help, the manual page and the completions come from there.
//!    If it cannot go with `--undo` and `--redo`, add it to `NOT_WITH_UNDO`. `hide_short_help`
//!    keeps it out of `-h`, and the parsers of values are in `values.rs`.
//! 2. Refuse the combinations that have no meaning in `usage/mod.rs`. If the option needs a real
//!    FILE, add it to `check_pipe`.
//! 3. Give it a field or a variant in `plan.rs`, and fill that in `convert.rs`.
//! 4. If the core carries it out, pass it on in [`Plan::core_options`]. Otherwise read it from the
//!    plan where the work is done.
//! 5. Test it under its topic in `tests/cli/`, and describe it in docs/cli.md and CHANGELOG.md.

mod completions;
mod convert;
mod definition;
mod manual;
mod owner;
mod plain;
mod usage;
mod values;

use std::ffi::OsString;
use std::io;

use clap::Parser;
use clap::error::ErrorKind;

use self::definition::Args;
pub use self::usage::is_only_a_program;
use crate::error::CliError;
use crate::plan::Plan;

/// What the command line asks for.
#[derive(Debug)]
pub enum Request {
    /// Print this: the help, the version, the manual page or completions.
    Print(io::Result<Vec<u8>>),
    Rewrite(Plan),
    /// The history says what is written, so no option about the new content goes with `--undo`.
    /// Those parts of the plan have their defaults.
    Undo(Plan),
    /// The same holds for `--redo`, which has no FILE either.
    Redo(Plan),
}

/// `words` is the whole command line, starting with the program's name.
pub fn parse(words: &[OsString]) -> Result<Request, CliError> {
    let typed = words.get(1..).unwrap_or_default();
    let args = match plain::parse(typed) {
        Some(args) => args,
        None => match Args::try_parse_from(words) {
            Ok(args) => args,
            Err(error) => return help_or_error(&error, typed),
        },
    };
    if let Some(document) = args.generate {
        return Ok(Request::Print(manual::generate(document)));
    }
    let input = convert::input(&args);
    usage::check(&args, &input, typed)?;
    if args.undo {
        Ok(Request::Undo(convert::plan(args, input)))
    } else if args.redo {
        Ok(Request::Redo(convert::plan(args, input)))
    } else {
        Ok(Request::Rewrite(convert::plan(args, input)))
    }
}

/// clap reports a wish for the help or the version as an error too.
fn help_or_error(error: &clap::Error, typed: &[OsString]) -> Result<Request, CliError> {
    let mut our_words = typed.iter().take_while(|word| *word != "--");
    let text = match error.kind() {
        ErrorKind::DisplayHelp if our_words.any(|word| word == "--help") => manual::long_help(),
        ErrorKind::DisplayHelp => manual::short_help(),
        ErrorKind::DisplayVersion => error.to_string(),
        _ => return Err(usage::explain(error, typed)),
    };
    Ok(Request::Print(Ok(text.into_bytes())))
}
