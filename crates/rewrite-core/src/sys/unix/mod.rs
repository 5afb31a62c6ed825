//! The back end for every Unix.
//!
//! The files here are shared by all of them. Apart from a few `cfg` items and a look at `/proc`,
//! what differs comes from the module `os`, which is `linux/`, `macos/` or `posix/`. Each of those
//! must provide:
//!
//! | For | Items |
//! |---|---|
//! | Opening | `SEARCH_ONLY`, `METADATA_ONLY`, `AS_EFFECTIVE_USER` |
//! | Directories | `rename_exclusive`, `is_same_domain`, and `DirHandle`'s `sync`, `create_unnamed` and `name_unnamed` |
//! | Look-ups | `stat`, `is_immutable`, `storage`, `has_no_server` |
//! | Content | `sync_file`, `reserve`, `copy_in_kernel`, `start_write_back`, `forget_cached` |
//! | Metadata | `Attributes`, `copy_project`, `has_capability`, `protected_regular` |
//! | Locks and writers | `RANGE_LOCKS`, `has_writer`, `list_openers`, `describe_opener` |
//! | Commands | `pipe`, `exit_notice`, `list_processes` |
//!
//! Three files here are not modules of this one. An `os` that needs them includes them by
//! `#[path]`: `xattr.rs` for extended attributes, and `fallback.rs` and `no_processes.rs` for what
//! it lacks.

mod dir;
mod errors;
mod family;
mod file;
mod file_lock;
mod fork;
mod metadata;
mod mode;
mod name_lock;
mod names;
mod pipe;
mod privilege;
mod process;
mod signals;
mod trust;

#[cfg(all(any(target_os = "linux", target_os = "android"), not(rewrite_posix)))]
#[path = "linux/mod.rs"]
mod os;
#[cfg(all(target_vendor = "apple", not(rewrite_posix)))]
#[path = "macos/mod.rs"]
mod os;
// `--cfg rewrite_posix` picks this one anywhere, so that it can be tested on Linux.
#[cfg(any(
    not(any(target_os = "linux", target_os = "android", target_vendor = "apple")),
    rewrite_posix
))]
#[path = "posix/mod.rs"]
mod os;

pub(crate) use self::dir::{DirHandle, make_directory};
use self::errors::is_any_of;
pub(crate) use self::errors::{
    is_bad_path, is_irreplaceable, is_transient, is_unlinkable, is_unsupported,
};
pub(crate) use self::file::{
    append, close, read_at, spare_descriptors, stat_file, stat_link, stat_path, write_all_at,
};
pub(crate) use self::file_lock::{may_hold_locks, try_lock_file, unlock_file};
pub(crate) use self::fork::fork_count;
pub(crate) use self::metadata::{Metadata, attribute_bytes, prepare_empty, set_mode, set_writable};
pub(crate) use self::name_lock::NameLock;
pub(crate) use self::names::{
    check_name, name_from_bytes, name_key, past_temp_directories, real_path, temp_directories,
};
pub(crate) use self::os::{
    copy_in_kernel, copy_project, describe_opener, forget_cached, has_writer, identity,
    list_openers, reserve, start_write_back, sync_file,
};
pub(crate) use self::privilege::{losses_in_place, may_set_mode, new_file_can_match};
pub(crate) use self::process::{Process, signal_of};
pub(crate) use self::signals::{DeferredSignals, defer_signals};
pub(crate) use self::trust::{is_ours_or_roots, is_trusted, may_be_planted, may_follow};

/// Whether files have a Unix mode, owner and group.
pub(crate) const HAS_MODES: bool = true;
/// Whether a file itself can be locked without barring its readers.
pub(crate) const HAS_FILE_LOCKS: bool = true;
/// Whether anyone may set the sticky bit on a regular file.
pub(crate) const HAS_STICKY_FILES: bool = cfg!(target_os = "linux");
