//! The format of the journal, version 1. Every later release must read it.
//!
//! It is lines of ASCII, with fields that are parted by one space:
//!
//! ```text
//! rewrite journal 1
//! directory near .
//! directory near ../e
//! file 0 sub/b 2:6553f100:5:9f2c:1a4:0:0 -
//! end CHECKSUM
//! ```
//!
//! | Line | Fields |
//! |---|---|
//! | `directory` | Where its private directory is, `near` it or in the `temporary` directory, and its path from the directory that this journal serves |
//! | `file` | The index of a `directory` line, the file's path under that directory, and its fingerprints from before and after the change |
//! | `end` | The FNV-1a hash of all that comes before this line |
//!
//! A fingerprint is the length, the seconds and nanoseconds of the modification time, the digest,
//! the mode, the owner and the group. It is `-` where no file has the name. A file with two
//! dashes belongs to the set and does not change. Numbers are hexadecimal, and in a path `%XX`
//! stands for a byte. No path is absolute and no inode number is stored, so the volume can be
//! mounted elsewhere. What tells the files from copies of them is in the [record](super::record).

use std::fs::File;
use std::io::{self, Write};
use std::path::{Component, Path, PathBuf};

use filetime::FileTime;

use crate::fs::fingerprint::{FullFingerprint, Permissions};
use crate::fs::names::{extend_hash, stable_hash};
use crate::fs::transfer::CHUNK;
use crate::sys;

/// How the first line starts in every version.
const HEADING: &str = "rewrite journal ";
const FIRST_LINE: &str = "rewrite journal 1";
/// Times are kept within this many seconds of 1970, so that no system's arithmetic overflows.
const MOST_SECONDS: i64 = 1 << 38;

#[derive(Debug, Default, PartialEq, Eq)]
pub(super) struct Journal {
    pub directories: Vec<DirectoryLine>,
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

/// Where a private directory lies, as seen from the directory that it serves.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Location {
    Near,
    Temporary,
}

#[derive(Debug, PartialEq, Eq)]
pub(super) struct DirectoryLine {
    pub location: Location,
    pub path: PathBuf,
}

#[derive(Debug, PartialEq, Eq)]
pub(super) struct FileLine {
    /// It is a valid index into [`Journal::directories`].
    pub directory: usize,
    /// It has plain names only, so it cannot lead out of that directory.
    pub path: PathBuf,
    pub before: Option<FullFingerprint>,
    pub after: Option<FullFingerprint>,
}

impl Journal {
    /// Reads as much as makes sense. [`Journal::condition`] says whether that was all of it.
    pub fn parse(bytes: &[u8]) -> Self {
        let mut journal = Self::default();
        let mut offset = 0;
        for raw in bytes.split_inclusive(|byte| *byte == b'\n') {
            let Some(line) = whole_line(raw) else { break };
            let is_last = offset + raw.len() == bytes.len();
            if offset == 0 {
                if line != FIRST_LINE {
                    if line.starts_with(HEADING) {
                        journal.condition = Condition::OtherVersion;
                    }
                    break;
                }
            } else if is_last && line == end_line(stable_hash(&bytes[..offset])) {
                journal.condition = Condition::Whole;
            } else if journal.add_line(line).is_none() {
                break;
            }
            offset += raw.len();
        }
        journal
    }

    /// Returns `None` if the line is malformed.
    fn add_line(&mut self, line: &str) -> Option<()> {
        let fields: Vec<&str> = line.split(' ').collect();
        match fields[..] {
            ["directory", location, path] => {
                let location = match location {
                    "near" => Location::Near,
                    "temporary" => Location::Temporary,
                    _ => return None,
                };
                self.directories.push(DirectoryLine { location, path: unescape(path)? });
            }
            ["file", directory, path, before, after] => {
                let directory = usize::try_from(parse_number(directory)?).ok()?;
                let path = unescape(path)?;
                let is_plain = path.components().all(|name| matches!(name, Component::Normal(_)));
                if directory >= self.directories.len() || !is_plain {
                    return None;
                }
                let before = parse_optional(before, parse_fingerprint)?;
                let after = parse_optional(after, parse_fingerprint)?;
                self.files.push(FileLine { directory, path, before, after });
            }
            _ => return None,
        }
        Some(())
    }
}

/// The line without its end. It returns `None` if it lacks that, or is not text.
pub(super) fn whole_line(raw: &[u8]) -> Option<&str> {
    std::str::from_utf8(raw).ok()?.strip_suffix('\n')
}

fn end_line(checksum: u64) -> String {
    format!("end {checksum:016x}")
}

pub(super) fn parse_number(text: &str) -> Option<u64> {
    u64::from_str_radix(text, 16).ok()
}

fn parse_u32(text: &str) -> Option<u32> {
    u32::try_from(parse_number(text)?).ok()
}

