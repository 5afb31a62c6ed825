//! Several files as one: all of them change or none does, across a kill and a power cut too.
//!
//! No system call changes two files at once. So a set first writes down how to take each change
//! back, in a *rollback log* on the disk. Then it changes the files one by one. The log has one
//! *record*, the file `uncommitted`, and **removing the record is the commit**. Until then a
//! failure rolls every file back, and after a crash the next run on any file that the set
//! changes does.
//!
//! | Step | If the run is killed in it, the files are | And the next run |
//! |---|---|---|
//! | 1. Lock all the files, and recover from an earlier crash | Old | Finds nothing of this one |
//! | 2. Make private directories and begin the journal. Put the new files and backups there, and the old content of what is to be written in place. Sync them | Old | Removes those directories |
//! | 3. Link the other old files there, finish the journal, and sync | Old | Removes those directories |
//! | 4. Create the record, and sync | Old | Removes the record and those directories |
//! | 5. Install the backups, change each file, sync, and run the follow-up | Each old, new or, in place, torn | Keeps the new files, rolls back, and warns |
//! | 6. Remove the record, and sync | New | Rolls back if the record is there, and otherwise as below |
//! | 7. Remove the old files and the private directories | New | Removes what is left |
//!
//! docs/architecture.md follows two files through these steps.
//!
//! | Module | Its part |
//! |---|---|
//! | `locked` | Step 1 |
//! | `commit` | Steps 2 to 7, from top to bottom |
//! | `member` | What each of those steps does to one file |
//! | `rollback` | What a living run does in place of step 6, after a failure |
//! | `recovery` | What the next run does |
//! | `entry` | One name in the log: what it holds now, and how it is rolled back. Both of those use it |
//! | `nesting` | Which of the set's directories can share a private directory |
//! | `log`, `private`, `journal`, `record` | The log on the disk: its life, its directories, and its two formats |

pub(crate) mod commit;
mod entry;
mod journal;
pub(crate) mod locked;
mod log;
pub(crate) mod member;
mod nesting;
mod private;
mod record;
pub(crate) mod recovery;
mod rollback;

pub(crate) use self::private::container::Placement;
