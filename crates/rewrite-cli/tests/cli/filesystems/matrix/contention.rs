//! Scenarios in which several rewrites want one file.

use std::thread;

use rewrite_testkit::{Run, Strace, wait_until};

use super::table::Trial;
use super::watch::NameWatch;
use crate::support::Who::Root;
use crate::support::breakpoint::{RENAMES, before, before_the_rename, on};
use crate::support::{NEW, OLD, UPPER};

const INCREMENT: &str = "-- awk '{ print $1 + 1 }'";
/// Longer than a lock file's holder is given before it is taken for dead.
const OUTWAIT: &str = "--lock-timeout 6s";

/// Four workers, spread over the clients, do `runs` runs between them. Each must succeed.
fn contend(trial: &Trial, runs: usize, args: [&str; 4]) {
    let watch = NameWatch::new(trial.path());
    thread::scope(|scope| {
        for (worker, args) in args.into_iter().enumerate() {
            scope.spawn(move || {
                for _ in 0..runs / 4 {
                    let finished = trial.rewrite_on(worker, args).run().exits(0);
                    assert!(!finished.stderr.contains("warning"), "{}", finished.stderr);
                }
            });
        }
    });
    watch.assert_never_missing("f");
}

fn count_in_turn(trial: &Trial, options: &str) {
    let runs = trial.scaled(32);
    contend(trial, runs, [&format!("{options} f {INCREMENT}"); 4]);
    trial.assert_holds("f", &format!("{runs}\n"));
}

pub fn takes_turns(trial: &Trial) {
    count_in_turn(trial, "");
}

pub fn takes_turns_through_the_inode(trial: &Trial) {
    count_in_turn(trial, "--keep-inode");
}

/// They name the files in both orders, and single runs come between them.
pub fn batches_take_turns(trial: &Trial) {
    let runs = trial.scaled(60);
    let args = ["--all-or-nothing f g", "--all-or-nothing g f", "f", "--all-or-nothing f g"];
    let args = args.map(|files| format!("{files} {INCREMENT}"));
    contend(trial, runs, args.each_ref().map(String::as_str));
    trial.assert_holds("f", &format!("{runs}\n"));
    assert_eq!(trial.text("g"), format!("{}\n", runs / 4 * 3));
}

/// On NFS, even a look-up from the holder's mount can make the rename move the file aside.
pub fn a_waiter_leaves_the_file_alone(trial: &Trial) {
    let watch = NameWatch::new(trial.path());
    let run = |files: &str| trial.rewrite_on(0, &format!("{files} {INCREMENT}"));
    for files in ["f", "--all-or-nothing f g"] {
        let strace = Strace::new().option("--trace=%file,/nanosleep");
        let (mut waiter, mut log) = (None, String::new());
        let holder = before_the_rename(&run("f"), || {
            waiter = Some(strace.wrap(&run(files)).start());
            wait_until("it has tried several times", || {
                log = strace.log();
                log.matches("nanosleep(").count() >= 5
            });
        });
        holder.succeeds();
        waiter.unwrap().finish().exits(0);
        let (_, while_waiting) = log.split_once("nanosleep(").unwrap();
        // On a local disk, the lock is on the file itself.
        assert_eq!(while_waiting.contains("\"f\""), !trial.place.has_server(), "{while_waiting}");
    }
    watch.assert_never_missing("f");
    trial.assert_holds("f", "4\n");
    assert_eq!(trial.text("g"), "1\n");
}

pub fn creates_and_appends_in_turn(trial: &Trial) {
    let runs = trial.scaled(12);
    contend(trial, runs, ["--append f -- echo line"; 4]);
    trial.assert_holds("f", &"line\n".repeat(runs));
}

/// A client remembers that a name was missing, on SMB for a second.
pub fn a_waiter_finds_the_file_that_the_holder_created(trial: &Trial) {
    for name in ["f", "g", "h"] {
        let append =
            |client: usize| trial.rewrite_on(client, &format!("-a {name} -- echo {client}"));
        let (strace, mut waiter) = (Strace::new().option("--trace=/nanosleep"), None);
        let holder = before_the_rename(&append(0), || {
            waiter = Some(strace.wrap(&append(1)).start());
            wait_until("it waits", || strace.log().contains("nanosleep("));
        });
        holder.succeeds();
        waiter.unwrap().finish().exits(0);
        assert_eq!(trial.text(name), "0\n1\n");
    }
}

pub fn a_lock_lasts_as_long_as_its_holder(trial: &Trial) {
    // The command outlives the kill, and must not keep the lock alive.
    let command = r#"-- sh -c 'echo $$ >"$TMPDIR/command"; exec sleep 1000 <&- 2>&-'"#;
    let mut holder = trial.rewrite_on(0, &format!("f {command}")).start();
    wait_until("the command runs", || trial.temp.join("command").exists());
    let waiter = trial.rewrite_on(1, &format!("{OUTWAIT} f -- echo too early")).run();
    holder.signal("KILL");
    holder.wait_for_exit();
    let heirs = [1, 0].map(|client| {
        trial.rewrite_on(client, &format!("--lock-timeout 60s -a f -- echo {client}")).start()
    });
    let heirs = heirs.map(|heir| heir.finish());
    trial.root(r#"kill $(cat "$TMPDIR/command")"#).succeeds();

    waiter.exits(125).says("lock");
    for heir in heirs {
        heir.exits(0);
    }
    assert!(["old\n0\n1\n", "old\n1\n0\n"].contains(&&*trial.text("f")), "{}", trial.text("f"));
    assert!(!trial.names().iter().any(|name| name.ends_with(".lock")), "{:?}", trial.names());
}

pub fn the_lock_is_held_during_the_follow_up(trial: &Trial) {
    let other = trial.clients[1].display();
    for file in ["f", "created"] {
        let intruder = format!("rewrite --lock-timeout 0 {other}/{file} -- echo theirs");
        trial
            .root(&format!("echo OLD | rewrite {file} --then '! {intruder}'"))
            .exits(0)
            .says("lock");
        assert_eq!(trial.text(file), NEW);
    }
}

pub fn a_batch_locks_more_files_than_it_may_open(trial: &Trial) {
    // On a share, that limit leaves room for four lock files, so fewer files are still too many.
    let count = if trial.place.is_remote { 10 } else { 48 };
    let (middle, last) = ((count / 2).to_string(), count.to_string());
    let batch = format!("ulimit -n 40; exec rewrite --all-or-nothing $(seq {count}) f {UPPER}");
    let mut winners = Vec::new();
    let mut finished = before(on("1"), RENAMES, 1, &trial.script_as(Root, &batch), || {
        let intruders = ["1", &middle, &last, "f"].map(|file| {
            (file, trial.rewrite_on(1, &format!("{OUTWAIT} {file} -- echo theirs")).start())
        });
        for (file, intruder) in intruders {
            let finished = intruder.finish();
            // Each lock file takes a descriptor, so the later files are locked only in their turn.
            if trial.place.has_server() && file != "1" && finished.status.success() {
                winners.push(file);
            } else {
                finished.exits(125).says("lock");
            }
        }
    });
    if !winners.is_empty() {
        finished.exits(125).says("meanwhile");
        for name in trial.names() {
            assert_eq!(trial.text(&name), if winners.contains(&&*name) { "theirs\n" } else { OLD });
        }
        trial.root(&format!("echo old | tee {}", winners.join(" "))).succeeds();
        finished = trial.root(&batch);
    }
    finished.succeeds();
    trial.assert_holds("f", NEW);
    assert!((1..=count).all(|file| trial.text(file.to_string()) == NEW));
}
