//! How rewrites of one file take turns.
//!
//! A rewrite holds a lock from before it reads the old content until it has committed the new,
//! so that no update is lost. The locks are advisory: a program that takes none is not held up,
//! and its change is caught by [`Original::verify`](crate::original::Original::verify).
//!
//! **This is a protocol between releases.** Different versions run side by side, so the calls, the
//! hash of a name, the byte that it selects and the name of the lock file must not change.
//!
//! # The four locks
//!
//! | Lock | Taken for | Code |
//! |---|---|---|
//! | File lock | An existing file on a local disk | [`flock`] |
//! | Name lock | On a local disk: a missing file, a symlink that is to be replaced, a file that we may not read, and every file of a set | [`name`] |
//! | Lock file | Any name on FUSE or a share, or where a name lock is needed and not to be had | [`lock_file`] |
//! | Id lock | A set, to show that it is alive | [`id`] |
//!
//! **The file lock** is `flock(LOCK_EX | LOCK_NB)` on the user's file. `EWOULDBLOCK` means busy.
//! `EBADF` means that the filesystem locks only what is open for writing, so the file is opened
//! that way and tried again. The lock belongs to the inode, so it covers all hard links. But its
//! holder usually ends by renaming another inode over the name. So whoever wins it then checks
//! that the name still has the locked file, and otherwise starts again from the path.
//!
//! **The name lock** is a lock on one byte of the directory, at an offset that is the hash of the
//! name. It belongs to the open file description (OFD), so it keeps threads apart as well as
//! processes. A directory cannot be opened for writing, and so can only be read-locked. Each
//! contender therefore takes a read lock with `fcntl(F_OFD_SETLK)`, asks with `F_OFD_GETLK` whether
//! anyone else has one, and backs off if so. Of two at once, at least one sees the other. This
//! lock outlasts a rename, and one descriptor holds any number of names.
//!
//! **The lock file** is `.rewrite-HASH.lock` in the same directory. It is won by
//! `open(O_CREAT | O_EXCL)` and released by `unlink`, and `EEXIST` means busy. FUSE and shares need
//! it because a lock on a directory does not reach other clients, and because nobody may have the
//! user's file open at the rename. It is the only lock that a killed run leaves behind, and the
//! next run takes it over after a few seconds.
//!
//! **The id lock** is a name lock or a lock file, with the id of a set in place of the hash of a
//! name. It guards no file. Recovery tries it to tell a running set from an interrupted one. Runs
//! that do so take turns by the lock on that id with its lowest bit flipped, or one would take the
//! other for the set. That wait is short, and no lock timeout applies to it. A set with many
//! directories also has a shared name lock on its id at the top of each volume.
//!
//! Windows has only the name lock, which is a named kernel object there.
//!
//! # How they exclude each other
//!
//! On a local disk, a single rewrite goes by the file lock and a set by the name lock. Each takes
//! its own lock first and then looks at the other's, so at least one of them sees the other:
//!
//! - A rewrite that has won the file lock tests the name lock. If that is held, it lets go of the
//!   file lock and waits.
//! - A set that has won the name lock tries the file lock. If that is busy, it keeps the name, so
//!   that no further rewrite starts, and waits for the one that is under way.
//!
//! A set also keeps the file locks while its descriptors last, because version 0.1.0 knows no
//! others for an existing file. During its follow-up it [keeps only the names](released).
//!
//! On FUSE and shares everybody goes by the lock file, so there is nothing else to look at.
//!
//! # Where a lock is not to be had
//!
//! A refusal or `ENOLCK` means that the filesystem lacks the lock, and the next kind is tried: the
//! name lock after the file lock, and the lock file after the name lock. Any other error, such as
//! `EIO`, fails the rewrite, except in the `flock` of a file whose name a set holds.
//! If no lock file can be created either, the rewrite still goes ahead.
//! Whenever others may fail to wait for it, it is *unguarded*, and warns.
//!
//! # Why runs cannot deadlock
//!
//! No call blocks. A waiter [polls](wait), so it can be timed out and cancelled.
//!
//! - A single rewrite holds nothing while it waits for its file.
//! - Only [`SetLocks::acquire`](set::SetLocks::acquire) waits for the lock of one file while it
//!   holds those of others, and it lets all of them go now and then.
//! - After that a set never waits for a file. A lock that it still needs and finds busy is a conflict.
//! - Nobody waits for a file while holding an id lock. A set and a recovery lock their files first.
//!
//! That leaves a caller who starts a rewrite inside another of the same file. Where we can be
//! [certain of that](pinned), it gets an error.
//!
//! # Releasing
//!
//! A drop releases a [`Lock`]. It unlocks and does not merely close, because a forked child may
//! have the descriptor too. That child itself releases nothing.
//!
//! # Where to start reading
//!
//! [`acquire()`] takes the lock of one file by calling [`attempt()`] until it is won, and
//! [`SetLocks`](set::SetLocks) takes those of many.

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
pub(crate) use self::attempt::{Attempt, Opened, attempt, lock_successor};
pub(crate) use self::held::Lock;
pub(crate) use self::id::{Patience, VolumeLocks, is_id_locked_above, lock_set_id};

const LOCKING: &str = "lock it";
