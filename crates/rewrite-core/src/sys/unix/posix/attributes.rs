//! POSIX has no ACLs or extended attributes. Where we can see an ACL, its loss is reported.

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

    /// For telling later whether any has changed. An ACL cannot be compared.
    pub fn as_bytes(file: &File) -> io::Result<Option<Vec<u8>>> {
        Ok((!has_acl(file)?).then(Vec::new))
    }

    pub fn prepare_empty(_: &File, _old: &File) -> io::Result<()> {
        Ok(())
    }

    pub fn has_acl(&self) -> bool {
        self.has_acl
    }

    /// Returns whether the file now has the right ACL, which only "none" can be.
    pub fn give_to(&self, file: &File, _mode: u32, losses: &mut Vec<Loss>) -> io::Result<bool> {
        if self.has_acl {
            losses.push(Loss::of_access("its ACL"));
        } else if has_acl(file)? {
            losses.push(Loss::of_access("it free of the directory's default ACL"));
        } else {
            return Ok(true);
        }
        Ok(false)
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
            return crate::sys::if_allowed(Err(io::Error::last_os_error()));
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
    match rustix::fs::fgetxattr(file, "system.posix_acl_access", &mut [0_u8; 1]) {
        Ok(_) | Err(rustix::io::Errno::RANGE) => Ok(true),
        Err(rustix::io::Errno::NODATA) => Ok(false),
        Err(error) => crate::sys::if_allowed(Err(error.into())),
    }
}

#[cfg(not(any(target_os = "freebsd", target_os = "linux")))]
fn has_acl(_: &File) -> io::Result<bool> {
    Ok(false)
}
