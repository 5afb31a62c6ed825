//! A private copy with a path, for tools that cannot read and write streams.

use std::ffi::OsString;
use std::fs::File;
use std::hash::{DefaultHasher, Hasher};
use std::io::{self, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::supervise::Supervisor;
use crate::draft::Draft;
use crate::draft::route::privacy_of_new;
use crate::draft::staged::Staged;
use crate::error::cause::{Cause, During, Step};
use crate::error::{Error, Result};
use crate::options::Settings;
use crate::sibling::scratch::with_free_name;
use crate::sibling::staging::{beside_or_temp, in_first_usable};
use crate::sys::{self, Access, Kind, Privacy};
use crate::target::{OpenDirectory, Target};
use crate::transfer;

const COPYING: &str = "make a working copy";
const READING: &str = "read the working copy";

/// A copy for an editor or an in-place tool to change.
///
/// It has the file's name, in a private directory inside the file's own. So tools
/// see the same extension, find the same config files above it, and may replace
/// it by rename. If that directory cannot be written, the temporary directory is used.
/// A drop removes the private directory with all that is in it.
///
/// ```
/// use std::process::Command;
/// # let directory = tempfile::tempdir()?;
/// # let path = directory.path().join("greeting.txt");
/// # std::fs::write(&path, "hello\n")?;
///
/// let mut draft = rewrite_core::Options::new().open(&path)?;
/// let copy = draft.working_copy(draft.old_content()?)?;
/// # #[cfg(windows)] std::fs::write(copy.path(), "goodbye\n")?;
/// # #[cfg(unix)]
/// copy.edit(Command::new("sed").args(["-i.old", "s/hello/goodbye/"]).arg(copy.path()))?;
/// draft.load(&copy)?;
/// draft.commit()?;
/// assert_eq!(std::fs::read_to_string(&path)?, "goodbye\n");
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Debug)]
pub struct WorkingCopy {
    name: OsString,
    path: PathBuf,
    first_digest: u64,
    original: PathBuf,
    settings: Arc<Settings>,
    directory: PrivateDirectory,
}

#[derive(Debug)]
struct PrivateDirectory {
    path: PathBuf,
    keep: bool,
}

impl Drop for PrivateDirectory {
    fn drop(&mut self) {
        if !self.keep {
            // A drop has nobody to tell, and the directory is private.
            let _ = std::fs::remove_dir_all(&self.path);
        }
    }
}

impl WorkingCopy {
    /// Also returns the copy itself, still open.
    fn create_in(
        parent: &OpenDirectory,
        target: &Target,
        settings: &Arc<Settings>,
        content: &mut dyn Read,
        privacy: Privacy,
    ) -> Step<(Self, File)> {
        let name = with_free_name("", &mut |name| parent.create_private_directory(name))
            .during(COPYING)?;
        let directory = PrivateDirectory { path: parent.known.place(&name).path(), keep: false };
        // A symlink's own name is the one whose extension the user sees.
        let name = target
            .path
            .file_name()
            .filter(|name| *name != "-")
            .unwrap_or(&target.place.name)
            .to_owned();
        let mut file = OpenDirectory::open(&directory.path)
            .and_then(|open| open.create(&name, privacy))
            .during(COPYING)?;
        let first_digest = digest(content, &mut file, Some(settings))?;
        let (original, settings) = (target.path.clone(), Arc::clone(settings));
        Ok((
            Self {
                path: directory.path.join(&name),
                name,
                first_digest,
                original,
                settings,
                directory,
            },
            file,
        ))
    }

    /// Where the copy is.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Runs `command`, to which you have given [`path`](Self::path), with the
    /// timeout, the cancel and the exit statuses of the options.
    ///
    /// # Errors
    ///
    /// If the command cannot start, fails or runs out of time.
    pub fn edit(&self, command: &mut Command) -> Result<()> {
        let supervisor = Supervisor::of_producer(command, &self.original, &self.settings);
        supervisor.run(command).map_err(|cause| Error::early(&self.original, cause))
    }

    /// Whether it may hold work: it differs from what it started as, or cannot be read.
    pub fn is_modified(&self) -> bool {
        let now = self.open().and_then(|file| digest(file, &mut io::sink(), None));
        self.path.is_file() && now.ok() != Some(self.first_digest)
    }

    /// Leaves the copy on the disk, and returns its path.
    pub fn keep(mut self) -> PathBuf {
        self.directory.keep = true;
        self.path
    }

    /// By name, because the tool may have put another file there.
    fn open(&self) -> Step<File> {
        let file = OpenDirectory::open(&self.directory.path)
            .and_then(|directory| directory.open_file(&self.name, Access::Read));
        let file = file.during(READING)?;
        match sys::stat_file(&file).during(READING)?.kind {
            Kind::File => Ok(file),
            _ => Err(Cause::io(READING, io::Error::other("it is no longer a regular file"))),
        }
    }
}

