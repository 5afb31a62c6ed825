//! What runs after a batch's commit, and can still take it back.

use std::sync::atomic::{AtomicU8, Ordering};

use rewrite_core::{Cancel, ErrorKind, KeepInode, Options};
use rewrite_testkit::{Folder, backdate, modified};

use crate::support::{
    assert_gives_up, contents, counters, fails, give_up, impatient, increment, shell,
};

#[test]
fn it_runs_once_with_every_file_new_and_locked_and_only_after_a_change() {
    let ((folder, mut paths), calls) = (counters(3), AtomicU8::new(0));
    paths.push(folder.join("created"));
    let then = || {
        calls.fetch_add(1, Ordering::Relaxed);
        for path in &paths {
            assert_eq!(folder.text(path), "1");
            fails(impatient().open(path), ErrorKind::LockTimeout);
        }
        Ok(())
    };
    for (dry_run, expected) in [(true, 0), (false, 1), (false, 1)] {
        let batch = Options::new().dry_run(dry_run).batch().then(then);
        batch.write(paths.iter().map(|path| (path, "1"))).into_result().unwrap();
        assert_eq!(calls.load(Ordering::Relaxed), expected);
    }
    assert_eq!(contents(&folder), ["1"; 4]);
}

#[test]
fn its_failure_brings_back_files_backups_and_directories() {
    for when in [KeepInode::Never, KeepInode::Always] {
        let folder = Folder::with("f~", "earlier backup");
        let before = backdate(&folder.write("f", "old"));
        let options = Options::new().keep_inode(when).backup("~").create_dirs(true);
        let files = [(folder.join("f"), "new"), (folder.join("a/b/created"), "new")];
        let report = options.batch().then(|| Err("refused".into())).write(files);
        fails(report.into_result(), ErrorKind::Callback);
        assert_eq!(contents(&folder), ["old", "earlier backup"]);
        assert_eq!(modified(&folder.join("f")), before);
    }
}

#[test]
fn a_panic_a_cancel_and_a_failed_command_bring_them_back_too() {
    let (folder, paths) = counters(3);
    assert_gives_up(|| Options::new().batch().then(|| give_up()).rewrite(&paths, increment));

    let cancel = Cancel::new();
    let cancelling = Options::new().cancel(cancel.clone()).batch().then(|| {
        cancel.cancel();
        Ok(())
    });
    fails(cancelling.rewrite(&paths, increment).into_result(), ErrorKind::Cancelled);

    let report = Options::new().batch().then_run(|| shell("exit 3")).rewrite(&paths, increment);
    let error = fails(report.into_result(), ErrorKind::ThenFailed);
    assert_eq!(error.exit_status().unwrap().code(), Some(3));
    assert_eq!(contents(&folder), ["0"; 3]);
}

#[test]
fn going_back_does_not_erase_what_it_wrote_itself() {
    let (folder, paths) = counters(1);
    let then = || {
        folder.write(&paths[0], "written later");
        Err("refused".into())
    };
    let error = Options::new().batch().then(then).rewrite(&paths, increment).into_result();
    let error = error.unwrap_err();
    assert!(error.file_changed(), "{error}");
    assert_eq!(folder.text(&paths[0]), "written later");
    assert_eq!(folder.text(error.recovery_copy().unwrap()), "0");
}

#[test]
fn several_steps_run_in_order_until_one_fails() {
    let ((folder, paths), mut checks) = (counters(1), 0);
    let batch = Options::new().batch().then(|| {
        checks += 1;
        Ok(())
    });
    let batch = batch.then(|| Err("refused".into())).then(|| panic!("the last step ran"));
    fails(batch.rewrite(&paths, increment).into_result(), ErrorKind::Callback);
    drop(batch);
    assert_eq!((checks, contents(&folder)), (1, vec!["0".to_owned()]));
}
