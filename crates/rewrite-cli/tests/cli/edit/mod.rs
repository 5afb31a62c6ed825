//! `--edit`: a program changes a copy of the file in place.

mod editor;
mod tools;
pub mod vim;
