//! The references of one template whose result is probably not what the author meant.
//!
//! Each of them may also be correct, so it gets a warning and no error. A template that has one often
//! has hundreds, so only the first few are named. The first of each kind is named in any case, because
//! harmless ones of one kind must not hide a missing brace.

use std::path::Path;

use rewrite_core::printable;

use super::error::excerpt;
use super::syntax::Reference;

/// After this many warnings, only a new kind gets one.
const MOST_OF_ANY_KIND: usize = 3;

/// The variables that PHP itself defines in capitals. Nearly every PHP file has one.
const PHP_SUPERGLOBALS: [&[u8]; 9] = [
    b"GLOBALS",
    b"_COOKIE",
    b"_ENV",
    b"_FILES",
    b"_GET",
    b"_POST",
    b"_REQUEST",
    b"_SERVER",
    b"_SESSION",
];

/// Why a reference is in doubt.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Doubt {
    /// `$DB_PASSWORD` stays as text.
    NotSet,
    /// `${CLUSTER:0:54}` stays as text, although the variable is set.
    Unsupported,
    /// `${app-name}` or `${i+1}` is read as a name, an operator and a word.
    OperatorByAccident,
    /// The word of `${PORT:-80;` ends on a later line.
    LineBreak,
}

#[derive(Debug, Default)]
pub struct Doubts {
    named: Vec<Named>,
    /// Whether there were others, which differ from those that are named.
    has_more: bool,
}

#[derive(Debug)]
struct Named {
    doubt: Doubt,
    /// The reference as the template has it, which therefore shows no value.
    shown: Vec<u8>,
    name: String,
    line: u64,
}

impl Doubts {
    /// What the user can do about any of them.
    pub const HINT: &str = "list the variables with --envsubst=NAMES, such as A,B or 'APP_*'; each \
                            must then be set or have a default, and all else stays as text";

    /// Records a doubt about `reference`, which `text` starts with. Counting lines takes time, so
    /// `line` is called only for one that will be named.
    pub fn add(
        &mut self,
        doubt: Doubt,
        reference: &Reference<'_>,
        text: &[u8],
        line: impl FnOnce() -> u64,
    ) {
        let shown = match doubt {
            Doubt::NotSet | Doubt::LineBreak => &text[..reference.len],
            Doubt::Unsupported | Doubt::OperatorByAccident => reference.shown(text),
        };
        if self.named.iter().any(|named| named.doubt == doubt && named.shown == shown) {
            return;
        }
        let is_new_kind = self.named.iter().all(|named| named.doubt != doubt);
        if is_new_kind || self.named.len() < MOST_OF_ANY_KIND {
            let name = excerpt(reference.name);
            self.named.push(Named { doubt, shown: shown.to_vec(), name, line: line() });
        } else {
            self.has_more = true;
        }
    }

    /// The warnings, each with the template's name and a line.
    pub fn describe(&self, template: &Path) -> Vec<String> {
        let mut warnings = Vec::new();
        for Named { doubt, shown, name, line } in &self.named {
            let what = match doubt {
                Doubt::NotSet => "stays as text, because it is not set".into(),
                Doubt::Unsupported => {
                    "stays as text, because it is not a form that --envsubst supports".into()
                }
                Doubt::OperatorByAccident => {
                    format!("is read as an operator on the variable {name}, which is not set")
                }
                Doubt::LineBreak => "ends on a later line, so its } may be missing".into(),
            };
            let (template, shown) = (printable(template), excerpt(shown));
            warnings.push(format!("{template}:{line}: warning: '{shown}' {what}"));
        }
        if self.has_more {
            let template = printable(template);
            warnings.push(format!("{template}: warning: it has more references like these"));
        }
        warnings
    }
}

/// Whether a `$NAME` that is not set was probably meant as an environment variable. Those are written
/// in capitals, and the variables of nginx and the like are not.
pub fn looks_like_environment(name: &[u8]) -> bool {
    is_in_capitals(name) && !PHP_SUPERGLOBALS.contains(&name)
}

pub fn is_in_capitals(name: &[u8]) -> bool {
    !name.iter().any(u8::is_ascii_lowercase) && name.iter().any(u8::is_ascii_uppercase)
}
