//! Private files on Windows, where the directory's owner and ACL tell who may use them.
//!
//! The temporary directory is not always the user's own: MSYS2 has one for all. So our directory
//! has the user's id in its name, and an ACL that inherits nothing and is handed down to its files.

use std::fs::File;
use std::io;
use std::os::windows::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::ptr::null_mut;

use windows_sys::Win32::Foundation::{ERROR_SUCCESS, FALSE, HANDLE, LocalFree};
use windows_sys::Win32::Security::Authorization::{
    ConvertSidToStringSidW, ConvertStringSecurityDescriptorToSecurityDescriptorW,
    GetNamedSecurityInfoW, SDDL_REVISION_1, SE_FILE_OBJECT,
};
use windows_sys::Win32::Security::{
    ACCESS_ALLOWED_ACE, ACE_HEADER, ACL, DACL_SECURITY_INFORMATION, GetAce, GetTokenInformation,
    OWNER_SECURITY_INFORMATION, PSID, SECURITY_ATTRIBUTES, TOKEN_INFORMATION_CLASS, TokenOwner,
    TokenUser,
};
use windows_sys::Win32::Storage::FileSystem::CreateDirectoryW;
use windows_sys::core::BOOL;

/// The system and the administrators, who can reach any file anyway.
const ALL_POWERFUL: [&str; 2] = ["S-1-5-18", "S-1-5-32-544"];
/// What `GetCurrentProcessToken` returns. That is an inline function, which no library exports.
const OUR_TOKEN: HANDLE = -4_isize as HANDLE;
// The kinds of entry in an ACL that we know.
const ALLOWS: u8 = 0;
const DENIES: u8 = 1;

/// Who may use a file. Ids are in their text form, `S-1-5-21-…`.
#[derive(Debug)]
struct Rights {
    owner: String,
    /// All who are allowed anything. `None` if that may be anybody.
    allowed: Option<Vec<String>>,
}

/// Memory that the system has allocated for us. A drop frees it.
struct Allocated(*mut std::ffi::c_void);

impl Drop for Allocated {
    fn drop(&mut self) {
        // SAFETY: it is null, or the system has handed it to us to be freed in this way.
        unsafe { LocalFree(self.0) };
    }
}

pub fn is_root() -> bool {
    false
}

pub fn directory_for(name: &str) -> PathBuf {
    // Without our id the directory can be neither created nor trusted, which is then the error.
    let user = our_id(TokenUser).unwrap_or_default();
    std::env::temp_dir().join(format!("{name}-{user}"))
}

pub fn former_directory_for(name: &str) -> Option<PathBuf> {
    Some(std::env::temp_dir().join(name))
}

pub fn is_private_directory(path: &Path) -> io::Result<bool> {
    if !path.symlink_metadata()?.is_dir() {
        return Ok(false);
    }
    let user = our_id(TokenUser)?;
    let is_trusted = |id: &String| *id == user || ALL_POWERFUL.contains(&id.as_str());
    let Rights { owner, allowed } = Rights::of(path)?;
    Ok(is_trusted(&owner) && allowed.is_some_and(|allowed| allowed.iter().all(is_trusted)))
}

/// It has the ACL of its directory, where nobody else can have put it.
pub fn is_private_file(_: &File) -> io::Result<bool> {
    Ok(true)
}

/// What an administrator creates usually belongs to the whole group of those.
pub fn is_our_own(path: &Path) -> io::Result<bool> {
    let owner = Rights::of(path)?.owner;
    Ok(owner == our_id(TokenUser)? || owner == our_id(TokenOwner)?)
}

pub fn create_directory(path: &Path) -> io::Result<()> {
    // We own it, it inherits nothing, and we have all access to it and to whatever it will hold.
    let text = wide(format!("O:{0}D:P(A;OICI;FA;;;{0})", our_id(TokenUser)?));
    let mut descriptor = Allocated(null_mut());
    // SAFETY: the text ends in NUL, and the size may be null.
    succeeded(unsafe {
        ConvertStringSecurityDescriptorToSecurityDescriptorW(
            text.as_ptr(),
            SDDL_REVISION_1,
            &mut descriptor.0,
            null_mut(),
        )
    })?;
    let attributes = SECURITY_ATTRIBUTES {
        nLength: size_of::<SECURITY_ATTRIBUTES>() as u32,
        lpSecurityDescriptor: descriptor.0,
        bInheritHandle: FALSE,
    };
    // SAFETY: the path ends in NUL, and the descriptor outlives the call.
    succeeded(unsafe { CreateDirectoryW(wide(path).as_ptr(), &attributes) })
}

