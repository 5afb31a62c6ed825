//! Whether the process that holds a file's lock is itself waiting for us.
//!
//! The answer comes from Linux's /proc. Whatever cannot be read there counts as "no", so that
//! the run goes on waiting: a wrong "yes" would fail a job that was only waiting its turn.

use std::path::{Path, PathBuf};
use std::{env, fs};

use crate::sys::files::{has_no_follow_flag, real_place};

/// A process, as its directory in /proc.
struct Process(PathBuf);

#[derive(Clone, Copy, Debug)]
pub enum Holder {
    Rewrite,
    /// As in `flock f rewrite f`.
    AnotherProgram,
}

pub fn holder_that_waits_for_us(file: &Path) -> Option<Holder> {
    let us = Process("/proc/self".into());
    let mut waiting_ancestors = std::iter::successors(us.waiting_parent(), Process::waiting_parent);
    match waiting_ancestors.find(|ancestor| ancestor.holds_lock_of(file)) {
        Some(holder) if holder.is_our_program() => Some(Holder::Rewrite),
        Some(_) => Some(Holder::AnotherProgram),
        None => us.output_reader_holds_lock_of(file).then_some(Holder::Rewrite),
    }
}

impl Process {
    fn text(&self, name: &str) -> Option<String> {
        Some(String::from_utf8_lossy(&fs::read(self.0.join(name)).ok()?).into_owned())
    }

    fn status(&self, field: &str) -> Option<String> {
        Some(self.text("status")?.lines().find_map(|line| line.strip_prefix(field))?.trim().into())
    }

    fn is_our_program(&self) -> bool {
        self.status("Name:") == Self("/proc/self".into()).status("Name:")
    }

    fn variable(&self, name: &str) -> Option<String> {
        let environment = self.text("environ")?;
        let mut entries = environment.split('\0');
        entries.find_map(|entry| Some(entry.strip_prefix(name)?.strip_prefix('=')?.into()))
    }

    /// The parent, if it cannot go on until this process has exited.
    fn waiting_parent(&self) -> Option<Self> {
        let (id, parent_id) = (self.status("Pid:")?, self.status("PPid:")?);
        let parent = Self(Path::new("/proc").join(&parent_id));
        // A rewrite always waits for its command, which it gives a mark of its own. An orphan has
        // a mark that its new parent lacks too, but that parent is another program.
        let is_its_command = parent.is_our_program()
            && self.variable("REWRITE_RUN") != parent.variable("REWRITE_RUN");
        // Anything else must be asleep in wait(2), with no other child that could wake it.
        // Equal scheduler statistics show that it did not run between our looks.
        let before = parent.text("schedstat");
        let has_nothing_else_to_do = parent.text("wchan").is_some_and(|call| call == "do_wait")
            && parent.text(&format!("task/{parent_id}/children")).is_some_and(|it| it.trim() == id)
            && parent.text("schedstat") == before;
        (is_its_command || has_nothing_else_to_do).then_some(parent)
    }

    /// A rewrite reads its command's output to the end, so it waits for everyone who can write it.
    fn output_reader_holds_lock_of(&self, file: &Path) -> bool {
        let output = fs::read_link(self.0.join("fd/1")).ok();
        let Some(pipe) = output.filter(|it| it.to_string_lossy().starts_with("pipe:")) else {
            return false;
        };
        let entries = fs::read_dir("/proc").into_iter().flatten().flatten();
        entries.map(|entry| Self(entry.path())).any(|process| {
            process.runs_us_for(file)
                && process.variable("REWRITE_RUN") != self.variable("REWRITE_RUN")
                && process.descriptors().any(|(_, target)| target == pipe)
                && process.holds_lock_of(file)
        })
    }

    /// Each open descriptor's number, and what it refers to.
    fn descriptors(&self) -> impl Iterator<Item = (String, PathBuf)> {
        fs::read_dir(self.0.join("fd")).into_iter().flatten().flatten().filter_map(|entry| {
            Some((entry.file_name().into_string().ok()?, fs::read_link(entry.path()).ok()?))
        })
    }

    /// Whether the `REWRITE_FILE` that we were given names `file`, as this process would read it.
    fn runs_us_for(&self, file: &Path) -> bool {
        let given =
            env::var_os("REWRITE_FILE").and_then(|it| real_place(&self.0.join("cwd").join(it)));
        given.is_some() && given == real_place(file)
    }

    fn holds_lock_of(&self, file: &Path) -> bool {
        let Some(file) = real_place(file) else { return false };
        // A lock on the directory, or on a lock file in it, does not show which name it is for.
        let may_be_for_it = |locked: &Path| {
            let is_lock_file = locked.extension().is_some_and(|it| it == "lock")
                && locked
                    .file_name()
                    .is_some_and(|it| it.to_string_lossy().starts_with(".rewrite-"));
            file.parent() == if is_lock_file { locked.parent() } else { Some(locked) }
        };
        let is_its_file = self.runs_us_for(&file) || self.has_in_its_set(&file);
        self.descriptors().any(|(number, target)| {
            (target == file || (may_be_for_it(&target) && is_its_file))
                && self.text(&format!("fdinfo/{number}")).is_some_and(|it| it.contains("\nlock:"))
        })
    }

    /// During `--then`, a rewrite has unlocked its files and holds only their names. But it still
    /// has them open, and unlike an input of `--from` they were opened without following links.
    fn has_in_its_set(&self, file: &Path) -> bool {
        let flags_of = |number: &str| {
            let details = self.text(&format!("fdinfo/{number}"))?;
            let octal = details.lines().find_map(|line| line.strip_prefix("flags:"))?;
            u32::from_str_radix(octal.trim(), 8).ok()
        };
        self.is_our_program()
            && self.descriptors().any(|(number, target)| {
                target == file && flags_of(&number).is_some_and(has_no_follow_flag)
            })
    }
}
