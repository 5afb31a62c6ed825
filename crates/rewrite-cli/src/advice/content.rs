//! The signs of a mistake in the new content.

use std::collections::HashSet;
use std::io::{self, Read};
use std::path::Path;

use rewrite_core::{Reader, Staged};

use crate::advice::Advisor;
use crate::error::FileError;
use crate::error::cannot;

/// Whatever these print was made from the file's content.
pub(super) const TEXT_FILTERS: [&str; 9] =
    ["awk", "cut", "gawk", "grep", "gsed", "jq", "mawk", "sed", "yq"];
/// A tool's report on its work is no longer than this.
pub(super) const LONGEST_REPORT: u64 = 4 << 10;
/// A larger file is a log or a table, and not the input of a formatter. It is not searched.
pub(super) const LARGEST_SOURCE: u64 = 4 << 20;

/// `jq .typo`, `yq .typo` and `echo $UNSET`. It stops at the first word of real content.
pub(super) fn is_blank(content: Reader) -> Result<bool, String> {
    const LONGEST_WORD: usize = "undefined".len();
    let (mut word, mut has_null, mut has_marker) = (Vec::new(), false, false);
    for byte in content.bytes().chain([Ok(b' ')]) {
        let byte = byte.map_err(unreadable)?;
        if !byte.is_ascii_whitespace() && word.len() <= LONGEST_WORD {
            word.push(byte);
            continue;
        }
        match &word[..] {
            b"" => {}
            b"null" | b"undefined" => has_null = true,
            // YAML puts these around a document.
            b"---" | b"..." => has_marker = true,
            _ => return Ok(false),
        }
        word.clear();
    }
    Ok(has_null || !has_marker)
}

/// Whether the output of a command that left its stdin unread is like the `a.js 68ms` of
/// `prettier --write a.js`.
pub(super) fn is_a_report(staged: &Staged, advisor: &Advisor) -> Result<bool, FileError> {
    let (file, operands) = (staged.path(), advisor.look_up_operands());
    let is_named = advisor.command_names(file);
    // Such a command prints a report whatever the file holds, so less evidence is needed.
    let is_expected = if is_named {
        operands.has_in_place_option() || operands.has_any(&["--check", "--diff"])
    } else {
        operands.edit_a_tree_with(file)
    };
    let is_a_filter = |program: &Path| {
        program.file_stem().is_some_and(|it| TEXT_FILTERS.iter().any(|name| it == *name))
    };
    if !is_expected && (!is_named || operands.has_program(is_a_filter)) {
        return Ok(false);
    }
    let (old, new) = (staged.old_content()?, staged.new_content()?);
    if new.size() > LONGEST_REPORT || old.size() > LARGEST_SOURCE {
        return Ok(is_expected && new.size() <= LONGEST_REPORT);
    }
    let is_much_smaller = new.size() * 4 <= old.size();
    if !is_much_smaller && !is_expected {
        return Ok(false);
    }
    let (old, new, name) = (text(old)?, text(new)?, file.to_string_lossy());
    let lines: Vec<&str> = new.lines().map(str::trim).filter(|line| !line.is_empty()).collect();
    // A number or a piece of JSON was computed from the content, as by awk or jq.
    let is_prose = |line: &str| {
        line.contains(char::is_alphabetic)
            && !(line.starts_with(['{', '[', '"']) && line.ends_with(['}', ']', '"']))
    };
    let known: HashSet<&str> = words(&old).collect();
    let is_news = |line: &&str| {
        *line == name
            || (is_prose(line) && !old.contains(line) && words(line).any(|it| !known.contains(it)))
    };
    let may_be_one = if is_much_smaller {
        lines.len() <= 2 || is_expected
    } else {
        // After the same mistake twice the old content is a report too, and must not replace the good copy.
        (is_named || new.contains(&*name)) && !old.contains(&*name)
    };
    Ok(may_be_one && !lines.is_empty() && lines.iter().take(2).all(is_news))
}

pub(super) fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty())
}

pub(super) fn text(mut content: Reader) -> Result<String, String> {
    let mut bytes = Vec::new();
    content.read_to_end(&mut bytes).map_err(unreadable)?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}

pub(super) fn unreadable(error: io::Error) -> String {
    cannot("read it", &error)
}
