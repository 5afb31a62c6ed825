//! Content that comes from stdin, and `--append`.

mod append;
mod sponge;
