//! The signs that a command succeeded, but was not the command that the user meant.
//!
//! A run with no sensible reading is refused. One that is probably a slip is a doubt: it is
//! committed, so that existing scripts keep working, but the old file is kept and the user is told.
//! A false alarm breaks someone's cron job, so each sign would rather miss a slip than raise one.

use std::ffi::OsStr;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use rewrite_core::{BoxError, Change, Reader, Staged, printable};

use crate::args::Args;
use crate::args::operands::Operands;
use crate::report::{Doubt, hints};
use crate::sys::files::{emptied_stdout, unread_stdin};
use crate::terminal::error::{CliError, Refusal, cannot, quoted};
use crate::terminal::screen;

/// A command that opens its input by one of these names reads it without moving our offset.
const STDIN_BY_NAME: [&str; 3] = ["/dev/stdin", "/dev/fd/0", "/proc/self/fd/0"];
/// A tool's report on its work is no longer than this.
const LONGEST_REPORT: u64 = 4 << 10;
/// A larger file is a log or a table, and not the input of a formatter. It is not searched.
const LARGEST_SOURCE: u64 = 4 << 20;

#[derive(Debug)]
pub struct Slips {
    args: Arc<Args>,
    /// The indexes of the first two FILEs that the command names. One of two is always "another".
    named_files: OnceLock<Vec<usize>>,
    /// Whether `--from` seems to have been given a pattern, all but one of whose matches are FILEs.
    from_is_a_pattern: bool,
}

impl Slips {
    /// Also looks at our own streams, which may refuse the run or print a warning.
    pub fn new(args: Arc<Args>, files: &[PathBuf]) -> Result<Self, CliError> {
        if !args.is_pipe() {
            refuse_output_onto_a_file(files)?;
            warn_of_unused_stdin(&args, files);
        }
        let from_is_a_pattern =
            args.from.as_ref().is_some_and(|from| files.iter().any(|it| !is_sibling(from, it)));
        Ok(Self { args, named_files: OnceLock::new(), from_is_a_pattern })
    }

    /// For a command that did not read its stdin. Refuses `rewrite *.txt -- sort a.txt`.
    pub fn refuse_one_into_all(
        &self,
        index: usize,
        files: &[PathBuf],
        staged: &Staged,
    ) -> Result<(), BoxError> {
        // Reading an empty file moves no offset, so there the sign says nothing.
        if files.len() < 2 || self.may_reach_each_file() || staged.old_content()?.size() == 0 {
            return Ok(());
        }
        let named = self.named_files.get_or_init(|| {
            let indexes = 0..files.len();
            indexes.filter(|index| self.args.operands().spell(&files[*index])).take(2).collect()
        });
        let real = |index: usize| files[index].canonicalize().ok();
        let Some(other) = named.iter().find(|other| real(**other) != real(index)) else {
            return Ok(());
        };
        let other = printable(&files[*other]);
        Err(Refusal {
            text: format!("the command names {other} and did not read this file"),
            hint: "each FILE arrives on stdin, so leave the names out of the command; \
                   to pass each FILE's own path, use -I {}",
        }
        .into())
    }

    /// Whether the command has a way to each FILE that does not show in the offset of its stdin.
    fn may_reach_each_file(&self) -> bool {
        let args = &self.args;
        let mut texts = args.command.iter().chain(&args.shell).map(|word| word.to_string_lossy());
        args.placeholder.is_some()
            || args.shell.as_deref().is_some_and(mentions_its_argument)
            || texts.any(|text| {
                STDIN_BY_NAME.iter().chain(&["REWRITE_FILE"]).any(|way| text.contains(way))
            })
    }

