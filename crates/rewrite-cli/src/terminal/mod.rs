//! The standard streams and the terminal.

pub mod complaint;
pub mod prompt;
pub mod screen;
pub mod stdout;
