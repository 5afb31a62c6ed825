//! One run of a scenario in a fresh directory, and the points at which it can be struck.

use std::fmt;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use rewrite_testkit::{Disk, Finished, Folder, Run};

use super::call::Call;
use super::scenario::{Backup, Program, Scenario, Source, Subject};
use super::state::State;
use super::tally::{Verdict, ensure};
use super::tracer;
use crate::support::static_binary;

/// How often a run is repeated, if it does without the call that is to be struck.
const ATTEMPTS: usize = 5;

/// A file on the disk that is no part of any case.
pub const BYSTANDER: &str = "other";

/// Gives an error for a call, or `None` to let it happen.
type Answer<'a> = &'a mut dyn FnMut(Call) -> Option<i32>;

/// Cargo builds no example for one test program, so it is asked here.
static DRIVER: LazyLock<PathBuf> = LazyLock::new(|| {
    let target = Path::new(env!("CARGO_TARGET_TMPDIR")).parent().unwrap();
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["build", "--example=driver", "--target-dir"]).arg(target).run().exits(0);
    target.join("debug/examples/driver")
});

/// One call of a run: the `nth` of its kind.
pub struct Point {
    pub call: Call,
    nth: usize,
    /// A batch groups its files by the clock, so another run may do without it.
    may_vanish: bool,
}

/// What happens to the call that is struck.
#[derive(Clone, Copy, Debug)]
pub enum Blow {
    /// The call fails with this error number.
    Error(i32),
    /// The call fails, and so does every change after it: putting things back too.
    LastingError(i32),
    /// The process gets this signal, and the call is let through.
    Signal(i32),
}

/// A run that was struck, and has ended.
pub struct Struck {
    pub finished: Finished,
    /// The calls that were failed or signalled. There is at least one.
    pub hit: Vec<Call>,
    /// The calls that came before the first of those.
    pub before: Vec<Call>,
    /// Whether there was a moment before the blow at which every file of a set was new.
    pub all_were_new: bool,
}

/// The files of one run.
///
/// A case has the disk to itself, since a set's private directory goes beside that of its files.
pub struct Case<'a> {
    pub scenario: &'a Scenario,
    pub disk: &'a Disk,
    /// The disk's path, as a descriptor shows it.
    root: PathBuf,
    /// Where the files lie.
    folder: PathBuf,
    /// The working directory, with the input. Calls on it are none of our business.
    outside: Folder,
}

/// The points at which a scenario can be struck, found by tracing an undisturbed run.
pub fn points(scenario: &Scenario, disk: &Disk) -> Vec<Point> {
    let (case, mut calls) = (Case::new(scenario, disk), Vec::new());
    let finished = case.run(&mut |call| {
        calls.push(call);
        None
    });
    case.assert_undisturbed(finished);
    points_of(&calls)
}

/// A point for each of the calls that a run has made.
pub fn points_of(calls: &[Call]) -> Vec<Point> {
    assert!(calls.iter().any(Call::changes), "the tracer saw no change");
    let has_threads = calls.iter().any(|call| !call.in_main_thread);
    let point = |(index, call): (usize, &Call)| {
        let nth = calls[..index].iter().filter(|earlier| earlier.is_like(call)).count();
        Point { call: call.clone(), nth, may_vanish: has_threads }
    };
    calls.iter().enumerate().map(point).collect()
}

impl Point {
    /// Runs a fresh case and strikes it here. `None` if no run made this call.
    pub fn strike<'a>(
        &self,
        scenario: &'a Scenario,
        disk: &'a Disk,
        blow: Blow,
    ) -> Option<(Case<'a>, Struck)> {
        for _ in 0..ATTEMPTS {
            let case = Case::new(scenario, disk);
            if let Some(struck) = self.strike_run(&case, blow, |answer| case.run(answer)) {
                return Some((case, struck));
            }
        }
        None
    }

    /// Strikes the run that `run` makes of `case`. `None` if it did without this call.
    pub fn strike_run(
        &self,
        case: &Case,
        blow: Blow,
        run: impl FnOnce(Answer) -> Finished,
    ) -> Option<Struck> {
        let (mut before, mut hit) = (Vec::<Call>::new(), Vec::new());
        let mut all_were_new = false;
        let finished = run(&mut |call| {
            if hit.is_empty() && case.scenario.is_all_or_nothing() && call.changes() {
                all_were_new = all_were_new || case.are_all_new();
            }
            let is_due = if hit.is_empty() {
                call.is_like(&self.call)
                    && before.iter().filter(|earlier| earlier.is_like(&call)).count() == self.nth
            } else {
                matches!(blow, Blow::LastingError(_)) && call.changes()
            };
            if !is_due {
                if hit.is_empty() {
                    before.push(call);
                }
                return None;
            }
            let process = call.process;
            hit.push(call);
            match blow {
                Blow::Error(code) | Blow::LastingError(code) => Some(code),
                Blow::Signal(signal) => {
                    tracer::signal(process, signal);
                    None
                }
            }
        });
        if hit.is_empty() {
            assert!(self.may_vanish, "no {self}");
            return None;
        }
        Some(Struck { finished, hit, before, all_were_new })
    }
}

