//! Links GCC's unwinder into the binary, where there is one to link.
//!
//! With glibc, Rust loads it as `libgcc_s.so` at every start, which is a noticeable part of a run
//! on one small file. Once the binary has a copy of its own, the linker drops that library.

use std::env;
use std::path::Path;
use std::process::Command;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    let target = env::var("TARGET").unwrap_or_default();
    // `cc` speaks only for this machine, and only if it is the linker.
    let is_native = env::var("HOST").is_ok_and(|host| host == target);
    if !is_native || !target.contains("linux-gnu") || env::var_os("RUSTC_LINKER").is_some() {
        return;
    }
    let Ok(found) = Command::new("cc").arg("-print-file-name=libgcc_eh.a").output() else { return };
    // It prints the bare name if it has no such file.
    if Path::new(String::from_utf8_lossy(&found.stdout).trim()).is_absolute() {
        println!("cargo::rustc-link-lib=static:-bundle,+whole-archive=gcc_eh");
    }
}
