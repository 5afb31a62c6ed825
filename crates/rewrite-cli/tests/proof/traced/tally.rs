//! Counting the checks, and reporting all that fail.

use std::fmt::Display;
use std::io::{self, Write};

/// What is wrong, if anything.
pub type Verdict = Result<(), String>;

/// As `assert!`, but it returns the complaint as a [`Verdict`].
macro_rules! ensure {
    ($holds:expr, $($complaint:tt)+) => {
        if !$holds {
            return Err(format!($($complaint)+));
        }
    };
}
pub(crate) use ensure;

#[derive(Default)]
pub struct Tally {
    checks: usize,
    misses: usize,
    failures: usize,
}

impl Tally {
    pub fn add(&mut self, case: impl Display, verdict: Verdict) {
        self.checks += 1;
        if let Err(complaint) = verdict {
            // With `--nocapture`, this shows it long before the sweep ends.
            println!("{case}: {complaint}");
            self.failures += 1;
        }
    }

    /// Notes a call that was traced once, and never came again.
    pub fn miss(&mut self) {
        self.misses += 1;
    }

    /// Prints the figure, past the test runner's capture.
    #[track_caller]
    pub fn conclude(self, unit: &str) {
        let Self { checks, misses, failures } = self;
        assert!(failures == 0, "{failures} of {checks} failed");
        assert!(checks > 10 * misses, "{misses} calls were missed, and {checks} struck");
        let line = format!("proof: {checks} {unit} ({misses} missed)\n");
        io::stderr().write_all(line.as_bytes()).unwrap();
    }
}
