//! Working beside the released versions, which a machine may still have in another place.
//!
//! Each release is built from the git history. The tests here take turns with it, and those in `stored`
//! open the journals and histories that it has left. A new release gets a `VERSION_` below.

use std::path::Path;
use std::process::Command;
use std::sync::{LazyLock, Mutex};

use rewrite_testkit::{Disk, Filesystem, Folder, Mount, Run, Strace, bindfs};

use crate::support::Who::Root;
use crate::support::breakpoint::before_the_rename;
use crate::support::{NEW, OLD, Sandbox, UPPER};

mod shared_history;
mod stored;

const THIS: &str = "rewrite";
static VERSION_0_1_0: LazyLock<String> = LazyLock::new(|| build("770b97c"));
static VERSION_0_1_1: LazyLock<String> = LazyLock::new(|| build("a2380e6"));
static VERSION_0_1_2: LazyLock<String> = LazyLock::new(|| build("8451f9f"));

/// Returns the path of the binary. The releases share a target directory, and so their dependencies.
fn build(commit: &str) -> String {
    static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());
    let _turn = ONE_AT_A_TIME.lock().unwrap();
    let source = Path::new(env!("CARGO_TARGET_TMPDIR")).join(commit);
    let script = r#"
        test ! -e "$1/rewrite" || exit 0
        mkdir -p "$1"; git archive "$2" | tar -xmC "$1"; cd "$1"
        "$0" build --locked --package rewrite-cli --target-dir ../releases
        cp ../releases/debug/rewrite built; mv built rewrite"#;
    let mut build = Command::new("sh");
    build.current_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("../.."));
    build.args(["-ec", script, env!("CARGO")]).arg(&source).arg(commit).run().exits(0);
    source.join("rewrite").to_str().unwrap().to_owned()
}

fn releases() -> [&'static str; 3] {
    [&VERSION_0_1_0, &VERSION_0_1_1, &VERSION_0_1_2]
}

/// Those with lock files, locks on names, `--then` and kept copies, which 0.1.0 lacks.
fn releases_since_0_1_1() -> [&'static str; 2] {
    [&VERSION_0_1_1, &VERSION_0_1_2]
}

fn both_orders(released: &str) -> [(&str, &str); 2] {
    [(THIS, released), (released, THIS)]
}

/// While `holding` is about to rename, each of `waiting` is kept out. Both get `-- echo OLD`.
#[track_caller]
fn assert_excludes(sandbox: &Sandbox, holding: &str, waiter: &str, waiting: &[&str]) {
    let holder = sandbox.script_as(Root, &format!("exec {holding} -- echo OLD"));
    let finished = before_the_rename(&holder, || {
        for args in waiting {
            let early = format!("{waiter} --lock-timeout 0 --create {args} -- echo early");
            let finished = sandbox.root(&early);
            assert_eq!(finished.status.code(), Some(125), "[{holding}] let in [{early}]");
            finished.says("lock");
        }
    });
    finished.succeeds();
}

/// A file, a missing file and a file of a set are each locked in another way.
fn assert_each_lock_excludes(new_sandbox: impl Fn() -> Sandbox, released: &str) {
    for (holder, waiter) in both_orders(released) {
        for args in ["f", "--create new", "--all-or-nothing f g"] {
            let (sandbox, file) = (new_sandbox(), args.split(' ').next_back().unwrap());
            let in_a_set = format!("--all-or-nothing other {file}");
            assert_excludes(&sandbox, &format!("{holder} {args}"), waiter, &[file, &in_a_set]);
            sandbox.assert_holds("f", if file == "new" { OLD } else { NEW });
            assert_eq!(sandbox.text(file), NEW, "{holder} {args}");
        }
    }
}

