//! What `rewrite` says, and the streams that it says it on.

mod hints;
mod quoting;
mod streams;
mod verbosity;
