//! Real filesystems in image files. They need root, and each one's `mkfs`.
//!
//! A test uses one to see how ext4, XFS or btrfs behaves, to fill a disk that is its own, or to cut
//! the power and see what was durable.

use std::fs::{self, File};
use std::io;
use std::ops::Deref;
use std::os::fd::AsRawFd;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::process::Command;

use crate::{Folder, Mount, Run};

/// The least that `mkfs.xfs` accepts, with a margin. The image is sparse.
const IMAGE_SIZE: u64 = 320 << 20;
const IMAGE: &str = "image";

/// A kind of filesystem.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Filesystem {
    /// From e2fsprogs.
    Ext4,
    /// From xfsprogs.
    Xfs,
    /// From btrfs-progs.
    Btrfs,
}

impl Filesystem {
    /// Every kind.
    pub const ALL: [Self; 3] = [Self::Ext4, Self::Xfs, Self::Btrfs];

    fn name(self) -> &'static str {
        match self {
            Self::Ext4 => "ext4",
            Self::Xfs => "xfs",
            Self::Btrfs => "btrfs",
        }
    }

    fn mount_command(self, image: &Path) -> Command {
        // A commit by the clock would save what a power cut is meant to lose.
        let options = if self == Self::Xfs { "loop" } else { "loop,commit=300" };
        let mut command = Command::new("mount");
        command.args(["-t", self.name(), "-o", options]).arg(image);
        command
    }
}

/// A new filesystem, mounted. It is used as the [`Folder`] at its root, which starts empty.
#[derive(Debug)]
pub struct Disk {
    filesystem: Filesystem,
    mount: Mount,
    root: Folder,
    /// The image lies in memory, so that its syncs wait for no real disk.
    _memory: Mount,
    store: Folder,
}

impl Disk {
    /// Makes and mounts one.
    #[track_caller]
    pub fn new(filesystem: Filesystem) -> Self {
        let disk = Self::mount(filesystem, |image| {
            File::create(image).unwrap().set_len(IMAGE_SIZE).unwrap();
            Command::new(format!("mkfs.{}", filesystem.name())).arg("-q").arg(image).run().exits(0);
        });
        if filesystem == Filesystem::Ext4 {
            fs::remove_dir(disk.join("lost+found")).unwrap();
        }
        disk
    }

    /// Mounts a copy of this one at another path. Only ext4 allows two of one identity.
    #[track_caller]
    pub fn copy(&self) -> Self {
        self.sync();
        Self::mount(self.filesystem, |image| self.copy_image(image))
    }

    fn copy_image(&self, to: &Path) {
        Command::new("cp").arg(self.store.join(IMAGE)).arg(to).run().exits(0);
    }

    #[track_caller]
    fn mount(filesystem: Filesystem, make_image: impl FnOnce(&Path)) -> Self {
        let (store, root) = (Folder::empty(), Folder::empty());
        let memory = Mount::tmpfs(&(2 * IMAGE_SIZE).to_string(), store.path());
        let image = store.join(IMAGE);
        make_image(&image);
        let mount = Mount::by(&mut filesystem.mount_command(&image), root.path());
        Self { filesystem, mount, root, _memory: memory, store }
    }

    /// Makes all that was written so far durable.
    pub fn sync(&self) {
        rustix::fs::syncfs(File::open(self.path()).unwrap()).unwrap();
    }

    /// Loses all that has not reached the image, and mounts what is left. No file may be open.
    pub fn cut_power(&self) {
        let image = self.store.join(IMAGE);
        if self.filesystem == Filesystem::Btrfs {
            // It cannot be shut down, so the image as it is now takes the place of the mounted one.
            let copy = self.store.join("copy");
            self.copy_image(&copy);
            fs::rename(copy, &image).unwrap();
        } else {
            shut_down(self.path());
        }
        self.mount.replace(&mut self.filesystem.mount_command(&image));
    }
}

impl Deref for Disk {
    type Target = Folder;

    fn deref(&self) -> &Folder {
        &self.root
    }
}

/// Stops the filesystem at `root` as a power cut would: nothing more reaches its device.
#[allow(unsafe_code, reason = "std has no ioctl")]
fn shut_down(root: &Path) {
    const SHUTDOWN: u32 = 0x8004_587D;
    const WITHOUT_FLUSHING_THE_LOG: u32 = 2;
    let outside = fs::metadata(root.parent().unwrap()).unwrap().dev();
    let root = File::open(root).unwrap();
    // A thread that does not see our mount would stop the machine's own disk.
    assert_ne!(root.metadata().unwrap().dev(), outside, "the test's disk is not mounted here");
    // SAFETY: the descriptor is open, and the call reads one `u32`.
    let result = unsafe { libc::ioctl(root.as_raw_fd(), SHUTDOWN as _, &WITHOUT_FLUSHING_THE_LOG) };
    assert_eq!(result, 0, "cannot shut the filesystem down: {}", io::Error::last_os_error());
}
