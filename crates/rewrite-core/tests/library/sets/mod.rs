//! Sets: several files that change as one, or not at all.

mod all_or_nothing;
mod recovery;
mod then;
mod transactions;
