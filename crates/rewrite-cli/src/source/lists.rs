//! The files to change: those on the command line, and those in lists.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use rewrite_core::printable;

use crate::args::Args;
use crate::error::{CliError, cannot};
use crate::source::task::Task;
use crate::sys;

const UTF8_BOM: &[u8] = b"\xef\xbb\xbf";
const UTF16_BOMS: [&[u8]; 2] = [b"\xff\xfe", b"\xfe\xff"];

/// Both limits are far above real use. They stop an endless list before it fills the memory.
const MOST_BYTES: u64 = 256 << 20;
const MOST_NAMES: usize = 10_000_000;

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

/// The line without its white space, then without its quotes, and then without git's escapes.
fn other_readings(line: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    let bytes = line.as_os_str().as_encoded_bytes();
    let inside = bytes.trim_ascii().strip_prefix(b"\"").and_then(|rest| rest.strip_suffix(b"\""));
    let readings = [Some(bytes.trim_ascii_end()), Some(bytes.trim_ascii()), inside];
    let readings = readings.map(|it| it.map(Vec::from)).into_iter();
    readings.chain([inside.and_then(unescape)]).filter_map(|name| to_path(&name?))
}

/// Undoes the escapes that git writes in a quoted name, which are those of C.
fn unescape(mut text: &[u8]) -> Option<Vec<u8>> {
    let mut name = Vec::new();
    loop {
        let (byte, rest) = match text {
            [] => return Some(name),
            [b'\\', b'0'..=b'3', ..] => {
                let digits = std::str::from_utf8(text.get(1..4)?).ok()?;
                (u8::from_str_radix(digits, 8).ok()?, &text[4..])
            }
            [b'\\', letter, rest @ ..] => {
                let index = b"abtnvfr\"\\".iter().position(|it| it == letter)?;
                (b"\x07\x08\t\n\x0b\x0c\r\"\\"[index], rest)
            }
            [byte, rest @ ..] => (*byte, rest),
        };
        name.push(byte);
        text = rest;
    }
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

fn too_long(limit: &str) -> CliError {
    CliError::new(format!("the list of files is longer than the limit of {limit}"))
        .hint("if it really is a list of names, divide it among several runs")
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

fn is_utf16(list: &[u8]) -> bool {
    UTF16_BOMS.iter().any(|bom| list.starts_with(bom))
}

/// Turns UTF-16, which is what PowerShell's `>` writes, into UTF-8. Other bytes stay as they are.
fn decode(list: Vec<u8>) -> Result<Vec<u8>, CliError> {
    if !is_utf16(&list) {
        return Ok(list);
    }
    let unit = if list[0] == 0xff { u16::from_le_bytes } else { u16::from_be_bytes };
    let units = list.chunks_exact(2).map(|pair| unit([pair[0], pair[1]]));
    match char::decode_utf16(units).collect::<Result<String, _>>() {
        Ok(text) if list.len() % 2 == 0 => Ok(text.into_bytes()),
        _ => Err(CliError::new("the list of files starts as UTF-16, but is not valid UTF-16")
            .hint("save it as UTF-8")),
    }
}

/// Every name is exact.
fn split_at_nuls(list: &[u8]) -> Result<Vec<PathBuf>, CliError> {
    let has_nul = list.contains(&0);
    if has_nul && is_utf16(list) {
        return Err(CliError::new("the list of files is in UTF-16, which -0 cannot read")
            .hint("leave out -0 if it has a name on each line, or save it as UTF-8"));
    }
    if !has_nul && list.ends_with(b"\n") {
        let hint = "leave out -0, or make the list with 'find -print0' or 'git ls-files -z'";
        return Err(CliError::new("the list of files has lines, and no NULs").hint(hint));
    }
    to_paths(list.split(|byte| *byte == 0).filter(|name| !name.is_empty()))
}

/// Forgives what editors add: a byte-order mark, other line endings and blank lines.
fn split_into_lines(list: &[u8]) -> Result<Vec<PathBuf>, CliError> {
    if list.contains(&0) {
        let hint = "pass -0 if NULs separate the names; if it is UTF-16, save it as UTF-8";
        return Err(CliError::new("the list of files holds NUL bytes").hint(hint));
    }
    let list = list.strip_prefix(UTF8_BOM).unwrap_or(list);
    let line_end = if list.contains(&b'\n') { b'\n' } else { b'\r' };
    let lines =
        list.split(|byte| *byte == line_end).map(|line| line.strip_suffix(b"\r").unwrap_or(line));
    to_paths(lines.filter(|line| !line.trim_ascii().is_empty()))
}

fn to_paths<'a>(names: impl Iterator<Item = &'a [u8]> + Clone) -> Result<Vec<PathBuf>, CliError> {
    if names.clone().nth(MOST_NAMES).is_some() {
        return Err(too_long(&format!("{} million names", MOST_NAMES / 1_000_000)));
    }
    let paths: Option<Vec<PathBuf>> = names.map(to_path).collect();
    paths.ok_or_else(|| CliError::new("the list of files is not in UTF-8").hint("save it as UTF-8"))
}

/// In a list, `-` is a file like any other.
fn to_path(name: &[u8]) -> Option<PathBuf> {
    sys::os_string(if name == b"-" { b"./-" } else { name }).map(PathBuf::from)
}
