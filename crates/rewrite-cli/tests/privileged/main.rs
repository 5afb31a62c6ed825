//! What takes root to arrange: other users, attributes, mounts and failing system calls.
//!
//! Run them with `cargo test -p rewrite-cli --test privileged -- --ignored`.
#![cfg(target_os = "linux")]

#[path = "../support/mod.rs"]
mod support;
#[path = "../support/terminal.rs"]
mod terminal;

mod evidence;
mod failures;
mod filesystems;
mod full_disk;
mod fuse;
mod keep_inode;
mod lab;
mod metadata;
mod pause;
mod permissions;
mod pid_namespace;
mod privacy;
mod recovery;
mod refusals;
mod released;
mod rollbacks;
mod runtimes;
mod sets;
mod taking_back;
mod watch;
