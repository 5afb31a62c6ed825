//! What a person sees and is asked: messages, diffs, questions and the exit status.
//!
//! Stdout carries only what a program may want to read, which is content, names and diffs. Every
//! message goes to stderr, through `screen`, and every question goes to the terminal. `review` acts
//! before a file is committed, and `report` after.

mod diff;
pub mod hint;
pub mod modes;
pub mod prompt;
pub mod report;
pub mod review;
pub mod screen;
pub mod status;
pub mod stdout;
mod turns;

/// A pipe that is ready for writing takes this many bytes without blocking.
const NEVER_BLOCKS: usize = 512;
