//! A new time alone is no conflict, and a change of content is one even under the old time.

use crate::support::Who::Root;
use crate::support::breakpoint::before_the_rename;
use crate::support::{NEW, SORTED, Sandbox, UNSORTED, UPPER};

const METHODS: [&str; 5] = ["", "--all-or-nothing", "--then true", "--keep-inode", "--backup"];
/// So that any touch shows, however coarse the clock.
const AGED: &str = "touch -d 2001-01-01 f";

#[test]
fn what_leaves_content_and_permissions_alone_is_no_conflict() {
    for meanwhile in [
        "touch f",
        "touch -d 1999-01-01 f",
        "chmod 644 f",
        "chmod 600 f; chmod 644 f",
        "chown $(id -u) f",
        "ln f g; rm g",
        "mv f g; mv g f",
        "printf b 1<>f",
    ] {
        for method in METHODS {
            let sandbox = Sandbox::unsorted(AGED);
            let finished =
                sandbox.bash(&format!("rewrite {method} f -- sh -ec '{meanwhile}; sort'"));
            assert!(finished.status.success(), "{method} [{meanwhile}]: {}", finished.stderr);
            finished.succeeds();
            sandbox.assert_holds("f", SORTED);
        }
    }
}

#[test]
fn a_snapshot_by_hard_links_is_no_conflict_and_keeps_the_old_content() {
    for method in ["", "--all-or-nothing", "--then true"] {
        let sandbox = Sandbox::unsorted("mkdir d; mv f d");
        sandbox.bash(&format!("rewrite {method} d/f -- sh -ec 'cp -al d snapshot; sort'")).exits(0);
        sandbox.assert_holds("d/f", SORTED);
        assert_eq!(sandbox.text("snapshot/f"), UNSORTED);
    }
}

#[test]
fn a_touch_is_no_conflict_up_to_the_last_byte_that_is_held() {
    for size in [0, 1, 8192, 65_535, 65_536] {
        let sandbox = Sandbox::unsorted(&format!("head -c {size} /dev/zero >f; {AGED}"));
        sandbox.bash("rewrite f -- sh -c 'touch f; echo new'").exits(0);
        assert_eq!(sandbox.text("f"), "new\n");
    }
}

#[test]
fn a_change_that_hides_behind_the_old_size_and_time_wins() {
    for method in METHODS {
        for offset in [0, 65_535] {
            let sandbox = Sandbox::unsorted("yes | head -c 65536 >f; touch -r f time");
            let hidden = format!(
                "printf X | dd of=f bs=1 seek={offset} conv=notrunc status=none; touch -r time f"
            );
            let line = format!("rewrite {method} f -- sh -ec 'tr y n; {hidden}'");
            sandbox.bash(&line).exits(125).says("meanwhile");
            let mut theirs = "y\n".repeat(32_768);
            theirs.replace_range(offset..=offset, "X");
            sandbox.assert_holds("f", &theirs);
        }
    }
}

#[test]
fn a_change_beyond_what_is_held_is_not_taken_for_a_touch() {
    for method in METHODS {
        let sandbox = Sandbox::unsorted(&format!("yes | head -c 65537 >f; {AGED}"));
        let last_byte = "printf X | dd of=f bs=1 seek=65536 conv=notrunc status=none";
        sandbox.bash(&format!("rewrite {method} f -- sh -ec 'tr y n; {last_byte}'")).exits(125);
        sandbox.assert_holds("f", &("y\n".repeat(32_768) + "X"));
    }
}

#[test]
fn new_permissions_win() {
    for method in METHODS {
        let sandbox = Sandbox::unsorted("");
        sandbox.bash(&format!("rewrite {method} f -- sh -ec 'sort; chmod 600 f'")).exits(125);
        sandbox.assert_holds("f", UNSORTED);
        sandbox.bash("stat -c %a f").prints("600\n");
    }
}

#[test]
fn a_file_that_a_failed_command_changed_is_not_called_unchanged() {
    for options in ["-e", ""] {
        let sandbox = Sandbox::unsorted("");
        let finished = sandbox.bash(&format!("rewrite {options} f -c 'sed -i s/a/c/ f; false'"));
        assert!(!finished.stderr.contains("unchanged"), "{}", finished.stderr);
        finished.exits(1);
        assert_eq!(sandbox.text("f"), "b\nc\n");

        sandbox.bash(&format!("rewrite {options} f -c false")).exits(1).says("unchanged");
    }
}

#[test]
#[ignore = "needs root"]
fn a_touch_just_before_the_rename_is_no_late_write() {
    for options in ["", "--all-or-nothing", "--backup"] {
        let sandbox = Sandbox::as_root("touch -d 2001-01-01 f");
        let command = sandbox.rewrite_as(Root, &format!("{options} f {UPPER}"));
        before_the_rename(&command, || drop(sandbox.root("touch f").succeeds())).succeeds();
        sandbox.assert_holds("f", NEW);
    }
}
