//! Which command lines have a meaning, and what to say about the rest.

use std::ffi::OsString;
use std::io::{self, IsTerminal};
use std::path::Path;

use clap::error::{ContextKind, ErrorKind};
use rewrite_core::printable;

use crate::args::Args;
use crate::error::{CliError, both};
use crate::quoting::{quoted, quoted_path};
use crate::sys::find_program;

const THE_FORM: &str = "rewrite FILE -- COMMAND [ARG]...";

/// `typed` is the command line without the program's name.
pub fn check(args: &Args, typed: &[OsString]) -> Result<(), CliError> {
    check_detached_values(args, typed)?;
    check_envsubst(args)?;
    check_templates(args)?;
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
            args.no_clobber && args.envsubst.is_some() && args.reads_old_content(),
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
            lists_on_stdin > 0 && args.takes_stdin(),
            "stdin cannot be both the list of files and the input",
        ),
    ];
    senseless
        .into_iter()
        .find(|(applies, _)| *applies)
        .map_or(Ok(()), |(_, why)| Err(CliError::new(why)))
}

/// An optional value needs its `=`. Without it the value is a FILE, and the others get the default.
fn check_detached_values(args: &Args, typed: &[OsString]) -> Result<(), CliError> {
    let detached = typed.windows(2).take_while(|pair| pair[0] != "--").find_map(|pair| {
        let (value, is_file) = (pair[1].to_str()?, args.files.contains(&pair[1]));
        let flag = match pair[0].to_str()? {
            "--keep-inode" if ["always", "auto"].contains(&value) => "--keep-inode",
            "-b" | "--backup" if value.starts_with(['.', '~']) && !value.contains('/') => {
                "--backup"
            }
            "-b" | "--backup" if value.ends_with('/') => "--backup",
            "--envsubst" if looks_like_names(value) => "--envsubst",
            _ => return None,
        };
        let is_no_file = value.ends_with('/') || !Path::new(value).exists();
        (is_file && args.names_several() && is_no_file).then_some((flag, value))
    });
    let Some((flag, value)) = detached else { return Ok(()) };
    let value = quoted(value);
    Err(CliError::new(format!("{flag} takes its value after '=', so {value} would be a FILE"))
        .hint(format!("write {flag}={value}; if you do mean a FILE, put it before {flag}")))
}

