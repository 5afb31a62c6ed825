//! Small helpers that several topics of this suite use.

/// `count` lines that count from 1. Many thousands are more than any pipe holds.
pub fn numbers(count: usize) -> String {
    (1..=count).map(|number| format!("{number}\n")).collect()
}

/// Sorted names for `count` files.
pub fn file_names(count: usize) -> Vec<String> {
    (0..count).map(|number| format!("f{number:04}")).collect()
}

/// The text of a page under `docs/`.
pub fn page(name: &str) -> String {
    std::fs::read_to_string(format!("{}/../../docs/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

/// Asserts that a process which is still running has never had more than this in memory.
#[cfg(target_os = "linux")]
#[track_caller]
pub fn assert_peak_memory(running: &std::process::Child, most_mebibytes: u32) {
    let status = std::fs::read_to_string(format!("/proc/{}/status", running.id())).unwrap();
    let peak = status.split_once("VmHWM:").unwrap().1.split_whitespace().next().unwrap();
    assert!(peak.parse::<u32>().unwrap() <= most_mebibytes << 10, "{peak} KiB");
}
