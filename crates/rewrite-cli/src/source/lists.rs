//! The files to change: those on the command line, and those in lists.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use rewrite_core::printable;

use crate::args::Args;
use crate::error::{CliError, cannot};
use crate::source::list_format::{
    decode, other_readings, split_at_nuls, split_into_lines, too_long,
};
use crate::source::task::Task;
use crate::sys;

/// Both limits are far above real use. They stop an endless list before it fills the memory.
const MOST_BYTES: u64 = 256 << 20;

pub fn gather(args: &Args) -> Result<Vec<Task>, CliError> {
    let named = args.files.iter().flat_map(|file| sys::expand_wildcards(file));
    let mut tasks: Vec<Task> = named.map(|file| Task::new(file, None)).collect();
    for list in &args.files_from {
        let name = if list == "-" { "stdin".into() } else { printable(list) };
        let files = listed(list, args).map_err(|error| CliError {
            text: format!("{name}: {}; no file was changed", error.text),
            ..error
        })?;
        tasks.extend(files.into_iter().map(Task::listed));
    }
    Ok(tasks)
}

fn listed(list: &OsStr, args: &Args) -> Result<Vec<PathBuf>, CliError> {
    let bytes = read(list)
        .map_err(|error| CliError::new(cannot("read the list of files", &error)))?
        .ok_or_else(|| too_long(&format!("{} MiB", MOST_BYTES >> 20)))?;
    if args.null {
        return split_at_nuls(&bytes);
    }
    let mut files = split_into_lines(&decode(bytes)?)?;
    for file in &mut files {
        let Some(hint) = explain_odd_line(file).filter(|_| !exists(file)) else { continue };
        if let Some(meant) = other_readings(file).find(|name| exists(name)) {
            *file = meant;
        } else if args.may_create() {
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

/// Says why a line of a list is probably not the name that was meant, if it looks that way.
pub fn explain_odd_line(line: &Path) -> Option<&'static str> {
    match line.as_os_str().as_encoded_bytes() {
        [b'"', .., b'"'] => {
            Some("the list has this name in quotes; make it with 'git ls-files -z', and pass -0")
        }
        bytes if bytes.trim_ascii() != bytes => {
            Some("the list has white space around this name; remove it, or use -0 for exact names")
        }
        _ => None,
    }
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
