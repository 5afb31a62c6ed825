//! A rewrite inside another: an error where it would wait for itself, and otherwise a wait.

use std::path::PathBuf;
use std::sync::Mutex;
use std::thread;

use rewrite_core::{ErrorKind, Options, Outcome, Result, update, write};

use crate::support::{
    PATIENCE, assert_gives_up, contents, counters, fails, give_up, impatient, increment,
    telling_waits,
};

#[test]
fn a_write_inside_a_closure_for_the_same_file_is_an_error() {
    let (folder, paths) = counters(2);
    let [path, other] = [&paths[0], &paths[1]];
    let nested = || {
        fails(write(path, "inner"), ErrorKind::Deadlock);
        fails(write(folder.join(".").join("000"), "inner"), ErrorKind::Deadlock);
        fails(rewrite_core::transaction([other, path]), ErrorKind::Deadlock);
        fails(impatient().write(path, "inner"), ErrorKind::LockTimeout);
    };
    update(path, |text| {
        nested();
        text.push('1');
        Ok(write(other, "fine").map(drop)?)
    })
    .unwrap();
    rewrite_core::try_rewrite(path, |_, new| {
        nested();
        new.keep_old();
        Ok::<_, rewrite_core::Error>(())
    })
    .unwrap();
    assert_eq!(contents(&folder), ["01", "fine"]);
}

#[test]
fn so_is_one_for_any_file_of_a_set_in_its_closures() {
    let (folder, paths) = counters(2);
    let nested =
        || paths.iter().for_each(|path| drop(fails(write(path, "inner"), ErrorKind::Deadlock)));
    let batch = Options::new().batch().then(|| {
        nested();
        Ok(())
    });
    let report = batch.rewrite(&paths, |old, new| {
        nested();
        increment(old, new)
    });
    report.into_result().unwrap();
    assert_eq!(contents(&folder), ["1", "1"]);
}

#[test]
fn a_drop_that_saves_the_file_during_a_panic_does_not_hang() {
    struct SavesOnDrop<'a>(PathBuf, &'a Mutex<Option<Result<Outcome>>>);
    impl Drop for SavesOnDrop<'_> {
        fn drop(&mut self) {
            let saved = write(&self.0, "saved");
            *self.1.lock().unwrap() = Some(saved);
        }
    }
    let ((folder, paths), saved) = (counters(1), Mutex::new(None));
    assert_gives_up(|| {
        update(&paths[0], |_| {
            let _state = SavesOnDrop(paths[0].clone(), &saved);
            give_up()
        })
    });
    let saved = saved.into_inner().unwrap_or_else(|poisoned| poisoned.into_inner());
    fails(saved.unwrap(), ErrorKind::Deadlock);
    write(&paths[0], "afterwards").unwrap();
    assert_eq!(contents(&folder), ["afterwards"]);
}

#[test]
fn a_draft_that_another_thread_has_been_sent_is_waited_for() {
    let ((folder, paths), (options, waits)) = (counters(1), telling_waits());
    let draft = crate::support::draft(&Options::new(), &paths[0], "5");
    thread::scope(|scope| {
        scope.spawn(move || {
            waits.recv_timeout(PATIENCE).unwrap();
            draft.commit().unwrap();
        });
        options.rewrite(&paths[0], increment).unwrap();
    });
    assert_eq!(contents(&folder), ["6"]);
}

/// The set holds one file while it waits for the other, whose holder then wants the first.
#[test]
fn a_set_gives_way_to_the_holder_of_the_lock_that_it_waits_for() {
    let ((folder, paths), (options, waits)) = (counters(2), telling_waits());
    thread::scope(|scope| {
        update(&paths[1], |text| {
            scope.spawn(|| {
                options
                    .batch()
                    .all_or_nothing(true)
                    .rewrite(&paths, increment)
                    .into_result()
                    .unwrap()
            });
            waits.recv_timeout(PATIENCE)?;
            *text = "20".into();
            Ok(write(&paths[0], "10").map(drop)?)
        })
        .unwrap();
    });
    assert_eq!(contents(&folder), ["11", "21"]);
}
