//! The way on from each error and warning.

use std::env;
use std::path::Path;

use rewrite_core::{Error, ErrorKind, FileState, Warning, WarningKind, printable};

use crate::args::{Args, When, usage};
use crate::report::script::ScriptFailure;
use crate::sys;
use crate::terminal::error::quoted;

const NO_SHELL: &str = "no shell reads the command; for a pipeline or a quoted line, use -c SCRIPT";

pub fn for_error(error: &Error, args: &Args, failure: Option<&ScriptFailure>) -> Option<String> {
    if let Some(copy) = error.recovery_copy() {
        let (restore, remove) = if env::consts::OS == "windows" {
            // PowerShell would decode the bytes on their way through `>`.
            let (copy, file) = (printable(copy), printable(error.path()));
            let remove = format!(r#"del "{copy}""#);
            (format!(r#"cmd /c copy /b "{copy}" "{file}", and then: {remove}"#), remove)
        } else {
            let (copy, file) = (quoted(copy), quoted(error.path()));
            // With `<`, the shell does not empty the file unless it could open the copy.
            (format!("cat < {copy} > {file} && rm {copy}"), format!("rm {copy}"))
        };
        return Some(match error.file_state() {
            FileState::Mixed if error.file_changed() => format!("restore it with: {restore}"),
            _ => format!(
                "restore it with: {restore}\n  hint: or keep the file as it is, with: {remove}"
            ),
        });
    }
    let status = error.exit_status().and_then(|status| status.code());
    let filters = args.has_program() && !args.edit;
    let words = || args.command.iter().chain(&args.shell).map(|word| word.to_string_lossy());
    let is_grep = || {
        words()
            .any(|text| text.split_whitespace().any(|word| word.ends_with("grep") || word == "rg"))
    };
    let edits_in_place = || {
        args.placeholder.is_some()
            || words().any(|word| word.starts_with("-i") || word == "-w" || word == "-pi")
    };
    let names_the_file = || args.command.iter().any(|word| word == error.path().as_os_str());
    let hint = match error.kind() {
        ErrorKind::NotFound => for_missing_file(error.path(), args)?,
        ErrorKind::NotAFile if error.path().is_dir() => {
            "name the files in it, or list them for --files-from"
        }
        ErrorKind::Symlink => "name the file behind the link, if you trust it",
        ErrorKind::WriteProtected => {
            "pass --force to rewrite it all the same; if it is another user's, run as that user"
        }
        ErrorKind::CannotReplace if args.keep_inode.is_none() => {
            "pass --keep-inode=auto to write into the existing file"
        }
        ErrorKind::NowhereToStage => "set TMPDIR to a directory that can be written",
        ErrorKind::MetadataLoss if args.keep_inode.is_some() => "pass --force to accept the loss",
        ErrorKind::MetadataLoss => {
            "pass --keep-inode to write into the existing file, or --force to accept the loss"
        }
        ErrorKind::Empty if filters && edits_in_place() && !is_grep() => {
            "a tool that edits in place needs --edit; --allow-empty would empty the file"
        }
        ErrorKind::Empty => "pass --allow-empty if it should become empty",
        ErrorKind::Conflict if filters && (edits_in_place() || names_the_file()) => {
            "if the command changes the file itself, run it with --edit"
        }
        ErrorKind::Conflict if !args.edit => "run it again, to start from what the file holds now",
        ErrorKind::LockTimeout => "try again later, or with a longer --lock-timeout",
        ErrorKind::TimedOut => "allow it more time with --timeout",
        ErrorKind::CommandNotFound if args.edit && !args.has_program() => {
            "set EDITOR to an editor that is installed"
        }
        ErrorKind::CommandNotFound | ErrorKind::CommandNotRunnable => {
            return for_command_that_cannot_start(args.command.first()?.as_ref(), error.kind());
        }
        ErrorKind::CommandFailed if args.command.iter().any(|word| word == "|") => NO_SHELL,
        ErrorKind::CommandFailed if args.shell.is_some() => match failure?.only_program()? {
            ("grep", 1) => {
                "grep exits with 1 when it prints no line; --ok-exit grep=1 accepts that"
            }
            _ => return None,
        },
        ErrorKind::CommandFailed if status == Some(1) && is_grep() => {
            "grep exits with 1 when it prints no line; --ok-exit 1 --allow-empty accepts that"
        }
        _ => return None,
    };
    Some(hint.into())
}

fn for_missing_file(path: &Path, args: &Args) -> Option<&'static str> {
    let name = path.to_string_lossy();
    let has_directory =
        path.parent().is_none_or(|directory| Path::new(".").join(directory).is_dir());
    if !args.files_from.is_empty() && name.starts_with('"') && name.ends_with('"') {
        Some("the list has this name in quotes; make it with 'git ls-files -z', and pass -0")
    } else if usage::is_only_a_program(path)
        && args.command.iter().any(|word| Path::new(word).is_file())
    {
        Some("the file comes first: rewrite FILE -- COMMAND")
    } else if name.contains(['*', '?']) {
        Some("if that is a pattern, it matched nothing or was not expanded")
    } else {
        (has_directory && !args.no_create).then_some("pass --create if it should be created")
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
            "it exists, but its interpreter does not; check its #! line, for a CRLF too"
        }
        ErrorKind::CommandNotFound => {
            let here = quoted(Path::new(".").join(command));
            return Some(format!("for the one in this directory, write {here}"));
        }
        _ if !is_path || !command.is_file() => return None,
        _ if sys::is_program(command) => {
            "if it is a script, start it with a line such as #!/bin/sh"
        }
        _ => return Some(format!("make it executable with: chmod +x {}", quoted(command))),
    };
    Some(hint.into())
}

pub fn for_waiting(path: &Path) -> Option<&'static str> {
    let outer = Path::new(&env::var_os("REWRITE_FILE")?).canonicalize().ok()?;
    (outer == path.canonicalize().ok()?).then_some(
        "this runs inside a rewrite of the same file, which holds the lock until it ends",
    )
}

pub fn for_warning(warning: &Warning, args: &Args) -> Option<&'static str> {
    match warning.kind() {
        WarningKind::HardLinks if args.keep_inode != Some(When::Auto) => {
            Some("--keep-inode keeps hard links together")
        }
        _ => None,
    }
}
