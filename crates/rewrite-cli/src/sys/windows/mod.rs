//! Windows.

mod console;
mod ctrl_c;
mod names;
mod streams;

pub use self::console::*;
pub use self::ctrl_c::*;
pub use self::names::*;
pub use self::streams::*;
