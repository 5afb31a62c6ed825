//! The source is gone after a success, and whole after anything else.

use std::fs;
use std::io::Write;

use rewrite_core::{Cancel, Change, ErrorKind, KeepInode, Options, WarningKind, install};
use rewrite_testkit::Folder;

use super::file_and_source;
use crate::support::{contents, fails};

fn every_way() -> [Options; 5] {
    [
        Options::new(),
        Options::new().keep_inode(KeepInode::Always),
        Options::new().overwrite(true),
        Options::new().keep_mtime(true),
        Options::new().lock(false).sync(false),
    ]
}

#[test]
fn it_replaces_or_creates_the_file_with_any_bytes() {
    let large: Vec<u8> = (0..300_000_u32).map(|number| (number % 251) as u8).collect();
    for options in every_way() {
        let folder = Folder::empty();
        for (content, change) in [
            (&b"caf\xe9\r\n\0"[..], Change::Created),
            (&large, Change::Replaced),
            (&[&large[..large.len() - 1], b"!"].concat(), Change::Replaced),
            (b"", Change::Replaced),
        ] {
            let outcome =
                options.install(folder.write("source", content), folder.join("f")).unwrap();
            assert_eq!((outcome.change(), outcome.warnings()), (change, &[][..]));
            assert!(folder.bytes("f") == content && folder.names() == ["f"], "{options:?}");
        }
    }
}

#[test]
fn equal_content_leaves_the_file_alone_and_still_removes_the_source() {
    let (folder, file, source) = file_and_source();
    let time = rewrite_testkit::backdate(&folder.write("f", "new"));
    assert_eq!(install(source, &file).unwrap().change(), Change::Unchanged);
    assert_eq!(folder.modified("f"), time);
    folder.assert_only("f", "new");
}

#[test]
fn the_options_apply() {
    let (folder, file, source) = file_and_source();
    Options::new().append(true).backup(".bak").install(&source, &file).unwrap();
    assert_eq!(contents(&folder), ["oldnew", "old"]);

    let deep = folder.join("a/b/f");
    folder.write("source", "");
    fails(Options::new().allow_empty(false).install(&source, &file), ErrorKind::Empty);
    fails(Options::new().create_new(true).install(&source, &file), ErrorKind::AlreadyExists);
    fails(Options::new().create(false).install(&source, folder.join("g")), ErrorKind::NotFound);
    Options::new().create_dirs(true).install(&source, &deep).unwrap();
    assert!(deep.exists() && !source.exists());
}

#[test]
fn it_stays_after_a_drop_a_dry_run_a_cancel_and_a_conflict() {
    for options in every_way() {
        let (folder, file, source) = file_and_source();
        drop(options.open(&file).unwrap().stage_file(&source).unwrap());
        assert!(options.clone().dry_run(true).install(&source, &file).unwrap().changed());
        options.spool(|draft| Ok(draft.stage_file(&source)?.commit()?)).unwrap();

        let cancel = Cancel::new();
        let draft = options.clone().cancel(cancel.clone()).open(&file).unwrap();
        let staged = draft.stage_file(&source).unwrap();
        cancel.cancel();
        fails(staged.commit(), ErrorKind::Cancelled);

        let mut draft = options.open(&file).unwrap();
        draft.keep_old();
        assert!(!draft.stage_file(&source).unwrap().commit().unwrap().changed());
        assert_eq!(contents(&folder), ["old", "new"], "{options:?}");
    }
    let (folder, file, source) = file_and_source();
    let staged = Options::new().open(&file).unwrap().stage_file(source).unwrap();
    folder.write("f", "theirs");
    fails(staged.commit(), ErrorKind::Conflict);
    assert_eq!(contents(&folder), ["theirs", "new"]);
}

