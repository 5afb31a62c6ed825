//! The setters that no other topic covers.

use std::io::Write;
use std::sync::mpsc::channel;

use rewrite_core::{Cancel, Change, ErrorKind, Event, KeepInode, Options};
use rewrite_testkit::{Folder, backdate, modified};

use crate::support::{contents, draft, fails, words};

#[test]
fn create_overrides_either_default() {
    let folder = Folder::empty();
    let path = folder.join("f");
    fails(Options::new().create(false).write(&path, "new"), ErrorKind::NotFound);
    let appending = Options::new().create(false).append(true);
    fails(appending.rewrite(&path, |_, _| Ok(())), ErrorKind::NotFound);
    assert_eq!(folder.names(), [""; 0]);

    Options::new().create(true).rewrite(&path, |_, new| Ok(write!(new, "new")?)).unwrap();
    folder.assert_only("f", "new");
}

#[test]
fn an_appending_closure_creates_the_file_and_sees_the_old_content() {
    let folder = Folder::empty();
    for _ in 0..3 {
        let options = Options::new().append(true);
        options.rewrite(folder.join("f"), |old, new| Ok(write!(new, "{},", old.size())?)).unwrap();
    }
    folder.assert_only("f", "0,2,4,");
}

#[test]
fn a_closure_may_empty_the_file_unless_told_not_to() {
    let folder = Folder::with("f", "old");
    let (path, guarded) = (folder.join("f"), Options::new().allow_empty(false));
    let error = fails(guarded.rewrite(&path, |_, _| Ok(())), ErrorKind::Empty);
    assert_eq!(words(&error), "the new content is empty; the file is unchanged");
    assert!(!guarded.clone().append(true).write(&path, "").unwrap().changed());
    folder.assert_only("f", "old");

    rewrite_core::rewrite(&path, |_, _| Ok(())).unwrap();
    assert!(!guarded.write(&path, "").unwrap().changed());
    folder.assert_only("f", "");
}

#[test]
fn a_backup_holds_the_content_and_time_from_before_the_last_change() {
    for when in [KeepInode::Never, KeepInode::Always] {
        let folder = Folder::empty();
        let (path, options) = (folder.join("f"), Options::new().backup("~").keep_inode(when));
        options.write(&path, "one").unwrap();
        folder.assert_only("f", "one");

        options.write(&path, "two").unwrap();
        let before = backdate(&path);
        options.write(&path, "three").unwrap();
        options.write(&path, "three").unwrap();
        assert_eq!(contents(&folder), ["three", "two"]);
        assert_eq!(modified(&folder.join("f~")), before);
    }
}

#[test]
fn options_that_make_no_sense_are_refused() {
    let folder = Folder::with("f", "old");
    let plain = Options::new;
    for options in
        [plain().backup(""), plain().backup("/x"), plain().backup("\0"), plain().mode(0o10000)]
    {
        fails(options.write(folder.join("f"), "new"), ErrorKind::InvalidInput);
    }
    folder.assert_only("f", "old");
}

#[cfg(windows)]
#[test]
fn a_mode_is_refused_on_windows() {
    let folder = Folder::with("f", "old");
    fails(Options::new().mode(0o600).write(folder.join("f"), "new"), ErrorKind::InvalidInput);
}

#[test]
fn keep_mtime_keeps_the_time_of_a_changed_file() {
    for when in [KeepInode::Never, KeepInode::Always] {
        let folder = Folder::with("f", "old");
        let before = backdate(&folder.join("f"));
        Options::new().keep_mtime(true).keep_inode(when).write(folder.join("f"), "new").unwrap();
        assert_eq!(modified(&folder.join("f")), before);
        folder.assert_only("f", "new");
    }
}

#[test]
fn a_dry_run_reports_the_change_and_makes_none() {
    let folder = Folder::with("f", "old");
    let before = backdate(&folder.join("f"));
    let options = Options::new().dry_run(true).backup(".bak");
    for (name, content, change) in [
        ("f", "new", Change::Replaced),
        ("f", "old", Change::Unchanged),
        ("g", "", Change::Created),
    ] {
        assert_eq!(options.write(folder.join(name), content).unwrap().change(), change);
    }
    assert_eq!(modified(&folder.join("f")), before);
    folder.assert_only("f", "old");
}

#[test]
fn a_setter_leaves_earlier_clones_alone() {
    let folder = Folder::with("f", "old");
    let plain = Options::new();
    plain.clone().append(true).write(folder.join("f"), "er").unwrap();
    folder.assert_only("f", "older");
    plain.write(folder.join("f"), "new").unwrap();
    folder.assert_only("f", "new");
}

#[test]
fn progress_is_told_for_large_content() {
    let folder = Folder::with("f", "old");
    let (sender, receiver) = channel();
    let options = Options::new().sync(false).observe(move |event| {
        if let Event::Progress { path, written, old_len, .. } = event {
            sender.send((path.to_owned(), written >> 20, old_len)).unwrap();
        }
    });
    options.write(folder.join("f"), vec![1; 17 << 20]).unwrap();
    let told: Vec<_> = receiver.try_iter().collect();
    assert_eq!(told, [(folder.join("f"), 8, 3), (folder.join("f"), 16, 3)]);
}

#[test]
fn a_cancel_stops_each_step() {
    let folder = Folder::with("f", "old");
    let (path, cancel) = (folder.join("f"), Cancel::new());
    let options = Options::new().lock(false).cancel(cancel.clone());
    let mut writing = options.open(&path).unwrap();
    let staged = draft(&options, &path, "new").stage().unwrap();
    cancel.cancel();

    fails(options.open(&path), ErrorKind::Cancelled);
    // `write_all` would try again for ever after `Interrupted`.
    assert_eq!(writing.write(&[0; 100_000]).unwrap_err().kind(), std::io::ErrorKind::Other);
    fails(writing.commit(), ErrorKind::Cancelled);
    fails(staged.commit(), ErrorKind::Cancelled);
    folder.assert_only("f", "old");
}

#[test]
fn only_the_first_cancel_counts() {
    let (with_signal, without) = (Cancel::new(), Cancel::new());
    assert_eq!((without.is_cancelled(), without.signal()), (false, None));
    with_signal.cancel_with_signal(2);
    without.cancel();
    for (cancel, signal) in [(with_signal, Some(2)), (without, None)] {
        cancel.clone().cancel_with_signal(15);
        assert_eq!((cancel.is_cancelled(), cancel.signal()), (true, signal));
    }
}

/// As a cache's evictor does. The writes go on until it has removed the file many times.
#[cfg(unix)]
#[test]
fn the_last_writer_never_fails_beside_a_thread_that_deletes_the_file() {
    let cache = Options::new().overwrite(true).sync(false);
    for options in
        [cache.clone(), cache.clone().lock(false), cache.keep_inode(rewrite_core::KeepInode::Auto)]
    {
        let folder = Folder::empty();
        let path = folder.join("f");
        std::thread::scope(|scope| {
            let (_is_writing, writer) = std::sync::mpsc::channel::<()>();
            let path = &path;
            let evictor = scope.spawn(move || {
                let mut removals = 0;
                while removals < 500
                    && writer.try_recv() == Err(std::sync::mpsc::TryRecvError::Empty)
                {
                    removals += usize::from(std::fs::remove_file(path).is_ok());
                }
            });
            while !evictor.is_finished() {
                options.write(path, "entry").unwrap();
                options.install(folder.write("source", "entry"), path).unwrap();
            }
        });
    }
}
