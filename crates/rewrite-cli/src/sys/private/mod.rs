//! Files that only this user can read, in a directory where nobody else can put any.
//!
//! The history of `--undo` holds the old content of the user's files, and is written back into them.
//! So nobody else may read it, or swap it for content of their own.
//!
//! Both back ends have the same functions, and those in `unix` say what each is for.

#[cfg(unix)]
mod unix;
#[cfg(windows)]
mod windows;

#[cfg(unix)]
pub use self::unix::*;
#[cfg(windows)]
pub use self::windows::*;
