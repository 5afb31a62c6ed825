//! Output that fills the pipe before `rewrite` comes to read it, and so may have been cut off.

use std::fs::{self, File};

use rewrite_testkit::{Finished, Run, wait_until};

use crate::support::Who::Root;
use crate::support::{Sandbox, UNSORTED};

const PAGE: usize = 4096;
const LARGE_PIPE: usize = 1 << 20;
const HASTY: &str = r#"'process.stdout.write("x".repeat(process.argv[1])); process.exit(0)'"#;

const ENDED: &str = "Z";
const ENDED_OR_BLOCKED: &str = "ZS";

/// Filters `f` through `command`, and keeps `rewrite` stopped until that is in one of `states`.
fn read_late(sandbox: &Sandbox, command: &str, states: &str) -> Finished {
    read_late_in("rewrite f -- sh filter", sandbox, command, states)
}

/// The same for any `line` that has `rewrite` run the script `filter`.
fn read_late_in(line: &str, sandbox: &Sandbox, command: &str, states: &str) -> Finished {
    sandbox.write("filter", format!("kill -STOP $PPID; echo $$ >pid; exec {command}"));
    sandbox.write("pid", "");
    let running = sandbox.bash_command(&format!("exec {line}")).start();
    wait_until("the command has started", || sandbox.text("pid").ends_with('\n'));
    let stat = format!("/proc/{}/stat", sandbox.text("pid").trim());
    wait_until("the command can go no further", || {
        let stat = fs::read_to_string(&stat).unwrap();
        let (name, rest) = stat.split_once(") ").unwrap();
        states.contains(&rest[..1]) && (rest.starts_with(ENDED) || !name.ends_with("(sh"))
    });
    running.signal("CONT");
    running.finish()
}

#[test]
fn ordinary_commands_succeed_at_awkward_sizes() {
    let edges = [PAGE, 2 * PAGE, 64 << 10, LARGE_PIPE - PAGE, LARGE_PIPE, 2 * LARGE_PIPE];
    for size in edges.into_iter().flat_map(|edge| [edge - 1, edge, edge + 1]) {
        let [old, new] = ["a", "b"].map(|letter| (letter.repeat(63) + "\n").repeat(size / 64 + 1));
        let (old, new) = (&old[..size], &new[..size]);
        for command in ["tr a b", "sed y/a/b/", "cat new", "dd if=new bs=4M status=none"] {
            let sandbox = Sandbox::unsorted("");
            sandbox.write("f", old);
            sandbox.write("new", new);
            let finished = read_late(&sandbox, command, ENDED_OR_BLOCKED);
            assert!(finished.status.success(), "{command}, {size}: {}", finished.stderr);
            // Output that ends in the last page of the pipe looks just as if it were cut off.
            if (LARGE_PIPE - PAGE + 1..=LARGE_PIPE).contains(&size) && !finished.stderr.is_empty() {
                assert!(sandbox.text("f") == new && sandbox.named_copies(&finished) == [old]);
            } else {
                assert_eq!(finished.stderr, "", "{command}, {size}");
                sandbox.assert_holds("f", new);
            }
        }
    }
}

#[test]
#[ignore = "needs perl"]
fn a_batch_that_prints_exactly_a_mebibyte_each_succeeds_on_one_processor() {
    let sandbox = Sandbox::unsorted("for n in {1..40}; do yes a | head -c 1M >m$n; done");
    sandbox.bash("taskset -c 0 rewrite -j16 m* -- perl -0777pe y/a/b/").exits(0);
    sandbox.bash("cat m* | uniq -c").prints("20971520 b\n");
}

/// `dd` leaves the pipe non-blocking, and gives up when it is full.
#[test]
fn output_that_ends_at_a_full_and_non_blocking_pipe_is_refused() {
    let sandbox = Sandbox::unsorted("");
    let gives_up = "sh -c 'dd if=/dev/zero bs=64k count=48 oflag=nonblock 2>&- || :'";
    read_late(&sandbox, gives_up, ENDED).exits(125).says("--stdout=file");
    sandbox.assert_holds("f", UNSORTED);
}

