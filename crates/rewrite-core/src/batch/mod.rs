//! Many files at once.
//!
//! This file has the builder. Each of its operations comes down to a list of paths and a function
//! that stages one of them, and `run.rs` does the rest.

mod as_set;
mod closer;
mod pipeline;
mod report;
mod results;
mod run;

use std::collections::BTreeMap;
use std::fmt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{Arc, Mutex, PoisonError};

pub use self::report::Report;
use crate::batch::results::Results;
use crate::batch::run::{AgreeFn, BatchRun, StageFn};
use crate::command::supervise::Supervisor;
use crate::content::reader::Reader;
use crate::draft::Draft;
use crate::error::cause::{BoxError, Cause, Step};
use crate::error::{Error, Result};
use crate::fs::created::CreatedDirectories;
use crate::fs::new_directory::DirectoryPermissions;
use crate::options::Options;
use crate::original::resolve::Directories;
use crate::outcome::Outcome;
use crate::settings::Settings;
use crate::staged::Staged;

type OnResult<'a> = Box<dyn Fn(usize, Result<&Outcome, &Error>) + Send + Sync + 'a>;
/// One step of the follow-up. It gets the path of the first file that has changed.
type Then<'a> = Box<dyn Fn(&Path, &Settings) -> Step<()> + Send + Sync + 'a>;

/// Rewrites many files, in parallel and with shared syncs.
///
/// Every promise holds for each file. One failure does not stop the others,
/// unless you ask for [`all_or_nothing`](Self::all_or_nothing). A file that two
/// paths lead to is rewritten once. The limit on open files does not limit a
/// batch, and batches that overlap cannot deadlock.
///
/// A panic in your closure reaches you. Other files may be done by then, each
/// whole; with `all_or_nothing`, none is.
///
/// ```
/// use rewrite_core::Options;
/// # let directory = tempfile::tempdir()?;
/// # std::env::set_current_dir(&directory)?;
///
/// let files = [("key.pem", "new key"), ("cert.pem", "new certificate")];
/// Options::new().batch().all_or_nothing(true).write(files).into_result()?;
/// assert_eq!(std::fs::read_to_string("cert.pem")?, "new certificate");
/// # Ok::<(), std::io::Error>(())
/// ```
#[must_use = "a batch does nothing until it is given files"]
pub struct Batch<'a> {
    options: Options,
    jobs: Option<usize>,
    one_by_one: bool,
    all_or_nothing: bool,
    directory_modes: BTreeMap<PathBuf, u32>,
    on_result: Option<OnResult<'a>>,
    then: Vec<Then<'a>>,
}

impl<'a> Batch<'a> {
    pub(crate) fn new(options: Options) -> Self {
        Self {
            options,
            jobs: None,
            one_by_one: false,
            all_or_nothing: false,
            directory_modes: BTreeMap::new(),
            on_result: None,
            then: Vec::new(),
        }
    }

    /// How many files are staged at once, as far as the limit on open files allows.
    /// Zero counts as one. Default: the number of CPUs.
    pub fn jobs(mut self, jobs: usize) -> Self {
        self.jobs = Some(jobs.max(1));
        self
    }

    /// Finishes each file before it opens the next, all on your thread, as work
    /// with a person needs. Syncs are then not shared. Default: no.
    pub fn one_by_one(mut self, one_by_one: bool) -> Self {
        self.one_by_one = one_by_one;
        self
    }

    /// Stages every file before it commits any, and after an error or a cancel
    /// puts back those already done. Default: no.
    ///
    /// After a kill or a power cut, the next rewrite of any file that it changes puts them all
    /// back. Readers that take no lock see the files change one after the other.
    pub fn all_or_nothing(mut self, all_or_nothing: bool) -> Self {
        self.all_or_nothing = all_or_nothing;
        self
    }

