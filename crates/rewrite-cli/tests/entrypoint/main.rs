//! `rewrite` as a container's entrypoint: `--envsubst`, the static binary, and docs/containers.md.

#![cfg(unix)]

#[path = "../support/mod.rs"]
mod support;

mod references;
mod runc;
mod static_binary;
mod substitution;
