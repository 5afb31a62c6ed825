//! A running command: its output, its exit, and ending it with its children.
//!
//! A pipe cannot be read with a time limit here. So a thread reads stdout and sends it over a
//! channel, which can. Stderr carries little, and is peeked at between two waits on that channel.

use std::io::{self, Read};
use std::os::windows::io::AsRawHandle;
use std::process::{Child, ChildStderr, ChildStdout, Command, ExitStatus, Stdio};
use std::ptr::null_mut;
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::time::{Duration, Instant};

use windows_sys::Win32::System::Pipes::PeekNamedPipe;
use windows_sys::Win32::System::Threading::WaitForSingleObject;

use super::job::Job;
use crate::sys::{Activity, Completeness, Stdout};

/// How long a command gets to clean up after Ctrl-C, and to go away once it is terminated.
const GRACE: Duration = Duration::from_secs(2);
/// The pause between two looks at something that cannot be waited for.
const RECHECK: Duration = Duration::from_millis(5);
const CHUNK_SIZE: usize = 64 << 10;
/// How many chunks the thread may read ahead. That bounds the memory.
const CHUNKS_AHEAD: usize = 4;
/// The number that stands for Ctrl-C, as `SIGINT` does elsewhere.
const INTERRUPT: i32 = 2;

/// The chunks of a command's stdout. The channel is disconnected when the pipe has ended.
type Chunks = Receiver<io::Result<Vec<u8>>>;

/// A command that has been started. A drop does not end it.
#[derive(Debug)]
pub(crate) struct Process {
    child: Child,
    /// Without one, only the command itself can be ended.
    job: Option<Job>,
    /// `None` if it is no pipe of ours, or has ended.
    stdout: Option<Chunks>,
    /// The rest of a chunk that did not fit into the caller's buffer.
    unread: io::Cursor<Vec<u8>>,
    stderr: Option<ChildStderr>,
}

/// There are no signals: every process ends with an exit code.
pub(crate) fn signal_of(_: ExitStatus) -> Option<i32> {
    None
}

/// Starts the thread that reads `pipe`. It ends with the pipe, or with the first chunk that nobody
/// wants.
fn read_in_background(mut pipe: ChildStdout) -> io::Result<Chunks> {
    let (sender, receiver) = sync_channel(CHUNKS_AHEAD);
    std::thread::Builder::new().spawn(move || {
        let mut buffer = vec![0; CHUNK_SIZE];
        loop {
            let chunk = pipe.read(&mut buffer).map(|count| buffer[..count].to_vec());
            let is_last = match &chunk {
                // A write of no bytes reads just as the end does, so the pipe is asked which it
                // was.
                Ok(bytes) => bytes.is_empty() && bytes_waiting(&pipe).is_none(),
                Err(_) => true,
            };
            if sender.send(chunk).is_err() || is_last {
                return;
            }
        }
    })?;
    Ok(receiver)
}

/// How many bytes can be read at once. `None` if the pipe has ended.
fn bytes_waiting(pipe: &impl AsRawHandle) -> Option<usize> {
    let mut count = 0;
    // SAFETY: the handle is open, and only `count` is asked for.
    let is_open = unsafe {
        PeekNamedPipe(pipe.as_raw_handle(), null_mut(), 0, null_mut(), &mut count, null_mut())
    };
    if is_open == 0 { None } else { Some(count as usize) }
}

impl Process {
    /// Starts `command`. If its stdin is a pipe, that is closed at once.
    pub fn spawn(command: &mut Command, stdout: Stdout) -> io::Result<Self> {
        if stdout == Stdout::Captured {
            command.stdout(Stdio::piped());
        }
        let mut child = command.spawn()?;
        let job = Job::around(&child);
        drop(child.stdin.take());
        let stderr = child.stderr.take();
        let mut process = Self { child, job, stdout: None, unread: io::Cursor::default(), stderr };
        if let Some(pipe) = process.child.stdout.take() {
            match read_in_background(pipe) {
                Ok(chunks) => process.stdout = Some(chunks),
                Err(error) => {
                    // The caller gets no `Process`, and so could not end the command.
                    process.end(None);
                    return Err(error);
                }
            }
        }
        Ok(process)
    }

    /// Waits at most `patience` for the command to do something. Its output goes into `buffer`.
    pub fn next(&mut self, buffer: &mut [u8], mut patience: Duration) -> io::Result<Activity> {
        let count = self.unread.read(buffer)?;
        if count > 0 {
            return Ok(Activity::Stdout(count));
        }
        // The status is taken before the look at stderr. So an exit is reported only by a call
        // that has seen all that the command wrote there until then.
        let status = self.child.try_wait()?;
        if let Some(pipe) = &mut self.stderr {
            if bytes_waiting(pipe).is_some_and(|count| count > 0) {
                return pipe.read(buffer).map(Activity::Stderr);
            }
            // Nothing wakes us when more arrives there, so we must look again soon.
            patience = patience.min(RECHECK);
        }

        let Some(stdout) = &self.stdout else {
            // SAFETY: the handle is open. The next call sees what became of the wait.
            unsafe { WaitForSingleObject(self.child.as_raw_handle(), patience.as_millis() as u32) };
            return match status {
                Some(status) => Ok(Activity::Finished(status)),
                None => Ok(Activity::Idle),
            };
        };
        match stdout.recv_timeout(patience) {
            Ok(chunk) => {
                self.unread = io::Cursor::new(chunk?);
                self.unread.read(buffer).map(Activity::Stdout)
            }
            Err(RecvTimeoutError::Timeout) => match status {
                Some(status) => Ok(Activity::Lingering(status)),
                None => Ok(Activity::Idle),
            },
            Err(RecvTimeoutError::Disconnected) => {
                self.stdout = None;
                Ok(Activity::Stdout(0))
            }
        }
    }

    /// The output is always whole, because a write to a full pipe always waits here.
    pub fn completeness(&self) -> Completeness {
        Completeness::Whole
    }

    /// Terminates the command and its children. Ctrl-C has reached them through
    /// the console, so after it they first get a grace period.
    pub fn end(&mut self, signal: Option<i32>) {
        // The pipes are closed, because a command that waits on a full one could not clean up.
        self.stdout = None;
        self.stderr = None;
        if signal == Some(INTERRUPT) {
            self.wait_for_all();
        }
        if let Some(job) = &self.job {
            job.terminate();
        }
        // This fails only if the command has just exited, or is not ours to end.
        let _ = self.child.kill();
        // Until they are gone, their handles would keep us from removing the working copy.
        self.wait_for_all();
    }

    fn wait_for_all(&mut self) {
        let started = Instant::now();
        while started.elapsed() < GRACE && self.is_anyone_left() {
            std::thread::sleep(RECHECK);
        }
    }

    fn is_anyone_left(&mut self) -> bool {
        let is_running = matches!(self.child.try_wait(), Ok(None));
        is_running || self.job.as_ref().is_some_and(Job::has_members)
    }
}
