//! What the user can do about each error and warning.
//!
//! People paste hints without a second look, so following one must never lose data. A hint names
//! `--allow-empty`, `--ok-exit` or `--force` only where the lack of that option is the cause.

use std::env;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use rewrite_core::{Error, ErrorKind, FileState, Warning, WarningKind};
use rewrite_script::failure::ScriptFailure;
use rewrite_script::operands::Operands;

use crate::args::{Args, When, usage};
use crate::error::{Refusal, both};
use crate::quoting::quoted_path;
use crate::source::lists;
use crate::sys::{self, deadlock::Holder};

pub const NEEDS_EDIT: &str =
    "a tool that edits in place needs --edit, which gives it a path: rewrite -e FILE -- TOOL";
pub const OUTPUT_HELD_OPEN: &str =
    "if its output is not meant for the file, start it with '>/dev/null &'";
pub const NOT_RECORDED: &str =
    "the history lies in XDG_RUNTIME_DIR, or else in TMPDIR; REWRITE_UNDO=0 turns it off";
const NEEDS_A_FILE: &str =
    "pass --stdout=file, so that the command writes to a file and not to a pipe";
const NO_SHELL: &str = "no shell reads the command; for a pipeline or a quoted line, use -c SCRIPT";
const GREPS: [&str; 5] = ["grep", "egrep", "fgrep", "ggrep", "rg"];

pub fn for_error(error: &Error, args: &Args, failure: Option<&ScriptFailure>) -> Option<String> {
    if let Some(copy) = error.recovery_copy() {
        return Some(for_recovery(error, copy));
    }
    let file = error.path();
    let hint = match error.kind() {
        _ if error.file_state() == FileState::Unknown => {
            "find out what the file holds before you delete anything or run this again"
        }
        // Whatever else went wrong, this is what harmed the file.
        ErrorKind::Conflict | ErrorKind::Empty | ErrorKind::CommandFailed
            if !args.edit && args.operands().write_to(file, true) =>
        {
            "the script writes to the file itself, which rewrite cannot undo; check what \
             the file holds, and let the script only print the new content"
        }
        ErrorKind::Callback => std::error::Error::source(error)?.downcast_ref::<Refusal>()?.hint,
        ErrorKind::NotFound => for_missing_file(file, args)?,
        ErrorKind::Io => for_missing_directory(error, args)?,
        ErrorKind::NotAFile if args.from.is_some() && (file.is_dir() || !file.exists()) => {
            "to render into a directory, give --from the directory that holds the templates"
        }
        ErrorKind::NotAFile if file.is_dir() && args.names_several() => {
            "pass --text-only to skip directories, and all else that is not a text file"
        }
        ErrorKind::NotAFile if file.is_dir() => {
            "if it holds templates, use rewrite --from DIR OUT_DIR; \
             to change its files in place, name them, or list them for --files-from; \
             --text-only skips a directory"
        }
        ErrorKind::Symlink => "name the file behind the link, if you trust it",
        ErrorKind::UntrustedFile => {
            "its owner could read what you write; use a directory that only you can write"
        }
        ErrorKind::WriteProtected => {
            "pass --force to rewrite it all the same; if it is another user's, run as that user"
        }
        ErrorKind::CannotReplace if args.keep_inode.is_none() => {
            "pass --keep-inode=auto to write into the existing file"
        }
        ErrorKind::NowhereToStage => "set TMPDIR to a directory that can be written",
        ErrorKind::MetadataLoss if args.owner.is_some() => {
            "only root can give a file to another user, or to a group that you are not in"
        }
        ErrorKind::MetadataLoss if args.keep_inode.is_some() => "pass --force to accept the loss",
        ErrorKind::MetadataLoss => {
            "pass --keep-inode to write into the existing file, or --force to accept the loss"
        }
        ErrorKind::Empty => for_empty_content(file, args),
        ErrorKind::OutputCutOff => NEEDS_A_FILE,
        ErrorKind::CommandFailed | ErrorKind::CheckFailed | ErrorKind::ThenFailed
            if error.exit_status().and_then(sys::shell_status) == Some(141)
                && (args.shell.is_some() || error.kind() != ErrorKind::CommandFailed) =>
        {
            "141 means that a later stage stopped reading, as head does; \
             'sed -n 1,10p' reads to the end"
        }
        ErrorKind::Conflict => for_conflict(file, args)?,
        ErrorKind::ThenFailed if !error.file_changed() => {
            "what the script itself did is not undone; to see the content that it was given, \
             add --dry-run --diff"
        }
        ErrorKind::LockTimeout => "try again later, or with a longer --lock-timeout",
        ErrorKind::TimedOut => "allow it more time with --timeout",
        ErrorKind::CommandNotFound if args.edit && !args.has_program() => {
            "set EDITOR to an editor that is installed"
        }
        ErrorKind::CommandNotFound | ErrorKind::CommandNotRunnable => {
            return for_command_that_cannot_start(args.command.first()?.as_ref(), error.kind());
        }
        ErrorKind::CommandFailed => return for_failed_command(error, args, failure),
        _ => return None,
    };
    Some(hint.into())
}

