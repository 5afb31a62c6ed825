//! Whether each word stands in its place.

use std::ffi::OsString;
use std::io::{self, IsTerminal};
use std::path::Path;

use crate::args::Args;
use crate::error::{CliError, both};
use crate::quoting::{quoted, quoted_path};
use crate::sys::find_program;

pub(super) const THE_FORM: &str = "rewrite FILE -- COMMAND [ARG]...";

/// An optional value needs its `=`. Without it the value is a FILE, and the others get the default.
pub(super) fn check_detached_values(args: &Args, typed: &[OsString]) -> Result<(), CliError> {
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

pub(super) fn looks_like_names(word: &str) -> bool {
    let is_of_a_list = |c: char| c.is_ascii_uppercase() || c.is_ascii_digit() || "_,".contains(c);
    word.starts_with('$') || word.contains(',') || word.chars().all(is_of_a_list)
}

pub(super) fn check_form(args: &Args, typed: &[OsString]) -> Result<(), CliError> {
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
            hint = both(&hint, list);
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
pub(super) fn check_command_among_files(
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
