//! The shell's in-place idioms, each in its safer spelling, on the real binary.

#![cfg(unix)]

#[path = "../support/mod.rs"]
mod support;
#[path = "../support/terminal.rs"]
mod terminal;

mod append;
mod confirm;
mod diff;
mod editor;
mod help;
mod nginx;
mod pipeline;
mod recipes;
mod review;
mod sponge;
mod template;
mod tool;
mod usage;
mod vim;

use std::fs::Metadata;
use std::os::unix::fs::MetadataExt;

use rewrite_testkit::{Finished, Folder};

/// `count` lines that count from 1. Many thousands are more than any pipe holds.
fn numbers(count: usize) -> String {
    (1..=count).map(|number| format!("{number}\n")).collect()
}

fn stat(folder: &Folder, name: &str) -> Metadata {
    folder.join(name).metadata().unwrap()
}

fn mode(folder: &Folder, name: &str) -> u32 {
    stat(folder, name).mode() & 0o7777
}

/// The content of the working copy that the message names.
#[track_caller]
fn kept_edit(folder: &Folder, finished: Finished) -> String {
    const OPENING: &str = "your edit is kept in ";
    let messages = finished.says(OPENING).stderr;
    folder.text(messages.split_once(OPENING).unwrap().1.lines().next().unwrap())
}

#[cfg(target_os = "linux")]
#[track_caller]
fn assert_peak_memory(running: &std::process::Child, most_mebibytes: u32) {
    let status = std::fs::read_to_string(format!("/proc/{}/status", running.id())).unwrap();
    let peak = status.split_once("VmHWM:").unwrap().1.split_whitespace().next().unwrap();
    assert!(peak.parse::<u32>().unwrap() <= most_mebibytes << 10, "{peak} KiB");
}

/// A page of the manual.
fn page(name: &str) -> String {
    std::fs::read_to_string(format!("{}/../../docs/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}
