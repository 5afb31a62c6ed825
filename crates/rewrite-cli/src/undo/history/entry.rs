//! The stored form of one run.
//!
//! An entry starts with the line `rewrite undo 1`. Records follow, and are only ever appended.
//! Each is a checksum, a space, one of the lines below, and a NUL. The checksum and the hashes are
//! XXH64 with the seed 0. A STAMP is a number that grows with each change in the history.
//!
//! ```text
//! file STAMP FLAGS OLD NEW PATH   a change; OLD is - if the run created the file
//! large STAMP PATH                a change whose old content did not fit
//! failed STAMP PATH               a change whose old content could not be copied
//! directory PATH                  the run created it
//! end                             the run has recorded all of its changes
//! undone STAMP                    that change was not made, or has been taken back
//! undone 0 NOTE                   anything else, as `note` describes it
//! ```
//!
//! FLAGS is `ifm` for a write that was in place, forced and kept the mtime, with `-` for each that
//! does not hold.
//!
//! OLD and NEW are `LENGTH:HASH:MODE:USER:GROUP`. The mode is octal, the ids and the length are
//! decimal, and all other numbers are hexadecimal. A change is recorded before it is made, and a
//! later record with the same STAMP corrects it.

use std::collections::{BTreeMap, HashMap};
use std::hash::Hasher;
use std::io::{self, BufRead, Write};
use std::path::{Path, PathBuf};

use twox_hash::XxHash64;

use crate::sys::acl::Acls;
use crate::sys::{self, files::Access};
use crate::undo::history::note::{Note, Origin};
use crate::undo::history::span::Span;
use crate::undo::history::time::Time;

pub const HEADER: &[u8] = b"rewrite undo 1\n";
const HEADER_OF_ANY_VERSION: &[u8] = b"rewrite undo ";
/// No change has this stamp, so it marks a note.
const NO_STAMP: u64 = 0;

/// Enough to tell whether some content is still the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Digest {
    pub len: u64,
    hash: u64,
}

/// A file at one moment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct State {
    pub content: Digest,
    pub access: Access,
}

/// How the run wrote the file, which is how its old content must be written too.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Flags {
    pub in_place: bool,
    pub forced: bool,
    pub keeps_mtime: bool,
}

/// All that it takes to take a change back, besides the copy of the old content.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reversal {
    pub flags: Flags,
    /// `None` if there was no file.
    pub old: Option<State>,
    pub new: State,
}

/// Why a change cannot be taken back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unsaved {
    TooLarge,
    Failed,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FileChange {
    pub stamp: u64,
    /// It is absolute, and has no symlink in it.
    pub path: PathBuf,
    pub reversal: Result<Reversal, Unsaved>,
}

/// One line of an entry.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Record {
    Change(FileChange),
    Directory(PathBuf),
    End,
    Undone(u64),
    Note(Note),
}

/// What the records of one run add up to.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Entry {
    /// The changes that have not been taken back, in the order of their stamps.
    pub changes: Vec<FileChange>,
    /// The other changes, in the same order.
    pub undone: Vec<FileChange>,
    /// The directories that the run created.
    pub directories: Vec<PathBuf>,
    /// What the last undo found those like.
    pub access_of_directories: HashMap<PathBuf, Access>,
    /// The ACLs that the last undo found on the files and directories that the run created.
    pub acls: HashMap<PathBuf, Acls>,
    /// Whether the run has ended, and has recorded all of its changes.
    pub is_complete: bool,
    /// `None` if 0.1.2 has recorded the run, or the disk was full.
    pub origin: Option<Origin>,
    pub end: Option<Time>,
    /// The notes about undos and redos, which must be read together with those of other entries.
    pub notes: Vec<Note>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unreadable {
    Damaged,
    UnknownVersion,
}

pub fn checksum(bytes: &[u8]) -> u64 {
    XxHash64::oneshot(0, bytes)
}

impl Digest {
    /// Copies `source` to `sink`, and describes what passed.
    pub fn of_copy(mut source: impl BufRead, sink: &mut impl Write) -> io::Result<Self> {
        let mut hasher = XxHash64::with_seed(0);
        let mut len = 0;
        while !sys::is_cancelled() {
            let chunk = source.fill_buf()?;
            let count = chunk.len();
            if count == 0 {
                return Ok(Self { len, hash: hasher.finish() });
            }
            hasher.write(chunk);
            sink.write_all(chunk)?;
            source.consume(count);
            len += count as u64;
        }
        Err(io::Error::other("interrupted"))
    }

    pub fn of(source: impl BufRead) -> io::Result<Self> {
        Self::of_copy(source, &mut io::sink())
    }
}

impl State {
    fn text(self) -> String {
        let Digest { len, hash } = self.content;
        format!("{len}:{hash:x}:{}", access_text(self.access))
    }

