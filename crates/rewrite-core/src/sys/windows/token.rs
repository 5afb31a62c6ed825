//! The access token of this process: who we are, and the privilege to give a file away.
//!
//! Ids are returned in their text form, `S-1-5-21-…`, which `security.rs` writes into descriptors.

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
use super::security::{fetch_whole, take_text};

fn open_token(rights: u32) -> io::Result<OwnedHandle> {
    let mut token = null_mut();
    // SAFETY: the pointer outlives the call, and on success the handle is new.
    unsafe {
        check(OpenProcessToken(GetCurrentProcess(), rights, &mut token))?;
        Ok(OwnedHandle::from_raw_handle(token))
    }
}

/// Reads one id from the token. The structure of `class` must begin with a pointer to it.
fn identity(class: TOKEN_INFORMATION_CLASS) -> io::Result<String> {
    let token = open_token(TOKEN_QUERY)?;
    let mut text = null_mut();
    // SAFETY: each pointer outlives its call, and each result is used only after a success.
    // The id points into `found`, which is aligned for a pointer.
    unsafe {
        let found = fetch_whole(|buffer, size, needed| {
            GetTokenInformation(token.as_raw_handle(), class, buffer, size, needed)
        })?;
        check(ConvertSidToStringSidW(*found.as_ptr().cast::<PSID>(), &mut text))?;
        Ok(take_text(text))
    }
}

pub(super) fn our_user() -> io::Result<String> {
    identity(TokenUser)
}

/// The owner of the files that we create. For an administrator that is usually the group of
/// administrators.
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

    let token = open_token(TOKEN_QUERY | TOKEN_ADJUST_PRIVILEGES)?;
    let mut enabled = TOKEN_PRIVILEGES { PrivilegeCount: 1, ..Default::default() };
    let [privilege] = &mut enabled.Privileges;
    privilege.Attributes = SE_PRIVILEGE_ENABLED;
    // SAFETY: the name ends in NUL, and the pointer outlives the call.
    check(unsafe { LookupPrivilegeValueW(null(), SE_RESTORE_NAME, &mut privilege.Luid) })?;

    let before = adjust_privilege(&token, &enabled)?;
    let result = work();
    adjust_privilege(&token, &before)?;
    result
}

/// Sets the state of one privilege, and returns the state that it had.
fn adjust_privilege(token: &OwnedHandle, new: &TOKEN_PRIVILEGES) -> io::Result<TOKEN_PRIVILEGES> {
    let mut old = TOKEN_PRIVILEGES::default();
    let size = size_of_val(&old) as u32;
    let mut used = 0;
    // SAFETY: the token is open, and both structures have room for the one privilege.
    check(unsafe {
        AdjustTokenPrivileges(token.as_raw_handle(), FALSE, new, size, &mut old, &mut used)
    })?;
    Ok(old)
}
