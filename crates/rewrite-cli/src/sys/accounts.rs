//! Asking the system about users and groups that are not in /etc, such as those in LDAP.

/// Returns the entry for `name` in `database`, as a line that starts with `name:password:id`.
#[cfg(not(target_vendor = "apple"))]
pub fn look_up(database: &str, name: &str) -> Option<Vec<u8>> {
    if name.starts_with('-') {
        return None;
    }
    Some(std::process::Command::new("getent").args([database, name]).output().ok()?.stdout)
}

/// Apple's systems have no `getent`, and no static binaries either.
#[cfg(target_vendor = "apple")]
pub fn look_up(database: &str, name: &str) -> Option<Vec<u8>> {
    let key = std::ffi::CString::new(name).ok()?;
    // SAFETY: `key` ends in a NUL. Each call returns null or a record that is valid until this
    // thread's next such call, and the id is copied out before that.
    let id = unsafe {
        match database {
            "passwd" => libc::getpwnam(key.as_ptr()).as_ref()?.pw_uid,
            _ => libc::getgrnam(key.as_ptr()).as_ref()?.gr_gid,
        }
    };
    Some(format!("{name}::{id}").into_bytes())
}
