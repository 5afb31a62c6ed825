//! Programs that write to the file and take no lock.

use std::collections::HashSet;
use std::fs::File;
use std::io::Write;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use rewrite_core::{ErrorKind, KeepInode, Options, WarningKind};
use rewrite_testkit::Folder;

use crate::support::contents;

fn logger(folder: &Folder) -> File {
    File::options().append(true).open(folder.join("log")).unwrap()
}

#[test]
fn a_logger_is_told_of_and_its_later_lines_can_be_kept() {
    let folder = Folder::with("log", "old\n");
    let mut log = logger(&folder);
    let outcome = Options::new().keep_replaced_if_open(true).write(folder.join("log"), "new\n");
    let outcome = outcome.unwrap();
    log.write_all(b"later\n").unwrap();
    assert_eq!(outcome.warnings()[0].kind(), WarningKind::OpenForWriting);
    assert_eq!(folder.text(outcome.replaced_copy().unwrap()), "old\nlater\n");

    let _log = logger(&folder);
    let outcome = rewrite_core::write(folder.join("log"), "newer\n").unwrap();
    assert_eq!(outcome.warnings()[0].kind(), WarningKind::OpenForWriting);
    assert_eq!(contents(&folder), ["old\nlater\n", "newer\n"]);
}

#[test]
fn auto_keeps_a_logger_attached_and_a_reader_is_no_logger() {
    let folder = Folder::with("log", "old\n");
    let _reader = File::open(folder.join("log")).unwrap();
    let options = Options::new().keep_inode(KeepInode::Auto).keep_replaced_if_open(true);
    assert_eq!(options.write(folder.join("log"), "renamed\n").unwrap().warnings(), []);

    let mut log = logger(&folder);
    assert_eq!(options.write(folder.join("log"), "new\n").unwrap().warnings(), []);
    log.write_all(b"later\n").unwrap();
    folder.assert_only("log", "new\nlater\n");
}

#[test]
fn every_append_is_in_the_file_or_in_a_copy_that_an_error_names() {
    const LINES: usize = 2000;
    let (folder, is_done) = (Folder::with("log", ""), AtomicBool::new(false));
    let options = Options::new().append(true).keep_replaced_if_open(true);
    let mut named = HashSet::from([folder.join("log")]);
    thread::scope(|scope| {
        scope.spawn(|| {
            for number in 0..LINES {
                logger(&folder).write_all(format!("{number}\n").as_bytes()).unwrap();
                // The pace leaves some rewrites without a conflict, so that they reach the rename.
                thread::sleep(std::time::Duration::from_micros(number as u64 % 7 * 200));
            }
            is_done.store(true, Ordering::Relaxed);
        });
        while !is_done.load(Ordering::Relaxed) {
            match options.write(folder.join("log"), "ours\n") {
                Ok(outcome) => named.extend(outcome.replaced_copy().map(Into::into)),
                Err(error) => {
                    assert_eq!(error.kind(), ErrorKind::Conflict, "{error}");
                    named.extend(error.recovery_copy().map(Into::into));
                }
            }
        }
    });
    let all: String = named.iter().map(|path| folder.text(path)).collect();
    let arrived: HashSet<usize> = all.lines().filter_map(|line| line.parse().ok()).collect();
    assert_eq!(arrived.len(), LINES);
}
