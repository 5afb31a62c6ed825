//! The values of `--ok-exit`: a status that counts as success, from any program or from one.

use std::env::consts::OS;
use std::ffi::OsStr;
use std::path::Path;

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

/// The name becomes part of a script, so it must need no quoting.
pub fn is_program_name(name: &str) -> bool {
    name.starts_with(|first: char| first.is_ascii_alphanumeric() || first == '_')
        && name.chars().all(|letter| letter.is_ascii_alphanumeric() || "_-.+".contains(letter))
}

/// The statuses that count as success from `command`, which is the first word after `--`.
/// For a script or an editor, pass `None`: only the codes without a name apply to it as a whole.
pub fn codes_for(accepted: &[OkExit], command: Option<&OsStr>) -> Vec<i32> {
    let is_named = |name: &str| {
        command.map(Path::new).is_some_and(|command| {
            command.file_name() == Some(name.as_ref())
                || (OS == "windows"
                    && command.file_stem().is_some_and(|stem| stem.eq_ignore_ascii_case(name)))
        })
    };
    let applying = accepted.iter().filter(|ok| ok.program.as_deref().is_none_or(is_named));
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
            (None, &[4][..]),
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
        for text in
            ["", "256", "-1", "grep", "grep=", "=1", "a=b=1", "/bin/grep=1", "a;b=1", "-a=1"]
        {
            assert!(OkExit::parse(text).is_err(), "{text}");
        }
    }
}
