//! From the bytes of a list to its names.

use std::path::{Path, PathBuf};

use crate::error::CliError;
use crate::sys;

pub(super) const UTF8_BOM: &[u8] = b"\xef\xbb\xbf";
pub(super) const UTF16_BOMS: [&[u8]; 2] = [b"\xff\xfe", b"\xfe\xff"];
pub(super) const MOST_NAMES: usize = 10_000_000;

/// The line without its white space, then without its quotes, and then without git's escapes.
pub(super) fn other_readings(line: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    let bytes = line.as_os_str().as_encoded_bytes();
    let inside = bytes.trim_ascii().strip_prefix(b"\"").and_then(|rest| rest.strip_suffix(b"\""));
    let readings = [Some(bytes.trim_ascii_end()), Some(bytes.trim_ascii()), inside];
    let readings = readings.map(|it| it.map(Vec::from)).into_iter();
    readings.chain([inside.and_then(unescape)]).filter_map(|name| to_path(&name?))
}

/// Undoes the escapes that git writes in a quoted name, which are those of C.
pub(super) fn unescape(mut text: &[u8]) -> Option<Vec<u8>> {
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

pub(super) fn too_long(limit: &str) -> CliError {
    CliError::new(format!("the list of files is longer than the limit of {limit}"))
        .hint("if it really is a list of names, divide it among several runs")
}

pub(super) fn is_utf16(list: &[u8]) -> bool {
    UTF16_BOMS.iter().any(|bom| list.starts_with(bom))
}

/// Turns UTF-16, which is what PowerShell's `>` writes, into UTF-8. Other bytes stay as they are.
pub(super) fn decode(list: Vec<u8>) -> Result<Vec<u8>, CliError> {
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
pub(super) fn split_at_nuls(list: &[u8]) -> Result<Vec<PathBuf>, CliError> {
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
pub(super) fn split_into_lines(list: &[u8]) -> Result<Vec<PathBuf>, CliError> {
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

pub(super) fn to_paths<'a>(
    names: impl Iterator<Item = &'a [u8]> + Clone,
) -> Result<Vec<PathBuf>, CliError> {
    if names.clone().nth(MOST_NAMES).is_some() {
        return Err(too_long(&format!("{} million names", MOST_NAMES / 1_000_000)));
    }
    let paths: Option<Vec<PathBuf>> = names.map(to_path).collect();
    paths.ok_or_else(|| CliError::new("the list of files is not in UTF-8").hint("save it as UTF-8"))
}

/// In a list, `-` is a file like any other.
pub(super) fn to_path(name: &[u8]) -> Option<PathBuf> {
    sys::os_string(if name == b"-" { b"./-" } else { name }).map(PathBuf::from)
}
