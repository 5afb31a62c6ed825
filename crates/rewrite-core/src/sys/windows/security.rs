//! Security descriptors: owner, group, ACL and integrity label.

use std::fs::File;
use std::io;
use std::os::windows::io::AsRawHandle;
use std::path::Path;
use std::ptr::null_mut;

use windows_sys::Win32::Foundation::{ERROR_INSUFFICIENT_BUFFER, FALSE, LocalFree};
use windows_sys::Win32::Security::Authorization::{
    ConvertSecurityDescriptorToStringSecurityDescriptorW,
    ConvertStringSecurityDescriptorToSecurityDescriptorW, SDDL_REVISION_1,
};
use windows_sys::Win32::Security::{
    DACL_SECURITY_INFORMATION, GROUP_SECURITY_INFORMATION, GetKernelObjectSecurity,
    GetSecurityDescriptorControl, LABEL_SECURITY_INFORMATION, OWNER_SECURITY_INFORMATION,
    PSECURITY_DESCRIPTOR, SE_DACL_AUTO_INHERIT_REQ, SE_DACL_AUTO_INHERITED, SECURITY_ATTRIBUTES,
    SetKernelObjectSecurity, SetSecurityDescriptorControl,
};
use windows_sys::Win32::Storage::FileSystem::READ_CONTROL;
use windows_sys::core::{BOOL, PWSTR};

use super::file::open_entry;
use super::names::wide;
use super::token::{default_owner, our_user, with_restore_privilege};
use super::{check, is_any_of, is_unsupported};
use crate::sys::{Kind, Stat, if_allowed};

#[derive(Clone, Copy, Debug)]
#[repr(u32)]
pub(super) enum Part {
    Owner = OWNER_SECURITY_INFORMATION,
    Group = GROUP_SECURITY_INFORMATION,
    Acl = DACL_SECURITY_INFORMATION,
    Label = LABEL_SECURITY_INFORMATION,
}

/// In the self-relative form, which holds no pointers. The words are for alignment.
#[derive(Debug)]
pub(super) struct Descriptor(Vec<u64>);

/// Calls `fetch` with a buffer, its size and a place for the size that it needs, until it fits.
pub(super) fn sized(
    fetch: impl Fn(*mut std::ffi::c_void, u32, &mut u32) -> BOOL,
) -> io::Result<Vec<u64>> {
    let mut size = 512_u32;
    loop {
        let (mut buffer, mut needed) = (vec![0_u64; size.div_ceil(8) as usize], 0);
        match check(fetch(buffer.as_mut_ptr().cast(), size, &mut needed)) {
            Err(error) if is_any_of(&error, &[ERROR_INSUFFICIENT_BUFFER]) && needed > size => {
                size = needed;
            }
            other => return other.map(|()| buffer),
        }
    }
}

/// # Safety
///
/// `text` must end in NUL, and be ours to give to `LocalFree`.
pub(super) unsafe fn take_text(text: PWSTR) -> String {
    // SAFETY: nothing is read past the NUL, or after the memory is freed.
    unsafe {
        let len = (0..).take_while(|index| *text.add(*index) != 0).count();
        let taken = String::from_utf16_lossy(std::slice::from_raw_parts(text, len));
        LocalFree(text.cast());
        taken
    }
}

impl Descriptor {
    /// All access for us, and nothing inherited from the directory.
    pub fn private() -> io::Result<Self> {
        Self::parse(&format!("D:P(A;;FA;;;{})", our_user()?))
    }

    /// As `private`, and passed on to all that is created inside.
    pub fn private_directory() -> io::Result<Self> {
        Self::parse(&format!("D:P(A;OICI;FA;;;{})", our_user()?))
    }

    pub fn closed_to_all() -> io::Result<Self> {
        Self::parse("D:P")
    }

    fn parse(text: &str) -> io::Result<Self> {
        let (text, mut parsed, mut size) = (wide(text), null_mut(), 0);
        // SAFETY: the text ends in NUL. On success `parsed` has `size` bytes, and is ours to free.
        unsafe {
            check(ConvertStringSecurityDescriptorToSecurityDescriptorW(
                text.as_ptr(),
                SDDL_REVISION_1,
                &mut parsed,
                &mut size,
            ))?;
            let mut words = vec![0_u64; size.div_ceil(8) as usize];
            words.as_mut_ptr().cast::<u8>().copy_from_nonoverlapping(parsed.cast(), size as usize);
            LocalFree(parsed);
            Ok(Self(words))
        }
    }

    /// `None` on a filesystem that has no permissions.
    pub fn of(file: &File) -> io::Result<Option<Self>> {
        let parts = Part::Owner as u32 | Part::Group as u32 | Part::Acl as u32 | Part::Label as u32;
        let fetched = sized(|buffer, size, needed| {
            // SAFETY: the handle is open, and the buffer has this size.
            unsafe { GetKernelObjectSecurity(file.as_raw_handle(), parts, buffer, size, needed) }
        });
        match fetched {
            Err(error) if is_unsupported(&error) => Ok(None),
            other => Self(other?).still_inheriting().map(Some),
        }
    }

