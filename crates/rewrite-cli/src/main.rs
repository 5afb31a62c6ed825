//! The `rewrite` command: `rewrite FILE -- COMMAND`.
//!
//! It parses, asks, reports and handles signals. All that changes the user's files is done by
//! `rewrite-core`. `args` turns the command line into a `Plan`, and `job` or `undo` carries that out.
//!
//! The modules lie in layers, and each uses only those on the lines below it:
//!
//! ```text
//! job                              Runs the plan, file by file
//! undo  source  advice             The history; the files and their new content; guesses and hints
//! ui                               Messages, diffs, questions and the exit status
//! args                             The command line as it is typed
//! plan                             What the run is to do
//! envsubst  error  quoting  sys    These know nothing of a run
//! ```
#![cfg_attr(not(test), no_main)]

mod advice;
mod args;
mod envsubst;
mod error;
mod job;
mod plan;
mod quoting;
mod source;
mod sys;
mod ui;
mod undo;

use std::ffi::{OsStr, OsString};
use std::io;
use std::sync::Arc;

use rewrite_core::printable;

use crate::advice::Advisor;
use crate::args::Request;
use crate::error::{CliError, cannot};
use crate::job::Job;
use crate::plan::{Destination, Plan};
use crate::source::lists;
use crate::ui::status;
use crate::ui::{screen, stdout};
use crate::undo::Scope;

sys::start::entry_point!(exit_status);

fn exit_status(words: Vec<OsString>) -> i32 {
    // Where there is no shell, a run starts this program again to run its script.
    if let Some(status) = rewrite_script::direct::stand_in(&words, say_cannot_start) {
        return status;
    }
    let status = match run(&words) {
        Ok(status) => status,
        Err(error) => {
            screen::say_error(&error);
            status::FAILED
        }
    };
    // All is cleaned up by now, so a signal that we caught may take its course.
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
    match args::parse(words)? {
        Request::Print(document) => print(document),
        Request::Rewrite(plan) => rewrite(Arc::new(plan), words),
        Request::Undo(plan) => undo(Arc::new(plan)),
        Request::Redo(plan) => restore(Arc::new(plan), &Scope::LastUndo),
    }
}

fn rewrite(plan: Arc<Plan>, words: &[OsString]) -> Result<i32, CliError> {
    sys::reset_sigchld();
    let job = Job::prepare(plan, words)?;
    catch_signals()?;
    Ok(job.run())
}

fn undo(plan: Arc<Plan>) -> Result<i32, CliError> {
    let scope = match &plan.destination {
        Destination::Files(names) if !names.typed.is_empty() || !names.lists.is_empty() => {
            let tasks = lists::gather(names, plan.saving.creation)?;
            Scope::Files(tasks.into_iter().map(|task| task.path).collect())
        }
        _ => Scope::Last,
    };
    restore(plan, &scope)
}

fn restore(plan: Arc<Plan>, scope: &Scope) -> Result<i32, CliError> {
    catch_signals()?;
    let advisor = Arc::new(Advisor::new(Arc::clone(&plan)));
    undo::restore(&plan, scope, advisor)
}

/// Call this once the lists are read and the input is open. Either can block for ever, and until
/// then there is nothing to clean up, so a signal may simply end us.
fn catch_signals() -> Result<(), CliError> {
    sys::catch_signals().map_err(|error| CliError::new(cannot("catch signals", &error)))
}

fn print(document: io::Result<Vec<u8>>) -> Result<i32, CliError> {
    match document.and_then(|bytes| stdout::stream(&bytes[..])) {
        Ok(()) => Ok(status::DONE),
        Err(error) => Err(CliError::new(cannot("write to stdout", &error))),
    }
}
