//! What FILE may be: any name, a symlink, or a file whose directory is yet to be made.

mod names_and_links;
mod parents;
