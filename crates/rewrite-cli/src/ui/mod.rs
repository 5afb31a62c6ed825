//! What a person sees and is asked: messages, diffs, questions and the exit status.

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