    /// For the command line's `--from DIR`. It is no part of the public API, and may change.
    ///
    /// If [`Options::create_dirs`] makes one of these directories, it gets that mode with the
    /// owner's `rwx` and less the umask. Unless everybody may then read it, it also gets the
    /// [`Options::owner`]. Its path must be spelled as it is in the paths of its files.
    #[doc(hidden)]
    pub fn directory_modes(mut self, modes: BTreeMap<PathBuf, u32>) -> Self {
        self.directory_modes = modes;
        self
    }

    /// Calls `then` once all the files have their new content, if any has changed, while other
    /// rewrites still wait. If it fails or panics, or the batch is cancelled meanwhile, every file
    /// is put back. It implies [`all_or_nothing`](Self::all_or_nothing). Default: none.
    ///
    /// Use it for a check that needs the files at their real paths, or to reload a server. Its
    /// error becomes that of the first changed file. A dry run does not call it. After an
    /// [interrupted](crate::WarningKind::Interrupted) run it is called even if nothing has changed.
    ///
    /// It must not rewrite a file of the batch. It may `flock` one, as cargo does, unless that
    /// file's own lock is all that keeps other rewrites out: if it was changed in place and has a
    /// second hard link or is a mount point, or if its directory cannot be locked.
    ///
    /// Each call of this or of [`then_run`](Self::then_run) adds a step. The steps run in that
    /// order, until one fails.
    ///
    /// ```
    /// # let directory = tempfile::tempdir()?;
    /// # std::env::set_current_dir(&directory)?;
    /// # std::fs::write("port", "80")?;
    /// let batch = rewrite_core::Options::new().batch().then(|| {
    ///     std::fs::read_to_string("port")?.parse::<u16>()?;
    ///     Ok(())
    /// });
    /// assert!(batch.write([("port", "eighty")]).into_result().is_err());
    /// assert_eq!(std::fs::read_to_string("port")?, "80");
    /// # Ok::<(), std::io::Error>(())
    /// ```
    pub fn then(mut self, then: impl FnMut() -> Result<(), BoxError> + Send + 'a) -> Self {
        let then = Mutex::new(then);
        self.then.push(Box::new(move |_, settings| {
            let mut then = then.lock().unwrap_or_else(PoisonError::into_inner);
            then().map_err(Cause::Callback)?;
            // A closure does not see the cancel, which must still have the files put back.
            settings.cancellation.check()
        }));
        self
    }

    /// As [`then`](Self::then), for a command, which runs with the timeout and the cancel of the
    /// options. Any status but 0 is [`ErrorKind::ThenFailed`](crate::ErrorKind::ThenFailed).
    pub fn then_run(mut self, command: impl Fn() -> Command + Send + Sync + 'a) -> Self {
        self.then.push(Box::new(move |path, settings| {
            match Supervisor::named("the follow-up command", path, settings).run(&mut command()) {
                Err(Cause::CommandFailed { status, .. }) => Err(Cause::ThenFailed(status)),
                other => other,
            }
        }));
        self
    }

    /// Calls `on_result` once for each path, with its index, as soon as its result
    /// is final. Calls come in any order, from any thread. Default: none.
    pub fn on_result(
        mut self,
        on_result: impl Fn(usize, Result<&Outcome, &Error>) + Send + Sync + 'a,
    ) -> Self {
        self.on_result = Some(Box::new(on_result));
        self
    }

    /// Gives each file its content, as [`write`](crate::write) does.
    ///
    /// A second path to one file fails if its content differs, or is to be appended.
    pub fn write<P: AsRef<Path>, C: AsRef<[u8]>>(
        &self,
        files: impl IntoIterator<Item = (P, C)>,
    ) -> Report {
        let (paths, contents): (Vec<P>, Vec<C>) = files.into_iter().unzip();
        let contents: Vec<&[u8]> = contents.iter().map(C::as_ref).collect();
        // Two equal appends are two requests, and only one would be met.
        let agree = |first: usize, second: usize| {
            contents[first] == contents[second] && !self.options.0.content.append
        };
        self.run(&self.options, paths, &|index, draft| draft.stage_bytes(contents[index]), &agree)
    }

