//! The signs that a command succeeded, but was not the command that the user meant.
//!
//! A run with no sensible reading is refused. One that is a likely mistake is committed, so that
//! existing scripts keep working, but the old file is kept and the user is told. A false alarm
//! breaks someone's cron job, so each sign would rather miss a mistake than raise one. docs/cli.md
//! lists them all.

use std::ffi::OsStr;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use rewrite_core::{Change, Staged, printable};
use rewrite_script::operands::Operands;

use crate::advice::{Advisor, content, pattern, streams};
use crate::error::{CliError, FileError, Refusal};
use crate::plan::{Backup, Producer};
use crate::ui::hint::Mistake;

const OVERWRITTEN_TEMPLATE: Mistake = Mistake {
    reason: "it looks like a template, but --from takes one path, and the rest are overwritten",
    hint: "to render every template in a directory: rewrite --from DIR OUT_DIR -- COMMAND",
};
const OLD_CONTENT_CHECKED: Mistake = Mistake {
    reason: "the check names the file, so it saw the old content and not the new",
    hint: "the check gets the new content on stdin and at \"$1\"; \
           to check the file at its real path, use --then",
};
const BLANK: Mistake = Mistake {
    reason: "the new content is only white space, 'null' or 'undefined'",
    hint: "look for a misspelt key, or a variable that is not set",
};
const REPORT: Mistake = Mistake {
    reason: "the command's output looks like a report on the file, and not like its content",
    hint: "a tool that edits in place needs --edit, which gives it a path: rewrite -e FILE -- TOOL",
};
const DETACHED_EDITOR: Mistake = Mistake {
    reason: "the editor returned at once, and changed nothing",
    hint: "an editor with a window of its own must be told to wait, as in EDITOR='code --wait'",
};
const BACKUP_METHOD: Mistake = Mistake {
    reason: "to rewrite, the value of --backup is a suffix for the name, and not a method as in cp",
    hint: "for no backup, leave the option out; for one that is not replaced, \
           write --backup=\".$(date +%s)\"",
};

/// The values of `--backup` in GNU's tools.
const BACKUP_METHODS: [&str; 8] =
    ["none", "off", "numbered", "t", "existing", "nil", "simple", "never"];

/// What was observed while one file's content was made.
#[derive(Clone, Copy, Debug)]
pub struct Evidence {
    /// A command had the old content on its stdin, and did not read it.
    pub left_input_unread: bool,
    /// A person looked at the new content.
    pub was_seen: bool,
    /// An editor that may have a window of its own ended before anyone could have typed in it.
    pub editor_returned_at_once: bool,
}

#[derive(Debug)]
pub struct Detector {
    advisor: Arc<Advisor>,
    /// The indexes of the first two FILEs that the command names. Two are enough to find, for any
    /// file, one that is not that file.
    named_files: OnceLock<Vec<usize>>,
    /// Whether the input outlives the run, so that a blank result can be made again.
    has_template: bool,
    /// Whether the shell seems to have expanded a pattern after `--from`.
    from_was_a_pattern: bool,
    mistakes_of_the_run: Vec<&'static Mistake>,
}

impl Detector {
    /// Looks for the signs that show before any command has run. It fails if our stdout is one of
    /// the `files`.
    pub fn new(
        advisor: Arc<Advisor>,
        files: &[impl AsRef<Path>],
        has_template: bool,
    ) -> Result<Self, CliError> {
        let plan = &*advisor.plan;
        let mut mistakes_of_the_run = Vec::new();
        if !plan.destination.is_stdout() {
            streams::refuse_output_onto_a_file(files)?;
            if !plan.is_quiet() {
                mistakes_of_the_run = streams::unused(plan, files);
                if plan.saving.backup.as_ref().is_some_and(is_a_gnu_method) {
                    mistakes_of_the_run.push(&BACKUP_METHOD);
                }
            }
        }
        let from_was_a_pattern =
            plan.input_path().is_some_and(|from| pattern::was_expanded(from, files));
        Ok(Self {
            advisor,
            named_files: OnceLock::new(),
            has_template,
            from_was_a_pattern,
            mistakes_of_the_run,
        })
    }

