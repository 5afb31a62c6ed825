//! The command line as it is typed. `--help`, the manual page and the completions all come from here.

pub mod completions;
mod definition;
pub mod manual;
mod options;
pub mod owner;
pub mod plain;
pub mod usage;
pub mod values;

use self::definition::USAGE;
pub use self::definition::{Args, Document, Stdout, When};
