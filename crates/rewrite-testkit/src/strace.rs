//! Running a command under strace, to see its system calls or make them fail.

use std::ffi::OsString;
use std::process::Command;

use crate::{Finished, Folder, Run};

const LOG: &str = "log";

/// strace's options, and the log of its last run.
///
/// It follows threads and children, and counts `when=` in each thread apart.
#[derive(Debug)]
pub struct Strace {
    options: Vec<OsString>,
    injects: bool,
    folder: Folder,
}

impl Default for Strace {
    fn default() -> Self {
        Self::new()
    }
}

impl Strace {
    /// Logs every call, with the path behind each descriptor.
    pub fn new() -> Self {
        Self { options: Vec::new(), injects: false, folder: Folder::with(LOG, "") }
    }

    /// Adds an injection in strace's words, such as `fsync:error=EIO:when=2`.
    pub fn inject(mut self, injection: &str) -> Self {
        self.injects = true;
        self.option(format!("--inject={injection}"))
    }

    /// Adds any other option, such as `--trace-path=PATH`.
    pub fn option(mut self, option: impl Into<OsString>) -> Self {
        self.options.push(option.into());
        self
    }

    /// `command` under strace, with its directory and environment.
    pub fn wrap(&self, command: &Command) -> Command {
        let mut strace = Command::new("strace");
        strace.args(["-f", "-y", "--quiet=all", "-o"]).arg(self.folder.join(LOG));
        strace.args(&self.options).arg("--").arg(command.get_program()).args(command.get_args());
        if let Some(folder) = command.get_current_dir() {
            strace.current_dir(folder);
        }
        for (name, value) in command.get_envs() {
            match value {
                Some(value) => strace.env(name, value),
                None => strace.env_remove(name),
            };
        }
        strace
    }

    /// Runs `command` to its end. If errors were to be injected, asserts that one was.
    #[track_caller]
    pub fn run(&self, command: &Command) -> Finished {
        let finished = self.wrap(command).run();
        let log = self.log();
        assert!(!self.injects || log.contains("(INJECTED)"), "nothing was injected:\n{log}");
        finished
    }

    /// The log: a line for each call, which starts with the thread's id.
    #[track_caller]
    pub fn log(&self) -> String {
        String::from_utf8_lossy(&self.folder.bytes(LOG)).into_owned()
    }
}
