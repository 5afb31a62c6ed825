//! The first stage of a commit: the content is complete, and nothing is done about it yet.
//!
//! The method was chosen before the content was known, and the kind of change has shown since. A
//! [`Planned`] file joins the two into one [`Operation`]. Both drivers start from it.

use crate::commit::method::{self, Method};
use crate::content::NewContent;
use crate::error::cause::Step;
use crate::outcome::Change;
use crate::rewrite::Rewrite;

/// The file that a commit is about, and what the caller wants for it. Every stage has it.
#[derive(Debug)]
pub(crate) struct Target {
    pub change: Change,
    /// Whether the old content is to be kept, because the change may be a mistake. The backup serves
    /// for that, and without one there is a hidden copy.
    pub keeps_replaced: bool,
    pub rewrite: Box<Rewrite>,
}

/// What a commit does to the file. `Content` is the form that the new content has at that stage.
#[derive(Debug)]
pub(crate) enum Operation<Content> {
    Rename(Content),
    WriteInPlace(Content),
    /// The content is equal, and only the mode or the owner is set.
    SetPermissions,
    Remove,
}

#[derive(Debug)]
pub(crate) struct Planned {
    /// `None` if nothing differs, or it is a dry run. The commit then only compares the file.
    pub operation: Option<Operation<NewContent>>,
    // This comes last, so that the lock outlives the temporary file.
    pub target: Target,
}

impl Planned {
    /// `content` is `None` if there is none, or if it equals the old.
    pub fn new(method: Method, content: Option<NewContent>, mut target: Target) -> Self {
        let operation = match (method, content) {
            (Method::DryRun, _) => None,
            (Method::Rename, Some(content)) => Some(Operation::Rename(content)),
            (Method::InPlace, Some(content)) => Some(Operation::WriteInPlace(content)),
            (_, None) => match target.change {
                Change::ModeOnly => Some(Operation::SetPermissions),
                Change::Removed => Some(Operation::Remove),
                Change::Unchanged | Change::Repeated => None,
                // Going on would report a success for which nothing was written.
                Change::Created | Change::Replaced => unreachable!("staged without its content"),
            },
        };
        if operation.is_none() || target.change != Change::Replaced {
            target.keeps_replaced = false;
        }
        let Rewrite { original, backup, .. } = &mut *target.rewrite;
        // The earlier backup may be a hard link to the file. Replacing it moves the file's ctime.
        if backup.is_some() && original.old().is_some_and(|old| old.links > 1) {
            original.note_own_link();
        }
        Self { operation, target }
    }
}

/// The last look before anything is written for a file. It fails if the rewrite is cancelled, and
/// turns a rename into a write in place for a file that [has a logger](super::loggers).
pub(crate) fn confirm(
    operation: Option<Operation<NewContent>>,
    has_logger: bool,
    rewrite: &Rewrite,
) -> Step<Option<Operation<NewContent>>> {
    let operation = match operation {
        Some(Operation::Rename(content)) if has_logger && method::may_fall_back(rewrite)? => {
            Some(Operation::WriteInPlace(content))
        }
        other => other,
    };
    rewrite.settings.cancellation.check()?;
    Ok(operation)
}
