//! Which command lines have a meaning, and what to say about the rest.

mod explain;
mod form;

use std::ffi::OsString;
use std::path::Path;

use rewrite_core::printable;

pub use self::explain::explain;
pub use self::form::is_only_a_program;
use self::form::{check_detached_values, check_form};
use crate::args::Args;
use crate::error::CliError;
use crate::plan::Input;

/// `typed` is the command line without the program's name.
pub fn check(args: &Args, input: &Input, typed: &[OsString]) -> Result<(), CliError> {
    check_detached_values(args, typed)?;
    check_envsubst(args)?;
    check_templates(args, input)?;
    if !args.undo {
        check_form(args, typed)?;
    }
    check_placeholder(args)?;
    if args.is_pipe() {
        check_pipe(args)?;
    }
    let runs_something = args.has_program() || args.edit;
    let lists_on_stdin = args.files_from.iter().filter(|list| *list == "-").count();
    let is_blank = |script: &Option<OsString>| {
        script.as_ref().is_some_and(|text| text.as_encoded_bytes().trim_ascii().is_empty())
    };
    let is_parallel = args.jobs.is_some_and(|jobs| jobs.get() > 1);
    let senseless = [
        (is_blank(&args.shell), "the script of -c is empty"),
        (is_blank(&args.check), "the script of --check is empty, and would accept anything"),
        (is_blank(&args.then), "the script of --then is empty"),
        (
            args.backup_directory().is_some_and(|it| it.starts_with("~") && !it.exists()),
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
        (
            args.timeout.is_some()
                && !runs_something
                && args.envsubst.is_none()
                && args.check.is_none()
                && args.then.is_none(),
            "--timeout needs a command to end",
        ),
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
    senseless
        .into_iter()
        .find(|(applies, _)| *applies)
        .map_or(Ok(()), |(_, why)| Err(CliError::new(why)))
}

fn check_envsubst(args: &Args) -> Result<(), CliError> {
    let about_a_command = [
        (!args.command.is_empty(), "a command"),
        (args.shell.is_some(), "-c"),
        (args.edit, "--edit"),
        (args.placeholder.is_some(), "-I"),
        (!args.ok_exit.is_empty(), "--ok-exit"),
        (args.stdout.is_some(), "--stdout"),
    ];
    let clash = about_a_command.into_iter().find(|(given, _)| *given && args.envsubst.is_some());
    let Some((_, what)) = clash else { return Ok(()) };
    let error = CliError::new(format!(
        "--envsubst takes the place of a command, so it cannot go with {what}"
    ));
    Err(match args.has_program() && !args.edit {
        true => error.hint("to check the results once they are in place, use --then 'COMMAND'"),
        false => error,
    })
}

fn check_templates(args: &Args, input: &Input) -> Result<(), CliError> {
    const FORM: &str = "rewrite --from DIR [--strip-suffix SUFFIX] OUT_DIR -- COMMAND [ARG]...";
    let is_one_directory = matches!(&args.files[..], [only] if only != "-" && !only.is_empty())
        && args.files_from.is_empty();
    let is_bad = |suffix: &OsString| {
        suffix.is_empty() || suffix.to_string_lossy().contains(std::path::is_separator)
    };
    let is_missing = |from: &&OsString| *from != "-" && !Path::new(from).exists();
    let text = match (*input == Input::Templates, &args.strip_suffix) {
        (_, Some(suffix)) if is_bad(suffix) => {
            "the SUFFIX of --strip-suffix cannot be empty or hold a path separator".into()
        }
        (false, Some(_)) => match args.from.as_ref().filter(is_missing) {
            Some(from) => format!("{}: there is no such directory of templates", printable(from)),
            None => "--strip-suffix needs --from with a directory of templates".into(),
        },
        (true, _) if !is_one_directory => {
            "--from names a directory, so FILE must be the one directory to render into".to_owned()
        }
        _ => return Ok(()),
    };
    Err(CliError::new(text).hint(FORM))
}

fn check_placeholder(args: &Args) -> Result<(), CliError> {
    let Some(placeholder) = &args.placeholder else { return Ok(()) };
    let is_used = || {
        args.command.iter().skip(1).any(|argument| argument.to_string_lossy().contains(placeholder))
    };
    Err(if args.shell.is_some() {
        CliError::new("-I never pastes a path into a script")
            .hint("in the script, the path is \"$1\"")
    } else if placeholder.is_empty() {
        CliError::new("the STR of -I is empty")
    } else if !is_used() {
        let text = format!(
            "-I has nothing to replace: '{}' is in none of the command's arguments",
            printable(placeholder)
        );
        CliError::new(text).hint("rewrite -I {} FILE -- COMMAND {}")
    } else if args.is_pipe() && !args.edit {
        CliError::new("-I has no path to give, because FILE is '-'")
    } else {
        return Ok(());
    })
}

fn check_pipe(args: &Args) -> Result<(), CliError> {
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
    match about_a_file.into_iter().find(|(given, _)| *given) {
        Some((_, flag)) => Err(CliError::new(format!(
            "{flag} needs a FILE, but this run reads stdin and writes to stdout"
        ))),
        None => Ok(()),
    }
}
