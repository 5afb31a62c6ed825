//! Writing and removing several files as one.

use std::io::Write;
use std::{env, fs, thread};

use rewrite_core::{Change, ErrorKind, KeepInode, Options, Outcome, Transaction, transaction};
use rewrite_testkit::Folder;

use crate::support::{alone, contents, counters, draft, fails, impatient};

fn changes(change: Transaction) -> Vec<Change> {
    change.commit().unwrap().iter().map(Outcome::change).collect()
}

#[test]
fn each_named_path_has_an_outcome_and_only_the_commit_changes_anything() {
    for when in [KeepInode::Never, KeepInode::Always] {
        let (folder, mut paths) = counters(4);
        paths.extend([folder.join("created"), folder.join("absent"), paths[0].clone()]);
        let mut change = Options::new().keep_inode(when).transaction(&paths).unwrap();
        change.write(&paths[4], "new").unwrap();
        change.write(&paths[0], "1").unwrap();
        change.remove(&paths[1]).unwrap();
        change.write(&paths[2], "0").unwrap();
        change.remove(&paths[5]).unwrap();
        assert_eq!(paths[..4].iter().map(|path| folder.text(path)).collect::<String>(), "0000");
        assert!(!paths[4].exists());

        use Change::{Created, Removed, Repeated, Replaced, Unchanged};
        assert_eq!(
            changes(change),
            [Replaced, Removed, Unchanged, Unchanged, Created, Unchanged, Repeated]
        );
        assert_eq!(contents(&folder), ["1", "0", "0", "new"]);
    }
}

#[test]
fn a_drop_and_a_dry_run_change_nothing_and_leave_nothing() {
    for dry_run in [false, true] {
        let folder = Folder::empty();
        fs::create_dir(folder.join("d")).unwrap();
        let paths = [folder.write("d/a", "0"), folder.write("d/b", "0"), folder.join("d/new/c")];
        let mut change = Options::new().dry_run(dry_run).transaction(&paths).unwrap();
        change.write(&paths[0], "1").unwrap();
        change.remove(&paths[1]).unwrap();
        let created = change.open(&paths[2], &Options::new().create_dirs(true)).unwrap();
        change.add(created.stage().unwrap()).unwrap();
        match dry_run {
            true => {
                assert_eq!(changes(change), [Change::Replaced, Change::Removed, Change::Created])
            }
            false => drop(change),
        }
        assert_eq!(folder.tree(), ["d", "d/a", "d/b"].map(|path| folder.join(path)));
        assert_eq!([folder.text("d/a"), folder.text("d/b")], ["0", "0"]);
    }
}

#[test]
fn the_last_change_of_a_file_counts() {
    let (folder, paths) = counters(2);
    let mut change = transaction(&paths).unwrap();
    change.remove(&paths[0]).unwrap();
    change.write(&paths[0], "1").unwrap();
    change.write(&paths[0], "2").unwrap();
    change.write(&paths[1], "1").unwrap();
    change.write(&paths[1], "0").unwrap();
    assert_eq!(changes(change), [Change::Replaced, Change::Unchanged]);
    assert_eq!(contents(&folder), ["2", "0"]);
}

#[test]
fn only_its_own_files_and_drafts_are_taken() {
    let (folder, paths) = counters(2);
    let mut change = transaction(&paths[..1]).unwrap();
    fails(change.write(&paths[1], "1"), ErrorKind::InvalidInput);
    fails(change.remove(&paths[1]), ErrorKind::InvalidInput);
    let foreign = draft(&Options::new().lock(false), &paths[0], "1").stage().unwrap();
    fails(change.add(foreign), ErrorKind::InvalidInput);
    assert_eq!(changes(change), [Change::Unchanged]);
    assert_eq!(contents(&folder), ["0", "0"]);
}

