//! Reads a script into commands and words, as bash would. Nothing else looks at a script's text.
//!
//! The lexer expands nothing, checks no grammar, and accepts any bytes. It has no errors: if a quote,
//! a bracket or a here-document is left open, it clears [`Syntax::is_whole`] and goes on. Its
//! callers then assume the worst, and the shell reports the mistake in its own words.
//!
//! It works by recursive descent, in three layers:
//!
//! | Module | Reads |
//! |---|---|
//! | [`commands`] | Lists of commands: operators, keywords, redirections and here-documents |
//! | [`words`] | One word: quotes, backslashes and patterns |
//! | [`expansions`] | What a `$` or a backquote begins. A substitution holds a list of commands again |
//!
//! All three add what they find to the one [`Command`] that is being read, and move one [`Cursor`].

mod commands;
mod cursor;
mod expansions;
mod words;

use std::ffi::OsStr;
use std::mem::take;

use self::cursor::Cursor;
use crate::syntax::{Command, Syntax};

/// How deeply constructs may nest. This bounds our stack, and no script that a person wrote comes
/// near it.
const DEEPEST: usize = 64;

pub fn read(script: &OsStr) -> Syntax {
    read_bytes(script.as_encoded_bytes())
}

fn read_bytes(script: &[u8]) -> Syntax {
    // A line break follows the script when it runs, and takes a last backslash with it.
    let script = [script, b"\n"].concat();
    let mut lexer = Lexer {
        script: &script,
        input: Cursor::new(&script),
        depth: 0,
        command: Command::default(),
        parameters: Vec::new(),
        is_whole: true,
    };
    let commands = lexer.command_list(None);
    Syntax { commands, parameters: lexer.parameters, is_whole: lexer.is_whole }
}

struct Lexer<'a> {
    script: &'a [u8],
    /// What is left to read. It lies in `script`, or in a copy from which quoting was taken off.
    input: Cursor<'a>,
    /// How many constructs are open around the cursor.
    depth: usize,
    /// The command that is being read.
    command: Command,
    /// Becomes [`Syntax::parameters`].
    parameters: Vec<String>,
    /// Becomes [`Syntax::is_whole`].
    is_whole: bool,
}

/// The bracket that ends a group or a substitution.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Closer {
    Parenthesis,
    Brace,
}

impl Lexer<'_> {
    /// How far into the script the cursor is. `None` if it is in a copy, or at the very end.
    fn offset(&self) -> Option<usize> {
        let position = self.input.rest().as_ptr();
        if !self.script.as_ptr_range().contains(&position) {
            return None;
        }
        Some(position.addr() - self.script.as_ptr().addr())
    }

    /// Runs `read` one level of nesting deeper. Every recursion of the lexer must pass through here.
    /// Past the limit, the rest of the input is given up.
    fn nested<T: Default>(&mut self, read: impl FnOnce(&mut Self) -> T) -> T {
        if self.depth == DEEPEST {
            self.input = Cursor::new(&[]);
            self.is_whole = false;
            return T::default();
        }
        self.depth += 1;
        let result = read(self);
        self.depth -= 1;
        result
    }

    /// Runs `read` on `text` in place of the input, and adds what it finds to the current command.
    /// This is for text that the shell reads a second time, such as the inside of backquotes.
    fn within<T: Default>(&mut self, text: &[u8], read: impl FnOnce(&mut Lexer<'_>) -> T) -> T {
        // `text` may not live as long as our own input, so it takes a second lexer.
        let mut inner = Lexer {
            script: self.script,
            input: Cursor::new(text),
            depth: self.depth,
            command: take(&mut self.command),
            parameters: take(&mut self.parameters),
            is_whole: self.is_whole,
        };
        let result = inner.nested(read);
        self.command = inner.command;
        self.parameters = inner.parameters;
        self.is_whole = inner.is_whole;
        result
    }
}

#[cfg(test)]
mod tests {
    use super::read_bytes;
    use crate::syntax::Nested;

