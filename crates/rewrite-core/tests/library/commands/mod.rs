//! Commands that the library runs, to make the new content or to check it.

mod output;
mod statuses;
#[cfg(unix)]
mod supervision;