    /// The likely mistakes that concern no file in particular.
    pub fn mistakes_of_the_run(&self) -> &[&'static Mistake] {
        &self.mistakes_of_the_run
    }

    /// Refuses `rewrite *.txt -- sort a.txt`, which would put one file's content into all. Call it
    /// if the command for the file at `index` has left its stdin unread.
    pub fn refuse_content_of_another_file(
        &self,
        index: usize,
        files: &[impl AsRef<Path>],
        staged: &Staged,
    ) -> Result<(), FileError> {
        if files.len() < 2 || self.may_reach_each_file() {
            return Ok(());
        }
        // Reading an empty file moves no offset, so there an unread stdin says nothing.
        if staged.old_content()?.size() == 0 {
            return Ok(());
        }
        let file = |index: usize| files[index].as_ref();
        let named = self.named_files.get_or_init(|| {
            let operands = self.advisor.look_up_operands();
            (0..files.len()).filter(|index| operands.has_path_to(file(*index))).take(2).collect()
        });
        let real = |index: usize| file(index).canonicalize().ok();
        let Some(other) = named.iter().find(|other| real(**other) != real(index)) else {
            return Ok(());
        };
        let other = printable(file(*other));
        let text = format!("the command names {other} and did not read this file");
        let hint = "each FILE arrives on stdin, so leave the names out of the command; \
                    to pass each FILE's own path, use -I {}";
        Err(Refusal { text, hint }.into())
    }

    /// Whether the command has a way to each FILE that does not show in the offset of its stdin.
    fn may_reach_each_file(&self) -> bool {
        self.advisor.plan.producer.has_placeholder()
            || self.advisor.look_up_operands().may_bypass_stdin()
    }

    /// The first sign of a mistake that one file shows. With `--quiet` there is none, because a copy
    /// that nobody is told about would be litter.
    pub fn likely_mistake(
        &self,
        staged: &Staged,
        evidence: Evidence,
    ) -> Result<Option<&'static Mistake>, FileError> {
        let plan = &*self.advisor.plan;
        if plan.is_quiet() {
            return Ok(None);
        }
        if staged.change() == Change::Unchanged && evidence.editor_returned_at_once {
            return Ok(Some(&DETACHED_EDITOR));
        }
        // The other signs are about old content that is lost.
        if staged.change() != Change::Replaced {
            return Ok(None);
        }
        if self.is_another_template(staged.path()) {
            return Ok(Some(&OVERWRITTEN_TEMPLATE));
        }
        if plan.review.check.as_deref().is_some_and(|check| checks_old_content(check, staged)) {
            return Ok(Some(&OLD_CONTENT_CHECKED));
        }
        // An append loses nothing, and a person who has seen the content is the better judge of it.
        if plan.content.append || evidence.was_seen {
            return Ok(None);
        }
        if !self.may_be_blank() && content::became_blank(staged)? {
            return Ok(Some(&BLANK));
        }
        if evidence.left_input_unread && content::is_a_report(staged, &self.advisor)? {
            return Ok(Some(&REPORT));
        }
        Ok(None)
    }

    /// Whether `file` is a FILE only because the pattern after `--from` matched it too.
    fn is_another_template(&self, file: &Path) -> bool {
        self.from_was_a_pattern
            && self.advisor.plan.input_path().is_some_and(|from| pattern::is_sibling(from, file))
    }

    fn may_be_blank(&self) -> bool {
        let plan = &self.advisor.plan;
        plan.content.allow_empty
            || matches!(plan.producer, Producer::Substitute { .. })
            || self.has_template
    }
}

fn is_a_gnu_method(backup: &Backup) -> bool {
    match backup {
        Backup::Suffix(suffix) => BACKUP_METHODS.iter().any(|method| suffix == method),
        Backup::Directory(_) => false,
    }
}

/// Whether the check names the file, as `jq empty f` does, and used no way to the new content.
fn checks_old_content(check: &OsStr, staged: &Staged) -> bool {
    if staged.check_read_input() {
        return false;
    }
    let check = Operands::of_script(check);
    !check.expands_given_path()
        && !check.mentions_stdin_by_name()
        && check.names_file(staged.path())
}
