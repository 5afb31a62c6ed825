//! Linux and Android: unnamed files, fresh look-ups, and the kinds of filesystem.

mod acl;
mod attributes;
mod blocks;
mod dir;
mod filesystem;
mod privilege;
mod processes;
mod project;
mod stat;
mod writers;
#[path = "../xattr.rs"]
mod xattr;

use std::ffi::c_int;

use rustix::fs::{AtFlags, OFlags};
use rustix::io::Errno;

pub(super) use self::attributes::Attributes;
pub(crate) use self::blocks::{
    copy_in_kernel, forget_cached, reserve, start_write_back, sync_file,
};
pub(super) use self::dir::rename_exclusive;
pub(super) use self::filesystem::{has_no_server, storage};
pub(super) use self::privilege::{has, protected_regular};
pub(super) use self::processes::{exit_notice, list_processes, pipe};
pub(crate) use self::project::copy_project;
pub(super) use self::project::is_same_domain;
pub(super) use self::stat::{is_immutable, stat};
pub(crate) use self::writers::{describe_opener, has_writer, list_openers};

pub(super) const SEARCH_ONLY: OFlags = OFlags::PATH;
pub(super) const METADATA_ONLY: OFlags = OFlags::PATH;
/// Android's C library rejects the flag.
pub(super) const AS_EFFECTIVE_USER: AtFlags =
    AtFlags::from_bits_retain(if cfg!(target_os = "linux") { 0x200 } else { 0 });
/// `F_OFD_SETLK` and `F_OFD_GETLK`, which the `libc` crate lacks for some targets.
pub(super) const RANGE_LOCKS: Option<(c_int, c_int)> = Some((37, 36));
const NO_ATTRIBUTE: Errno = Errno::NODATA;
