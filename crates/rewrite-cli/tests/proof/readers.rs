//! Readers that take no lock see one whole version, whenever they look.

use std::{fs, thread};

use rewrite_testkit::Run;

use crate::support::Sandbox;

const WRITERS: usize = 4;
const REWRITES: usize = 1000;

/// Every line holds the number, so a mixture or a part of two versions is no version.
fn version(number: usize) -> String {
    format!("{number} {}\n", "-".repeat(500)).repeat(40)
}

#[test]
fn readers_never_see_a_mixed_or_missing_file_during_1000_rewrites() {
    let sandbox = Sandbox::with("f", version(0));
    // Syncs change nothing that a reader can see, and would make this slow on a slow disk.
    let increment = ["--no-sync", "f", "--", "awk", "{ print $1 + 1, $2 }"];
    thread::scope(|scope| {
        let write = || {
            for _ in 0..REWRITES / WRITERS {
                sandbox.rewrite(&increment).run().exits(0);
            }
        };
        let writers: Vec<_> = (0..WRITERS).map(|_| scope.spawn(write)).collect();
        let read = || {
            let (mut last, mut versions_seen) = (0, 0);
            while !writers.iter().all(|writer| writer.is_finished()) {
                let text = fs::read_to_string(sandbox.join("f")).expect("the file is missing");
                let number =
                    text.split(' ').next().unwrap().parse().expect("the file is cut short");
                assert!(text == version(number), "a mixture, of {} bytes", text.len());
                assert!(number >= last, "version {number} came after {last}");
                versions_seen += usize::from(number > last);
                last = number;
                thread::yield_now();
            }
            assert!(versions_seen > 1, "the reader did not run beside the writers");
        };
        thread::scope(|readers| {
            readers.spawn(read);
            read();
        });
    });
    sandbox.assert_only("f", &version(REWRITES));
}
