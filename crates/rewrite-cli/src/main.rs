//! `rewrite FILE -- COMMAND`. It parses, asks, reports and handles signals; the core touches the files.
#![cfg_attr(not(test), no_main)]

mod args;
mod job;
mod report;
mod review;
mod source;
mod sys;
mod terminal;

use std::ffi::OsString;
use std::io;

use clap::Parser;
use clap::error::ErrorKind;

use crate::args::{Args, manual, plain, usage};
use crate::job::Job;
use crate::report::status;
use crate::terminal::error::{CliError, cannot};
use crate::terminal::{screen, stdout};

sys::start::entry_point!(exit_status);

fn exit_status(words: Vec<OsString>) -> i32 {
    let status = run(&words).unwrap_or_else(|error| {
        if !sys::is_cancelled() {
            screen::say(&error.text, error.hint.as_deref());
        }
        status::FAILED
    });
    match sys::cancellation().signal() {
        Some(signal) => sys::die_of(signal),
        None => status,
    }
}

fn run(words: &[OsString]) -> Result<i32, CliError> {
    let typed = words.get(1..).unwrap_or_default();
    let args = match plain::parse(typed).map_or_else(|| Args::try_parse_from(words), Ok) {
        Ok(args) => args,
        Err(error) => {
            let wants_all =
                typed.iter().take_while(|word| *word != "--").any(|word| word == "--help");
            return match error.kind() {
                ErrorKind::DisplayHelp if wants_all => print(Ok(manual::long_help().into())),
                ErrorKind::DisplayHelp => print(Ok(manual::short_help().into())),
                ErrorKind::DisplayVersion => print(Ok(error.to_string().into())),
                _ => Err(usage::explain(&error, typed)),
            };
        }
    };
    if let Some(document) = args.generate {
        return print(manual::generate(document));
    }
    usage::check(&args, typed)?;
    sys::see_children_exit();
    let job = Job::new(args)?;
    sys::catch_signals().map_err(|error| CliError::new(cannot("catch signals", &error)))?;
    Ok(job.run())
}

fn print(document: io::Result<Vec<u8>>) -> Result<i32, CliError> {
    let printed = document.and_then(|bytes| stdout::stream(&bytes[..]));
    printed.map(|()| status::DONE).map_err(|error| CliError::new(cannot("write to stdout", &error)))
}
