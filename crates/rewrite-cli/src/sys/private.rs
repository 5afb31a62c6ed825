//! Files that only this user can read, in a directory where nobody else can put any.
//!
//! On Windows the temporary directory is the user's own, and its ACL does all of this.

#[cfg(not(unix))]
pub use self::elsewhere::*;
#[cfg(unix)]
pub use self::unix::*;

#[cfg(unix)]
mod unix {
    use std::fs::{self, DirBuilder, File, Metadata, Permissions};
    use std::io;
    use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt, PermissionsExt};
    use std::path::{Path, PathBuf};

    const STICKY: u32 = 0o1000;

    fn user() -> u32 {
        rustix::process::geteuid().as_raw()
    }

    pub fn is_root() -> bool {
        user() == 0
    }

    /// Where this user's short-lived directory called `name` belongs.
    ///
    /// `sudo -E` hands root another user's variables, and that user could swap what lies in
    /// the directories that they name.
    pub fn place_for(name: &str) -> PathBuf {
        let variable = |name| {
            let path = PathBuf::from(std::env::var_os(name)?);
            let found = path.metadata().ok().filter(|it| it.is_dir() && path.is_absolute())?;
            let is_guarded = found.mode() & 0o022 == 0 || found.mode() & STICKY != 0;
            is_guarded.then_some((path, found.uid()))
        };
        let user = user();
        if let Some((runtime, _)) = variable("XDG_RUNTIME_DIR").filter(|it| it.1 == user) {
            return runtime.join(name);
        }
        let temporary = variable("TMPDIR").filter(|it| it.1 == user || it.1 == 0);
        temporary.map_or("/tmp".into(), |it| it.0).join(format!("{name}-{user}"))
    }

    /// Whether it is this user's, and closed to all others.
    pub fn is_private(metadata: &Metadata) -> bool {
        metadata.uid() == user() && metadata.mode() & 0o077 == 0
    }

    pub fn create_directory(path: &Path) -> io::Result<()> {
        DirBuilder::new().mode(0o700).create(path)?;
        // The umask may have taken our own rights away.
        fs::set_permissions(path, Permissions::from_mode(0o700))
    }

    pub fn create_file(path: &Path) -> io::Result<File> {
        let file =
            File::options().read(true).write(true).create_new(true).mode(0o600).open(path)?;
        file.set_permissions(Permissions::from_mode(0o600))?;
        Ok(file)
    }
}

#[cfg(not(unix))]
mod elsewhere {
    use std::fs::{self, File, Metadata};
    use std::io;
    use std::path::{Path, PathBuf};

    pub fn is_root() -> bool {
        false
    }

    pub fn place_for(name: &str) -> PathBuf {
        std::env::temp_dir().join(name)
    }

    pub fn is_private(_: &Metadata) -> bool {
        true
    }

    pub fn create_directory(path: &Path) -> io::Result<()> {
        fs::create_dir(path)
    }

    pub fn create_file(path: &Path) -> io::Result<File> {
        File::create_new(path)
    }
}