    /// Passes each file through `edit`, as [`rewrite`](crate::rewrite()) does.
    /// [`Draft::path`] tells which one it is.
    pub fn rewrite<P: AsRef<Path>>(
        &self,
        paths: impl IntoIterator<Item = P>,
        edit: impl Fn(&mut Reader, &mut Draft) -> Result<(), BoxError> + Sync,
    ) -> Report {
        let stage = |_, draft: Draft| draft.stage_with(&edit);
        self.run(&self.options.for_reading(), paths, &stage, &always_agree)
    }

    /// Passes each file through the command made for it, as [`filter`](crate::filter) does.
    pub fn filter<P: AsRef<Path>>(
        &self,
        paths: impl IntoIterator<Item = P>,
        command_for: impl Fn(&Path) -> Command + Sync,
    ) -> Report {
        let stage = |_, mut draft: Draft| {
            draft.filter(&mut command_for(draft.path()))?;
            draft.stage()
        };
        self.run(&self.options.for_reading(), paths, &stage, &always_agree)
    }

    /// [Opens](Options::open) each file and hands `stage` its index and its draft.
    /// Return that draft, staged, to have it committed.
    ///
    /// ```
    /// use std::io::Write;
    /// # let directory = tempfile::tempdir()?;
    /// # std::env::set_current_dir(&directory)?;
    ///
    /// let report = rewrite_core::Options::new().batch().stage_each(["a", "b"], |index, mut draft| {
    ///     write!(draft, "number {index}")?;
    ///     Ok(draft.stage()?)
    /// });
    /// assert_eq!(report.into_result()?.len(), 2);
    /// assert_eq!(std::fs::read_to_string("b")?, "number 1");
    /// # Ok::<(), std::io::Error>(())
    /// ```
    pub fn stage_each<P: AsRef<Path>>(
        &self,
        paths: impl IntoIterator<Item = P>,
        stage: impl Fn(usize, Draft) -> Result<Staged, BoxError> + Sync,
    ) -> Report {
        let stage = |index, draft: Draft| {
            // The closure uses the draft up, and its own error must still get these.
            let path = draft.path().to_owned();
            let warnings = draft.rewrite.warnings.clone();
            stage(index, draft)
                .map_err(|error| Error::from_callback(&path, error).with_warnings(&warnings))
        };
        self.run(&self.options, paths, &stage, &always_agree)
    }

    fn run<P: AsRef<Path>>(
        &self,
        options: &Options,
        paths: impl IntoIterator<Item = P>,
        stage: StageFn<'_>,
        agree: AgreeFn<'_>,
    ) -> Report {
        let owned: Vec<P> = paths.into_iter().collect();
        let paths: Vec<&Path> = owned.iter().map(P::as_ref).collect();
        let created = CreatedDirectories::new(DirectoryPermissions {
            modes: self.directory_modes.clone(),
            overrides: options.0.initial_metadata.overrides,
        });
        let run = BatchRun {
            batch: self,
            settings: &options.0,
            paths: &paths,
            stage,
            results: Results::new(paths.len(), self.on_result.as_ref()),
            directories: Arc::new(Directories { created, ..Directories::default() }),
        };
        run.complete(agree)
    }

    fn is_all_or_nothing(&self) -> bool {
        self.all_or_nothing || !self.then.is_empty()
    }
}

/// Where all the files get the same treatment, a second path to one of them asks for nothing new.
fn always_agree(_first: usize, _second: usize) -> bool {
    true
}

impl fmt::Debug for Batch<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Batch")
            .field("options", &self.options)
            .field("jobs", &self.jobs)
            .field("one_by_one", &self.one_by_one)
            .field("all_or_nothing", &self.all_or_nothing)
            .finish_non_exhaustive()
    }
}
