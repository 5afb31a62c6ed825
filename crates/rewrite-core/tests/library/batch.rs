//! Many files, each on its own merits.

use std::io::Write;
use std::path::PathBuf;
use std::sync::Mutex;
use std::{fs, thread};

use rewrite_core::{Cancel, Change, ErrorKind, KeepInode, Options, Outcome, Report};
use rewrite_testkit::{Folder, wait_until};

use crate::support::{assert_gives_up, contents, counters, fails, give_up, increment, shell};

/// Each result, without its details.
pub fn summary(report: &Report) -> Vec<Result<Change, ErrorKind>> {
    let summarise = |result: &rewrite_core::Result<Outcome>| {
        result.as_ref().map(Outcome::change).map_err(rewrite_core::Error::kind)
    };
    report.results().iter().map(summarise).collect()
}

#[test]
fn one_failure_leaves_that_file_old_and_the_rest_new() {
    for jobs in [0, 1, 8, usize::MAX] {
        let (folder, paths) = counters(30);
        fs::write(&paths[11], "broken").unwrap();
        let report = Options::new().batch().jobs(jobs).rewrite(&paths, increment);

        let (mut results, mut texts) = ([Ok(Change::Replaced); 30], ["1"; 30]);
        (results[11], texts[11]) = (Err(ErrorKind::Callback), "broken");
        assert_eq!(summary(&report), results);
        assert_eq!(contents(&folder), texts);
        assert_eq!(report.error().unwrap().path(), paths[11]);
        assert_eq!(fails(report.into_result(), ErrorKind::Callback).path(), paths[11]);
    }
}

#[test]
fn results_are_in_the_order_given_though_files_finish_in_another() {
    let (_folder, paths) = counters(4);
    let finished = Mutex::new(Vec::new());
    let batch = Options::new().batch().jobs(4).on_result(|index, result| {
        assert_eq!(result.unwrap().path(), paths[index]);
        finished.lock().unwrap().push(index);
    });
    let report = batch.stage_each(&paths, |index, draft| {
        wait_until("the later files are done", || finished.lock().unwrap().len() == 3 - index);
        Ok(draft.stage()?)
    });
    assert_eq!(*finished.lock().unwrap(), [3, 2, 1, 0]);
    let reported: Vec<PathBuf> =
        report.into_iter().map(|done| done.unwrap().path().into()).collect();
    assert_eq!(reported, paths);
}

#[test]
fn no_files_is_a_success() {
    for all_or_nothing in [false, true] {
        let batch = Options::new().batch().all_or_nothing(all_or_nothing);
        assert!(batch.rewrite([""; 0], increment).into_result().unwrap().is_empty());
    }
}

#[test]
fn each_file_gets_its_own_change() {
    use Change::{Created, Replaced, Unchanged};
    let (folder, paths) = counters(2);
    let files = [(&paths[0], "0"), (&paths[1], "new"), (&folder.join("fresh"), "made")];
    let report = Options::new().backup("~").batch().write(files);
    assert_eq!(summary(&report), [Ok(Unchanged), Ok(Replaced), Ok(Created)]);
    assert_eq!(folder.names(), ["000", "001", "001~", "fresh"]);
    assert_eq!(contents(&folder), ["0", "new", "0", "made"]);
}

#[test]
fn each_file_gets_its_own_command_and_a_missing_one_gets_none() {
    let (folder, mut paths) = counters(2);
    paths.push(folder.join("typo"));
    let report = Options::new().batch().filter(&paths, |path| {
        shell(&format!("echo {}", path.file_name().unwrap().to_str().unwrap()))
    });
    assert_eq!(summary(&report)[2], Err(ErrorKind::NotFound));
    assert_eq!(contents(&folder).concat().replace('\r', ""), "000\n001\n");
}

#[test]
fn a_file_that_is_named_twice_is_rewritten_once() {
    for all_or_nothing in [false, true] {
        let folder = Folder::with("f", "0");
        fs::create_dir(folder.join("sub")).unwrap();
        let paths = ["f", "f", "./f", "sub/../f"].map(|name| folder.join(name));
        let report =
            Options::new().batch().all_or_nothing(all_or_nothing).rewrite(paths, increment);
        assert_eq!(summary(&report)[0], Ok(Change::Replaced));
        assert_eq!(summary(&report)[1..], [Ok(Change::Repeated); 3]);
        assert_eq!(folder.text("f"), "1");
    }
}

