//! Which commands of a script failed, as its shell has told us.
//!
//! After a failure, and only then, the shell writes a note to a temporary file that we have named in
//! a variable. [`Note`] looks after that file, and [`ScriptFailure`] is what it says. Whether the
//! script failed never depends on the note: where it cannot be written, the message merely says less.
//!
//! The note is a row of fields, each of which ends in a NUL:
//!
//! 1. the statuses that count as success, with spaces between;
//! 2. the number of stages in the pipeline that failed, which is 1 for a single command;
//! 3. a field for the status of each stage;
//! 4. a field for each of the latest commands, oldest first. The last ones are the stages.
//!
//! It has three writers, one for each way in which a script runs: the code of `pipeline`, the
//! function `__rewrite_fail` in prelude/strict.bash, and `write_note`.

mod note;
mod script_failure;

pub use self::note::Note;
pub(crate) use self::note::{NOTE_VARIABLE, write_note};
pub use self::script_failure::{CUT_OFF, ScriptFailure};