#[test]
fn it_takes_the_place_of_what_was_written_and_gives_way_to_a_new_start() {
    let (folder, file, source) = file_and_source();
    let mut draft = Options::new().open(&file).unwrap();
    draft.write_all(b"written before").unwrap();
    let staged = draft.stage_file(&source).unwrap();
    assert_eq!(std::io::read_to_string(staged.new_content().unwrap()).unwrap(), "new");

    let mut draft = staged.start_over();
    draft.write_all(b"again").unwrap();
    draft.commit().unwrap();
    assert_eq!(contents(&folder), ["again", "new"]);
}

#[test]
fn one_that_is_missing_no_file_or_the_file_itself_is_an_error() {
    let (folder, file, source) = file_and_source();
    let missing = fails(install(folder.join("typo"), &file), ErrorKind::NotFound);
    assert!(missing.to_string().contains("typo"), "{missing}");
    fails(install(folder.path(), &file), ErrorKind::NotAFile);
    fails(install(folder.join("./f"), &file), ErrorKind::InvalidInput);
    let as_backup = Options::new().backup_with(|path| path.with_file_name("source"));
    fails(as_backup.install(&source, &file), ErrorKind::InvalidInput);
    #[cfg(unix)]
    {
        let link = folder.join("link");
        std::os::unix::fs::symlink(&source, &link).unwrap();
        fails(install(&link, &file), ErrorKind::NotAFile);
        fails(install(&source, &link), ErrorKind::InvalidInput);
        fails(install("/dev/null", &file), ErrorKind::NotAFile);
        fs::hard_link(&file, folder.join("twin")).unwrap();
        fails(install(&file, &file), ErrorKind::InvalidInput);
    }
    assert_eq!([folder.text("f"), folder.text("source")], ["old", "new"]);
}

#[test]
fn a_change_to_it_after_staging_fails_the_commit() {
    for options in every_way() {
        let (folder, file, source) = file_and_source();
        let staged = options.open(&file).unwrap().stage_file(&source).unwrap();
        fs::write(&source, "NEW").unwrap();
        fails(staged.commit(), ErrorKind::Conflict);
        assert_eq!(contents(&folder), ["old", "NEW"]);
    }
}

#[test]
fn one_that_is_written_to_after_it_was_found_equal_stays() {
    let (folder, file, source) = file_and_source();
    folder.write("f", "new");
    let staged = Options::new().open(&file).unwrap().stage_file(&source).unwrap();
    fs::write(&source, "more").unwrap();
    assert_eq!(staged.commit().unwrap().warnings()[0].kind(), WarningKind::Leftover);
    assert_eq!(contents(&folder), ["new", "more"]);
}

/// As when the caller's temporary file is dropped early, or its name is used for the next one.
#[cfg(unix)]
#[test]
fn one_that_loses_its_name_after_staging_is_still_installed() {
    let (folder, file, source) = file_and_source();
    let staged = Options::new().open(&file).unwrap().stage_file(&source).unwrap();
    fs::remove_file(&source).unwrap();
    folder.write("source", "the next");
    assert_eq!(staged.commit().unwrap().warnings(), []);
    assert_eq!(contents(&folder), ["new", "the next"]);
}

#[cfg(unix)]
#[test]
fn it_is_renamed_unless_it_has_another_link() {
    let (folder, file, _) = file_and_source();
    fs::create_dir(folder.join("sub")).unwrap();
    for (source, target) in [("source", "f"), ("sub/source", "f"), ("source", "sub/new")] {
        folder.write(source, format!("{source} {target}"));
        let inode = folder.inode(source);
        install(folder.join(source), folder.join(target)).unwrap();
        assert_eq!((folder.inode(target), folder.join(source).exists()), (inode, false));
    }

    fs::hard_link(folder.write("source", "linked"), folder.join("other")).unwrap();
    install(folder.join("source"), &file).unwrap();
    folder.write("other", "changed later");
    assert_eq!((folder.text("f"), folder.join("source").exists()), ("linked".into(), false));
}
