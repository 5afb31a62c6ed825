//! The files to change: those on the command line, and those in the lists of `--files-from`.
//!
//! Every list is read to its end before any file is changed, so a bad list changes nothing. With
//! `-0` each name is exact. A list of lines may come from an editor or from git, so a line that
//! names no file is tried again without its white space or its quotes.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use rewrite_core::printable;

use crate::error::{CliError, cannot};
use crate::plan::{Creation, FileNames, Separator};
use crate::source::list_format::{other_readings, split_at_nuls, split_into_lines, too_long};
use crate::source::task::{Origin, Task};
use crate::sys;
use crate::ui::hint::explain_odd_line;

/// This is far above real use. It stops an endless list before it fills the memory.
const MOST_BYTES: u64 = 256 << 20;

pub fn gather(names: &FileNames, creation: Creation) -> Result<Vec<Task>, CliError> {
    let typed = names.typed.iter().flat_map(|name| sys::expand_wildcards(name));
    let mut tasks: Vec<Task> = typed.map(|path| Task { path, origin: Origin::Typed }).collect();
    for list in &names.lists {
        let listed = files_in(list, names.separator, creation).map_err(|error| {
            let name = if list == "-" { Path::new("stdin") } else { Path::new(list) };
            CliError { hint: error.hint, ..CliError::about(name, &error.text) }
        })?;
        tasks.extend(listed.into_iter().map(|path| Task { path, origin: Origin::Listed }));
    }
    Ok(tasks)
}

fn files_in(
    list: &OsStr,
    separator: Separator,
    creation: Creation,
) -> Result<Vec<PathBuf>, CliError> {
    let bytes = read(list)?;
    match separator {
        Separator::Nul => split_at_nuls(&bytes),
        Separator::Newline => {
            split_into_lines(bytes)?.into_iter().map(|line| file_meant_by(line, creation)).collect()
        }
    }
}

fn read(list: &OsStr) -> Result<Vec<u8>, CliError> {
    let unreadable = |error: io::Error| CliError::new(cannot("read the list of files", &error));
    let too_large = || too_long(&format!("{} MiB", MOST_BYTES >> 20));
    let file = if list == "-" { sys::stdin() } else { File::open(list) }.map_err(unreadable)?;
    if file.metadata().is_ok_and(|found| found.len() > MOST_BYTES) {
        return Err(too_large());
    }
    let mut bytes = Vec::new();
    file.take(MOST_BYTES + 1).read_to_end(&mut bytes).map_err(unreadable)?;
    if bytes.len() as u64 > MOST_BYTES {
        return Err(too_large());
    }
    Ok(bytes)
}

fn file_meant_by(line: PathBuf, creation: Creation) -> Result<PathBuf, CliError> {
    let Some(hint) = explain_odd_line(&line) else { return Ok(line) };
    if exists(&line) {
        return Ok(line);
    }
    if let Some(meant) = other_readings(&line).into_iter().find(|name| exists(name)) {
        return Ok(meant);
    }
    if creation == Creation::Allowed {
        let text = format!("the list would create a file named '{}'", printable(&line));
        return Err(CliError::new(text).hint(hint));
    }
    // It will fail as a missing file, with the same hint.
    Ok(line)
}

/// A dangling symlink exists too.
fn exists(path: &Path) -> bool {
    path.symlink_metadata().is_ok()
}
