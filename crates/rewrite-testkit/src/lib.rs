//! Fixtures that the tests share. They panic on any error, which fails the test that called.

mod folder;
mod run;

pub use folder::Folder;
pub use run::{Finished, Run, Running, wait_until};