fn for_recovery(error: &Error, copy: &Path) -> String {
    let (copy, file) = (quoted_path(copy), quoted_path(error.path()));
    let (restore, remove) = if env::consts::OS == "windows" {
        // PowerShell would decode the bytes on their way through `>`.
        let remove = format!("del {copy}");
        (format!("cmd /c copy /b {copy} {file}, and then: {remove}"), remove)
    } else {
        // With `<`, the shell does not empty the file unless it could open the copy.
        (format!("cat < {copy} > {file} && rm {copy}"), format!("rm {copy}"))
    };
    match error.file_state() {
        FileState::Unknown => format!("look at the file first; if it is missing: {restore}"),
        FileState::New if error.kind() == ErrorKind::Conflict => format!(
            "the file and the copy may each hold something that the other lacks, so merge them \
             before you delete the copy; to see the difference: diff {copy} {file}"
        ),
        FileState::Mixed if error.file_changed() => format!("restore it with: {restore}"),
        _ => both(
            format!("restore it with: {restore}"),
            format!("or keep the file as it is, with: {remove}"),
        ),
    }
}

/// The command that undoes a rewrite whose old file is at `copy`.
pub fn for_kept_copy(file: &Path, copy: &Path, args: &Args) -> String {
    // A rename also gives the file back to a program that still writes to it.
    let is_the_old_file =
        copy.file_name().is_some_and(|it| it.to_string_lossy().starts_with(".rewrite-"))
            && args.keep_inode.is_none();
    let command = if is_the_old_file && env::consts::OS != "windows" {
        // A rename onto a symlink would replace the link.
        let real = file.canonicalize().ok().filter(|_| file.is_symlink());
        format!("mv {} {}", quoted_path(copy), quoted_path(real.as_deref().unwrap_or(file)))
    } else {
        let in_place = if args.keep_inode.is_some() { " --keep-inode" } else { "" };
        format!("rewrite{in_place} --from {} {}", quoted_path(copy), quoted_path(file))
    };
    format!("to undo this run: {command}")
}

pub fn for_recorded(file: Option<&Path>) -> String {
    // Without sudo, the command would look into the user's own history.
    let is_under_sudo = env::var_os("SUDO_USER").is_some() && sys::private::is_root();
    let sudo = if is_under_sudo { "sudo " } else { "" };
    let file = file.map(|file| format!(" {}", quoted_path(file))).unwrap_or_default();
    format!("to undo this run: {sudo}rewrite --undo{file}")
}

fn is_grep(program: &Path) -> bool {
    program.file_stem().is_some_and(|name| GREPS.iter().any(|grep| name == *grep))
}

/// With this option grep prints nothing, whether or not it selects a line.
fn is_quiet(operands: &Operands) -> bool {
    operands.has_short_option('q') || operands.has_any(&["--quiet", "--silent"])
}

fn seems_to_edit(file: &Path, args: &Args) -> bool {
    let operands = args.operands();
    args.command_names(file)
        || operands.cover(file)
        || operands.has_in_place_option()
        || operands.has_any(&["fmt", "format"])
}

