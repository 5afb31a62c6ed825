//! What a command, an editor or a plain copy starts from.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::process::Command;

use rewrite_core::{BoxError, Draft, printable};

use crate::args::Args;
use crate::sys;
use crate::terminal::error::{CliError, cannot};

#[derive(Debug)]
pub enum Input {
    /// FILE itself.
    OldContent,
    /// With `--append`, a command keeps our stdin as it would with `>>`, and an editor starts empty.
    Nothing,
    /// It is opened anew for each file once that is locked, because it may be that very file.
    Path(PathBuf),
    /// With `--from DIR`, each file has a template of its own, at the file's index.
    Templates(Vec<PathBuf>),
    /// Our stdin, a pipe or a device, which can be read only once.
    Stream(File),
}

impl Input {
    /// For every form but `--from DIR`.
    pub fn from_args(args: &Args, files: usize) -> Result<Self, CliError> {
        let refuse = |text: String| CliError::new(format!("{text}; no file was changed"));
        let stream = match &args.from {
            _ if args.takes_stdin() => {
                sys::stdin().map_err(|error| refuse(cannot("read stdin", &error)))?
            }
            None if args.append => return Ok(Self::Nothing),
            None => return Ok(Self::OldContent),
            Some(path) => {
                let file = open(path.as_ref()).map_err(refuse)?;
                if path == "/dev/null" || file.metadata().is_ok_and(|found| found.is_file()) {
                    return Ok(Self::Path(path.into()));
                }
                file
            }
        };
        if files > 1 {
            let error = CliError::new(
                "the input is a stream, which cannot be read once for each of several files",
            );
            return Err(error.hint("save it to a file, and pass that to --from"));
        }
        Ok(Self::Stream(stream))
    }

    /// A new file gets its template's permissions, so that a script stays executable and a secret
    /// stays private. Its owner may write it, although a mounted template is read-only.
    pub fn pass_on_mode(&self, index: usize, draft: &mut Draft) -> Result<(), BoxError> {
        let Self::Templates(templates) = self else { return Ok(()) };
        let template = &templates[index];
        let metadata = template.metadata().map_err(|error| unreadable(template, &error))?;
        if let Some(mode) = sys::files::mode(&metadata) {
            draft.set_create_mode(mode & 0o777 | 0o200);
        }
        Ok(())
    }

    pub fn reader(&self, index: usize, draft: &Draft) -> Result<Box<dyn Read + '_>, BoxError> {
        Ok(match self {
            Self::OldContent => Box::new(draft.old_content()?),
            Self::Nothing => Box::new(io::empty()),
            Self::Path(path) => Box::new(open(path)?),
            Self::Templates(templates) => Box::new(open(&templates[index])?),
            Self::Stream(stream) => Box::new(sys::Interruptible(stream)),
        })
    }

    /// Runs `command` on this input, with its output going into `draft`.
    pub fn filter(
        &self,
        index: usize,
        command: &mut Command,
        draft: &mut Draft,
    ) -> Result<(), BoxError> {
        let command = match self {
            Self::OldContent => return Ok(draft.filter(command)?),
            Self::Nothing => command,
            Self::Path(path) => command.stdin(open(path)?),
            Self::Templates(templates) => command.stdin(open(&templates[index])?),
            Self::Stream(stream) => command
                .stdin(stream.try_clone().map_err(|error| cannot("pass on the input", &error))?),
        };
        Ok(draft.capture(command)?)
    }
}

fn open(path: &Path) -> Result<File, String> {
    let file =
        if path.is_dir() { Err(io::ErrorKind::IsADirectory.into()) } else { File::open(path) };
    file.map_err(|error| unreadable(path, &error))
}

fn unreadable(path: &Path, error: &io::Error) -> String {
    cannot(&format!("read the input, {}", printable(path)), error)
}
