//! The commit by `rename` or `unlink`, and the `rename` itself, which a rollback needs too.

use std::io;
use std::time::Duration;

use crate::commit::late_write::Logger;
use crate::commit::method::Method;
use crate::commit::pending::{New, Pending};
use crate::commit::saved::Aside;
use crate::error::cause::{Cause, Conflict, During, Failure, Step};
use crate::error::{EndState, Result};
use crate::fs::directory::Place;
use crate::fs::temp::TempName;
use crate::original::writers::{Writers, lasting_opener};
use crate::outcome::Warnings;
use crate::rewrite::Rewrite;
use crate::sys::{self, Access, FileId, Stat};

const MOVING: &str = "move the new file into place";
/// About two seconds in all, for a virus scanner or indexer to let go.
const RETRY_PAUSES_MS: [u16; 8] = [1, 5, 20, 50, 125, 300, 500, 1000];

/// What a rename expects to find at its destination.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Expect {
    /// The rename fails if the name is taken.
    Nothing,
    Something,
    /// The name was free, but whatever has taken it since may be replaced.
    Either,
}

#[derive(Debug)]
pub(crate) enum RenameFailure {
    /// The rename was not tried.
    Before(Cause),
    /// The name still has what it had.
    Refused(io::Error),
    /// The name is missing, or cannot be looked up. Both of our names now stay.
    NameLost(io::Error),
}

impl From<Cause> for RenameFailure {
    fn from(cause: Cause) -> Self {
        Self::Before(cause)
    }
}

/// Renames the new content over the file or removes that, if it is still as we read it.
pub(crate) fn commit(file: &mut Pending, writers: &Writers) -> Result<(), Failure> {
    reach_old_file(file, writers)?;
    let Rewrite { original, settings, warnings, .. } = &mut *file.rewrite;
    let is_still_as_read = || original.verify().and_then(|()| settings.cancellation.check());
    if file.method == Method::Remove {
        is_still_as_read()?;
        original.place.remove().during("remove it")?;
        file.old.iter_mut().for_each(|old| old.name.keep());
        return Ok(());
    }
    let New::Named { name: new, .. } = &mut file.new else { return Err(Cause::Poisoned.into()) };
    let expect = match original.has_entry() {
        true => Expect::Something,
        false if original.last_writer_wins => Expect::Either,
        false => Expect::Nothing,
    };
    match replace(&original.place, new, file.old.as_mut(), expect, warnings, &is_still_as_read) {
        Ok(()) => {
            warnings
                .add_parted_links(original.replaced().map_or(0, |old| old.links.saturating_sub(1)));
            Ok(())
        }
        Err(RenameFailure::Before(cause)) => Err(cause.into()),
        Err(RenameFailure::Refused(error)) => Err(Failure::from(match original.replaced() {
            None if error.kind() == io::ErrorKind::AlreadyExists => {
                Cause::Conflict(Conflict::Created)
            }
            Some(_) if sys::is_irreplaceable(&error) => Cause::Irreplaceable(error),
            _ => Cause::io(MOVING, error),
        })),
        Err(RenameFailure::NameLost(error)) => {
            let (old, new) = (file.old.take().and_then(Aside::leave), Some(new.place.path()));
            Err(Cause::io(MOVING, error).leaving(EndState::Unknown { old, new }))
        }
    }
}

/// Makes sure that we can look at the old file after it has lost its name. On a local disk our
/// descriptor serves, unless the file may have to be kept for a logger.
fn reach_old_file(file: &mut Pending, writers: &Writers) -> Step<()> {
    let Rewrite { original, settings, .. } = &mut *file.rewrite;
    let capabilities = original.capabilities();
    let is_alone = file.entry.is_none();
    let needs_link = || {
        !capabilities.replaces_open_files
            || (settings.commit.keep_replaced_if_open && original.has_writer(writers))
    };
    if is_alone && original.has_entry() && needs_link() {
        original.verify()?;
        original.expect_links();
        let linked = Aside::link(&original.place, None);
        file.old = linked.during("keep the old file until it is replaced")?;
    }
    if capabilities.has_leases && !is_alone && original.has_writer(writers) {
        // A set holds no descriptor through which a lease could be tried again later.
        let is_unseen = |old: &Stat| capabilities.has_server && writers.of(old.id).count() == 0;
        let is_unseen = original.watched().is_some_and(is_unseen);
        file.logger = if is_unseen { Logger::Unseen } else { Logger::Suspected };
    }
    if !original.may_stay_open() {
        // An `O_PATH` handle does not count as open, and can still show a writer. If the file
        // is gone, the comparison says so.
        let wants_node = is_alone && capabilities.has_leases && capabilities.has_server;
        let node = original
            .watched()
            .filter(|_| wants_node)
            .map(|_| original.place.open(Access::Metadata));
        original.hold_file(node.and_then(Result::ok));
    }
    Ok(())
}

