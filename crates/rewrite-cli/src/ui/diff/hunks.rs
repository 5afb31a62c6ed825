//! Finds which lines changed, and gathers them into hunks.
//!
//! Myers' algorithm, from the `similar` crate, finds the lines that both sides share. Each gap between
//! those is an [`Edit`], and edits that lie close together form one [`Hunk`]. Lines are counted from 0.

use std::collections::HashMap;
use std::convert::Infallible;
use std::ops::Range;
use std::time::{Duration, Instant};

use similar::algorithms::{DiffHook, myers};

/// How many unchanged lines are shown on each side of an edit.
pub const CONTEXT: usize = 3;

/// The search stops after this long. The diff is still right, but may not be the shortest.
const SEARCH_LIMIT: Duration = Duration::from_secs(2);

/// Some old lines, and the new ones that take their place. Either range may be empty.
#[derive(Debug)]
pub struct Edit {
    pub removed: Range<usize>,
    pub added: Range<usize>,
}

/// Edits that are shown together. The two ranges span all of them, with their context.
#[derive(Debug)]
pub struct Hunk {
    pub old: Range<usize>,
    pub new: Range<usize>,
    pub edits: Vec<Edit>,
}

/// The place of one unchanged line on each side.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Match {
    old: usize,
    new: usize,
}

/// The hunks that turn the `old` lines into the `new`.
pub fn between(old: &[&[u8]], new: &[&[u8]]) -> Vec<Hunk> {
    let mut hunks: Vec<Hunk> = Vec::new();
    for edit in edits(old, new) {
        let before = CONTEXT.min(edit.removed.start);
        let after = CONTEXT.min(old.len() - edit.removed.end);
        let old_range = edit.removed.start - before..edit.removed.end + after;
        let new_range = edit.added.start.saturating_sub(before)..edit.added.end + after;
        match hunks.last_mut() {
            // The context of this edit touches that of the one before.
            Some(last) if last.old.end >= old_range.start => {
                last.old.end = old_range.end;
                last.new.end = new_range.end;
                last.edits.push(edit);
            }
            _ => hunks.push(Hunk { old: old_range, new: new_range, edits: vec![edit] }),
        }
    }
    hunks
}

fn edits(old: &[&[u8]], new: &[&[u8]]) -> Vec<Edit> {
    // The shared lines at the start, and the context at the end, are kept out of the search. Otherwise
    // an edit among equal lines could slide into its own context.
    let head = old.iter().zip(new).take_while(|(old, new)| old == new).count();
    let from_the_end = old[head..].iter().rev().zip(new[head..].iter().rev());
    let tail = from_the_end.take(CONTEXT).take_while(|(old, new)| old == new).count();
    let end = Match { old: old.len() - tail, new: new.len() - tail };

    let matches = matching_lines(&old[head..end.old], &new[head..end.new]);
    let matches =
        matches.into_iter().map(|found| Match { old: head + found.old, new: head + found.new });

    let mut edits = Vec::new();
    // Where the next match lies if no edit comes before it. The end counts as a last match.
    let mut expected = Match { old: head, new: head };
    for found in matches.chain([end]) {
        if found != expected {
            edits.push(Edit { removed: expected.old..found.old, added: expected.new..found.new });
        }
        expected = Match { old: found.old + 1, new: found.new + 1 };
    }
    edits
}

/// The lines that stay, in order.
fn matching_lines(old: &[&[u8]], new: &[&[u8]]) -> Vec<Match> {
    let (old, new) = candidates(old, new);
    let mut collector = MatchCollector { old: &old, new: &new, matches: Vec::new() };
    let deadline = Some(Instant::now() + SEARCH_LIMIT);
    let Ok(()) = myers::diff_deadline(
        &mut collector,
        &old.ids,
        0..old.ids.len(),
        &new.ids,
        0..new.ids.len(),
        deadline,
    );
    collector.matches
}

/// Those lines of one side whose text occurs on the other side too.
#[derive(Default)]
struct Candidates {
    /// The place of each among all the lines of its side.
    lines: Vec<usize>,
    /// A number for the text of each, which is quicker to compare than the text.
    ids: Vec<usize>,
}

impl Candidates {
    fn push(&mut self, line: usize, id: usize) {
        self.lines.push(line);
        self.ids.push(id);
    }
}

/// The candidates of the old side and of the new. A line that only one side has cannot match, and
/// leaving those out makes most large diffs quick.
fn candidates(old: &[&[u8]], new: &[&[u8]]) -> (Candidates, Candidates) {
    // The id of a text is the place of the last old line that has it.
    let id_of: HashMap<&[u8], usize> = old.iter().copied().zip(0..).collect();

    let mut new_candidates = Candidates::default();
    let mut is_in_new = vec![false; old.len()];
    for (line, text) in new.iter().enumerate() {
        if let Some(&id) = id_of.get(text) {
            new_candidates.push(line, id);
            is_in_new[id] = true;
        }
    }
    let mut old_candidates = Candidates::default();
    for (line, text) in old.iter().enumerate() {
        let id = id_of[text];
        if is_in_new[id] {
            old_candidates.push(line, id);
        }
    }
    (old_candidates, new_candidates)
}

/// Receives the runs of equal candidates from the search, and turns them back into places of lines.
struct MatchCollector<'a> {
    old: &'a Candidates,
    new: &'a Candidates,
    matches: Vec<Match>,
}

impl DiffHook for MatchCollector<'_> {
    type Error = Infallible;

    fn equal(&mut self, old_start: usize, new_start: usize, len: usize) -> Result<(), Infallible> {
        for offset in 0..len {
            let old = self.old.lines[old_start + offset];
            let new = self.new.lines[new_start + offset];
            self.matches.push(Match { old, new });
        }
        Ok(())
    }
}
