//! New files and directories, the last writer, and backups elsewhere.

use std::sync::atomic::{AtomicBool, Ordering};
use std::{fs, io, thread};

use rewrite_core::{Change, ErrorKind, Options};
use rewrite_testkit::Folder;

use crate::support::{contents, draft, fails};

#[test]
fn create_new_refuses_a_file_and_a_directory() {
    let folder = Folder::with("directory/f", "old");
    for name in ["directory/f", "directory"] {
        let result = Options::new().create_new(true).overwrite(true).write(folder.join(name), "x");
        let error = fails(result, ErrorKind::AlreadyExists);
        assert_eq!(io::Error::from(error).kind(), io::ErrorKind::AlreadyExists);
    }
    assert_eq!(folder.text("directory/f"), "old");
}

#[test]
fn create_new_refuses_a_file_that_appears_meanwhile() {
    for overwrite in [false, true] {
        let folder = Folder::empty();
        let options = Options::new().create_new(true).overwrite(overwrite);
        let new = draft(&options, &folder.join("f"), "ours");
        folder.write("f", "theirs");
        fails(new.commit(), ErrorKind::AlreadyExists);
        folder.assert_only("f", "theirs");
    }
}

#[test]
fn of_many_that_create_at_once_exactly_one_succeeds() {
    for lock in [true, false] {
        let (folder, options) = (Folder::empty(), Options::new().create_new(true).lock(lock));
        let create = |number: u8| match options.write(folder.join("f"), number.to_string()) {
            Ok(_) => Some(number),
            failed => Some(fails(failed, ErrorKind::AlreadyExists)).and(None),
        };
        let winners: Vec<u8> = thread::scope(|scope| {
            let threads: Vec<_> = (0..16).map(|n| scope.spawn(move || create(n))).collect();
            threads.into_iter().filter_map(|thread| thread.join().unwrap()).collect()
        });
        assert_eq!(winners.len(), 1);
        folder.assert_only("f", &winners[0].to_string());
    }
}

#[test]
fn directories_stay_only_with_a_file_in_them() {
    let (folder, options) = (Folder::empty(), Options::new().create_dirs(true));
    let path = folder.join("a/b/f");
    drop(draft(&options, &path, "dropped"));
    fails(options.update(&path, |_| Ok(())), ErrorKind::NotFound);
    let dry = options.clone().dry_run(true).write(&path, "dry").unwrap();
    assert_eq!((dry.change(), folder.names()), (Change::Created, vec![]));

    options.write(&path, "new").unwrap();
    assert_eq!(folder.text("a/b/f"), "new");
    options.write(path.join("below/g"), "new").unwrap_err();
}

#[test]
fn a_failure_does_not_take_the_directory_from_a_neighbour() {
    let (folder, options) = (Folder::empty(), Options::new().create_dirs(true));
    let maker = draft(&options, &folder.join("a/first"), "dropped");
    let neighbour = draft(&options, &folder.join("a/second"), "kept");
    drop(maker);
    neighbour.commit().unwrap();
    assert_eq!(folder.text("a/second"), "kept");
}

#[test]
fn the_last_writer_wins_over_a_change_a_removal_and_a_creation() {
    let options = Options::new().overwrite(true);
    let meddlers: [fn(&Folder); 3] = [
        |folder| drop(folder.write("f", "changed")),
        // Wine cannot rename over a file that is open.
        |folder| {
            fs::rename(folder.write("f", "moved"), folder.join("other")).unwrap();
            fs::remove_file(folder.join("other")).unwrap();
            folder.write("f", "replaced");
        },
        |folder| fs::remove_file(folder.write("f", "removed")).unwrap(),
    ];
    for meddle in meddlers {
        for folder in [Folder::with("f", "ours"), Folder::empty()] {
            let new = draft(&options, &folder.join("f"), "ours");
            meddle(&folder);
            assert_eq!(new.commit().unwrap().warnings(), []);
            folder.assert_only("f", "ours");
        }
    }
}

#[test]
fn the_last_writer_never_fails_beside_a_busy_one() {
    let (folder, is_done) = (Folder::with("f", "old"), AtomicBool::new(false));
    let options = Options::new().overwrite(true).sync(false);
    let failures: Vec<_> = thread::scope(|scope| {
        scope.spawn(|| {
            while !is_done.load(Ordering::Relaxed) {
                // Windows refuses these now and then, and it is our writes that are tested.
                let _ = fs::write(folder.join("f"), "in place");
                let _ = fs::rename(folder.write("other", "renamed"), folder.join("f"));
            }
        });
        let failures = (0..300).filter_map(|_| options.write(folder.join("f"), "ours").err());
        let failures = failures.collect();
        is_done.store(true, Ordering::Relaxed);
        failures
    });
    assert!(failures.is_empty(), "{failures:?}");
}

#[test]
fn a_backup_goes_where_the_function_says() {
    let (folder, elsewhere) = (Folder::with("f", "old"), Folder::empty());
    let directory = elsewhere.join("backups");
    let options = Options::new().backup_with(move |path| directory.join(path.file_name().unwrap()));
    fails(options.write(folder.join("f"), "new"), ErrorKind::Io);
    options.create_dirs(true).write(folder.join("f"), "new").unwrap();
    folder.assert_only("f", "new");
    assert_eq!(elsewhere.text("backups/f"), "old");
}

#[test]
fn a_backup_is_neither_the_file_itself_nor_shared() {
    let folder = Folder::empty();
    let files = [(folder.write("a.1", "a"), "new"), (folder.write("a.2", "b"), "new")];
    let itself = Options::new().backup_with(|path| path.to_owned());
    fails(itself.write(&files[0].0, "new"), ErrorKind::InvalidInput);
    let shared = Options::new().backup_with(|path| path.with_extension("old"));
    for result in shared.batch().write(files) {
        fails(result, ErrorKind::InvalidInput);
    }
    assert_eq!(contents(&folder), ["a", "b"]);
}

#[test]
fn the_first_and_the_latest_replaced_content_are_kept() {
    let folder = Folder::with("f", "1");
    for (old, new, all) in [("1", "2", "1 2"), ("2", "3", "1 2 3"), ("3", "4", "1 3 4")] {
        let mut staged = draft(&Options::new(), &folder.join("f"), new).stage().unwrap();
        staged.keep_replaced();
        assert_eq!(folder.text(staged.commit().unwrap().replaced_copy().unwrap()), old);
        let mut found = contents(&folder);
        found.sort();
        assert_eq!(found.join(" "), all);
    }
}
