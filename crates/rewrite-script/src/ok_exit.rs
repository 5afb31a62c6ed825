//! The values of `--ok-exit`: a status that counts as success, from any program or from one.

use std::env::consts::OS;
use std::ffi::OsStr;
use std::fmt;
use std::path::Path;

use super::syntax::Command;

/// Under bash, a program's accepted status becomes this one. It still fails a condition, but
/// unlike the original it cannot be mistaken for another program's.
pub const ACCEPTED: i32 = 213;

/// The shell's own grammar, and the builtins that our checks are made of.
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
        let code: u8 = code
            .trim()
            .parse()
            .map_err(|_| "expected exit statuses from 0 to 255, such as 1, 1,2 or grep=1")?;
        Ok(Self { program: program.map(String::from), code: code.into() })
    }
}

impl fmt::Display for OkExit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.program.iter().try_for_each(|program| write!(f, "{program}="))?;
        write!(f, "{}", self.code)
    }
}

/// The statuses that count as success from one simple command of a script.
pub(super) fn accepts(accepted: &[OkExit], command: &Command) -> Vec<i32> {
    let applies = |ok: &&OkExit| ok.program.as_deref().is_none_or(|name| command.runs(&[name]));
    accepted.iter().filter(applies).map(|ok| ok.code).collect()
}

/// The name becomes part of a script, so it must need no quoting and mean nothing to the shell.
pub fn is_program_name(name: &str) -> bool {
    !SHELL_WORDS.split(' ').any(|word| word == name)
        && name.starts_with(|first: char| first.is_ascii_alphanumeric() || first == '_')
        && name.chars().all(|letter| letter.is_ascii_alphanumeric() || "_-.+".contains(letter))
}

/// The statuses that count as success from `command`, which is the first word after `--`.
/// For a script, pass `None`.
pub fn codes_for(accepted: &[OkExit], command: Option<&OsStr>) -> Vec<i32> {
    let is_named = |name: &str| {
        command.map(Path::new).is_some_and(|command| {
            command.file_name() == Some(name.as_ref())
                || (OS == "windows"
                    && command.file_stem().is_some_and(|stem| stem.eq_ignore_ascii_case(name)))
        })
    };
    let applying = accepted.iter().filter(|ok| ok.program.as_deref().is_none_or(is_named));
    let has_names = command.is_none() && accepted.iter().any(|ok| ok.program.is_some());
    applying.map(|ok| ok.code).chain(has_names.then_some(ACCEPTED)).collect()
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