fn for_empty_content(file: &Path, args: &Args) -> &'static str {
    let operands = args.operands();
    let input = args.from.as_deref().map_or(file, Path::new);
    let is_only_grep = args.command.first().is_some_and(|program| is_grep(program.as_ref()));
    let grep_selected_a_line = is_only_grep && args.ok_exit.is_empty();
    let has_grep = operands.has_program(is_grep);
    let only_checks = operands.has_any(&["--check", "--diff"])
        || operands.has_subcommand(&["check", "empty", "lint", "validate"])
        || is_quiet(operands);
    if args.edit && args.has_program() {
        "the tool emptied its copy, as '>' onto its own input does; for a filter, leave out --edit"
    } else if !args.edit && !args.has_program() && args.takes_stdin() && !sys::stdin_is_null() {
        "the command before the pipe may have failed, which a pipe does not show; \
         run it as rewrite FILE -c 'COMMAND'"
    } else if args.from.is_some() && input.metadata().is_ok_and(|it| it.is_file() && it.len() == 0)
    {
        "the input that --from names is empty; to empty the file too, pass --allow-empty"
    } else if !is_only_grep && args.ok_exit.iter().any(|ok| ok.program.is_none()) {
        "a failure may have passed for success; accept a status from one program alone, \
         as in --ok-exit grep=1"
    } else if has_grep && is_quiet(operands) {
        "grep prints no lines when it is told to be quiet; leave out -q"
    } else if has_grep && (grep_selected_a_line || hides_lines_of(input, operands)) {
        "grep prints no lines of a file that it takes for binary; give it -a"
    } else if operands.has_any(&["--stdin-filename", "--stdin-filepath"]) {
        "a formatter may print nothing for a file that it is told to exclude, or only to check; \
         leave that file or that option out"
    } else if !has_grep && !args.edit && seems_to_edit(file, args) {
        NEEDS_EDIT
    } else if operands.output_elsewhere() && !(has_grep && operands.has_any(&["-o"])) {
        "the command sends its output elsewhere; it must print the new content to stdout"
    } else if only_checks {
        "the command seems only to check its input; to save a file only if it passes, \
         run that command with --check SCRIPT"
    } else {
        "make sure that the command prints its result; \
         only if the file should lose all of its content, pass --allow-empty"
    }
}

/// Whether grep, with these arguments, would take `input` for binary and print none of its lines.
fn hides_lines_of(input: &Path, operands: &Operands) -> bool {
    // Opening a FIFO again would wait for a writer.
    !operands.has_short_option('a')
        && !operands.has_any(&["--text"])
        && input.is_file()
        && is_binary(input)
}

/// Looks at the start of the file, as grep does before it prints anything.
fn is_binary(file: &Path) -> bool {
    let mut start = Vec::new();
    let read = File::open(file).and_then(|file| file.take(128 << 10).read_to_end(&mut start));
    let is_invalid = std::str::from_utf8(&start).is_err_and(|error| error.error_len().is_some());
    read.is_ok() && (start.contains(&0) || is_invalid)
}

fn for_failed_command(
    error: &Error,
    args: &Args,
    failure: Option<&ScriptFailure>,
) -> Option<String> {
    if args.command.iter().any(|word| word == "|") {
        return Some(NO_SHELL.into());
    }
    let (program, status) = match args.command.first() {
        Some(program) => (Path::new(program).file_name()?.to_str()?, error.exit_status()?.code()?),
        None => failure?.only_program()?,
    };
    if !is_grep(program.as_ref()) || status != 1 || args.edit || is_quiet(args.operands()) {
        return None;
    }
    // A misspelt pattern selects no line either. With this option alone, the file is still safe.
    Some(format!(
        "{program} exits with 1 when it selects no line; --ok-exit {program}=1 accepts that"
    ))
}

fn for_conflict(file: &Path, args: &Args) -> Option<&'static str> {
    let operands = args.operands();
    if args.edit {
        return (operands.name(file) || operands.write_to(file, false)).then_some(
            "the command names the file, so it changed that and not the copy; \
             leave the name out, since --edit passes the path of the copy",
        );
    }
    let check_names_it = || {
        let check = args.check.as_deref().map(Operands::of_script);
        check.is_some_and(|it| it.name(file) || it.write_to(file, false))
    };
    Some(if args.command_names(file) || operands.edit_a_tree_with(file) {
        "the command probably changed the file itself; such a tool needs --edit, \
         which gives it a path: rewrite -e FILE -- TOOL"
    } else if check_names_it() {
        "the check names the file, and may have changed it; let it work on \"$1\""
    } else if args.reads_old_content() || args.append {
        "run it again if another program made that change; if the command did, it needs --edit"
    } else {
        "look at that change first, because another run would replace it"
    })
}

fn has_directory(file: &Path) -> bool {
    file.parent().is_none_or(|directory| Path::new(".").join(directory).is_dir())
}

