//! The temporary file in which a script says what failed.
//!
//! We only choose its name, so a script that succeeds costs no file. The name cannot be guessed, and
//! each writer creates the file only if it does not exist, readable by the user alone.

use std::ffi::{OsStr, OsString};
use std::hash::{BuildHasher, RandomState};
use std::io::{Read, Write};
use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::{env, fs};

use super::script_failure::ScriptFailure;

/// The variable that holds the path of the note. The files in prelude/ spell this name too.
pub const NOTE_VARIABLE: &str = "__rewrite_note";

/// We read no more than this many bytes of a note.
const LONGEST_NOTE: u64 = 1 << 20;

/// Where the latest script that ran for one file says what failed. A drop removes what it wrote.
#[derive(Debug, Default)]
pub struct Note(Mutex<Option<Expected>>);

/// A note that `script` may write to `path`.
#[derive(Debug)]
struct Expected {
    path: PathBuf,
    script: OsString,
}

impl Note {
    /// Returns a new path for `script`, which is about to run. An earlier script's note is removed.
    pub(crate) fn prepare_for(&self, script: &OsStr) -> PathBuf {
        self.take();
        // Each `RandomState` has a secret key of its own, so this is a random number.
        let random = RandomState::new().hash_one(0);
        let path = env::temp_dir().join(format!("rewrite-{random:016x}.failure"));
        // The path must hold even if the script changes its directory.
        let path = std::path::absolute(&path).unwrap_or(path);
        *self.expected() = Some(Expected { path: path.clone(), script: script.to_owned() });
        path
    }

    /// Reads and removes what the script wrote. `None` if it wrote nothing that we can read.
    pub fn take(&self) -> Option<ScriptFailure> {
        let Expected { path, script } = self.expected().take()?;
        let mut bytes = Vec::new();
        let read = fs::File::open(&path).ok()?.take(LONGEST_NOTE).read_to_end(&mut bytes);
        // If this fails, at worst a few bytes stay in the temporary directory.
        let _ = fs::remove_file(path);
        read.ok()?;
        ScriptFailure::parse(&String::from_utf8_lossy(&bytes), &script)
    }

    fn expected(&self) -> MutexGuard<'_, Option<Expected>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for Note {
    fn drop(&mut self) {
        self.take();
    }
}

/// Writes the note for one failed command, in the process that stands in for a shell.
pub fn write_note(command: &str, status: i32) {
    let Some(path) = env::var_os(NOTE_VARIABLE).map(PathBuf::from) else {
        return;
    };
    let (Some(directory), Some(name)) = (path.parent(), path.file_name()) else {
        return;
    };
    // With no random part, tempfile creates exactly this name, as a new and private file.
    let mut builder = tempfile::Builder::new();
    builder.prefix(name).rand_bytes(0).disable_cleanup(true);
    // Both errors are ignored, because without the note the message only says less.
    if let Ok(mut file) = builder.tempfile_in(directory) {
        // The status 0 alone is accepted, and there is 1 stage.
        let _ = write!(file, "0\x001\0{status}\0{command}\0");
    }
}
