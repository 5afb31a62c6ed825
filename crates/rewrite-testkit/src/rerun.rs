//! Running the current test once more, in a process of its own.
//!
//! A test needs this to change what a whole process shares, such as its working directory or its
//! limits, or to have a process that can die.

use std::thread;

/// The full name of the test that calls, which selects it after `--exact`.
///
/// The test runner gives each test a thread of that name, so call this on the test's own thread.
pub fn current_test() -> String {
    thread::current().name().expect("this is not the test's own thread").to_owned()
}
