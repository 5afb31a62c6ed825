//! A private copy with a path, for tools that cannot read and write streams.

use std::ffi::OsString;
use std::fs::File;
use std::hash::{DefaultHasher, Hasher};
use std::io::{self, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::cancel::Cancellation;
use crate::command::supervise::Supervisor;
use crate::content::reader::Reader;
use crate::content::temp_file;
use crate::error::cause::{Cause, During, Failure, Step};
use crate::error::{Error, Result};
use crate::fs::directory::OpenDirectory;
use crate::fs::names::Unique;
use crate::fs::staging::{beside_or_temp, in_first_usable};
use crate::fs::{temp, transfer};
use crate::original::Original;
use crate::rewrite::Rewrite;
use crate::settings::Settings;
use crate::sys::{self, Access, FileLocking, Kind, Owner, Privacy};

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
    /// Without descriptors. It tells whether a tool has changed the file and not the copy.
    original: Original,
    settings: Arc<Settings>,
    directory: PrivateDirectory,
}

#[derive(Debug)]
struct PrivateDirectory {
    path: PathBuf,
    /// The process whose drop removes it.
    remover: Option<Owner>,
}

impl Drop for PrivateDirectory {
    fn drop(&mut self) {
        // FUSE and NFS keep a removed file under a hidden name until its last close has reached
        // them, and a child that another thread is just starting has all our descriptors.
        let is_held = |error: io::Error| error.kind() == io::ErrorKind::DirectoryNotEmpty;
        // A drop has nobody to tell of any other failure, and the directory is private.
        for_a_while(&|| {
            self.remover.is_some_and(Owner::is_this_process)
                && std::fs::remove_dir_all(&self.path).is_err_and(is_held)
        });
    }
}

/// Waits for `is_busy` to turn false, but for two seconds at most.
fn for_a_while(is_busy: &dyn Fn() -> bool) {
    let started = Instant::now();
    while is_busy() && started.elapsed() < Duration::from_secs(2) {
        std::thread::sleep(Duration::from_micros(200) + started.elapsed() / 4);
    }
}

impl WorkingCopy {
    /// Also returns the copy itself, still open.
    fn create_in(
        parent: &OpenDirectory,
        original: &Original,
        settings: &Arc<Settings>,
        content: &mut dyn Read,
        privacy: Privacy,
    ) -> Step<(Self, File)> {
        let name = Unique::Temporary
            .claim(&mut |name| parent.create_private_directory(name))
            .during(COPYING)?;
        let directory = PrivateDirectory {
            path: parent.known.place(&name).path(),
            remover: Some(Owner::this_process()),
        };
        // A symlink's own name is the one whose extension the user sees.
        let name = original
            .path
            .file_name()
            .filter(|name| *name != "-")
            .unwrap_or(&original.place.name)
            .to_owned();
        let mut file = OpenDirectory::open(&directory.path)
            .and_then(|open| open.create(&name, privacy))
            .during(COPYING)?;
        let first_digest = digest(content, &mut file, &settings.cancellation)?;
        let (mut original, settings) = (original.clone(), Arc::clone(settings));
        original.close();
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

    pub(crate) fn for_editing(rewrite: &Rewrite, content: &mut dyn Read) -> Step<Self> {
        let Rewrite { original, settings, .. } = rewrite;
        // `content` can be read only once, so there is no second try in another directory.
        let parent = in_first_usable(beside_or_temp(&original.place.directory), COPYING, |open| {
            Ok(open.clone())
        })?;
        let (copy, file) = Self::create_in(&parent, original, settings, content, Privacy::OnlyUs)?;
        // Whatever the umask is, the tool must be able to write it.
        copy.close(file, Some(0o600 | original.old().map_or(0, |old| old.mode & 0o100)))?;
        Ok(copy)
    }

    /// It has the permission bits that the file will have, and comes open for reading.
    pub(crate) fn for_checking(rewrite: &Rewrite, mut content: Reader) -> Step<(Self, File)> {
        let Rewrite { original, settings, .. } = rewrite;
        in_first_usable(beside_or_temp(&original.place.directory), COPYING, |parent| {
            content.rewind().during(COPYING)?;
            let privacy = temp_file::initial_privacy(rewrite);
            let (copy, file) = Self::create_in(parent, original, settings, &mut content, privacy)?;
            let mode = rewrite.metadata.overrides.mode.or(original.old().map(|old| old.mode));
            let stdin = copy.close(file, mode.map(|mode| mode & 0o777))?;
            Ok((copy, stdin))
        })
    }

    /// Closes `written`, and returns the copy open for reading.
    ///
    /// A child that another thread is just starting has our descriptor until its `exec`, and until
    /// then running the copy fails with `ETXTBSY`. An `flock` lasts just as long, so we wait for that.
    fn close(&self, written: File, mode: Option<u32>) -> Step<File> {
        // It is opened first, because its mode may keep even us out.
        let reader = self.open().or_else(|_| {
            // So may the mode that the umask has left it.
            temp::make_usable(&written).during(COPYING).and_then(|()| self.open())
        })?;
        if let Some(mode) = mode.filter(|_| sys::HAS_MODES) {
            sys::if_allowed(sys::set_mode(&written, mode)).during(COPYING)?;
        }
        let is_locked = !self.original.capabilities().bars_open_files
            && matches!(sys::try_lock_file(&written), Ok(FileLocking::Won));
        sys::close(written).during(COPYING)?;
        for_a_while(&|| is_locked && matches!(sys::try_lock_file(&reader), Ok(FileLocking::Busy)));
        // At worst a check that locks its input has to wait until its time is up.
        let _ = is_locked.then(|| sys::unlock_file(&reader));
        Ok(reader)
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
        let path = &self.original.path;
        let edited = Supervisor::of_producer(command, path, &self.settings).run(command);
        edited.map_err(|cause| match self.original.after_others(cause) {
            Failure { cause, end_state: Some(state) } => Error::new(path, cause, state),
            Failure { cause, end_state: None } => Error::early(path, cause),
        })
    }

    /// Whether it may hold work: it differs from what it started as, or cannot be read.
    pub fn is_modified(&self) -> bool {
        let now = self.open().and_then(|file| digest(file, &mut io::sink(), &Cancellation::NEVER));
        self.path.is_file() && now.ok() != Some(self.first_digest)
    }

    /// Leaves the copy on the disk, and returns its path.
    pub fn keep(mut self) -> PathBuf {
        self.directory.remover = None;
        self.path
    }

    /// By name, because the tool may have put another file there.
    pub(crate) fn open(&self) -> Step<File> {
        let file = OpenDirectory::open(&self.directory.path)
            .and_then(|directory| directory.open_file(&self.name, Access::Read));
        let file = file.during(READING)?;
        match sys::stat_file(&file).during(READING)?.kind {
            Kind::File => Ok(file),
            _ => Err(Cause::io(READING, io::Error::other("it is no longer a regular file"))),
        }
    }
}

/// Copies `source` to `sink`, and returns a hash of what passed.
fn digest(source: impl Read, sink: &mut impl Write, cancellation: &Cancellation) -> Step<u64> {
    let mut hasher = DefaultHasher::new();
    transfer::pump(source, cancellation, |bytes| {
        hasher.write(bytes);
        sink.write_all(bytes).during(COPYING)
    })?;
    Ok(hasher.finish())
}