impl<'a> Case<'a> {
    /// Clears the disk, writes the scenario's old files, and makes them durable.
    pub fn new(scenario: &'a Scenario, disk: &'a Disk) -> Self {
        for path in
            disk.names().iter().filter(|name| *name != BYSTANDER).map(|name| disk.join(name))
        {
            if path.is_dir() { fs::remove_dir_all(path) } else { fs::remove_file(path) }.unwrap();
        }
        let root = disk.path().canonicalize().unwrap();
        let folder = if scenario.is_at_the_top { root.clone() } else { root.join("files") };
        let outside = Folder::with("input", &scenario.subjects[0].new.as_ref().unwrap().bytes);
        let case = Self { scenario, disk, root, folder, outside };
        fs::create_dir_all(&case.folder).unwrap();
        fs::create_dir(case.temporary_directory()).unwrap();
        for subject in &scenario.subjects {
            if !scenario.has("--parents") {
                for path in [Some(case.path(subject)), case.backup_path(subject)].iter().flatten() {
                    fs::create_dir_all(path.parent().unwrap()).unwrap();
                }
            }
            subject.old.iter().for_each(|old| old.write(&case.path(subject)));
            if let Some(earlier) = &subject.earlier_backup {
                earlier.write(&case.backup_path(subject).unwrap());
            }
        }
        if let (Some(source), Some(new)) = (case.source(), &scenario.subjects[0].new) {
            fs::create_dir_all(source.parent().unwrap()).unwrap();
            State::plain(new.bytes.clone()).write(&source);
            if scenario.source == Some(Source::Linked) {
                fs::hard_link(&source, source.with_extension("link")).unwrap();
            }
        }
        disk.sync();
        case
    }

    /// Runs the scenario under the tracer, which asks `answer` about each call.
    pub fn run(&self, answer: Answer) -> Finished {
        let Scenario { options, command, subjects, .. } = self.scenario;
        let mut rewrite = self.command(match self.scenario.program {
            Program::CommandLine => static_binary(),
            Program::Library => &DRIVER,
        });
        rewrite.args(options).args(match self.scenario.backup {
            Backup::Beside => Some("--backup".to_owned()),
            Backup::InDirectory => Some(format!("--backup={}/", self.folder.join("old").display())),
            Backup::Nowhere | Backup::Hidden => None,
        });
        rewrite.args(subjects.iter().map(|subject| self.path(subject)));
        rewrite.args(if command.is_empty() { &["--from", "input"] } else { *command });
        rewrite.envs(self.source().map(|source| ("SOURCE", source)));
        self.trace(rewrite, answer)
    }

    /// Runs `rewrite` on one file, with a filter that changes nothing.
    pub fn trace_visit(&self, subject: &Subject, answer: Answer) -> Finished {
        self.trace(self.visitor(subject), answer)
    }

    /// As [`trace_visit`](Self::trace_visit), without the tracer. It returns the messages.
    pub fn visit(&self, subject: &Subject) -> Result<String, String> {
        let Finished { status, stderr, .. } = self.visitor(subject).run();
        let expected = if self.path(subject).exists() { 0 } else { 125 };
        ensure!(status.code() == Some(expected), "a run on {}: {status}, {stderr}", subject.name);
        Ok(stderr)
    }

    /// Runs a set of all the files that exist, and returns the messages. It changes nothing, so its
    /// failing script runs only if it takes an earlier set for an interrupted one.
    pub fn visit_all_with_a_script(&self) -> Result<String, String> {
        let mut rewrite = self.command(static_binary());
        let paths = self.scenario.subjects.iter().map(|subject| self.path(subject));
        rewrite.args(paths.filter(|path| path.exists())).args(["--then=false", "--", "cat"]);
        let Finished { status, stderr, .. } = rewrite.run();
        ensure!(status.success(), "a set of all the files: {status}, {stderr}");
        Ok(stderr)
    }

