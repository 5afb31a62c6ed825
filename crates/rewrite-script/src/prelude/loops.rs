//! Tells when bash's DEBUG trap can be taken off.
//!
//! Even an empty DEBUG trap doubles the time of a `while read` loop. Ours is there for pipelines
//! and substitutions, so a long loop with neither in or after it has no need of it. The prelude then
//! counts the commands, and takes the trap off once there have been so many that it must be in a loop.

use crate::syntax::{Command, End, Nested, Syntax};

/// Whether the script has a loop, and a process that is in or past one starts no further pipeline or
/// substitution. The answer holds only for a script that [hides no code](Syntax::hides_code).
pub fn can_go_unwatched(syntax: &Syntax) -> bool {
    let mut commands = syntax.all_commands();
    let begins_a_loop =
        |nested: &Nested<'_>| nested.command.has_keyword(&["while", "until", "for"]);
    let Some(first_loop) = commands.iter().position(begins_a_loop) else {
        return false;
    };
    // A trap that is set later would replace ours unnoticed.
    if commands[first_loop..].iter().any(|nested| nested.command.runs(&["trap"])) {
        return false;
    }
    // What stands before the loop has run by then, unless it defines a function or a trap. Those can
    // run inside the loop, wherever they are written.
    let defines_code =
        syntax.has(|command| command.has_keyword(&["function"]) || command.runs(&["trap"]));
    if !defines_code {
        commands.drain(..first_loop);
    }
    // In `done | sort` and `done < <(ls)`, the other commands start before the loop does. That is of
    // no help if there is a second loop, which may run earlier.
    if let Some(done) = end_of_only_loop(&commands) {
        let count = pipeline_len(&commands[done..]);
        commands.drain(done..done + count);
    }
    !commands.iter().any(|nested| needs_watching(nested.command))
}

fn needs_watching(command: &Command) -> bool {
    command.end == End::Pipe || command.has_substitution
}

/// The index of the command that has `done`, if there is exactly one.
fn end_of_only_loop(commands: &[Nested<'_>]) -> Option<usize> {
    let ends_a_loop = |nested: &Nested<'_>| nested.command.has_keyword(&["done"]);
    let first = commands.iter().position(ends_a_loop)?;
    if commands[first + 1..].iter().any(ends_a_loop) { None } else { Some(first) }
}

/// How many of `commands` make up the first one, the stages that it feeds, and all that is inside those.
fn pipeline_len(commands: &[Nested<'_>]) -> usize {
    let Some(first) = commands.first() else {
        return 0;
    };
    let mut has_next_stage = true;
    for (index, nested) in commands.iter().enumerate() {
        if nested.depth > first.depth {
            continue;
        }
        if nested.depth < first.depth || !has_next_stage {
            return index;
        }
        has_next_stage = nested.command.end == End::Pipe;
    }
    commands.len()
}

#[cfg(test)]
mod tests {
    use crate::lexer;

    fn can_go_unwatched(script: &str) -> bool {
        let syntax = lexer::read(script.as_ref());
        !syntax.hides_code() && super::can_go_unwatched(&syntax)
    }

    #[test]
    fn a_loop_that_starts_nothing_needs_no_watching() {
        for script in [
            r#"while IFS= read -r line; do echo "$line"; done"#,
            "set -eu\nwhile read -r a\ndo\n  [[ $a ]] || continue\n  n=$((n + 1))\ndone\necho $n >&2",
            r#"sort | while IFS='|' read -r a b; do printf '%s|%s\n' "$b" "$a"; done | uniq"#,
            "while read -r a; do case $a in ''|'#'*) ;; *) echo $a ;; esac; done < <(jq . | sort)",
            "show() { echo $1; }; while read -r a; do show $a; done",
            r#"while read -r a; do echo "$a | alias" '$(a)' # `a`
            done"#,
            "day=$(date); for ((n = 0; n < 9; n++)); do echo $day; done",
            "trap 'rm -f part' EXIT; while read -r a; do echo $a; done",
        ] {
            assert!(can_go_unwatched(script), "{script}");
        }
    }

    #[test]
    fn anything_else_is_watched_to_its_end() {
        for script in [
            "sort | uniq",
            "while read a; do echo $a | rev; done",
            r#"while read a; do echo "$(rev $a)"; done"#,
            "while read a; do echo `rev $a`; done",
            "while read a; do :; done; trap 'exit 0' EXIT",
            "while read a; do :; done; sort | head",
            "while read a; do :; done\nsort | head",
            "while read a; do :; done; for a in 1; do :; done | head",
            "top() { sort | head; }; while read a; do :; done; top",
            "trap 'sort | head' EXIT; while read a; do :; done",
            "while read a; do eval 'sort | head'; done",
            "while read a; do . part; done",
            "while read a; do cat <<END; done\n$(rev $a)\nEND",
            "while read a; do echo ${ rev $a; }; done",
            "while read a; do echo a |'sort'; done",
            "while read a; do awk '\n' | sort | awk '\n'; done",
            r#"while read a; do echo \" | sort \"; done"#,
            "while read a; do case $a in x) sort | head ;; y) ;; esac; done",
        ] {
            assert!(!can_go_unwatched(script), "{script}");
        }
    }
}
