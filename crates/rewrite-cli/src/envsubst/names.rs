//! Which names are to be replaced: all of them, or those of `--envsubst=NAMES`.
//!
//! A list does two things. References to other names become text, and a listed name must be set even
//! in the form `$NAME`, since the user has said that it is a variable. A name that ends in `*` lists
//! every name with that prefix.

use std::collections::HashSet;
use std::ffi::OsStr;

use memchr::memchr_iter;

use super::error::excerpt;
use super::syntax::{self, Form};

#[derive(Debug)]
pub enum Names {
    /// There is no list.
    All,
    Listed(List),
}

#[derive(Debug, Default)]
pub struct List {
    whole_names: HashSet<Vec<u8>>,
    /// Without their `*`.
    prefixes: Vec<Vec<u8>>,
}

impl Names {
    /// Reads a list such as `A,B,APP_*`, or `$A ${B}` as GNU envsubst takes it.
    pub fn parse(text: &OsStr) -> Result<Self, String> {
        let mut list = List::default();
        for item in text.as_encoded_bytes().split(|byte| *byte == b',') {
            if item.contains(&b'$') {
                list.add_referenced(item);
            } else {
                list.add_plain(item)?;
            }
        }
        // In double quotes, the shell may have expanded the list to nothing.
        if list.whole_names.is_empty() && list.prefixes.is_empty() {
            return Err("the list names no variable; write it as A,B or as '$A $B'".into());
        }
        Ok(Self::Listed(list))
    }

    pub fn has_list(&self) -> bool {
        matches!(self, Self::Listed(_))
    }

    /// Whether there is no list, or one with a lone `*`.
    pub fn includes_all(&self) -> bool {
        match self {
            Self::All => true,
            Self::Listed(list) => list.prefixes.iter().any(Vec::is_empty),
        }
    }

    /// Whether references to `name` are to be replaced.
    pub fn replaces(&self, name: &[u8]) -> bool {
        // The shell sets `_` to our own path, and in JavaScript and Perl it is a common name. So it
        // is a variable only for a user who asks for it by name.
        if name == b"_" {
            return matches!(self, Self::Listed(list) if list.whole_names.contains(name));
        }
        self.includes(name)
    }

    /// Whether there is no list, or `name` is in it.
    pub fn includes(&self, name: &[u8]) -> bool {
        match self {
            Self::All => true,
            Self::Listed(list) => list.whole_names.contains(name) || list.has_prefix_of(name),
        }
    }
}

impl List {
    /// Adds the names in `$A ${B} $APP_*`. As in GNU envsubst, other text around them is ignored.
    fn add_referenced(&mut self, item: &[u8]) {
        for at in memchr_iter(b'$', item) {
            if let Some(prefix) = syntax::referenced_prefix(&item[at..]) {
                self.prefixes.push(prefix.to_vec());
                continue;
            }
            let Some(reference) = syntax::reference(&item[at..]) else { continue };
            if reference.form != Form::Unsupported {
                self.whole_names.insert(reference.name.to_vec());
            }
        }
    }

    /// Adds the names in `A B APP_*`. Any other word is an error.
    fn add_plain(&mut self, item: &[u8]) -> Result<(), String> {
        for word in item.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty()) {
            match word.strip_suffix(b"*") {
                Some(prefix) if prefix.is_empty() || syntax::is_name(prefix) => {
                    self.prefixes.push(prefix.to_vec());
                }
                None if syntax::is_name(word) => {
                    self.whole_names.insert(word.to_vec());
                }
                _ => return Err(not_a_name(word)),
            }
        }
        Ok(())
    }

    fn has_prefix_of(&self, name: &[u8]) -> bool {
        self.prefixes.iter().any(|prefix| name.starts_with(prefix))
    }
}

fn not_a_name(word: &[u8]) -> String {
    let mut complaint = format!("'{}' is not the name of a variable", excerpt(word));
    if word.contains(&b'*') {
        complaint += ", nor the start of one with a * at its end, as in APP_*";
    }
    complaint
}
