//! The platform seam: the same few types and functions on each system.
//!
//! This is the only module with `cfg(os)` or `unsafe`. It reports what the
//! system says; what to do about it is decided above.
#![allow(unsafe_code)]

mod errors;
mod types;

pub(crate) use self::errors::*;
pub(crate) use self::types::*;

#[cfg(unix)]
mod unix;
#[cfg(unix)]
pub(crate) use unix::*;

#[cfg(windows)]
mod windows;
#[cfg(windows)]
pub(crate) use windows::*;
