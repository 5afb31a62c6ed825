//! Whatever goes wrong in the caller's code leaves the old file and no litter.

use std::fs;
use std::io::{self, Read, Write};

use rewrite_core::{ErrorKind, KeepInode, Options, rewrite};
use rewrite_testkit::Folder;

use crate::support::{assert_gives_up, draft, fails, give_up, impatient, words};

/// More than any buffer, so that a temporary file exists.
const MUCH: &[u8] = &[b'x'; 300_000];

/// Runs `failure` for each way of committing, and checks that the lock is free again too.
fn leaves_the_old_file(failure: impl Fn(&Options, &std::path::Path)) {
    let plain = Options::new;
    for options in [
        plain(),
        plain().append(true),
        plain().backup(".bak"),
        plain().keep_inode(KeepInode::Always),
    ] {
        let folder = Folder::with("f", "old");
        failure(&options, &folder.join("f"));
        folder.assert_only("f", "old");
        drop(impatient().open(folder.join("f")).unwrap());
    }
}

#[test]
fn a_closure_that_fails() {
    leaves_the_old_file(|options, path| {
        let result = options.rewrite(path, |_, new| {
            new.write_all(MUCH)?;
            Err("not today".into())
        });
        assert_eq!(words(&fails(result, ErrorKind::Callback)), "not today; the file is unchanged");
    });
}

#[test]
fn a_closure_that_panics() {
    leaves_the_old_file(|options, path| {
        assert_gives_up(|| {
            options.rewrite(path, |_, new| {
                new.write_all(MUCH)?;
                give_up()
            })
        });
    });
}

#[test]
fn a_dropped_draft() {
    leaves_the_old_file(|options, path| draft(options, path, MUCH).flush().unwrap());
}

#[test]
fn a_dropped_staged_rewrite() {
    leaves_the_old_file(|options, path| drop(draft(options, path, MUCH).stage().unwrap()));
}

#[test]
fn an_ignored_error_of_the_source() {
    struct Broken;
    impl Read for Broken {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            Err(io::Error::other("the line dropped"))
        }
    }
    leaves_the_old_file(|options, path| {
        let mut draft = options.open(path).unwrap();
        let error = fails(draft.copy_from(MUCH.chain(Broken)), ErrorKind::Io);
        assert_eq!(words(&error), "cannot read the input: the line dropped; the file is unchanged");
        assert!(draft.write_all(b"more").is_err());
        fails(draft.copy_from(MUCH), ErrorKind::Io);
        fails(draft.commit(), ErrorKind::Io);
    });
}

#[test]
fn a_failure_creates_no_file() {
    let folder = Folder::empty();
    let result = Options::new().create(true).rewrite(folder.join("f"), |_, new| {
        new.write_all(MUCH)?;
        Err("not today".into())
    });
    assert_eq!(words(&fails(result, ErrorKind::Callback)), "not today; the file was not created");
    drop(draft(&Options::new(), &folder.join("f"), MUCH));
    assert_eq!(folder.names(), [""; 0]);
}

#[test]
fn a_failed_closure_that_wrote_the_file_itself_is_not_called_unchanged() {
    let folder = Folder::with("f", "old");
    let result = rewrite(folder.join("f"), |_, new| {
        fs::write(new.path(), "by the closure")?;
        Err("not today".into())
    });
    assert_eq!(
        words(&fails(result, ErrorKind::Callback)),
        "not today; nothing was written, but something else changed the file"
    );
    folder.assert_only("f", "by the closure");
}
