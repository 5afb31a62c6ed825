//! What a path may lead to: a file, nothing yet, a symlink, or something that is refused.

mod creating;
#[cfg(unix)]
mod links_and_special_files;
mod paths;
#[cfg(unix)]
mod replaced_links;
