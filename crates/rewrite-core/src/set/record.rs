//! The format of the record, the file `uncommitted`. Every later release must read it.
//!
//! That the record exists is what has a set rolled back. Its content says which files that is
//! meant for: a copy of the tree has the same journal and the same content, but other
//! [identities](Identity). They stand here and not in the journal, so that version 0.1.2 can still
//! read that. Its own records are empty.
//!
//! ```text
//! rewrite record 1
//! log 6553f100:5 2a
//! file 0 6553f100:9 2c
//! file 1 - 2d
//! ```
//!
//! | Line | Whose identity it gives |
//! |---|---|
//! | `log` | That of the leader |
//! | `file` | That of the file on the journal's `file` line with this index, once it is changed. For a file that is removed, that of its directory |
//!
//! An identity is the seconds and nanoseconds of the birth time, and the inode number. Either is
//! `-` if unknown. Numbers are hexadecimal. The record counts whatever it holds, and from the first
//! line that makes no sense, the identities are unknown.

use filetime::FileTime;

use crate::set::journal::{parse_number, parse_optional, parse_time, whole_line};
use crate::sys::Identity;

const FIRST_LINE: &str = "rewrite record 1";

#[derive(Debug, Default, PartialEq, Eq)]
pub(super) struct Record {
    pub log: Identity,
    /// In the order of the journal's lines. It may have fewer than those.
    pub files: Vec<Identity>,
}

impl Record {
    pub fn parse(bytes: &[u8]) -> Self {
        let mut record = Self::default();
        let mut lines = bytes.split_inclusive(|byte| *byte == b'\n').map_while(whole_line);
        if lines.next() != Some(FIRST_LINE) {
            return record;
        }
        for line in lines {
            if record.add_line(line).is_none() {
                break;
            }
        }
        record
    }

    /// Returns `None` if the line is malformed.
    fn add_line(&mut self, line: &str) -> Option<()> {
        let fields: Vec<&str> = line.split(' ').collect();
        match fields[..] {
            ["log", born, inode] => self.log = parse_identity(born, inode)?,
            ["file", index, born, inode] if parse_number(index)? == self.files.len() as u64 => {
                self.files.push(parse_identity(born, inode)?);
            }
            _ => return None,
        }
        Some(())
    }

    /// The identity for the journal's `file` line with this index.
    pub fn file(&self, index: usize) -> Identity {
        self.files.get(index).copied().unwrap_or_default()
    }

    pub fn to_text(&self) -> String {
        let mut text = format!("{FIRST_LINE}\nlog {}\n", format_identity(&self.log));
        for (index, identity) in self.files.iter().enumerate() {
            text += &format!("file {index:x} {}\n", format_identity(identity));
        }
        text
    }
}

fn parse_identity(born: &str, inode: &str) -> Option<Identity> {
    Some(Identity {
        born: parse_optional(born, parse_birth)?,
        inode: parse_optional(inode, parse_number)?,
    })
}

fn parse_birth(text: &str) -> Option<FileTime> {
    let (seconds, nanoseconds) = text.split_once(':')?;
    parse_time(seconds, nanoseconds)
}

fn format_identity(identity: &Identity) -> String {
    let born = match identity.born {
        Some(born) => format!("{:x}:{:x}", born.unix_seconds(), born.nanoseconds()),
        None => "-".into(),
    };
    match identity.inode {
        Some(inode) => format!("{born} {inode:x}"),
        None => format!("{born} -"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SAMPLE: &str =
        "rewrite record 1\nlog 6553f100:64 2a\nfile 0 6553f100:c8 -\nfile 1 - 2d\n";

    fn sample() -> Record {
        let born = |nanoseconds| Some(FileTime::from_unix_time(1_700_000_000, nanoseconds));
        Record {
            log: Identity { born: born(100), inode: Some(42) },
            files: vec![
                Identity { born: born(200), inode: None },
                Identity { born: None, inode: Some(45) },
            ],
        }
    }

    #[test]
    fn the_sample_is_read_and_written_as_it_was() {
        assert_eq!(sample().to_text(), SAMPLE);
        assert_eq!(Record::parse(SAMPLE.as_bytes()), sample());
    }

    /// Half a number would pass for the identity of another file, and stop a rollback that is due.
    #[test]
    fn a_record_that_is_cut_short_contradicts_no_file() {
        let whole = sample();
        for len in 0..SAMPLE.len() {
            let cut = Record::parse(&SAMPLE.as_bytes()[..len]);
            assert!(!cut.log.contradicts(&whole.log), "{len}");
            assert!((0..2).all(|index| !cut.file(index).contradicts(&whole.file(index))), "{len}");
        }
    }
}
