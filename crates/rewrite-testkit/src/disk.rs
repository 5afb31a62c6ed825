//! Real filesystems in image files. They need root, and each one's `mkfs`.

use std::fs::File;
use std::ops::Deref;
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
}

/// A new filesystem, mounted. It is used as the [`Folder`] at its root, which starts empty.
#[derive(Debug)]
pub struct Disk {
    _mount: Mount,
    root: Folder,
    _store: Folder,
}

impl Disk {
    /// Makes and mounts one.
    #[track_caller]
    pub fn new(filesystem: Filesystem) -> Self {
        let (store, root) = (Folder::empty(), Folder::empty());
        let image = store.join(IMAGE);
        File::create(&image).unwrap().set_len(IMAGE_SIZE).unwrap();
        Command::new(format!("mkfs.{}", filesystem.name())).arg("-q").arg(&image).run().exits(0);
        let mount = mount(filesystem, &image, root.path());
        if filesystem == Filesystem::Ext4 {
            std::fs::remove_dir(root.join("lost+found")).unwrap();
        }
        Self { _mount: mount, root, _store: store }
    }
}

impl Deref for Disk {
    type Target = Folder;

    fn deref(&self) -> &Folder {
        &self.root
    }
}

fn mount(filesystem: Filesystem, image: &Path, point: &Path) -> Mount {
    Mount::by(Command::new("mount").args(["-t", filesystem.name(), "-o", "loop"]).arg(image), point)
}
