//! What is measured. Each public function of these modules is one case, and prints its own figures.

pub mod filters;
pub mod library;
pub mod scale;
pub mod templates;
