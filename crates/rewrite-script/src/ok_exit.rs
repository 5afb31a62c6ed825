//! The values of `--ok-exit`: a status that counts as success, from any program or from one.
//!
//! The case in mind is grep, which exits with 1 when it selects no line. `--ok-exit 1` accepts that
//! status from every command, and `--ok-exit grep=1` from grep alone.
//!
//! Where we know which command a status came from, we only compare the two. Behind a prelude we do
//! not, so there a function of the program's name changes its status: see prelude/accept.sh.

use std::ffi::OsStr;
use std::fmt;
use std::path::Path;

use crate::syntax::Command;
use crate::sys;

/// Behind the prelude for bash, a named program's accepted status becomes this one. It still fails a
/// condition, but unlike the original it cannot be mistaken for another program's.
pub(crate) const ACCEPTED: i32 = 213;

/// The shell's own grammar, and the builtins that our checks are made of. No function may have one
/// of these names.
const SHELL_WORDS: &str = "break builtin case command continue declare do done elif else esac eval \
    exec exit export fi for function if in local return select set shift shopt then time trap \
    umask unset until while";

/// `CODE`, or `NAME=CODE`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct OkExit {
    /// The only program that may exit with `code`. `None` stands for every command.
    pub program: Option<String>,
    pub code: i32,
}

impl OkExit {
    /// Parses one item of the comma-separated list.
    pub fn parse(text: &str) -> Result<Self, &'static str> {
        let (program, code) = match text.split_once('=') {
            Some((program, code)) => (Some(program.trim()), code),
            None => (None, text),
        };
        if program.is_some_and(|program| !is_program_name(program)) {
            return Err("expected a program's name without its directory, as in grep=1");
        }
        let Ok(code) = code.trim().parse::<u8>() else {
            return Err("expected exit statuses from 0 to 255, such as 1, 1,2 or grep=1");
        };
        Ok(Self { program: program.map(String::from), code: code.into() })
    }
}

/// The form that [`OkExit::parse`] reads.
impl fmt::Display for OkExit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.program {
            Some(program) => write!(f, "{program}={}", self.code),
            None => write!(f, "{}", self.code),
        }
    }
}

/// Whether `name` may be the NAME of `--ok-exit NAME=CODE`. It becomes part of a script, so it must
/// need no quoting and mean nothing to the shell.
pub(crate) fn is_program_name(name: &str) -> bool {
    !SHELL_WORDS.split(' ').any(|word| word == name)
        && name.starts_with(|first: char| first.is_ascii_alphanumeric() || first == '_')
        && name.chars().all(|letter| letter.is_ascii_alphanumeric() || "_-.+".contains(letter))
}

/// The statuses that count as success from the process that `rewrite` starts. `command` is the first
/// word after `--`, or `None` for a script.
pub fn codes_for(accepted: &[OkExit], command: Option<&OsStr>) -> Vec<i32> {
    match command {
        Some(command) => {
            codes_where(accepted, |name| sys::has_program_name(Path::new(command), name))
        }
        None => codes_for_whole_script(accepted),
    }
}

/// The statuses that count as success wherever they turn up in a script, and at its end.
pub(crate) fn codes_for_whole_script(accepted: &[OkExit]) -> Vec<i32> {
    let mut codes = codes_where(accepted, |_| false);
    if accepted.iter().any(|ok| ok.program.is_some()) {
        codes.push(ACCEPTED);
    }
    codes
}

/// The statuses that count as success from one simple command of a script.
pub(crate) fn codes_for_script_command(accepted: &[OkExit], command: &Command) -> Vec<i32> {
    codes_where(accepted, |name| command.runs(&[name]))
}

/// The codes that have no name, and those whose name passes `applies`.
fn codes_where(accepted: &[OkExit], applies: impl Fn(&str) -> bool) -> Vec<i32> {
    let applying = accepted.iter().filter(|ok| ok.program.as_deref().is_none_or(&applies));
    applying.map(|ok| ok.code).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_code_with_a_name_applies_to_that_program_alone() {
        let accepted =
            ["grep=1", " 4", "clang-format = 2"].map(|text| OkExit::parse(text).unwrap());
        for (command, codes) in [
            (None, &[4, ACCEPTED][..]),
            (Some("grep"), &[1, 4]),
            (Some("/usr/bin/grep"), &[1, 4]),
            (Some("egrep"), &[4]),
            (Some("clang-format"), &[4, 2]),
        ] {
            assert_eq!(codes_for(&accepted, command.map(OsStr::new)), codes, "{command:?}");
        }
    }

    #[test]
    fn anything_else_is_refused() {
        for text in [
            "",
            "256",
            "-1",
            "grep",
            "grep=",
            "=1",
            "a=b=1",
            "/bin/grep=1",
            "a;b=1",
            "-a=1",
            "exit=1",
        ] {
            assert!(OkExit::parse(text).is_err(), "{text}");
        }
    }
}
