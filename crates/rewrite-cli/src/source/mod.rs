//! Where the new content comes from.

pub mod edit;
pub mod editor;
pub mod input;
pub mod program;
pub mod shell;
pub mod templates;
