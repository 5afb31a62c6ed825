//! Sets: files that change as one, with `--all-or-nothing` or `--then`.
//!
//! | Module | What it tests |
//! |---|---|
//! | `all_or_nothing` | A failure before the commit leaves every file old |
//! | `then` | When the script runs, which locks it runs under, and what its failure takes back |
//! | `script_view` | What the script finds in the directories |
//! | `rollback` | A live set that rolls itself back, despite faults and other programs |
//! | `concurrency` | A live set beside other sets and runs |
//! | `changing_ids` | Filesystems whose inode numbers change during a set |
//! | `landlock` | A sandbox that lets no file move between directories |
//! | `recovery/` | The next run after a set was killed |
//! | `helpers` | No tests: the files to start from, and ways to kill a set and to judge its recovery |
//!
//! Three harnesses repeat some of this under their own conditions: `filesystems::matrix` on each
//! filesystem, `releases::stored` on the journals of a release, and the suite `proof` with a
//! crash at every system call.

mod all_or_nothing;
#[cfg(target_os = "linux")]
mod changing_ids;
#[cfg(target_os = "linux")]
mod concurrency;
#[cfg(target_os = "linux")]
mod helpers;
#[cfg(target_os = "linux")]
mod landlock;
mod recovery;
#[cfg(target_os = "linux")]
mod rollback;
#[cfg(target_os = "linux")]
mod script_view;
mod then;
