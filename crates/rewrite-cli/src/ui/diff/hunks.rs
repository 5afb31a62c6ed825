//! Which lines changed, gathered into hunks.

use std::collections::HashMap;
use std::ops::Range;
use std::time::{Duration, Instant};

use similar::algorithms::{DiffHook, myers};

use super::CONTEXT;

/// The search stops after this long. The diff is still right, but may not be the shortest.
const SEARCH_LIMIT: Duration = Duration::from_secs(2);

/// The lines removed, and those added in their place.
type Change = (Range<usize>, Range<usize>);

#[derive(Debug)]
pub struct Hunk {
    pub old: Range<usize>,
    pub new: Range<usize>,
    pub changes: Vec<Change>,
}

pub fn between(old: &[&[u8]], new: &[&[u8]]) -> Vec<Hunk> {
    let mut hunks: Vec<Hunk> = Vec::new();
    for (removed, added) in changes(old, new) {
        let (before, after) = (CONTEXT.min(removed.start), CONTEXT.min(old.len() - removed.end));
        let (old_range, new_range) = (
            removed.start - before..removed.end + after,
            added.start.saturating_sub(before)..added.end + after,
        );
        match hunks.last_mut().filter(|last| last.old.end >= old_range.start) {
            Some(last) => {
                (last.old.end, last.new.end) = (old_range.end, new_range.end);
                last.changes.push((removed, added));
            }
            None => {
                hunks.push(Hunk { old: old_range, new: new_range, changes: vec![(removed, added)] })
            }
        }
    }
    hunks
}

fn changes(old: &[&[u8]], new: &[&[u8]]) -> Vec<Change> {
    // The shared ends are kept out of the search, so that a change never slides into its own context.
    let head = old.iter().zip(new).take_while(|(old, new)| old == new).count();
    let room = (old.len().min(new.len()) - head).min(CONTEXT);
    let tail = old
        .iter()
        .rev()
        .zip(new.iter().rev())
        .take(room)
        .take_while(|(old, new)| old == new)
        .count();
    let (old_end, new_end) = (old.len() - tail, new.len() - tail);

    let mut changes = Vec::new();
    let mut next = (head, head);
    let matches = matching_lines(&old[head..old_end], &new[head..new_end])
        .into_iter()
        .map(|(old, new)| (old + head, new + head));
    for (old_line, new_line) in matches.chain([(old_end, new_end)]) {
        if next != (old_line, new_line) {
            changes.push((next.0..old_line, next.1..new_line));
        }
        next = (old_line + 1, new_line + 1);
    }
    changes
}

/// A line that only one side has cannot match, and leaving those out makes most large diffs quick.
fn matching_lines(old: &[&[u8]], new: &[&[u8]]) -> Vec<(usize, usize)> {
    let in_old: HashMap<&[u8], usize> = old.iter().copied().zip(0..).collect();
    let (new_lines, new_ids): (Vec<usize>, Vec<usize>) =
        (0..).zip(new).filter_map(|(line, text)| Some((line, *in_old.get(text)?))).unzip();
    let mut in_new = vec![false; old.len()];
    new_ids.iter().for_each(|id| in_new[*id] = true);
    let (old_lines, old_ids): (Vec<usize>, Vec<usize>) = (0..)
        .zip(old)
        .map(|(line, text)| (line, in_old[text]))
        .filter(|(_, id)| in_new[*id])
        .unzip();
    drop(in_old);

    let mut matches = Matches(Vec::new());
    let deadline = Some(Instant::now() + SEARCH_LIMIT);
    let Ok(()) = myers::diff_deadline(
        &mut matches,
        &old_ids,
        0..old_ids.len(),
        &new_ids,
        0..new_ids.len(),
        deadline,
    );
    matches.0.into_iter().map(|(old, new)| (old_lines[old], new_lines[new])).collect()
}

struct Matches(Vec<(usize, usize)>);

impl DiffHook for Matches {
    type Error = std::convert::Infallible;

    fn equal(&mut self, old: usize, new: usize, len: usize) -> Result<(), Self::Error> {
        self.0.extend((old..old + len).zip(new..));
        Ok(())
    }
}
