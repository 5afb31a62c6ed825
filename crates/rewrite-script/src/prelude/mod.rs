//! The code that runs before and around a script. Each part goes only to a script that needs it.

mod loops;

use std::ffi::{OsStr, OsString};

use super::ok_exit::{ACCEPTED, OkExit, codes_for};
use super::shell::environment::{Environment, RESERVED_FUNCTIONS};
use super::shell::{CARRIERS, Kind, Shell};
use super::syntax::Syntax;
use crate::sys;

/// It stands on the script's first line, so that the shell counts lines as the user does.
const OPENING: &str = r#"{ eval "$__rewrite_prelude"; } 2>&-; "#;
/// The same as the EXIT trap. Once `eval` has returned, the last pipeline can no longer be seen.
const LAST_LINE: &str =
    "\n\n{ __rewrite_on_exit $? \"${PIPESTATUS[@]}\" \"$_\" && : \"$_\"; } 2>&-";
/// These go around the commands of a `${ cmd; }`, whose own brace then closes the first group.
/// Bash turns `set -e` off in there, and runs no trap at its end.
const INLINE_OPENING: &str = r#" { __rewrite_inline $? "$_" && : "$_"; } 2>&-; { "#;
const INLINE_CLOSING: &str = r#"; { __rewrite_inline $? "$_" && : "$_"; } 2>&-; }"#;

