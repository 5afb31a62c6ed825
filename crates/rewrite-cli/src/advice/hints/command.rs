//! Hints about the user's command: it cannot start, it has failed, or it changed the file itself.
//!
//! These go by the command's words, which cannot show all that it does. So a hint that is not sure
//! says so.

use std::path::Path;

use rewrite_core::{Error, ErrorKind};
use rewrite_script::failure::{CUT_OFF, ScriptFailure};
use rewrite_script::operands::Operands;

use crate::advice::Advisor;
use crate::plan::{Input, Plan};
use crate::quoting::quoted_path;
use crate::sys;

const NO_SHELL: &str = "no shell reads the command; for a pipeline or a quoted line, use -c SCRIPT";
const GREPS: [&str; 5] = ["grep", "egrep", "fgrep", "ggrep", "rg"];

pub fn for_not_found(plan: &Plan) -> Option<String> {
    if plan.producer.is_edit() && plan.producer.program().is_none() {
        return Some("set EDITOR to an editor that is installed".into());
    }
    let command = Path::new(plan.producer.command_name()?);
    let name = command.to_string_lossy();
    if !command.is_file() {
        return if name.contains(' ') {
            Some(NO_SHELL.into())
        } else if name.contains('=') {
            Some("set a variable in front of 'rewrite', or with 'env'".into())
        } else {
            None
        };
    }
    if name.contains(std::path::is_separator) {
        let hint = "it exists, but its interpreter does not; check its #! line, which must not end in CRLF";
        return Some(hint.into());
    }
    let here = quoted_path(Path::new(".").join(command));
    Some(format!("for the one in this directory, write {here}"))
}

pub fn for_not_runnable(plan: &Plan) -> Option<String> {
    let command = Path::new(plan.producer.command_name()?);
    if !command.to_string_lossy().contains(std::path::is_separator) || !command.is_file() {
        return None;
    }
    if sys::is_program(command) {
        Some("if it is a script, start it with a line such as #!/bin/sh".into())
    } else {
        Some(format!("make it executable with: chmod +x {}", quoted_path(command)))
    }
}

/// Whether a script of `-c`, `--check` or `--then` failed because a pipe in it was closed early.
pub fn is_script_cut_off(error: &Error, plan: &Plan) -> bool {
    let is_of_a_script = match error.kind() {
        ErrorKind::CommandFailed => plan.producer.is_script(),
        ErrorKind::CheckFailed | ErrorKind::ThenFailed => true,
        _ => false,
    };
    is_of_a_script && error.exit_status().and_then(sys::shell_status) == Some(CUT_OFF)
}

pub fn for_failure(
    error: &Error,
    advisor: &Advisor,
    script_failure: Option<&ScriptFailure>,
) -> Option<String> {
    let producer = &advisor.plan.producer;
    if producer.command_words().iter().any(|word| word == "|") {
        return Some(NO_SHELL.into());
    }
    let (program, status) = match producer.command_name() {
        Some(name) => (Path::new(name).file_name()?.to_str()?, error.exit_status()?.code()?),
        None => script_failure?.only_program()?,
    };
    let selected_no_line = is_grep(program.as_ref()) && status == 1;
    if !selected_no_line || producer.is_edit() || is_quiet(advisor.look_up_operands()) {
        return None;
    }
    // A misspelt pattern selects no line either. But this option alone cannot empty the file.
    Some(format!(
        "{program} exits with 1 when it selects no line; --ok-exit {program}=1 accepts that"
    ))
}

fn is_grep(program: &Path) -> bool {
    program.file_stem().is_some_and(|name| GREPS.iter().any(|grep| name == *grep))
}

/// With this option grep prints nothing, whether or not it selects a line.
fn is_quiet(operands: &Operands) -> bool {
    operands.has_short_option('q') || operands.has_any(&["--quiet", "--silent"])
}

/// Whether a filter's script sends output to `file`, by its name or as `$1`.
pub fn writes_to_the_file(file: &Path, advisor: &Advisor) -> bool {
    !advisor.plan.producer.is_edit() && advisor.look_up_operands().writes_to(file, true)
}

/// The file has changed during the run. The first question is whether the run's own command did it.
pub fn for_conflict(file: &Path, advisor: &Advisor) -> Option<&'static str> {
    let plan = &*advisor.plan;
    let operands = advisor.look_up_operands();
    if plan.producer.is_edit() {
        let hint = "the command names the file, so it changed that and not the copy; \
                    leave the name out, since --edit passes the path of the copy";
        return if reaches_past_the_copy(operands, file) { Some(hint) } else { None };
    }
    if advisor.command_names(file) || operands.may_edit_in_place(file) {
        return Some(
            "the command probably changed the file itself; such a tool needs --edit, \
             which gives it a path: rewrite -e FILE -- TOOL",
        );
    }
    if let Some(check) = &plan.review.check {
        if reaches_past_the_copy(&Operands::of_script(check), file) {
            return Some(
                "the check names the file, and may have changed it; let it work on \"$1\"",
            );
        }
    }
    // Another run keeps the other change only if it builds on the old content.
    if plan.input == Input::OldContent || plan.content.append {
        Some(
            "run it again if another program made that change; if the command did, it needs --edit",
        )
    } else {
        Some("look at that change first, because another run would replace it")
    }
}

/// Whether a command whose `$1` is a copy still names the real `file`, or writes to it.
fn reaches_past_the_copy(operands: &Operands, file: &Path) -> bool {
    operands.names_file(file) || operands.writes_to(file, false)
}
