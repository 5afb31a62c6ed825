//! Draft, staged rewrite, reader, working copy and outcome.

use std::io::{self, Read, Seek, SeekFrom, Write};
use std::{fs, thread};

use rewrite_core::{Change, ErrorKind, Options, WorkingCopy, rewrite, write};
use rewrite_testkit::{Folder, backdate, modified};

use crate::support::{draft, fails, impatient, shell};

fn text(reader: rewrite_core::Result<rewrite_core::Reader>) -> String {
    io::read_to_string(reader.unwrap()).unwrap()
}

#[test]
fn the_outcome_says_created_unchanged_or_replaced() {
    let folder = Folder::empty();
    let path = folder.join("f");
    for (content, change, changed) in [
        ("", Change::Created, true),
        ("", Change::Unchanged, false),
        ("one", Change::Replaced, true),
        ("one", Change::Unchanged, false),
        ("on", Change::Replaced, true),
        ("", Change::Replaced, true),
    ] {
        let outcome = write(&path, content).unwrap();
        assert_eq!((outcome.change(), outcome.changed()), (change, changed));
        assert_eq!((outcome.path(), outcome.warnings()), (&*path, &[][..]));
        folder.assert_only("f", content);
    }
}

#[test]
fn equal_content_keeps_the_time_and_makes_no_backup() {
    let folder = Folder::with("f", "same");
    let path = folder.join("f");
    let before = backdate(&path);
    let copy = |old: &mut _, new: &mut _| Ok(io::copy(old, new).map(drop)?);
    assert!(!Options::new().backup(".bak").rewrite(&path, copy).unwrap().changed());
    assert_eq!(modified(&path), before);
    folder.assert_only("f", "same");
}

#[test]
fn the_file_stays_old_until_the_commit() {
    let folder = Folder::with("f", "old");
    let path = folder.join("f");
    let mut draft = draft(&Options::new(), &path, "newer");
    draft.flush().unwrap();
    assert_eq!((draft.path(), text(draft.old_content())), (&*path, "old".into()));

    let staged = draft.stage().unwrap();
    assert_eq!((staged.path(), staged.change()), (&*path, Change::Replaced));
    assert_eq!([text(staged.old_content()), text(staged.new_content())], ["old", "newer"]);
    assert_eq!(folder.text("f"), "old");

    staged.commit().unwrap();
    folder.assert_only("f", "newer");
}

#[test]
fn a_missing_file_reads_as_empty() {
    let folder = Folder::empty();
    let staged = draft(&Options::new(), &folder.join("f"), "new").stage().unwrap();
    assert_eq!((staged.change(), text(staged.old_content())), (Change::Created, String::new()));
}

#[test]
fn starting_over_forgets_the_content_and_keeps_the_lock() {
    let folder = Folder::with("f", "old");
    let path = folder.join("f");
    let mut second = draft(&Options::new(), &path, "first try").stage().unwrap().start_over();
    fails(impatient().open(&path), ErrorKind::LockTimeout);
    second.write_all(b"second").unwrap();
    second.commit().unwrap();
    folder.assert_only("f", "second");
}

#[test]
fn each_step_can_move_to_another_thread() {
    let folder = Folder::with("f", "old");
    let draft = draft(&Options::new(), &folder.join("f"), "new");
    let staged = thread::spawn(|| draft.stage()).join().unwrap().unwrap();
    thread::spawn(|| staged.commit()).join().unwrap().unwrap();
    folder.assert_only("f", "new");
}

#[test]
fn readers_seek_and_do_not_disturb_each_other() {
    let folder = Folder::with("f", "0123456789");
    rewrite(folder.join("f"), |old, new| {
        assert_eq!((old.size(), old.seek(SeekFrom::End(-3))?), (10, 7));
        new.copy_from(new.old_content()?.take(2))?;
        io::copy(old, new)?;
        assert_eq!(
            old.seek(SeekFrom::Current(-11)).unwrap_err().kind(),
            io::ErrorKind::InvalidInput
        );
        old.seek(SeekFrom::Start(u64::MAX))?;
        assert_eq!(old.read(&mut [0])?, 0);
        old.rewind()?;
        Ok(new.copy_from(old.take(1))?)
    })
    .unwrap();
    folder.assert_only("f", "017890");
}

#[test]
fn a_reader_that_outlives_its_draft_holds_no_lock() {
    let folder = Folder::with("f", "old");
    let reader = Options::new().open(folder.join("f")).unwrap().old_content();
    drop(impatient().open(folder.join("f")).unwrap());
    assert_eq!(text(reader), "old");
}