#[test]
fn a_relative_path_means_what_it_means_in_the_working_directory() {
    alone(|| {
        let (home, (first, _), (second, _)) =
            (env::current_dir().unwrap(), counters(3), counters(3));
        env::set_current_dir(first.path()).unwrap();
        let mut change = transaction(["000", "./001", "002"]).unwrap();
        change.write("./000", "1").unwrap();
        change.write(env::current_dir().unwrap().join("001"), "1").unwrap();
        env::set_current_dir(second.path()).unwrap();
        fails(change.write("002", "1"), ErrorKind::InvalidInput);
        env::set_current_dir(home).unwrap();
        assert_eq!(changes(change), [Change::Replaced, Change::Replaced, Change::Unchanged]);
        assert_eq!([contents(&first), contents(&second)], [["1", "1", "0"], ["0", "0", "0"]]);
    });
}

#[test]
fn a_failed_write_that_is_ignored_fails_the_commit() {
    let (folder, mut paths) = counters(1);
    paths.push(folder.join("no/such/directory"));
    let mut change = transaction(&paths).unwrap();
    change.write(&paths[0], "1").unwrap();
    assert!(change.write(&paths[1], "1").is_err());
    assert_eq!(fails(change.commit(), ErrorKind::Io).path(), paths[1]);
    assert_eq!(contents(&folder), ["0"]);
}

#[test]
fn another_programs_change_wins_at_any_time_after_the_lock() {
    let (folder, paths) = counters(2);
    let mut change = transaction(&paths).unwrap();
    folder.write(&paths[0], "7");
    fails(change.write(&paths[0], "built on 0"), ErrorKind::Conflict);
    drop(change);

    let mut change = transaction(&paths).unwrap();
    change.write(&paths[0], "8").unwrap();
    change.remove(&paths[1]).unwrap();
    folder.write(&paths[1], "theirs");
    fails(change.commit(), ErrorKind::Conflict);
    assert_eq!(contents(&folder), ["7", "theirs"]);
}

#[test]
fn transactions_take_turns_in_whatever_order_they_name_their_files() {
    let (folder, paths) = counters(3);
    thread::scope(|scope| {
        for start in 0..3 {
            let mut paths = paths.clone();
            paths.rotate_left(start);
            scope.spawn(move || {
                for _ in 0..5 {
                    let mut change = Options::new().sync(false).transaction(&paths).unwrap();
                    fails(impatient().open(&paths[0]), ErrorKind::LockTimeout);
                    for path in &paths {
                        let count: u32 = fs::read_to_string(path).unwrap().parse().unwrap();
                        let mut draft = change.open(path, &Options::new()).unwrap();
                        write!(draft, "{}", count + 1).unwrap();
                        change.add(draft.stage().unwrap()).unwrap();
                    }
                    change.commit().unwrap();
                }
            });
        }
    });
    assert_eq!(contents(&folder), ["15"; 3]);
}

#[test]
fn a_removed_file_gets_its_backup() {
    let folder = Folder::with("f", "old");
    let mut change = Options::new().backup("~").transaction([folder.join("f")]).unwrap();
    change.remove(folder.join("f")).unwrap();
    change.commit().unwrap();
    folder.assert_only("f~", "old");
}

#[test]
#[cfg(unix)]
fn a_symlink_is_itself_removed_and_a_write_goes_through_it() {
    let folder = Folder::with("f", "old");
    let links = [folder.join("one"), folder.join("two")];
    links.iter().for_each(|link| std::os::unix::fs::symlink("f", link).unwrap());
    let mut change = transaction(&links).unwrap();
    change.write(&links[0], "new").unwrap();
    change.remove(&links[1]).unwrap();
    assert_eq!(changes(change), [Change::Replaced, Change::Removed]);
    assert_eq!(folder.names(), ["f", "one"]);
    assert_eq!(folder.text("f"), "new");
}

#[test]
fn it_can_be_sent_and_shared() {
    fn check<T: Send + Sync>(_: &T) {}
    let change = transaction(Vec::<&str>::new()).unwrap();
    check(&change);
    assert!(changes(change).is_empty());
}
