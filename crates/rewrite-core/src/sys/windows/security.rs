//! Security descriptors: a file's owner, group, ACL and integrity label.
//!
//! They are read and set in their binary form, and made and compared in the system's text form,
//! SDDL. There `O:` starts the owner and `D:` the ACL. So `D:P(A;OICI;FA;;;USER)` is an ACL that
//! inherits nothing (`P`), with one entry that allows (`A`) USER all access (`FA`), and is handed
//! down to files and directories (`OICI`).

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

/// The parts of a descriptor, which can be set one by one. Each value is the system's flag for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u32)]
pub(super) enum Part {
    Owner = OWNER_SECURITY_INFORMATION,
    Group = GROUP_SECURITY_INFORMATION,
    Acl = DACL_SECURITY_INFORMATION,
    Label = LABEL_SECURITY_INFORMATION,
}

/// A descriptor in the self-relative form, which holds no pointers. It is stored as `u64` to align
/// it.
#[derive(Debug)]
pub(super) struct Descriptor(Vec<u64>);

/// At least `size` bytes of zeroes, aligned for any structure of the system.
fn aligned_buffer(size: u32) -> Vec<u64> {
    vec![0; size.div_ceil(8) as usize]
}

/// Calls `fetch` with a buffer, its size and a place for the size that it needs, until it fits.
pub(super) fn fetch_whole(
    fetch: impl Fn(*mut std::ffi::c_void, u32, &mut u32) -> BOOL,
) -> io::Result<Vec<u64>> {
    let mut size = 512_u32;
    loop {
        let mut buffer = aligned_buffer(size);
        let mut needed = 0;
        match check(fetch(buffer.as_mut_ptr().cast(), size, &mut needed)) {
            Ok(()) => return Ok(buffer),
            Err(error) if is_any_of(&error, &[ERROR_INSUFFICIENT_BUFFER]) && needed > size => {
                size = needed;
            }
            Err(error) => return Err(error),
        }
    }
}

