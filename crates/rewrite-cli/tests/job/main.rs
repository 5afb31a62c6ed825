//! `rewrite FILE... -- COMMAND`, on the real binary.

#![cfg(unix)]

#[path = "../support/mod.rs"]
mod support;
#[path = "../support/terminal.rs"]
mod terminal;

mod all_or_nothing;
mod children;
mod content;
mod failures;
mod lists;
mod locks;
mod many;
mod on_a_terminal;
mod options;
mod scene;
mod signals;
mod streams;
mod targets;
