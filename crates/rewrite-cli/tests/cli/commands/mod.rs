//! `rewrite FILE -- COMMAND`: running the command, and saving what it prints.

mod children;
mod failures;
mod filtering;
#[cfg(target_os = "linux")]
mod full_pipe;
mod signals;
mod stdout;
