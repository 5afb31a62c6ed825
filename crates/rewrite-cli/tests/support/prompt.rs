//! An interactive shell in a terminal, and a person who enters lines there.
//!
//! Only such a shell has job control, by which `--undo` tells what was typed.

use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;
use std::{fs, thread};

use rewrite_testkit::{Finished, wait_until};

use super::terminal::Terminal;

pub const BASH: &str = "bash --norc --noediting -i";
pub const ZSH: &str = "zsh -f +Z -i";
pub const FISH: &str = "fish -N -i";

/// Runs that follow each other within a second count as one loop. A person takes longer.
const PAUSE_OF_A_PERSON: Duration = Duration::from_millis(1100);

/// A drop closes the terminal.
#[derive(Debug)]
pub struct Prompt {
    pub terminal: Terminal,
    /// Where the shell leaves a file with the status of each line.
    notes: PathBuf,
    is_fish: bool,
}

impl Prompt {
    pub(super) fn start(shell: &mut Command, notes: &Path) -> Self {
        let is_fish = shell.get_args().any(|word| word.to_string_lossy().contains(FISH));
        shell.env("HISTFILE", "/dev/null").env("TERM", "dumb");
        Self { terminal: Terminal::start_with_history(shell), notes: notes.to_owned(), is_fish }
    }

    /// Enters `line`, and waits for its end. What the terminal showed meanwhile, with the echo of
    /// the line, is both the stdout and the stderr of the result.
    #[track_caller]
    pub fn enter(&mut self, line: &str) -> Finished {
        static LINES: AtomicUsize = AtomicUsize::new(0);
        let note = self.notes.join(format!("line-{}", LINES.fetch_add(1, Ordering::Relaxed)));
        let status = if self.is_fish { "$status" } else { "$?" };
        let shown_before = self.terminal.shown().len();
        self.terminal.type_keys(&format!("{line}; echo {status} >{}\n", note.display()));

        let written = || fs::read_to_string(&note).unwrap_or_default();
        wait_until(&format!("{line:?} ends"), || {
            self.terminal.shown();
            written().ends_with('\n')
        });
        // What the line printed may still be on its way through the terminal, but this comes later.
        self.terminal.type_keys("echo has''-ended\n").wait_for("has-ended");
        let shown = self.terminal.shown().split_off(shown_before);
        let status = exit_status(written().trim().parse().unwrap());
        Finished { status, stdout: shown.clone().into(), stderr: shown }
    }

    /// Enters each line, which must succeed, and pauses after it as a person would.
    #[track_caller]
    pub fn enter_slowly(&mut self, lines: &[&str]) -> &mut Self {
        for line in lines {
            self.enter(line).exits(0);
            thread::sleep(PAUSE_OF_A_PERSON);
        }
        self
    }
}

fn exit_status(code: i32) -> ExitStatus {
    std::os::unix::process::ExitStatusExt::from_raw(code << 8)
}
