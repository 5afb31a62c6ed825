//! Giving a file its streams, its security descriptor and its attributes, in that order.
//!
//! The streams come first, because each is opened by name, which the ACL or the read-only attribute
//! may forbid later. What is refused is no error here. It is returned as a [`Loss`], for the caller
//! to judge. Windows has no mode or owner that a caller could ask for, so `Overrides` are ignored.

use std::fs::File;
use std::io;
use std::os::windows::fs::MetadataExt;
use std::os::windows::io::AsRawHandle;
use std::ptr::null_mut;

use windows_sys::Win32::Storage::FileSystem::{
    COMPRESSION_FORMAT_DEFAULT, COMPRESSION_FORMAT_NONE, FILE_ATTRIBUTE_ARCHIVE,
    FILE_ATTRIBUTE_COMPRESSED, FILE_ATTRIBUTE_ENCRYPTED, FILE_ATTRIBUTE_HIDDEN,
    FILE_ATTRIBUTE_NORMAL, FILE_ATTRIBUTE_NOT_CONTENT_INDEXED, FILE_ATTRIBUTE_READONLY,
    FILE_ATTRIBUTE_SYSTEM, FILE_BASIC_INFO, FILE_WRITE_ATTRIBUTES, FileBasicInfo, WRITE_DAC,
};
use windows_sys::Win32::System::IO::DeviceIoControl;
use windows_sys::Win32::System::Ioctl::FSCTL_SET_COMPRESSION;

use super::check;
use super::file::{reopen, set_information};
use super::security::{Descriptor, Part, is_ours};
use super::streams::Stream;
use crate::sys::{Loss, Overrides, Stat, if_allowed};

/// The attributes that a new file takes over, with their names for a message.
const KEPT: [(u32, &str); 5] = [
    (FILE_ATTRIBUTE_READONLY, "read-only"),
    (FILE_ATTRIBUTE_HIDDEN, "hidden"),
    (FILE_ATTRIBUTE_SYSTEM, "system"),
    (FILE_ATTRIBUTE_NOT_CONTENT_INDEXED, "not-indexed"),
    (FILE_ATTRIBUTE_COMPRESSED, "compressed"),
];

/// Everything about a file but its content and the times of its last use.
#[derive(Debug)]
pub(crate) struct Metadata {
    attributes: u32,
    /// The creation time, in ticks since 1601.
    created: u64,
    /// `None` on a filesystem that has no permissions.
    security: Option<Descriptor>,
    streams: Vec<Stream>,
}

impl Metadata {
    pub fn read(file: &File, stat: &Stat) -> io::Result<Self> {
        Ok(Self {
            attributes: stat.mode,
            created: file.metadata()?.creation_time(),
            security: Descriptor::of(file)?,
            streams: Stream::all_of(file)?,
        })
    }

    /// Gives this metadata to a private file whose content is complete. Returns what could not be
    /// given.
    pub fn apply_to(&self, file: &File, _: Overrides) -> io::Result<Vec<Loss>> {
        let mut losses = Vec::new();
        for stream in &self.streams {
            losses.extend(stream.copy_to(file)?);
        }
        self.give_security(file, &mut losses)?;
        self.give_attributes(file, &mut losses)?;
        Ok(losses)
    }

    /// An ACL is replaced in one step, so nothing need be taken away first. Streams would stay.
    pub fn strip(&self, _: &File) -> io::Result<bool> {
        Ok(self.streams.is_empty())
    }

    fn give_security(&self, file: &File, losses: &mut Vec<Loss>) -> io::Result<()> {
        let Some(security) = &self.security else { return Ok(()) };
        // The ACL goes last, because it lets others in.
        for (part, loss) in [
            (Part::Label, Loss::of_access("its integrity label")),
            (Part::Owner, Loss::of_access("its owner")),
            (Part::Group, Loss::of_attribute("its group")),
            (Part::Acl, Loss::of_access("its ACL")),
        ] {
            if !security.apply_to(file, part)? {
                losses.push(loss);
            }
        }
        Ok(())
    }

