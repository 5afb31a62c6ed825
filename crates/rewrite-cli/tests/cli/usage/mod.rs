//! The command line itself, and what the manual says of it.

mod help;
mod links;
mod recipes;
mod wrong_arguments;
