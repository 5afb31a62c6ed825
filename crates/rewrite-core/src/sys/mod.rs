//! The system layer: the same types and functions on every operating system.
//!
//! This is the only module with `unsafe` or `cfg(os)`, and it uses no other module of the crate.
//! It makes the calls and reports what the system said. What to do about that is decided above.
//!
//! # The back ends
//!
//! | Back end | Is chosen for | What is special |
//! |---|---|---|
//! | `unix/` with `unix/linux/` | Linux and Android | Unnamed files, leases, `/proc`, extended attributes |
//! | `unix/` with `unix/macos/` | macOS and iOS | The full sync, and ACLs that overrule the mode |
//! | `unix/` with `unix/posix/` | Any other Unix, and any Unix under `--cfg rewrite_posix` | It has only what POSIX offers |
//! | `windows/` | Windows | Calls go by path, and locks are named kernel objects |
//!
//! `.ci/other-platforms` compiles them all from Linux, and runs the POSIX and Windows ones.
//!
//! # What a back end must provide
//!
//! It provides every name in the `use self::backend` lists below, in terms of the shared [`types`].
//! No trait binds them, since only one back end is ever compiled. The comments in `unix/` and
//! `unix/linux/` define what each means, and the other back ends say only what differs.
//!
//! A system that lacks a feature still has the function, and answers in a way that sends the caller
//! down the plain path: no unnamed file, no bytes copied, "cannot tell". It never pretends that a
//! guarantee holds. [`errors`] tells such a refusal from a real failure.
#![allow(unsafe_code)]

mod errors;
mod types;

#[cfg(unix)]
mod unix;
#[cfg(unix)]
use self::unix as backend;

#[cfg(windows)]
mod windows;
#[cfg(windows)]
use self::windows as backend;

pub(crate) use self::errors::*;
pub(crate) use self::types::*;

// What the system has at all.
pub(crate) use self::backend::{HAS_FILE_LOCKS, HAS_MODES, HAS_STICKY_FILES};

// Directories. Creating, opening, linking, renaming and removing are methods of `DirHandle`.
pub(crate) use self::backend::{
    DirHandle, make_directory, past_temp_directories, temp_directories,
};

// Names and look-ups.
pub(crate) use self::backend::{
    check_name, identity, name_from_bytes, name_key, real_path, stat_file, stat_link, stat_path,
};

// The content of an open file.
pub(crate) use self::backend::{
    append, close, copy_in_kernel, forget_cached, read_at, reserve, start_write_back, sync_file,
    write_all_at,
};

// Permissions and other metadata.
pub(crate) use self::backend::{
    Metadata, attribute_bytes, copy_project, losses_in_place, may_set_mode, new_file_can_match,
    prepare_empty, set_mode, set_writable,
};

// Whether another user could have planted a file.
pub(crate) use self::backend::{is_ours_or_roots, is_trusted, may_be_planted, may_follow};

// Locks, and the programs that have a file open without one.
pub(crate) use self::backend::{
    NameLock, describe_opener, has_writer, list_openers, may_hold_locks, try_lock_file, unlock_file,
};

// Commands, and this process.
pub(crate) use self::backend::{
    DeferredSignals, Process, defer_signals, signal_of, spare_descriptors,
};

// The classes of errors that depend on the system's own codes.
pub(crate) use self::backend::{is_irreplaceable, is_transient, is_unlinkable, is_unsupported};

// Only the shared code of this module needs these.
use self::backend::{fork_count, is_bad_path};
