//! The sandbox in which a test runs the binary.
//!
//! A [`Sandbox`] owns every directory that a run may write to, so tests cannot meet each other or
//! the user's own files, and whatever a run leaves behind can be found.
//!
//! | Directory | What it is for |
//! |---|---|
//! | The work directory | The test's files. Commands start in it, and a `Sandbox` derefs to it |
//! | Its parent | A set keeps its journal beside the directory of its files |
//! | `$TMPDIR` | What a run cannot keep beside the file |
//! | `$SIDE` | The test's own tools and notes, which are no litter, and the history of `--undo` |
//!
//! This file works on every system. The others add methods to the same type:
//!
//! | File | What it adds |
//! |---|---|
//! | `leftovers` | Finding the hidden files that runs have left |
//! | `shells` | Scripts, also typed at a terminal (Unix) |
//! | `pausing` | Commands that wait halfway until the test lets them go on (Unix) |
//! | `users` | Scripts that run as root or as another user (Linux, and the test needs root) |

mod leftovers;
#[cfg(unix)]
mod pausing;
#[cfg(unix)]
mod shells;
#[cfg(target_os = "linux")]
mod users;

use std::env;
use std::ffi::OsString;
use std::ops::Deref;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::OnceLock;

use rewrite_testkit::Folder;

#[cfg(unix)]
pub use self::pausing::PAUSE;
#[cfg(unix)]
pub use self::shells::{SORTED, UNSORTED};
#[cfg(target_os = "linux")]
pub use self::users::{NEW, UPPER, Who};
use super::BINARY;

/// What a file holds before its rewrite, in the tests that do not care about the content.
pub const OLD: &str = "old\n";

/// These steer the binary, and would reach it from the shell of whoever runs the tests.
const USERS_SETTINGS: [&str; 6] =
    ["VISUAL", "EDITOR", "NO_COLOR", "REWRITE_UNDO", "REWRITE_RUN", "SUDO_USER"];

/// The variable that names the system's temporary directory.
const TEMP_VARIABLE: &str = if cfg!(windows) { "TMP" } else { "TMPDIR" };

/// The directories of one test, which are removed on drop.
pub struct Sandbox {
    work: Folder,
    /// `None` if the test has chosen where the work directory lies.
    parent: Option<Folder>,
    /// Where commands start. It is the work directory, unless the test sets it to a mount of that.
    pub view: PathBuf,
    /// `$TMPDIR`.
    pub temp: Folder,
    /// `$SIDE`.
    pub side: Folder,
    /// A directory with a copy of the binary that every user can run. It is made at its first use.
    public_binary: OnceLock<Folder>,
    #[cfg(unix)]
    gate: pausing::Gate,
}

impl Sandbox {
    /// A sandbox with no files.
    pub fn empty() -> Self {
        let parent = shared_directory();
        Self::around(Folder::inside(parent.path()), Some(parent))
    }

    /// A sandbox with one file.
    pub fn with(name: impl AsRef<Path>, content: impl AsRef<[u8]>) -> Self {
        let sandbox = Self::empty();
        sandbox.write(name, content);
        sandbox
    }

    /// A sandbox in which each of these files holds [`OLD`].
    pub fn with_old(names: &[impl AsRef<str>]) -> Self {
        let sandbox = Self::empty();
        for name in names {
            sandbox.write(name.as_ref(), OLD);
        }
        sandbox
    }

    fn around(work: Folder, parent: Option<Folder>) -> Self {
        let side = Folder::empty();
        // No history is kept in a directory that a lax umask has opened to the group.
        #[cfg(unix)]
        rewrite_testkit::chmod(side.path(), 0o755);
        Self {
            view: work.path().to_owned(),
            work,
            parent,
            temp: shared_directory(),
            #[cfg(unix)]
            gate: pausing::Gate::new(&side),
            side,
            public_binary: OnceLock::new(),
        }
    }

    /// `rewrite ARGS`.
    pub fn rewrite(&self, args: &[&str]) -> Command {
        let mut command = self.program(BINARY);
        command.args(args);
        command
    }

    /// Any program, in the sandbox's environment. It finds the binary under test on its `PATH`.
    pub fn program(&self, program: &str) -> Command {
        let mut command = self.command(program);
        command.current_dir(&self.view);
        command.env("PATH", path_with_the_binary_first());
        command.env(TEMP_VARIABLE, self.temp.path());
        command.env("SIDE", self.side.path());
        command.env("XDG_RUNTIME_DIR", self.side.path());
        for name in USERS_SETTINGS {
            command.env_remove(name);
        }
        #[cfg(unix)]
        reset_signals(&mut command);
        #[cfg(unix)]
        leave_terminal(&mut command);
        command
    }
}

impl Deref for Sandbox {
    type Target = Folder;

    fn deref(&self) -> &Folder {
        &self.work
    }
}

/// An empty directory that every user can write, as `/tmp` is.
fn shared_directory() -> Folder {
    let folder = Folder::empty();
    #[cfg(unix)]
    rewrite_testkit::chmod(folder.path(), 0o1777);
    folder
}

fn path_with_the_binary_first() -> OsString {
    let inherited = env::var_os("PATH").unwrap_or_default();
    let mut directories = vec![Path::new(BINARY).parent().unwrap().to_owned()];
    directories.extend(env::split_paths(&inherited));
    env::join_paths(directories).unwrap()
}

/// Makes the signals that tests send end the command, and leave no core file.
///
/// Tests that run in the background or under `nohup` ignore some signals, and a child inherits that.
#[cfg(unix)]
#[allow(unsafe_code, reason = "no safe call resets a signal")]
fn reset_signals(command: &mut Command) {
    use std::os::unix::process::CommandExt;

    // SAFETY: both calls are safe after a fork.
    unsafe {
        command.pre_exec(|| {
            for signal in [libc::SIGINT, libc::SIGTERM, libc::SIGHUP, libc::SIGQUIT] {
                libc::signal(signal, libc::SIG_DFL);
            }
            libc::setrlimit(libc::RLIMIT_CORE, &libc::rlimit { rlim_cur: 0, rlim_max: 0 });
            Ok(())
        });
    }
}

/// Takes the command out of the terminal in which the tests were started, if there is one. Otherwise
/// the history would record that, and results would depend on how the tests are run.
#[cfg(unix)]
#[allow(unsafe_code, reason = "no safe call gives up the controlling terminal")]
fn leave_terminal(command: &mut Command) {
    use std::os::unix::process::CommandExt;

    // SAFETY: all three calls are safe after a fork, and the path ends in NUL.
    unsafe {
        command.pre_exec(|| {
            let terminal = libc::open(c"/dev/tty".as_ptr(), libc::O_RDWR);
            if terminal >= 0 {
                libc::ioctl(terminal, libc::TIOCNOTTY as _);
                libc::close(terminal);
            }
            Ok(())
        });
    }
}
