//! How a directory's filesystem behaves, with a name for each trait that matters.
//!
//! The rest of the library asks for a trait, and never which filesystem it is. So a step shows why
//! it makes an exception, and a new kind of filesystem is described only here.
//!
//! 9p and gVisor report the type of the disk behind them, and so count as local here. The steps
//! that they would mislead judge by what the system calls return.

use crate::sys::Storage;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Capabilities {
    /// `rename` replaces an open file in one step. FUSE and NFS first move it to a hidden name.
    pub replaces_open_files: bool,
    /// SMB fails the `rename` of an open file, and its `flock` bars other readers.
    pub bars_open_files: bool,
    /// What the kernel has cached can be out of date, and a failed call may have had an effect.
    pub has_server: bool,
    /// sshfs caches the size and times for each name, so one hard link hides a write to another.
    pub caches_each_name: bool,
    /// `flock` and `fcntl` locks reach every other rewrite. Elsewhere a lock file is needed.
    pub locks_in_kernel: bool,
    /// `F_SETLEASE` fails only for a writer. NFS and SMB refuse it for other reasons too.
    pub has_leases: bool,
    /// Some metadata counts only if it is set while a file is empty, as compression on btrfs does.
    pub has_early_metadata: bool,
    /// The first change of a file from a lower layer makes a copy of it, which can have another id.
    pub copies_up: bool,
    /// A directory that nobody has open can get another id, once the kernel has forgotten it.
    pub renumbers_directories: bool,
    /// So can a file.
    pub renumbers_files: bool,
    /// Names may have no case, and a real path then keeps whatever spelling it was given.
    pub may_ignore_case: bool,
}

impl Capabilities {
    pub fn of(storage: Storage) -> Self {
        let is_local = !matches!(storage, Storage::Fuse | Storage::Network | Storage::Smb);
        // These show something that need not be a Unix filesystem.
        let is_foreign = matches!(storage, Storage::Fuse | Storage::Smb | Storage::Fat);
        Self {
            replaces_open_files: is_local,
            bars_open_files: storage == Storage::Smb,
            has_server: !is_local,
            caches_each_name: storage == Storage::Fuse,
            locks_in_kernel: is_local,
            has_early_metadata: storage != Storage::PlainLocal,
            has_leases: is_local || storage == Storage::Fuse,
            copies_up: storage == Storage::Overlay,
            renumbers_directories: is_foreign || storage == Storage::Overlay,
            renumbers_files: is_foreign,
            may_ignore_case: is_foreign,
        }
    }
}
