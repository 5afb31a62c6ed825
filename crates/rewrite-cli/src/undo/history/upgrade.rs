//! Taking over the history that 0.1.2 kept in another place, as it did on Windows.
//!
//! That directory was not private, and may be shared with other users. So only the files that are
//! ours are taken. They are copied and not renamed, because a rename would keep their ACL.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use crate::sys::private;
use crate::undo::history::discard;
use crate::undo::history::room::run_of;

/// Our entries and copies in the `former` directory. The entries come last, so that a kill during
/// the move leaves none without its copies.
pub fn files_to_move(former: &Path) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for file in fs::read_dir(former).into_iter().flatten().flatten() {
        let path = file.path();
        let is_of_a_run = run_of(&path).is_some() && file.file_type().is_ok_and(|it| it.is_file());
        if is_of_a_run && matches!(private::is_our_own(&path), Ok(true)) {
            files.push(path);
        }
    }
    files.sort_by_key(|file| file.extension().is_some_and(|extension| extension == "run"));
    files
}

/// Moves one of those into `directory`. It keeps its age, so that it expires when it would have.
pub fn move_into(directory: &Path, file: &Path) -> io::Result<()> {
    let mut original = match File::open(file) {
        // Another run has moved it meanwhile.
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(()),
        opened => opened?,
    };
    let target = directory.join(file.file_name().unwrap_or_default());
    // A kill may have left a part of it there.
    discard(&target);
    let mut copy = private::create_file(&target)?;
    io::copy(&mut original, &mut copy)?;
    copy.set_modified(original.metadata()?.modified()?)?;
    drop(original);
    fs::remove_file(file)
}