/// What a shell is started with.
#[derive(Debug, Default)]
pub struct Code {
    /// The argument of `-c`.
    pub text: OsString,
    pub variables: Vec<(&'static str, OsString)>,
}

pub fn for_sh(script: &OsStr, syntax: &Syntax, ok_exit: &[OkExit]) -> Code {
    let accepting = accept_by_name(ok_exit);
    let prelude = format!(
        "unset {CARRIERS} __rewrite_prelude __rewrite_note; set -e -o pipefail\n{accepting}"
    );
    let opening = r#"eval "$__rewrite_prelude"; "#;
    let text = if syntax.runs(&["alias"]) {
        concatenate(opening, script, "")
    } else {
        concatenate(&format!("{{ {opening}"), script, "\n\n}")
    };
    Code { text, variables: vec![("__rewrite_prelude", prelude.into())] }
}

/// After an expansion fails, as in `$((08))`, bash drops the rest of the command and goes on
/// with the next, even under `set -e`. So the script becomes one command. If it must be parsed
/// line by line, it runs in a subshell instead, which such a failure ends.
pub fn for_bash(script: &OsStr, syntax: &Syntax, ok_exit: &[OkExit], shell: &Shell) -> Code {
    let environment = &shell.environment;
    let script = match shell.kind {
        Kind::NewBash => with_inline_hooks(script, syntax),
        _ => script.to_owned(),
    };
    let prelude = strict(&script, syntax, ok_exit, shell.kind, environment);
    let mut code =
        Code { text: OsString::new(), variables: vec![("__rewrite_prelude", prelude.into())] };
    if let Some(file) = &environment.startup_file {
        let is_quiet = if shell.starts_quietly(file) { "1" } else { "" };
        let startup = format!(
            "__rewrite_is_quiet={is_quiet} __rewrite_reserved='{RESERVED_FUNCTIONS}' __rewrite_unwanted='{}'\n{}",
            environment.unwanted,
            without_comments(include_str!("startup.bash")),
        );
        // In braces it is parsed at once, before the file can define aliases.
        code.variables.push(("__rewrite_startup", format!("{{ {startup}}}").into()));
        code.variables.push(("__rewrite_startup_file", file.clone()));
        code.text.push(r#"eval "$__rewrite_startup"; "#);
    }
    let has_other_lines = environment.startup_file.is_some()
        || syntax.runs(&["alias", "shopt", "eval", "source", "."]);
    // Our last line must not complete a script that is cut short, or land in its here-document.
    if has_other_lines && syntax.is_whole {
        code.text.push(format!(r#"({OPENING}\builtin eval "$__rewrite_lines")"#));
        code.variables.push(("__rewrite_lines", concatenate("", &script, LAST_LINE)));
    } else {
        code.text.push(concatenate(&format!("{{ {OPENING}"), &script, "\n\n}"));
    }
    code
}

fn strict(
    script: &OsStr,
    syntax: &Syntax,
    ok_exit: &[OkExit],
    kind: Kind,
    environment: &Environment,
) -> String {
    let hides_code = syntax.hides_code() || environment.adds_code_to(syntax);
    let ok: String = codes_for(ok_exit, None).iter().map(|code| format!("{code} ")).collect();
    let watch = watching_code(script, syntax, environment);
    let restoring = Environment::restoring_code();
    // A `${ cmd; }` that we do not see gets no hooks. The option serves instead, though it also
    // fails one in a condition, so a script that shows all of its own is spared.
    let has_inlines = syntax.has(|command| !command.inlines.is_empty());
    let may_hide_inlines = syntax.hides_code() || (hides_code && !has_inlines);
    let parts = [
        (true, include_str!("strict.bash")),
        (hides_code || syntax.runs(&["trap"]), include_str!("traps.bash")),
        (hides_code || syntax.runs(&["exit"]), include_str!("exit.bash")),
        (kind == Kind::OldBash, include_str!("old.bash")),
        (kind == Kind::NewBash && has_inlines, "shopt -u inherit_errexit"),
        (kind == Kind::NewBash && may_hide_inlines, "__rewrite_inherit_errexit"),
    ];
    let parts = parts.iter().filter(|(is_needed, _)| *is_needed);
    let parts: String = parts.map(|(_, part)| without_comments(part)).collect();
    let accepting = accept_by_name(ok_exit);
    // The DEBUG trap comes last, so that it sees the script alone.
    format!(
        r#"__rewrite_exports=$-; set +a
unset {CARRIERS} __rewrite_prelude; export -n __rewrite_note __rewrite_lines
__rewrite_ok=' 0 {ok}'
{watch}
{restoring}
{parts}{accepting}
[[ $__rewrite_exports != *a* ]] || set -a
trap "$__rewrite_DEBUG" DEBUG"#
    )
}

/// Sets how many commands need the DEBUG trap.
fn watching_code(script: &OsStr, syntax: &Syntax, environment: &Environment) -> String {
    let always = "__rewrite_watch=-1";
    if syntax.hides_code() || !loops::can_go_unwatched(syntax) {
        return always.into();
    }
    // Without a loop, a script runs fewer commands than it has bytes, and its traps add a few.
    let mut code = format!("__rewrite_watch={}", 4 * script.len());
    if environment.adds_code_to(syntax) {
        // Only the shell knows which of the names stand for code that we have not read.
        let names =
            syntax.all().into_iter().filter_map(|(_, command)| command.invocation().first());
        let names: Vec<_> = names.map(|name| &*name.written).collect();
        code += &format!(
            "; case $(builtin type -t -- {}) in *function* | *alias*) {always} ;; esac",
            names.join(" ")
        );
    }
    code
}

fn with_inline_hooks(script: &OsStr, syntax: &Syntax) -> OsString {
    let inlines = syntax.untested_inlines().into_iter();
    let mut hooks: Vec<_> =
        inlines.flat_map(|it| [(it.start, INLINE_OPENING), (it.end, INLINE_CLOSING)]).collect();
    hooks.sort_unstable();
    let mut bytes = script.as_encoded_bytes().to_vec();
    for (at, hook) in hooks.into_iter().rev() {
        bytes.splice(at..at, hook.bytes());
    }
    sys::os_string(&bytes).unwrap_or_else(|| script.into())
}

/// Sends each program of `--ok-exit NAME=CODE` through a function, which changes that status.
fn accept_by_name(ok_exit: &[OkExit]) -> String {
    let named = || ok_exit.iter().filter_map(|ok| Some((ok.program.as_deref()?, ok.code)));
    let function = |(name, _)| {
        let codes = named().filter(|(other, _)| *other == name);
        let codes: String = codes.map(|(_, code)| format!("{code},")).collect();
        format!("unalias {name} 2>&- || :\n{name}() {{ __rewrite_run ,{codes} {name} \"$@\"; }}\n")
    };
    let functions: String = named().map(function).collect();
    if functions.is_empty() {
        return functions;
    }
    format!(
        "__rewrite_accepted={ACCEPTED}\n{}{functions}",
        without_comments(include_str!("accept.sh"))
    )
}

fn without_comments(code: &str) -> String {
    let lines = code.lines().map(str::trim_start);
    lines
        .filter(|line| !line.is_empty() && !line.starts_with('#'))
        .flat_map(|line| [line, "\n"])
        .collect()
}

fn concatenate(before: &str, script: &OsStr, after: &str) -> OsString {
    [before.as_ref(), script, after.as_ref()].into_iter().collect()
}
