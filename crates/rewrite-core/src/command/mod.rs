//! Running another program to make or to check the new content.
//!
//! The program is never given the user's file to write, so its failure changes nothing. Its result
//! reaches the draft in one of three ways:
//!
//! - Through a pipe, which the [`Supervisor`](supervise::Supervisor) reads. That is the usual way.
//! - Through an [`OutputFile`](output_file::OutputFile), if its stdout must be a regular file.
//! - Through a [`WorkingCopy`](working_copy::WorkingCopy), if it changes a file by its path.
//!
//! In each case a `Supervisor` runs it, and ends it after a timeout or a cancel.

pub(crate) mod output_file;
pub(crate) mod supervise;
pub(crate) mod working_copy;