/// Copies a text that the system has allocated, and frees it.
///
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
    ///
    /// A share in a workgroup knows us by an account of its own, and not by the id in our token.
    /// That account owns what we create there, so the owner (`OW`) is let in too.
    pub fn private() -> io::Result<Self> {
        Self::parse(&format!("D:P(A;;FA;;;{})(A;;FA;;;OW)", our_user()?))
    }

    /// As `private`, and passed on to all that is created inside.
    pub fn private_directory() -> io::Result<Self> {
        Self::parse(&format!("D:P(A;OICI;FA;;;{})(A;OICI;FA;;;OW)", our_user()?))
    }

    /// An empty ACL, which lets nobody open the object.
    pub fn closed_to_all() -> io::Result<Self> {
        Self::parse("D:P")
    }

    /// Makes a descriptor from SDDL.
    fn parse(text: &str) -> io::Result<Self> {
        let text = wide(text);
        let mut parsed = null_mut();
        let mut size = 0;
        // SAFETY: the text ends in NUL. On success `parsed` has `size` bytes, and is ours to free.
        unsafe {
            check(ConvertStringSecurityDescriptorToSecurityDescriptorW(
                text.as_ptr(),
                SDDL_REVISION_1,
                &mut parsed,
                &mut size,
            ))?;
            let mut words = aligned_buffer(size);
            words.as_mut_ptr().cast::<u8>().copy_from_nonoverlapping(parsed.cast(), size as usize);
            LocalFree(parsed);
            Ok(Self(words))
        }
    }

    /// The file's descriptor, or `None` on a filesystem that has no permissions.
    pub fn of(file: &File) -> io::Result<Option<Self>> {
        let parts = Part::Owner as u32 | Part::Group as u32 | Part::Acl as u32 | Part::Label as u32;
        let fetched = fetch_whole(|buffer, size, needed| {
            // SAFETY: the handle is open, and the buffer has this size.
            unsafe { GetKernelObjectSecurity(file.as_raw_handle(), parts, buffer, size, needed) }
        });
        match fetched {
            Ok(words) => Ok(Some(Self(words).keeping_inheritance()?)),
            Err(error) if is_unsupported(&error) => Ok(None),
            Err(error) => Err(error),
        }
    }

    /// Setting a descriptor drops its "inherited" mark, unless it also asks for inheritance.
    /// So that request is added to one that has the mark.
    fn keeping_inheritance(mut self) -> io::Result<Self> {
        const ASK: u16 = SE_DACL_AUTO_INHERIT_REQ;
        let descriptor = self.0.as_mut_ptr().cast();
        let mut control = 0;
        let mut revision = 0;
        // SAFETY: the system wrote this descriptor, and every pointer outlives its call.
        unsafe {
            check(GetSecurityDescriptorControl(descriptor, &mut control, &mut revision))?;
            if control & SE_DACL_AUTO_INHERITED != 0 {
                check(SetSecurityDescriptorControl(descriptor, ASK, ASK))?;
            }
        }
        Ok(self)
    }

    /// The pointer is mutable only because the calls declare it so. They must not write through it.
    fn as_ptr(&self) -> PSECURITY_DESCRIPTOR {
        self.0.as_ptr().cast_mut().cast()
    }

    /// The argument that gives a new object this descriptor, which must outlive the call.
    /// With `None`, the object gets the usual permissions. Children never inherit the handle.
    pub fn for_creation(descriptor: Option<&Self>) -> SECURITY_ATTRIBUTES {
        SECURITY_ATTRIBUTES {
            nLength: size_of::<SECURITY_ATTRIBUTES>() as u32,
            lpSecurityDescriptor: descriptor.map_or(null_mut(), Self::as_ptr),
            bInheritHandle: FALSE,
        }
    }

    /// One part in SDDL, for comparing. The flags of a list are left out, since they give no
    /// access.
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
        let Some((_letter, body)) = text.split_once(':') else { return Ok(String::new()) };
        let without_flags = match part {
            Part::Owner | Part::Group => body,
            // The flags are `P`, `AR` and `AI`.
            Part::Acl => body.trim_start_matches(['P', 'A', 'R', 'I']),
            Part::Label => match body.find('(') {
                Some(first_entry) => &body[first_entry..],
                None => "",
            },
        };
        Ok(without_flags.to_owned())
    }

    /// Whether `file` has this part as we have it.
    fn agrees_with(&self, file: &File, part: Part) -> io::Result<bool> {
        let theirs = match Self::of(file)? {
            Some(descriptor) => Some(descriptor.describe(part)?),
            None => None,
        };
        Ok(theirs == Some(self.describe(part)?))
    }

    /// Sets one part on `file`, and returns whether the file now has it.
    pub fn apply_to(&self, file: &File, part: Part) -> io::Result<bool> {
        // Even an equal ACL is set, to end the private file's protection from inheritance.
        if part != Part::Acl && self.agrees_with(file, part)? {
            return Ok(true);
        }
        // `SetSecurityInfo` will not do, since it would mix in what the directory hands down today.
        // SAFETY: the handle is open, and the descriptor is valid.
        let set = || unsafe {
            check(SetKernelObjectSecurity(file.as_raw_handle(), part as u32, self.as_ptr()))
        };
        let is_allowed = if_allowed(set())?;
        if !is_allowed && part == Part::Owner {
            if_allowed(with_restore_privilege(set))?;
        }
        // Some filesystems refuse and some pretend, so only the result counts.
        self.agrees_with(file, part)
    }
}

/// The user with this id as `describe` shows an owner. A well-known id becomes two letters there.
fn as_described_owner(id: &str) -> io::Result<String> {
    Descriptor::parse(&format!("O:{id}"))?.describe(Part::Owner)
}

/// Whether `file` has the owner that a new file of ours would have.
pub(super) fn is_ours(file: &File) -> io::Result<bool> {
    let Some(found) = Descriptor::of(file)? else { return Ok(true) };
    let ours = as_described_owner(&default_owner()?)?;
    Ok(found.describe(Part::Owner)? == ours)
}

/// Whether the recovery `copy` at `path` can come only from us, an administrator or the system.
pub(crate) fn is_trusted(path: &Path, copy: &Stat, _original: Option<&Stat>) -> bool {
    // A copy that we may not look at is another user's.
    copy.kind == Kind::File && copy.links == 1 && has_trusted_owner(path).unwrap_or(false)
}

fn has_trusted_owner(path: &Path) -> io::Result<bool> {
    const ADMINISTRATORS: &str = "BA";
    const SYSTEM: &str = "SY";
    /// The owner of every file on FAT, where anyone can write the original too.
    const EVERYONE: &str = "WD";
    let Some(found) = Descriptor::of(&open_entry(path, READ_CONTROL)?)? else { return Ok(true) };
    let us = as_described_owner(&our_user()?)?;
    let owner = found.describe(Part::Owner)?;
    Ok([us.as_str(), ADMINISTRATORS, SYSTEM, EVERYONE].contains(&owner.as_str()))
}

#[cfg(test)]
mod tests;
