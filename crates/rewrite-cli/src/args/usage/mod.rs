//! Which command lines have a meaning, and what to say about the rest.
//!
//! clap has refused what the definition rules out. The checks here refuse an option that would
//! have no effect, or would contradict another, and say why. Only the first fault is reported, so
//! the order of the checks decides which message the user gets.

mod explain;
mod form;

use std::ffi::OsString;
use std::path::{Path, is_separator};

use rewrite_core::printable;

pub use self::explain::explain;
pub use self::form::is_only_a_program;
use crate::args::definition::Args;
use crate::error::CliError;
use crate::plan::Input;

/// `typed` is the command line without the program's name.
pub fn check(args: &Args, input: &Input, typed: &[OsString]) -> Result<(), CliError> {
    form::check_detached_values(args, typed)?;
    check_envsubst(args)?;
    check_templates(args, input)?;
    check_redo(args)?;
    if !args.uses_history() {
        form::check(args, typed)?;
    }
    check_placeholder(args)?;
    check_pipe(args)?;
    check_combinations(args, input)
}

/// The text of the first rule whose condition holds.
fn first_that_applies(rules: &[(bool, &'static str)]) -> Option<&'static str> {
    rules.iter().find(|(applies, _)| *applies).map(|(_, text)| *text)
}

fn check_redo(args: &Args) -> Result<(), CliError> {
    if args.redo && (!args.files.is_empty() || !args.files_from.is_empty()) {
        return Err(CliError::new("--redo takes no FILE")
            .hint("it applies all of the last undo again; rewrite --redo -n lists the files"));
    }
    Ok(())
}

fn check_envsubst(args: &Args) -> Result<(), CliError> {
    if args.envsubst.is_none() {
        return Ok(());
    }
    let about_a_command = [
        (!args.command.is_empty(), "a command"),
        (args.shell.is_some(), "-c"),
        (args.edit, "--edit"),
        (args.placeholder.is_some(), "-I"),
        (!args.ok_exit.is_empty(), "--ok-exit"),
        (args.stdout.is_some(), "--stdout"),
    ];
    let Some(what) = first_that_applies(&about_a_command) else { return Ok(()) };
    let error = CliError::new(format!(
        "--envsubst takes the place of a command, so it cannot go with {what}"
    ));
    if args.has_program() && !args.edit {
        return Err(error.hint("to check the results once they are in place, use --then 'COMMAND'"));
    }
    Err(error)
}

/// Checks the form `--from DIR OUT_DIR`, and `--strip-suffix`, which belongs to it.
fn check_templates(args: &Args, input: &Input) -> Result<(), CliError> {
    const FORM: &str = "rewrite --from DIR [--strip-suffix SUFFIX] OUT_DIR -- COMMAND [ARG]...";
    let refuse = |text: &str| Err(CliError::new(text).hint(FORM));
    if let Some(suffix) = &args.strip_suffix {
        if suffix.is_empty() || suffix.to_string_lossy().contains(is_separator) {
            return refuse("the SUFFIX of --strip-suffix cannot be empty or hold a path separator");
        }
        match input {
            Input::Templates => {}
            Input::Path(from) if !from.exists() => {
                let from = printable(from);
                return refuse(&format!("{from}: there is no such directory of templates"));
            }
            _ => return refuse("--strip-suffix needs --from with a directory of templates"),
        }
    }
    let names_one_directory = args.files_from.is_empty()
        && matches!(&args.files[..], [only] if only != "-" && !only.is_empty());
    if *input == Input::Templates && !names_one_directory {
        return refuse(
            "--from names a directory, so FILE must be the one directory to render into",
        );
    }
    Ok(())
}

fn check_placeholder(args: &Args) -> Result<(), CliError> {
    let Some(placeholder) = &args.placeholder else { return Ok(()) };
    if args.shell.is_some() {
        return Err(CliError::new("-I never pastes a path into a script")
            .hint("in the script, the path is \"$1\""));
    }
    if placeholder.is_empty() {
        return Err(CliError::new("the STR of -I is empty"));
    }
    let mut arguments = args.command.iter().skip(1);
    if !arguments.any(|argument| argument.to_string_lossy().contains(placeholder)) {
        let text = format!(
            "-I has nothing to replace: '{}' is in none of the command's arguments",
            printable(placeholder)
        );
        return Err(CliError::new(text).hint("rewrite -I {} FILE -- COMMAND {}"));
    }
    // Under `--edit` the path is that of the working copy, which a pipe has too.
    if args.is_pipe() && !args.edit {
        return Err(CliError::new("-I has no path to give, because FILE is '-'"));
    }
    Ok(())
}

/// Refuses the options that need a real FILE, in a run that writes to stdout.
fn check_pipe(args: &Args) -> Result<(), CliError> {
    if !args.is_pipe() {
        return Ok(());
    }
    let about_a_file = [
        (args.append, "--append"),
        (args.dry_run, "--dry-run"),
        (args.diff, "--diff"),
        (args.confirm, "--confirm"),
        (args.exit_code, "--exit-code"),
        (args.backup.is_some(), "--backup"),
        (args.keep_inode.is_some(), "--keep-inode"),
        (args.create, "--create"),
        (args.no_create, "--no-create"),
        (args.no_clobber, "--no-clobber"),
        (args.must_change, "--must-change"),
        (args.text_only, "--text-only"),
        (args.force, "--force"),
        (args.keep_mtime, "--keep-mtime"),
        (args.mode.is_some(), "--mode"),
        (args.owner.is_some(), "--owner"),
        (args.parents, "--parents"),
        (args.then.is_some(), "--then"),
        (args.no_follow, "--no-follow"),
        (args.lock_timeout.is_some(), "--lock-timeout"),
        (args.all_or_nothing, "--all-or-nothing"),
    ];
    match first_that_applies(&about_a_file) {
        Some(flag) => Err(CliError::new(format!(
            "{flag} needs a FILE, but this run reads stdin and writes to stdout"
        ))),
        None => Ok(()),
    }
}

/// The rules that need no hint. Each is a condition, and the message if that holds.
fn check_combinations(args: &Args, input: &Input) -> Result<(), CliError> {
    let runs_something = args.has_program() || args.edit;
    let can_time_out =
        runs_something || args.envsubst.is_some() || args.check.is_some() || args.then.is_some();
    let lists_on_stdin = args.files_from.iter().filter(|list| *list == "-").count();
    let is_parallel = args.jobs.is_some_and(|jobs| jobs.get() > 1);
    let rules = [
        (is_blank(args.shell.as_ref()), "the script of -c is empty"),
        (
            is_blank(args.check.as_ref()),
            "the script of --check is empty, and would accept anything",
        ),
        (is_blank(args.then.as_ref()), "the script of --then is empty"),
        (
            args.backup_directory().is_some_and(has_unexpanded_tilde),
            "the shell does not expand '~' after '='; write --backup=\"$HOME\"/DIR/",
        ),
        (
            args.stdout.is_some() && (!args.has_program() || args.edit),
            "--stdout needs a command whose output is saved; there is none with --edit, or when the content comes from stdin",
        ),
        (
            args.parents && args.no_create && args.backup_directory().is_none(),
            "--parents has no directory to create, because --no-create allows no new file",
        ),
        (
            args.no_clobber && args.envsubst.is_some() && *input == Input::OldContent,
            "--envsubst takes FILE as its template, but --no-clobber leaves one that exists alone; name the template with --from, or --from - for stdin",
        ),
        (
            args.command.first().is_some_and(|program| program.is_empty()),
            "the command's name is empty",
        ),
        (
            !args.ok_exit.is_empty() && !runs_something,
            "--ok-exit needs a command; a pipe does not carry its producer's status",
        ),
        (args.timeout.is_some() && !can_time_out, "--timeout needs a command to end"),
        (
            args.confirm && args.dry_run,
            "--confirm has nothing to ask, because --dry-run changes nothing",
        ),
        (
            args.confirm && is_parallel,
            "--confirm asks about one file at a time, so --jobs cannot be above 1",
        ),
        (
            args.edit && !args.has_program() && is_parallel,
            "an editor takes one file at a time, so --jobs cannot be above 1",
        ),
        (
            args.null && args.files_from.is_empty(),
            "-0 says how to read a list, so it needs --files-from",
        ),
        (lists_on_stdin > 1, "stdin can hold only one list of files"),
        (
            lists_on_stdin > 0 && input.is_stdin(),
            "stdin cannot be both the list of files and the input",
        ),
    ];
    match first_that_applies(&rules) {
        Some(text) => Err(CliError::new(text)),
        None => Ok(()),
    }
}

/// Whether a script was given, but holds only white space.
fn is_blank(script: Option<&OsString>) -> bool {
    script.is_some_and(|text| text.as_encoded_bytes().trim_ascii().is_empty())
}

/// Whether `directory` starts with a `~` that was meant for the home directory.
fn has_unexpanded_tilde(directory: &Path) -> bool {
    directory.starts_with("~") && !directory.exists()
}
