//! `--envsubst`: filling a template from the environment.

mod against_gnu_and_bash;
mod braces;
mod fuzzing;
mod helpers;
mod lists;
mod manual;
mod syntax;
mod warnings;
mod with_other_options;
