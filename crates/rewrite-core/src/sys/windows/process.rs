//! A running command: its output, its exit, and ending it with its children.
//!
//! A pipe cannot be read with a time limit, so a thread reads stdout. Stderr
//! carries little, and is looked at in between.

use std::io::{self, Read};
use std::os::windows::io::{AsRawHandle, FromRawHandle, OwnedHandle};
use std::process::{Child, ChildStderr, ChildStdout, Command, ExitStatus, Stdio};
use std::ptr::{null, null_mut};
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::time::{Duration, Instant};

use windows_sys::Win32::System::JobObjects::{
    AssignProcessToJobObject, CreateJobObjectW, JOB_OBJECT_LIMIT_BREAKAWAY_OK,
    JOBOBJECT_BASIC_ACCOUNTING_INFORMATION, JOBOBJECT_EXTENDED_LIMIT_INFORMATION,
    JobObjectBasicAccountingInformation, JobObjectExtendedLimitInformation,
    QueryInformationJobObject, SetInformationJobObject, TerminateJobObject,
};
use windows_sys::Win32::System::Pipes::PeekNamedPipe;
use windows_sys::Win32::System::Threading::WaitForSingleObject;

use super::check;
use crate::sys::{Activity, Completeness, Stdout};

const GRACE: Duration = Duration::from_secs(2);
const RECHECK: Duration = Duration::from_millis(5);
const CHUNK: usize = 64 << 10;
/// The number that stands for Ctrl-C, as it does elsewhere.
const INTERRUPT: i32 = 2;

/// The command and all that it starts, except what asks to leave, as a daemon does.
#[derive(Debug)]
struct Job(OwnedHandle);

impl Job {
    /// `None` where we may not have one. Then only the command itself can be ended.
    fn around(child: &Child) -> Option<Self> {
        let mut limits = JOBOBJECT_EXTENDED_LIMIT_INFORMATION::default();
        limits.BasicLimitInformation.LimitFlags = JOB_OBJECT_LIMIT_BREAKAWAY_OK;
        let (limits, size) = ((&raw const limits).cast(), size_of_val(&limits) as u32);
        // SAFETY: the new handle is checked and then owned, and the limits have this size.
        unsafe {
            let job = CreateJobObjectW(null(), null());
            let owned = (!job.is_null()).then(|| Self(OwnedHandle::from_raw_handle(job)))?;
            check(SetInformationJobObject(job, JobObjectExtendedLimitInformation, limits, size))
                .ok()?;
            check(AssignProcessToJobObject(job, child.as_raw_handle())).ok()?;
            Some(owned)
        }
    }

    fn has_members(&self) -> bool {
        let mut counts = JOBOBJECT_BASIC_ACCOUNTING_INFORMATION::default();
        let (buffer, size) = ((&raw mut counts).cast(), size_of_val(&counts) as u32);
        let (job, class) = (self.0.as_raw_handle(), JobObjectBasicAccountingInformation);
        // SAFETY: the handle is open, and the buffer has this size.
        let known = unsafe { QueryInformationJobObject(job, class, buffer, size, null_mut()) };
        known != 0 && counts.ActiveProcesses > 0
    }
}

#[derive(Debug)]
pub(crate) struct Process {
    child: Child,
    job: Option<Job>,
    stdout: Option<Receiver<io::Result<Vec<u8>>>>,
    /// Received, but not yet handed on.
    unread: io::Cursor<Vec<u8>>,
    stderr: Option<ChildStderr>,
}

pub(crate) fn signal_of(_: ExitStatus) -> Option<i32> {
    None
}

