//! The process around the library: its children, its limits and its signals.

mod forks;
mod limits;
mod signals;
