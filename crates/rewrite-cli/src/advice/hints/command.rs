//! Hints about the command.

use std::path::Path;

use crate::advice::Advisor;
use crate::quoting::quoted_path;
use crate::sys::{self};
use rewrite_core::{Error, ErrorKind};
use rewrite_script::failure::ScriptFailure;
use rewrite_script::operands::Operands;

pub(super) const NO_SHELL: &str =
    "no shell reads the command; for a pipeline or a quoted line, use -c SCRIPT";
pub(super) const GREPS: [&str; 5] = ["grep", "egrep", "fgrep", "ggrep", "rg"];

pub(super) fn is_grep(program: &Path) -> bool {
    program.file_stem().is_some_and(|name| GREPS.iter().any(|grep| name == *grep))
}

/// With this option grep prints nothing, whether or not it selects a line.
pub(super) fn is_quiet(operands: &Operands) -> bool {
    operands.has_short_option('q') || operands.has_any(&["--quiet", "--silent"])
}

pub(super) fn for_failed_command(
    error: &Error,
    advisor: &Advisor,
    failure: Option<&ScriptFailure>,
) -> Option<String> {
    let plan = &*advisor.plan;
    if plan.producer.command_words().iter().any(|word| word == "|") {
        return Some(NO_SHELL.into());
    }
    let (program, status) = match plan.producer.command_name() {
        Some(program) => (Path::new(program).file_name()?.to_str()?, error.exit_status()?.code()?),
        None => failure?.only_program()?,
    };
    if !is_grep(program.as_ref())
        || status != 1
        || plan.producer.is_edit()
        || is_quiet(advisor.look_up_operands())
    {
        return None;
    }
    // A misspelt pattern selects no line either. With this option alone, the file is still safe.
    Some(format!(
        "{program} exits with 1 when it selects no line; --ok-exit {program}=1 accepts that"
    ))
}

pub(super) fn for_conflict(file: &Path, advisor: &Advisor) -> Option<&'static str> {
    let plan = &*advisor.plan;
    let operands = advisor.look_up_operands();
    if plan.producer.is_edit() {
        return (operands.name(file) || operands.write_to(file, false)).then_some(
            "the command names the file, so it changed that and not the copy; \
             leave the name out, since --edit passes the path of the copy",
        );
    }
    let check_names_it = || {
        let check = plan.review.check.as_deref().map(Operands::of_script);
        check.is_some_and(|it| it.name(file) || it.write_to(file, false))
    };
    Some(if advisor.command_names(file) || operands.edit_a_tree_with(file) {
        "the command probably changed the file itself; such a tool needs --edit, \
         which gives it a path: rewrite -e FILE -- TOOL"
    } else if check_names_it() {
        "the check names the file, and may have changed it; let it work on \"$1\""
    } else if plan.input == crate::plan::Input::OldContent || plan.content.append {
        "run it again if another program made that change; if the command did, it needs --edit"
    } else {
        "look at that change first, because another run would replace it"
    })
}

pub(super) fn for_command_that_cannot_start(command: &Path, kind: ErrorKind) -> Option<String> {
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