/// For a field that may be `-`. The outer `None` means that it is malformed.
pub(super) fn parse_optional<T>(text: &str, parse: fn(&str) -> Option<T>) -> Option<Option<T>> {
    if text == "-" { Some(None) } else { Some(Some(parse(text)?)) }
}

pub(super) fn parse_time(seconds: &str, nanoseconds: &str) -> Option<FileTime> {
    // A time before 1970 is written in two's complement.
    let seconds = (parse_number(seconds)? as i64).clamp(-MOST_SECONDS, MOST_SECONDS);
    let nanoseconds = parse_u32(nanoseconds)?;
    if nanoseconds >= 1_000_000_000 {
        return None;
    }
    Some(FileTime::from_unix_time(seconds, nanoseconds))
}

fn parse_fingerprint(text: &str) -> Option<FullFingerprint> {
    let fields: Vec<&str> = text.split(':').collect();
    let [len, seconds, nanoseconds, digest, mode, owner, group] = fields[..] else { return None };
    Some(FullFingerprint {
        len: parse_number(len)?,
        modified: parse_time(seconds, nanoseconds)?,
        digest: parse_optional(digest, parse_number)?,
        permissions: Permissions {
            mode: parse_u32(mode)?,
            owner: parse_u32(owner)?,
            group: parse_u32(group)?,
        },
    })
}

fn format_fingerprint(fingerprint: Option<FullFingerprint>) -> String {
    let Some(FullFingerprint { len, modified, digest, permissions }) = fingerprint else {
        return "-".into();
    };
    let seconds = modified.unix_seconds();
    let nanoseconds = modified.nanoseconds();
    let digest = match digest {
        Some(digest) => format!("{digest:x}"),
        None => "-".into(),
    };
    let Permissions { mode, owner, group } = permissions;
    format!("{len:x}:{seconds:x}:{nanoseconds:x}:{digest}:{mode:x}:{owner:x}:{group:x}")
}

fn escape(path: &Path) -> String {
    let mut text = String::new();
    for &byte in path.as_os_str().as_encoded_bytes() {
        if byte.is_ascii_graphic() && byte != b'%' {
            text.push(char::from(byte));
        } else {
            text += &format!("%{byte:02X}");
        }
    }
    text
}

/// It returns `None` if the text is malformed or empty, or this system can have no such path.
fn unescape(text: &str) -> Option<PathBuf> {
    let mut pieces = text.split('%');
    let mut bytes = pieces.next()?.as_bytes().to_vec();
    for piece in pieces {
        let (digits, rest) = piece.split_at_checked(2)?;
        bytes.push(u8::from_str_radix(digits, 16).ok()?);
        bytes.extend(rest.as_bytes());
    }
    if bytes.is_empty() {
        return None;
    }
    sys::name_from_bytes(&bytes).map(PathBuf::from)
}

/// Writes a journal as it grows.
#[derive(Debug)]
pub(super) struct JournalWriter<W = File> {
    output: W,
    buffer: Vec<u8>,
    checksum: u64,
    /// Whether a write has failed. The journal then has a gap, and must never get its last line.
    has_failed: bool,
}

impl<W: Write> JournalWriter<W> {
    pub fn new(output: W) -> Self {
        let mut writer =
            Self { output, buffer: Vec::new(), checksum: stable_hash(b""), has_failed: false };
        writer.add_line(FIRST_LINE);
        writer
    }

    /// The line is written at once, so that what a kill leaves in that directory can be found.
    pub fn directory(&mut self, location: Location, path: &Path) -> io::Result<()> {
        let location = match location {
            Location::Near => "near",
            Location::Temporary => "temporary",
        };
        self.add_line(&format!("directory {location} {}", escape(path)));
        self.flush()
    }

    pub fn file(&mut self, line: &FileLine) -> io::Result<()> {
        let path = escape(&line.path);
        let before = format_fingerprint(line.before);
        let after = format_fingerprint(line.after);
        self.add_line(&format!("file {:x} {path} {before} {after}", line.directory));
        if self.buffer.len() >= CHUNK {
            self.flush()?;
        }
        Ok(())
    }

    /// Writes the last line, and returns the output, which is yet to be synced.
    pub fn finish(mut self) -> io::Result<W> {
        self.add_line(&end_line(self.checksum));
        self.flush()?;
        Ok(self.output)
    }

    fn add_line(&mut self, line: &str) {
        for bytes in [line.as_bytes(), b"\n"] {
            self.checksum = extend_hash(self.checksum, bytes);
            self.buffer.extend_from_slice(bytes);
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        if self.has_failed {
            return Err(io::Error::other("an earlier write to it has failed"));
        }
        let written = self.output.write_all(&self.buffer);
        self.buffer.clear();
        self.has_failed = written.is_err();
        written
    }
}

#[cfg(test)]
mod tests;
