//! Running a process and judging how it ended.
//!
//! [`Run`] starts a `Command` with its output captured, and gives a [`Running`] process or a
//! [`Finished`] one. Each assertion returns the latter again, so that they chain:
//! `command.run().exits(125).says("no such file")`.

use std::io::{Read, Write};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::thread;
use std::time::{Duration, Instant};

/// Long enough that only a hang reaches it, on the busiest machine.
const PATIENCE: Duration = Duration::from_secs(120);

/// Blocks until `happened` holds, and fails the test if it never does.
#[track_caller]
pub fn wait_until(event: &str, mut happened: impl FnMut() -> bool) {
    let start = Instant::now();
    while !happened() {
        assert!(start.elapsed() < PATIENCE, "gave up waiting until {event}");
        thread::sleep(Duration::from_millis(2));
    }
}

/// Ways to run a [`Command`] with its output captured.
pub trait Run {
    /// Starts it, with a pipe as stdin.
    fn start(&mut self) -> Running;

    /// Runs it to its end, with an empty stdin.
    fn run(&mut self) -> Finished {
        self.start().finish()
    }

    /// Runs it to its end, with `input` as stdin.
    fn feed(&mut self, input: impl AsRef<[u8]>) -> Finished {
        let mut running = self.start();
        let mut stdin = running.child.stdin.take().unwrap();
        let input = input.as_ref();
        thread::scope(|scope| {
            // A process that refuses its input closes the pipe; its status tells that.
            scope.spawn(move || drop(stdin.write_all(input)));
            running.finish()
        })
    }
}

impl Run for Command {
    fn start(&mut self) -> Running {
        let child =
            self.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
        Running { child: child.unwrap_or_else(|error| panic!("cannot run {self:?}: {error}")) }
    }
}

/// A process that has started.
#[derive(Debug)]
pub struct Running {
    /// The process, for its id and its pipes.
    pub child: Child,
}

impl Running {
    /// Sends it the signal with this name, such as `TERM`.
    #[cfg(unix)]
    #[track_caller]
    pub fn signal(&self, name: &str) {
        let script = format!("kill -s {name} {}", self.child.id());
        Command::new("sh").args(["-c", &script]).run().succeeds();
    }

    /// Blocks until its messages contain `words`. [`finish`](Self::finish) gets only what follows.
    #[track_caller]
    pub fn wait_until_it_says(&mut self, words: &str) {
        let (stderr, mut said) = (self.child.stderr.as_mut().unwrap(), Vec::new());
        while !said.ends_with(words.as_bytes()) {
            let count = stderr.take(1).read_to_end(&mut said).unwrap();
            assert!(count > 0, "no {words:?} in stderr: {}", String::from_utf8_lossy(&said));
        }
    }

    /// Waits for its end with its stdin open, and not for children that hold its pipes.
    #[track_caller]
    pub fn wait_for_exit(&mut self) {
        wait_until("it exits", || self.child.try_wait().unwrap().is_some());
    }

    /// Closes its stdin and waits for its end.
    pub fn finish(self) -> Finished {
        let output = self.child.wait_with_output().unwrap();
        let stderr = String::from_utf8_lossy(&output.stderr).into_owned();
        Finished { status: output.status, stdout: output.stdout, stderr }
    }
}

/// A process that has ended.
#[derive(Debug)]
pub struct Finished {
    /// How it ended.
    pub status: ExitStatus,
    /// What it printed.
    pub stdout: Vec<u8>,
    /// Its messages.
    pub stderr: String,
}

impl Finished {
    /// Asserts the exit status.
    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.status.code(), Some(code), "{}; stderr: {}", self.status, self.stderr);
        self
    }

    /// Asserts that this signal ended it.
    #[cfg(unix)]
    #[track_caller]
    pub fn dies_of(self, signal: i32) -> Self {
        let actual = std::os::unix::process::ExitStatusExt::signal(&self.status);
        assert_eq!(actual, Some(signal), "{}; stderr: {}", self.status, self.stderr);
        self
    }

    /// Asserts success without a message.
    #[track_caller]
    pub fn succeeds(self) -> Self {
        let finished = self.exits(0);
        assert_eq!(finished.stderr, "");
        finished
    }

    /// Asserts that the messages contain `words`.
    #[track_caller]
    pub fn says(self, words: &str) -> Self {
        assert!(self.stderr.contains(words), "no {words:?} in stderr: {}", self.stderr);
        self
    }

    /// Asserts all of the messages, line by line.
    #[track_caller]
    pub fn says_exactly(self, lines: &[&str]) -> Self {
        assert_eq!(self.stderr.lines().collect::<Vec<_>>(), lines);
        self
    }

    /// Asserts all of stdout.
    #[track_caller]
    pub fn prints(self, text: &str) -> Self {
        assert_eq!(self.text(), text, "stderr: {}", self.stderr);
        self
    }

    /// The rest of the first line of the messages that holds `opening`, such as a path or a hint.
    #[track_caller]
    pub fn said_after(&self, opening: &str) -> &str {
        match self.stderr.split_once(opening) {
            Some((_, rest)) => rest.lines().next().unwrap(),
            None => panic!("no {opening:?} in stderr: {}", self.stderr),
        }
    }

    /// Stdout as text.
    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.stdout).into_owned()
    }
}
