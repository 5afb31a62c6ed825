//! What a command, an editor or a plain copy starts from.
//!
//! This is the plan's input after a look at it. A regular file is opened anew for each FILE. A
//! stream is opened once, before the run, and so can serve only one FILE.

use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::path::{Path, PathBuf};
use std::process::Command;

use rewrite_core::{Draft, printable};

use crate::error::{CliError, FileError, cannot};
use crate::plan;
use crate::source::Task;
use crate::source::templates::{self, Links};
use crate::sys::{self, files::Identity};

const OWNER_MAY_WRITE: u32 = 0o200;

#[derive(Debug)]
pub enum Input {
    /// FILE itself.
    OldContent,
    /// With `--append`, a command keeps our stdin as it would with `>>`, and an editor starts empty.
    Nothing,
    /// It is opened anew for each file once that is locked, because it may be that very file.
    Path(PathBuf),
    /// With `--from DIR`, each task has a template of its own.
    Templates(Links),
    /// Our stdin, a pipe or a device, which can be read only once.
    Stream(File),
}

impl Input {
    /// Fails if the input cannot be read, or cannot serve this many files.
    pub fn open(input: &plan::Input, files: usize) -> Result<Self, CliError> {
        let refuse = |text: String| CliError::before_any_change(&text);
        let stream = match input {
            plan::Input::OldContent => return Ok(Self::OldContent),
            plan::Input::Nothing => return Ok(Self::Nothing),
            plan::Input::Templates => unreachable!("a tree gets its input from templates::find"),
            plan::Input::Stdin { .. } => {
                sys::stdin().map_err(|error| refuse(cannot("read stdin", &error)))?
            }
            plan::Input::Path(path) => {
                let file = open_file(path).map_err(refuse)?;
                let can_be_read_again = path.as_os_str() == "/dev/null"
                    || file.metadata().is_ok_and(|found| found.is_file());
                if can_be_read_again {
                    return Ok(Self::Path(path.clone()));
                }
                file
            }
        };
        if files > 1 {
            let text = "the input is a stream, which cannot be read once for each of several files";
            return Err(CliError::new(text).hint("save it to a file, and pass that to --from"));
        }
        Ok(Self::Stream(stream))
    }

    /// Whether it lies in files, none of which is a FILE under any name.
    pub fn is_apart_from(&self, tasks: &[Task]) -> bool {
        match self {
            Self::OldContent | Self::Nothing | Self::Stream(_) => false,
            // The walk has refused any result that would overwrite a template.
            Self::Templates(_) => true,
            Self::Path(path) => match Identity::of(path) {
                Some(input) => input.among(tasks).is_none(),
                // Where files have no identity, their real paths must do.
                None => {
                    let real = path.canonicalize().ok();
                    tasks.iter().all(|task| task.path.canonicalize().ok() != real)
                }
            },
        }
    }

    /// The file that `--from` names for `task`, unless that is a stream.
    pub fn template<'a>(&'a self, task: &'a Task) -> Option<&'a Path> {
        match self {
            Self::Path(path) => Some(path),
            _ => task.own_template(),
        }
    }

    pub fn reader(&self, task: &Task, draft: &Draft) -> Result<Box<dyn Read + '_>, FileError> {
        if let Some(template) = self.template(task) {
            return Ok(Box::new(self.open_template(template)?));
        }
        Ok(match self {
            Self::OldContent => Box::new(draft.old_content()?),
            Self::Stream(stream) => Box::new(sys::Interruptible(stream)),
            _ => Box::new(io::empty()),
        })
    }

    /// Runs `command` on this input, with its output going into `draft`.
    pub fn filter(
        &self,
        task: &Task,
        command: &mut Command,
        draft: &mut Draft,
    ) -> Result<(), FileError> {
        if let Self::OldContent = self {
            return Ok(draft.filter(command)?);
        }
        if let Some(template) = self.template(task) {
            command.stdin(self.open_template(template)?);
        } else if let Self::Stream(stream) = self {
            command.stdin(stream.try_clone().map_err(|error| cannot("pass on the input", &error))?);
        }
        Ok(draft.capture(command)?)
    }

    /// Reads a stream that no file wants to its end, so that its writer does not die of SIGPIPE.
    pub fn drain(&self) {
        let Self::Stream(stream) = self else { return };
        let mut buffer = [0; 8 << 10];
        while !stream.is_terminal() && !sys::is_cancelled() {
            match sys::Interruptible(stream).read(&mut buffer) {
                Ok(1..) => {}
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                // Nothing was to be saved, so a failed read loses nothing.
                Ok(0) | Err(_) => return,
            }
        }
    }

    /// Under `--from DIR`, a new file gets its template's permissions, so that a script stays
    /// executable and a secret stays private. Its owner may write it, although a mounted template
    /// is read-only.
    pub fn pass_on_mode(&self, task: &Task, draft: &mut Draft) -> Result<(), FileError> {
        let Some(template) = task.own_template() else { return Ok(()) };
        let metadata = template.metadata();
        self.verify_version(template)?;
        let metadata = metadata.map_err(|error| unreadable(template, &error))?;
        if let Some(mode) = templates::permissions(&metadata) {
            draft.set_create_mode(mode | OWNER_MAY_WRITE);
        }
        Ok(())
    }

    fn open_template(&self, template: &Path) -> Result<File, FileError> {
        let opened = open_file(template);
        self.verify_version(template)?;
        Ok(opened?)
    }

    /// Fails if the templates were swapped for others. Call it after each use of `template`, but
    /// before you return that use's error, because a swap would explain the error.
    fn verify_version(&self, template: &Path) -> Result<(), FileError> {
        match self {
            Self::Templates(links) => Ok(links.verify(template)?),
            _ => Ok(()),
        }
    }
}

fn open_file(path: &Path) -> Result<File, String> {
    // Unix opens a directory without complaint, and only a read would fail.
    if path.is_dir() {
        return Err(unreadable(path, &io::ErrorKind::IsADirectory.into()));
    }
    File::open(path).map_err(|error| unreadable(path, &error))
}

fn unreadable(path: &Path, error: &io::Error) -> String {
    cannot(&format!("read the input, {}", printable(path)), error)
}
