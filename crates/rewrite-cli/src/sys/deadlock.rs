//! Whether the process that holds a file's lock is itself waiting for us.
//!
//! A run waits its turn for the lock. But in `rewrite f -- rewrite f ...` or `flock f rewrite f ...`
//! the holder goes on only when we have ended, so that wait would never end. Two kinds of process
//! are known to wait for us:
//!
//! - an ancestor, if each process from it down to us does nothing but wait for the next;
//! - a rewrite that reads the pipe into which our stdout goes.
//!
//! The answer comes from Linux's /proc. Whatever cannot be read there counts as "no", so that
//! the run goes on waiting: a wrong "yes" would fail a job that was only waiting its turn.

use std::env;
use std::path::Path;

use super::files::{OWN_FILE_PREFIX, has_no_follow_flag, real_path_of};
use super::process::Process;

/// A rewrite gives each command that it starts a value of its own in this variable, and the command's
/// descendants inherit that.
const RUN_VARIABLE: &str = "REWRITE_RUN";

/// What holds the lock and waits for us.
#[derive(Clone, Copy, Debug)]
pub enum Holder {
    Rewrite,
    /// As in `flock f rewrite f`.
    AnotherProgram,
}

/// `None` unless we can see that the lock of `file` will never be free while we run.
pub fn holder_that_waits_for_us(file: &Path) -> Option<Holder> {
    let us = Process::ourselves();
    for ancestor in std::iter::successors(waiting_parent(&us), waiting_parent) {
        if holds_lock(&ancestor, file) {
            return Some(if is_rewrite(&ancestor) {
                Holder::Rewrite
            } else {
                Holder::AnotherProgram
            });
        }
    }
    if reader_of_stdout_holds_lock(&us, file) { Some(Holder::Rewrite) } else { None }
}

/// The parent of `child`, if it cannot go on until `child` has exited.
fn waiting_parent(child: &Process) -> Option<Process> {
    let child_id = child.status("Pid:")?;
    let parent_id = child.status("PPid:")?;
    let parent = Process::with_id(&parent_id);
    // A rewrite always waits for its command, which shows by its own value of the variable. An orphan
    // too has a value that its new parent lacks, but that parent is another program.
    let is_its_command = is_rewrite(&parent) && are_in_different_runs(child, &parent);
    let has_nothing_else_to_do = sleeps_until_exit_of(&parent, &parent_id, &child_id);
    if is_its_command || has_nothing_else_to_do { Some(parent) } else { None }
}

/// Whether `parent` is asleep in wait(2), with no other child that could wake it.
fn sleeps_until_exit_of(parent: &Process, parent_id: &str, child_id: &str) -> bool {
    let statistics_before = parent.read("schedstat");
    if parent.read("wchan").as_deref() != Some("do_wait") {
        return false;
    }
    let children = parent.read(&format!("task/{parent_id}/children"));
    if children.as_deref().map(str::trim) != Some(child_id) {
        return false;
    }
    // Equal statistics of the scheduler show that it did not run between our two looks.
    parent.read("schedstat") == statistics_before
}

/// A rewrite reads its command's output to the end, so it waits for everyone who can write to that
/// pipe, even for a process in the background.
fn reader_of_stdout_holds_lock(us: &Process, file: &Path) -> bool {
    let Some(stdout) = us.stdout() else {
        return false;
    };
    if !stdout.to_string_lossy().starts_with("pipe:") {
        return false;
    }
    // A process of our own run has the pipe too, but only to write to it.
    Process::all().any(|process| {
        may_have_started_us_for(&process, file)
            && are_in_different_runs(&process, us)
            && process.descriptors().any(|descriptor| descriptor.target == stdout)
            && holds_lock(&process, file)
    })
}

/// Whether `process` holds a lock that keeps us from rewriting `file`.
fn holds_lock(process: &Process, file: &Path) -> bool {
    let Some(file) = real_path_of(file) else {
        return false;
    };
    // A lock on the directory, or on a lock file in it, does not show which name it is for. So it
    // counts only if we know by other means that this is the file which the process works on.
    let works_on_file = may_have_started_us_for(process, &file) || has_in_its_set(process, &file);
    process.descriptors().any(|descriptor| {
        let is_for_file = descriptor.target == file
            || (works_on_file && may_lock_the_name(&descriptor.target, &file));
        is_for_file && process.has_lock_on(&descriptor)
    })
}

/// Whether `locked` is the directory of `file`, or one of our lock files in that directory.
fn may_lock_the_name(locked: &Path, file: &Path) -> bool {
    let name = locked.file_name().unwrap_or_default().to_string_lossy();
    let is_lock_file = name.starts_with(OWN_FILE_PREFIX) && name.ends_with(".lock");
    let directory = if is_lock_file { locked.parent() } else { Some(locked) };
    directory == file.parent()
}

/// Whether the `REWRITE_FILE` that we were given names `file`, as `process` would read that path.
fn may_have_started_us_for(process: &Process, file: &Path) -> bool {
    let Some(given) = env::var_os("REWRITE_FILE") else {
        return false;
    };
    match real_path_of(&process.resolve(given.as_ref())) {
        Some(given) => Some(given) == real_path_of(file),
        None => false,
    }
}

/// During `--then`, a rewrite has unlocked its files and holds only their names. But it still has them
/// open, and unlike an input of `--from` they were opened without following links.
fn has_in_its_set(process: &Process, file: &Path) -> bool {
    is_rewrite(process)
        && process.descriptors().any(|descriptor| {
            descriptor.target == file
                && process.open_flags(&descriptor).is_some_and(has_no_follow_flag)
        })
}

/// Whether `process` has the name of our own program.
fn is_rewrite(process: &Process) -> bool {
    process.status("Name:") == Process::ourselves().status("Name:")
}

fn are_in_different_runs(one: &Process, other: &Process) -> bool {
    one.variable(RUN_VARIABLE) != other.variable(RUN_VARIABLE)
}
