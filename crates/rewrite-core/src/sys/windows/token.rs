//! The access token of this process: who we are, and the privilege to give a file away.

use std::io;
use std::os::windows::io::{AsRawHandle, FromRawHandle, OwnedHandle};
use std::ptr::{null, null_mut};
use std::sync::{Mutex, PoisonError};

use windows_sys::Win32::Foundation::FALSE;
use windows_sys::Win32::Security::Authorization::ConvertSidToStringSidW;
use windows_sys::Win32::Security::{
    AdjustTokenPrivileges, GetTokenInformation, LookupPrivilegeValueW, PSID, SE_PRIVILEGE_ENABLED,
    SE_RESTORE_NAME, TOKEN_ADJUST_PRIVILEGES, TOKEN_INFORMATION_CLASS, TOKEN_PRIVILEGES,
    TOKEN_QUERY, TokenOwner, TokenUser,
};
use windows_sys::Win32::System::Threading::{GetCurrentProcess, OpenProcessToken};

use super::check;
use super::security::{sized, take_text};

fn open(rights: u32) -> io::Result<OwnedHandle> {
    let mut token = null_mut();
    // SAFETY: the pointer outlives the call, and on success the handle is new.
    unsafe {
        check(OpenProcessToken(GetCurrentProcess(), rights, &mut token))?;
        Ok(OwnedHandle::from_raw_handle(token))
    }
}

/// An id such as `S-1-5-21-…`. The structure of `class` must begin with a pointer to it.
fn identity(class: TOKEN_INFORMATION_CLASS) -> io::Result<String> {
    let (token, mut text) = (open(TOKEN_QUERY)?, null_mut());
    // SAFETY: each pointer outlives its call, and each result is used only after a success.
    // The id points into `found`, which is aligned for a pointer.
    unsafe {
        let found = sized(|buffer, size, needed| {
            GetTokenInformation(token.as_raw_handle(), class, buffer, size, needed)
        })?;
        check(ConvertSidToStringSidW(*found.as_ptr().cast::<PSID>(), &mut text))?;
        Ok(take_text(text))
    }
}

pub(super) fn our_user() -> io::Result<String> {
    identity(TokenUser)
}

/// The owner of the files that we create. For an administrator it is usually the group.
pub(super) fn default_owner() -> io::Result<String> {
    identity(TokenOwner)
}

/// Runs `work` with `SeRestorePrivilege` enabled, if we hold it.
///
/// It is needed to make another user a file's owner. Administrators hold it, but disabled.
pub(super) fn with_restore_privilege(work: impl FnOnce() -> io::Result<()>) -> io::Result<()> {
    // The token is the whole process's, and no thread may disable it while another needs it.
    static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());
    let _turn = ONE_AT_A_TIME.lock().unwrap_or_else(PoisonError::into_inner);

    let token = open(TOKEN_QUERY | TOKEN_ADJUST_PRIVILEGES)?;
    let exchange = |new: &TOKEN_PRIVILEGES| {
        let (mut old, mut used) = (TOKEN_PRIVILEGES::default(), 0);
        let (token, size) = (token.as_raw_handle(), size_of_val(&old) as u32);
        // SAFETY: the token is open, and both structures have room for the one privilege.
        check(unsafe { AdjustTokenPrivileges(token, FALSE, new, size, &mut old, &mut used) })
            .map(|()| old)
    };
    let mut enabled = TOKEN_PRIVILEGES { PrivilegeCount: 1, ..Default::default() };
    let [privilege] = &mut enabled.Privileges;
    privilege.Attributes = SE_PRIVILEGE_ENABLED;
    // SAFETY: the name ends in NUL, and the pointer outlives the call.
    check(unsafe { LookupPrivilegeValueW(null(), SE_RESTORE_NAME, &mut privilege.Luid) })?;

    let before = exchange(&enabled)?;
    let result = work();
    exchange(&before)?;
    result
}
