//! The back end for Linux and macOS. The [parent module](super) says what each file is for.

mod names;
mod signals;
mod streams;
mod terminal;

pub use self::names::*;
pub use self::signals::*;
pub use self::streams::*;
pub use self::terminal::*;
