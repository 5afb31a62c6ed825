//! How much of a batch or a set is under way at once, within the limit on open files.
//!
//! The limit must not limit the number of files. So the free descriptors are counted at the start,
//! and shared out among the locks of a set, the workers, and the files that wait for their commit.

use crate::sys;

/// The file, its directory, lock and draft, and the command's input, pipes and check.
const DESCRIPTORS_PER_WORKER: usize = 14;
/// The file, its lock, its directory, its draft and its backup.
const DESCRIPTORS_PER_STAGED_FILE: usize = 5;
const DESCRIPTORS_OF_THE_COMMITTER: usize = 4;
/// We count on no more than these, however high the limit is.
const MOST_DESCRIPTORS: usize = 1 << 16;
const LARGEST_GROUP: usize = 256;
const LARGEST_GROUP_OF_TRANSACTION: usize = 64;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Budget {
    /// How many threads stage files. With none, the caller's own thread does.
    pub workers: usize,
    /// How many staged files share their syncs.
    pub group_size: usize,
    /// How many descriptors a set may keep open for its locks.
    pub locks: usize,
}

impl Budget {
    /// One file fits in any case, so its descriptors need not be counted. Its locks take two of
    /// those allowed here, and a set keeps a file lock only while it has others to spare.
    pub const FOR_ONE_FILE: Self = Self { workers: 0, group_size: 1, locks: 4 };

    /// For files that are locked one by one, with at most `jobs` workers.
    pub fn for_separate_files(jobs: usize) -> Self {
        Self::share_out(usable_descriptors(), 0, jobs)
    }

    /// For a batch whose files stay locked together, with at most `jobs` workers. A third goes to
    /// the locks. The rest serves the staging, and at the commit the locks of the new files.
    pub fn for_set(jobs: usize) -> Self {
        let usable = usable_descriptors();
        Self::share_out(usable, usable / 3, jobs)
    }

    /// A transaction takes far less than a batch. Its caller stages the files and goes on with its
    /// own work in between, and programs count on the descriptors that this leaves them.
    pub fn for_transaction() -> Self {
        let spare = sys::spare_descriptors();
        let group_size = (spare / 32).clamp(1, LARGEST_GROUP_OF_TRANSACTION);
        Self { workers: 0, group_size, locks: spare / 4 }
    }

    fn share_out(usable: usize, locks: usize, jobs: usize) -> Self {
        let for_files = usable - locks;
        // The workers get at most two thirds.
        let workers = jobs.min(for_files * 2 / 3 / DESCRIPTORS_PER_WORKER);
        let staged = (for_files - workers * DESCRIPTORS_PER_WORKER) / DESCRIPTORS_PER_STAGED_FILE;
        // One group is being committed while the next one gathers.
        Self { workers, group_size: (staged / 2).clamp(1, LARGEST_GROUP), locks }
    }
}

/// An eighth is left for the program around us.
fn usable_descriptors() -> usize {
    let spare = sys::spare_descriptors().min(MOST_DESCRIPTORS);
    (spare * 7 / 8).saturating_sub(DESCRIPTORS_OF_THE_COMMITTER)
}
