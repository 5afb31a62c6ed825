//! The back end for Windows. The comments in `unix/` define what each function means.
//!
//! | On Unix | Here |
//! |---|---|
//! | Calls go through a directory's descriptor | They go by path, since Win32 has no other kind |
//! | A rename replaces an open file | An open handle or the read-only attribute can bar it. `replace.rs` gets past them |
//! | `flock` locks the file | A file lock would bar the command from reading it. `lock.rs` uses a named kernel object |
//! | A file has a mode, an owner and a group | It has attributes (`metadata.rs`), a security descriptor (`security.rs`) and streams (`streams.rs`) |
//! | A command's children are searched for | A job object holds them (`job.rs`) |
//!
//! The tests run under Wine, which lacks much of this. docs/platforms.md lists what was never run.

mod dir;
mod errors;
mod fallback;
mod file;
mod job;
mod lock;
mod metadata;
mod names;
mod process;
mod replace;
mod security;
mod streams;
mod token;

pub(crate) use self::dir::{DirHandle, make_directory};
use self::errors::{check, is_any_of, is_in_use};
pub(crate) use self::errors::{
    is_bad_path, is_irreplaceable, is_transient, is_unlinkable, is_unsupported,
};
pub(crate) use self::fallback::*;
pub(crate) use self::file::{
    append, close, identity, read_at, reserve, stat_file, stat_link, stat_path, sync_file,
    write_all_at,
};
pub(crate) use self::lock::{NameLock, may_hold_locks, try_lock_file, unlock_file};
pub(crate) use self::metadata::{
    Metadata, losses_in_place, may_set_mode, new_file_can_match, prepare_empty, set_mode,
    set_writable,
};
pub(crate) use self::names::{
    check_name, name_from_bytes, name_key, past_temp_directories, real_path, temp_directories,
};
pub(crate) use self::process::{Process, signal_of};
pub(crate) use self::security::is_trusted;

pub(crate) const HAS_MODES: bool = false;
pub(crate) const HAS_FILE_LOCKS: bool = false;
pub(crate) const HAS_STICKY_FILES: bool = false;
