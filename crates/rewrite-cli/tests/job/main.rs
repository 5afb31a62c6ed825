//! `rewrite FILE... -- COMMAND`, on the real binary.

#![cfg(unix)]

#[path = "../support/mod.rs"]
mod support;
#[path = "../support/terminal.rs"]
mod terminal;

mod all_or_nothing;
mod children;
mod content;
mod directories;
mod failures;
mod hints;
mod lists;
mod locks;
mod look_alikes;
mod many;
mod mistakes;
mod nested;
mod on_a_terminal;
mod options;
mod output;
mod pasting;
mod placement;
mod scene;
mod signals;
mod skipping;
mod streams;
mod substitution;
mod targets;
mod terminal_modes;
mod then;
mod undo;
mod undo_history;
