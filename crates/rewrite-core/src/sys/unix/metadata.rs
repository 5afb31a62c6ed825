//! Giving a file its owner, group, mode and attributes, in an order that lets nobody in too early.
//!
//! A new file starts private, and [`Metadata::apply_to`] opens it up in these steps:
//!
//! 1. `fchown`. It comes first, because it clears setuid, setgid and file capabilities.
//! 2. The attributes and flags, and last of them the ACL.
//! 3. `fchmod`.
//! 4. The ACL of a network filesystem, which its server would change to suit a new mode.
//! 5. A look at the result, because some filesystems refuse a change and some only pretend.
//!
//! A step that is refused is no error here. It is returned as a [`Loss`], for the caller to judge,
//! and the mode is narrowed so that nobody gains access by it. After a loss that affects access,
//! the file is not setuid or setgid either: it could run as another user, or for other people.

use std::fs::File;
use std::io;
use std::os::unix::fs::fchown;

use rustix::fs::fchmod;

use super::mode::{self, GROUP_AND_OTHERS, OWNER_WRITE, PRIVATE_FILE, SET_ID};
use super::os::Attributes;
use super::stat_file;
use crate::sys::{Loss, Overrides, Stat, if_allowed};

/// Everything about a file but its content and times.
#[derive(Debug)]
pub(crate) struct Metadata {
    owner: u32,
    group: u32,
    mode: u32,
    attributes: Attributes,
}

impl Metadata {
    /// Reads the metadata of `file`, which `stat` describes.
    pub fn read(file: &File, stat: &Stat) -> io::Result<Self> {
        Ok(Self {
            owner: stat.owner,
            group: stat.group,
            mode: stat.mode,
            attributes: Attributes::read(file, stat)?,
        })
    }

    /// Gives this metadata, as changed by `overrides`, to a private file whose content is complete.
    /// Returns what could not be given.
    pub fn apply_to(&self, file: &File, overrides: Overrides) -> io::Result<Vec<Loss>> {
        let mut losses = Vec::new();
        let (now, mut mode) = self.give_ownership(file, overrides, &mut losses)?;

        // Setting an attribute takes write permission, which a strange umask can remove.
        if now.mode & OWNER_WRITE == 0 {
            if_allowed(set_mode(file, PRIVATE_FILE))?;
        }
        let has_right_acl = self.attributes.apply_to(file, mode, &mut losses)?;
        if !has_right_acl {
            // The old ACL may have denied someone whom the mode alone lets in.
            mode &= !GROUP_AND_OTHERS;
        }
        if Loss::any_affects_access(&losses) {
            mode &= !SET_ID;
        }
        if_allowed(set_mode(file, mode))?;

        let is_old_mode = mode == self.mode;
        let lost_servers_acl =
            !self.attributes.give_after_mode(file, mode, is_old_mode, &mut losses)?;
        if lost_servers_acl {
            losses.push(Loss::of_access("its ACL"));
            mode &= !(SET_ID | GROUP_AND_OTHERS);
            if_allowed(set_mode(file, mode))?;
        }

        if stat_file(file)?.mode != mode {
            if_allowed(set_mode(file, mode & !SET_ID))?;
            losses.push(lost_mode(mode, overrides));
        }
        Ok(losses)
    }

    /// Makes the very file that this was read from as private and bare as a new one, so that it can
    /// be given other metadata. Returns whether that was allowed.
    pub fn strip(&self, file: &File) -> io::Result<bool> {
        Ok(if_allowed(set_mode(file, PRIVATE_FILE))? && self.attributes.remove_from(file)?)
    }

    /// Applies `overrides` to the very file that this metadata was read from, and otherwise puts
    /// back what a write or earlier overrides have changed. Returns what could not be set.
    pub fn restore_on(&self, file: &File, overrides: Overrides) -> io::Result<Vec<Loss>> {
        if let Some(new_mode) = overrides.mode {
            if overrides.changes_owner(self.owner, self.group) {
                // The new group must not have the old mode's access, even for a moment.
                if_allowed(set_mode(file, self.mode & new_mode))?;
            }
        }
        let mut losses = Vec::new();
        let (now, mut mode) = self.give_ownership(file, overrides, &mut losses)?;
        self.attributes.restore_on(file, &mut losses)?;
        if Loss::any_affects_access(&losses) {
            mode &= !SET_ID;
        }
        if now.mode != mode {
            if_allowed(set_mode(file, mode))?;
            if stat_file(file)?.mode != mode {
                losses.push(lost_mode(mode, overrides));
            }
        }
        Ok(losses)
    }

