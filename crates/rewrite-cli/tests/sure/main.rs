//! A correct run succeeds, and no loss is silent.
//!
//! Each guard is tried on the harm that it is for, and on correct runs that look alike.

#![cfg(target_os = "linux")]

#[path = "../support/mod.rs"]
mod support;

mod conflicts;
mod crowds;
mod kept_copies;
mod pipe;
mod sets;
mod site;
mod writers;
