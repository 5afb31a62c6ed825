//! A batch that changes every file or none.

use std::path::PathBuf;
use std::sync::Mutex;
use std::{env, fs};

use rewrite_core::{Batch, BoxError, Cancel, Change, ErrorKind, KeepInode, Options, Report};
use rewrite_testkit::Folder;

use crate::batch::summary;
use crate::support::{
    alone, assert_gives_up, contents, counters, fails, give_up, impatient, increment,
};

fn together<'a>(options: &Options) -> Batch<'a> {
    options.batch().all_or_nothing(true)
}

fn each_way_of_committing() -> [Options; 3] {
    [Options::new(), Options::new().backup("~"), Options::new().keep_inode(KeepInode::Always)]
}

/// Increments `paths` in order, and calls `at_the_last` when all the others are staged.
fn increment_all(
    options: &Options,
    paths: &[PathBuf],
    at_the_last: impl Fn() -> Result<(), BoxError> + Sync,
) -> Report {
    together(options).one_by_one(true).rewrite(paths, |old, new| {
        increment(old, new)?;
        if new.path() == paths[paths.len() - 1] { at_the_last() } else { Ok(()) }
    })
}

#[test]
fn no_file_changes_before_all_are_staged_and_each_stays_locked() {
    let (folder, paths) = counters(5);
    let report = increment_all(&Options::new(), &paths, || {
        for path in &paths {
            assert_eq!(folder.text(path), "0");
            fails(impatient().open(path), ErrorKind::LockTimeout);
        }
        Ok(())
    });
    assert_eq!(summary(&report), [Ok(Change::Replaced); 5]);
    assert_eq!(contents(&folder), ["1"; 5]);
}

#[test]
fn a_failing_closure_abandons_the_others_and_each_is_told_once() {
    for options in each_way_of_committing() {
        let (folder, paths) = counters(20);
        fs::write(&paths[13], "broken").unwrap();
        let told = Mutex::new(Vec::new());
        let batch = together(&options).on_result(|index, result| {
            told.lock().unwrap().push((index, result.unwrap_err().kind()));
        });
        let report = batch.jobs(4).rewrite(&paths, increment);

        let (mut kinds, mut texts) = ([ErrorKind::Abandoned; 20], ["0"; 20]);
        (kinds[13], texts[13]) = (ErrorKind::Callback, "broken");
        assert_eq!(summary(&report), kinds.map(Err));
        assert_eq!(contents(&folder), texts);
        assert_eq!(fails(report.into_result(), ErrorKind::Callback).path(), paths[13]);
        let mut told = told.into_inner().unwrap();
        told.sort_by_key(|(index, _)| *index);
        assert_eq!(told, kinds.into_iter().enumerate().collect::<Vec<_>>());
    }
}

#[test]
fn a_conflict_in_a_staged_file_keeps_that_change_alone() {
    for options in each_way_of_committing() {
        let (folder, paths) = counters(4);
        let report = increment_all(&options, &paths, || Ok(fs::write(&paths[1], "theirs")?));
        assert_eq!(fails(report.into_result(), ErrorKind::Conflict).path(), paths[1]);
        assert_eq!(contents(&folder), ["0", "theirs", "0", "0"]);
    }
}

#[test]
fn a_panic_changes_nothing() {
    for options in each_way_of_committing() {
        let (folder, paths) = counters(10);
        assert_gives_up(|| increment_all(&options, &paths, || give_up()));
        assert_gives_up(|| {
            together(&options).jobs(4).rewrite(&paths, |old, new| match new.path() == paths[5] {
                true => give_up(),
                false => increment(old, new),
            })
        });
        assert_eq!(contents(&folder), ["0"; 10]);
    }
}

#[test]
fn a_cancel_changes_nothing() {
    for options in each_way_of_committing() {
        let (folder, paths) = counters(4);
        let cancel = Cancel::new();
        let report = increment_all(&options.cancel(cancel.clone()), &paths, || {
            cancel.cancel();
            Ok(())
        });
        assert_eq!(summary(&report), [Err(ErrorKind::Cancelled); 4]);
        assert_eq!(contents(&folder), ["0"; 4]);
    }
}

#[test]
fn one_busy_file_changes_nothing() {
    let (folder, paths) = counters(4);
    let holder = Options::new().open(&paths[2]).unwrap();
    let report = together(&impatient()).rewrite(&paths, increment);
    assert_eq!(fails(report.into_result(), ErrorKind::LockTimeout).path(), paths[2]);
    drop(holder);
    assert_eq!(contents(&folder), ["0"; 4]);
}

#[test]
fn one_bad_path_creates_no_other_file() {
    let folder = Folder::empty();
    let fresh = folder.join("fresh");
    for (bad, kind) in [(&folder.join("no/such"), ErrorKind::Io), (&fresh, ErrorKind::InvalidInput)]
    {
        let report = together(&Options::new()).write([(&fresh, "a"), (bad, "b")]);
        fails(report.into_result(), kind);
        assert_eq!(folder.names(), [""; 0]);
    }
}

#[test]
fn staged_files_are_found_after_the_working_directory_changes() {
    alone(|| {
        let (home, (first, _), (second, _)) =
            (env::current_dir().unwrap(), counters(2), counters(2));
        env::set_current_dir(first.path()).unwrap();
        let paths = ["000".into(), second.join("001")];
        let report =
            increment_all(&Options::new(), &paths, || Ok(env::set_current_dir(second.path())?));
        env::set_current_dir(home).unwrap();
        report.into_result().unwrap();
        assert_eq!([contents(&first), contents(&second)], [["1", "0"], ["0", "1"]]);
    });
}
