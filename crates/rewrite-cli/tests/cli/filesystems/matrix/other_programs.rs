//! Scenarios in which a program that takes no lock reads or writes the file.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, Write};
use std::thread;
use std::time::{Duration, Instant};

use rewrite_testkit::{Run, wait_until};

use super::table::Trial;
use super::watch::NameWatch;
use crate::support::Who::Root;
use crate::support::breakpoint::{RENAMES, after_each, before, before_the_rename, on};
use crate::support::{NEW, OLD, UPPER};

fn open_to_append(trial: &Trial) -> io::Result<File> {
    File::options().append(true).open(trial.clients[0].join("f"))
}

pub fn a_reader_on_the_server_misses_nothing(trial: &Trial) {
    let (runs, watch) = (trial.scaled(30), NameWatch::new(trial.path()));
    let version = |number: usize| format!("{number}\n").repeat(9000);
    thread::scope(|scope| {
        let writer = scope.spawn(|| {
            for run in 1..=runs {
                trial.rewrite_on(0, &format!("f -- sed s/.*/{run}/")).run().succeeds();
            }
        });
        let mut last = 0;
        while !writer.is_finished() {
            let text = fs::read_to_string(trial.join("f")).expect("the file is missing");
            let number = text.lines().next().expect("the file is empty").parse().unwrap();
            assert!(text == version(number), "a mixture, of {} bytes", text.len());
            assert!(number >= last, "version {number} came after {last}");
            last = number;
            thread::sleep(Duration::from_millis(if trial.place.is_remote { 10 } else { 1 }));
        }
    });
    watch.assert_never_missing("f");
    trial.assert_holds("f", &version(runs));
}

pub fn an_open_reader_is_no_news(trial: &Trial) {
    let reader = File::open(trial.clients[0].join("f")).unwrap();
    let finished = trial.upper(Root, "");
    assert_eq!(io::read_to_string(reader).unwrap(), OLD);
    // An SMB server does not replace a file that is open.
    if trial.place.is_smb() {
        finished.exits(125).says("has it open").says("the file is unchanged");
        trial.assert_holds("f", OLD);
    } else {
        finished.succeeds();
        trial.assert_holds("f", NEW);
    }
}

/// On SMB, the kernel then removes the file in order to replace it, and fails to.
pub fn a_reader_that_comes_just_before_the_rename_costs_nothing(trial: &Trial) {
    let command = trial.rewrite_as(Root, &format!("f {UPPER}"));
    let finished = thread::scope(|scope| {
        before_the_rename(&command, || {
            let mut reader = File::open(trial.clients[0].join("f")).unwrap();
            scope.spawn(move || {
                // A removed file that is still open cannot be opened again on SMB.
                let path = if trial.place.is_smb() { &trial.clients[1] } else { trial.path() };
                let is_old = || fs::read_to_string(path.join("f")).is_ok_and(|now| now == OLD);
                wait_until("the rename has been tried", || !is_old());
                assert_eq!(io::read_to_string(&mut reader).unwrap(), OLD);
            });
        })
    });
    finished.succeeds();
    trial.assert_holds("f", NEW);
}

pub fn a_reader_that_comes_then_and_stays_costs_no_content(trial: &Trial) {
    let mut reader = None;
    let finished = before_the_rename(&trial.rewrite_as(Root, &format!("f {UPPER}")), || {
        reader = Some(File::open(trial.clients[0].join("f")).unwrap());
    });
    assert_eq!(io::read_to_string(reader.unwrap()).unwrap(), OLD);
    if trial.place.is_smb() {
        wait_until("the server has removed it", || !trial.join("f").exists());
        let mut copies = trial.named_copies(&finished.exits(123));
        copies.sort();
        assert_eq!(copies, [NEW, OLD]);
    } else {
        finished.succeeds();
        trial.assert_holds("f", NEW);
    }
}

pub fn a_write_during_the_command_wins(trial: &Trial) {
    let theirs = format!("echo theirs >>{}/f", trial.clients[1].display());
    trial.root(&format!("rewrite f -- sh -c 'echo ours; {theirs}'")).exits(125).says("meanwhile");
    trial.assert_holds("f", "old\ntheirs\n");
}

pub fn a_write_just_before_the_rename_is_kept(trial: &Trial) {
    let finished = before_the_rename(&trial.rewrite_as(Root, &format!("f {UPPER}")), || {
        open_to_append(trial).unwrap().write_all(b"late\n").unwrap();
    });
    let finished = finished.exits(123);
    assert_eq!(trial.text("f"), NEW);
    assert_eq!(trial.named_copies(&finished), ["old\nlate\n"], "{}", finished.stderr);
}

