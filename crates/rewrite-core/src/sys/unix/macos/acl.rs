//! macOS: reading and setting ACLs, and creating a file that inherits none.
//!
//! An ACL is no extended attribute here, and it overrules the mode. So the entries that a directory
//! hands down would let others open a file of mode 0600. Removing them after the creation is too
//! late for whoever has opened the file by then, so `openx_np` and `mkdirx_np` turn them down at
//! once.

use std::ffi::{CString, OsStr, c_char, c_int, c_void};
use std::fs::File;
use std::io;
use std::os::fd::{AsRawFd, FromRawFd};
use std::os::unix::ffi::OsStrExt;
use std::ptr::{NonNull, null_mut};

use rustix::fs::getpath;
use rustix::io::Errno;

use super::check;
use crate::sys::is_refusal;
use crate::sys::unix::mode::{PRIVATE_DIRECTORY, PRIVATE_FILE};
use crate::sys::unix::{DirHandle, is_any_of, is_unsupported};

// From <sys/acl.h>, <sys/fcntl.h> and <sys/unistd.h>. The `libc` crate has none of them.
const ACL_TYPE_EXTENDED: c_int = 0x100;
const ACL_FLAG_NO_INHERIT: c_int = 1 << 17;
const FILESEC_MODE: c_int = 4;
const FILESEC_ACL: c_int = 5;
const DELETE_OK: c_int = 1 << 12;

unsafe extern "C" {
    fn acl_init(count: c_int) -> *mut c_void;
    fn acl_free(acl: *mut c_void) -> c_int;
    fn acl_get_fd_np(descriptor: c_int, kind: c_int) -> *mut c_void;
    fn acl_set_fd_np(descriptor: c_int, acl: *mut c_void, kind: c_int) -> c_int;
    fn acl_get_flagset_np(acl: *mut c_void, flags: *mut *mut c_void) -> c_int;
    fn acl_add_flag_np(flags: *mut c_void, flag: c_int) -> c_int;
    fn filesec_init() -> *mut c_void;
    fn filesec_free(security: *mut c_void);
    fn filesec_set_property(security: *mut c_void, which: c_int, value: *const c_void) -> c_int;
    fn openx_np(path: *const c_char, flags: c_int, security: *mut c_void) -> c_int;
    fn mkdirx_np(path: *const c_char, security: *mut c_void) -> c_int;
}

/// An `acl_t` of the C library, which is freed on drop.
#[derive(Debug)]
pub(super) struct Acl(NonNull<c_void>);

// SAFETY: it is a block of the heap that nothing else points to.
unsafe impl Send for Acl {}
// SAFETY: the calls on a shared one only read it.
unsafe impl Sync for Acl {}

impl Drop for Acl {
    fn drop(&mut self) {
        // SAFETY: the system allocated it, and it is freed once.
        unsafe { acl_free(self.0.as_ptr()) };
    }
}

/// Turns the null with which a call fails into its error.
fn allocated(pointer: *mut c_void) -> io::Result<NonNull<c_void>> {
    NonNull::new(pointer).ok_or_else(io::Error::last_os_error)
}

impl Acl {
    pub fn empty() -> io::Result<Self> {
        // SAFETY: the call takes no pointer.
        allocated(unsafe { acl_init(0) }).map(Self)
    }

    /// The file's ACL. Returns `None` if it has none, which is `ENOENT`, or the filesystem has no
    /// ACLs.
    pub fn of(file: &File) -> io::Result<Option<Self>> {
        // SAFETY: the descriptor is open.
        match allocated(unsafe { acl_get_fd_np(file.as_raw_fd(), ACL_TYPE_EXTENDED) }) {
            Ok(acl) => Ok(Some(Self(acl))),
            Err(error) if is_any_of(&error, &[Errno::NOENT]) || is_unsupported(&error) => Ok(None),
            Err(error) => Err(error),
        }
    }

    /// Takes the place of the file's whole ACL.
    pub fn set_on(&self, file: &File) -> io::Result<()> {
        // SAFETY: the descriptor is open, and the ACL is valid.
        check(unsafe { acl_set_fd_np(file.as_raw_fd(), self.0.as_ptr(), ACL_TYPE_EXTENDED) })?;
        Ok(())
    }
}

/// Whether we are known to be denied renaming or removing the file.
pub(super) fn is_undeletable(file: &File) -> bool {
    let Ok(path) = getpath(file) else { return false };
    // SAFETY: the path ends in NUL.
    let answer = check(unsafe { libc::access(path.as_ptr(), DELETE_OK) });
    answer.is_err_and(|error| is_any_of(&error, &[Errno::ACCESS]))
}

/// The `filesec_t` for a private file: a mode, and an empty ACL that turns down the directory's
/// entries.
struct PrivateSecurity(NonNull<c_void>);

impl Drop for PrivateSecurity {
    fn drop(&mut self) {
        // SAFETY: the system allocated it, and it is freed once.
        unsafe { filesec_free(self.0.as_ptr()) };
    }
}

impl PrivateSecurity {
    fn new(mode: libc::mode_t) -> io::Result<Self> {
        let acl = Acl::empty()?;
        let mut flags = null_mut();
        // SAFETY: `flags` points into the ACL, which is alive, and each property is copied.
        unsafe {
            check(acl_get_flagset_np(acl.0.as_ptr(), &mut flags))?;
            check(acl_add_flag_np(flags, ACL_FLAG_NO_INHERIT))?;
            let private = Self(allocated(filesec_init())?);
            let security = private.0.as_ptr();
            check(filesec_set_property(security, FILESEC_MODE, (&raw const mode).cast()))?;
            check(filesec_set_property(security, FILESEC_ACL, (&raw const acl.0).cast()))?;
            Ok(private)
        }
    }
}

impl DirHandle {
    /// Whether the directory may have entries to hand down.
    pub(in crate::sys::unix) fn has_acl(&self) -> io::Result<bool> {
        match Acl::of(&self.handle) {
            Ok(acl) => Ok(acl.is_some()),
            // An ACL that we may not read can hold anything.
            Err(error) if is_refusal(&error) => Ok(true),
            Err(error) => Err(error),
        }
    }

    /// The calls that take an ACL need a path: they have no form that takes a directory's
    /// descriptor.
    fn path_of(&self, name: &OsStr) -> io::Result<CString> {
        let directory = getpath(&self.handle)?;
        Ok(CString::new([directory.as_bytes(), b"/", name.as_bytes()].concat())?)
    }

    pub(in crate::sys::unix) fn create_without_acl(&self, name: &OsStr) -> io::Result<File> {
        let path = self.path_of(name)?;
        let private = PrivateSecurity::new(PRIVATE_FILE as libc::mode_t)?;
        let flags = libc::O_RDWR | libc::O_CREAT | libc::O_EXCL | libc::O_CLOEXEC;
        // SAFETY: the path ends in NUL, and `private` outlives the call.
        let descriptor = check(unsafe { openx_np(path.as_ptr(), flags, private.0.as_ptr()) })?;
        // SAFETY: the descriptor is new, so nobody else owns it.
        Ok(unsafe { File::from_raw_fd(descriptor) })
    }

    pub(in crate::sys::unix) fn create_directory_without_acl(
        &self,
        name: &OsStr,
    ) -> io::Result<()> {
        let path = self.path_of(name)?;
        let private = PrivateSecurity::new(PRIVATE_DIRECTORY as libc::mode_t)?;
        // SAFETY: the path ends in NUL, and `private` outlives the call.
        check(unsafe { mkdirx_np(path.as_ptr(), private.0.as_ptr()) })?;
        Ok(())
    }
}
