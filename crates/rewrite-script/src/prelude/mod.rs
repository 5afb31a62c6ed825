//! Runs any script behind a prelude: shell code that runs first, and makes failures show.
//!
//! The prelude travels in the variable `__rewrite_prelude`, and a short `eval` of that stands on the
//! script's first line. So the shell counts lines as the user does, and its messages stay right.
//!
//! For a shell that is not bash, the prelude is little more than `set -e -o pipefail`. For bash it is
//! put together from the files beside this one. Each goes only to a script that needs it, because
//! bash parses the prelude anew for every file:
//!
//! | File | Needed by | What it does |
//! |---|---|---|
//! | strict.bash | Every script | Sets the traps that see what `set -e` misses. Read this one first |
//! | traps.bash | A script that may set traps | Keeps our traps in place beside the script's |
//! | exit.bash | A script that may call `exit` | Keeps `exit` from hiding a failure |
//! | old.bash | Bash 3.2 | Makes up for what that version lacks |
//! | accept.sh | `--ok-exit NAME=CODE`, in any shell | Changes that program's status |
//! | startup.bash | A user who has set `BASH_ENV` | Runs that file before the rest, away from the script's streams |
//!
//! The shell never sees the comments in those files, since [`without_comments`] strips them. It
//! strips only whole lines, so no comment there may follow code on its line.

mod loops;

use std::ffi::{OsStr, OsString};

use crate::failure::NOTE_VARIABLE;
use crate::ok_exit::{self, ACCEPTED, OkExit};
use crate::shell::{CARRIER_VARIABLES, Code, Environment, Kind, RESERVED_FUNCTIONS, Shell};
use crate::syntax::Syntax;
use crate::sys;

/// Runs the prelude in bash. Its stderr is closed to keep it out of `set -x`.
const RUN_PRELUDE: &str = r#"{ eval "$__rewrite_prelude"; } 2>&-; "#;

/// Closes the group around a script. The first line break may be lost to a backslash at its end.
const END_OF_GROUP: &str = "\n\n}";

/// Follows a script that runs through `eval`, and does the same as the EXIT trap. Once `eval` has
/// returned, the script's last pipeline can no longer be seen.
const END_OF_EVAL: &str =
    "\n\n{ __rewrite_on_exit $? \"${PIPESTATUS[@]}\" \"$_\" && : \"$_\"; } 2>&-";

// Bash turns `set -e` off in a `${ cmd; }`, and runs no trap at its end. So we put a hook at either
// end, for the DEBUG trap to see:  ${ HOOK; { cmd; }; HOOK; }
// The opening goes before the commands, and the closing after the script's own brace.
const INLINE_OPENING: &str = r#" { __rewrite_inline $? "$_" && : "$_"; } 2>&-; { "#;
const INLINE_CLOSING: &str = r#"; { __rewrite_inline $? "$_" && : "$_"; } 2>&-; }"#;

/// The script and its prelude, for a shell that has `pipefail` but not bash's traps.
pub fn for_sh(script: &OsStr, syntax: &Syntax, ok_exit: &[OkExit]) -> Code {
    const RUN_SH_PRELUDE: &str = r#"eval "$__rewrite_prelude"; "#;
    let accepting = functions_that_accept_statuses(ok_exit);
    let prelude = format!(
        "unset {CARRIER_VARIABLES} __rewrite_prelude {NOTE_VARIABLE}; set -e -o pipefail\n{accepting}"
    );
    // As for bash, braces make the script one command. But that is parsed all at once, and an alias
    // applies only to lines that are parsed after it is defined.
    let text = if syntax.runs(&["alias"]) {
        surround(RUN_SH_PRELUDE, script, "")
    } else {
        surround(&format!("{{ {RUN_SH_PRELUDE}"), script, END_OF_GROUP)
    };
    Code { text, variables: vec![("__rewrite_prelude", prelude.into())] }
}

