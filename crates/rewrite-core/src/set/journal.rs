//! The journal's format, version 1. It is lines of ASCII:
//!
//! ```text
//! rewrite journal 1
//! directory near .
//! directory near ../e
//! file 0 sub/b 2:1700000000:5:9f2c:1a4:0:0 -
//! end CHECKSUM
//! ```
//!
//! A `directory` has a private directory of this set, `near` it or in the `temporary` one. Its
//! path starts from the directory that this journal serves. A `file` lies under the directory of
//! that number, and has its fingerprints from before and after the change, or `-` where it is
//! absent: length, seconds, nanoseconds, digest, mode, owner and group. A file with neither
//! belongs to the set and does not change. Numbers are hexadecimal. In a path, `%XX` stands for a
//! byte. The checksum is FNV-1a of all that comes before its line.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Component, Path, PathBuf};

use filetime::FileTime;

use crate::fs::fingerprint::{FullFingerprint, Permissions};
use crate::fs::names::{extend_hash, stable_hash};
use crate::fs::transfer::CHUNK;
use crate::sys;

const HEADING: &str = "rewrite journal ";
const FIRST_LINE: &str = "rewrite journal 1";

#[derive(Debug, Default, PartialEq, Eq)]
pub(super) struct Journal {
    pub directories: Vec<(Site, PathBuf)>,
    pub files: Vec<FileLine>,
    pub condition: Condition,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Condition {
    Whole,
    /// It is unfinished or damaged. Only the lines before the fault were read.
    #[default]
    Torn,
    OtherVersion,
}

/// Where a private directory lies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Site {
    Near,
    Temporary,
}

#[derive(Debug, PartialEq, Eq)]
pub(super) struct FileLine {
    pub directory: usize,
    /// Plain names only, so that it cannot lead out of that directory.
    pub path: PathBuf,
    pub before: Option<FullFingerprint>,
    pub after: Option<FullFingerprint>,
}

impl Journal {
    pub fn parse(bytes: &[u8]) -> Self {
        let (mut journal, mut read) = (Self::default(), 0);
        for raw in bytes.split_inclusive(|byte| *byte == b'\n') {
            let Some(line) = std::str::from_utf8(raw).ok().and_then(|it| it.strip_suffix('\n'))
            else {
                break;
            };
            let is_last = read + raw.len() == bytes.len();
            if read == 0 && line != FIRST_LINE {
                journal.condition = if line.starts_with(HEADING) {
                    Condition::OtherVersion
                } else {
                    Condition::Torn
                };
                break;
            } else if read > 0 && is_last && line == end_line(stable_hash(&bytes[..read])) {
                journal.condition = Condition::Whole;
            } else if read > 0 && journal.add(line).is_none() {
                break;
            }
            read += raw.len();
        }
        journal
    }

    fn add(&mut self, line: &str) -> Option<()> {
        match line.split(' ').collect::<Vec<_>>()[..] {
            ["directory", "near", path] => self.directories.push((Site::Near, unescape(path)?)),
            ["directory", "temporary", path] => {
                self.directories.push((Site::Temporary, unescape(path)?))
            }
            ["file", directory, path, before, after] => {
                let directory = usize::try_from(number(directory)?)
                    .ok()
                    .filter(|it| *it < self.directories.len())?;
                let is_plain =
                    |path: &PathBuf| path.components().all(|it| matches!(it, Component::Normal(_)));
                let path = unescape(path).filter(is_plain)?;
                self.files.push(FileLine {
                    directory,
                    path,
                    before: fingerprint(before)?,
                    after: fingerprint(after)?,
                });
            }
            _ => return None,
        }
        Some(())
    }
}

fn end_line(checksum: u64) -> String {
    format!("end {checksum:016x}")
}

pub(super) fn number(text: &str) -> Option<u64> {
    u64::from_str_radix(text, 16).ok()
}

