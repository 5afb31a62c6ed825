//! Owner, group and mode, and the order in which a file must get its metadata.

use std::fs::File;
use std::io;
use std::os::unix::fs::fchown;

use rustix::fs::{Mode, fchmod};

use super::os::Attributes;
use super::stat_file;
use crate::sys::{Loss, Stat, if_allowed};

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
            attributes: Attributes::read(file)?,
        })
    }

    /// Gives all of it to a private file whose content is complete. What cannot
    /// be given is returned, and access is then narrowed to make up for it.
    pub fn give_to(&self, file: &File, chosen_mode: Option<u32>) -> io::Result<Vec<Loss>> {
        let mut losses = Vec::new();
        let mut mode = chosen_mode.unwrap_or(self.mode);

        // First, because chown clears setuid and file capabilities.
        let now = self.give_ids(file)?;
        if now.owner != self.owner {
            losses.push(Loss::of_access(format!("its owner (user {})", self.owner)));
        }
        if now.group != self.group {
            losses.push(Loss::of_access(format!("its group ({})", self.group)));
            mode = without_group(mode, self.attributes.has_acl());
            let narrowed = chosen_mode.filter(|chosen| *chosen != mode);
            losses.extend(narrowed.map(|chosen| Loss::of_access(format!("the mode {chosen:04o}"))));
        }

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

        // Some filesystems refuse and some pretend, so only the result counts.
        if_allowed(set_mode(file, mode))?;
        if stat_file(file)?.mode != mode {
            if_allowed(set_mode(file, mode & !SET_ID))?;
            losses.push(Loss::of_access(format!("its mode ({mode:04o})")));
        }
        Ok(losses)
    }

    fn give_ids(&self, file: &File) -> io::Result<Stat> {
        let now = stat_file(file)?;
        let owner = (now.owner != self.owner).then_some(self.owner);
        let group = (now.group != self.group).then_some(self.group);
        if owner.is_none() && group.is_none() {
            return Ok(now);
        }
        if !if_allowed(fchown(file, owner, group))? && owner.is_some() && group.is_some() {
            if_allowed(fchown(file, None, group))?;
        }
        stat_file(file)
    }

    /// Puts back on the file itself what writing to it cleared.
    pub fn restore_on(&self, file: &File, chosen_mode: Option<u32>) -> io::Result<Vec<Loss>> {
        let mut losses = Vec::new();
        self.attributes.restore_on(file, &mut losses)?;
        let mode = chosen_mode.unwrap_or(self.mode);
        if stat_file(file)?.mode != mode {
            if_allowed(set_mode(file, mode))?;
            if stat_file(file)?.mode != mode {
                losses.push(Loss::of_access(format!("its mode ({mode:04o})")));
            }
        }
        Ok(losses)
    }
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
