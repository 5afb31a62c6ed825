//! The module `tokio`.

use std::io::{Seek, Write};
use std::sync::mpsc::channel;

use anyhow::ensure;
use rewrite_core::tokio::{run, update, write};
use rewrite_core::{ErrorKind, Options};
use rewrite_testkit::Folder;
use tokio::sync::oneshot;
use tokio::task::JoinSet;

use crate::support::{PATIENCE, fails, give_up, increment, telling_waits};

#[tokio::test]
async fn the_calls_work_together() -> anyhow::Result<()> {
    let folder = Folder::empty();
    let hosts = folder.join("state/hosts");
    Options::new().create_dirs(true).create_mode(0o600).write(&hosts, "alpha\n")?;
    update(&hosts, |text| {
        text.push_str("beta\n");
        Ok(())
    })
    .await?;
    let (count, outcome) = rewrite_core::try_rewrite(&hosts, |old, new| {
        let text = std::io::read_to_string(old)?;
        ensure!(!text.is_empty(), "no hosts");
        new.keep_old();
        Ok(text.lines().count())
    })?;
    assert_eq!((count, outcome.changed()), (2, false));

    let mut draft = Options::new().create_new(true).open(folder.join("state/blob"))?;
    draft.write_all(b"?abcdef")?;
    draft.rewind()?;
    draft.write_all(b"3")?;
    draft.file()?.set_len(4)?;
    draft.commit()?;

    write(folder.join("state/last"), "done\n").await?;
    let texts = ["hosts", "blob", "last"].map(|name| folder.text(format!("state/{name}")));
    assert_eq!(texts, ["alpha\nbeta\n", "3abc", "done\n"]);
    Ok(())
}

/// The runtime has one thread, so a wait for the lock on that thread would never end.
#[tokio::test]
async fn tasks_that_hold_a_draft_across_an_await_take_turns() {
    let folder = Folder::with("counter", "0");
    let mut tasks = JoinSet::new();
    for _ in 0..8 {
        let path = folder.join("counter");
        tasks.spawn(async move {
            let options = Options::new().lock_timeout(PATIENCE);
            let mut draft = run(options, move |options| options.open(path)).await.unwrap();
            tokio::task::yield_now().await;
            increment(&mut draft.old_content().unwrap(), &mut draft).unwrap();
            run(Options::new(), move |_| draft.commit()).await.unwrap();
        });
    }
    tasks.join_all().await;
    folder.assert_only("counter", "8");
}

#[tokio::test]
async fn a_dropped_future_commits_nothing() {
    let folder = Folder::with("f", "old");
    let path = folder.join("f");
    let ((has_begun, begun), (go_on, may_go_on)) = (oneshot::channel(), channel());
    let task = tokio::spawn(update(path.clone(), move |text| {
        has_begun.send(()).unwrap();
        *text = "new".into();
        Ok(may_go_on.recv()?)
    }));
    begun.await.unwrap();
    task.abort();
    assert!(task.await.unwrap_err().is_cancelled());
    go_on.send(()).unwrap();
    // This gets the lock only when the update is over.
    assert!(!write(&path, "old").await.unwrap().changed());
    folder.assert_only("f", "old");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_dropped_future_stops_waiting_for_the_lock() {
    let folder = Folder::with("f", "old");
    let (path, (options, waits), (report, result)) = (folder.join("f"), telling_waits(), channel());
    let _holder = Options::new().open(&path).unwrap();
    let task = tokio::spawn(run(options, move |options| {
        anyhow::Ok(report.send(options.write(path, "new")).is_ok())
    }));
    waits.recv_timeout(PATIENCE).unwrap();
    task.abort();
    fails(result.recv_timeout(PATIENCE).unwrap(), ErrorKind::Cancelled);
}

#[tokio::test]
async fn a_panic_reaches_the_task() {
    let folder = Folder::with("f", "old");
    let error = tokio::spawn(update(folder.join("f"), |_| give_up())).await.unwrap_err();
    assert_eq!(error.into_panic().downcast_ref::<&str>(), Some(&"on purpose"));
    folder.assert_only("f", "old");
}

#[tokio::test]
async fn install_moves_a_finished_file_into_place() {
    let folder = Folder::with("f", "old");
    let source = folder.write("source", "new");
    assert!(rewrite_core::tokio::install(source, folder.join("f")).await.unwrap().changed());
    folder.assert_only("f", "new");
}