    /// Setting a descriptor drops its "inherited" mark, unless it also asks for inheritance.
    fn still_inheriting(mut self) -> io::Result<Self> {
        const ASK: u16 = SE_DACL_AUTO_INHERIT_REQ;
        let (descriptor, mut control, mut revision) = (self.0.as_mut_ptr().cast(), 0, 0);
        // SAFETY: the system wrote this descriptor, and every pointer outlives its call.
        unsafe {
            check(GetSecurityDescriptorControl(descriptor, &mut control, &mut revision))?;
            if control & SE_DACL_AUTO_INHERITED != 0 {
                check(SetSecurityDescriptorControl(descriptor, ASK, ASK))?;
            }
        }
        Ok(self)
    }

    /// For calls that only read it.
    fn as_ptr(&self) -> PSECURITY_DESCRIPTOR {
        self.0.as_ptr().cast_mut().cast()
    }

    /// With `None`, the new object gets the usual permissions. Children never inherit the handle.
    pub fn for_creation(descriptor: Option<&Self>) -> SECURITY_ATTRIBUTES {
        SECURITY_ATTRIBUTES {
            nLength: size_of::<SECURITY_ATTRIBUTES>() as u32,
            lpSecurityDescriptor: descriptor.map_or(null_mut(), Self::as_ptr),
            bInheritHandle: FALSE,
        }
    }

    /// One part in the system's text form, less the flags of a list, which give no access.
    fn describe(&self, part: Part) -> io::Result<String> {
        let mut text = null_mut();
        // SAFETY: the descriptor is valid. On success the text ends in NUL, and is ours to free.
        let text = unsafe {
            check(ConvertSecurityDescriptorToStringSecurityDescriptorW(
                self.as_ptr(),
                SDDL_REVISION_1,
                part as u32,
                &mut text,
                null_mut(),
            ))?;
            take_text(text)
        };
        let body = text.split_once(':').map_or("", |(_, body)| body);
        Ok(match part {
            Part::Owner | Part::Group => body,
            Part::Acl => body.trim_start_matches(['P', 'A', 'R', 'I']),
            Part::Label => body.find('(').map_or("", |entries| &body[entries..]),
        }
        .to_owned())
    }

    fn agrees_with(&self, file: &File, part: Part) -> io::Result<bool> {
        let theirs = Self::of(file)?.map(|theirs| theirs.describe(part)).transpose()?;
        Ok(theirs == Some(self.describe(part)?))
    }

    /// Returns whether the file now has this part.
    pub fn give_to(&self, file: &File, part: Part) -> io::Result<bool> {
        // Even an equal ACL is set, to end the private file's protection from inheritance.
        if !matches!(part, Part::Acl) && self.agrees_with(file, part)? {
            return Ok(true);
        }
        // Not `SetSecurityInfo`, which would mix in what the directory passes on today.
        // SAFETY: the handle is open, and the descriptor is valid.
        let set = || unsafe {
            check(SetKernelObjectSecurity(file.as_raw_handle(), part as u32, self.as_ptr()))
        };
        // Some filesystems refuse and some pretend, so only the result counts.
        if !if_allowed(set())? && matches!(part, Part::Owner) {
            if_allowed(with_restore_privilege(set))?;
        }
        self.agrees_with(file, part)
    }
}

/// Whether `file` has the owner that a new file of ours would have.
pub(super) fn is_ours(file: &File) -> io::Result<bool> {
    let Some(found) = Descriptor::of(file)? else { return Ok(true) };
    let new = Descriptor::parse(&format!("O:{}", default_owner()?))?;
    Ok(found.describe(Part::Owner)? == new.describe(Part::Owner)?)
}

/// Whether `copy` can come only from us, an administrator or the system.
pub(crate) fn is_trusted(path: &Path, copy: &Stat, _original: Option<&Stat>) -> bool {
    const ADMINISTRATORS: &str = "BA";
    const SYSTEM: &str = "SY";
    /// The owner of every file on FAT, where anyone can write the original too.
    const EVERYONE: &str = "WD";
    let has_trusted_owner = || -> io::Result<bool> {
        let Some(found) = Descriptor::of(&open_entry(path, READ_CONTROL)?)? else {
            return Ok(true);
        };
        let us = Descriptor::parse(&format!("O:{}", our_user()?))?.describe(Part::Owner)?;
        Ok([&us, ADMINISTRATORS, SYSTEM, EVERYONE].contains(&&*found.describe(Part::Owner)?))
    };
    // A copy that we may not look at is another user's.
    copy.kind == Kind::File && copy.links == 1 && has_trusted_owner().unwrap_or(false)
}

#[cfg(test)]
mod tests;
