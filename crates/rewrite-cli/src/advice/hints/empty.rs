//! Hints for an empty result.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use rewrite_script::operands::Operands;

use crate::advice::Advisor;
use crate::advice::hints::NEEDS_EDIT;
use crate::advice::hints::command::{is_grep, is_quiet};
use crate::sys;

pub(super) fn seems_to_edit(file: &Path, advisor: &Advisor) -> bool {
    let operands = advisor.look_up_operands();
    advisor.command_names(file)
        || operands.cover(file)
        || operands.has_in_place_option()
        || operands.has_any(&["fmt", "format"])
}

pub(super) fn for_empty_content(file: &Path, advisor: &Advisor) -> &'static str {
    let plan = &*advisor.plan;
    let operands = advisor.look_up_operands();
    let input = plan.input_path().unwrap_or(file);
    let is_only_grep =
        plan.producer.command_name().is_some_and(|program| is_grep(program.as_ref()));
    let grep_selected_a_line = is_only_grep && plan.commands.ok_exit.is_empty();
    let has_grep = operands.has_program(is_grep);
    let only_checks = operands.has_any(&["--check", "--diff"])
        || operands.has_subcommand(&["check", "empty", "lint", "validate"])
        || is_quiet(operands);
    if plan.producer.is_edit() && plan.producer.program().is_some() {
        "the tool emptied its copy, as '>' onto its own input does; for a filter, leave out --edit"
    } else if !plan.producer.is_edit()
        && plan.producer.program().is_none()
        && plan.input.is_stdin()
        && !sys::stdin_is_null()
    {
        "the command before the pipe may have failed, which a pipe does not show; \
         run it as rewrite FILE -c 'COMMAND'"
    } else if plan.input_path().is_some()
        && input.metadata().is_ok_and(|it| it.is_file() && it.len() == 0)
    {
        "the input that --from names is empty; to empty the file too, pass --allow-empty"
    } else if !is_only_grep && plan.commands.ok_exit.iter().any(|ok| ok.program.is_none()) {
        "a failure may have passed for success; accept a status from one program alone, \
         as in --ok-exit grep=1"
    } else if has_grep && is_quiet(operands) {
        "grep prints no lines when it is told to be quiet; leave out -q"
    } else if has_grep && (grep_selected_a_line || hides_lines_of(input, operands)) {
        "grep prints no lines of a file that it takes for binary; give it -a"
    } else if operands.has_any(&["--stdin-filename", "--stdin-filepath"]) {
        "a formatter may print nothing for a file that it is told to exclude, or only to check; \
         leave that file or that option out"
    } else if !has_grep && !plan.producer.is_edit() && seems_to_edit(file, advisor) {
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
pub(super) fn hides_lines_of(input: &Path, operands: &Operands) -> bool {
    // Opening a FIFO again would wait for a writer.
    !operands.has_short_option('a')
        && !operands.has_any(&["--text"])
        && input.is_file()
        && is_binary(input)
}

/// Looks at the start of the file, as grep does before it prints anything.
pub(super) fn is_binary(file: &Path) -> bool {
    let mut start = Vec::new();
    let read = File::open(file).and_then(|file| file.take(128 << 10).read_to_end(&mut start));
    let is_invalid = std::str::from_utf8(&start).is_err_and(|error| error.error_len().is_some());
    read.is_ok() && (start.contains(&0) || is_invalid)
}
