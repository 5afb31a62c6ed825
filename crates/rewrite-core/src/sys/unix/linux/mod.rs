//! The `os` module of Linux and Android.
//!
//! Linux can do more than POSIX asks: files without a name, look-ups that bypass a cache, leases
//! that reveal a writer, and a list of processes in `/proc`. Any of these may be missing, on an old
//! kernel, in a container's sandbox or on some filesystem, so each use has a fallback.
//!
//! Android's sandbox kills a program for a system call that its version does not know. The newer
//! calls are therefore not even tried there.

mod acl;
mod attributes;
mod blocks;
mod dir;
mod filesystem;
mod flags;
mod identity;
mod privilege;
mod processes;
mod procfs;
mod project;
mod stat;
mod writers;
#[path = "../xattr.rs"]
mod xattr;

use rustix::fs::{AtFlags, OFlags};
use rustix::io::Errno;

pub(super) use self::attributes::Attributes;
pub(crate) use self::blocks::{
    copy_in_kernel, forget_cached, reserve, start_write_back, sync_file,
};
pub(super) use self::dir::rename_exclusive;
pub(super) use self::filesystem::{has_no_server, storage};
pub(crate) use self::identity::identity;
pub(super) use self::privilege::{has_capability, protected_regular};
pub(super) use self::processes::{exit_notice, list_processes, pipe};
pub(super) use self::procfs::real_path_in_one_step;
pub(crate) use self::project::copy_project;
pub(super) use self::project::is_same_domain;
pub(super) use self::stat::{is_immutable, stat};
pub(crate) use self::writers::{describe_opener, has_writer, list_openers};
use super::name_lock::RangeLockCommands;

/// Opens a directory that we may enter but not list.
pub(super) const SEARCH_ONLY: OFlags = OFlags::PATH;
/// Opens a file that we may not read, for its metadata.
pub(super) const METADATA_ONLY: OFlags = OFlags::PATH;
/// `AT_EACCESS`, which makes `faccessat` judge by the effective user. Android's C library rejects
/// it.
pub(super) const AS_EFFECTIVE_USER: AtFlags =
    AtFlags::from_bits_retain(if cfg!(target_os = "linux") { 0x200 } else { 0 });
/// `F_OFD_SETLK` and `F_OFD_GETLK`, which the `libc` crate lacks for some targets.
pub(super) const RANGE_LOCKS: Option<RangeLockCommands> =
    Some(RangeLockCommands { set: 37, test: 36 });
/// The error for an extended attribute that the file does not have.
const NO_ATTRIBUTE: Errno = Errno::NODATA;