#[test]
fn a_non_blocking_pipe_that_never_fills_is_no_news() {
    let sandbox = Sandbox::unsorted("yes | head -c 500000 >new");
    read_late(&sandbox, "dd if=new bs=64k oflag=nonblock status=none", ENDED).succeeds();
    sandbox.assert_holds("f", &sandbox.text("new"));
}

/// Node makes the pipe blocking again as it exits, so all that is left to see is a full pipe.
#[test]
#[ignore = "needs node"]
fn output_that_was_cut_off_unseen_does_not_cost_the_old_content() {
    let sandbox = Sandbox::unsorted("");
    let finished = read_late(&sandbox, &format!("node -e {HASTY} 3000000"), ENDED).exits(0);
    assert_eq!(sandbox.named_copies(&finished), [UNSORTED], "{}", finished.stderr);
}

/// One cut leaves a file of the pipe's size, which the next cut matches in length or in every byte.
#[test]
#[ignore = "needs node"]
fn a_cut_is_told_of_whatever_the_file_held() {
    let (sandbox, old) = (Sandbox::unsorted(""), "y".repeat(LARGE_PIPE));
    sandbox.write("f", &old);
    let cut = || read_late(&sandbox, &format!("node -e {HASTY} 3000000"), ENDED).exits(0);

    let same_length = cut().says("cannot be told").says("--stdout=file");
    assert!(sandbox.named_copies(&same_length) == [old]);
    assert_eq!(sandbox.bytes("f").len(), LARGE_PIPE);

    let same_bytes = cut().says("cannot be told").says("--stdout=file");
    for path in sandbox.leftovers() {
        let name = path.file_name().unwrap().to_str().unwrap();
        assert!(!same_bytes.stderr.contains(name), "{}", same_bytes.stderr);
    }
}

/// `dd` prints just what fills the pipe, which is all that a late reader sees of a cut.
#[test]
fn a_possible_cut_is_told_of_in_every_kind_of_run() {
    let fills_the_pipe = "dd if=/dev/zero bs=1M count=1 status=none";
    for old_byte in [b'y', 0] {
        for arguments in
            ["f", "-q f", "-n f", "-a f", "--keep-inode f", "--mode 600 f", "--then true f", "- >g"]
        {
            let sandbox = Sandbox::unsorted("");
            sandbox.write("f", vec![old_byte; LARGE_PIPE]);
            let line = format!("rewrite {arguments} -- sh filter");
            let finished = read_late_in(&line, &sandbox, fills_the_pipe, ENDED).exits(0);
            assert!(finished.stderr.contains("--stdout=file"), "{arguments}: {}", finished.stderr);
        }
    }
}

/// Prints `header`, waits until that has been read, and goes on with the script `filter`.
fn after_a_header(header: &str) -> String {
    let until_read = "while read -t 0 </proc/$$/fd/1; do :; done";
    format!("rewrite f -- bash -c '{header}; {until_read}; exec sh filter'")
}

#[test]
#[ignore = "needs node"]
fn a_cut_is_told_of_after_a_header_that_was_read_in_time() {
    let (sandbox, hasty) = (Sandbox::unsorted(""), format!("node -e {HASTY} 3000000"));
    let finished = read_late_in(&after_a_header("echo header"), &sandbox, &hasty, ENDED).exits(0);
    assert_eq!(sandbox.named_copies(&finished), [UNSORTED], "{}", finished.stderr);
}

#[test]
fn whole_output_after_a_header_is_no_news() {
    let whole_blocks = ("head -c 8192 /dev/zero", 8192, LARGE_PIPE);
    let [less, more] = [LARGE_PIPE - PAGE, LARGE_PIPE + 1].map(|size| ("echo header", 7, size));
    for (header, header_size, size) in [whole_blocks, less, more] {
        let (sandbox, command) = (Sandbox::unsorted(""), format!("head -c {size} /dev/zero"));
        read_late_in(&after_a_header(header), &sandbox, &command, ENDED_OR_BLOCKED).succeeds();
        assert_eq!(sandbox.bytes("f").len(), header_size + size);
    }
}

