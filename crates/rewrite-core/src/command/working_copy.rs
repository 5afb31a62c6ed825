//! A private copy with a path, for tools that cannot read and write streams.
//!
//! An editor or an in-place tool changes the copy, and the draft then loads it. A check gets a
//! copy of the staged content, and only reads or runs it.
//!
//! Tools go by a file's name, write other files beside it, and replace it by rename. So the copy
//! has the name of the user's file, in a private directory of its own that is removed as a whole.
//! And it is always opened by that name, never through a descriptor that we have kept.

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::hash::{DefaultHasher, Hasher};
use std::io::{self, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use crate::cancel::Cancellation;
use crate::command::supervise::Supervisor;
use crate::content::reader::Reader;
use crate::content::temp_file;
use crate::error::cause::{Cause, During, Failure, Step};
use crate::error::{Error, Result};
use crate::fs::directory::OpenDirectory;
use crate::fs::names::RandomName;
use crate::fs::staging::{beside_or_temp, in_first_usable};
use crate::fs::{temp, transfer};
use crate::original::Original;
use crate::rewrite::Rewrite;
use crate::settings::Settings;
use crate::sys::{self, Access, FileLocking, Kind, OwningProcess, Privacy};

const COPYING: &str = "make a working copy";
const READING: &str = "read the working copy";

const OWNER_READ_WRITE: u32 = 0o600;
const OWNER_EXECUTE: u32 = 0o100;
/// A mode without its set-id and sticky bits.
const PERMISSION_BITS: u32 = 0o777;

const SHORTEST_PAUSE: Duration = Duration::from_micros(200);
const LONGEST_WAIT: Duration = Duration::from_secs(2);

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
    /// The name of the copy in `directory`.
    name: OsString,
    path: PathBuf,
    /// The digest of the content that it started with.
    first_digest: u64,
    /// Whether a command has been run on it.
    was_edited: AtomicBool,
    /// This tells whether a tool has changed the user's file and not the copy. It holds no
    /// descriptor.
    original: Original,
    settings: Arc<Settings>,
    directory: PrivateDirectory,
}

/// A directory that only we may enter. A drop removes it with all that is in it.
#[derive(Debug)]
struct PrivateDirectory {
    path: PathBuf,
    /// The process whose drop removes it, unless it is kept. A forked child leaves it alone.
    remover: Option<OwningProcess>,
}

impl PrivateDirectory {
    fn create_in(parent: &OpenDirectory) -> io::Result<Self> {
        let name =
            RandomName::Temporary.claim(&mut |name| parent.create_private_directory(name))?;
        Ok(Self {
            path: parent.known.place(name).path(),
            remover: Some(OwningProcess::this_process()),
        })
    }

    fn create_file(&self, name: &OsStr, privacy: Privacy) -> io::Result<File> {
        OpenDirectory::open(&self.path)?.create(name, privacy)
    }

    fn open_file(&self, name: &OsStr) -> io::Result<File> {
        OpenDirectory::open(&self.path)?.open_file(name, Access::Read)
    }
}

impl Drop for PrivateDirectory {
    fn drop(&mut self) {
        if !self.remover.is_some_and(OwningProcess::is_this_process) {
            return;
        }
        retry_while(&|| match std::fs::remove_dir_all(&self.path) {
            // FUSE and NFS keep a removed file under a hidden name until its last close has reached
            // them, and a child that another thread is just starting has all our descriptors.
            Err(error) if error.kind() == io::ErrorKind::DirectoryNotEmpty => true,
            // A drop has nobody to tell of any other failure, and the directory is private.
            Ok(()) | Err(_) => false,
        });
    }
}

/// Calls `is_busy` until it returns false, but for [`LONGEST_WAIT`] at most.
fn retry_while(is_busy: &dyn Fn() -> bool) {
    let started = Instant::now();
    while is_busy() && started.elapsed() < LONGEST_WAIT {
        std::thread::sleep(SHORTEST_PAUSE + started.elapsed() / 4);
    }
}

impl WorkingCopy {
    /// Makes a copy for a tool to change. Its directory keeps everyone else out.
    ///
    /// The copy of a new file has the mode that the file is to get. So a tool that leaves it with
    /// a narrower one has chosen that, as `ssh-keygen` does for a key.
    pub(crate) fn for_editing(rewrite: &Rewrite, content: &mut dyn Read) -> Step<Self> {
        // `content` can be read only once, so the directory is chosen first, and there is no second
        // try in another.
        let candidates = beside_or_temp(&rewrite.original.place.directory);
        let parent = in_first_usable(candidates, COPYING, |directory| Ok(directory.clone()))?;
        let privacy = temp_file::initial_privacy(rewrite);
        let (copy, written) = Self::create_in(&parent, rewrite, content, privacy)?;
        let mode = match rewrite.original.old() {
            // A script stays executable.
            Some(old) => old.mode & OWNER_EXECUTE,
            None => sys::stat_file(&written).during(COPYING)?.mode & PERMISSION_BITS,
        };
        // Whatever the umask is, the tool must be able to write it.
        copy.finish_writing(written, Some(OWNER_READ_WRITE | mode))?;
        Ok(copy)
    }

