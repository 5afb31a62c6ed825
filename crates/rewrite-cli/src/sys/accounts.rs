//! Asks the system about users and groups that are not in /etc, such as those in LDAP.
//!
//! The C library loads plug-ins for those, which a static binary cannot do. So we ask the program
//! `getent` instead, wherever there is one.

/// Returns the entry for `name` in `database`, which is `passwd` or `group`, as a line that starts
/// with `name:password:id`. For an unknown name, the result is empty or `None`.
#[cfg(not(target_vendor = "apple"))]
pub fn look_up(database: &str, name: &str) -> Option<Vec<u8>> {
    // `getent` would take such a name for an option.
    if name.starts_with('-') {
        return None;
    }
    let answer = std::process::Command::new("getent").args([database, name]).output().ok()?;
    Some(answer.stdout)
}

/// Returns the entry for `name` in `database`, as `getent` would print it. Apple's systems have no
/// `getent`, but no static binaries either, so there we call the C library.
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
