//! The locks that make rewrites of one file take turns. Those of a set are in `sets::concurrency`.

#[cfg(target_os = "linux")]
mod nested;
mod taking_turns;
