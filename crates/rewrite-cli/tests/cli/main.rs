//! The command line on Unix, tested through the real binary. There is a directory for each topic.
//!
//! | Module | What it tests |
//! |---|---|
//! | `backups/` | `--backup` |
//! | `batches/` | Many files, `--jobs`, `--files-from`, and the options that skip a file |
//! | `commands/` | `FILE -- COMMAND`: its output, its failures, its children, timeouts and signals |
//! | `conflicts/` | Another program that changes the file, or has it open for writing |
//! | `containers/` | runc, gVisor, and the static binary in an empty root |
//! | `edit/` | `--edit`, with an editor or a tool |
//! | `envsubst/` | `--envsubst` |
//! | `filesystems/` | Each kind of filesystem, full disks, I/O errors, and missing features |
//! | `keep_inode/` | `--keep-inode`, and its recovery copy |
//! | `locks/` | Taking turns, and nested runs |
//! | `messages/` | Hints, their quoting, `--verbose`, `--quiet`, and broken streams |
//! | `metadata/` | Modes, times, owners, ACLs and attributes, and what permissions forbid |
//! | `mistakes/` | Warnings of a likely mistake, and correct runs that look like one |
//! | `releases/` | Working beside the released versions, and reading what they have stored |
//! | `review/` | `--dry-run`, `--exit-code`, `--diff`, `--confirm` and `--check` |
//! | `scripts/` | `-c SCRIPT`, on each shell |
//! | `sets/` | `--all-or-nothing` and `--then`, their rollback, and recovery after a crash |
//! | `stdin/` | `COMMAND \| rewrite FILE`, and `--append` |
//! | `targets/` | Odd names, symlinks, special files, and `--parents` |
//! | `templates/` | `--from FILE` and `--from DIR` |
//! | `terminals/` | Progress, Ctrl-C, and the terminal's modes |
//! | `undo/` | `--undo`, and its history |
//! | `usage/` | Wrong arguments, the help, completions, and the recipes of the manual |
//!
//! A test that needs root, or a tool beyond bash and the base utilities, lives with its topic. It is
//! `#[ignore]`d, with a reason that says what it needs. As root, this runs every test of one topic:
//!
//! ```sh
//! cargo test -p rewrite-cli --test cli -- --include-ignored sets::
//! ```
//!
//! `.ci/steps.bash` and `.ci/other-platforms` select some modules by their names.

#![cfg(unix)]

#[path = "../support/mod.rs"]
mod support;

mod backups;
mod batches;
mod commands;
mod conflicts;
#[cfg(target_os = "linux")]
mod containers;
mod edit;
mod envsubst;
#[cfg(target_os = "linux")]
mod filesystems;
#[cfg(target_os = "linux")]
mod keep_inode;
#[cfg(target_os = "linux")]
mod lab;
mod locks;
mod messages;
mod metadata;
mod mistakes;
#[cfg(target_os = "linux")]
mod releases;
mod review;
mod scene;
mod scripts;
mod sets;
#[cfg(target_os = "linux")]
mod site;
mod stdin;
mod targets;
mod templates;
mod terminals;
mod undo;
mod usage;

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