    fn give_attributes(&self, file: &File, losses: &mut Vec<Loss>) -> io::Result<()> {
        // Compression has a call of its own, and cannot be set with the other attributes.
        let differing = self.attributes ^ file.metadata()?.file_attributes();
        if differing & FILE_ATTRIBUTE_COMPRESSED != 0 {
            if_allowed(set_compressed(file, self.attributes & FILE_ATTRIBUTE_COMPRESSED != 0))?;
        }
        let all_kept = KEPT.iter().fold(0, |all, (attribute, _)| all | attribute);
        let kept = self.attributes & all_kept & !FILE_ATTRIBUTE_COMPRESSED;
        // "Archive" tells backup programs that the content is new.
        if_allowed(set_basics(file, kept | FILE_ATTRIBUTE_ARCHIVE, self.created))?;

        let missing = self.attributes & !file.metadata()?.file_attributes();
        if missing & FILE_ATTRIBUTE_ENCRYPTED != 0 {
            losses.push(Loss::of_access("its encryption"));
        }
        for (attribute, name) in KEPT {
            if missing & attribute != 0 {
                losses.push(Loss::of_attribute(format!("its {name} attribute")));
            }
        }
        Ok(())
    }

    /// Writing to a file clears nothing here.
    pub fn restore_on(&self, _: &File, _: Overrides) -> io::Result<Vec<Loss>> {
        Ok(Vec::new())
    }
}

/// Sets the attributes and the creation time. The call leaves alone whatever is given as zero,
/// so "no attributes" has to be spelled `FILE_ATTRIBUTE_NORMAL`.
fn set_basics(file: &File, attributes: u32, created: u64) -> io::Result<()> {
    let basics = FILE_BASIC_INFO {
        FileAttributes: if attributes == 0 { FILE_ATTRIBUTE_NORMAL } else { attributes },
        CreationTime: created.try_into().unwrap_or(0),
        ..FILE_BASIC_INFO::default()
    };
    // SAFETY: the class and the structure belong together.
    unsafe { set_information(file, FileBasicInfo, &basics) }
}

/// Sets the attributes, and leaves the times as they are.
pub(super) fn set_attributes(file: &File, attributes: u32) -> io::Result<()> {
    set_basics(file, attributes, 0)
}

fn set_compressed(file: &File, compressed: bool) -> io::Result<()> {
    let format: u16 = if compressed { COMPRESSION_FORMAT_DEFAULT } else { COMPRESSION_FORMAT_NONE };
    let handle = file.as_raw_handle();
    let input = (&raw const format).cast();
    let size = size_of_val(&format) as u32;
    let mut returned = 0;
    // SAFETY: the handle is open and synchronous, the input has this size, and there is no output.
    check(unsafe {
        DeviceIoControl(
            handle,
            FSCTL_SET_COMPRESSION,
            input,
            size,
            null_mut(),
            0,
            &mut returned,
            null_mut(),
        )
    })
}

/// The question does not arise: options that ask for a mode are refused earlier.
pub(crate) fn may_set_mode(_: &Stat) -> bool {
    true
}

pub(crate) fn set_mode(_: &File, _mode: u32) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

/// Lifts the read-only attribute, or returns it to what `stat` says.
pub(crate) fn set_writable(file: &File, stat: &Stat, writable: bool) -> io::Result<()> {
    let attributes = if writable { stat.mode & !FILE_ATTRIBUTE_READONLY } else { stat.mode };
    set_attributes(&reopen(file, FILE_WRITE_ATTRIBUTES)?, attributes)
}

/// Whether a new file is sure to take the metadata of `file`. If not, it is tried on an empty file
/// first.
///
/// It is not sure for another user's file, on a share that does not let us set an ACL, or for an
/// encrypted file, whose new content could otherwise reach the disk in the clear.
pub(crate) fn new_file_can_match(file: &File, stat: &Stat) -> bool {
    stat.mode & FILE_ATTRIBUTE_ENCRYPTED == 0
        && is_ours(file).unwrap_or(false)
        && reopen(file, WRITE_DAC).is_ok()
}

/// A write through the existing file loses nothing here.
pub(crate) fn losses_in_place(_: &Stat, _keep_times: bool) -> io::Result<Vec<Loss>> {
    Ok(Vec::new())
}

/// Nothing has to be set before the first byte here.
pub(crate) fn prepare_empty(_: &File, _old: Option<&File>, _: Overrides) -> io::Result<()> {
    Ok(())
}
