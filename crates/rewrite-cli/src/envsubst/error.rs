//! Why a template was not rendered, and how a part of it is shown in the message.

use std::io;

use rewrite_core::printable;

/// A message shows at most this many bytes of any one piece of a template.
const LONGEST_EXCERPT: usize = 500;

/// Why a template was not rendered.
#[derive(Debug)]
pub enum RenderError {
    /// The template could not be read.
    Read(io::Error),
    /// The result could not be written.
    Write(io::Error),
    /// The template is malformed, or needs a variable that has no value.
    Template { text: String, hint: &'static str },
}

/// A piece of a template, cut short and made safe to print.
pub fn excerpt(text: &[u8]) -> String {
    let start = &text[..text.len().min(LONGEST_EXCERPT)];
    let mut excerpt = printable(&*String::from_utf8_lossy(start));
    if start.len() < text.len() {
        excerpt.push_str("...");
    }
    excerpt
}
