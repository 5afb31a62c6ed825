//! Tells what a `$` starts, in a template or in the list of names.
//!
//! A *reference* is `$NAME`, `${NAME}`, or a form with an operator such as `${NAME:-word}`. One such
//! as `${NAME%x}` is recognised too, but only so that the user can be told that it is not supported.
//! Any other `$` is text.
//!
//! The *word* after an operator may hold further references, and which of those count depends on the
//! list of names. So this module reads only up to the word, and leaves that to [`words`](super::words).

use memchr::memchr2;

/// A reference may have this many bytes, with its word and its closing brace.
pub const LONGEST_REFERENCE: usize = 64 << 10;

/// A `}` further than this from the start of a reference probably belongs to other text.
const LONGEST_SHOWN_REST: usize = 40;

/// The start of a reference: all of it, up to its word, or as far as it is understood.
#[derive(Debug)]
pub struct Reference<'a> {
    pub name: &'a [u8],
    pub form: Form,
    /// The length of that start in bytes, from the `$`.
    pub len: usize,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Form {
    /// `$NAME`
    Bare,
    /// `${NAME}`
    Braced,
    /// `${NAME:-` and its kin, which a word and a `}` must follow.
    WithWord(Operator),
    /// `${NAME` that goes on in any other way, or the shell's `${#NAME` or `${!NAME`.
    Unsupported,
}

/// What stands between the name and the word, such as `:-`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Operator {
    pub role: Role,
    /// With the colon, an empty value counts as not set.
    pub has_colon: bool,
}

/// What the word after an operator is for.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Role {
    /// After `-` or `=`, it is the result if the variable is not set.
    Default,
    /// After `+`, it is the result if the variable is set. Otherwise the result is empty.
    Alternative,
    /// After `?`, it is the error message if the variable is not set.
    Message,
}

impl Reference<'_> {
    /// What a message shows of it, where `text` is what it was read from: all up to the next `}` if
    /// that is near, and otherwise only its start.
    pub fn shown<'t>(&self, text: &'t [u8]) -> &'t [u8] {
        let near = &text[self.len..text.len().min(self.len + LONGEST_SHOWN_REST)];
        match memchr2(b'}', b'\n', near) {
            Some(offset) if near[offset] == b'}' => &text[..=self.len + offset],
            _ => &text[..self.len],
        }
    }
}

/// The reference that `text` starts with, if it starts with one.
pub fn reference(text: &[u8]) -> Option<Reference<'_>> {
    let after_dollar = text.strip_prefix(b"$")?;
    let Some(inside) = after_dollar.strip_prefix(b"{") else {
        let name = leading_name(after_dollar)?;
        return Some(Reference { name, form: Form::Bare, len: "$".len() + name.len() });
    };
    if let [b'#' | b'!', after_sign @ ..] = inside {
        let name = leading_name(after_sign)?;
        return Some(Reference { name, form: Form::Unsupported, len: "${#".len() + name.len() });
    }
    let name = leading_name(inside)?;
    let after_name = &inside[name.len()..];
    let (form, rest) = supported_form(after_name).unwrap_or((Form::Unsupported, after_name));
    Some(Reference { name, form, len: text.len() - rest.len() })
}

/// Reads the `}` or the operator after `${NAME`, and also returns the text after that.
fn supported_form(text: &[u8]) -> Option<(Form, &[u8])> {
    let (sign, has_colon, rest) = match text {
        [b'}', rest @ ..] => return Some((Form::Braced, rest)),
        [b':', sign, rest @ ..] => (sign, true, rest),
        [sign, rest @ ..] => (sign, false, rest),
        [] => return None,
    };
    Some((Form::WithWord(Operator { role: role(*sign)?, has_colon }), rest))
}

/// The prefix of the `$PREFIX*` or `${PREFIX*}` that `text` starts with. Only a list has these.
pub fn referenced_prefix(text: &[u8]) -> Option<&[u8]> {
    let after_dollar = text.strip_prefix(b"$")?;
    let inside = after_dollar.strip_prefix(b"{").unwrap_or(after_dollar);
    let prefix = leading_name(inside)?;
    if inside[prefix.len()..].starts_with(b"*") { Some(prefix) } else { None }
}

fn role(sign: u8) -> Option<Role> {
    match sign {
        b'-' | b'=' => Some(Role::Default),
        b'+' => Some(Role::Alternative),
        b'?' => Some(Role::Message),
        _ => None,
    }
}

/// Whether all of `text` is the name of a variable.
pub fn is_name(text: &[u8]) -> bool {
    leading_name(text) == Some(text)
}

/// The name that `text` starts with. It has letters, digits and underscores, but no digit first.
fn leading_name(text: &[u8]) -> Option<&[u8]> {
    let len = text.iter().take_while(|byte| byte.is_ascii_alphanumeric() || **byte == b'_').count();
    if len == 0 || text[0].is_ascii_digit() {
        return None;
    }
    Some(&text[..len])
}