#[test]
fn a_second_content_for_one_file_is_refused() {
    let folder = Folder::empty();
    let path = folder.join("f");
    let report = Options::new().batch().write([(&path, "a"), (&path, "a"), (&path, "b")]);
    let expected = [Ok(Change::Created), Ok(Change::Repeated), Err(ErrorKind::InvalidInput)];
    assert_eq!(summary(&report), expected);
    folder.assert_only("f", "a");

    let report = Options::new().append(true).batch().write([(&path, "+"), (&path, "+")]);
    assert_eq!(summary(&report), [Ok(Change::Replaced), Err(ErrorKind::InvalidInput)]);
    folder.assert_only("f", "a+");
}

#[test]
fn every_hard_link_of_a_file_is_incremented_once() {
    for when in [KeepInode::Never, KeepInode::Auto, KeepInode::Always] {
        for all_or_nothing in [false, true] {
            let folder = Folder::with("a", "0");
            let paths = ["a", "b", "c"].map(|name| folder.join(name));
            paths[1..].iter().for_each(|link| fs::hard_link(&paths[0], link).unwrap());
            let batch =
                Options::new().keep_inode(when).batch().jobs(3).all_or_nothing(all_or_nothing);
            batch.rewrite(&paths, increment).into_result().unwrap();
            assert_eq!(contents(&folder), ["1"; 3], "{when:?}, {all_or_nothing}");
        }
    }
}

#[test]
fn a_backup_may_not_replace_another_file_of_the_batch() {
    let folder = Folder::empty();
    let paths = [folder.write("f", "0"), folder.write("f~", "10")];
    let report = Options::new().backup("~").batch().rewrite(paths, increment);
    assert_eq!(summary(&report), [Err(ErrorKind::InvalidInput), Ok(Change::Replaced)]);
    assert_eq!(contents(&folder), ["0", "11", "10"]);
}

#[test]
fn one_by_one_finishes_each_file_on_this_thread_before_the_next() {
    let (folder, paths) = counters(3);
    let this_thread = thread::current().id();
    let report = Options::new().batch().one_by_one(true).stage_each(&paths, |index, mut draft| {
        assert_eq!(thread::current().id(), this_thread);
        assert!(paths[..index].iter().all(|earlier| folder.text(earlier) == "new"));
        draft.write_all(b"new")?;
        Ok(draft.stage()?)
    });
    assert_eq!(summary(&report), [Ok(Change::Replaced); 3]);
}

#[test]
fn a_cancel_keeps_what_is_done_and_stops_the_rest() {
    let (folder, paths) = counters(3);
    let cancel = Cancel::new();
    let batch = Options::new().cancel(cancel.clone()).batch().one_by_one(true);
    let report = batch.on_result(|_, _| cancel.cancel()).rewrite(&paths, increment);
    assert_eq!(summary(&report)[1..], [Err(ErrorKind::Cancelled); 2]);
    assert_eq!(contents(&folder), ["1", "0", "0"]);
}

#[test]
fn a_panic_reaches_the_caller_and_leaves_each_file_whole() {
    for is_in_on_result in [false, true] {
        let (folder, paths) = counters(20);
        let batch = Options::new().batch().jobs(4).on_result(|_, _| {
            if is_in_on_result {
                give_up()
            }
        });
        assert_gives_up(|| {
            batch.rewrite(&paths, |old, new| match new.path() == paths[5] && !is_in_on_result {
                true => give_up(),
                false => increment(old, new),
            })
        });
        let texts = contents(&folder);
        assert!(texts.len() == 20 && texts.iter().all(|text| text == "0" || text == "1"));
    }
}

#[test]
fn runs_in_opposite_orders_neither_deadlock_nor_lose_an_update() {
    let (folder, forwards) = counters(20);
    let backwards: Vec<_> = forwards.iter().rev().cloned().collect();
    let run = |paths: &[PathBuf], all_or_nothing| {
        for _ in 0..3 {
            let batch = Options::new().sync(false).batch().jobs(3).all_or_nothing(all_or_nothing);
            batch.rewrite(paths, increment).into_result().unwrap();
        }
    };
    thread::scope(|scope| {
        for paths in [&forwards, &backwards] {
            scope.spawn(|| run(paths, false));
            scope.spawn(|| run(paths, true));
        }
    });
    assert_eq!(contents(&folder), ["12"; 20]);
}

#[test]
fn hard_links_do_not_get_in_each_other_s_way() {
    for options in
        [Options::new().lock(false), Options::new().lock_timeout(std::time::Duration::ZERO)]
    {
        let folder = Folder::with("a", "0");
        let paths = ["a", "b", "c"].map(|name| folder.join(name));
        paths[1..].iter().for_each(|link| fs::hard_link(&paths[0], link).unwrap());
        options.batch().jobs(3).rewrite(&paths, increment).into_result().unwrap();
        assert_eq!(contents(&folder), ["1"; 3]);
    }
}