/// Each program counts up in each way at once.
fn assert_no_update_is_lost(sandbox: &Sandbox, programs: &[&str]) {
    sandbox.root("echo 0 | tee f >g").succeeds();
    let mut workers = Vec::new();
    for program in programs {
        for args in ["f", "--keep-inode f", "--all-or-nothing f g"] {
            let step = format!("{program} -q {args} -- awk '{{ print $1 + 1 }}'");
            workers.push(
                sandbox.script_as(Root, &format!("for i in $(seq 10); do {step}; done")).start(),
            );
        }
    }
    for worker in workers {
        worker.finish().succeeds();
    }
    sandbox.assert_holds("f", &format!("{}\n", 30 * programs.len()));
    assert_eq!(sandbox.text("g"), format!("{}\n", 10 * programs.len()));
}

#[test]
#[ignore = "needs root and the git history, and builds the released versions"]
fn all_take_turns_on_a_local_disk() {
    let disk = Disk::new(Filesystem::Ext4);
    let new_sandbox = || Sandbox::as_root_in(disk.path(), "cp f g");
    for released in releases() {
        assert_each_lock_excludes(new_sandbox, released);
    }
    assert_no_update_is_lost(
        &new_sandbox(),
        &[THIS, &VERSION_0_1_0, &VERSION_0_1_1, &VERSION_0_1_2],
    );
}

/// Version 0.1.0 has no lock files.
#[test]
#[ignore = "needs root, bindfs and the git history, and builds the released versions"]
fn they_take_turns_through_a_lock_file() {
    let (server, point) = (Disk::new(Filesystem::Ext4), Folder::empty());
    let _mount = bindfs(&[], server.path(), point.path());
    let new_sandbox = || Sandbox::as_root_in(point.path(), "cp f g");
    for released in releases_since_0_1_1() {
        assert_each_lock_excludes(new_sandbox, released);
    }
    assert_no_update_is_lost(&new_sandbox(), &[THIS, &VERSION_0_1_1, &VERSION_0_1_2]);
}

#[test]
#[ignore = "needs root and the git history, and builds the released versions"]
fn they_take_turns_where_a_set_locks_all_names_of_a_directory() {
    let point = Folder::empty();
    let _mount = Mount::tmpfs("128m", point.path());
    for (holder, waiter) in releases_since_0_1_1().into_iter().flat_map(both_orders) {
        let sandbox = Sandbox::as_root_in(
            point.path(),
            "mkdir t d; cd t; touch $(seq 4200); echo OLD >1; cp * ../d; cp ../f ../d/1",
        );
        let early = ["d/1", "d/4200", "--all-or-nothing d/2 d/3"].map(|files| {
            format!("{waiter} --lock-timeout 0 {files} -- cat 2>>said || test $? = 125")
        });
        sandbox.root(&format!("{holder} --from t d --then '{}'", early.join("; "))).succeeds();
        let said = sandbox.text("said");
        assert!(
            ["1", "4200", "2"].iter().all(|name| said.contains(&format!("d/{name}: "))),
            "{said}"
        );
        assert!(said.contains("lock"), "{said}");
        assert_eq!(sandbox.text("d/1"), NEW);
    }
}

#[test]
#[ignore = "needs root and the git history, and builds the released versions"]
fn they_wait_for_each_others_script() {
    for (holder, waiter) in releases_since_0_1_1().into_iter().flat_map(both_orders) {
        for option in ["", "--keep-inode"] {
            let sandbox = Sandbox::as_root("");
            let early = format!("{waiter} --lock-timeout 0 f -- echo early");
            let finished = sandbox.root(&format!("{holder} {option} f --then '{early}' {UPPER}"));
            finished.exits(125).says("--lock-timeout");
            sandbox.assert_holds("f", OLD);
        }
    }
}

