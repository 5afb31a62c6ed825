//! What several topics need: assertions on errors, small rewrites, and a process of the test's own.

#[cfg(unix)]
pub mod unix;

use std::fmt::Debug;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;
use std::{env, panic};

use rewrite_core::{BoxError, Draft, Error, ErrorKind, Event, FileState, Options, Reader, Result};
use rewrite_testkit::{Folder, Run, current_test};

/// A wait that only a hang outlasts.
pub const PATIENCE: Duration = Duration::from_secs(120);

/// Asserts a failure of this kind that did not change the file.
#[track_caller]
pub fn fails<T: Debug>(result: Result<T>, kind: ErrorKind) -> Error {
    let error = result.unwrap_err();
    assert_eq!((error.kind(), error.file_state()), (kind, FileState::Old), "{error}");
    assert!(!error.file_changed());
    error
}

/// An error's message after its path.
#[track_caller]
pub fn words(error: &Error) -> String {
    let path = format!("{}: ", rewrite_core::printable(error.path()));
    error.to_string().strip_prefix(&path).unwrap().to_owned()
}

/// Asserts that `work` panics with the payload of [`give_up`].
#[track_caller]
pub fn assert_gives_up<T: Debug>(work: impl FnOnce() -> T) {
    let payload = panic::catch_unwind(panic::AssertUnwindSafe(work)).unwrap_err();
    assert_eq!(payload.downcast_ref::<&str>(), Some(&"on purpose"));
}

/// Panics, as the closure of a caller might.
pub fn give_up() -> ! {
    panic!("on purpose")
}

/// A draft that holds `content`.
#[track_caller]
pub fn draft(options: &Options, path: &Path, content: impl AsRef<[u8]>) -> Draft {
    let mut draft = options.open(path).unwrap();
    draft.write_all(content.as_ref()).unwrap();
    draft
}

/// A closure for a rewrite, which adds 1 to the number in the file.
pub fn increment(old: &mut Reader, new: &mut Draft) -> Result<(), BoxError> {
    let count: u32 = io::read_to_string(old)?.parse()?;
    Ok(write!(new, "{}", count + 1)?)
}

/// A directory of `count` files that hold "0", and their paths in the order of their names.
pub fn counters(count: usize) -> (Folder, Vec<PathBuf>) {
    let folder = Folder::empty();
    let paths = (0..count).map(|index| folder.write(format!("{index:03}"), "0")).collect();
    (folder, paths)
}

/// What every name in the directory holds, so that litter shows too.
pub fn contents(folder: &Folder) -> Vec<String> {
    folder.names().iter().map(|name| folder.text(name)).collect()
}

/// Options that fail at once on a busy lock.
pub fn impatient() -> Options {
    Options::new().lock_timeout(Duration::ZERO)
}

/// Options that send the path of each file that they have waited a second for.
pub fn telling_waits() -> (Options, Receiver<PathBuf>) {
    let (sender, receiver) = channel();
    let options = Options::new().observe(move |event| {
        if let Event::Waiting { path, .. } = event {
            sender.send(path.to_owned()).unwrap();
        }
    });
    (options, receiver)
}

/// The system's shell, running `script`.
pub fn shell(script: &str) -> Command {
    let (program, flag) = if cfg!(windows) { ("cmd", "/c") } else { ("sh", "-c") };
    let mut command = Command::new(program);
    command.args([flag, script]);
    command
}

/// Runs `body` in a process of its own, in an empty working directory, so that it can
/// change what a process shares.
pub fn alone(body: impl FnOnce()) {
    alone_after("", body);
}

/// As [`alone`], after `sh` has run `prelude`.
pub fn alone_after(prelude: &str, body: impl FnOnce()) {
    const MARK: &str = "LIBRARY_TEST_IS_ALONE";
    if env::var_os(MARK).is_some() {
        return body();
    }
    let folder = Folder::empty();
    let program = env::current_exe().unwrap();
    // Windows has no `sh`, so a test without a prelude must do without it.
    let mut command = if prelude.is_empty() {
        folder.command(&program)
    } else {
        let mut shell = folder.command("sh");
        shell.arg("-ec").arg(format!(r#"{prelude}; exec "$0" "$@""#)).arg(&program);
        shell
    };
    let printed = command.args(["--exact", &current_test()]).env(MARK, "1").run().text();
    assert!(printed.contains("test result: ok. 1 passed"), "{printed}");
}
