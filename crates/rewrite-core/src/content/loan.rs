//! Noticing a mode that the caller sets on the temporary file while it is lent.
//!
//! A caller can borrow the temporary file, and code that was written for other crates sets a
//! secret's permissions there. The commit gives the file the old mode, and would so override that
//! in silence. So we compare the mode before and after the loan.
//!
//! The temporary file already has the mode 600, which is just what such code tends to set. So the
//! file is lent with a mark in its mode, which any `chmod` clears.

use std::fs::File;

use crate::error::cause::{During, Step};
use crate::original::Original;
use crate::sys;

const LENDING: &str = "look at the temporary file's mode";
/// The mark is the sticky bit, which means nothing on a file.
const MARK: u32 = 0o1000;

/// The modes of a temporary file that is lent to the caller.
#[derive(Debug)]
pub(crate) struct Loan {
    /// The mode that it had before, and gets back.
    own_mode: u32,
    /// The mode that it was lent with, which includes the mark if that could be set.
    lent_mode: u32,
}

impl Loan {
    pub fn begin(file: &File, original: &Original) -> Step<Self> {
        let own_mode = mode_of(file)?;
        // Some systems let only root set the bit. There, and where it is refused, we still notice
        // every mode but the one that the file has already.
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
        if mode == self.lent_mode { Ok(None) } else { Ok(Some(mode & !MARK)) }
    }
}

fn mode_of(file: &File) -> Step<u32> {
    Ok(sys::stat_file(file).during(LENDING)?.mode)
}
