//! The directories in which a recovery keeps the new files that it has displaced.

use std::fs;
use std::path::PathBuf;

/// Those that `message` names.
pub fn displaced_in(message: &str) -> Vec<PathBuf> {
    let words = message.split_whitespace().map(|word| word.trim_matches(['"', '\'']));
    words.filter(|word| word.ends_with(".undone")).map(PathBuf::from).collect()
}

/// Deletes those that `message` names, as a user would after a look at them.
#[track_caller]
pub fn delete_displaced_files(message: &str) {
    for directory in displaced_in(message) {
        fs::remove_dir_all(directory).unwrap();
    }
}
