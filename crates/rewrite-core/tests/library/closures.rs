//! The closures that people write first: they edit a string, return early, or fail in their own way.

use std::io::{self, Write};

use rewrite_core::{Change, Error, ErrorKind, Options, rewrite, try_rewrite, update};
use rewrite_testkit::{Folder, backdate, modified};

use crate::support::{assert_gives_up, draft, fails, give_up, words};

#[test]
fn an_update_that_returns_early_leaves_the_file_alone() {
    let folder = Folder::with("f", "alpha\r\n\0");
    let (path, before) = (folder.join("f"), backdate(&folder.join("f")));
    assert_eq!(update(&path, |_| Ok(())).unwrap().change(), Change::Unchanged);
    assert_eq!(modified(&path), before);

    let extend = |text: &mut String| {
        text.push_str("beta");
        Ok(())
    };
    assert!(Options::new().append(true).update(&path, extend).unwrap().changed());
    folder.assert_only("f", "alpha\r\n\0beta");
}

#[test]
fn an_update_that_fails_or_panics_halfway_changes_nothing() {
    let folder = Folder::with("f", "old");
    let failing = |text: &mut String| {
        text.clear();
        Err("no".into())
    };
    fails(update(folder.join("f"), failing), ErrorKind::Callback);
    assert_gives_up(|| update(folder.join("f"), |_| give_up()));
    folder.assert_only("f", "old");
}

#[test]
fn an_update_refuses_what_is_not_text() {
    let folder = Folder::with("f", b"caf\xe9");
    let error = fails(update(folder.join("f"), |_| unreachable!()), ErrorKind::Io);
    assert!(words(&error).contains("UTF-8"), "{error}");
    assert_eq!(io::Error::from(error).kind(), io::ErrorKind::InvalidData);
    assert_eq!(folder.bytes("f"), b"caf\xe9");
}

#[test]
fn an_update_creates_the_file_only_if_asked() {
    let folder = Folder::empty();
    let start = |text: &mut String| {
        text.push('1');
        Ok(())
    };
    fails(update(folder.join("f"), start), ErrorKind::NotFound);
    Options::new().create(true).update(folder.join("f"), start).unwrap();
    folder.assert_only("f", "1");
}

#[derive(Debug, PartialEq)]
enum Own {
    Refused(u8),
    Library(ErrorKind),
}

impl From<Error> for Own {
    fn from(error: Error) -> Self {
        Self::Library(error.kind())
    }
}

#[test]
fn an_error_of_the_callers_own_type_comes_back_as_it_is() {
    let folder = Folder::with("f", "old");
    let refuse = |name| {
        try_rewrite(folder.join(name), |_, new| {
            new.write_all(b"half").unwrap();
            Err::<(), _>(Own::Refused(7))
        })
    };
    assert_eq!(refuse("f").unwrap_err(), Own::Refused(7));
    assert_eq!(refuse("missing").unwrap_err(), Own::Library(ErrorKind::NotFound));
    folder.assert_only("f", "old");
}

#[test]
fn a_value_comes_back_only_with_a_commit() {
    let folder = Folder::with("f", "old");
    let path = folder.join("f");
    let (size, outcome) = try_rewrite(&path, |old, new| {
        new.write_all(b"newer")?;
        io::Result::Ok(old.size())
    })
    .unwrap();
    assert_eq!((size, outcome.change()), (3, Change::Replaced));

    let raced = try_rewrite(&path, |_, new| {
        new.write_all(b"ours").unwrap();
        Ok::<_, Own>(folder.write("f", "the other program's"))
    });
    assert_eq!(raced.unwrap_err(), Own::Library(ErrorKind::Conflict));
    folder.assert_only("f", "the other program's");
}

#[test]
fn keeping_the_old_content_drops_what_was_written_before_and_after() {
    for written in [0, 10, 1 << 20] {
        let folder = Folder::with("f", "old");
        let (path, before) = (folder.join("f"), backdate(&folder.join("f")));
        let outcome = Options::new().backup("~").rewrite(&path, |old, new| {
            io::read_to_string(old)?;
            new.write_all(&vec![b'x'; written])?;
            new.keep_old();
            Ok(new.write_all(&vec![b'y'; written])?)
        });
        assert_eq!((outcome.unwrap().change(), modified(&path)), (Change::Unchanged, before));
        folder.assert_only("f", "old");
    }
}

#[test]
fn keeping_the_old_content_of_a_missing_file_creates_nothing() {
    let folder = Folder::empty();
    let mut new = draft(&Options::new().create_dirs(true), &folder.join("a/b/f"), "new");
    new.keep_old();
    fails(new.file().map(drop), ErrorKind::InvalidInput);
    assert!(!new.commit().unwrap().changed());
    assert!(folder.names().is_empty());
}

/// Released programs rely on this to empty a file.
#[test]
fn a_rewrite_that_writes_nothing_empties_the_file_unless_that_is_forbidden() {
    let folder = Folder::with("f", "old");
    let careful = Options::new().allow_empty(false);
    fails(careful.rewrite(folder.join("f"), |_, _| Ok(())), ErrorKind::Empty);
    rewrite(folder.join("f"), |_, _| Ok(())).unwrap();
    folder.assert_only("f", "");
}

#[test]
fn update_with_create_makes_an_empty_file_even_if_nothing_is_changed() {
    let folder = Folder::empty();
    assert!(Options::new().create(true).update(folder.join("f"), |_| Ok(())).unwrap().changed());
    folder.assert_only("f", "");
}
