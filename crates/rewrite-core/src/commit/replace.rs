//! The `rename` system call, made safe on filesystems where it can fail halfway.
//!
//! On a local disk a rename happens or does not. A server can do the rename and report an error,
//! or remove the old file and then fail to move the new one. Windows refuses for as long as a
//! virus scanner has the file open. So after a failure we look at what the name holds, before
//! anything is retried, deleted or reported.
//!
//! The commit, a backup and a rollback all rename through [`replace`].

use std::io;
use std::time::Duration;

use crate::commit::saved::SavedFile;
use crate::error::cause::{Cause, During, Step};
use crate::fs::directory::Place;
use crate::fs::temp::TempName;
use crate::original::writers::lasting_opener;
use crate::outcome::Warnings;
use crate::sys::{self, FileId, Stat};

/// They add up to about two seconds, for a virus scanner or an indexer to let go.
const RETRY_PAUSES_MS: [u64; 8] = [1, 5, 20, 50, 125, 300, 500, 1000];

/// What a rename expects to find at its destination.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Expect {
    /// The name is free, and the rename fails if it has been taken.
    Nothing,
    /// A file has the name, and is replaced.
    Something,
    /// The name was free, but whatever has taken it since may be replaced.
    Either,
}

#[derive(Debug)]
pub(super) enum RenameFailure {
    /// The rename was not tried.
    NotTried(Cause),
    /// The name still has what it had.
    Refused(io::Error),
    /// The name is missing, or cannot be looked up. Our names for the old and the new file stay.
    NameLost(io::Error),
}

impl From<Cause> for RenameFailure {
    fn from(cause: Cause) -> Self {
        Self::NotTried(cause)
    }
}

/// Gives `new` the name `place`.
///
/// `old` is our saved name for what has `place` now. Once that may be its only name, a drop no
/// longer removes it. `may_go_ahead` is the last call before each attempt.
pub(super) fn replace(
    place: &Place,
    new: &mut TempName,
    old: Option<&mut SavedFile>,
    expect: Expect,
    warnings: &mut Warnings,
    may_go_ahead: &dyn Fn() -> Step<()>,
) -> Result<(), RenameFailure> {
    let saved = old.as_deref().map(SavedFile::place);
    let renamed = rename_with_retries(place, &new.place, saved, expect, may_go_ahead);
    if let Ok(_) | Err(RenameFailure::NameLost(_)) = renamed {
        new.keep();
        if let Some(old) = old {
            old.name.keep();
        }
    }
    if renamed? == TemporaryName::MayRemain {
        new.remove_or_warn(warnings);
    }
    Ok(())
}

/// What a successful rename has left of the new file's first name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum TemporaryName {
    Gone,
    /// `link` had to stand in for the rename, or the server's answer was lost.
    MayRemain,
}

fn rename_with_retries(
    place: &Place,
    new: &Place,
    saved: Option<&Place>,
    expect: Expect,
    may_go_ahead: &dyn Fn() -> Step<()>,
) -> Result<TemporaryName, RenameFailure> {
    let directory = place.directory.open().during("open its directory")?;
    let from = new.directory.open().during("find the temporary file")?;
    let new_id = from.stat(&new.name).during("find the temporary file")?.id;
    let may_replace = expect != Expect::Nothing;
    let mut on_smb_before = None;
    if may_replace && place.directory.capabilities.bars_open_files {
        on_smb_before = require_closed(place).map_err(RenameFailure::Refused)?;
    }

    let mut pauses = RETRY_PAUSES_MS.into_iter();
    // Once the old file is gone there is no way back, and nothing left to compare. We then only
    // try to fill the name, without replacing a file that another program may have put there.
    let mut is_name_lost = false;
    loop {
        if !is_name_lost {
            may_go_ahead()?;
        }
        let is_gone = if may_replace && !is_name_lost {
            from.rename(&new.name, &directory, &place.name).map(|()| true)
        } else {
            from.rename_no_replace(&new.name, &directory, &place.name)
        };
        let error = match is_gone {
            Ok(true) => return Ok(TemporaryName::Gone),
            Ok(false) => return Ok(TemporaryName::MayRemain),
            Err(error) => error,
        };

        if may_replace && place.directory.capabilities.has_server {
            link_back(place, saved);
        }
        let is_worth_a_retry;
        match holder_of(place, on_smb_before.as_ref()) {
            // An NFS server can do the rename, lose the reply, and refuse the repeat.
            Ok(Some(id)) if id == new_id => return Ok(TemporaryName::MayRemain),
            Ok(Some(_)) => {
                is_worth_a_retry = sys::is_transient(&error) || is_name_lost;
                is_name_lost = false;
            }
            Ok(None) => {
                // On SMB the name comes free when the program that has the old file open closes it.
                is_worth_a_retry = on_smb_before.is_some();
                is_name_lost = expect == Expect::Something;
            }
            Err(_) => return Err(RenameFailure::NameLost(error)),
        }
        match pauses.next() {
            Some(pause) if is_worth_a_retry => std::thread::sleep(Duration::from_millis(pause)),
            _ if is_name_lost => return Err(RenameFailure::NameLost(error)),
            _ => return Err(RenameFailure::Refused(error)),
        }
    }
}

/// Fails if a program keeps the file open. An SMB server would refuse the rename, and Linux would
/// then remove the file and try again in vain, so that the name is gone. It returns what has the name.
fn require_closed(place: &Place) -> io::Result<Option<Stat>> {
    let Some(holder) = place.stat()? else { return Ok(None) };
    if let Some(opener) = lasting_opener(holder.id) {
        let reason = format!("{opener} has it open on an SMB share");
        return Err(io::Error::new(io::ErrorKind::PermissionDenied, reason));
    }
    Ok(Some(holder))
}

/// FUSE, NFS and SMB can move or remove the old file first, and then fail to move the new one.
/// Linking the saved file back mends that. Even without one the attempt is of use, because it
/// makes the kernel forget what it has cached about the name.
fn link_back(place: &Place, saved: Option<&Place>) {
    // Usually it fails with EEXIST, and the look that follows tells in any case.
    let _ = saved.unwrap_or(place).link(place);
}

/// The file that has the name now. `before` is the one that had it, if this is an SMB share.
fn holder_of(place: &Place, before: Option<&Stat>) -> io::Result<Option<FileId>> {
    let Some(now) = place.stat()? else { return Ok(None) };
    // SMB shows a removed name until the last close, but no longer counts it as a link.
    if before.is_some_and(|before| now.id == before.id && now.links < before.links) {
        return Ok(None);
    }
    Ok(Some(now.id))
}
