//! The locks that make rewrites of one file take turns.

mod flock;
mod nested;
mod taking_turns;
