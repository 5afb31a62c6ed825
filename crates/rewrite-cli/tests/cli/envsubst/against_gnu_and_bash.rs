//! `--envsubst` beside GNU envsubst and bash, on seeded random templates.

use std::ffi::OsStr;
use std::io::Write;
use std::os::unix::ffi::OsStrExt;
use std::process::Command;

use fastrand::Rng;
use rewrite_testkit::{Finished, Run};

use crate::support::Sandbox;

const SET: [(&str, &[u8]); 5] =
    [("A", b"x"), ("AB", b"$A ${A}"), ("_a1", b"}\n\\\xff"), ("EMPTY", b""), ("b", b" * ")];

/// Enough to fill the renderer's buffer several times, with a reference at nearly every byte.
const MANY_PARTS: usize = 120_000;

fn pick<'a>(random: &mut Rng, choices: &[&'a str]) -> &'a str {
    choices[random.usize(..choices.len())]
}

fn set_name(random: &mut Rng) -> &'static str {
    SET[random.usize(..SET.len())].0
}

fn with_variables(mut command: Command) -> Command {
    command.envs(SET.map(|(name, value)| (name, OsStr::from_bytes(value))));
    command.env_remove("NO").env_remove("BASH_ENV");
    command
}

/// Feeds `template` in pieces, each once the last is read, so that reads end at random points.
fn ours(random: &mut Rng, option: &str, template: &str) -> Finished {
    let sandbox = Sandbox::empty();
    let mut running = with_variables(sandbox.rewrite(&["--from", "-", "-", option])).start();
    let (mut stdin, mut rest) = (running.child.stdin.take().unwrap(), template.as_bytes());
    while !rest.is_empty() {
        let piece = random.usize(1..=rest.len().min(3 + template.len() / 50));
        stdin.write_all(&rest[..piece]).unwrap();
        rest = &rest[piece..];
        while rustix::io::ioctl_fionread(&stdin).is_ok_and(|unread| unread > 0) {
            assert!(running.child.try_wait().unwrap().is_none(), "{:?}", running.finish());
            std::thread::sleep(std::time::Duration::from_micros(50));
        }
    }
    drop(stdin);
    running.finish()
}

#[track_caller]
fn assert_agree(seed: u64, template: &str, ours: &Finished, theirs: &Finished) {
    let start = &template[..template.len().min(300)];
    let context = format!("seed {seed}: {start:?}: {} {}", ours.stderr, theirs.stderr);
    assert_eq!(ours.status.success(), theirs.status.success(), "{context}");
    assert!(!ours.status.success() || ours.stdout == theirs.stdout, "{context}");
}

#[test]
#[ignore = "needs envsubst"]
fn plain_references_give_the_bytes_of_gnu_envsubst() {
    for seed in 0..100 {
        let mut random = Rng::with_seed(seed);
        let parts = if seed < 4 { MANY_PARTS } else { random.usize(..12) };
        let text = [" ", "\r\n", "{", "}", "'", "\"", "\\", "-", ":", "$1", "$ ", "$(", "${}", "."];
        let template: String = (0..parts)
            .map(|_| match random.u8(..4) {
                0 => format!("${}", set_name(&mut random)),
                1 => {
                    format!("${{{}}}{}", set_name(&mut random), pick(&mut random, &["", "B", "1"]))
                }
                _ => pick(&mut random, &text).into(),
            })
            .collect();
        let mut gnu = with_variables(Command::new("envsubst"));
        let mut option = String::from("--envsubst");
        if seed % 2 == 1 {
            let names = "$A ${_a1}";
            option += &format!("={names}");
            gnu.arg(names);
        }
        let theirs = gnu.feed(&template).succeeds();
        assert_agree(seed, &template, &ours(&mut random, &option, &template), &theirs);
    }
}

/// Templates that mean the same in a here-document: no quotes, backslashes or other expansions.
///
/// Bash does not pair the braces in a word. So `<` and `>` stand for a pair here, which we get as
/// braces and bash gets from two variables.
struct Grammar {
    random: Rng,
    may_fail: bool,
    /// Whether a `$NAME` that is not set must fail, as it does in bash.
    is_strict: bool,
    /// `=` assigns in bash, so each use gets a name of its own.
    assigned: usize,
    /// Whether a default or a message has had a line break. Nothing else here deserves a warning.
    is_in_doubt: bool,
}

impl Grammar {
    fn new(seed: u64) -> Self {
        let (random, may_fail, is_strict) = (Rng::with_seed(seed), seed > 1, seed % 2 == 1);
        Self { random, may_fail, is_strict, assigned: 0, is_in_doubt: false }
    }

    fn word(&mut self, parts: usize, depth: usize) -> String {
        (0..parts).map(|_| self.part(depth)).collect()
    }

    fn part(&mut self, depth: usize) -> String {
        let random = &mut self.random;
        let set = set_name(random);
        let any = if random.u8(..3) == 0 { "NO" } else { set };
        let colon = pick(random, &["", ":"]);
        let parts = random.usize(..4);
        let (name, sign) = match random.u8(..if depth < 5 { 12 } else { 5 }) {
            0..=2 => return pick(random, &[" ", "\n", "-", ":", "+", "?", "=", "/a", ".1"]).into(),
            3 => return format!("${}", if self.may_fail && self.is_strict { any } else { set }),
            4 => return format!("${{{}}}", if self.may_fail { any } else { set }),
            5 => (if self.may_fail { any } else { "A" }.into(), "?"),
            6 => {
                self.assigned += 1;
                (if random.bool() { format!("NO{}", self.assigned) } else { "A".into() }, "=")
            }
            7 | 8 => return format!("<{}>", self.word(parts, depth + 1)),
            _ => (any.into(), pick(random, &["-", "+"])),
        };
        let mut word = self.word(parts, depth + 1);
        if word.contains('\n') {
            self.is_in_doubt |= sign != "+";
            // A `}` on the first line of a longer word would close it.
            word.insert(0, '\n');
        }
        format!("${{{name}{colon}{sign}{word}}}")
    }
}

#[test]
fn operators_and_braces_give_the_bytes_of_bash_and_fail_where_it_does() {
    let (mut failures, mut warnings) = (0, 0);
    for seed in 0..200 {
        let mut grammar = Grammar::new(seed);
        let pattern = grammar.word(if grammar.may_fail { 5 } else { MANY_PARTS / 4 }, 0) + "\n";
        let document = pattern.replace('<', "${L}").replace('>', "${R}");
        let sandbox = Sandbox::with("script", format!("L={{ R=}}\ncat <<END\n{document}END\n"));
        let theirs = with_variables(sandbox.command("bash")).args(["-u", "script"]).run();

        let template = pattern.replace('<', "{").replace('>', "}");
        let strict = pick(&mut grammar.random, &["--envsubst=*", "--envsubst=A*,NO*,E*,_*,b"]);
        let option = if grammar.is_strict { strict } else { "--envsubst" };
        let ours = ours(&mut grammar.random, option, &template);
        assert_agree(seed, &template, &ours, &theirs);

        if ours.status.success() {
            assert_eq!(
                !ours.stderr.is_empty(),
                grammar.is_in_doubt,
                "seed {seed}: {}",
                ours.stderr
            );
            warnings += usize::from(grammar.is_in_doubt);
        } else {
            assert!(grammar.may_fail);
            failures += 1;
        }
    }
    assert!((20..130).contains(&failures), "{failures} failures try one side too little");
    assert!((10..60).contains(&warnings), "{warnings} warnings try one side too little");
}
