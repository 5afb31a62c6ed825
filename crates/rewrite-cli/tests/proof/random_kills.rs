//! Several processes at once run sets, single rewrites and `--undo`, and are killed at random.
//!
//! Each file holds two amounts, and every run only moves some between them. So the sum over all
//! the files is conserved unless a set stays mixed, or a run builds on a change that is then rolled
//! back. The seed fixes the runs and when each is killed, but not how they interleave.
//! `REWRITE_ROUNDS=N` makes it longer.

use std::os::unix::process::ExitStatusExt;
use std::thread;
use std::time::{Duration, Instant};

use fastrand::Rng;
use rewrite_testkit::{Finished, Run};

use crate::support::Sandbox;

const FILES: [&str; 5] = ["d/a", "d/b", "d/sub/c", "e/d", "e/e"];
const AMOUNT: i64 = 1000;
const WORKERS: u64 = 4;
const RUNS_IN_A_ROUND: usize = 12;

/// The arguments of one run. Each write has a `stamp` of its own, so that no file returns to an
/// earlier content by chance, which an undo would take for its own work.
fn random_run(random: &mut Rng, stamp: u64) -> Vec<String> {
    let mut files = FILES;
    random.shuffle(&mut files);
    let [from, to, other, ..] = files;
    let amount = random.i64(1..100);
    let awk = format!("awk -v n={amount} -v stamp={stamp}");
    let within = format!("{awk} '{{ print $1 - n, $2 + n, stamp }}'");
    let across = format!(
        "case $1 in {from}) k=-2;; *) k=1;; esac; {awk} -v k=$k '{{ print $1 + k * n, $2, stamp }}'"
    );
    let args = match random.u8(..10) {
        0 | 1 => vec!["--undo"],
        2 | 3 => vec![from, "-c", &within],
        _ => {
            let method = ["--no-follow", "--no-follow", "--keep-inode"][random.usize(..3)];
            let endings =
                ["--all-or-nothing", "--then=true", "--then=false", "--then=kill -9 $PPID"];
            vec![method, endings[random.usize(..endings.len())], from, to, other, "-c", &across]
        }
    };
    args.into_iter().map(String::from).collect()
}

/// Kills every other run, at some time within twice the length of the last that was left alone.
fn work(sandbox: &Sandbox, mut random: Rng) -> Vec<Finished> {
    let mut usual = Duration::from_millis(20);
    let mut results = Vec::new();
    for _ in 0..RUNS_IN_A_ROUND {
        let stamp = random.u64(..1 << 40);
        let mut command = sandbox.rewrite(&[]);
        command.args(random_run(&mut random, stamp)).env("REWRITE_UNDO", "1");
        let started = Instant::now();
        let mut running = command.start();
        if random.bool() {
            thread::sleep(usual.mul_f64(2.0 * random.f64()));
            running.child.kill().unwrap();
            results.push(running.finish());
        } else {
            results.push(running.finish());
            usual = started.elapsed();
        }
    }
    results
}

fn sum(sandbox: &Sandbox) -> i64 {
    let amounts = |file| {
        let text = sandbox.text(file);
        text.split(' ').take(2).map(|amount| amount.parse::<i64>().unwrap()).sum::<i64>()
    };
    FILES.into_iter().map(amounts).sum()
}

#[test]
fn a_sum_over_the_files_is_conserved() {
    let rounds = std::env::var("REWRITE_ROUNDS").map_or(6, |rounds| rounds.parse().unwrap());
    let sandbox = Sandbox::empty();
    std::fs::create_dir_all(sandbox.join("d/sub")).unwrap();
    std::fs::create_dir(sandbox.join("e")).unwrap();
    for file in FILES {
        sandbox.write(file, format!("{AMOUNT} 0 0\n"));
    }

    let mut all = Vec::new();
    for round in 0..rounds {
        let mut results = Vec::new();
        thread::scope(|scope| {
            let sandbox = &sandbox;
            let start = |worker| {
                scope.spawn(move || work(sandbox, Rng::with_seed(round * WORKERS + worker)))
            };
            let workers: Vec<_> = (0..WORKERS).map(start).collect();
            results.extend(workers.into_iter().flat_map(|worker| worker.join().unwrap()));
        });
        for file in FILES {
            results.push(sandbox.rewrite(&[file, "--", "cat"]).run().exits(0));
        }
        assert_eq!(sum(&sandbox), AMOUNT * FILES.len() as i64, "round {round}: {results:#?}");
        for finished in &results {
            let is_sound = matches!(finished.status.code(), None | Some(0 | 125));
            assert!(is_sound && !finished.stderr.contains("not rolled back"), "{finished:?}");
        }
        sandbox.rewrite(&FILES).args(["--then=false", "--", "cat"]).run().succeeds();
        all.extend(results);
    }

    let killed = all.iter().filter(|run| run.status.signal() == Some(libc::SIGKILL)).count();
    let recoveries = all.iter().filter(|run| run.stderr.contains("rolled back")).count();
    println!("{} runs, {killed} killed, {recoveries} recoveries", all.len());
    assert!(recoveries > 0, "no set was ever interrupted");
}