fn looks_like_names(word: &str) -> bool {
    let is_of_a_list = |c: char| c.is_ascii_uppercase() || c.is_ascii_digit() || "_,".contains(c);
    word.starts_with('$') || word.contains(',') || word.chars().all(is_of_a_list)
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

fn check_templates(args: &Args) -> Result<(), CliError> {
    const FORM: &str = "rewrite --from DIR [--strip-suffix SUFFIX] OUT_DIR -- COMMAND [ARG]...";
    let is_one_directory = matches!(&args.files[..], [only] if only != "-" && !only.is_empty())
        && args.files_from.is_empty();
    let is_bad = |suffix: &OsString| {
        suffix.is_empty() || suffix.to_string_lossy().contains(std::path::is_separator)
    };
    let is_missing = |from: &&OsString| *from != "-" && !Path::new(from).exists();
    let text = match (args.template_directory(), &args.strip_suffix) {
        (_, Some(suffix)) if is_bad(suffix) => {
            "the SUFFIX of --strip-suffix cannot be empty or hold a path separator".into()
        }
        (None, Some(_)) => match args.from.as_ref().filter(is_missing) {
            Some(from) => format!("{}: there is no such directory of templates", printable(from)),
            None => "--strip-suffix needs --from with a directory of templates".into(),
        },
        (Some(_), _) if !is_one_directory => {
            "--from names a directory, so FILE must be the one directory to render into".to_owned()
        }
        _ => return Ok(()),
    };
    Err(CliError::new(text).hint(FORM))
}

fn check_form(args: &Args, typed: &[OsString]) -> Result<(), CliError> {
    let is_bare = !args.has_filter() && !args.edit;
    if args.command.is_empty() && typed.last().is_some_and(|last| last == "--") {
        return Err(CliError::new("no command follows '--'").hint(THE_FORM));
    }
    // As with GNU envsubst, `rewrite --envsubst < template` prints the result.
    let may_stand_in_a_pipe = is_bare || (args.envsubst.is_some() && !io::stdin().is_terminal());
    if args.files.is_empty()
        && args.files_from.is_empty()
        && (!may_stand_in_a_pipe || args.from.is_some())
    {
        let mut hint = format!("{THE_FORM}, where a FILE of '-' means stdin and stdout");
        if matches!(&args.command[..], [_, .., last] if Path::new(last).symlink_metadata().is_ok())
        {
            let list = "xargs and find -exec put the names last, where they belong to the command; \
                        pipe the list into: rewrite --files-from - -- COMMAND";
            hint = both(hint, list.into());
        }
        return Err(CliError::new("no FILE was given").hint(hint));
    }
    check_command_among_files(args, typed, is_bare)?;
    if is_bare && args.from.is_none() && !args.files_from.is_empty() {
        return Err(CliError::new("--files-from needs a command")
            .hint("rewrite --files-from LIST -- COMMAND [ARG]..."));
    }
    if is_bare && args.from.is_none() && io::stdin().is_terminal() {
        let hint = "rewrite FILE -- COMMAND, or COMMAND | rewrite FILE; see 'rewrite -h'";
        return Err(CliError::new("no command was given, and stdin is a terminal").hint(hint));
    }
    if args.files.iter().any(|file| file == "-") && args.names_several() {
        return Err(CliError::new("'-' stands for stdin and stdout, so it must be the only FILE")
            .hint("a file of that name is ./-"));
    }
    Ok(())
}

/// Without its `--`, a command's name is taken for a FILE, and its `-c` or `-e` for ours.
fn check_command_among_files(
    args: &Args,
    typed: &[OsString],
    is_bare: bool,
) -> Result<(), CliError> {
    let ([first, second, ..], true) =
        (&args.files[..], args.command.is_empty() && args.envsubst.is_none())
    else {
        return Ok(());
    };
    let with_dashes_before = |command: &OsString| {
        let at = typed.iter().rposition(|word| word == command).unwrap_or(typed.len());
        let mut words: Vec<String> = typed.iter().map(quoted).collect();
        words.insert(at, "--".into());
        format!("put '--' before the command: rewrite {}", words.join(" "))
    };
    if is_bare {
        let (command, last) = args.files.split_at(args.files.len() - 1);
        let hint = if is_only_a_program(first.as_ref()) && Path::new(&last[0]).exists() {
            let command: Vec<String> = command.iter().map(quoted).collect();
            format!(
                "the file comes first: rewrite {} -- {}",
                quoted_path(&last[0]),
                command.join(" ")
            )
        } else {
            let program = args.files[1..].iter().find(|file| is_only_a_program(file.as_ref()));
            with_dashes_before(program.unwrap_or(second))
        };
        return Err(CliError::new("several files were given, but no command").hint(hint));
    }
    let program = args.files[1..].iter().find(|file| is_only_a_program(file.as_ref()));
    let Some(program) = program.filter(|_| !args.create) else { return Ok(()) };
    let name = quoted(program);
    let as_a_file = quoted_path(Path::new(".").join(program));
    let hint = format!("{}; a new file of that name is {as_a_file}", with_dashes_before(program));
    Err(CliError::new(format!("{name} names a command and not a file")).hint(hint))
}

/// Whether no file has this name, but a command does.
pub fn is_only_a_program(word: &Path) -> bool {
    let name = word.to_str().filter(|name| !name.contains(std::path::is_separator));
    word.symlink_metadata().is_err() && name.and_then(find_program).is_some()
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