    fn parse(text: &str) -> Option<Self> {
        let [len, hash, access] = text.splitn(3, ':').collect::<Vec<_>>()[..] else { return None };
        Some(Self {
            content: Digest { len: len.parse().ok()?, hash: hexadecimal(hash)? },
            access: parse_access(access)?,
        })
    }
}

pub(super) fn access_text(Access { mode, user, group }: Access) -> String {
    format!("{mode:o}:{user}:{group}")
}

pub(super) fn parse_access(text: &str) -> Option<Access> {
    let [mode, user, group] = text.split(':').collect::<Vec<_>>()[..] else { return None };
    let mode = u32::from_str_radix(mode, 8).ok()?;
    Some(Access { mode, user: user.parse().ok()?, group: group.parse().ok()? })
}

impl Flags {
    fn text(self) -> String {
        let letter = |is_set: bool, letter: char| if is_set { letter } else { '-' };
        String::from_iter([
            letter(self.in_place, 'i'),
            letter(self.forced, 'f'),
            letter(self.keeps_mtime, 'm'),
        ])
    }

    fn parse(text: &str) -> Option<Self> {
        let flags = Self {
            in_place: text.contains('i'),
            forced: text.contains('f'),
            keeps_mtime: text.contains('m'),
        };
        // This refuses any other letter, and any other order.
        if flags.text() == text { Some(flags) } else { None }
    }
}

impl FileChange {
    /// The words of its record that come before the path.
    fn words(&self) -> String {
        let stamp = self.stamp;
        match self.reversal {
            Ok(Reversal { flags, old, new }) => {
                let old = match old {
                    Some(old) => old.text(),
                    None => "-".into(),
                };
                format!("file {stamp:x} {} {old} {}", flags.text(), new.text())
            }
            Err(Unsaved::TooLarge) => format!("large {stamp:x}"),
            Err(Unsaved::Failed) => format!("failed {stamp:x}"),
        }
    }
}

impl Record {
    /// The record as it is stored, with its checksum and its NUL.
    pub fn bytes(&self) -> Vec<u8> {
        let with_path = |words: &str, path: &Path| {
            [words.as_bytes(), b" ", path.as_os_str().as_encoded_bytes()].concat()
        };
        let line = match self {
            Self::Change(change) => with_path(&change.words(), &change.path),
            Self::Directory(path) => with_path("directory", path),
            Self::End => b"end".to_vec(),
            Self::Undone(stamp) => format!("undone {stamp:x}").into_bytes(),
            Self::Note(note) => [format!("undone {NO_STAMP} ").into_bytes(), note.bytes()].concat(),
        };
        [format!("{:016x} ", checksum(&line)).as_bytes(), &line, b"\0"].concat()
    }

    /// `None` if the record is damaged or cut off.
    fn parse(bytes: &[u8]) -> Option<Self> {
        let mut fields = Fields(bytes.strip_suffix(b"\0")?);
        if hexadecimal(fields.word()?)? != checksum(fields.0) {
            return None;
        }
        let kind = match fields.word()? {
            "end" => return Some(Self::End),
            "directory" => return fields.path().map(Self::Directory),
            kind => kind,
        };
        let stamp = fields.stamp()?;
        let reversal = match kind {
            "undone" if stamp == NO_STAMP => return Note::parse(fields).map(Self::Note),
            "undone" => return Some(Self::Undone(stamp)),
            "large" => Err(Unsaved::TooLarge),
            "failed" => Err(Unsaved::Failed),
            "file" => Ok(Reversal {
                flags: Flags::parse(fields.word()?)?,
                old: match fields.word()? {
                    "-" => None,
                    old => Some(State::parse(old)?),
                },
                new: State::parse(fields.word()?)?,
            }),
            _ => return None,
        };
        Some(Self::Change(FileChange { stamp, path: fields.path()?, reversal }))
    }
}

/// The part of a record that has not been parsed yet.
pub(super) struct Fields<'a>(pub &'a [u8]);

impl<'a> Fields<'a> {
    pub fn word(&mut self) -> Option<&'a str> {
        let mut halves = self.0.splitn(2, |byte| *byte == b' ');
        let word = halves.next()?;
        self.0 = halves.next().unwrap_or_default();
        std::str::from_utf8(word).ok()
    }

    pub fn stamp(&mut self) -> Option<u64> {
        hexadecimal(self.word()?)
    }

    /// All the rest, with its spaces.
    pub fn text(self) -> Option<&'a str> {
        std::str::from_utf8(self.0).ok()
    }

    /// All the rest is the path, which may hold spaces and any other byte but NUL.
    pub fn path(self) -> Option<PathBuf> {
        sys::os_string(self.0).map(PathBuf::from).filter(|path| path.is_absolute())
    }
}

pub fn hexadecimal(text: &str) -> Option<u64> {
    u64::from_str_radix(text, 16).ok()
}

