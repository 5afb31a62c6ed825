//! The shell's in-place idioms, each in its safer spelling, on the real binary.

#![cfg(unix)]

#[path = "../support/mod.rs"]
mod support;
#[path = "../support/terminal.rs"]
mod terminal;

mod confirm;
