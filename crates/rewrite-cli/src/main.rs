//! `rewrite FILE -- COMMAND`. It parses, asks, reports and handles signals; the core touches the files.
#![cfg_attr(not(test), no_main)]

mod advice;
mod args;
mod envsubst;
mod error;
mod job;
mod quoting;
mod source;
mod sys;
mod ui;
mod undo;

use std::ffi::{OsStr, OsString};
use std::io;
use std::path::PathBuf;

use clap::Parser;
use clap::error::ErrorKind;
use rewrite_core::printable;

use crate::args::{Args, manual, plain, usage};
use crate::error::{CliError, cannot};
use crate::job::Job;
use crate::source::lists;
use crate::ui::status;
use crate::ui::{screen, stdout};

sys::start::entry_point!(exit_status);

fn exit_status(words: Vec<OsString>) -> i32 {
    if let Some(status) = rewrite_script::direct::stand_in(&words, say_cannot_start) {
        return status;
    }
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

/// Says what a shell would say, where this process runs a script in the place of one.
fn say_cannot_start(program: &OsStr, error: &io::Error) {
    if error.kind() == io::ErrorKind::NotFound {
        screen::say(&format!("{}: command not found", printable(program)), None);
    } else {
        screen::say(&cannot(&format!("run {}", printable(program)), error), None);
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
    let catch_signals =
        || sys::catch_signals().map_err(|error| CliError::new(cannot("catch signals", &error)));
    if args.undo {
        let names_files = !args.files.is_empty() || !args.files_from.is_empty();
        let tasks = names_files.then(|| lists::gather(&args)).transpose()?;
        let files: Option<Vec<PathBuf>> =
            tasks.map(|tasks| tasks.into_iter().map(|task| task.path).collect());
        catch_signals()?;
        return undo::take_back(args, files.as_deref());
    }
    sys::see_children_exit();
    let (job, tasks) = Job::plan(args)?;
    catch_signals()?;
    Ok(job.run(tasks))
}

fn print(document: io::Result<Vec<u8>>) -> Result<i32, CliError> {
    let printed = document.and_then(|bytes| stdout::stream(&bytes[..]));
    printed.map(|()| status::DONE).map_err(|error| CliError::new(cannot("write to stdout", &error)))
}
