//! Only the content changes, and nobody gains access.
//!
//! | File | What it tests |
//! |---|---|
//! | `preserved.rs` | That the mode, owner, ACL, attributes, flags and holes outlive a rewrite |
//! | `permissions.rs` | What is refused for want of permission, a lost ACL included, and `--force` |
//! | `privacy.rs` | That nobody can read a private file on the way, even through a default ACL |
//! | `mode_and_time.rs`, `owner.rs` | `--mode`, `--keep-mtime` and `--owner` |

mod mode_and_time;
mod owner;
#[cfg(target_os = "linux")]
mod permissions;
#[cfg(target_os = "linux")]
mod preserved;
#[cfg(target_os = "linux")]
mod privacy;
