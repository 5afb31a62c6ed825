//! Real write errors and a shortage of descriptors, from the limits of a process.

use std::fs::File;
use std::io::{self, BufWriter, Write};

use rewrite_core::{Error, ErrorKind, KeepInode, Options};
use rewrite_testkit::Folder;

use crate::support::{alone_after, contents, counters, fails, increment, shell, words};

/// A block is 512 or 1,024 bytes, as the shell sees fit.
const SMALL_FILES: &str = "trap '' XFSZ; ulimit -f 8";
const TOO_MUCH: &[u8] = &[b'x'; 100_000];

#[track_caller]
fn assert_too_large(error: &Error) {
    assert_eq!(error.raw_os_error(), Some(libc::EFBIG), "{error}");
    assert_eq!(words(error), "cannot write the new content: File too large; the file is unchanged");
}

#[test]
fn a_failed_write_fails_the_rewrite_whatever_the_caller_does() {
    alone_after(SMALL_FILES, || {
        let plain = Options::new;
        for options in [plain(), plain().append(true), plain().keep_inode(KeepInode::Always)] {
            let folder = Folder::with("f", "old");
            let path = folder.join("f");
            let ignored = options.rewrite(&path, |_, new| {
                assert_eq!(new.write_all(TOO_MUCH).unwrap_err().raw_os_error(), Some(libc::EFBIG));
                assert!(new.write_all(b"a write that would fit").is_err() && new.flush().is_err());
                Ok(())
            });
            let lost_in_a_drop = options.rewrite(&path, |_, new| {
                Ok(BufWriter::with_capacity(1 << 20, new).write_all(TOO_MUCH)?)
            });
            let still_buffered = options.write(&path, &TOO_MUCH[..20_000]);
            let passed_on = options.rewrite(&path, |_, new| Ok(new.write_all(TOO_MUCH)?));
            let of_a_command = options.filter(&path, &mut shell("yes 2>/dev/null; exit 0"));
            for result in [ignored, lost_in_a_drop, still_buffered, passed_on, of_a_command] {
                assert_too_large(&fails(result, ErrorKind::Io));
            }
            folder.assert_only("f", "old");
        }
    });
}

#[test]
fn an_ignored_failure_is_still_the_cause_at_the_commit() {
    alone_after(SMALL_FILES, || {
        let folder = Folder::with("f", "old");
        let mut draft = Options::new().open(folder.join("f")).unwrap();
        assert_too_large(&fails(draft.copy_from(TOO_MUCH), ErrorKind::Io));
        assert_too_large(&fails(draft.copy_from(&b"fits"[..]), ErrorKind::Io));
        assert_too_large(&fails(draft.commit(), ErrorKind::Io));
        folder.assert_only("f", "old");
    });
}

#[test]
fn a_batch_is_not_limited_by_open_files() {
    alone_after("ulimit -n 32", || {
        let (folder, paths) = counters(200);
        for all_or_nothing in [false, true] {
            let batch = Options::new().sync(false).batch().jobs(64).all_or_nothing(all_or_nothing);
            batch.rewrite(&paths, increment).into_result().unwrap();
        }
        for path in &paths {
            Options::new().sync(false).rewrite(path, increment).unwrap();
        }
        assert_eq!(contents(&folder), ["3"; 200]);
    });
}

#[test]
fn a_transaction_leaves_most_descriptors_to_its_caller() {
    // A transaction of 0.1.2 holds 52 of the 256 on Linux, and 80 where it needs lock files.
    const FREE: usize = if cfg!(all(target_os = "linux", not(rewrite_posix))) { 192 } else { 168 };
    alone_after("ulimit -n 256", || {
        let (folder, paths) = counters(100);
        let mut transaction = Options::new().sync(false).transaction(&paths).unwrap();
        for path in &paths {
            transaction.write(path, "1").unwrap();
            let own_files: io::Result<Vec<File>> = (0..FREE).map(|_| File::open(path)).collect();
            own_files.expect("as many stay free as in 0.1.2");
        }
        transaction.commit().unwrap();
        assert_eq!(contents(&folder), ["1"; 100]);
    });
}
