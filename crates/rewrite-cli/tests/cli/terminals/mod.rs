//! Runs on a real pseudo-terminal. The questions asked there are in `review` and `edit`.

mod modes;
#[cfg(target_os = "linux")]
mod pid_namespace;
mod progress_and_ctrl_c;
