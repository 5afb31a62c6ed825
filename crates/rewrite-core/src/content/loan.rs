//! Noticing a mode that the caller sets on the temporary file while it is lent.
//!
//! Code that comes from other crates sets a secret's permissions there. The commit gives the file
//! the old mode, and would so undo that in silence.

use std::fs::File;

use crate::error::cause::{During, Step};
use crate::original::Original;
use crate::sys;

const LENDING: &str = "look at the temporary file's mode";
/// The sticky bit means nothing on a file. While it is set, even a change to 600 shows.
const MARK: u32 = 0o1000;

#[derive(Debug)]
pub(crate) struct Loan {
    own_mode: u32,
    lent_mode: u32,
}

impl Loan {
    pub fn begin(file: &File, original: &Original) -> Step<Self> {
        let own_mode = mode_of(file)?;
        // Other systems keep the bit for root. There, and where it is refused, any other mode shows.
        if sys::HAS_STICKY_FILES && original.old().is_some() {
            sys::if_allowed(sys::set_mode(file, own_mode | MARK)).during(LENDING)?;
        }
        Ok(Self { own_mode, lent_mode: mode_of(file)? })
    }

    /// Gives the file its own mode again, and returns the one that the caller has set, if any.
    pub fn end(self, file: &File) -> Step<Option<u32>> {
        let mode = mode_of(file)?;
        if !sys::HAS_MODES {
            return Ok(None);
        }
        if mode != self.own_mode {
            sys::set_mode(file, self.own_mode).during(LENDING)?;
        }
        Ok((mode != self.lent_mode).then_some(mode & !MARK))
    }
}

fn mode_of(file: &File) -> Step<u32> {
    Ok(sys::stat_file(file).during(LENDING)?.mode)
}
