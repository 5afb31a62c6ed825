//! Telling from a script's text when bash's DEBUG trap can be taken off.
//!
//! Even an empty DEBUG trap doubles the time of a `while read` loop. Ours is there for pipelines
//! and substitutions, so a long loop with neither in or after it has no need of it.
//!
//! This is no parser. In doubt the trap stays, and where it goes `pipefail` takes its place.

/// After this many commands, a process of the script is in or past a loop, and starts
/// no further pipeline or substitution. `None` if that cannot be said.
pub fn commands_to_watch(script: &str) -> Option<usize> {
    let starts_a_command = |at: usize| {
        let before = script[..at].trim_end_matches([' ', '\t']);
        let ends = [";", "&", "|", "{", "(", ")", "!", "\n", "if", "then", "else", "do"];
        before.is_empty() || ends.iter().any(|end| before.ends_with(end))
    };
    // A dot runs another script, except where it is an argument, as in `jq .`.
    if has_word(script, &["eval", "source", "alias"])
        || positions(script, &["."]).any(starts_a_command)
    {
        return None;
    }
    let first_loop = positions(script, &["while", "until", "for"]).next()?;
    // A function or a trap can run inside the loop, wherever it is written.
    let defines_code =
        has_word(script, &["function", "trap"]) || script.replace(' ', "").contains("()");
    let rest = &script[if defines_code { 0 } else { first_loop }..];
    let (inside, after) = match positions(rest, &["done"]).collect::<Vec<_>>()[..] {
        // In `done | sort` and `done < <(ls)`, the other commands start before the loop does.
        [end] => {
            let after = &rest[end..];
            let next = [";", "\n", "&", "||"].iter().filter_map(|it| after.find(it)).min();
            (&rest[..end], &after[next.unwrap_or(after.len())..])
        }
        _ => (rest, ""),
    };
    // A trap that is set later would replace ours unnoticed.
    let is_plain = !needs_watching(inside)
        && !needs_watching(after)
        && !has_word(&script[first_loop..], &["trap"]);
    // Without a loop, a script runs fewer commands than it has bytes, and its traps add a few.
    is_plain.then_some(4 * script.len())
}

pub fn has_word(script: &str, words: &[&str]) -> bool {
    positions(script, words).next().is_some()
}

/// Where each of `words` stands on its own.
fn positions<'a>(code: &'a str, words: &'a [&str]) -> impl Iterator<Item = usize> + 'a {
    let all = code.split(|letter: char| letter.is_whitespace() || ";&|()`<>".contains(letter));
    let offset = move |word: &str| word.as_ptr().addr() - code.as_ptr().addr();
    all.filter(|word| words.contains(word)).map(offset)
}

fn needs_watching(code: &str) -> bool {
    // A bar that no command follows is text, as in IFS='|' and printf '%s|%s'.
    let text = ["||", "|'", "|%", "|\" ", "|\\#", "$(("];
    let code = text.iter().fold(code.to_owned(), |code, text| code.replace(text, " "));
    ["|", "$(", "<(", ">(", "`"].iter().any(|sign| code.contains(sign))
}

#[cfg(test)]
mod tests {
    use super::commands_to_watch;

    #[test]
    fn a_loop_that_starts_nothing_needs_no_watching() {
        for script in [
            r#"while IFS= read -r line; do echo "$line"; done"#,
            "set -eu\nwhile read -r a\ndo\n  [[ $a ]] || continue\n  n=$((n + 1))\ndone\necho $n >&2",
            r#"sort | while IFS='|' read -r a b; do printf '%s|%s\n' "$b" "$a"; done | uniq"#,
            "while read -r a; do case $a in ''|'#'*) ;; *) echo $a ;; esac; done < <(jq . | sort)",
            "show() { echo $1; }; while read -r a; do show $a; done",
            "day=$(date); for ((n = 0; n < 9; n++)); do echo $day; done",
            "trap 'rm -f part' EXIT; while read -r a; do echo $a; done",
        ] {
            assert!(commands_to_watch(script).is_some(), "{script}");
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
            "while read a; do awk '\n' | sort | awk '\n'; done",
            r#"while read a; do echo \" | sort \"; done"#,
            "while read a; do case $a in x) sort | head ;; y) ;; esac; done",
        ] {
            assert_eq!(commands_to_watch(script), None, "{script}");
        }
    }
}