    fn visitor(&self, subject: &Subject) -> Command {
        let mut rewrite = self.command(static_binary());
        rewrite.arg(self.path(subject)).args(["--", "cat"]);
        rewrite
    }

    /// The binary is the static one: with no loader and no debug checks, it has far fewer calls to stop at.
    fn command(&self, program: &Path) -> Command {
        let mut command = self.outside.command(program.canonicalize().unwrap());
        // Each place that is searched in vain costs a stop.
        command.env("PATH", "/usr/bin:/bin").env_remove("LD_LIBRARY_PATH");
        command.env("TMPDIR", self.temporary_directory());
        command
    }

    fn trace(&self, mut command: Command, answer: Answer) -> Finished {
        let program = PathBuf::from(command.get_program());
        tracer::trace(&mut command, |stop| match Call::of(stop, &program, &self.root)? {
            call if call.is_modern && self.scenario.old_fashioned => Some(libc::EOPNOTSUPP),
            call => answer(call),
        })
    }

    pub fn path(&self, subject: &Subject) -> PathBuf {
        self.folder.join(subject.name)
    }

    fn source(&self) -> Option<PathBuf> {
        Some(match self.scenario.source? {
            Source::Beside | Source::Linked => self.folder.join("source"),
            Source::InAnotherDirectory => self.root.join("downloads/source"),
        })
    }

    /// The content of the source, if there is one, is whole under its name or in the first file.
    pub fn has_content_of_source(&self) -> Verdict {
        let subject = &self.scenario.subjects[0];
        let (Some(source), Some(new)) = (self.source(), &subject.new) else { return Ok(()) };
        let holds_it = |path: PathBuf| fs::read(path).is_ok_and(|bytes| bytes == new.bytes);
        ensure!(holds_it(source) || holds_it(self.path(subject)), "the source is lost");
        Ok(())
    }

    pub fn source_is_gone(&self) -> Verdict {
        ensure!(self.source().is_none_or(|source| !source.exists()), "the source is still there");
        Ok(())
    }

    fn temporary_directory(&self) -> PathBuf {
        self.outside.join("tmp")
    }

    fn backup_path(&self, subject: &Subject) -> Option<PathBuf> {
        let name = match self.scenario.backup {
            Backup::Nowhere => return None,
            Backup::Beside => format!("{}.bak", subject.name),
            Backup::InDirectory => format!("old/{}", subject.name),
            Backup::Hidden => {
                let directories = [self.folder.clone(), self.temporary_directory()];
                let entries = directories.into_iter().flat_map(|path| fs::read_dir(path).unwrap());
                let mut paths = entries.map(|entry| entry.unwrap().path());
                return paths.find(|path| path.extension().is_some_and(|end| end == "old"));
            }
        };
        Some(self.folder.join(name))
    }

    pub fn state(&self, subject: &Subject) -> Option<State> {
        State::read(&self.path(subject))
    }

    pub fn backup(&self, subject: &Subject) -> Option<State> {
        State::read(&self.backup_path(subject)?)
    }

    /// All that is neither a subject, nor a source, nor a backup that was asked for, nor a directory of theirs.
    pub fn litter(&self) -> Vec<PathBuf> {
        let on_the_disk =
            |path: PathBuf| self.root.join(path.strip_prefix(self.disk.path()).unwrap());
        let mut found: Vec<PathBuf> = self.disk.tree().into_iter().map(on_the_disk).collect();
        found.retain(|path| *path != self.folder && !path.ends_with(BYSTANDER));
        if let Some(source) = self.source() {
            found
                .retain(|path| !source.starts_with(path) && *path != source.with_extension("link"));
        }
        let temporary = self.temporary_directory();
        let is_temporary = |path: &PathBuf| path.starts_with(&temporary) && *path != temporary;
        found.extend(self.outside.tree().into_iter().filter(is_temporary));
        for subject in &self.scenario.subjects {
            let wanted = [Some(self.path(subject)), self.backup_path(subject)];
            for wanted in wanted.into_iter().flatten() {
                let is_needed = !self.scenario.has("--parents") || wanted.exists();
                found.retain(|path| !(is_needed && wanted.starts_with(path)));
            }
        }
        found
    }

