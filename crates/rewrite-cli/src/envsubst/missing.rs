//! The variables that a template needs and the environment lacks.

use std::collections::HashMap;
use std::path::Path;

use rewrite_core::printable;

/// These bound the memory, whatever the template holds.
const MOST_ENTRIES: usize = 1000;
const MOST_SHOWN: usize = 500;

#[derive(Debug, Default)]
pub struct Missing {
    /// Each complaint, with its rank and the line where it first arose.
    entries: HashMap<String, (usize, u64)>,
    has_more: bool,
}

impl Missing {
    /// `message` is as the template has it: expanded, it could show a secret.
    pub fn add(&mut self, name: &[u8], is_set: bool, message: &[u8], line: impl FnOnce() -> u64) {
        if self.has_more {
            return;
        }
        let mut text = format!("{} is {}", shown(name), if is_set { "empty" } else { "not set" });
        if !message.is_empty() {
            text = format!("{text} ({})", shown(message));
        }
        let rank = self.entries.len();
        if rank < MOST_ENTRIES {
            self.entries.entry(text).or_insert_with(|| (rank, line()));
        } else {
            self.has_more = !self.entries.contains_key(&text);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    pub fn describe(&self, template: &Path) -> String {
        let mut entries: Vec<_> = self.entries.iter().collect();
        entries.sort_unstable_by_key(|(_, place)| **place);
        let template = printable(template);
        let list = entries.iter().map(|(text, (_, line))| format!("{template}:{line}: {text}"));
        list.chain(self.has_more.then(|| "and more".into())).collect::<Vec<_>>().join(", ")
    }
}

pub fn shown(text: &[u8]) -> String {
    let start = String::from_utf8_lossy(&text[..text.len().min(MOST_SHOWN)]);
    printable(&*start) + if text.len() > MOST_SHOWN { "..." } else { "" }
}