fn close_with_mode(file: File, mode: Option<u32>) -> Step<()> {
    if let Some(mode) = mode.filter(|_| sys::HAS_MODES) {
        sys::if_allowed(sys::set_mode(&file, mode)).during(COPYING)?;
    }
    sys::close(file).during(COPYING)
}

/// Copies `source` to `sink`, and returns a hash of what passed.
fn digest(source: impl Read, sink: &mut impl Write, cancellable: Option<&Settings>) -> Step<u64> {
    let mut hasher = DefaultHasher::new();
    transfer::pump(source, cancellable, |bytes| {
        hasher.write(bytes);
        sink.write_all(bytes).during(COPYING)
    })?;
    Ok(hasher.finish())
}

impl Draft {
    /// Makes a [`WorkingCopy`] that starts as `content`, often the [old content](Self::old_content).
    ///
    /// # Errors
    ///
    /// If `content` cannot be read, or the copy cannot be written.
    pub fn working_copy(&self, mut content: impl Read) -> Result<WorkingCopy> {
        let (target, settings) = (&self.transaction.target, &self.transaction.settings);
        let mut create = || {
            // `content` can be read only once, so there is no second try in another directory.
            let parent =
                in_first_usable(beside_or_temp(&target.place.directory), COPYING, |open| {
                    Ok(open.clone())
                })?;
            let (copy, file) =
                WorkingCopy::create_in(&parent, target, settings, &mut content, Privacy::OnlyUs)?;
            close_with_mode(file, target.old().filter(|old| old.mode & 0o100 != 0).map(|_| 0o700))?;
            Ok(copy)
        };
        create().map_err(|cause| self.transaction.fail(cause))
    }

    /// Writes what `copy` holds now.
    ///
    /// # Errors
    ///
    /// If the copy is gone, or a read or write fails. Each spoils the draft.
    pub fn load(&mut self, copy: &WorkingCopy) -> Result<()> {
        self.produce(|draft| draft.take_all(copy.open()?))
    }
}

impl Staged {
    /// Runs `command` on a copy of the new content, which it gets as its stdin
    /// and, by path, as one more argument. The copy has the permission bits that the file
    /// will have, in a private directory. What the command does to it has no effect.
    /// The path is in `REWRITE_ARGUMENT` too, for a launcher that would alter an argument.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::CheckFailed`](crate::ErrorKind::CheckFailed) unless it exits with 0.
    ///
    /// ```
    /// # #[cfg(unix)] {
    /// use std::{io::Write, process::Command};
    /// # let directory = tempfile::tempdir()?;
    /// # let path = directory.path().join("start.sh");
    ///
    /// let mut draft = rewrite_core::Options::new().open(&path)?;
    /// writeln!(draft, "if true; then")?;
    /// let mut parse = Command::new("sh");
    /// parse.arg("-n");
    /// let error = draft.stage()?.check(parse).unwrap_err();
    /// assert_eq!(error.kind(), rewrite_core::ErrorKind::CheckFailed);
    /// # }
    /// # Ok::<(), std::io::Error>(())
    /// ```
    pub fn check(&self, mut command: Command) -> Result<()> {
        let (target, settings) = (&self.transaction.target, &self.transaction.settings);
        let mut content = self.new_content()?;
        let copied = in_first_usable(beside_or_temp(&target.place.directory), COPYING, |parent| {
            content.rewind().during(COPYING)?;
            let (copy, file) = WorkingCopy::create_in(
                parent,
                target,
                settings,
                &mut content,
                privacy_of_new(target, settings),
            )?;
            // It is opened first, because its mode may keep even us out.
            let stdin = copy.open()?;
            close_with_mode(
                file,
                settings.chosen.mode.or(target.old().map(|old| old.mode)).map(|mode| mode & 0o777),
            )?;
            Ok((copy, stdin))
        });
        let checked = copied.and_then(|(copy, mut stdin)| {
            command.stdin(stdin.try_clone().during(READING)?);
            command.arg(copy.path()).env("REWRITE_ARGUMENT", copy.path());
            let checked = Supervisor::named("the check", &target.path, settings).run(&mut command);
            self.check_read_input.store(stdin.stream_position().ok() != Some(0), Relaxed);
            // They have the copy open, which can bar its removal.
            drop((command, stdin));
            checked
        });
        checked.map_err(|cause| match cause {
            Cause::CommandFailed { status, .. } => {
                self.transaction.fail_after_others(Cause::CheckFailed(status))
            }
            other => self.transaction.fail_after_others(other),
        })
    }

    /// As [`Draft::input_was_read`], for the command of the last [`check`](Self::check).
    pub fn check_read_input(&self) -> bool {
        self.check_read_input.load(Relaxed)
    }
}
