//! Private files on Windows.

use std::fs::{self, File, Metadata};
use std::io;
use std::path::{Path, PathBuf};

pub fn is_root() -> bool {
    false
}

pub fn directory_for(name: &str) -> PathBuf {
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
