//! Which names are to be replaced: all of them, or those of `--envsubst=NAMES`.
//!
//! A list does two things. References to other names become text, and a listed name must be set even
//! in the form `$NAME`, since the user has said that it is a variable.

use std::collections::HashSet;
use std::ffi::OsStr;

use memchr::memchr_iter;
use rewrite_core::printable;

use super::syntax;

#[derive(Debug)]
pub enum Names {
    /// There is no list.
    All,
    Listed(HashSet<Vec<u8>>),
}

impl Names {
    /// Reads a list such as `A,B`, or `$A ${B}` as GNU envsubst takes it.
    pub fn parse(list: &OsStr) -> Result<Self, String> {
        let mut names = HashSet::new();
        for item in list.as_encoded_bytes().split(|byte| *byte == b',') {
            let found =
                if item.contains(&b'$') { referenced_names(item) } else { plain_names(item)? };
            names.extend(found.into_iter().map(<[u8]>::to_vec));
        }
        // In double quotes, the shell may have expanded the list to nothing.
        if names.is_empty() {
            return Err("the list names no variable; write it as A,B or as '$A $B'".into());
        }
        Ok(Self::Listed(names))
    }

    pub fn has_list(&self) -> bool {
        matches!(self, Self::Listed(_))
    }

    /// Whether references to `name` are to be replaced.
    pub fn includes(&self, name: &[u8]) -> bool {
        match self {
            Self::All => true,
            Self::Listed(names) => names.contains(name),
        }
    }
}

/// The names in `$A ${B}`. As in GNU envsubst, other text around the references is ignored.
fn referenced_names(item: &[u8]) -> Vec<&[u8]> {
    let references = memchr_iter(b'$', item).filter_map(|at| syntax::reference(&item[at..]));
    references.map(|reference| reference.name).collect()
}

/// The names in `A B`. Any other word is an error.
fn plain_names(item: &[u8]) -> Result<Vec<&[u8]>, String> {
    let mut names = Vec::new();
    for word in item.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty()) {
        if !syntax::is_name(word) {
            let word = printable(&*String::from_utf8_lossy(word));
            return Err(format!("'{word}' is not the name of a variable"));
        }
        names.push(word);
    }
    Ok(names)
}
