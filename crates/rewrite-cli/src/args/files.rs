//! The files to change: those on the command line, and those in lists.

use std::ffi::OsStr;
use std::io::{self, Read};
use std::path::PathBuf;

use rewrite_core::printable;

use crate::args::Args;
use crate::sys;
use crate::terminal::error::{CliError, cannot};

const UTF8_BOM: &[u8] = b"\xef\xbb\xbf";
const UTF16_BOMS: [&[u8]; 2] = [b"\xff\xfe", b"\xfe\xff"];

pub fn gather(args: &Args) -> Result<Vec<PathBuf>, CliError> {
    let mut files: Vec<PathBuf> =
        args.files.iter().flat_map(|file| sys::expand_wildcards(file)).collect();
    for list in &args.files_from {
        let name = if list == "-" { "stdin".into() } else { printable(list) };
        let about = |text: String| format!("{name}: {text}; no file was changed");
        let bytes = read(list)
            .map_err(|error| CliError::new(about(cannot("read the list of files", &error))))?;
        files.extend(
            parse(&bytes, args.null).map_err(|flaw| CliError { text: about(flaw.text), ..flaw })?,
        );
    }
    Ok(files)
}

fn read(list: &OsStr) -> io::Result<Vec<u8>> {
    if list != "-" {
        return std::fs::read(list);
    }
    let mut bytes = Vec::new();
    io::stdin().read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// With NULs every name is exact. By line, it forgives what editors add.
fn parse(list: &[u8], by_nul: bool) -> Result<Vec<PathBuf>, CliError> {
    let has_nul = list.contains(&0);
    if (has_nul || !by_nul) && UTF16_BOMS.iter().any(|bom| list.starts_with(bom)) {
        return Err(CliError::new("the list of files is in UTF-16").hint("save it as UTF-8"));
    }
    if has_nul && !by_nul {
        let hint = "pass -0 if NULs separate the names; if it is UTF-16, save it as UTF-8";
        return Err(CliError::new("the list of files holds NUL bytes").hint(hint));
    }
    if by_nul && !has_nul && list.ends_with(b"\n") {
        let hint = "leave out -0, or make the list with 'find -print0' or 'git ls-files -z'";
        return Err(CliError::new("the list of files has lines, and no NULs").hint(hint));
    }
    let names: Vec<&[u8]> = if by_nul {
        list.split(|byte| *byte == 0).filter(|name| !name.is_empty()).collect()
    } else {
        let list = list.strip_prefix(UTF8_BOM).unwrap_or(list);
        let line_end = if list.contains(&b'\n') { b'\n' } else { b'\r' };
        let lines = list
            .split(|byte| *byte == line_end)
            .map(|line| line.strip_suffix(b"\r").unwrap_or(line));
        lines.filter(|line| !line.trim_ascii().is_empty()).collect()
    };
    let path =
        |name: &[u8]| sys::os_string(if name == b"-" { b"./-" } else { name }).map(PathBuf::from);
    let paths: Option<Vec<PathBuf>> = names.into_iter().map(path).collect();
    paths.ok_or_else(|| CliError::new("the list of files is not in UTF-8").hint("save it as UTF-8"))
}