    /// `input_was_read` is false if a command had the old content on its stdin and left it unread.
    /// `is_interactive` is true if a person looks at the new content before it is saved.
    pub fn doubt(
        &self,
        staged: &Staged,
        input_was_read: bool,
        is_interactive: bool,
    ) -> Result<Option<Doubt>, BoxError> {
        if staged.change() != Change::Replaced {
            return Ok(None);
        }
        let (args, file) = (&*self.args, staged.path());
        let doubt =
            |reason: &str, hint: &str| Ok(Some(Doubt { reason: reason.into(), hint: hint.into() }));
        if self.from_is_a_pattern && args.from.as_ref().is_some_and(|it| is_sibling(it, file)) {
            return doubt(
                "it looks like a template, but --from takes one path, and the rest are overwritten",
                "to render every template in a directory: rewrite --from DIR OUT_DIR -- COMMAND",
            );
        }
        if args.check.as_deref().is_some_and(|check| checks_old_content(check, staged)) {
            return doubt(
                "the check names the file, so it saw the old content and not the new",
                "the check gets the new content on stdin and at \"$1\"; \
                 to check the file at its real path, use --then",
            );
        }
        if args.append || is_interactive {
            return Ok(None);
        }
        if !args.allow_empty
            && is_blank(staged.new_content()?)?
            && !is_blank(staged.old_content()?)?
        {
            return doubt(
                "the new content is only white space, 'null' or 'undefined'",
                "look for a misspelt key, or a variable that is not set",
            );
        }
        if !input_was_read && is_a_report(staged, args)? {
            return doubt(
                "the command's output looks like a report on the file, and not like its content",
                hints::NEEDS_EDIT,
            );
        }
        Ok(None)
    }
}

/// `rewrite f -- sort > f`. The harm is done, but it must not pass for a success.
fn refuse_output_onto_a_file(files: &[PathBuf]) -> Result<(), CliError> {
    let Some(file) = emptied_stdout().and_then(|out| files.iter().find(|file| out.is(file))) else {
        return Ok(());
    };
    let text = format!(
        "{}: the shell emptied it before rewrite started, because '>' sends our output to it; \
         nothing was written",
        printable(file)
    );
    let hint = format!("restore it from a backup, and then leave out '> {}'", quoted(file));
    Err(CliError::new(text).hint(hint))
}

/// `rewrite f -- envsubst < template`.
fn warn_of_unused_stdin(args: &Args, files: &[PathBuf]) {
    let stdin_is_unused = args.reads_old_content() && !args.edit && args.files_from.is_empty();
    // Inside another rewrite, our stdin is that one's file.
    if !stdin_is_unused || args.quiet || std::env::var_os("REWRITE_RUN").is_some() {
        return;
    }
    if unread_stdin().is_some_and(|stdin| !files.iter().any(|file| stdin.is(file))) {
        screen::say(
            "warning: stdin is redirected from a file, but the command reads FILE and not that",
            Some("to give the command another input, pass --from PATH"),
        );
    }
}

/// Whether a pattern such as `t/*.in` or `t/*` would match both.
fn is_sibling(template: &OsStr, file: &Path) -> bool {
    let template = Path::new(template);
    let has_a_pattern = template.extension().is_some() || template.components().count() > 1;
    has_a_pattern
        && template != file
        && (template.parent(), template.extension()) == (file.parent(), file.extension())
}

fn mentions_its_argument(script: &OsStr) -> bool {
    let script = script.to_string_lossy();
    ["$1", "${1", "$@", "${@", "$*"].iter().any(|way| script.contains(way))
}

/// `--check 'jq empty f'`.
fn checks_old_content(check: &OsStr, staged: &Staged) -> bool {
    !mentions_its_argument(check)
        && !STDIN_BY_NAME.iter().any(|name| check.to_string_lossy().contains(name))
        && !staged.check_read_input()
        && Operands::of_script(check).name(staged.path())
}

/// `jq .typo`, `yq .typo` and `echo $UNSET`. It stops at the first word of real content.
fn is_blank(content: Reader) -> Result<bool, String> {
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
fn is_a_report(staged: &Staged, args: &Args) -> Result<bool, BoxError> {
    let (file, operands) = (staged.path(), args.operands());
    let is_named = args.command_names(file);
    // Such a command prints a report whatever the file holds, so less evidence is needed.
    let is_expected = if is_named {
        operands.has_in_place_option() || operands.has_any(&["--check", "--diff"])
    } else {
        operands.edit_a_tree_with(file)
    };
    if !is_named && !is_expected {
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
    let is_news = |line: &&str| *line == name || (is_prose(line) && !old.contains(line));
    let may_be_one = if is_much_smaller {
        lines.len() <= 2 || is_expected
    } else {
        // After the same slip twice the old content is a report too, and must not replace the good copy.
        (is_named || new.contains(&*name)) && !old.contains(&*name)
    };
    Ok(may_be_one && !lines.is_empty() && lines.iter().take(2).all(is_news))
}

fn text(mut content: Reader) -> Result<String, String> {
    let mut bytes = Vec::new();
    content.read_to_end(&mut bytes).map_err(unreadable)?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}

fn unreadable(error: io::Error) -> String {
    cannot("read it", &error)
}
