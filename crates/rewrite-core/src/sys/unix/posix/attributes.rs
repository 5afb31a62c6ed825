//! POSIX has no ACLs or extended attributes, so none are copied.
//!
//! An ACL that is lost can let someone in. So where we can at least see that a file has one, on
//! FreeBSD and Linux, its loss is reported. Elsewhere it goes unnoticed.

use std::fs::File;
use std::io;

use crate::sys::{Loss, Stat};

#[derive(Debug)]
pub(crate) struct Attributes {
    has_acl: bool,
}

impl Attributes {
    pub fn read(file: &File, _: &Stat) -> io::Result<Self> {
        Ok(Self { has_acl: has_acl(file)? })
    }

    /// There is nothing to compare, unless the file has an ACL, which cannot be compared.
    pub fn as_bytes(file: &File) -> io::Result<Option<Vec<u8>>> {
        if has_acl(file)? { Ok(None) } else { Ok(Some(Vec::new())) }
    }

    pub fn prepare_empty(_: &File, _old: &File) -> io::Result<()> {
        Ok(())
    }

    pub fn has_acl(&self) -> bool {
        self.has_acl
    }

    /// Returns whether the file has the right ACL. We can neither set nor remove one, so that
    /// holds only if neither the old file nor the new has any.
    pub fn apply_to(&self, file: &File, _mode: u32, losses: &mut Vec<Loss>) -> io::Result<bool> {
        if self.has_acl {
            losses.push(Loss::of_access("its ACL"));
            return Ok(false);
        }
        if has_acl(file)? {
            losses.push(Loss::of_access("it free of the directory's default ACL"));
            return Ok(false);
        }
        Ok(true)
    }

    /// An ACL cannot be removed here, and attributes are not seen.
    pub fn remove_from(&self, _: &File) -> io::Result<bool> {
        Ok(!self.has_acl)
    }

    pub fn give_after_mode(
        &self,
        _: &File,
        _mode: u32,
        _is_old_mode: bool,
        _: &mut Vec<Loss>,
    ) -> io::Result<bool> {
        Ok(true)
    }

    pub fn restore_on(&self, _: &File, _losses: &mut Vec<Loss>) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(target_os = "freebsd")]
fn has_acl(file: &File) -> io::Result<bool> {
    use std::ffi::{c_int, c_void};
    use std::os::fd::AsRawFd;

    unsafe extern "C" {
        fn acl_get_fd(descriptor: c_int) -> *mut c_void;
        fn acl_is_trivial_np(acl: *mut c_void, is_trivial: *mut c_int) -> c_int;
        fn acl_free(acl: *mut c_void) -> c_int;
    }
    // SAFETY: the descriptor is open. The ACL is used only if there is one, and is freed once.
    unsafe {
        let acl = acl_get_fd(file.as_raw_fd());
        if acl.is_null() {
            return false_if_refused(io::Error::last_os_error());
        }
        // A trivial ACL says no more than the mode. If the call fails, it counts as a real one.
        let mut is_trivial = 0;
        acl_is_trivial_np(acl, &mut is_trivial);
        acl_free(acl);
        Ok(is_trivial == 0)
    }
}

#[cfg(target_os = "linux")]
fn has_acl(file: &File) -> io::Result<bool> {
    // `ERANGE` says that there is a value, and that it is longer than this buffer.
    match rustix::fs::fgetxattr(file, "system.posix_acl_access", &mut [0_u8; 1]) {
        Ok(_) | Err(rustix::io::Errno::RANGE) => Ok(true),
        Err(rustix::io::Errno::NODATA) => Ok(false),
        Err(error) => false_if_refused(error.into()),
    }
}

#[cfg(not(any(target_os = "freebsd", target_os = "linux")))]
fn has_acl(_: &File) -> io::Result<bool> {
    Ok(false)
}

/// A filesystem that refuses the question counts as having no ACLs.
#[cfg(any(target_os = "freebsd", target_os = "linux"))]
fn false_if_refused(error: io::Error) -> io::Result<bool> {
    if crate::sys::is_refusal(&error) { Ok(false) } else { Err(error) }
}
