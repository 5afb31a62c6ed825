//! Whether each word stands in its place: FILEs before the `--`, and the command after it.
//!
//! Any word can be the name of a file, so clap accepts a command line whose `--` or `=` was
//! forgotten, and takes the stray words for FILEs. These checks look at the disk and at `PATH` to
//! notice that, and their hints show the line that was probably meant.

use std::ffi::OsString;
use std::io::{self, IsTerminal};
use std::path::{Path, is_separator};

use crate::args::definition::Args;
use crate::error::{CliError, both};
use crate::quoting::{quoted, quoted_path};
use crate::sys::find_program;

pub const THE_FORM: &str = "rewrite FILE -- COMMAND [ARG]...";

/// An optional value needs its `=`. Without that, the value would become one more FILE, and the real
/// FILEs would be changed with the option's default.
pub fn check_detached_values(args: &Args, typed: &[OsString]) -> Result<(), CliError> {
    for pair in typed.windows(2).take_while(|pair| pair[0] != "--") {
        let Some(option) = pair[0].to_str() else { continue };
        let Some(value) = pair[1].to_str() else { continue };
        let Some(flag) = flag_that_takes(option, value) else { continue };
        let cannot_be_a_file = value.ends_with('/') || !Path::new(value).exists();
        if cannot_be_a_file && args.files.contains(&pair[1]) && args.names_several() {
            let value = quoted(value);
            let text = format!("{flag} takes its value after '=', so {value} would be a FILE");
            let hint = format!("write {flag}={value}; if you do mean a FILE, put it before {flag}");
            return Err(CliError::new(text).hint(hint));
        }
    }
    Ok(())
}

/// The long name of `option`, if that has an optional value and `word` looks like one.
fn flag_that_takes(option: &str, word: &str) -> Option<&'static str> {
    let is_a_suffix = word.starts_with(['.', '~']) && !word.contains('/');
    match option {
        "--keep-inode" if word == "always" || word == "auto" => Some("--keep-inode"),
        "-b" | "--backup" if is_a_suffix || word.ends_with('/') => Some("--backup"),
        "--envsubst" if looks_like_names(word) => Some("--envsubst"),
        _ => None,
    }
}

fn looks_like_names(word: &str) -> bool {
    let is_of_a_name =
        |letter: char| letter.is_ascii_uppercase() || letter.is_ascii_digit() || letter == '_';
    let name = word.strip_suffix('*').unwrap_or(word);
    word.starts_with('$') || word.contains(',') || name.chars().all(is_of_a_name)
}

/// Checks that a rewrite has its FILEs and a source of content, and that they are told apart.
pub fn check(args: &Args, typed: &[OsString]) -> Result<(), CliError> {
    if args.command.is_empty() && typed.last().is_some_and(|last| last == "--") {
        return Err(CliError::new("no command follows '--'").hint(THE_FORM));
    }
    check_has_file(args)?;
    check_command_among_files(args, typed)?;
    if args.only_copies() && args.from.is_none() {
        if !args.files_from.is_empty() {
            return Err(CliError::new("--files-from needs a command")
                .hint("rewrite --files-from LIST -- COMMAND [ARG]..."));
        }
        if io::stdin().is_terminal() {
            let hint = "rewrite FILE -- COMMAND, or COMMAND | rewrite FILE; see 'rewrite -h'";
            return Err(CliError::new("no command was given, and stdin is a terminal").hint(hint));
        }
    }
    if args.files.iter().any(|file| file == "-") && args.names_several() {
        return Err(CliError::new("'-' stands for stdin and stdout, so it must be the only FILE")
            .hint("a file of that name is ./-"));
    }
    Ok(())
}

fn check_has_file(args: &Args) -> Result<(), CliError> {
    // As with GNU envsubst, `rewrite --envsubst < template` prints the result.
    let may_stand_in_a_pipe =
        args.only_copies() || (args.envsubst.is_some() && !io::stdin().is_terminal());
    let has_file = !args.files.is_empty() || !args.files_from.is_empty();
    if has_file || (may_stand_in_a_pipe && args.from.is_none()) {
        return Ok(());
    }
    let mut hint = format!("{THE_FORM}, where a FILE of '-' means stdin and stdout");
    if matches!(&args.command[..], [_, .., last] if Path::new(last).symlink_metadata().is_ok()) {
        let list = "xargs and find -exec put the names last, where they belong to the command; \
                    pipe the list into: rewrite --files-from - -- COMMAND";
        hint = both(&hint, list);
    }
    Err(CliError::new("no FILE was given").hint(hint))
}

/// Without its `--`, a command's name is taken for a FILE, and its `-c` or `-e` for ours.
fn check_command_among_files(args: &Args, typed: &[OsString]) -> Result<(), CliError> {
    if args.files.len() < 2 || !args.command.is_empty() || args.envsubst.is_some() {
        return Ok(());
    }
    if args.only_copies() {
        let hint = file_before_command(&args.files).unwrap_or_else(|| {
            let command = program_among(&args.files[1..]).unwrap_or(&args.files[1]);
            dashes_before(command, typed)
        });
        return Err(CliError::new("several files were given, but no command").hint(hint));
    }
    let Some(program) = program_among(&args.files[1..]) else { return Ok(()) };
    // With `--create`, the user expects some FILEs to be missing.
    if args.create {
        return Ok(());
    }
    let as_a_file = quoted_path(Path::new(".").join(program));
    let hint = format!("{}; a new file of that name is {as_a_file}", dashes_before(program, typed));
    Err(CliError::new(format!("{} names a command and not a file", quoted(program))).hint(hint))
}

fn program_among(files: &[OsString]) -> Option<&OsString> {
    files.iter().find(|file| is_only_a_program(file.as_ref()))
}

/// The hint for `rewrite sort f`, if the FILEs have that form.
fn file_before_command(files: &[OsString]) -> Option<String> {
    let (file, command) = files.split_last()?;
    if !is_only_a_program(command.first()?.as_ref()) || !Path::new(file).exists() {
        return None;
    }
    let command: Vec<String> = command.iter().map(quoted).collect();
    Some(format!("the file comes first: rewrite {} -- {}", quoted_path(file), command.join(" ")))
}

/// The hint for `rewrite f sort`: the whole line, with `--` before `command`.
fn dashes_before(command: &OsString, typed: &[OsString]) -> String {
    let position = typed.iter().rposition(|word| word == command).unwrap_or(typed.len());
    let mut words: Vec<String> = typed.iter().map(quoted).collect();
    words.insert(position, "--".into());
    format!("put '--' before the command: rewrite {}", words.join(" "))
}

/// Whether no file has this name, but a command on `PATH` does.
pub fn is_only_a_program(word: &Path) -> bool {
    if word.symlink_metadata().is_ok() {
        return false;
    }
    word.to_str().is_some_and(|name| !name.contains(is_separator) && find_program(name).is_some())
}