    /// The [`litter`](Self::litter), apart from the new files that a recovery has kept.
    pub fn litter_but_displaced(&self) -> Vec<PathBuf> {
        let mut litter = self.litter();
        litter.retain(|path| !is_displaced(path));
        litter
    }

    /// Fails unless a recovery has kept the new content of `subject`, if that has any.
    pub fn has_kept_new(&self, subject: &Subject) -> Verdict {
        let Some(new) = &subject.new else { return Ok(()) };
        let mut kept =
            self.litter().into_iter().filter(|path| is_displaced(path) && path.is_file());
        let is_kept = kept.any(|path| fs::read(path).unwrap() == new.bytes);
        ensure!(is_kept, "the new content of {} is lost", subject.name);
        Ok(())
    }

    pub fn is_old(&self, subject: &Subject) -> Verdict {
        let state = self.state(subject);
        ensure!(state == subject.old, "{} is not old: {state:?}", subject.name);
        Ok(())
    }

    pub fn is_new(&self, subject: &Subject) -> Verdict {
        let state = self.state(subject);
        ensure!(state == subject.new, "{} is not new: {state:?}", subject.name);
        self.is_backed_up(subject)
    }

    pub fn are_all_new(&self) -> bool {
        self.scenario.subjects.iter().rev().all(|subject| self.state(subject) == subject.new)
    }

    pub fn is_backed_up(&self, subject: &Subject) -> Verdict {
        let backup = self.backup(subject);
        let is_right = self.scenario.backup == Backup::Nowhere || backup == subject.old;
        ensure!(is_right, "the backup of {} is not the old file: {backup:?}", subject.name);
        Ok(())
    }

    #[track_caller]
    pub fn assert_undisturbed(&self, finished: Finished) {
        match self.scenario.backup {
            _ if self.scenario.is_taken_back() => finished.exits(125).says("status 1"),
            Backup::Hidden => finished.exits(0).says(".old"),
            _ => finished.succeeds(),
        };
        assert_eq!(self.is_done(), Ok(()), "{}", self.scenario.name);
    }

    /// What an undisturbed run promises.
    pub fn is_done(&self) -> Verdict {
        let is_right = if self.scenario.is_taken_back() { Self::is_old } else { Self::is_new };
        self.scenario.subjects.iter().try_for_each(|subject| is_right(self, subject))?;
        ensure!(self.litter().is_empty(), "litter: {:?}", self.litter());
        self.source_is_gone()
    }

    /// The old bytes are whole in a recovery copy, and the next run stops and names it.
    /// If the file has them too, that run only removes the copy.
    pub fn is_recoverable(&self, subject: &Subject) -> Verdict {
        if self.state(subject).map(|now| now.bytes) == subject.old.clone().map(|old| old.bytes) {
            self.visit(subject)?;
            let is_a_copy = |path: &PathBuf| path.extension().is_some_and(|end| end == "recovery");
            ensure!(!self.litter().iter().any(is_a_copy), "a needless recovery copy stays");
            return self.is_backed_up(subject);
        }
        let next = self.visitor(subject).run();
        let named = self.litter().into_iter().find(|path| names(&next.stderr, path));
        let copy = match named {
            Some(copy) if next.status.code() == Some(125) => copy,
            _ => {
                return Err(format!(
                    "the next run names no copy: {}, {}",
                    next.status, next.stderr
                ));
            }
        };
        let copy = State::read(&copy);
        let is_whole =
            copy.as_ref().map(|copy| &copy.bytes) == subject.old.as_ref().map(|old| &old.bytes);
        ensure!(is_whole, "the recovery copy of {} is not whole: {copy:?}", subject.name);
        self.is_backed_up(subject)
    }
}

/// Whether `path` is, or lies in, a directory in which a recovery keeps new files.
fn is_displaced(path: &Path) -> bool {
    let is_shelter = |path: &Path| path.is_dir() && path.extension() == Some("undone".as_ref());
    path.ancestors().any(is_shelter)
}

/// Whether `message` names `path`.
pub fn names(message: &str, path: &Path) -> bool {
    message.contains(path.to_str().unwrap())
}

impl fmt::Display for Point {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Call { number, effect, .. } = self.call;
        write!(f, "use {} of system call {number} ({effect:?})", self.nth + 1)
    }
}
