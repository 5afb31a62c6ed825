//! The variables of a run: their values, and which references to them count.
//!
//! The environment is read once, so every template of a run sees the same values, and a look-up is
//! quick however large the environment is.

use std::collections::HashMap;

use super::names::Names;
use super::syntax::{self, Reference};

#[derive(Debug)]
pub struct Variables {
    values: HashMap<Vec<u8>, Vec<u8>>,
    pub names: Names,
}

impl Variables {
    pub fn from_environment(names: Names) -> Self {
        let mut values = HashMap::new();
        for (name, value) in std::env::vars_os() {
            // If a name occurs twice, the first counts, as it does for `getenv`.
            values.entry(name.into_encoded_bytes()).or_insert(value.into_encoded_bytes());
        }
        Self { values, names }
    }

    /// `None` if the variable is not set.
    pub fn value(&self, name: &[u8]) -> Option<&[u8]> {
        self.values.get(name).map(Vec::as_slice)
    }

    /// The reference that `text` starts with, if its name is one that is to be replaced.
    pub fn reference<'a>(&self, text: &'a [u8]) -> Option<Reference<'a>> {
        syntax::reference(text).filter(|reference| self.names.replaces(reference.name))
    }

    /// Whether a `$` before `text` is an escape, which turns the `$` that `text` starts with into
    /// text. It is one before a reference, and before any `${` if all names count. Every other `$$`
    /// stays.
    pub fn is_escapable(&self, text: &[u8]) -> bool {
        if self.names.includes_all() && text.starts_with(b"${") {
            return true;
        }
        syntax::reference(text).is_some_and(|reference| self.names.includes(reference.name))
    }
}
