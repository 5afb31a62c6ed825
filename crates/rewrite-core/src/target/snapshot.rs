//! What a file was like, so that a later change shows.

use std::fs::File;
use std::hash::{DefaultHasher, Hasher};
use std::io;

use crate::error::cause::{Cause, During, Step};
use crate::sys::{self, Stat};
use crate::transfer::read_up_to;

/// Times alone miss a change within one tick of the filesystem's clock, and
/// writes through a mapping. So this much content is compared as well.
const HEAD: u64 = 64 << 10;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Snapshot {
    pub stat: Stat,
    /// `None` if the content is not to be read.
    head: Option<u64>,
}

/// Whether a new change time alone counts as a change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Comparison {
    Full,
    /// We made or removed a hard link to it ourselves.
    AfterOurLinks,
}

impl Snapshot {
    pub fn without_content(stat: Stat) -> Self {
        Self { stat, head: None }
    }

    pub fn take(file: &File, stat: Stat) -> Step<Self> {
        let (head, head_len) = hash_head(file, stat.len).during("read it")?;
        if head_len != stat.len.min(HEAD + 1) && is_made_up(file, &stat).during("read it")? {
            return Err(Cause::NotAFile("a virtual file like those in /proc"));
        }
        Ok(Self { stat, head: Some(head) })
    }

    pub fn has_same_head(&self, file: &File) -> Step<bool> {
        let Some(head) = self.head else { return Ok(true) };
        Ok(hash_head(file, self.stat.len).during("read it")?.0 == head)
    }

    pub fn has_same_stat(&self, now: &Stat, comparison: Comparison) -> bool {
        let noted = &self.stat;
        let facts = |stat: &Stat| (stat.id, stat.len, stat.modified, stat.owner, stat.group);
        let has_same_change_time =
            comparison == Comparison::AfterOurLinks || noted.changed == now.changed;
        // Our own read fetches a placeholder, which changes its attributes and its change time.
        facts(noted) == facts(now)
            && (noted.is_placeholder || (noted.mode == now.mode && has_same_change_time))
    }
}

/// Whether its content always contradicts its size. That of a file which another
/// program is just refilling does so only for a moment.
fn is_made_up(file: &File, noted: &Stat) -> io::Result<bool> {
    // More than one look, because the change time may stand still for a tick.
    for _ in 0..16 {
        let fits = hash_head(file, noted.len)?.1 == noted.len.min(HEAD + 1);
        let now = sys::stat_file(file)?;
        if fits || (now.len, now.changed) != (noted.len, noted.changed) {
            return Ok(false);
        }
    }
    Ok(true)
}

fn hash_head(file: &File, len: u64) -> io::Result<(u64, u64)> {
    let mut head = vec![0; len.min(HEAD) as usize + 1];
    let count = read_up_to(file, &mut head, 0)?;
    let mut hasher = DefaultHasher::new();
    hasher.write(&head[..count]);
    Ok((hasher.finish(), count as u64))
}
