//! Holding a run at one of its system calls, while the test does something else.
//!
//! This makes a race happen on purpose. strace does the holding, in one of two ways. To hold a run
//! *after* a call, it injects SIGSTOP there, and we send SIGCONT. To hold one *before* a call, it
//! delays the call for longer than any test lasts, and we end strace. Its log tells when the run has
//! got that far. Calls are named in strace's words, such as `fsync:when=2`.

use std::fs;
use std::process::Command;

use rewrite_testkit::{Finished, Run, Running, Strace, wait_until};

use super::{Sandbox, Who};

/// The calls that rename a file.
pub const RENAMES: &str = "renameat,renameat2";

/// Traces only the calls on `path`, which is spelled as they spell it or as their descriptor shows it.
pub fn on(path: &str) -> Strace {
    Strace::new().option(format!("--trace-path={path}"))
}

/// Signals a process when it is dropped, so that a failed test leaves none waiting.
struct Release {
    signal: &'static str,
    process: String,
}

impl Drop for Release {
    fn drop(&mut self) {
        let script = format!("kill -s {} {}", self.signal, self.process);
        Command::new("sh").args(["-c", &script]).run();
    }
}

/// Starts `command`, and returns when the log has `mark` `count` times.
#[track_caller]
fn start_until(strace: &Strace, command: &Command, mark: &str, count: usize) -> Running {
    let mut running = strace.wrap(command).start();
    let is_held = || strace.log().matches(mark).count() >= count;
    wait_until("it is held", || is_held() || running.child.try_wait().unwrap().is_some());
    assert!(is_held(), "it was never held: {:?}", running.finish());
    running
}

/// Stops `command` after the call that `injection` names. `meanwhile` gets the log so far.
#[track_caller]
pub fn after(injection: &str, command: &Command, meanwhile: impl FnOnce(&str)) -> Finished {
    after_one_of(Strace::new(), injection, command, meanwhile)
}

/// As [`after`], among the calls that `strace` traces.
#[track_caller]
pub fn after_one_of(
    strace: Strace,
    injection: &str,
    command: &Command,
    meanwhile: impl FnOnce(&str),
) -> Finished {
    let calls = injection.split(':').next().unwrap();
    let strace = strace.option(format!("--trace={calls}"));
    let strace = strace.inject(&format!("{injection}:signal=STOP"));
    let running = start_until(&strace, command, "stopped by SIGSTOP", 1);
    let log = strace.log();
    let stopped = log.lines().find(|line| line.contains("stopped by SIGSTOP")).unwrap();
    let release = Release { signal: "CONT", process: stopped.split(' ').next().unwrap().into() };
    meanwhile(&log);
    drop(release);
    running.finish()
}

/// Stops `command`, which must have one thread and no child, after every one of `calls`.
/// `meanwhile` gets the log so far each time.
#[track_caller]
pub fn after_each(calls: &str, command: &Command, mut meanwhile: impl FnMut(&str)) -> Finished {
    let strace = Strace::new().option(format!("--trace={calls}"));
    let strace = strace.inject(&format!("{calls}:signal=STOP"));
    let mut running = strace.wrap(command).start();
    for count in 0.. {
        let stop = || {
            let log = strace.log();
            let stopped = log.lines().filter(|line| line.contains("stopped by SIGSTOP")).nth(count);
            stopped.map(|line| line.split(' ').next().unwrap().to_owned())
        };
        let has_ended = |running: &mut Running| running.child.try_wait().unwrap().is_some();
        wait_until("it stops or ends", || stop().is_some() || has_ended(&mut running));
        let Some(process) = stop() else { break };
        let _release = Release { signal: "CONT", process };
        meanwhile(&strace.log());
    }
    running.finish()
}

/// Holds one thread of `command` on its way into one of `calls` that `strace` traces.
/// `number` says which, from 1.
#[track_caller]
pub fn before(
    strace: Strace,
    calls: &str,
    number: usize,
    command: &Command,
    meanwhile: impl FnOnce(),
) -> Finished {
    // The command stays our own child, and goes on as soon as its tracer is gone.
    let strace = strace.option("--daemonize").option(format!("--trace={calls}"));
    let strace =
        strace.option("--signal=none").inject(&format!("{calls}:delay_enter=1000s:when={number}"));
    let running = start_until(&strace, command, "(", number);
    let status = fs::read_to_string(format!("/proc/{}/status", running.child.id())).unwrap();
    let tracer = status.lines().find_map(|line| line.strip_prefix("TracerPid:\t")).unwrap();
    assert_ne!(tracer, "0", "the tracer is gone");
    let release = Release { signal: "KILL", process: tracer.into() };
    meanwhile();
    drop(release);
    running.finish()
}

/// Holds `command` on its way into its first rename.
#[track_caller]
pub fn before_the_rename(command: &Command, meanwhile: impl FnOnce()) -> Finished {
    before(Strace::new(), RENAMES, 1, command, meanwhile)
}

impl Sandbox {
    /// Runs `rewrite ARGS` as root, stops it [`after`] a call, and lets it go on after `meanwhile`.
    #[track_caller]
    pub fn run_stopped_after(
        &self,
        injection: &str,
        args: &str,
        meanwhile: impl FnOnce(),
    ) -> Finished {
        after(injection, &self.rewrite_as(Who::Root, args), |_| meanwhile())
    }
}
