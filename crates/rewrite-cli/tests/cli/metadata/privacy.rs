//! A private file's content is never within another user's reach on the way.
//!
//! The run is killed before each call that can change a name or a permission, which
//! freezes every state that it passes through. A stranger then tries to open what is there.

use std::os::unix::process::ExitStatusExt;
use std::path::Path;

use rewrite_testkit::{Folder, Run, Strace, bindfs};

use crate::support::Who::{Root, Stranger};
use crate::support::{Sandbox, UPPER};

const CALLS: [&str; 9] = [
    "fchown",
    "fchmod",
    "fsetxattr",
    "fremovexattr",
    "linkat",
    "renameat",
    "renameat2",
    "fsync",
    "unlinkat",
];

/// In a directory whose default ACL lets the stranger into any file created carelessly.
const PRIVATE: &str = "chown 4321:4321 f; chmod 640 f; setfacl -d -m u:5555:rwx .";

/// Runs `rewrite ARGS` in `view`, which shows the directory `store`.
fn walk(store: &Path, view: &Path, set_up: &str, args: &str) {
    let mut states = 0;
    for call in CALLS {
        for nth in 1.. {
            let sandbox = Sandbox::as_root_in(store, set_up);
            let old = sandbox.inode("f");
            let mut command = sandbox.script_as(Root, &format!("umask 0; exec rewrite {args}"));
            command.current_dir(view.join(sandbox.path().file_name().unwrap()));
            let strace = Strace::new().option(format!("--trace={call}"));
            let finished =
                strace.inject(&format!("{call}:signal=KILL:when={nth}")).wrap(&command).run();

            // Even an empty file counts: a descriptor opened now reads what is written later.
            // A lock file never has content, and the old file may be public under any name.
            let exposed = format!(
                r#"find . "$TMPDIR" -type f -readable ! \( -name '*.lock' -empty \) \
                    \( ! -inum {old} -o -exec grep -q OLD {{}} \; \) -print"#
            );
            let exposed = sandbox.script_as(Stranger, &exposed).run().text();
            assert_eq!(exposed, "", "before {call} number {nth} of rewrite {args}");
            if finished.status.signal().is_none() {
                finished.succeeds();
                break;
            }
            states += 1;
        }
    }
    assert!(states >= 3, "only {states} states were seen");
}

fn assert_never_exposed(set_up: &str, args: &str) {
    let (store, view) = (Folder::empty(), Folder::empty());
    store.command("chmod").args(["755", "."]).run().succeeds();
    walk(store.path(), store.path(), set_up, args);
    let _without_unnamed_files = bindfs(&[], store.path(), view.path());
    walk(store.path(), view.path(), set_up, args);
}

#[test]
#[ignore = "needs root"]
fn the_new_content_and_the_backup() {
    assert_never_exposed(PRIVATE, &format!("--backup f {UPPER}"));
}

#[test]
#[ignore = "needs root"]
fn a_file_whose_acl_shuts_one_user_out() {
    assert_never_exposed("setfacl -m u:5555:- f", &format!("f {UPPER}"));
}

#[test]
#[ignore = "needs root"]
fn the_staged_content_and_the_recovery_copy() {
    assert_never_exposed(PRIVATE, &format!("--keep-inode f {UPPER}"));
}

#[test]
#[ignore = "needs root"]
fn the_copies_for_an_editor_and_a_check() {
    let tool = r#"sh -c 'echo OLD >"$0.new"; cat "$0.new" >"$0"'"#;
    assert_never_exposed(PRIVATE, &format!("--check true -e f -- {tool}"));
}

#[test]
#[ignore = "needs root"]
fn a_new_file_with_a_chosen_mode() {
    assert_never_exposed(PRIVATE, &format!("--mode 600 --from f secret {UPPER}"));
}

#[test]
#[ignore = "needs root"]
fn a_public_file_that_a_chosen_mode_makes_private() {
    for options in ["", "--keep-inode"] {
        assert_never_exposed("setfacl -m u:5555:r f", &format!("{options} --mode 600 f {UPPER}"));
    }
}
