//! The user's command or script, made ready for one path.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::process::Command;

use rewrite_script::Script;
use rewrite_script::failure::Note;

use crate::error::CliError;
use crate::plan::{self, Plan};
use crate::sys;

#[derive(Debug)]
pub enum Program {
    Words { name: OsString, arguments: Vec<OsString>, path: PathGoes },
    Script(Script),
}

#[derive(Debug)]
pub enum PathGoes {
    Nowhere,
    Last,
    InPlaceOf(String),
}

impl Program {
    /// `default` says where the path goes in a command that has no `-I`.
    pub fn new(program: &plan::Program, default: PathGoes, plan: &Plan) -> Result<Self, CliError> {
        match program {
            plan::Program::Script(script) => {
                Ok(Self::Script(Script::new("-c", script, &plan.commands.ok_exit)?))
            }
            plan::Program::Command { name, arguments, placeholder } => {
                let path = match placeholder {
                    Some(placeholder) => PathGoes::InPlaceOf(placeholder.clone()),
                    None => default,
                };
                Ok(Self::Words { name: name.clone(), arguments: arguments.clone(), path })
            }
        }
    }

    /// `path` is what the program works on: the file, or a working copy of it.
    pub fn command(&self, note: &Note, path: &Path) -> Command {
        let path = not_an_option(path);
        match self {
            Self::Script(script) => script.command(note, Some(&path)),
            Self::Words { name, arguments, path: goes } => {
                let mut command = Command::new(sys::program_to_start(name));
                match goes {
                    PathGoes::Nowhere => command.args(arguments),
                    PathGoes::Last => command.args(arguments).arg(path),
                    PathGoes::InPlaceOf(placeholder) => command.args(
                        arguments
                            .iter()
                            .map(|argument| replace(argument, placeholder, path.as_ref())),
                    ),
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

fn replace(argument: &OsStr, placeholder: &str, path: &OsStr) -> OsString {
    let (mut rest, mut replaced) = (argument.as_encoded_bytes(), Vec::new());
    while let Some((first, after_first)) = rest.split_first() {
        match rest.strip_prefix(placeholder.as_bytes()) {
            Some(after) => {
                replaced.extend_from_slice(path.as_encoded_bytes());
                rest = after;
            }
            None => {
                replaced.push(*first);
                rest = after_first;
            }
        }
    }
    sys::os_string(&replaced).unwrap_or_else(|| {
        argument.to_string_lossy().replace(placeholder, &path.to_string_lossy()).into()
    })
}