#[test]
#[ignore = "needs root and the git history, and builds the released versions"]
fn each_finds_the_others_recovery_copy() {
    let orders = releases().map(both_orders);
    for (crashing, next) in orders.into_iter().flatten() {
        // It is named after the file or its inode, and lies beside it or in the temporary directory.
        for (set_up, name, is_mounted) in
            [("", "f", false), ("ln f g", "g", false), ("", "f", true)]
        {
            let (sandbox, host) = (Sandbox::as_root(set_up), Folder::with("f", OLD));
            let _mounts = if is_mounted {
                let directory = Mount::bind(sandbox.path(), sandbox.path()).read_only();
                // The file lies in the directory's mount, so it must be unmounted first.
                vec![Mount::bind(&host.join("f"), &sandbox.join("f")), directory]
            } else {
                Vec::new()
            };
            let write =
                sandbox.script_as(Root, &format!("exec {crashing} --keep-inode f -- printf X"));
            Strace::new().inject("ftruncate:signal=KILL").wrap(&write).run();
            assert_eq!(sandbox.text("f"), "Xld\n");

            let notice = sandbox.root(&format!("{next} --keep-inode {name} {UPPER}")).exits(125);
            sandbox.root(notice.said_after("restore it with: ")).succeeds();
            sandbox.assert_holds("f", OLD);
        }
    }
}

fn hidden_contents(sandbox: &Sandbox) -> Vec<String> {
    let hidden = sandbox.names().into_iter().filter(|name| name.starts_with(".rewrite"));
    let mut contents: Vec<String> = hidden.map(|name| sandbox.text(name)).collect();
    contents.sort();
    contents
}

/// Version 0.1.1 kept the old file under one name, whether for a doubt or for a logger.
#[test]
#[ignore = "needs root and the git history, and builds the released versions"]
fn an_old_file_that_a_release_kept_is_never_replaced() {
    for released in releases_since_0_1_1() {
        let sandbox = Sandbox::as_root("");
        let doubts = "for n in 1 2 3; do echo $n >f; rewrite f -- echo null 3>&-; done";
        let script = format!("exec 3>>f; {released} f {UPPER} 3>&-; {doubts}; echo later >&3");
        sandbox.root(&script).exits(0);
        assert!(
            hidden_contents(&sandbox).contains(&"old\nlater\n".into()),
            "{:?}",
            sandbox.names()
        );
    }
}

#[test]
#[ignore = "needs root and the git history, and builds the released versions"]
fn a_release_does_not_replace_a_loggers_old_file() {
    for released in releases_since_0_1_1() {
        let (sandbox, doubt) = (Sandbox::as_root(""), format!("{released} f -- echo null 3>&-"));
        sandbox
            .root(&format!("exec 3>>f; rewrite f {UPPER} 3>&-; {doubt}; echo later >&3"))
            .exits(0);
        assert_eq!(hidden_contents(&sandbox), [NEW, "old\nlater\n"]);
    }
}

#[test]
#[ignore = "needs root and the git history, and builds the released versions"]
fn each_keeps_a_late_write_under_the_same_kind_of_name_and_leaves_the_others_alone() {
    for (first, second) in releases_since_0_1_1().into_iter().flat_map(both_orders) {
        let sandbox = Sandbox::as_root("");
        for (program, late) in [(first, "1"), (second, "2")] {
            let command =
                sandbox.script_as(Root, &format!("echo old >f; exec {program} f {UPPER}"));
            let append = || drop(sandbox.root(&format!("echo {late} >>f")).succeeds());
            before_the_rename(&command, append).exits(123).says(".conflict");
        }
        sandbox.root(&format!("{first} f --then true -- echo new")).succeeds();
        assert_eq!(hidden_contents(&sandbox), ["old\n1\n", "old\n2\n"]);
    }
}

/// These know of no journal, so each is one more program that builds on what it finds.
#[test]
#[ignore = "needs root and the git history, and builds the released versions"]
fn what_an_early_release_writes_over_an_interrupted_set_is_not_rolled_back() {
    for released in [&*VERSION_0_1_0, &*VERSION_0_1_1] {
        let sandbox = Sandbox::as_root("mkdir d; cp f d/a; cp f d/b");
        sandbox
            .rewrite_as(Root, &format!("d/a d/b --then 'kill -9 $PPID' {UPPER}"))
            .run()
            .dies_of(9);
        sandbox.root(&format!("{released} -a d/b -- echo more")).succeeds();
        sandbox.root("rewrite d/a -- cat").exits(0).says("interrupted");
        assert_eq!([sandbox.text("d/a"), sandbox.text("d/b")], [NEW, "OLD\nmore\n"]);
    }
}
