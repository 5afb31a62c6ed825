//! The command line itself, and what the manual says of it.

mod help;
mod recipes;
mod wrong_arguments;
