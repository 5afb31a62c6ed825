//! The user's command or script, made ready for one path.
//!
//! A path is always passed as data: as an argument of a command, or as `$1` of a script. It never
//! becomes part of a script's text, so no name of a file can be run as code.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::process::Command;

use rewrite_script::Script;
use rewrite_script::failure::Note;
use rewrite_script::ok_exit::OkExit;

use crate::error::CliError;
use crate::{plan, sys};

#[derive(Debug)]
pub enum Program {
    Command { name: OsString, arguments: Vec<OsString>, path_goes: PathGoes },
    Script(Script),
}

/// Where a command gets the path among its arguments.
#[derive(Debug)]
pub enum PathGoes {
    Nowhere,
    Last,
    /// In place of each occurrence of the STR of `-I`.
    InPlaceOf(String),
}

impl Program {
    /// `default` says where the path goes in a command that has no `-I`. It fails if a script
    /// cannot be run here.
    pub fn new(
        program: &plan::Program,
        default: PathGoes,
        ok_exit: &[OkExit],
    ) -> Result<Self, CliError> {
        match program {
            plan::Program::Script(script) => Ok(Self::Script(Script::new("-c", script, ok_exit)?)),
            plan::Program::Command { name, arguments, placeholder } => {
                let path_goes = match placeholder {
                    Some(placeholder) => PathGoes::InPlaceOf(placeholder.clone()),
                    None => default,
                };
                Ok(Self::Command { name: name.clone(), arguments: arguments.clone(), path_goes })
            }
        }
    }

    /// `path` is what the program works on: the file, or a working copy of it.
    pub fn command(&self, note: &Note, path: &Path) -> Command {
        let path = not_an_option(path);
        match self {
            Self::Script(script) => script.command(note, Some(&path)),
            Self::Command { name, arguments, path_goes } => {
                let mut command = Command::new(sys::program_to_start(name));
                match path_goes {
                    PathGoes::Nowhere => command.args(arguments),
                    PathGoes::Last => command.args(arguments).arg(path),
                    PathGoes::InPlaceOf(placeholder) => {
                        command.args(arguments.iter().map(|word| replace(word, placeholder, &path)))
                    }
                };
                command
            }
        }
    }
}

/// Puts `./` before a name that looks like an option. A lone `-` stays, because it means stdin.
pub fn not_an_option(path: &Path) -> PathBuf {
    let bytes = path.as_os_str().as_encoded_bytes();
    if bytes.starts_with(b"-") && bytes != b"-" {
        Path::new(".").join(path)
    } else {
        path.to_owned()
    }
}

/// Replaces each `placeholder`, which is not empty. It works on bytes, because neither the argument
/// nor the path need be Unicode.
fn replace(argument: &OsStr, placeholder: &str, path: &Path) -> OsString {
    let mut rest = argument.as_encoded_bytes();
    let mut replaced = Vec::new();
    while let Some((first, after_first)) = rest.split_first() {
        if let Some(after_placeholder) = rest.strip_prefix(placeholder.as_bytes()) {
            replaced.extend_from_slice(path.as_os_str().as_encoded_bytes());
            rest = after_placeholder;
        } else {
            replaced.push(*first);
            rest = after_first;
        }
    }
    match sys::os_string(&replaced) {
        Some(replaced) => replaced,
        // On Windows, only valid UTF-8 can be turned back into a name.
        None => argument.to_string_lossy().replace(placeholder, &path.to_string_lossy()).into(),
    }
}