/// Gives `new` the name `place`. `old` is a hard link to what has that now, and is no longer
/// removed by a drop once it is the only name. `may_go_ahead` is the last call before each attempt.
pub(crate) fn replace(
    place: &Place,
    new: &mut TempName,
    old: Option<&mut Aside>,
    expect: Expect,
    warnings: &mut Warnings,
    may_go_ahead: &dyn Fn() -> Step<()>,
) -> Result<(), RenameFailure> {
    let directory = place.directory.open().during("open its directory")?;
    let from = new.place.directory.open().during("find the temporary file")?;
    let new_id = from.stat(&new.place.name).during("find the temporary file")?.id;
    let may_replace = expect != Expect::Nothing;
    let before = match may_replace && place.directory.capabilities.bars_open_files {
        true => require_closed(place).map_err(RenameFailure::Refused)?,
        false => None,
    };
    let (mut pauses, mut is_name_lost) = (RETRY_PAUSES_MS.into_iter(), false);
    let renamed = loop {
        if !is_name_lost {
            may_go_ahead()?;
        }
        let renamed = match may_replace && !is_name_lost {
            true => from.rename(&new.place.name, &directory, &place.name).map(|()| true),
            false => from.rename_new(&new.place.name, &directory, &place.name),
        };
        let Err(error) = renamed else { break renamed };
        // A failed rename may still have done all or half of its work.
        let hard_link = old.as_ref().map(|old| &old.name.place);
        let holder = holder_after_failure(place, hard_link, may_replace, before.as_ref());
        let is_worth_a_retry = match holder {
            // An NFS server can do the rename, lose the reply, and refuse the repeat.
            Ok(Some(id)) if id == new_id => break Ok(false),
            Ok(Some(_)) => sys::is_transient(&error) || is_name_lost,
            // The name comes free when the program that has the old file open closes it.
            Ok(None) => before.is_some(),
            Err(_) => false,
        };
        is_name_lost =
            holder.map_or(true, |holder| holder.is_none() && expect == Expect::Something);
        match pauses.next().filter(|_| is_worth_a_retry) {
            Some(pause) => std::thread::sleep(Duration::from_millis(pause.into())),
            None if is_name_lost => break Err(error),
            None => return Err(RenameFailure::Refused(error)),
        }
    };
    new.keep();
    old.into_iter().for_each(|old| old.name.keep());
    if !renamed.map_err(RenameFailure::NameLost)? {
        new.remove_or_warn(warnings);
    }
    Ok(())
}

/// Fails if a program keeps the file open. An SMB server would refuse the rename, and Linux would
/// then remove the file and try again in vain, so that the name is gone. It returns what has the name.
fn require_closed(place: &Place) -> io::Result<Option<Stat>> {
    let holder = place.stat()?;
    let Some(opener) = holder.and_then(|file| lasting_opener(file.id)) else { return Ok(holder) };
    let reason = format!("{opener} has it open on an SMB share");
    Err(io::Error::new(io::ErrorKind::PermissionDenied, reason))
}

/// FUSE, NFS and SMB can move or remove the old file first, and then fail to move the new.
/// Linking it back mends that. The attempt also makes the kernel forget what it has cached.
fn holder_after_failure(
    place: &Place,
    hard_link: Option<&Place>,
    may_replace: bool,
    before: Option<&Stat>,
) -> io::Result<Option<FileId>> {
    if may_replace && place.directory.capabilities.has_server {
        // Usually it fails with EEXIST, and the look below tells in any case.
        let _ = hard_link.unwrap_or(place).link(place);
    }
    // SMB shows a removed name until the last close, but no longer counts it as a link.
    let is_going = |now: &Stat| before.is_some_and(|was| now.id == was.id && now.links < was.links);
    Ok(place.stat()?.filter(|now| !is_going(now)).map(|now| now.id))
}

/// Gives `place` back to `old`, or frees it if nothing had it before. `displaced` gets a hard
/// link to our own file, at `at` or else beside it, where that can have one.
pub(crate) fn restore(
    place: &Place,
    old: Option<&mut TempName>,
    at: Option<&Place>,
    displaced: &mut Option<Aside>,
) -> Result<(), RenameFailure> {
    // The rollback matters more than that link, for which a full disk may have no room.
    *displaced = Aside::link(place, at).ok().flatten();
    let Some(old) = old else { return place.remove().map_err(RenameFailure::Refused) };
    let is_free = matches!(place.stat(), Ok(None));
    let expect = if is_free { Expect::Nothing } else { Expect::Something };
    replace(place, old, displaced.as_mut(), expect, &mut Warnings::default(), &|| Ok(()))
}
