//! What an error tells, and what it turns into.

use std::error::Error as _;
use std::io::{self, Write};
use std::num::ParseIntError;

use anyhow::Context;
use rewrite_core::{Cancel, Error, ErrorKind, Options, printable, rewrite, write};
use rewrite_testkit::Folder;

use crate::support::{fails, impatient, increment, shell};

#[test]
fn the_source_is_the_error_of_the_system() {
    let folder = Folder::empty();
    let path = folder.join("missing/f");
    let error = fails(write(&path, "new"), ErrorKind::Io);
    let source: &io::Error = error.source().unwrap().downcast_ref().unwrap();
    assert_eq!(source.kind(), io::ErrorKind::NotFound);
    assert_eq!(error.raw_os_error(), Some(source.raw_os_error().unwrap()));
    assert_eq!((error.path(), error.exit_status(), error.recovery_copy()), (&*path, None, None));
    assert!(!error.to_string().contains("os error"), "{error}");
}

#[test]
fn the_source_is_the_error_of_the_closure() {
    let folder = Folder::with("f", "no number");
    let error = fails(rewrite(folder.join("f"), increment), ErrorKind::Callback);
    assert!(error.source().unwrap().is::<ParseIntError>());
    assert_eq!(error.raw_os_error(), None);
}

#[test]
fn our_error_passes_through_a_closure_only_if_it_is_about_that_file() {
    let folder = Folder::with("f", "old");
    let path = folder.join("f");
    fails(rewrite(&path, |_, new| Ok(new.filter(&mut shell("exit 1"))?)), ErrorKind::CommandFailed);

    let other = folder.join("missing");
    let result = rewrite(&path, |_, _| Ok(rewrite(&other, increment).map(drop)?));
    let error = fails(result, ErrorKind::Callback);
    let inner: &Error = error.source().unwrap().downcast_ref().unwrap();
    assert_eq!((error.path(), inner.path()), (&*path, &*other));
}

#[test]
fn a_cancelled_write_is_no_failure_of_the_closure_that_passes_it_on() {
    let folder = Folder::with("f", "old");
    let cancel = Cancel::new();
    let batch = Options::new().cancel(cancel.clone()).batch();
    let report = batch.stage_each([folder.join("f")], |_, mut draft| {
        cancel.cancel();
        draft.write_all(&[0; 100_000])?;
        unreachable!()
    });
    fails(report.into_result(), ErrorKind::Cancelled);
}

#[test]
fn an_io_error_gets_the_nearest_kind_and_wraps_ours() {
    use io::ErrorKind as Io;
    let folder = Folder::with("f", "old");
    let path = folder.join("f");
    let from_closure = |kind: Io| rewrite(&path, |_, _| Err(io::Error::from(kind).into()));
    let busy = Options::new().open(&path).map(|_holder| impatient().write(&path, "new"));
    for (result, kind) in [
        (busy.unwrap(), Io::TimedOut),
        (rewrite(folder.join("missing"), increment), Io::NotFound),
        (write(folder.path(), "new"), Io::InvalidInput),
        (Options::new().allow_empty(false).write(&path, ""), Io::InvalidData),
        (rewrite(&path, increment), Io::Other),
        (from_closure(Io::UnexpectedEof), Io::UnexpectedEof),
        (from_closure(Io::Interrupted), Io::Other),
    ] {
        let ours = result.unwrap_err();
        let (our_kind, text) = (ours.kind(), ours.to_string());
        let converted = io::Error::from(ours);
        assert_eq!((converted.kind(), converted.to_string()), (kind, text));
        assert_eq!(converted.downcast::<Error>().unwrap().kind(), our_kind);
    }
}

#[test]
fn anyhow_works_inside_the_closure_and_around_it() {
    let folder = Folder::with("f", "old");
    let result = rewrite(folder.join("f"), |_, _| {
        "x".parse::<u8>().context("bad port")?;
        Ok(())
    });
    let error = result.context("cannot save").unwrap_err();
    assert_eq!(error.downcast_ref::<Error>().unwrap().kind(), ErrorKind::Callback);
    assert!(error.chain().any(|link| link.to_string() == "bad port"));
    assert!(error.root_cause().is::<ParseIntError>());
}

/// It is what `unwrap`, and a `main` that returns the error, print.
#[test]
fn debug_output_has_the_kind_and_the_message() {
    let folder = Folder::empty();
    let shown = format!("{:?}", rewrite(folder.join("f"), increment).unwrap_err());
    assert!(shown.starts_with("Error { kind: NotFound, message: "), "{shown}");
    assert!(shown.contains("no such file; nothing was written"), "{shown}");
}

#[test]
fn a_printable_name_cannot_steer_a_terminal() {
    assert_eq!(printable("\u{feff}a\u{200b}"), r"\u{feff}a\u{200b}");
    assert_eq!(printable("é \t\u{1b}[2J\u{9b}\u{202e}'\""), r#"é \t\u{1b}[2J\u{9b}\u{202e}'""#);
}