    /// The words of each command, with a `>` for each level at which it lies inside another.
    fn outline(script: &str) -> String {
        let syntax = read_bytes(script.as_bytes());
        assert!(syntax.is_whole, "{script}");
        let commands =
            syntax.all_commands().into_iter().filter(|nested| !nested.command.words.is_empty());
        let shown = commands.map(|Nested { depth, command }| {
            let words: Vec<_> = command.words.iter().map(|word| word.value()).collect();
            ">".repeat(depth) + &String::from_utf8(words.join(&b',')).unwrap()
        });
        shown.collect::<Vec<_>>().join(" / ")
    }

    #[test]
    fn it_finds_the_commands_and_nothing_else() {
        for (script, commands) in [
            ("awk '$2 > $1' | sort", "awk,$2 > $1 / sort"),
            (r#"<f A=1 sort "a b" c\ d>>"$1" 2>&1 # ; x"#, "sort,a b,c d"),
            ("a#b \\\n c &&\n\n d", "a#b,c / d"),
            (r#"echo "$(cat "a;b)")" `x \`y\`` <(z)"#, "echo,$,$,$ / >cat,a;b) / >x,$ / >>y / >z"),
            (r#"a ${b:-"}" $(c)} ${#d} ${e} $'\'' f"#, "a,$,$,$e,$',f / >c"),
            ("a $((1 << (2))) $((b); c); ((d << 1)); ((e); f)", "a,$,$ / >b / >c / e / f"),
            ("cat <<A <<-'B'; c\nit's $(d)\nA\n\t$(e)\n\tB\nf", "cat / >d / c / f"),
            ("a $(case b in (c|d) e ;; f) g ;& h) ;; esac) i", "a,$,i / >e / >g"),
            ("if ! a; then b; elif [[ c < d && e =~ (f|g) ]]; then time -p h; fi", "a / b / h"),
            ("for a in b c; do d; done; for e do f; done; for ((;;)) { g; }", "d / f / g"),
            ("a() { b; }; function c { d; }; function e() (f)", "b / d / f"),
            ("a=(b # it's\n $(c)) d; e @(f|g) !(h)", "d / >c / e,@$,!$"),
            ("a ${ b; { c; }; }d ${| e; }", "a,$d,$ / >b / >c / >e"),
            (
                "trap 'a; b' EXIT; builtin eval c '| d'",
                "trap,a; b,EXIT / >a / >b / builtin,eval,c,| d / >c / >d",
            ),
            ("echo if { done } ]]", "echo,if,{,done,},]]"),
        ] {
            assert_eq!(outline(script), commands, "{script}");
        }
    }

    #[test]
    fn it_tells_a_script_that_is_cut_short() {
        let scripts =
            "a |,a &&\n,a ||,'a,\"a,`a,$(a,${a,${ a,$((1,(a,a),{ a;,a >,a <<B\nc,[[ a,$'a\\'";
        for script in scripts.split(',').chain([&*"$(".repeat(50_000)]) {
            assert!(!read_bytes(script.as_bytes()).is_whole, "{script:.20}");
        }
    }

    #[test]
    fn only_what_the_shell_expands_is_a_parameter() {
        let script = r#"awk '$1' "\$2" $3 "${4:-$5}" $((PIPESTATUS[0])) # $6
            trap 'echo $?' EXIT; for a; do :; done"#;
        assert_eq!(
            read_bytes(script.as_bytes()).parameters,
            ["3", "4", "5", "PIPESTATUS", "?", "@"]
        );
    }

    #[test]
    fn it_reads_any_bytes_to_their_end() {
        let parts = "$ ( ) (( { } ${ [ [[ ]] ' \" ` \\ < << <<- > | & ; ;; # = ! a 1 é \n \t \
            case in esac for do eval trap function";
        let parts: Vec<_> =
            parts.split(' ').map(str::as_bytes).chain([&b" "[..], b" ", b"\xff"]).collect();
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..20_000 {
            let chosen = (0..random.usize(..24)).map(|_| parts[random.usize(..parts.len())]);
            let script = chosen.collect::<Vec<_>>().concat();
            for inline in read_bytes(&script).untested_inlines() {
                assert!(script[inline].ends_with(b"}"), "{}", script.escape_ascii());
            }
        }
    }
}
