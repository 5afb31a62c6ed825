//! Private files on Unix, where the owner and the mode tell who may use one.

use std::fs::{self, DirBuilder, File, Metadata, Permissions};
use std::io;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};

const PRIVATE_DIRECTORY: u32 = 0o700;
const PRIVATE_FILE: u32 = 0o600;
const ANY_RIGHT_OF_OTHERS: u32 = 0o077;
const WRITABLE_BY_OTHERS: u32 = 0o022;
/// In a directory with this bit, such as /tmp, others cannot rename or remove our entries.
const STICKY: u32 = 0o1000;

const ROOT: u32 = 0;

fn user() -> u32 {
    rustix::process::geteuid().as_raw()
}

pub fn is_root() -> bool {
    user() == ROOT
}

/// Where this user's short-lived directory called `name` belongs: in `$XDG_RUNTIME_DIR`, or else
/// in `$TMPDIR` or /tmp, with the user's id added to its name.
pub fn directory_for(name: &str) -> PathBuf {
    let user = user();
    if let Some(runtime) = trusted_directory("XDG_RUNTIME_DIR", &[user]) {
        return runtime.join(name);
    }
    let temporary = trusted_directory("TMPDIR", &[user, ROOT]).unwrap_or_else(|| "/tmp".into());
    temporary.join(format!("{name}-{user}"))
}

/// The directory that `variable` names, if it belongs to one of `owners` and nobody else can swap
/// what lies in it. The variable alone proves nothing: `sudo -E` hands root another user's.
fn trusted_directory(variable: &str, owners: &[u32]) -> Option<PathBuf> {
    let path = PathBuf::from(std::env::var_os(variable)?);
    let metadata = path.metadata().ok()?;
    if !path.is_absolute() || !metadata.is_dir() || !owners.contains(&metadata.uid()) {
        return None;
    }
    let is_guarded = metadata.mode() & WRITABLE_BY_OTHERS == 0 || metadata.mode() & STICKY != 0;
    if is_guarded { Some(path) } else { None }
}

/// Where 0.1.2 had that directory, if that was elsewhere.
pub fn former_directory_for(_: &str) -> Option<PathBuf> {
    None
}

/// Whether `path` itself is a directory of this user's that is closed to all others.
pub fn is_private_directory(path: &Path) -> io::Result<bool> {
    let found = path.symlink_metadata()?;
    Ok(found.is_dir() && is_private(&found))
}

/// The same for a file in such a directory.
pub fn is_private_file(file: &File) -> io::Result<bool> {
    Ok(is_private(&file.metadata()?))
}

/// Whether this user owns the file, whoever else may use it.
pub fn is_our_own(path: &Path) -> io::Result<bool> {
    Ok(path.symlink_metadata()?.uid() == user())
}

fn is_private(metadata: &Metadata) -> bool {
    metadata.uid() == user() && metadata.mode() & ANY_RIGHT_OF_OTHERS == 0
}

/// Creates a private directory. It is an error if the name exists.
pub fn create_directory(path: &Path) -> io::Result<()> {
    DirBuilder::new().mode(PRIVATE_DIRECTORY).create(path)?;
    // The mode is set once more, because the umask may have taken our own rights away.
    fs::set_permissions(path, Permissions::from_mode(PRIVATE_DIRECTORY))
}

/// Creates a private file, and opens it to read and write. It is an error if the name exists.
pub fn create_file(path: &Path) -> io::Result<File> {
    let file =
        File::options().read(true).write(true).create_new(true).mode(PRIVATE_FILE).open(path)?;
    // The mode is set once more, because the umask may have taken our own rights away.
    file.set_permissions(Permissions::from_mode(PRIVATE_FILE))?;
    Ok(file)
}