    /// Makes a copy for a check, with the permission bits that the file will have. Also returns it
    /// open for reading, to be the check's stdin.
    pub(crate) fn for_checking(rewrite: &Rewrite, mut content: Reader) -> Step<(Self, File)> {
        let privacy = temp_file::initial_privacy(rewrite);
        // A new file without an explicit mode has its final one from `privacy`.
        let old_mode = rewrite.original.old().map(|old| old.mode);
        let source_mode = rewrite
            .source
            .as_ref()
            .map(|source| rewrite.metadata.create_mode.unwrap_or(source.stat.mode));
        let final_mode = rewrite.metadata.overrides.mode.or(old_mode).or(source_mode);
        let mode = final_mode.map(|mode| mode & PERMISSION_BITS);
        in_first_usable(beside_or_temp(&rewrite.original.place.directory), COPYING, |parent| {
            content.rewind().during(COPYING)?;
            let (copy, written) = Self::create_in(parent, rewrite, &mut content, privacy)?;
            let stdin = copy.finish_writing(written, mode)?;
            Ok((copy, stdin))
        })
    }

    /// Makes the private directory in `parent`, and the copy in that. Also returns the descriptor
    /// through which the copy was written.
    fn create_in(
        parent: &OpenDirectory,
        rewrite: &Rewrite,
        content: &mut dyn Read,
        privacy: Privacy,
    ) -> Step<(Self, File)> {
        let directory = PrivateDirectory::create_in(parent).during(COPYING)?;
        let name = name_of_copy(&rewrite.original).to_owned();
        let path = directory.path.join(&name);
        let mut file = directory.create_file(&name, privacy).during(COPYING)?;
        let first_digest = copy_and_digest(content, &mut file, &rewrite.settings.cancellation)?;

        let mut original = rewrite.original.clone();
        original.close();
        let settings = Arc::clone(&rewrite.settings);
        Ok((
            Self {
                name,
                path,
                first_digest,
                was_edited: AtomicBool::new(false),
                original,
                settings,
                directory,
            },
            file,
        ))
    }

    /// Gives the copy its `mode`, closes the descriptor through which it was `written`, and returns
    /// the copy open for reading.
    ///
    /// A child that another thread is just starting has that descriptor until its `exec`, and until
    /// then running the copy fails with `ETXTBSY`. An `flock` on the descriptor lasts just as long.
    /// So we take one before we close it, and wait until the reader can have it.
    fn finish_writing(&self, written: File, mode: Option<u32>) -> Step<File> {
        // It is opened before it gets its mode, which may keep even us out.
        let reader = match self.open() {
            Ok(reader) => reader,
            // The mode that the umask has left it may do that too.
            Err(_) => {
                temp::make_usable(&written).during(COPYING)?;
                self.open()?
            }
        };
        if sys::HAS_MODES {
            if let Some(mode) = mode {
                sys::if_allowed(sys::set_mode(&written, mode)).during(COPYING)?;
            }
        }

        // On SMB the lock would bar others from reading the copy.
        let is_locked = !self.original.capabilities().bars_open_files
            && matches!(sys::try_lock_file(&written), Ok(FileLocking::Won));
        sys::close(written).during(COPYING)?;
        if is_locked {
            retry_while(&|| matches!(sys::try_lock_file(&reader), Ok(FileLocking::Busy)));
            // If this fails, at worst a check that locks its input waits until its time is up.
            let _ = sys::unlock_file(&reader);
        }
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
        self.was_edited.store(true, Relaxed);
        let path = &self.original.path;
        let supervisor = Supervisor::of_producer(command, path, &self.settings);
        let Err(cause) = supervisor.run(command) else { return Ok(()) };
        match self.original.after_others(cause) {
            Failure { cause, end_state: Some(state) } => Err(Error::new(path, cause, state)),
            Failure { cause, end_state: None } => Err(Error::before_open(path, cause)),
        }
    }

    /// Whether it may hold work: it differs from what it started as, or cannot be read.
    pub fn is_modified(&self) -> bool {
        let digest = match self.open() {
            Ok(file) => copy_and_digest(file, &mut io::sink(), &Cancellation::NEVER).ok(),
            Err(_) => None,
        };
        // A copy that the tool has removed holds no work.
        self.path.is_file() && digest != Some(self.first_digest)
    }

    /// Whether it is surely the caller who has emptied it, and not a tool that has failed to fill it.
    pub(crate) fn is_emptied_by_caller(&self) -> bool {
        !self.was_edited.load(Relaxed) && self.is_modified()
    }

    /// Leaves the copy on the disk, and returns its path.
    pub fn keep(mut self) -> PathBuf {
        self.directory.remover = None;
        self.path
    }

    /// Opens the copy by its name, because the tool may have put another file there.
    pub(crate) fn open(&self) -> Step<File> {
        let file = self.directory.open_file(&self.name).during(READING)?;
        match sys::stat_file(&file).during(READING)?.kind {
            Kind::File => Ok(file),
            _ => Err(Cause::io(READING, io::Error::other("it is no longer a regular file"))),
        }
    }
}

/// The copy is named as in the caller's path. Behind a symlink, that is the name whose extension
/// the user sees. But tools take "-" for stdin, so that gives way to the name of the place.
fn name_of_copy(original: &Original) -> &OsStr {
    match original.path.file_name() {
        Some(name) if name != "-" => name,
        _ => &original.place.name,
    }
}

/// Copies `source` to `sink`, and returns a hash of what passed.
fn copy_and_digest(
    source: impl Read,
    sink: &mut impl Write,
    cancellation: &Cancellation,
) -> Step<u64> {
    let mut hasher = DefaultHasher::new();
    transfer::pump(source, cancellation, |bytes| {
        hasher.write(bytes);
        sink.write_all(bytes).during(COPYING)
    })?;
    Ok(hasher.finish())
}
