//! The standard streams and the terminal.

pub mod error;
pub mod prompt;
pub mod screen;
pub mod stdout;