/// The script and its prelude, for bash.
///
/// After an expansion fails, as in `$((08))`, bash drops the rest of the command and goes on with the
/// next, even under `set -e`. So the script is put in braces, which make it one command. If it must
/// be parsed line by line, it runs through `eval` in a subshell instead, which such a failure ends.
pub fn for_bash(script: &OsStr, syntax: &Syntax, ok_exit: &[OkExit], shell: &Shell) -> Code {
    let script = match shell.kind {
        Kind::NewBash => with_inline_hooks(script, syntax),
        _ => script.to_owned(),
    };
    let startup_file = shell.environment.startup_file.as_deref();
    let mut code = match startup_file {
        Some(file) => code_to_run_startup_file(file, shell),
        None => Code::new(""),
    };
    let prelude = bash_prelude(&script, syntax, ok_exit, shell);
    code.variables.push(("__rewrite_prelude", prelude.into()));

    // Each of these may define an alias or set an option that changes how later lines are parsed.
    let must_parse_by_line =
        startup_file.is_some() || syntax.runs(&["alias", "shopt", "eval", "source", "."]);
    // Our last line must not complete a script that is cut short, or land in its here-document.
    if must_parse_by_line && syntax.is_whole {
        code.text.push(format!(r#"({RUN_PRELUDE}\builtin eval "$__rewrite_lines")"#));
        code.variables.push(("__rewrite_lines", surround("", &script, END_OF_EVAL)));
    } else {
        code.text.push(surround(&format!("{{ {RUN_PRELUDE}"), &script, END_OF_GROUP));
    }
    code
}

/// The code that runs `file`, which is the value of `BASH_ENV`, through startup.bash.
fn code_to_run_startup_file(file: &OsStr, shell: &Shell) -> Code {
    let is_quiet = if shell.starts_quietly(file) { "1" } else { "" };
    let unwanted = shell.environment.unwanted_variables.join(" ");
    let settings = format!(
        "__rewrite_is_quiet={is_quiet} __rewrite_reserved='{RESERVED_FUNCTIONS}' \
         __rewrite_unwanted='{unwanted}'"
    );
    // In braces it is parsed at once, before the file can define aliases.
    let startup = format!("{{ {settings}\n{}}}", without_comments(include_str!("startup.bash")));
    Code {
        text: r#"eval "$__rewrite_startup"; "#.into(),
        variables: vec![
            ("__rewrite_startup", startup.into()),
            ("__rewrite_startup_file", file.to_owned()),
        ],
    }
}

/// The value of `__rewrite_prelude` for bash.
fn bash_prelude(script: &OsStr, syntax: &Syntax, ok_exit: &[OkExit], shell: &Shell) -> String {
    let codes = ok_exit::codes_for_whole_script(ok_exit);
    let accepted: String = codes.iter().map(|code| format!("{code} ")).collect();
    let set_watch = code_to_set_watch(script, syntax, &shell.environment);
    let restore_posixly_correct = Environment::code_to_restore_posixly_correct();
    let checks = needed_checks(syntax, shell);
    let accepting = functions_that_accept_statuses(ok_exit);
    // An inherited `set -a` is off meanwhile, or it would export all our variables and functions.
    // The DEBUG trap comes last, so that it sees the script alone.
    format!(
        r#"__rewrite_exports=$-; set +a
unset {CARRIER_VARIABLES} __rewrite_prelude; export -n {NOTE_VARIABLE} __rewrite_lines
__rewrite_ok=' 0 {accepted}'
{set_watch}
{restore_posixly_correct}
{checks}{accepting}
[[ $__rewrite_exports != *a* ]] || set -a
trap "$__rewrite_DEBUG" DEBUG"#
    )
}

/// strict.bash, and those of its additions that this script needs in this shell.
fn needed_checks(syntax: &Syntax, shell: &Shell) -> String {
    let has_unread_code = syntax.hides_code() || shell.environment.adds_code_to(syntax);
    let mut parts = vec![include_str!("strict.bash")];
    if has_unread_code || syntax.runs(&["trap"]) {
        parts.push(include_str!("traps.bash"));
    }
    if has_unread_code || syntax.runs(&["exit"]) {
        parts.push(include_str!("exit.bash"));
    }
    if shell.kind == Kind::OldBash {
        parts.push(include_str!("old.bash"));
    }
    if shell.kind == Kind::NewBash {
        // A `${ cmd; }` that we do not see gets no hooks, and the option `inherit_errexit` serves
        // instead. But that also fails one in a condition, so a script that shows all of its own
        // goes without.
        let shows_inlines = syntax.has(|command| !command.inlines.is_empty());
        if shows_inlines {
            parts.push("shopt -u inherit_errexit");
        }
        if syntax.hides_code() || (has_unread_code && !shows_inlines) {
            parts.push("__rewrite_inherit_errexit");
        }
    }
    parts.into_iter().map(without_comments).collect()
}

/// The code that sets `__rewrite_watch`: the number of commands after which strict.bash takes off its
/// DEBUG trap. [`loops`] tells why it would, and when that is safe.
fn code_to_set_watch(script: &OsStr, syntax: &Syntax, environment: &Environment) -> String {
    const WATCH_TO_THE_END: &str = "__rewrite_watch=-1";
    // Without a loop, a script runs fewer commands than it has bytes, and its traps add a few. So a
    // process that has run this many for each byte must have reached a loop.
    const COMMANDS_PER_BYTE: usize = 4;

    if syntax.hides_code() || !loops::can_go_unwatched(syntax) {
        return WATCH_TO_THE_END.to_owned();
    }
    let mut code = format!("__rewrite_watch={}", COMMANDS_PER_BYTE * script.len());
    if environment.adds_code_to(syntax) {
        // Only the shell knows which of the names stand for code that we have not read.
        let commands = syntax.all_commands();
        let names = commands.iter().filter_map(|nested| nested.command.invocation().first());
        let names: Vec<&str> = names.map(|name| name.written.as_str()).collect();
        code += &format!(
            "; case $(builtin type -t -- {}) in *function* | *alias*) {WATCH_TO_THE_END} ;; esac",
            names.join(" ")
        );
    }
    code
}

/// The script with hooks around each `${ cmd; }` whose failure must end it.
fn with_inline_hooks(script: &OsStr, syntax: &Syntax) -> OsString {
    let mut hooks = Vec::new();
    for inline in syntax.untested_inlines() {
        hooks.push((inline.start, INLINE_OPENING));
        hooks.push((inline.end, INLINE_CLOSING));
    }
    // They go in from the end, so that the offsets of those still to come stay right.
    hooks.sort_unstable();
    let mut bytes = script.as_encoded_bytes().to_vec();
    for (offset, hook) in hooks.into_iter().rev() {
        bytes.splice(offset..offset, hook.bytes());
    }
    sys::os_string(&bytes).unwrap_or_else(|| script.to_owned())
}

/// Defines a function for each program of `--ok-exit NAME=CODE`, which runs it through accept.sh.
/// The code is empty if no program is named.
fn functions_that_accept_statuses(ok_exit: &[OkExit]) -> String {
    let mut functions = String::new();
    for name in ok_exit.iter().filter_map(|ok| ok.program.as_deref()) {
        let for_this_program = ok_exit.iter().filter(|ok| ok.program.as_deref() == Some(name));
        let codes: String = for_this_program.map(|ok| format!("{},", ok.code)).collect();
        // An alias of that name would be expanded in the function's definition.
        functions += &format!("unalias {name} 2>&- || :\n");
        functions += &format!("{name}() {{ __rewrite_run ,{codes} {name} \"$@\"; }}\n");
    }
    if functions.is_empty() {
        return String::new();
    }
    let runner = without_comments(include_str!("accept.sh"));
    format!("__rewrite_accepted={ACCEPTED}\n{runner}{functions}")
}

/// Shell code without its indentation, its empty lines and its lines of comment.
fn without_comments(code: &str) -> String {
    let mut stripped = String::new();
    for line in code.lines().map(str::trim_start) {
        if !line.is_empty() && !line.starts_with('#') {
            stripped.push_str(line);
            stripped.push('\n');
        }
    }
    stripped
}

fn surround(before: &str, script: &OsStr, after: &str) -> OsString {
    let mut text = OsString::from(before);
    text.push(script);
    text.push(after);
    text
}
