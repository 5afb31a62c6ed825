//! From the bytes of a list of files to its names.
//!
//! A list has either a NUL after each name, or one name on each line. A list in the other form than
//! the user said is refused, because it would be read as wrong names. Nothing here does I/O.

use std::path::{Path, PathBuf};

use crate::error::CliError;
use crate::sys;

const UTF8_BOM: &[u8] = b"\xef\xbb\xbf";
const UTF16_LE_BOM: &[u8] = b"\xff\xfe";
const UTF16_BE_BOM: &[u8] = b"\xfe\xff";

/// This is far above real use. It stops a huge list before its paths fill the memory.
const MOST_NAMES: usize = 10_000_000;

/// Every name is exact.
pub fn split_at_nuls(list: &[u8]) -> Result<Vec<PathBuf>, CliError> {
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

/// Forgives what editors add: UTF-16, a byte-order mark, other line endings and blank lines.
pub fn split_into_lines(mut list: Vec<u8>) -> Result<Vec<PathBuf>, CliError> {
    if is_utf16(&list) {
        list = utf16_to_utf8(&list)?;
    }
    if list.contains(&0) {
        let hint = "pass -0 if NULs separate the names; if it is UTF-16, save it as UTF-8";
        return Err(CliError::new("the list of files holds NUL bytes").hint(hint));
    }
    let list = list.strip_prefix(UTF8_BOM).unwrap_or(&list);
    let line_end = if list.contains(&b'\n') { b'\n' } else { b'\r' };
    let lines =
        list.split(|byte| *byte == line_end).map(|line| line.strip_suffix(b"\r").unwrap_or(line));
    to_paths(lines.filter(|line| !line.trim_ascii().is_empty()))
}

/// What else a line may mean, starting with the nearest: the line without its white space, then
/// without its quotes, and then without git's escapes.
pub fn other_readings(line: &Path) -> Vec<PathBuf> {
    let line = line.as_os_str().as_encoded_bytes();
    let mut readings = vec![line.trim_ascii_end().to_vec(), line.trim_ascii().to_vec()];
    if let [b'"', inside @ .., b'"'] = line.trim_ascii() {
        readings.push(inside.to_vec());
        readings.extend(unescape(inside));
    }
    readings.iter().filter_map(|name| to_path(name)).collect()
}

pub fn too_long(limit: &str) -> CliError {
    CliError::new(format!("the list of files is longer than the limit of {limit}"))
        .hint("if it really is a list of names, divide it among several runs")
}

/// Decodes the escapes that git writes in a quoted name, which are those of C. `None` if there is
/// any other.
fn unescape(mut text: &[u8]) -> Option<Vec<u8>> {
    let mut name = Vec::new();
    loop {
        match text {
            [] => return Some(name),
            [b'\\', b'0'..=b'3', ..] => {
                let (octal, rest) = text[1..].split_at_checked(3)?;
                name.push(u8::from_str_radix(std::str::from_utf8(octal).ok()?, 8).ok()?);
                text = rest;
            }
            [b'\\', letter, rest @ ..] => {
                name.push(escaped_by(*letter)?);
                text = rest;
            }
            [byte, rest @ ..] => {
                name.push(*byte);
                text = rest;
            }
        }
    }
}

/// The byte that a backslash and `letter` stand for in C.
fn escaped_by(letter: u8) -> Option<u8> {
    match letter {
        b'a' => Some(0x07),
        b'b' => Some(0x08),
        b't' => Some(b'\t'),
        b'n' => Some(b'\n'),
        b'v' => Some(0x0b),
        b'f' => Some(0x0c),
        b'r' => Some(b'\r'),
        b'"' | b'\\' => Some(letter),
        _ => None,
    }
}

/// UTF-16 with a byte-order mark is what PowerShell's `>` writes.
fn is_utf16(list: &[u8]) -> bool {
    list.starts_with(UTF16_LE_BOM) || list.starts_with(UTF16_BE_BOM)
}

fn utf16_to_utf8(list: &[u8]) -> Result<Vec<u8>, CliError> {
    let unit_from =
        if list.starts_with(UTF16_LE_BOM) { u16::from_le_bytes } else { u16::from_be_bytes };
    let units = list.chunks_exact(2).map(|pair| unit_from([pair[0], pair[1]]));
    match char::decode_utf16(units).collect::<Result<String, _>>() {
        Ok(text) if list.len() % 2 == 0 => Ok(text.into_bytes()),
        _ => Err(CliError::new("the list of files starts as UTF-16, but is not valid UTF-16")
            .hint("save it as UTF-8")),
    }
}

fn to_paths<'a>(names: impl Iterator<Item = &'a [u8]> + Clone) -> Result<Vec<PathBuf>, CliError> {
    if names.clone().nth(MOST_NAMES).is_some() {
        return Err(too_long(&format!("{} million names", MOST_NAMES / 1_000_000)));
    }
    let paths: Option<Vec<PathBuf>> = names.map(to_path).collect();
    paths.ok_or_else(|| CliError::new("the list of files is not in UTF-8").hint("save it as UTF-8"))
}

/// `None` if the system cannot have such a name. In a list, `-` is a file like any other.
fn to_path(name: &[u8]) -> Option<PathBuf> {
    let name = if name == b"-" { b"./-" } else { name };
    sys::os_string(name).map(PathBuf::from)
}
