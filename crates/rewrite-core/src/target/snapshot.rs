//! What a file was like, so that a later change shows.

use std::fs::File;
use std::hash::{DefaultHasher, Hasher};
use std::io;

use crate::cause::{Cause, During, Step};
use crate::sys::{self, Stat};
use crate::transfer::read_up_to;

/// Times alone miss a change within one tick of the filesystem's clock, and
/// writes through a mapping. So this much content is compared as well.
const HEAD: u64 = 64 << 10;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Snapshot {
    pub stat: Stat,
    head: u64,
}

/// Whether a new change time alone counts as a change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scrutiny {
    Full,
    /// We made or removed a hard link to it ourselves.
    AfterOurLinks,
}

impl Snapshot {
    pub fn take(file: &File, stat: Stat) -> Step<Self> {
        let (head, head_len) = hash_head(file, stat.len).during("read it")?;
        let contradicts_its_size = head_len != stat.len.min(HEAD + 1);
        if contradicts_its_size && sys::stat_file(file).during("look it up")?.len == stat.len {
            return Err(Cause::NotAFile("made up as it is read, like the files in /proc"));
        }
        Ok(Self { stat, head })
    }

    pub fn has_same_head(&self, file: &File) -> Step<bool> {
        Ok(hash_head(file, self.stat.len).during("read it")?.0 == self.head)
    }

    pub fn has_same_stat(&self, now: &Stat, scrutiny: Scrutiny) -> bool {
        let facts =
            |stat: &Stat| (stat.id, stat.len, stat.modified, stat.mode, stat.owner, stat.group);
        facts(&self.stat) == facts(now)
            && (scrutiny == Scrutiny::AfterOurLinks || self.stat.changed == now.changed)
    }
}

fn hash_head(file: &File, len: u64) -> io::Result<(u64, u64)> {
    let mut head = vec![0; len.min(HEAD) as usize + 1];
    let count = read_up_to(file, &mut head, 0)?;
    let mut hasher = DefaultHasher::new();
    hasher.write(&head[..count]);
    Ok((hasher.finish(), count as u64))
}
