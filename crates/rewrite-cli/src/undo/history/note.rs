//! The notes of an entry: all that was added to the format after release 0.1.2.
//!
//! A note is stored as the record `undone 0 NOTE`. No change has the stamp 0, and 0.1.2 reads no
//! further than the stamp. So the format is still version 1, and both releases share one history.
//! A note of an unknown kind is passed over in the same way. NOTE is one of these:
//!
//! ```text
//! run TIME PLACE THEN COMMAND   the first record: when and where the run started, and what was typed
//! ended TIME                    when it ended
//! ```
//!
//! TIME is in microseconds since 1970, in hexadecimal. PLACE is described in `span`. THEN is `t` if
//! the run had `--then`, and otherwise `-`.

use crate::sys::session::Place;
use crate::undo::history::entry::Fields;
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

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Note {
    Run(Origin),
    Ended(Time),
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
            _ => Self::Unknown,
        })
    }
}
