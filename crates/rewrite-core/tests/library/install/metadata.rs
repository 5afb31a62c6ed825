//! Whose permissions the file gets, and which the source is left with.

use std::fs;

use rewrite_core::{ErrorKind, Options, install};
use rewrite_testkit::{Folder, backdate, chmod};

use super::file_and_source;
use crate::support::{alone_after, fails};

/// Runs `check` for a source that is renamed, and for one that another link has us copy.
fn renamed_and_copied(check: impl Fn(&Folder)) {
    for is_linked in [false, true] {
        let (folder, _, source) = file_and_source();
        if is_linked {
            fs::hard_link(source, folder.join("link")).unwrap();
        }
        check(&folder);
    }
}

#[test]
fn a_file_that_exists_keeps_its_mode() {
    for (own, sources) in [(0o640, 0o666), (0o755, 0o400)] {
        renamed_and_copied(|folder| {
            chmod(&folder.join("f"), own);
            chmod(&folder.join("source"), sources);
            install(folder.join("source"), folder.join("f")).unwrap();
            assert_eq!((folder.mode("f"), folder.text("f")), (own, "new".into()));
        });
    }
}

#[test]
fn a_new_file_gets_the_sources_mode_unless_the_options_set_one() {
    alone_after("umask 027", || {
        for (options, mode) in [
            (Options::new(), 0o704),
            (Options::new().mode(0o444), 0o444),
            (Options::new().create_mode(0o666), 0o640),
        ] {
            renamed_and_copied(|folder| {
                chmod(&folder.join("source"), 0o704);
                options.install(folder.join("source"), folder.join("new")).unwrap();
                assert_eq!(folder.mode("new"), mode, "{options:?}");
            });
        }
    });
}

#[test]
fn the_file_has_the_sources_time_unless_it_keeps_its_own() {
    renamed_and_copied(|folder| {
        let time = backdate(&folder.join("source"));
        install(folder.join("source"), folder.join("f")).unwrap();
        assert_eq!(folder.modified("f"), time);
        let keeping = Options::new().keep_mtime(true);
        keeping.install(folder.write("source", "newer"), folder.join("f")).unwrap();
        assert_eq!(folder.modified("f"), time);
    });
}

#[test]
fn after_a_failure_the_source_has_its_own_mode_and_time() {
    let (folder, file, source) = file_and_source();
    chmod(&source, 0o600);
    let time = backdate(&source);
    let draft = Options::new().mode(0o644).keep_mtime(true).open(&file).unwrap();
    let staged = draft.stage_file(&source).unwrap();
    folder.write("f", "theirs");
    fails(staged.commit(), ErrorKind::Conflict);
    assert_eq!((folder.mode("source"), folder.modified("source")), (0o600, time));
}

/// The file is readable only because its directory shields it.
#[test]
fn a_source_that_others_can_reach_is_not_given_the_mode_of_a_file_that_they_cannot() {
    for (directory_mode, is_copied) in [(0o700, true), (0o755, false)] {
        // Others can reach this one, whatever `TMPDIR` is.
        let folder = Folder::inside("/tmp".as_ref());
        let source = folder.write("source", "secret");
        fs::create_dir(folder.join("d")).unwrap();
        chmod(&folder.write("d/f", "old"), 0o644);
        for (path, mode) in [("", 0o755), ("d", directory_mode), ("source", 0o600)] {
            chmod(&folder.join(path), mode);
        }
        let inode = folder.inode("source");
        install(source, folder.join("d/f")).unwrap();
        assert_eq!((folder.inode("d/f") != inode, folder.mode("d/f")), (is_copied, 0o644));
    }
}
