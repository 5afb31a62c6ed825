//! The variables that one template needs and the environment lacks.
//!
//! Rendering goes on after the first, so that the user can mend them all at once. Each complaint is
//! kept only once, with the line where it first arose.

use std::collections::HashMap;
use std::path::Path;

use rewrite_core::printable;

use super::error::excerpt;

/// This bounds the memory, whatever the template holds.
const MOST_COMPLAINTS: usize = 1000;

/// Why a variable cannot be used.
#[derive(Clone, Copy, Debug)]
pub enum Lack {
    NotSet,
    /// Only `${NAME:?message}` objects to this.
    Empty,
}

#[derive(Debug, Default)]
pub struct Missing {
    /// Each complaint, such as `PORT is not set`.
    complaints: HashMap<String, FirstSeen>,
    /// Whether there were more than [`MOST_COMPLAINTS`].
    has_more: bool,
}

#[derive(Debug)]
struct FirstSeen {
    /// How many other complaints came before.
    order: usize,
    line: u64,
}

impl Missing {
    /// Records a complaint about `name`.
    ///
    /// `message` is the word of `${NAME?message}`, or empty. It must be as the template has it,
    /// because expanded it could show a secret. Counting lines takes time, so `line` is called only
    /// for a complaint that is new.
    pub fn add(&mut self, name: &[u8], lack: Lack, message: &[u8], line: impl FnOnce() -> u64) {
        if self.has_more {
            return;
        }
        let mut complaint = match lack {
            Lack::NotSet => format!("{} is not set", excerpt(name)),
            Lack::Empty => format!("{} is empty", excerpt(name)),
        };
        if !message.is_empty() {
            complaint += &format!(" ({})", excerpt(message));
        }
        if self.complaints.contains_key(&complaint) {
            return;
        }
        let order = self.complaints.len();
        if order < MOST_COMPLAINTS {
            self.complaints.insert(complaint, FirstSeen { order, line: line() });
        } else {
            self.has_more = true;
        }
    }

    pub fn is_empty(&self) -> bool {
        self.complaints.is_empty()
    }

    /// All the complaints in the order in which they arose, each with the template's name and a line.
    pub fn describe(&self, template: &Path) -> String {
        let template = printable(template);
        let mut complaints: Vec<(&String, &FirstSeen)> = self.complaints.iter().collect();
        complaints.sort_unstable_by_key(|(_, first_seen)| first_seen.order);
        let mut items = Vec::new();
        for (complaint, FirstSeen { line, .. }) in complaints {
            items.push(format!("{template}:{line}: {complaint}"));
        }
        if self.has_more {
            items.push("and more".to_owned());
        }
        items.join(", ")
    }
}
