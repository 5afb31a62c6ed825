//! Owner, group and mode, and the order in which a file must get its metadata.

use std::fs::File;
use std::io;
use std::os::unix::fs::fchown;

use rustix::fs::{Mode, fchmod};

use super::os::Attributes;
use super::stat_file;
use crate::sys::{Loss, Overrides, Stat, if_allowed};

pub(super) const SET_ID: u32 = 0o6000;

/// Everything about a file but its content and times.
#[derive(Debug)]
pub(crate) struct Metadata {
    owner: u32,
    group: u32,
    mode: u32,
    attributes: Attributes,
}

impl Metadata {
    pub fn read(file: &File, stat: &Stat) -> io::Result<Self> {
        Ok(Self {
            owner: stat.owner,
            group: stat.group,
            mode: stat.mode,
            attributes: Attributes::read(file, stat)?,
        })
    }

    /// Gives all of it to a private file whose content is complete. It returns what could not
    /// be given, and then removes permissions from the mode so that nobody gains access.
    pub fn give_to(&self, file: &File, overrides: Overrides) -> io::Result<Vec<Loss>> {
        let mut losses = Vec::new();
        // The owner comes first, because chown clears setuid and file capabilities.
        let (now, mut mode) = self.give_ids(file, overrides, &mut losses)?;
        // Setting an attribute takes write permission, which a strange umask can remove.
        if now.mode & 0o200 == 0 {
            if_allowed(set_mode(file, 0o600))?;
        }
        if !self.attributes.give_to(file, mode, &mut losses)? {
            mode &= !0o077;
        }
        if losses.iter().any(|loss| loss.guards_access) {
            mode &= !SET_ID;
        }
        if_allowed(set_mode(file, mode))?;
        if !self.attributes.give_after_mode(file, mode, mode == self.mode, &mut losses)? {
            losses.push(Loss::of_access("its ACL"));
            mode &= !(SET_ID | 0o077);
            if_allowed(set_mode(file, mode))?;
        }
        // Some filesystems refuse and some pretend, so only the result counts.
        if stat_file(file)?.mode != mode {
            if_allowed(set_mode(file, mode & !SET_ID))?;
            losses.push(lost_mode(mode, overrides));
        }
        Ok(losses)
    }

    /// Returns the file as it is then, and the mode that suits the owner and group that it got.
    fn give_ids(
        &self,
        file: &File,
        overrides: Overrides,
        losses: &mut Vec<Loss>,
    ) -> io::Result<(Stat, u32)> {
        let (user, group) =
            (overrides.user.unwrap_or(self.owner), overrides.group.unwrap_or(self.group));
        let mut now = stat_file(file)?;
        if (now.owner, now.group) != (user, group) {
            let [new_user, new_group] =
                [(user, now.owner), (group, now.group)].map(|(id, now)| (id != now).then_some(id));
            if !if_allowed(fchown(file, new_user, new_group))? && new_user.and(new_group).is_some()
            {
                if_allowed(fchown(file, None, new_group))?;
            }
            now = stat_file(file)?;
        }
        let dropped = if overrides.changes_owner(self.owner, self.group) { SET_ID } else { 0 };
        let mut mode = overrides.mode.unwrap_or(self.mode & !dropped);
        if now.owner != user {
            losses.push(Loss::of_access(format!("{} owner (user {user})", whose(overrides.user))));
        }
        if now.group != group {
            losses.push(Loss::of_access(format!("{} group ({group})", whose(overrides.group))));
            mode = without_group(mode, self.attributes.has_acl());
            let narrowed = overrides.mode.filter(|wanted| *wanted != mode);
            losses.extend(narrowed.map(|wanted| lost_mode(wanted, overrides)));
        }
        Ok((now, mode))
    }

    /// For the file that this was read from: applies `overrides`, and otherwise puts back
    /// whatever a write or an earlier choice has changed.
    pub fn restore_on(&self, file: &File, overrides: Overrides) -> io::Result<Vec<Loss>> {
        let mut losses = Vec::new();
        if let Some(mode) =
            overrides.mode.filter(|_| overrides.changes_owner(self.owner, self.group))
        {
            // The new group must not have the old mode's access, even for a moment.
            if_allowed(set_mode(file, self.mode & mode))?;
        }
        let (now, mut mode) = self.give_ids(file, overrides, &mut losses)?;
        self.attributes.restore_on(file, &mut losses)?;
        if losses.iter().any(|loss| loss.guards_access) {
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
}

fn whose(wanted_id: Option<u32>) -> &'static str {
    if wanted_id.is_some() { "the" } else { "its" }
}

fn lost_mode(mode: u32, overrides: Overrides) -> Loss {
    Loss::of_access(match overrides.mode {
        Some(_) => format!("the mode {mode:04o}"),
        None => format!("its mode ({mode:04o})"),
    })
}

/// The file's ACL and attributes, in a form that is equal if they are. `None` if there is none.
pub(crate) fn attribute_bytes(file: &File) -> io::Result<Option<Vec<u8>>> {
    Attributes::as_bytes(file)
}

/// Gives a new, empty file what it must have before its first byte. What is refused here is
/// tried again, and reported, when the file gets the rest of its metadata.
pub(crate) fn prepare_empty(
    file: &File,
    old: Option<&File>,
    overrides: Overrides,
) -> io::Result<()> {
    if overrides.group.is_some() {
        if_allowed(fchown(file, None, overrides.group))?;
    }
    old.map_or(Ok(()), |old| Attributes::prepare_empty(file, old))
}

/// With another group, people move between the classes "group" and "others",
/// so each keeps only what both had. An ACL can deny anyone, so nothing is left.
fn without_group(mode: u32, has_acl: bool) -> u32 {
    let shared = if has_acl { 0 } else { (mode >> 3) & mode & 0o7 };
    (mode & !0o077) | (shared << 3) | shared
}

pub(crate) fn set_mode(file: &File, mode: u32) -> io::Result<()> {
    Ok(fchmod(file, Mode::from_raw_mode(mode as _))?)
}

/// Lifts the write protection of our own file, or returns it to what `stat` says.
pub(crate) fn set_writable(file: &File, stat: &Stat, writable: bool) -> io::Result<()> {
    set_mode(file, if writable { stat.mode | 0o200 } else { stat.mode })
}