/// sshfs caches a file's size for each of its names, and a write renews only one of them.
pub fn a_write_during_the_second_look_is_kept(trial: &Trial) {
    let (command, mut writer) = (trial.rewrite_as(Root, "--from new f"), None);
    let finished = after_each(&format!("linkat,{RENAMES},openat"), &command, |log| {
        match log.split_once("renameat") {
            None if log.contains("linkat(") => writer = Some(open_to_append(trial).unwrap()),
            Some((_, since)) if since.contains("openat(") => {
                writer.take().into_iter().for_each(|mut it| it.write_all(b"late\n").unwrap());
            }
            _ => {}
        }
    });
    let finished = finished.exits(123);
    assert_eq!(trial.text("f"), NEW);
    assert_eq!(trial.named_copies(&finished), ["old\nlate\n"], "{}", finished.stderr);
}

pub fn a_write_just_before_the_way_back_is_kept(trial: &Trial) {
    let command = trial.rewrite_as(Root, "--from new f --then false");
    let finished = before(on("f"), RENAMES, 2, &command, || {
        open_to_append(trial).unwrap().write_all(b"late\n").unwrap();
    });
    assert_eq!(trial.text("f"), OLD);
    assert_eq!(trial.named_copies(&finished), ["OLD\nlate\n"], "{}", finished.stderr);
}

/// Each run meets one `echo >>f`, at a moment that is spread over the time that a run takes.
pub fn no_append_is_lost_in_silence(trial: &Trial) {
    let rewrite = |run: usize| trial.rewrite_on(0, &format!("f -- sed 1s/.*/run{run}/"));
    let start = Instant::now();
    rewrite(0).run().succeeds();
    let (mut span, mut random) = (start.elapsed(), fastrand::Rng::with_seed(9));
    let (mut appended, mut found, mut statuses) = (Vec::new(), String::new(), BTreeSet::new());
    for run in 1..=3 * trial.scaled(50) {
        let running = rewrite(run).start();
        thread::sleep(span.mul_f64(0.8 + 0.4 * random.f64()));
        let line = format!("line {run}\n");
        // An append that fails is no loss: its program is told.
        if open_to_append(trial).and_then(|mut file| file.write_all(line.as_bytes())).is_ok() {
            appended.push(line);
        }
        let finished = running.finish();
        found.extend(trial.named_copies(&finished));
        let status = finished.status.code().unwrap();
        assert!([0, 123, 125].contains(&status), "{finished:?}");
        statuses.insert(status);
        // A conflict means that the append came before the commit. So this homes in on the commit.
        span = span.mul_f64(if status == 125 { 1.1 } else { 0.9 });
    }
    found += &trial.text("f");
    let lost: Vec<_> = appended.iter().filter(|line| !found.contains(*line)).collect();
    assert!(lost.is_empty(), "of {} lines, these were lost in silence: {lost:?}", appended.len());
    assert!(appended.len() > trial.scaled(50), "only {} appends worked", appended.len());
    assert!(statuses.len() > 1, "the appends never came near a commit: {statuses:?}");
}

pub fn a_logger_is_told_of(trial: &Trial) {
    tells_of_a_logger(trial, "");
}

/// A set holds no descriptor, and so looks at the old file through another name.
pub fn a_logger_is_told_of_in_a_set(trial: &Trial) {
    tells_of_a_logger(trial, "--then true");
}

fn tells_of_a_logger(trial: &Trial, options: &str) {
    let mut logger = open_to_append(trial).unwrap();
    if trial.place.is_smb() {
        trial.upper(Root, options).exits(125).says("has it open").says("--keep-inode");
        logger.write_all(b"later\n").unwrap();
        drop(logger);
        return trial.assert_holds("f", "old\nlater\n");
    }
    let finished =
        trial.upper(Root, options).exits(0).says("open for writing").says("--keep-inode");
    logger.write_all(b"later\n").unwrap();
    drop(logger);
    assert_eq!(trial.text("f"), NEW);
    assert_eq!(trial.named_copies(&finished), ["old\nlater\n"], "{}", finished.stderr);
}

pub fn a_logger_of_the_new_file_keeps_it_after_the_way_back(trial: &Trial) {
    let (command, mut logger) = (trial.rewrite_as(Root, "--from new f --then false"), None);
    let finished = before(on("f"), RENAMES, 2, &command, || {
        logger = Some(open_to_append(trial).unwrap());
    });
    logger.unwrap().write_all(b"later\n").unwrap();
    assert_eq!(trial.text("f"), OLD);
    assert_eq!(trial.named_copies(&finished), ["OLD\nlater\n"], "{}", finished.stderr);
}

pub fn a_logger_keeps_its_file_under_auto(trial: &Trial) {
    let mut logger = open_to_append(trial).unwrap();
    trial.upper(Root, "--keep-inode=auto").succeeds();
    logger.write_all(b"later\n").unwrap();
    drop(logger);
    trial.assert_holds("f", "OLD\nlater\n");
}

pub fn a_logger_that_comes_just_before_the_rename_is_told_of(trial: &Trial) {
    let mut logger = None;
    let finished = before_the_rename(&trial.rewrite_as(Root, &format!("f {UPPER}")), || {
        logger = Some(open_to_append(trial).unwrap());
    });
    drop(logger);
    finished.exits(0).says("open for writing");
    assert_eq!(trial.text("f"), NEW);
}