/// The thread ends with the pipe, or with the first chunk that nobody wants.
fn read_in_background(mut pipe: ChildStdout) -> io::Result<Receiver<io::Result<Vec<u8>>>> {
    let (sender, receiver) = sync_channel(4);
    std::thread::Builder::new().spawn(move || {
        let mut buffer = vec![0; CHUNK];
        loop {
            let chunk = pipe.read(&mut buffer).map(|count| buffer[..count].to_vec());
            let is_last = match &chunk {
                // A write of no bytes reads just as the end does.
                Ok(bytes) => bytes.is_empty() && waiting_in(&pipe).is_none(),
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
fn waiting_in(pipe: &impl AsRawHandle) -> Option<usize> {
    let mut count = 0;
    // SAFETY: the handle is open, and only `count` is asked for.
    let is_open = unsafe {
        PeekNamedPipe(pipe.as_raw_handle(), null_mut(), 0, null_mut(), &mut count, null_mut())
    };
    (is_open != 0).then_some(count as usize)
}

impl Process {
    pub fn spawn(command: &mut Command, stdout: Stdout) -> io::Result<Self> {
        if stdout == Stdout::Captured {
            command.stdout(Stdio::piped());
        }
        let mut child = command.spawn()?;
        let job = Job::around(&child);
        drop(child.stdin.take());
        let (stdout, stderr) = (child.stdout.take(), child.stderr.take());
        let mut process = Self { child, job, stdout: None, unread: io::Cursor::default(), stderr };
        process.stdout =
            stdout.map(read_in_background).transpose().inspect_err(|_| process.end(None))?;
        Ok(process)
    }

    /// Waits at most `patience` for the command to do something.
    pub fn next(&mut self, buffer: &mut [u8], patience: Duration) -> io::Result<Activity> {
        if let count @ 1.. = self.unread.read(buffer)? {
            return Ok(Activity::Stdout(count));
        }
        // Before the look at stderr, so that its last words are there.
        let status = self.child.try_wait()?;
        if let Some(pipe) = self.stderr.as_mut().filter(|pipe| waiting_in(*pipe) > Some(0)) {
            return pipe.read(buffer).map(Activity::Stderr);
        }
        let patience = if self.stderr.is_some() { patience.min(RECHECK) } else { patience };
        let Some(stdout) = &self.stdout else {
            // SAFETY: the handle is open. The next call sees what became of the wait.
            unsafe { WaitForSingleObject(self.child.as_raw_handle(), patience.as_millis() as u32) };
            return Ok(status.map_or(Activity::Idle, Activity::Finished));
        };
        match stdout.recv_timeout(patience) {
            Ok(chunk) => {
                self.unread = io::Cursor::new(chunk?);
                self.unread.read(buffer).map(Activity::Stdout)
            }
            Err(RecvTimeoutError::Timeout) => {
                Ok(status.map_or(Activity::Idle, Activity::Lingering))
            }
            Err(RecvTimeoutError::Disconnected) => {
                self.stdout = None;
                Ok(Activity::Stdout(0))
            }
        }
    }

    /// A write to a pipe always waits here.
    pub fn completeness(&self) -> Completeness {
        Completeness::Whole
    }

    /// Terminates the command and its children. Ctrl-C has reached them through
    /// the console, so after it they first get a grace period.
    pub fn end(&mut self, signal: Option<i32>) {
        // A command that is blocked on a full pipe could not clean up.
        (self.stdout, self.stderr) = (None, None);
        if signal == Some(INTERRUPT) {
            self.wait_for_all();
        }
        if let Some(Job(job)) = &self.job {
            // SAFETY: the handle is open. If the call fails, the command itself is still ended.
            unsafe { TerminateJobObject(job.as_raw_handle(), 1) };
        }
        // It has just exited, or is not ours to end.
        let _ = self.child.kill();
        // Their handles would keep us from removing the working copy.
        self.wait_for_all();
    }

    fn wait_for_all(&mut self) {
        let started = Instant::now();
        while started.elapsed() < GRACE
            && (matches!(self.child.try_wait(), Ok(None))
                || self.job.as_ref().is_some_and(Job::has_members))
        {
            std::thread::sleep(RECHECK);
        }
    }
}
