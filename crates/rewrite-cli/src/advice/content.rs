//! The signs of a mistake in the new content itself: it is blank, or it is a tool's report.
//!
//! Neither check holds more than a few MiB in memory, however large the file is.

use std::collections::HashSet;
use std::io::{self, Read};
use std::path::Path;

use rewrite_core::{Reader, Staged};

use crate::advice::Advisor;
use crate::error::{FileError, cannot};

/// Whatever these print was made from the file's content.
const TEXT_FILTERS: [&str; 10] =
    ["awk", "cut", "gawk", "grep", "gsed", "jq", "mawk", "sed", "uniq", "yq"];
/// A tool's report on its work is no longer than this.
const LONGEST_REPORT: u64 = 4 << 10;
/// A larger file is a log or a table, and not the input of a formatter. It is not searched.
const LARGEST_SOURCE: u64 = 4 << 20;
/// New content is much smaller if the old is at least this many times as long.
const MUCH_SMALLER: u64 = 4;
/// This many lines of a report are looked at, and one that we do not expect has no more.
const REPORT_LINES: usize = 2;

/// Whether real content gave way to what `jq .typo`, `yq .typo` or `echo $UNSET` prints.
pub fn became_blank(staged: &Staged) -> Result<bool, FileError> {
    Ok(is_blank(staged.new_content()?)? && !is_blank(staged.old_content()?)?)
}

/// It stops at the first word of real content.
fn is_blank(content: Reader) -> Result<bool, String> {
    const LONGEST_WORD: usize = "undefined".len();
    let mut word = Vec::new();
    let mut has_null = false;
    let mut has_marker = false;
    // The added space ends the last word.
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
    // Markers count as blank only around a null.
    Ok(has_null || !has_marker)
}

/// Whether the output of a command that left its stdin unread is like the `a.js 68ms` of
/// `prettier --write a.js`: short, and in words that the file did not have.
pub fn is_a_report(staged: &Staged, advisor: &Advisor) -> Result<bool, FileError> {
    let file = staged.path();
    let operands = advisor.look_up_operands();
    let is_named = advisor.command_names(file);
    // Such a command prints a report whatever the file holds, so less evidence is needed.
    let is_expected = if is_named {
        operands.has_in_place_option() || operands.has_any(&["--check", "--diff"])
    } else {
        operands.may_edit_in_place(file)
    };
    let is_possible = is_expected || (is_named && !operands.has_program(is_a_text_filter));
    if !is_possible {
        return Ok(false);
    }

    let old = staged.old_content()?;
    let new = staged.new_content()?;
    if new.size() > LONGEST_REPORT {
        return Ok(false);
    }
    if old.size() > LARGEST_SOURCE {
        return Ok(is_expected);
    }
    let is_much_smaller = new.size() * MUCH_SMALLER <= old.size();
    if !is_much_smaller && !is_expected {
        return Ok(false);
    }

    let old = text(old)?;
    let new = text(new)?;
    // Binary content, such as that of `gzip -c FILE`, is not meant for a reader.
    if new.contains('\0') {
        return Ok(false);
    }
    let name = file.to_string_lossy();
    let lines: Vec<&str> = new.lines().map(str::trim).filter(|line| !line.is_empty()).collect();
    let has_the_shape = if is_much_smaller {
        is_expected || lines.len() <= REPORT_LINES
    } else {
        // After the same mistake twice, the old content is a report that names the file. It must
        // not take the place of the good copy that the first run kept.
        (is_named || new.contains(&*name)) && !old.contains(&*name)
    };
    Ok(has_the_shape && starts_as_a_report(&lines, &name, &old))
}

/// Whether each of the first lines is the file's name, or prose with a word that `old` lacks.
fn starts_as_a_report(lines: &[&str], name: &str, old: &str) -> bool {
    let old_words: HashSet<&str> = words(old).collect();
    let is_new =
        |line: &str| !old.contains(line) && words(line).any(|word| !old_words.contains(word));
    let mut first_lines = lines.iter().take(REPORT_LINES);
    !lines.is_empty() && first_lines.all(|line| *line == name || (is_prose(line) && is_new(line)))
}

/// A number or a piece of JSON is not prose. It was computed from the content, as by awk or jq.
fn is_prose(line: &str) -> bool {
    let is_json = line.starts_with(['{', '[', '"']) && line.ends_with(['}', ']', '"']);
    line.contains(char::is_alphabetic) && !is_json
}

fn is_a_text_filter(program: &Path) -> bool {
    program.file_stem().is_some_and(|name| TEXT_FILTERS.iter().any(|filter| name == *filter))
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|letter: char| !letter.is_alphanumeric()).filter(|word| !word.is_empty())
}

fn text(mut content: Reader) -> Result<String, String> {
    let mut bytes = Vec::new();
    content.read_to_end(&mut bytes).map_err(unreadable)?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}

fn unreadable(error: io::Error) -> String {
    cannot("read it", &error)
}
