//! The binary in a real container, or alone in an empty root.

mod runc;
mod runtimes;
mod static_binary;
