//! The files to change: those on the command line, and those in lists.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use rewrite_core::printable;

use crate::error::{CliError, cannot};
use crate::plan::{Creation, FileNames, Separator};
use crate::source::list_format::{
    decode, other_readings, split_at_nuls, split_into_lines, too_long,
};
use crate::source::task::Task;
use crate::sys;
use crate::ui::hint::explain_odd_line;

/// Both limits are far above real use. They stop an endless list before it fills the memory.
const MOST_BYTES: u64 = 256 << 20;

pub fn gather(names: &FileNames, creation: Creation) -> Result<Vec<Task>, CliError> {
    let named = names.typed.iter().flat_map(|file| sys::expand_wildcards(file));
    let mut tasks: Vec<Task> = named.map(|file| Task::new(file, None)).collect();
    for list in &names.lists {
        let name = if list == "-" { "stdin".into() } else { printable(list) };
        let files = listed(list, names.separator, creation).map_err(|error| CliError {
            text: format!("{name}: {}; no file was changed", error.text),
            ..error
        })?;
        tasks.extend(files.into_iter().map(Task::listed));
    }
    Ok(tasks)
}

fn listed(
    list: &OsStr,
    separator: Separator,
    creation: Creation,
) -> Result<Vec<PathBuf>, CliError> {
    let bytes = read(list)
        .map_err(|error| CliError::new(cannot("read the list of files", &error)))?
        .ok_or_else(|| too_long(&format!("{} MiB", MOST_BYTES >> 20)))?;
    if separator == Separator::Nul {
        return split_at_nuls(&bytes);
    }
    let mut files = split_into_lines(&decode(bytes)?)?;
    for file in &mut files {
        let Some(hint) = explain_odd_line(file).filter(|_| !exists(file)) else { continue };
        if let Some(meant) = other_readings(file).find(|name| exists(name)) {
            *file = meant;
        } else if creation == Creation::Allowed {
            // Otherwise it merely fails as a missing file, with the same hint.
            let text = format!("the list would create a file named '{}'", printable(file));
            return Err(CliError::new(text).hint(hint));
        }
    }
    Ok(files)
}

fn exists(path: &Path) -> bool {
    path.symlink_metadata().is_ok()
}

/// Returns `None` if the list is too long.
fn read(list: &OsStr) -> io::Result<Option<Vec<u8>>> {
    let file = if list == "-" { sys::stdin() } else { File::open(list) }?;
    if file.metadata().is_ok_and(|found| found.len() > MOST_BYTES) {
        return Ok(None);
    }
    let mut bytes = Vec::new();
    let length = file.take(MOST_BYTES + 1).read_to_end(&mut bytes)?;
    Ok((length as u64 <= MOST_BYTES).then_some(bytes))
}
