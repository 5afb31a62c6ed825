//! A child of `fork` that drops what it has inherited.
#![allow(unsafe_code)]

use std::fs;

use rewrite_core::{ErrorKind, Options};

use crate::support::{alone, draft, fails, impatient};

/// Has a forked child drop its copy of `held`, and returns ours once that child has exited.
fn dropped_in_a_child<T>(held: T) -> T {
    // SAFETY: the test is alone in its process, whose other thread holds no lock while it waits.
    unsafe {
        let child = libc::fork();
        if child == 0 {
            drop(held);
            libc::_exit(0);
        }
        let mut status = -1;
        assert_eq!((libc::waitpid(child, &mut status, 0), status), (child, 0));
    }
    held
}

#[test]
fn it_leaves_the_parents_locks_and_files_alone() {
    alone(|| {
        fs::create_dir("d").unwrap();
        fs::write("d/f", "old").unwrap();
        let options = Options::new().create_dirs(true);
        for path in ["d/f", "d/missing", "made/f"] {
            let staged = dropped_in_a_child(draft(&options, path.as_ref(), "new").stage().unwrap());
            fails(impatient().open(path), ErrorKind::LockTimeout);
            staged.commit().unwrap();

            let mut change = options.transaction([path]).unwrap();
            change.write(path, "newer").unwrap();
            let change = dropped_in_a_child(change);
            fails(impatient().open(path), ErrorKind::LockTimeout);
            change.commit().unwrap();
            assert_eq!(fs::read(path).unwrap(), b"newer");
        }
    });
}
