//! The way on from each error and warning.

use rewrite_core::{Error, ErrorKind, FileState, Warning, WarningKind};

use crate::args::{Args, When};
use crate::complaint::quoted;

pub fn for_error(error: &Error, args: &Args) -> Option<String> {
    if let Some(copy) = error.recovery_copy() {
        let (copy, file) = (quoted(copy), quoted(error.path()));
        let restore = format!("cat {copy} > {file} && rm {copy}");
        return Some(match error.file_state() {
            FileState::Mixed => format!("restore it with: {restore}"),
            _ => format!(
                "restore it with: {restore}\n  hint: or keep the file as it is, with: rm {copy}"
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
    let hint = match error.kind() {
        ErrorKind::NotFound if !args.no_create => "pass --create if it should be created",
        ErrorKind::Symlink => "name the file behind the link, if you trust it",
        ErrorKind::WriteProtected => "pass --force to rewrite it all the same",
        ErrorKind::CannotReplace if args.keep_inode.is_none() => {
            "pass --keep-inode=auto to write into the existing file"
        }
        ErrorKind::NowhereToStage => "set TMPDIR to a folder that can be written",
        ErrorKind::MetadataLoss if args.keep_inode.is_some() => "pass --force to accept the loss",
        ErrorKind::MetadataLoss => {
            "pass --keep-inode to write into the existing file, or --force to accept the loss"
        }
        ErrorKind::Empty => "pass --allow-empty if it should become empty",
        ErrorKind::Conflict if filters && edits_in_place() => {
            "if the command changes the file itself, run it with --edit"
        }
        ErrorKind::Conflict if !args.edit => "run it again, to start from what the file holds now",
        ErrorKind::LockTimeout => "try again later, or with a longer --lock-timeout",
        ErrorKind::TimedOut => "allow it more time with --timeout",
        ErrorKind::CommandNotFound
            if args.command.first().is_some_and(|name| name.to_string_lossy().contains(' ')) =>
        {
            "no shell reads the command; for a pipeline or a quoted line, use -c SCRIPT"
        }
        ErrorKind::CommandNotFound if args.edit && !args.has_program() => {
            "set EDITOR to an editor that is installed"
        }
        ErrorKind::CommandFailed if status == Some(1) && is_grep() => {
            "grep exits with 1 when it prints no line; --ok-exit 1 --allow-empty accepts that"
        }
        _ => return None,
    };
    Some(hint.into())
}

pub fn for_warning(warning: &Warning, args: &Args) -> Option<&'static str> {
    match warning.kind() {
        WarningKind::HardLinks if args.keep_inode != Some(When::Auto) => {
            Some("--keep-inode keeps hard links together")
        }
        _ => None,
    }
}
