//! Programs that keep the file open for writing, such as loggers.

use rewrite_testkit::Run;

use crate::support::Who::User;
use crate::support::breakpoint::{before, on};
use crate::support::{NEW, OLD, SORTED, Sandbox, UPPER};

const APPENDS: &str = "exec 3>>f";
/// Its offset stays where it is when the file shrinks.
const DOES_NOT_APPEND: &str = "exec 3>f; printf 'b\\na\\n' >&3";
const IN_PLACE: [&str; 3] = ["--keep-inode", "--keep-inode=auto", "--keep-inode --then true"];

#[test]
fn a_write_in_place_under_a_writer_that_does_not_append_is_warned_of() {
    for method in IN_PLACE {
        let line = format!("{DOES_NOT_APPEND}; rewrite {method} f -- tail -n 1 3>&-");
        Sandbox::unsorted("").bash(&line).exits(0).says("warning").says("append");
    }
}

#[test]
fn one_such_writer_is_found_among_others_that_append() {
    let line = format!("{DOES_NOT_APPEND}; exec 4>&3 3>>f 5>>f");
    let line = format!("{line}; rewrite --keep-inode f -- tail -n 1 3>&- 4>&- 5>&-");
    Sandbox::unsorted("").bash(&line).exits(0).says("append");
}

#[test]
fn a_writer_that_appends_goes_on_in_silence() {
    for method in IN_PLACE {
        let sandbox = Sandbox::unsorted("");
        let line = format!("{APPENDS}; rewrite {method} f -- tail -n 1 3>&-; echo later >&3");
        sandbox.bash(&line).succeeds();
        sandbox.assert_holds("f", "a\nlater\n");
    }
}

#[test]
fn a_reader_or_the_writer_of_another_file_is_no_news() {
    for opener in ["exec 3<f", "exec 3>g", "mkdir d; exec 3>d/f", "exec 3>f; rm f; seq 2 >f"] {
        for method in ["", "--keep-inode", "--all-or-nothing"] {
            let sandbox = Sandbox::unsorted("");
            sandbox
                .bash(&format!("{opener}; rewrite {method} f -- printf 'a\\nb\\n' 3>&-"))
                .succeeds();
            sandbox.assert_holds("f", SORTED);
        }
    }
}

#[test]
fn keeping_the_inode_is_recommended_only_for_a_writer_that_appends() {
    for (writer, is_recommended) in [(APPENDS, true), (DOES_NOT_APPEND, false)] {
        let sandbox = Sandbox::unsorted("");
        let finished = sandbox.bash(&format!("{writer}; rewrite f -- sort 3>&-; echo later >&3"));
        let finished = finished.exits(0).says("open for writing");
        assert_eq!(finished.stderr.contains("--keep-inode"), is_recommended, "{}", finished.stderr);
        assert_eq!(sandbox.named_copies(&finished), ["b\na\nlater\n"]);
    }
}

/// A logger's child shares its descriptor from the fork to the exec, and so may be seen with it.
#[test]
#[ignore = "needs strace"]
fn a_writer_that_has_gone_meanwhile_is_not_named_in_place_of_one_that_stays() {
    let sandbox = Sandbox::unsorted("");
    let mut writers = [(); 2].map(|()| {
        let mut writer = sandbox.shell(&format!("{APPENDS}; echo open >&2; read line")).start();
        writer.wait_until_it_says("open");
        writer
    });
    // They are found in the order of their ids.
    writers.sort_by_key(|writer| writer.child.id());
    let [goes, stays] = writers;

    let its_name = on(&format!("/proc/{}/comm", goes.child.id()));
    let finished = before(its_name, "openat", 1, &sandbox.rewrite(&["f", "--", "sort"]), || {
        goes.finish();
    });
    finished.exits(0).says(&format!("(process {})", stays.child.id())).says("--keep-inode");
    stays.finish();
}

#[test]
fn each_logger_of_a_batch_is_told_of_and_keeps_its_lines() {
    for method in ["", "--all-or-nothing"] {
        let sandbox = Sandbox::unsorted("for n in 3 4 5 6; do echo $n >log$n; done");
        let finished = sandbox.bash(&format!(
            "exec 3>>log3 4>>log4 5>>log5
             rewrite {method} log? -- sed s/^/new/ 3>&- 4>&- 5>&-
             for n in 3 4 5; do echo later >&$n; done"
        ));
        let finished = finished.exits(0);
        assert!(!finished.stderr.contains("log6"), "{}", finished.stderr);
        assert_eq!(sandbox.named_copies(&finished).len(), 3, "{}", finished.stderr);
        assert_eq!(sandbox.copies(), ["3\nlater\n", "4\nlater\n", "5\nlater\n"]);
    }
}

/// Root as in a container. It gets no lease on another user's file.
const WITHOUT_LEASES: &str = "setpriv --bounding-set=-lease rewrite";

#[test]
#[ignore = "needs root"]
fn a_logger_is_found_without_a_lease() {
    let sandbox = Sandbox::as_root("chown 4321 f");
    let trim = |options: &str| {
        sandbox
            .root(&format!("exec 3>>f; {WITHOUT_LEASES} {options} f {UPPER} 3>&-; echo later >&3"))
    };
    trim("--keep-inode=auto").succeeds();
    sandbox.assert_holds("f", "OLD\nlater\n");

    for options in ["", "--all-or-nothing"] {
        sandbox.write("f", OLD);
        let finished = trim(options).exits(0).says("open for writing");
        assert_eq!(sandbox.named_copies(&finished), ["old\nlater\n"], "{}", finished.stderr);
    }
}

#[test]
#[ignore = "needs root"]
fn without_a_lease_a_reader_is_not_taken_for_a_logger() {
    for options in ["", "--keep-inode=auto", "--all-or-nothing"] {
        let sandbox = Sandbox::as_root("chown 4321 f");
        let before = sandbox.inode("f");
        sandbox.root(&format!("exec 3<f 4>g; {WITHOUT_LEASES} {options} f {UPPER}")).succeeds();
        sandbox.assert_holds("f", NEW);
        assert_ne!(sandbox.inode("f"), before);
    }
}

/// Neither a lease nor root's processes are within this user's reach.
#[test]
#[ignore = "needs root"]
fn finding_no_writer_among_the_processes_that_can_be_seen_is_good_enough() {
    let sandbox = Sandbox::as_root("chmod 666 f");
    sandbox.upper(User, "--keep-inode").succeeds();
    sandbox.assert_holds("f", NEW);
}
