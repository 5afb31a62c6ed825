//! What a `$` starts, in a template and in the list of names.

use std::collections::HashSet;
use std::ffi::OsStr;

use rewrite_core::printable;

/// The start of a reference: all of it, or up to its word.
#[derive(Debug)]
pub struct Reference<'a> {
    pub name: &'a [u8],
    pub form: Form,
    /// In bytes, from the `$`.
    pub len: usize,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Form {
    /// `$NAME`
    Bare,
    /// `${NAME}`
    Braced,
    /// `${NAME:-` and its kin. With the colon, an empty value counts as not set.
    Word { operator: Operator, colon: bool },
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Operator {
    /// `-` and `=`
    Default,
    /// `+`
    Alternative,
    /// `?`
    Require,
}

/// The reference that `text` starts with, if it starts with one.
pub fn reference(text: &[u8]) -> Option<Reference<'_>> {
    let text = text.strip_prefix(b"$")?;
    let Some(inside) = text.strip_prefix(b"{") else {
        return name(text).map(|name| Reference { name, form: Form::Bare, len: 1 + name.len() });
    };
    let name = name(inside)?;
    let colon = inside.get(name.len()) == Some(&b':');
    let last = name.len() + usize::from(colon);
    let form = match inside.get(last)? {
        b'}' if !colon => Form::Braced,
        b'-' | b'=' => Form::Word { operator: Operator::Default, colon },
        b'+' => Form::Word { operator: Operator::Alternative, colon },
        b'?' => Form::Word { operator: Operator::Require, colon },
        _ => return None,
    };
    Some(Reference { name, form, len: "${".len() + last + 1 })
}

fn name(text: &[u8]) -> Option<&[u8]> {
    let len = text.iter().take_while(|byte| byte.is_ascii_alphanumeric() || **byte == b'_').count();
    (len > 0 && !text[0].is_ascii_digit()).then(|| &text[..len])
}

/// Reads `A,B` or `$A ${B}`. Like GNU envsubst, it ignores other text around references.
pub fn names(list: &OsStr) -> Result<HashSet<Vec<u8>>, String> {
    let mut names = HashSet::new();
    for item in list.as_encoded_bytes().split(|byte| *byte == b',') {
        if item.contains(&b'$') {
            let references =
                memchr::memchr_iter(b'$', item).filter_map(|at| reference(&item[at..]));
            names.extend(references.map(|it| it.name.to_vec()));
            continue;
        }
        for word in item.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty()) {
            if name(word) != Some(word) {
                let word = printable(&*String::from_utf8_lossy(word));
                return Err(format!("'{word}' is not the name of a variable"));
            }
            names.insert(word.to_vec());
        }
    }
    // In double quotes, the shell may have expanded the list to nothing.
    if names.is_empty() {
        return Err("the list names no variable; write it as A,B or as '$A $B'".into());
    }
    Ok(names)
}
