//! Rewrites of one file take turns.

use std::sync::Barrier;
use std::thread;
use std::time::Duration;

use rewrite_core::{Cancel, ErrorKind, KeepInode, Options, rewrite};
use rewrite_testkit::Folder;

use crate::support::{PATIENCE, draft, fails, impatient, increment, telling_waits};

fn on_40_threads(work: impl Fn(usize) + Sync) {
    let (start, work) = (&Barrier::new(40), &work);
    thread::scope(|scope| {
        for index in 0..40 {
            scope.spawn(move || {
                start.wait();
                work(index);
            });
        }
    });
}

#[test]
fn forty_increments_give_forty() {
    let folder = Folder::with("counter", "0");
    on_40_threads(|_| drop(rewrite(folder.join("counter"), increment).unwrap()));
    folder.assert_only("counter", "40");
}

#[test]
fn increments_by_rename_and_through_the_inode_take_turns_too() {
    let folder = Folder::with("counter", "0");
    on_40_threads(|index| {
        let when = [KeepInode::Never, KeepInode::Always][index % 2];
        let options = Options::new().sync(false).keep_inode(when);
        options.rewrite(folder.join("counter"), increment).unwrap();
    });
    folder.assert_only("counter", "40");
}

#[test]
fn parallel_appends_to_a_missing_file_all_arrive_whole() {
    let folder = Folder::empty();
    let line = |index| format!("{index:02} ").repeat(2000) + "\n";
    on_40_threads(|index| {
        Options::new().append(true).write(folder.join("log"), line(index)).unwrap();
    });
    let text = folder.text("log");
    let mut lines: Vec<&str> = text.split_inclusive('\n').collect();
    lines.sort_unstable();
    assert!(lines == (0..40).map(line).collect::<Vec<_>>());
    assert_eq!(folder.names(), ["log"]);
}

#[test]
fn the_wait_runs_out_for_a_busy_name_and_no_other() {
    for folder in [Folder::with("f", "old"), Folder::empty()] {
        let holder = draft(&Options::new(), &folder.join("f"), "first");
        let brief = Options::new().lock_timeout(Duration::from_millis(30));
        let error = fails(brief.write(folder.join("f"), "second"), ErrorKind::LockTimeout);
        assert!(error.to_string().contains("30ms"), "{error}");
        drop(impatient().open(folder.join("neighbour")).unwrap());
        holder.commit().unwrap();
        folder.assert_only("f", "first");
    }
}

#[test]
fn a_waiter_says_so_once_and_then_starts_from_the_new_content() {
    let folder = Folder::with("counter", "0");
    let path = folder.join("counter");
    let (options, waits) = telling_waits();
    let options = options.lock_timeout(Duration::MAX);
    thread::scope(|scope| {
        let holder = draft(&Options::new(), &path, "10");
        scope.spawn(|| options.rewrite(&path, increment).unwrap());
        assert_eq!(waits.recv_timeout(PATIENCE).unwrap(), path);
        holder.commit().unwrap();
    });
    assert_eq!(waits.try_iter().count(), 0);
    folder.assert_only("counter", "11");
}

#[test]
fn a_cancel_ends_the_wait() {
    let folder = Folder::with("f", "old");
    let cancel = Cancel::new();
    let options = Options::new().cancel(cancel.clone()).observe(move |_| cancel.cancel());
    let holder = Options::new().open(folder.join("f")).unwrap();
    fails(options.lock_timeout(PATIENCE).write(folder.join("f"), "new"), ErrorKind::Cancelled);
    drop(holder);
    folder.assert_only("f", "old");
}

#[test]
fn neither_a_dry_run_nor_a_rewrite_without_a_lock_waits() {
    let folder = Folder::empty();
    let holder = draft(&Options::new(), &folder.join("f"), "locked");
    assert!(impatient().dry_run(true).write(folder.join("f"), "dry").unwrap().changed());
    impatient().lock(false).write(folder.join("f"), "unlocked").unwrap();
    fails(holder.commit(), ErrorKind::Conflict);
    folder.assert_only("f", "unlocked");
}
