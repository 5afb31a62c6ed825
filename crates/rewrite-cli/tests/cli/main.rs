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
//! | `undo/` | `--undo`, `--redo`, and their history |
//! | `usage/` | Wrong arguments, the help, completions, and the recipes of the manual |
//!
//! Each test runs in a `support::Sandbox`: `support/sandbox/mod.rs` tells what that offers.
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

mod helpers;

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
mod locks;
mod messages;
mod metadata;
mod mistakes;
#[cfg(target_os = "linux")]
mod releases;
mod review;
mod scripts;
mod sets;
mod stdin;
mod targets;
mod templates;
mod terminals;
mod undo;
mod usage;
