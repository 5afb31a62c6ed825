//! Sets under a Landlock ruleset of the first version, which lacks the right `REFER`.

use std::io;
use std::os::unix::process::CommandExt;

use rewrite_testkit::{Finished, Run};

use crate::sets::helpers::{ALL, INCREMENT, THREE_COUNTERS, contents, interrupted, is_told};
use crate::support::Sandbox;

/// Any ruleset bars moves between directories unless it grants them. This one handles nothing else
/// that a run needs.
#[allow(unsafe_code, reason = "std has no Landlock")]
fn confined(sandbox: &Sandbox, script: &str) -> Finished {
    const MAKE_BLOCK_DEVICE: u64 = 1 << 11;
    let mut command = sandbox.bash_command(script);
    // SAFETY: the calls are safe after a fork, and the first reads just the one `u64`.
    unsafe {
        command.pre_exec(|| {
            let handled = MAKE_BLOCK_DEVICE;
            let ruleset = libc::syscall(libc::SYS_landlock_create_ruleset, &handled, 8, 0);
            libc::prctl(libc::PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0);
            match libc::syscall(libc::SYS_landlock_restrict_self, ruleset, 0) {
                0 => Ok(()),
                _ => Err(io::Error::last_os_error()),
            }
        });
    }
    command.run()
}

#[test]
#[ignore = "needs Landlock"]
fn a_set_that_has_to_rename_names_the_cause_and_changes_nothing() {
    let sandbox = Sandbox::unsorted(THREE_COUNTERS);
    for options in ["--all-or-nothing", "--then true", "--keep-inode --backup --then true"] {
        let refused = confined(&sandbox, &format!("rewrite {options} {ALL} {INCREMENT}"));
        refused.exits(125).says("Landlock");
        sandbox.assert_holds(ALL, "0\n");
    }
}

#[test]
#[ignore = "needs Landlock"]
fn single_files_and_sets_in_place_work() {
    let sandbox = Sandbox::unsorted(THREE_COUNTERS);
    confined(&sandbox, &format!("rewrite {ALL} {INCREMENT}")).succeeds();
    confined(&sandbox, &format!("rewrite --keep-inode {ALL} --then true {INCREMENT}")).succeeds();
    confined(&sandbox, &format!("rewrite --keep-inode {ALL} --then false {INCREMENT}")).exits(125);
    sandbox.assert_holds(ALL, "2\n");
}

#[test]
#[ignore = "needs Landlock"]
fn a_recovery_that_cannot_rename_says_so_and_leaves_the_set_to_another() {
    let sandbox = interrupted("");
    is_told(confined(&sandbox, "rewrite d/a -- cat")).says("not rolled back").says("Landlock");
    assert_eq!(contents(&sandbox), "1 1 1");
    is_told(sandbox.bash("rewrite d/a -- cat"));
    sandbox.assert_holds(ALL, "0\n");
}
