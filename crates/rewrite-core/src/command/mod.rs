//! A program fills a draft, or works on a private copy.

pub(crate) mod output_file;
pub(crate) mod supervise;
pub(crate) mod working_copy;