#[test]
fn a_working_copy_has_the_name_of_the_file_and_may_be_replaced() {
    let folder = Folder::with("app.toml", "old");
    let mut draft = Options::new().open(folder.join("app.toml")).unwrap();
    let copy = draft.working_copy(draft.old_content().unwrap()).unwrap();
    assert_eq!(copy.path().file_name().unwrap(), "app.toml");
    assert_eq!(fs::read_to_string(copy.path()).unwrap(), "old");
    assert!(!copy.is_modified());

    fs::rename(copy.path(), copy.path().with_extension("old")).unwrap();
    fs::write(copy.path(), "new").unwrap();
    assert!(copy.is_modified());
    draft.load(&copy).unwrap();
    drop(copy);
    draft.commit().unwrap();
    folder.assert_only("app.toml", "new");
}

#[test]
fn a_working_copy_that_is_gone_does_not_empty_the_file() {
    let folder = Folder::with("f", "old");
    let mut draft = Options::new().open(folder.join("f")).unwrap();
    let copy = draft.working_copy(&b"start"[..]).unwrap();
    fs::remove_file(copy.path()).unwrap();
    fails(draft.load(&copy), ErrorKind::Io);
    fails(draft.commit(), ErrorKind::Io);
    drop(copy);
    folder.assert_only("f", "old");
}

#[test]
fn a_kept_working_copy_outlives_the_draft() {
    let folder = Folder::with("f", "old");
    let draft = Options::new().open(folder.join("f")).unwrap();
    let kept = draft.working_copy(&b"typed"[..]).unwrap().keep();
    drop(draft);
    assert_eq!(fs::read_to_string(kept).unwrap(), "typed");
}

#[test]
fn a_spool_holds_content_back_and_passes_errors_on() {
    let content = "line\n".repeat(100_000);
    let held = Options::new().spool(|mut draft| {
        draft.copy_from(content.as_bytes())?;
        Ok(text(draft.stage()?.new_content()))
    });
    assert!(held.unwrap() == content);

    let error = fails(Options::new().spool(|_| Err::<(), _>("no".into())), ErrorKind::Callback);
    assert_eq!(error.to_string(), "-: no; nothing was written");
}

#[test]
fn debug_output_names_the_file_and_hides_its_content() {
    let folder = Folder::with("vault", "hunter2");
    let draft = draft(&Options::new(), &folder.join("vault"), "hunter3");
    let mut old = draft.old_content().unwrap();
    old.read_exact(&mut [0]).unwrap();
    let mut shown = format!("{draft:?} {old:?}");
    shown += &format!("{:?}", draft.stage().unwrap());
    assert!(shown.contains("vault"));
    let as_numbers = format!("{:?}", b"unter").replace(['[', ']'], "");
    assert!(!shown.contains("unter") && !shown.contains(&as_numbers), "{shown}");
}

/// The compiler is the judge.
const _: () = {
    use rewrite_core::*;
    const fn is_shareable<T: Send + Sync + std::fmt::Debug>() {}
    is_shareable::<(Options, KeepInode, Cancel, Event<'_>, Batch<'_>, Report)>();
    is_shareable::<(Draft, Staged, Reader, WorkingCopy)>();
    is_shareable::<(Outcome, Change, Warning, WarningKind, Error, ErrorKind, FileState)>();
};

#[test]
fn a_working_copy_that_a_tool_leaves_empty_does_not_empty_the_file() {
    let folder = Folder::with("f", "old");
    let load = |options: Options, start: &str, tool: &dyn Fn(&WorkingCopy)| {
        let mut draft = options.open(folder.write("f", "old")).unwrap();
        let copy = draft.working_copy(start.as_bytes()).unwrap();
        tool(&copy);
        draft.load(&copy).unwrap();
        draft.commit()
    };
    let idle = |copy: &WorkingCopy| copy.edit(&mut shell("exit 0")).unwrap();
    fails(load(Options::new(), "", &idle), ErrorKind::Empty);
    fails(load(Options::new(), "", &|_| {}), ErrorKind::Empty);
    folder.assert_only("f", "old");

    load(Options::new().allow_empty(true), "", &idle).unwrap();
    folder.assert_only("f", "");
    load(Options::new(), "old", &|copy| std::fs::write(copy.path(), "").unwrap()).unwrap();
    folder.assert_only("f", "");
}
