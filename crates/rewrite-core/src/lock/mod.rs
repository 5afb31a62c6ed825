//! Opening a file and winning its lock.
//!
//! | What is locked | How |
//! |---|---|
//! | A file on a local disk | `flock` on the file, as in every release |
//! | A missing file there, or the files of a set | A lock on the name: one byte of the directory |
//! | Any name on FUSE or a share, or where a directory cannot be locked | A [`LockFile`] |
//!
//! The first two exclude each other: whoever has won the file's lock then looks at the name's,
//! and a set that has won the name's then tries the file's. During its follow-up, a set
//! [keeps only the names](released).

mod acquire;
mod attempt;
mod flock;
mod held;
mod id;
mod lock_file;
mod name;
pub(crate) mod pinned;
pub(crate) mod released;
pub(crate) mod set;
pub(crate) mod wait;

pub(crate) use self::acquire::{Acquired, Turn, acquire};
use self::attempt::attempt_lock;
pub(crate) use self::attempt::{Attempt, Opened, attempt, is_by_name, lock_successor};
pub(crate) use self::held::Lock;
pub(crate) use self::id::{Patience, lock_hash};

pub(crate) const LOCKING: &str = "lock it";