    /// Sets the owner and the group. Returns the file as it is then, and the mode that is safe
    /// with the group that it got.
    fn give_ownership(
        &self,
        file: &File,
        overrides: Overrides,
        losses: &mut Vec<Loss>,
    ) -> io::Result<(Stat, u32)> {
        let user = overrides.user.unwrap_or(self.owner);
        let group = overrides.group.unwrap_or(self.group);
        let now = try_chown(file, user, group)?;

        let mut mode = self.wanted_mode(overrides);
        if now.owner != user {
            let article = article(overrides.user);
            losses.push(Loss::of_access(format!("{article} owner (user {user})")));
        }
        if now.group != group {
            let article = article(overrides.group);
            losses.push(Loss::of_access(format!("{article} group ({group})")));
            let wanted = mode;
            mode = mode_for_another_group(wanted, self.attributes.has_acl());
            if overrides.mode.is_some() && mode != wanted {
                losses.push(lost_mode(wanted, overrides));
            }
        }
        Ok((now, mode))
    }

    fn wanted_mode(&self, overrides: Overrides) -> u32 {
        match overrides.mode {
            Some(mode) => mode,
            // As with `chown`, setuid and setgid do not pass to another owner or group.
            None if overrides.changes_owner(self.owner, self.group) => self.mode & !SET_ID,
            None => self.mode,
        }
    }
}

/// Sets as much of `user` and `group` as we may, and returns the file as it is then.
pub(super) fn try_chown(file: &File, user: u32, group: u32) -> io::Result<Stat> {
    let before = stat_file(file)?;
    let new_user = if before.owner == user { None } else { Some(user) };
    let new_group = if before.group == group { None } else { Some(group) };
    if new_user.is_none() && new_group.is_none() {
        return Ok(before);
    }
    let is_done = if_allowed(fchown(file, new_user, new_group))?;
    if !is_done && new_user.is_some() && new_group.is_some() {
        // Giving a file away takes a privilege, but its owner may choose among their own groups.
        if_allowed(fchown(file, None, new_group))?;
    }
    stat_file(file)
}

/// Narrows `mode` for a file that could not get its group.
///
/// With another group, people move between the classes "group" and "others", so each class keeps
/// only what both had. An ACL can deny anyone, so with one nothing is left to either.
fn mode_for_another_group(mode: u32, has_acl: bool) -> u32 {
    let group = (mode >> 3) & 0o7;
    let others = mode & 0o7;
    let shared = if has_acl { 0 } else { group & others };
    (mode & !GROUP_AND_OTHERS) | (shared << 3) | shared
}

/// A message says "the owner" for one that the caller asked for, and "its owner" for the old
/// file's.
fn article(requested_id: Option<u32>) -> &'static str {
    if requested_id.is_some() { "the" } else { "its" }
}

fn lost_mode(mode: u32, overrides: Overrides) -> Loss {
    Loss::of_access(match overrides.mode {
        Some(_) => format!("the mode {mode:04o}"),
        None => format!("its mode ({mode:04o})"),
    })
}

/// The file's ACL and attributes as bytes, for telling later whether any has changed.
/// Returns `None` if it has an ACL that cannot be compared in this way.
pub(crate) fn attribute_bytes(file: &File) -> io::Result<Option<Vec<u8>>> {
    Attributes::as_bytes(file)
}

/// Gives a new, empty file what it must have before its first byte, such as the compression of
/// `old`.
///
/// What is refused here is tried again, and reported, when the file gets the rest of its metadata.
pub(crate) fn prepare_empty(
    file: &File,
    old: Option<&File>,
    overrides: Overrides,
) -> io::Result<()> {
    if overrides.group.is_some() {
        if_allowed(fchown(file, None, overrides.group))?;
    }
    match old {
        Some(old) => Attributes::prepare_empty(file, old),
        None => Ok(()),
    }
}

pub(crate) fn set_mode(file: &File, mode: u32) -> io::Result<()> {
    Ok(fchmod(file, mode::to_system(mode))?)
}

/// Lifts the write protection of our own file, or returns it to what `stat` says.
pub(crate) fn set_writable(file: &File, stat: &Stat, writable: bool) -> io::Result<()> {
    set_mode(file, if writable { stat.mode | OWNER_WRITE } else { stat.mode })
}
