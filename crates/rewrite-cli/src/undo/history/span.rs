//! When and where a run took place, and whether it was entered together with another.
//!
//! The runs of one job were. But a loop at the prompt starts a new job in each turn, and nothing
//! tells those from jobs that were typed one by one, except that no person is so quick.

use std::time::Duration;

use crate::sys::session::{Place, ProcessId, TerminalId};
use crate::undo::history::time::Time;

/// The longest pause between two runs of one loop.
const LONGEST_PAUSE: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Span {
    pub place: Place,
    pub start: Time,
    pub end: Time,
}

impl Span {
    /// Whether the same shell started this right after the end of `earlier`, or else together with
    /// it, as a loop with `&` does.
    pub fn follows(&self, earlier: &Self) -> bool {
        let is_near =
            |time: Time| self.start.since(time).max(time.since(self.start)) <= LONGEST_PAUSE;
        self.place.terminal == earlier.place.terminal
            && self.place.shell.is_some()
            && self.place.shell == earlier.place.shell
            && (is_near(earlier.end) || is_near(earlier.start))
    }

    /// `START,END,PLACE`.
    pub fn text(&self) -> String {
        format!("{},{},{}", self.start.text(), self.end.text(), place_text(Some(self.place)))
    }

    pub fn parse(text: &str) -> Option<Self> {
        let [start, end, place] = text.split(',').collect::<Vec<_>>()[..] else { return None };
        Some(Self {
            place: parse_place(place)??,
            start: Time::parse(start)?,
            end: Time::parse(end)?,
        })
    }
}

/// `TERMINAL/JOB/SHELL` with `-` for each part that is `None`, or only `-` for no terminal.
pub fn place_text(place: Option<Place>) -> String {
    let Some(Place { terminal, job, shell }) = place else { return "-".into() };
    let job = job.map_or("-".into(), process_text);
    let shell = shell.map_or("-".into(), |shell| shell.to_string());
    format!("{}/{job}/{shell}", terminal_text(terminal))
}

/// The outer `None` is for a text that is damaged, and the inner one for no terminal.
pub fn parse_place(text: &str) -> Option<Option<Place>> {
    if text == "-" {
        return Some(None);
    }
    let [terminal, job, shell] = text.split('/').collect::<Vec<_>>()[..] else { return None };
    Some(Some(Place {
        terminal: parse_terminal(terminal)?,
        job: if job == "-" { None } else { Some(parse_process(job)?) },
        shell: if shell == "-" { None } else { Some(shell.parse().ok()?) },
    }))
}

/// `DEVICE.PID.BIRTH`, in decimal.
pub fn terminal_text(terminal: TerminalId) -> String {
    format!("{}.{}", terminal.device, process_text(terminal.session_leader))
}

pub fn parse_terminal(text: &str) -> Option<TerminalId> {
    let (device, leader) = text.split_once('.')?;
    Some(TerminalId { device: device.parse().ok()?, session_leader: parse_process(leader)? })
}

/// `PID.BIRTH`, in decimal.
fn process_text(process: ProcessId) -> String {
    format!("{}.{}", process.number, process.birth)
}

fn parse_process(text: &str) -> Option<ProcessId> {
    let (number, birth) = text.split_once('.')?;
    Some(ProcessId { number: number.parse().ok()?, birth: birth.parse().ok()? })
}
