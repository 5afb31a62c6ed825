//! Telling when bash's DEBUG trap can be taken off.
//!
//! Even an empty DEBUG trap doubles the time of a `while read` loop. Ours is there for pipelines
//! and substitutions, so a long loop with neither in or after it has no need of it.

use crate::syntax::{Command, End, Syntax};

/// Whether a process that is in or past a loop starts no further pipeline or substitution.
/// The answer holds only for a script that [hides no code](Syntax::hides_code).
pub fn can_go_unwatched(syntax: &Syntax) -> bool {
    let all = syntax.all();
    let is_a_loop = |command: &Command| command.has_keyword(&["while", "until", "for"]);
    let Some(first_loop) = all.iter().position(|(_, it)| is_a_loop(it)) else { return false };
    // A trap that is set later would replace ours unnoticed.
    if all[first_loop..].iter().any(|(_, it)| it.runs(&["trap"])) {
        return false;
    }
    // A function or a trap can run inside the loop, wherever it is written.
    let defines_code = syntax.has(|it| it.has_keyword(&["function"]) || it.runs(&["trap"]));
    let mut rest = all[if defines_code { 0 } else { first_loop }..].to_vec();
    let ends: Vec<_> = (0..rest.len()).filter(|at| rest[*at].1.has_keyword(&["done"])).collect();
    if let [end] = ends[..] {
        // In `done | sort` and `done < <(ls)`, the other commands start before the loop does.
        let (depth, mut is_piped) = (rest[end].0, true);
        let started = rest[end..].iter().take_while(|(its_depth, command)| {
            *its_depth > depth
                || (*its_depth == depth
                    && std::mem::replace(&mut is_piped, command.end == End::Pipe))
        });
        rest.drain(end..end + started.count());
    }
    rest.iter().all(|(_, command)| command.end != End::Pipe && !command.has_substitution)
}

#[cfg(test)]
mod tests {
    use super::Syntax;

    fn can_go_unwatched(script: &str) -> bool {
        let syntax = Syntax::of(script.as_ref());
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
