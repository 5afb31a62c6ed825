//! The notes of an entry: all that was added to the format after release 0.1.2.
//!
//! A note is stored as the record `undone 0 NOTE`. No change has the stamp 0, and 0.1.2 reads no
//! further than the stamp. So the format is still version 1, and both releases share one history.
//! A note of an unknown kind is passed over in the same way. NOTE is one of these:
//!
//! ```text
//! run TIME PLACE THEN COMMAND   the first record: when and where the run started, and what was typed
//! ended TIME                    when it ended
//! undo UNDO COUNT PLACE         an undo takes back COUNT changes, in this entry and others
//! taken STAMP UNDO              that change is one of them, and what it wrote has been kept
//! directory ACCESS PATH         what a directory of the run was like before an undo
//! acls ACL ACL PATH             the ACL and the default ACL of what an undo is about to remove
//! redo UNDO STAMP PLACE         that undo has been redone, at this stamp
//! void UNDO                     that undo was not made, or cannot be redone
//! ```
//!
//! TIME is in microseconds since 1970, and UNDO is a stamp. COUNT is decimal, and the other numbers
//! are hexadecimal. PLACE is `TERMINAL/JOB/SHELL`, as `span` writes it. THEN is `t` if the run had
//! `--then`, and otherwise `-`. ACCESS is `MODE:USER:GROUP`, as in a change. ACL is the value of Linux's
//! attribute in hexadecimal, and is empty if there is none. Without that note a path had neither.
//! A redo also repeats the records of its changes, which puts them into effect again.

use std::path::PathBuf;

use crate::sys::acl::Acls;
use crate::sys::files::Access;
use crate::sys::session::Place;
use crate::undo::history::entry::{Fields, access_text, parse_access};
use crate::undo::history::span::{parse_place, place_text};
use crate::undo::history::time::Time;

/// How a run was started.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Origin {
    /// If runs that changed nothing led up to it without a pause, this is the start of the first.
    pub start: Time,
    /// `None` if it had no controlling terminal.
    pub place: Option<Place>,
    pub has_then: bool,
    /// As much of the command line as is shown.
    pub command: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Undo {
    pub id: u64,
    /// How many changes it takes back. With fewer in the history, it cannot be redone.
    pub changes: usize,
    pub place: Option<Place>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Redo {
    pub undo: u64,
    pub stamp: u64,
    pub place: Option<Place>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Note {
    Run(Origin),
    Ended(Time),
    Undo(Undo),
    Taken {
        stamp: u64,
        undo: u64,
    },
    Directory(Access, PathBuf),
    Acls(Acls, PathBuf),
    Redo(Redo),
    Void {
        undo: u64,
    },
    /// A later release has written it.
    Unknown,
}

impl Note {
    pub(super) fn bytes(&self) -> Vec<u8> {
        let text = match self {
            Self::Run(Origin { start, place, has_then, command }) => {
                let then = if *has_then { 't' } else { '-' };
                format!("run {} {} {then} {command}", start.text(), place_text(*place))
            }
            Self::Ended(time) => format!("ended {}", time.text()),
            Self::Undo(Undo { id, changes, place }) => {
                format!("undo {id:x} {changes} {}", place_text(*place))
            }
            Self::Taken { stamp, undo } => format!("taken {stamp:x} {undo:x}"),
            Self::Directory(access, path) => {
                let words = format!("directory {} ", access_text(*access));
                return [words.as_bytes(), path.as_os_str().as_encoded_bytes()].concat();
            }
            Self::Acls(Acls { access, default }, path) => {
                let words = format!("acls {} {} ", bytes_text(access), bytes_text(default));
                return [words.as_bytes(), path.as_os_str().as_encoded_bytes()].concat();
            }
            Self::Redo(Redo { undo, stamp, place }) => {
                format!("redo {undo:x} {stamp:x} {}", place_text(*place))
            }
            Self::Void { undo } => format!("void {undo:x}"),
            Self::Unknown => "unknown".into(),
        };
        text.into_bytes()
    }

    pub(super) fn parse(mut fields: Fields<'_>) -> Option<Self> {
        Some(match fields.word()? {
            "run" => Self::Run(Origin {
                start: Time::parse(fields.word()?)?,
                place: parse_place(fields.word()?)?,
                has_then: fields.word()? == "t",
                command: fields.text()?.into(),
            }),
            "ended" => Self::Ended(Time::parse(fields.word()?)?),
            "undo" => Self::Undo(Undo {
                id: fields.stamp()?,
                changes: fields.word()?.parse().ok()?,
                place: parse_place(fields.word()?)?,
            }),
            "taken" => Self::Taken { stamp: fields.stamp()?, undo: fields.stamp()? },
            "directory" => Self::Directory(parse_access(fields.word()?)?, fields.path()?),
            "acls" => {
                let access = parse_bytes(fields.word()?)?;
                let default = parse_bytes(fields.word()?)?;
                Self::Acls(Acls { access, default }, fields.path()?)
            }
            "redo" => Self::Redo(Redo {
                undo: fields.stamp()?,
                stamp: fields.stamp()?,
                place: parse_place(fields.word()?)?,
            }),
            "void" => Self::Void { undo: fields.stamp()? },
            _ => Self::Unknown,
        })
    }
}

fn bytes_text(bytes: &[u8]) -> String {
    let mut text = String::new();
    for byte in bytes {
        text += &format!("{byte:02x}");
    }
    text
}

fn parse_bytes(text: &str) -> Option<Vec<u8>> {
    let starts = (0..text.len()).step_by(2);
    starts.map(|start| u8::from_str_radix(text.get(start..start + 2)?, 16).ok()).collect()
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;
    use crate::sys::session::{ProcessId, TerminalId};

    /// As they were first written. They must stay readable.
    const SAMPLES: [&str; 10] = [
        "run a 34816.70.900/80.901/70 t rewrite f --then 'a  b' -- sort",
        "run a - - rewrite",
        "ended b",
        "undo c 12 34816.70.900/-/-",
        "taken d c",
        "directory 2750:1:2 /d/a b\n",
        "acls 02ff  /d/a b",
        "redo c e -",
        "void c",
        "unknown",
    ];

    fn notes() -> [Note; 10] {
        let session_leader = ProcessId { number: 70, birth: 900 };
        let terminal = TerminalId { device: 34816, session_leader };
        let job = Some(ProcessId { number: 80, birth: 901 });
        let run = |place, has_then, command: &str| {
            Note::Run(Origin { start: Time(10), place, has_then, command: command.into() })
        };
        [
            run(
                Some(Place { terminal, job, shell: Some(70) }),
                true,
                "rewrite f --then 'a  b' -- sort",
            ),
            run(None, false, "rewrite"),
            Note::Ended(Time(11)),
            Note::Undo(Undo {
                id: 12,
                changes: 12,
                place: Some(Place { terminal, job: None, shell: None }),
            }),
            Note::Taken { stamp: 13, undo: 12 },
            Note::Directory(Access { mode: 0o2750, user: 1, group: 2 }, "/d/a b\n".into()),
            Note::Acls(Acls { access: vec![2, 255], default: Vec::new() }, "/d/a b".into()),
            Note::Redo(Redo { undo: 12, stamp: 14, place: None }),
            Note::Void { undo: 12 },
            Note::Unknown,
        ]
    }

    #[test]
    fn the_samples_are_written_and_read() {
        for (sample, note) in SAMPLES.into_iter().zip(notes()) {
            assert_eq!(String::from_utf8(note.bytes()).unwrap(), sample);
            assert_eq!(Note::parse(Fields(sample.as_bytes())), Some(note));
        }
    }
}
