//! The part that strikes at system calls.
//!
//! A `scenario` is run as a `case` under the `tracer`, which lists each `call` on its directory.
//! `faults` and `crashes` then run it again for each call, and judge the `state` of its files.
//! `sets` judges files that must change together, and strikes the run that recovers them.

mod call;
mod case;
mod crashes;
mod faults;
mod scenario;
mod sets;
mod state;
mod tally;
mod tracer;