impl Entry {
    pub fn parse(bytes: &[u8]) -> Result<Self, Unreadable> {
        let mut entry = Self::default();
        let records = match bytes.strip_prefix(HEADER) {
            Some(records) => records,
            // The run has recorded nothing yet, or the disk was too full for the whole header.
            None if HEADER.starts_with(bytes) => return Ok(entry),
            None if bytes.starts_with(HEADER_OF_ANY_VERSION) => {
                return Err(Unreadable::UnknownVersion);
            }
            None => return Err(Unreadable::Damaged),
        };
        let mut changes = BTreeMap::new();
        let mut undone = BTreeMap::new();
        for record in records.split_inclusive(|byte| *byte == 0) {
            match Record::parse(record).ok_or(Unreadable::Damaged)? {
                Record::Change(change) => {
                    undone.remove(&change.stamp);
                    changes.insert(change.stamp, change);
                }
                Record::Directory(path) => entry.directories.push(path),
                Record::End => entry.is_complete = true,
                Record::Undone(stamp) => undone.extend(changes.remove_entry(&stamp)),
                Record::Note(Note::Run(origin)) => entry.origin = Some(origin),
                Record::Note(Note::Ended(time)) => entry.end = Some(time),
                Record::Note(Note::Directory(access, path)) => {
                    entry.access_of_directories.insert(path, access);
                }
                Record::Note(Note::Acls(acls, path)) => {
                    entry.acls.insert(path, acls);
                }
                Record::Note(Note::Unknown) => {}
                Record::Note(note) => entry.notes.push(note),
            }
        }
        entry.changes = changes.into_values().collect();
        entry.undone = undone.into_values().collect();
        Ok(entry)
    }

    /// `None` if the run had no terminal, as far as we know.
    pub fn span(&self) -> Option<Span> {
        let Origin { start, place, .. } = *self.origin.as_ref()?;
        Some(Span { place: place?, start, end: self.end.unwrap_or(start) })
    }
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    /// As version 1 was first written. It must stay readable.
    const SAMPLE: &[u8] = b"rewrite undo 1\n\
        1e43a604c1e9ebd2 file 10 ifm 0:ef46db3751d8e999:4755:1000:100 \
        1:d24ec4f1a98c6e5b:600:1000:100 /etc/a b\n\xff\x00\
        e2ca214ed9727abc file 11 --- - 1:d24ec4f1a98c6e5b:600:1000:100 /d/new\x00\
        4203e1961deb899d large 12 /big\x00\
        30582c24e577dcbd failed 13 /lost\x00\
        6b7cbe7bd3a59fc3 directory /d\x00\
        76998cde5ee70962 end\x00\
        c8b278a653e68b1b undone 11\x00";

    fn records() -> Vec<Record> {
        let state = |content: &[u8], mode| State {
            content: Digest::of(content).unwrap(),
            access: Access { mode, user: 1000, group: 100 },
        };
        let change = |stamp, path: &[u8], reversal| {
            let path = sys::os_string(path).unwrap().into();
            Record::Change(FileChange { stamp, path, reversal })
        };
        let (old, new) = (Some(state(b"", 0o4755)), state(b"a", 0o600));
        let flags = Flags { in_place: true, forced: true, keeps_mtime: true };
        vec![
            change(0x10, b"/etc/a b\n\xff", Ok(Reversal { flags, old, new })),
            change(0x11, b"/d/new", Ok(Reversal { flags: Flags::default(), old: None, new })),
            change(0x12, b"/big", Err(Unsaved::TooLarge)),
            change(0x13, b"/lost", Err(Unsaved::Failed)),
            Record::Directory("/d".into()),
            Record::End,
            Record::Undone(0x11),
        ]
    }

    #[test]
    fn the_sample_is_written_and_read() {
        let written: Vec<u8> = records().iter().flat_map(Record::bytes).collect();
        assert_eq!(
            [HEADER, &written].concat().escape_ascii().to_string(),
            SAMPLE.escape_ascii().to_string()
        );
        let Entry { changes, directories, is_complete, .. } = Entry::parse(SAMPLE).unwrap();
        let changes: Vec<_> = changes.into_iter().map(Record::Change).collect();
        assert_eq!(changes, [0, 2, 3].map(|index| records().remove(index)));
        assert_eq!((directories, is_complete), (vec!["/d".into()], true));
    }

    #[test]
    fn a_changed_byte_is_noticed_unless_it_changes_nothing() {
        for at in 0..SAMPLE.len() {
            for byte in 0..=u8::MAX {
                let mut bytes = SAMPLE.to_vec();
                bytes[at] = byte;
                let read = Entry::parse(&bytes);
                assert!(read.is_err() || read == Entry::parse(SAMPLE), "{byte} at {at}");
            }
        }
    }

    #[test]
    fn an_entry_that_lacks_a_change_is_not_complete() {
        let end = SAMPLE.windows(4).position(|word| word == b"end\0").unwrap() + 4;
        for len in 0..end {
            assert!(!Entry::parse(&SAMPLE[..len]).is_ok_and(|it| it.is_complete), "{len} bytes");
        }
    }
}
