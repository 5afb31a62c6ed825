//! Sets: several files that change as one, or not at all.

mod all_or_nothing;
#[cfg(all(target_os = "linux", not(rewrite_posix)))]
mod readers;
mod recovery;
mod then;
mod transactions;