fn fingerprint(text: &str) -> Option<Option<FullFingerprint>> {
    let [len, seconds, nanoseconds, digest, mode, owner, group] =
        text.split(':').collect::<Vec<_>>()[..]
    else {
        return (text == "-").then_some(None);
    };
    let small = |text| u32::try_from(number(text)?).ok();
    let nanoseconds = small(nanoseconds).filter(|it| *it < 1_000_000_000)?;
    // The bound keeps every system's arithmetic on times from overflowing.
    let seconds = (number(seconds)? as i64).clamp(-(1 << 38), 1 << 38);
    Some(Some(FullFingerprint {
        len: number(len)?,
        modified: FileTime::from_unix_time(seconds, nanoseconds),
        digest: if digest == "-" { None } else { Some(number(digest)?) },
        permissions: Permissions { mode: small(mode)?, owner: small(owner)?, group: small(group)? },
    }))
}

fn unescape(text: &str) -> Option<PathBuf> {
    let mut parts = text.split('%');
    let mut bytes = parts.next()?.as_bytes().to_vec();
    for part in parts {
        let (digits, rest) = part.split_at_checked(2)?;
        bytes.push(number(digits)? as u8);
        bytes.extend(rest.as_bytes());
    }
    sys::name_from_bytes(&bytes).filter(|name| !name.is_empty()).map(PathBuf::from)
}

fn escape(path: &Path) -> String {
    path.as_os_str().as_encoded_bytes().iter().fold(String::new(), |mut text, byte| {
        match byte.is_ascii_graphic() && *byte != b'%' {
            true => text.push(char::from(*byte)),
            false => text += &format!("%{byte:02X}"),
        }
        text
    })
}

fn show(print: Option<FullFingerprint>) -> String {
    let Some(FullFingerprint { len, modified, digest, permissions }) = print else {
        return "-".into();
    };
    let Permissions { mode, owner, group } = permissions;
    let (seconds, nanoseconds) = (modified.unix_seconds(), modified.nanoseconds());
    let digest = digest.map_or("-".into(), |digest| format!("{digest:x}"));
    format!("{len:x}:{seconds:x}:{nanoseconds:x}:{digest}:{mode:x}:{owner:x}:{group:x}")
}

/// Writes a journal as it grows.
#[derive(Debug)]
pub(super) struct JournalWriter<W = File> {
    output: W,
    waiting: Vec<u8>,
    checksum: u64,
    /// Whether a write has failed, after which the checksum can never fit.
    is_poisoned: bool,
}

impl<W: Write> JournalWriter<W> {
    pub fn new(output: W) -> Self {
        let mut this =
            Self { output, waiting: Vec::new(), checksum: stable_hash(b""), is_poisoned: false };
        this.line(FIRST_LINE);
        this
    }

    fn line(&mut self, line: &str) {
        self.checksum = extend_hash(extend_hash(self.checksum, line.as_bytes()), b"\n");
        self.waiting.extend(line.as_bytes().iter().chain(b"\n"));
    }

    fn flush(&mut self) -> io::Result<()> {
        if std::mem::replace(&mut self.is_poisoned, true) {
            return Err(io::Error::other("an earlier write to it has failed"));
        }
        self.output.write_all(&std::mem::take(&mut self.waiting))?;
        self.is_poisoned = false;
        Ok(())
    }

    /// It is written at once, so that what a kill leaves there can be found.
    pub fn directory(&mut self, site: Site, path: &Path) -> io::Result<()> {
        let site = if site == Site::Near { "near" } else { "temporary" };
        self.line(&format!("directory {site} {}", escape(path)));
        self.flush()
    }

    pub fn file(
        &mut self,
        FileLine { directory, path, before, after }: &FileLine,
    ) -> io::Result<()> {
        self.line(&format!(
            "file {directory:x} {} {} {}",
            escape(path),
            show(*before),
            show(*after)
        ));
        if self.waiting.len() < CHUNK { Ok(()) } else { self.flush() }
    }

    pub fn finish(mut self) -> io::Result<W> {
        self.line(&end_line(self.checksum));
        self.flush().map(|()| self.output)
    }
}

#[cfg(test)]
mod tests;
