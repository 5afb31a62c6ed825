//! The signs that a command succeeded, but was not the command that the user meant.
//!
//! A run with no sensible reading is refused. One that is a likely mistake is committed, so that
//! existing scripts keep working, but the old file is kept and the user is told. A false alarm
//! breaks someone's cron job, so each sign would rather miss a mistake than raise one.

use std::ffi::OsStr;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use rewrite_core::{Change, Staged, printable};
use rewrite_script::operands::Operands;

use crate::advice::content::{is_a_report, is_blank};
use crate::advice::pattern::{is_sibling, was_a_pattern};
use crate::advice::{Advisor, hints, streams};
use crate::error::FileError;
use crate::error::{CliError, Refusal};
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
    hint: hints::NEEDS_EDIT,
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
#[derive(Clone, Copy, Debug, Default)]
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
    /// The indexes of the first two FILEs that the command names. One of two is always "another".
    named_files: OnceLock<Vec<usize>>,
    /// Whether the input outlives the run, so that a blank result can be made again.
    has_template: bool,
    from_is_a_pattern: bool,
    of_the_run: Vec<&'static Mistake>,
}

impl Detector {
    /// Fails if our stdout is one of the `files`.
    pub fn new(
        advisor: Arc<Advisor>,
        files: &[impl AsRef<Path>],
        has_template: bool,
    ) -> Result<Self, CliError> {
        let plan = &*advisor.plan;
        let mut of_the_run = Vec::new();
        if !plan.destination.is_stdout() {
            streams::refuse_output_onto_a_file(files)?;
        }
        if !plan.destination.is_stdout() && !plan.is_quiet() {
            of_the_run.extend(streams::unused(plan, files).into_iter().flatten());
            let is_a_method = |value| BACKUP_METHODS.iter().any(|method| value == method);
            of_the_run.extend(
                matches!(&plan.saving.backup, Some(Backup::Suffix(suffix)) if is_a_method(suffix))
                    .then_some(&BACKUP_METHOD),
            );
        }
        let from_is_a_pattern = plan.input_path().is_some_and(|it| was_a_pattern(it, files));
        Ok(Self {
            advisor,
            named_files: OnceLock::new(),
            has_template,
            from_is_a_pattern,
            of_the_run,
        })
    }

    /// Those that concern no file in particular.
    pub fn mistakes_of_the_run(&self) -> &[&'static Mistake] {
        &self.of_the_run
    }

    /// Refuses `rewrite *.txt -- sort a.txt`, which would put one file's content into all.
    pub fn refuse_content_of_another_file(
        &self,
        index: usize,
        files: &[impl AsRef<Path>],
        staged: &Staged,
    ) -> Result<(), FileError> {
        let file = |index: usize| files[index].as_ref();
        // Reading an empty file moves no offset, so there the sign says nothing.
        if files.len() < 2 || self.may_reach_each_file() || staged.old_content()?.size() == 0 {
            return Ok(());
        }
        let named = self.named_files.get_or_init(|| {
            let indexes = 0..files.len();
            indexes
                .filter(|index| self.advisor.look_up_operands().spell(file(*index)))
                .take(2)
                .collect()
        });
        let real = |index: usize| file(index).canonicalize().ok();
        let Some(other) = named.iter().find(|other| real(**other) != real(index)) else {
            return Ok(());
        };
        let other = printable(file(*other));
        Err(Refusal {
            text: format!("the command names {other} and did not read this file"),
            hint: "each FILE arrives on stdin, so leave the names out of the command; \
                   to pass each FILE's own path, use -I {}",
        }
        .into())
    }

    /// Whether the command has a way to each FILE that does not show in the offset of its stdin.
    fn may_reach_each_file(&self) -> bool {
        self.advisor.plan.producer.has_placeholder()
            || self.advisor.look_up_operands().may_bypass_stdin()
    }

    /// With `--quiet` there is none, because a copy that nobody is told about would be litter.
    pub fn likely_mistake(
        &self,
        staged: &Staged,
        evidence: Evidence,
    ) -> Result<Option<&'static Mistake>, FileError> {
        let (plan, file) = (&*self.advisor.plan, staged.path());
        let is_a_sibling = |from: &Path| is_sibling(from, file);
        let may_be_blank = plan.content.allow_empty
            || matches!(plan.producer, Producer::Substitute { .. })
            || self.has_template;
        Ok(if plan.is_quiet() {
            None
        } else if staged.change() != Change::Replaced {
            let is_untouched = staged.change() == Change::Unchanged;
            (is_untouched && evidence.editor_returned_at_once).then_some(&DETACHED_EDITOR)
        } else if self.from_is_a_pattern && plan.input_path().is_some_and(is_a_sibling) {
            Some(&OVERWRITTEN_TEMPLATE)
        } else if plan
            .review
            .check
            .as_deref()
            .is_some_and(|check| checks_old_content(check, staged))
        {
            Some(&OLD_CONTENT_CHECKED)
        } else if plan.content.append || evidence.was_seen {
            None
        } else if !may_be_blank
            && is_blank(staged.new_content()?)?
            && !is_blank(staged.old_content()?)?
        {
            Some(&BLANK)
        } else {
            (evidence.left_input_unread && is_a_report(staged, &self.advisor)?).then_some(&REPORT)
        })
    }
}

/// `--check 'jq empty f'`.
fn checks_old_content(check: &OsStr, staged: &Staged) -> bool {
    if staged.check_read_input() {
        return false;
    }
    let check = Operands::of_script(check);
    !check.expands_given_path() && !check.mentions_stdin_by_name() && check.name(staged.path())
}