pub fn create_file(path: &Path) -> io::Result<File> {
    File::create_new(path)
}

impl Rights {
    fn of(path: &Path) -> io::Result<Self> {
        let (mut owner, mut acl, mut descriptor) = (null_mut(), null_mut(), Allocated(null_mut()));
        // SAFETY: the path ends in NUL, and the parts that are not asked for may be null.
        let code = unsafe {
            GetNamedSecurityInfoW(
                wide(path).as_ptr(),
                SE_FILE_OBJECT,
                OWNER_SECURITY_INFORMATION | DACL_SECURITY_INFORMATION,
                &mut owner,
                null_mut(),
                &mut acl,
                null_mut(),
                &mut descriptor.0,
            )
        };
        if code != ERROR_SUCCESS {
            return Err(io::Error::from_raw_os_error(code as i32));
        }
        if owner.is_null() {
            return Err(io::Error::other("its filesystem has no owners"));
        }
        // SAFETY: both point into the descriptor, which lives to the end of this function.
        unsafe { Ok(Self { owner: text_of(owner)?, allowed: allowed_by(acl)? }) }
    }
}

/// `None` if there is no ACL, which allows everything, or it has an entry that we cannot judge.
///
/// # Safety
///
/// `acl` must be null, or point to a whole ACL.
unsafe fn allowed_by(acl: *const ACL) -> io::Result<Option<Vec<String>>> {
    if acl.is_null() {
        return Ok(None);
    }
    let mut allowed = Vec::new();
    // SAFETY: each index is below the count, and an entry is read as the type that it says it has.
    unsafe {
        for index in 0..(*acl).AceCount {
            let mut entry = null_mut();
            succeeded(GetAce(acl, index.into(), &mut entry))?;
            match (*entry.cast::<ACE_HEADER>()).AceType {
                ALLOWS => {
                    let id = &raw mut (*entry.cast::<ACCESS_ALLOWED_ACE>()).SidStart;
                    allowed.push(text_of(id.cast())?);
                }
                DENIES => {}
                _ => return Ok(None),
            }
        }
    }
    Ok(Some(allowed))
}

/// Our user, or the owner of the files that we create.
fn our_id(class: TOKEN_INFORMATION_CLASS) -> io::Result<String> {
    // The answer starts with a pointer to the id, which follows it and has at most 68 bytes.
    let mut answer: [PSID; 32] = [null_mut(); 32];
    let (size, mut used) = (size_of_val(&answer) as u32, 0);
    let start = answer.as_mut_ptr();
    // SAFETY: the buffer has this size, and is read only after a success.
    unsafe {
        succeeded(GetTokenInformation(OUR_TOKEN, class, start.cast(), size, &mut used))?;
        text_of(*start)
    }
}

/// # Safety
///
/// `id` must point to a whole SID.
unsafe fn text_of(id: PSID) -> io::Result<String> {
    let mut start = null_mut();
    let mut units = Vec::new();
    // SAFETY: after a success, the text ends in NUL and is ours to free.
    unsafe {
        succeeded(ConvertSidToStringSidW(id, &mut start))?;
        let _text = Allocated(start.cast());
        while *start.add(units.len()) != 0 {
            units.push(*start.add(units.len()));
        }
    }
    Ok(String::from_utf16_lossy(&units))
}

fn wide(text: impl AsRef<std::ffi::OsStr>) -> Vec<u16> {
    text.as_ref().encode_wide().chain([0]).collect()
}

fn succeeded(result: BOOL) -> io::Result<()> {
    if result == FALSE { Err(io::Error::last_os_error()) } else { Ok(()) }
}