fn for_missing_directory(error: &Error, args: &Args) -> Option<&'static str> {
    let source = std::error::Error::source(error)?.downcast_ref::<io::Error>()?;
    if source.kind() != io::ErrorKind::NotFound || args.parents {
        None
    } else if !has_directory(error.path()) {
        Some("pass --parents if its directory should be created")
    } else {
        let is_missing = !args.backup_directory()?.exists();
        is_missing.then_some("pass --parents if the backup's directory should be created")
    }
}

pub fn for_odd_line(path: &Path, args: &Args) -> Option<&'static str> {
    let is_from_lines = !args.files_from.is_empty() && !args.null;
    if is_from_lines { lists::explain_odd_line(path) } else { None }
}

fn for_missing_file(path: &Path, args: &Args) -> Option<&'static str> {
    let is_listed = !args.files_from.is_empty() && !args.files.iter().any(|file| path == file);
    if let Some(hint) = for_odd_line(path, args) {
        Some(hint)
    } else if usage::is_only_a_program(path)
        && args.command.iter().any(|word| Path::new(word).is_file())
    {
        Some("the file comes first: rewrite FILE -- COMMAND")
    } else if path.to_string_lossy().contains(['*', '?']) {
        Some("if that is a pattern, it matched nothing or was not expanded")
    } else if is_listed && !args.text_only {
        // `--create` would bring a deleted file back, empty.
        Some("pass --text-only to skip a listed file that is missing, and all that is not text")
    } else if is_listed || args.no_create {
        None
    } else if has_directory(path) || args.parents {
        Some("pass --create if it should be created")
    } else {
        Some("pass --create --parents if it should be created, along with its directory")
    }
}

fn for_command_that_cannot_start(command: &Path, kind: ErrorKind) -> Option<String> {
    let name = command.to_string_lossy();
    let is_path = name.contains(std::path::is_separator);
    let hint = match kind {
        ErrorKind::CommandNotFound if !command.is_file() && name.contains(' ') => NO_SHELL,
        ErrorKind::CommandNotFound if !command.is_file() => {
            name.contains('=').then_some("set a variable in front of 'rewrite', or with 'env'")?
        }
        ErrorKind::CommandNotFound if is_path => {
            "it exists, but its interpreter does not; check its #! line, which must not end in CRLF"
        }
        ErrorKind::CommandNotFound => {
            let here = quoted_path(Path::new(".").join(command));
            return Some(format!("for the one in this directory, write {here}"));
        }
        _ if !is_path || !command.is_file() => return None,
        _ if sys::is_program(command) => {
            "if it is a script, start it with a line such as #!/bin/sh"
        }
        _ => return Some(format!("make it executable with: chmod +x {}", quoted_path(command))),
    };
    Some(hint.into())
}

pub fn for_deadlock(holder: Holder) -> &'static str {
    match holder {
        Holder::Rewrite => {
            "a rewrite of the same file cannot run inside another; \
             to apply two filters, use rewrite FILE -c 'FIRST | SECOND'"
        }
        Holder::AnotherProgram => {
            "a program that started this one, such as flock, has locked the file; rewrite takes \
             that lock itself, so leave that program out, or let it lock another file"
        }
    }
}

pub fn for_waiting(path: &Path) -> Option<&'static str> {
    let outer = Path::new(&env::var_os("REWRITE_FILE")?).canonicalize().ok()?;
    (outer == path.canonicalize().ok()?).then_some(
        "this was started inside a rewrite of the same file, which holds the lock until it ends",
    )
}

pub fn for_warning(warning: &Warning, args: &Args) -> Option<&'static str> {
    match warning.kind() {
        WarningKind::HardLinks if args.keep_inode != Some(When::Auto) => {
            Some("--keep-inode keeps hard links together")
        }
        WarningKind::OpenForWriting if args.keep_inode.is_none() => {
            match warning.writer_appends() {
                Some(true) => Some(
                    "--keep-inode writes in place, so that the program's output still arrives; \
                 a busy log is a job for rotation",
                ),
                _ => Some("stop the program first, or have it open the file again"),
            }
        }
        WarningKind::NotAppending => {
            Some("have the program open the file again; if it appends, as with '>>', this is safe")
        }
        WarningKind::OutputMayBeCutOff => Some(NEEDS_A_FILE),
        _ => None,
    }
}
