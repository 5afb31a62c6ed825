//! The part of the proof that strikes at system calls.
//!
//! 1. A `scenario` is a command line, with the old and the new `state` of each of its files.
//! 2. A `case` is one run of it on a real filesystem. The `tracer` stops that run at each system
//!    call, and `call` tells what the call does to the disk. An undisturbed run gives the list.
//! 3. For each call on the list, a fresh case is run and struck there. `faults` strikes with an
//!    error or an interrupt, and `crashes` with a kill and a power cut. Both then judge the files.
//! 4. `sets` judges files that must change together, and strikes the run that recovers them.
//! 5. The `tally` counts the verdicts, so that one failure does not hide the others.
//!
//! A case lays out its own directories and does not use the `Sandbox`, because it must be alone on
//! its disk, and its run must make the same calls each time. To cover a new kind of commit, add it to
//! `scenario::all`. `REWRITE_SCENARIO=WORDS` runs only the scenarios whose name has those words.

mod call;
mod case;
mod crashes;
mod faults;
mod scenario;
mod sets;
mod state;
mod tally;
mod tracer;
