//! What a command, an editor or a plain copy starts from.

use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::path::{Path, PathBuf};
use std::process::Command;

use rewrite_core::{BoxError, Draft, printable};

use crate::error::{CliError, cannot};
use crate::plan;
use crate::source::task::Task;
use crate::source::templates::Links;
use crate::sys::{self, files::Identity};

#[derive(Debug)]
pub enum Input {
    /// FILE itself.
    OldContent,
    /// With `--append`, a command keeps our stdin as it would with `>>`, and an editor starts empty.
    Nothing,
    /// It is opened anew for each file once that is locked, because it may be that very file.
    Path(PathBuf),
    /// With `--from DIR`, each file has a template of its own.
    Templates(Links),
    /// Our stdin, a pipe or a device, which can be read only once.
    Stream(File),
}

impl Input {
    pub fn new(input: &plan::Input, files: usize) -> Result<Self, CliError> {
        let refuse = |text: String| CliError::new(format!("{text}; no file was changed"));
        let stream = match input {
            plan::Input::Stdin { .. } => {
                sys::stdin().map_err(|error| refuse(cannot("read stdin", &error)))?
            }
            plan::Input::Nothing => return Ok(Self::Nothing),
            plan::Input::OldContent => return Ok(Self::OldContent),
            plan::Input::Templates => return Ok(Self::Templates(Links::default())),
            plan::Input::Path(path) => {
                let file = open(path).map_err(refuse)?;
                if path.as_os_str() == "/dev/null"
                    || file.metadata().is_ok_and(|found| found.is_file())
                {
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

    /// Whether it lies in files, none of which is a FILE under any name.
    pub fn is_apart_from(&self, tasks: &[Task]) -> bool {
        let Self::Path(path) = self else { return matches!(self, Self::Templates(_)) };
        match Identity::of(path) {
            Some(input) => input.among(tasks).is_none(),
            None => {
                let real = path.canonicalize().ok();
                tasks.iter().all(|task| task.path.canonicalize().ok() != real)
            }
        }
    }

    /// The file that `--from` names for `task`, unless that is a stream.
    pub fn template<'a>(&'a self, task: &'a Task) -> Option<&'a Path> {
        match self {
            Self::Path(path) => Some(path),
            _ => task.template.as_deref(),
        }
    }

    pub fn reader(&self, task: &Task, draft: &Draft) -> Result<Box<dyn Read + '_>, BoxError> {
        Ok(match (self, self.template(task)) {
            (_, Some(template)) => Box::new(self.open(template)?),
            (Self::OldContent, _) => Box::new(draft.old_content()?),
            (Self::Stream(stream), _) => Box::new(sys::Interruptible(stream)),
            _ => Box::new(io::empty()),
        })
    }

    /// Runs `command` on this input, with its output going into `draft`.
    pub fn filter(
        &self,
        task: &Task,
        command: &mut Command,
        draft: &mut Draft,
    ) -> Result<(), BoxError> {
        let command = match (self, self.template(task)) {
            (_, Some(template)) => command.stdin(self.open(template)?),
            (Self::OldContent, _) => return Ok(draft.filter(command)?),
            (Self::Stream(stream), _) => command
                .stdin(stream.try_clone().map_err(|error| cannot("pass on the input", &error))?),
            _ => command,
        };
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

    fn open(&self, template: &Path) -> Result<File, BoxError> {
        self.of_one_version(template, open(template))
    }

    /// Passes on what a look at `template` gave, unless the templates were swapped before it.
    fn of_one_version<T>(&self, template: &Path, found: Result<T, String>) -> Result<T, BoxError> {
        if let Self::Templates(links) = self {
            links.verify(template)?;
        }
        Ok(found?)
    }

    /// A new file gets its template's permissions, so that a script stays executable and a secret
    /// stays private. Its owner may write it, although a mounted template is read-only.
    pub fn pass_on_mode(&self, task: &Task, draft: &mut Draft) -> Result<(), BoxError> {
        let Some(template) = &task.template else { return Ok(()) };
        let metadata = template.metadata().map_err(|error| unreadable(template, &error));
        if let Some(mode) = sys::files::mode(&self.of_one_version(template, metadata)?) {
            draft.set_create_mode(mode & 0o777 | 0o200);
        }
        Ok(())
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