#[test]
fn an_unchanged_file_that_does_not_end_at_a_full_pipe_is_no_news() {
    for size in [LARGE_PIPE - PAGE, LARGE_PIPE + 1, 2 * LARGE_PIPE] {
        let (sandbox, old) = (Sandbox::unsorted(""), "y".repeat(size));
        sandbox.write("f", &old);
        read_late(&sandbox, "dd bs=4M status=none", ENDED_OR_BLOCKED).succeeds();
        sandbox.assert_holds("f", &old);
    }
}

#[test]
#[ignore = "needs node"]
fn a_hasty_program_whose_output_fits_is_no_news() {
    let sandbox = Sandbox::unsorted("");
    read_late(&sandbox, &format!("node -e {HASTY} 900000"), ENDED).succeeds();
    sandbox.assert_holds("f", &"x".repeat(900_000));
}

/// Starting a child makes the pipe blocking again, with most of the output still to come.
#[test]
#[ignore = "needs node"]
fn a_program_that_stalls_and_then_goes_on_succeeds() {
    let sandbox = Sandbox::unsorted("");
    let program = r#"process.stdout.write("x".repeat(5e6));
        child_process.execSync("true", { stdio: "inherit" })"#;
    sandbox.bash(&format!("rewrite f -- node -e '{program}'")).exits(0);
    assert_eq!(sandbox.bytes("f").len(), 5_000_000);
}

/// Past its quota, each new pipe of a user's holds two pages. No other test runs as this user.
#[test]
#[ignore = "needs root and perl"]
fn a_wide_batch_leaves_its_user_enough_pipes() {
    const AS_ANOTHER: &str = "setpriv --reuid=4322 --regid=4322 --clear-groups";
    let sandbox = Sandbox::as_root(
        "mkdir started; yes a | head -c 6000 | tee $(seq 300) >f; chown -R 4322:4322 .",
    );
    let gate = File::open(sandbox.join("f")).unwrap();
    rustix::fs::flock(&gate, rustix::fs::FlockOperation::LockExclusive).unwrap();
    let filter = "-- sh -c ': >started/$$; flock -s f true; exec tr a b'";
    let batch =
        format!("ulimit -n 8192; {AS_ANOTHER} taskset -c 0 rewrite -j256 $(seq 300) {filter}");
    let batch = sandbox.script_as(Root, &batch).start();
    wait_until("all have started", || sandbox.join("started").read_dir().unwrap().count() >= 256);
    let size_of_a_new_pipe = "perl -e 'pipe R, W; print fcntl W, 1032, 0'";
    let meanwhile = sandbox.root(&format!("{AS_ANOTHER} {size_of_a_new_pipe}"));
    rustix::fs::flock(&gate, rustix::fs::FlockOperation::Unlock).unwrap();
    let finished = batch.finish().exits(0);
    assert!(!finished.stderr.contains("warning"), "{}", finished.stderr);
    meanwhile.prints(&sandbox.root(size_of_a_new_pipe).text());
    sandbox.root("cat $(seq 300) | uniq -c").prints(" 900000 b\n");
    sandbox.assert_holds("f", &"a\n".repeat(3000));
}

/// These outputs fill a pipe of the usual size, and may be whole before the first read.
#[test]
#[ignore = "needs root"]
fn a_wide_batch_of_files_as_large_as_a_plain_pipe_keeps_nothing() {
    let sandbox = Sandbox::as_root("yes a | head -c 62000 | tee $(seq 80) >/dev/null");
    sandbox.root("taskset -c 0 rewrite -j64 $(seq 80) -- tr a b").succeeds();
    sandbox.root("cat $(seq 80) | uniq -c").prints("2480000 b\n");
    sandbox.assert_no_leftovers();
}
