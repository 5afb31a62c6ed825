//! The example programs do what they say.
#![allow(dead_code, reason = "each example has a `main`")]

#[cfg(feature = "tokio")]
#[path = "../../examples/async_counter.rs"]
mod async_counter;
#[path = "../../examples/bump_version.rs"]
mod bump_version;
#[path = "../../examples/filter_log.rs"]
mod filter_log;
#[path = "../../examples/hash_cache.rs"]
mod hash_cache;
#[path = "../../examples/save_config.rs"]
mod save_config;
#[path = "../../examples/write_wav.rs"]
mod write_wav;

use rewrite_core::ErrorKind;
use rewrite_testkit::Folder;

use crate::support::{contents, fails};

#[test]
fn save_config_creates_extends_and_refuses_what_it_cannot_read() {
    let folder = Folder::empty();
    let set = |key, value| save_config::set(&folder.join("f"), key, value);
    assert!(set("b", "2").unwrap() && set("a", "1").unwrap() && !set("b", "2").unwrap());
    folder.assert_only("f", "{\n  \"settings\": {\n    \"a\": \"1\",\n    \"b\": \"2\"\n  }\n}\n");

    folder.write("f", "{ broken");
    assert!(set("a", "1").unwrap_err().root_cause().is::<serde_json::Error>());
    folder.assert_only("f", "{ broken");
}

#[test]
fn filter_log_keeps_the_other_lines_byte_for_byte() {
    let folder = Folder::with("f", b"caf\xe9\r\nDEBUG \xff\n\0\nDEBUG\nlast");
    assert_eq!(filter_log::remove_lines(&folder.join("f"), "DEBUG").unwrap(), 2);
    assert_eq!(folder.bytes("f"), b"caf\xe9\r\n\0\nlast");
}

#[test]
fn hash_cache_keeps_one_entry_for_equal_downloads_that_end_together() {
    let folder = Folder::empty();
    let store = |number: u8| hash_cache::store(folder.path(), &[number % 2; 100_000][..]).unwrap();
    let entries: Vec<_> = std::thread::scope(|scope| {
        let downloads: Vec<_> = (0..8).map(|number| scope.spawn(move || store(number))).collect();
        downloads.into_iter().map(|download| download.join().unwrap()).collect()
    });
    assert!((0..8).all(|number| folder.bytes(&entries[number]) == [number as u8 % 2; 100_000]));
    assert_eq!(folder.tree().iter().filter(|path| path.is_file()).count(), 2);
}

#[test]
fn bump_version_changes_all_files_or_none() {
    let folder = Folder::empty();
    let paths = [folder.write("a", "v1.4"), folder.write("b", "1.4!"), folder.write("c", "0.9")];
    fails(bump_version::bump(&paths, "1.4", "1.5"), ErrorKind::Callback);
    assert_eq!(contents(&folder), ["v1.4", "1.4!", "0.9"]);

    bump_version::bump(&paths[..2], "1.4", "1.5").unwrap();
    assert_eq!(contents(&folder), ["v1.5", "1.5!", "0.9"]);
}

#[test]
fn write_wav_finishes_the_header_and_writes_only_once() {
    let folder = Folder::with("f", "old");
    assert!(write_wav::write_tone(&folder.join("f")).unwrap().changed());
    assert_eq!(hound::WavReader::open(folder.join("f")).unwrap().duration(), 8000);
    assert!(!write_wav::write_tone(&folder.join("f")).unwrap().changed());
}

#[cfg(feature = "tokio")]
#[tokio::test]
async fn async_counter_loses_no_visit() {
    let folder = Folder::empty();
    async_counter::count_visits(&folder.join("f"), 20).await.unwrap();
    folder.assert_only("f", "20\n");
}
