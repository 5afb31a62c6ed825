//! What must hold for any template, tried on seeded heaps of the pieces that have a meaning.

use fastrand::Rng;
use rewrite_testkit::Run;

use super::helpers::{KIB, render};
use crate::support::{OLD, Sandbox};

const PIECES: [&str; 28] = [
    "$",
    "$",
    "${",
    "${#",
    "{",
    "{",
    "}",
    "}",
    "}",
    "}",
    "\n",
    "\r\n",
    " ",
    "é",
    "A",
    "NO",
    "SECRET",
    "low",
    "_",
    "-",
    ":",
    "%",
    "${A:-",
    "${NO:-",
    "${A+",
    "${low-",
    "${SECRET?",
    "$SECRET",
];

/// The result is `None` if the template was refused.
#[derive(Debug, PartialEq)]
struct Rendering {
    result: Option<Vec<u8>>,
    messages: String,
}

/// Renders `template` behind `offset` bytes of plain text, and checks what holds for every run.
fn render_at(offset: usize, template: &str, option: &str) -> Rendering {
    let sandbox = Sandbox::with("t", ".".repeat(offset) + template);
    sandbox.write("f", OLD);
    let finished = render(&sandbox, option).env("_", "s3cret path").env_remove("low").run();
    let context = format!("{option} on {template:?}: {finished:?}");
    assert!(!finished.stderr.contains("s3cret"), "{context}");
    assert!(finished.stderr.lines().count() <= 8, "{context}");
    assert!(!sandbox.text("f").contains("path"), "{context}");
    assert_eq!(sandbox.names(), ["f", "t"], "{context}");
    let result = if finished.status.success() {
        Some(sandbox.bytes("f").split_off(offset))
    } else {
        assert_eq!((finished.status.code(), &*sandbox.text("f")), (Some(125), OLD), "{context}");
        None
    };
    Rendering { result, messages: finished.stderr }
}

#[test]
fn neither_the_position_nor_the_strict_mode_changes_a_result() {
    let (mut silent, mut warned, mut refused) = (0, 0, 0);
    for seed in 0..250 {
        let mut random = Rng::with_seed(seed);
        let count = random.usize(1..16);
        let heap: String = (0..count).map(|_| PIECES[random.usize(..PIECES.len())]).collect();
        // Without these, most would be refused for a word that is not closed.
        let template = heap + &"}".repeat(random.usize(..5));
        let plain = render_at(0, &template, "--envsubst");

        // The first buffer is ready up to 192 KiB, and ends at 256 KiB.
        let edge = if random.bool() { 192 * KIB } else { 256 * KIB };
        let offset = edge - random.usize(..=template.len());
        assert_eq!(render_at(offset, &template, "--envsubst"), plain, "{template:?} at {offset}");

        let strict = render_at(0, &template, "--envsubst=*");
        assert!(strict.result.is_none() || strict.result == plain.result, "{template:?}");
        let untouched = render_at(0, &template, "--envsubst=OTHER*");
        assert_eq!(untouched, Rendering { result: Some(template.into()), messages: String::new() });

        match plain.result {
            Some(_) if plain.messages.is_empty() => silent += 1,
            Some(_) => warned += 1,
            None => refused += 1,
        }
    }
    assert!(silent.min(warned).min(refused) >= 20, "{silent}, {warned}, {refused}");
}
