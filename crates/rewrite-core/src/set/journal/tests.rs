use super::*;
use crate::fs::fingerprint::digest;

/// As version 0.1.2 wrote it. Every later release must read it.
const SAMPLE: &str = include_str!("version-1.journal");

fn sample() -> Journal {
    let print = |len, digest| {
        let modified = FileTime::from_unix_time(1_700_000_000, 5);
        Some(FullFingerprint {
            len,
            modified,
            digest,
            permissions: Permissions { mode: 0o644, owner: 1000, group: 100 },
        })
    };
    let line = |directory, path: &str, before, after| FileLine {
        directory,
        path: path.into(),
        before,
        after,
    };
    Journal {
        directories: vec![
            DirectoryLine { location: Location::Near, path: ".".into() },
            DirectoryLine { location: Location::Temporary, path: "../a b".into() },
        ],
        files: vec![
            line(
                0,
                "sub/é%\n",
                print(2, Some(digest(b"0\n"))),
                print(12, Some(digest(b"a new line.\n"))),
            ),
            line(1, "created", None, print(0, Some(digest(b"")))),
            line(1, "removed", print(1 << 40, None), None),
        ],
        condition: Condition::Whole,
    }
}

fn written(journal: &Journal) -> Vec<u8> {
    let mut writer = JournalWriter::new(Vec::new());
    journal
        .directories
        .iter()
        .for_each(|line| writer.directory(line.location, &line.path).unwrap());
    journal.files.iter().for_each(|line| writer.file(line).unwrap());
    writer.finish().unwrap()
}

/// With a checksum that fits, as someone who plants a journal would make it.
fn forged(body: &[u8]) -> Vec<u8> {
    [body, end_line(stable_hash(body)).as_bytes(), b"\n"].concat()
}

#[test]
fn the_sample_is_read_and_written_as_it_was() {
    assert_eq!(String::from_utf8(written(&sample())).unwrap(), SAMPLE);
    assert_eq!(Journal::parse(SAMPLE.as_bytes()), sample());
}

#[test]
fn a_journal_that_is_cut_short_or_has_any_bit_changed_is_not_whole() {
    let bytes = SAMPLE.as_bytes();
    for at in 0..bytes.len() {
        assert_eq!(Journal::parse(&bytes[..at]).condition, Condition::Torn, "cut at {at}");
        for bit in 0..8 {
            let mut damaged = bytes.to_vec();
            damaged[at] ^= 1 << bit;
            assert_ne!(Journal::parse(&damaged).condition, Condition::Whole, "bit {bit} of {at}");
        }
    }
    assert_eq!(Journal::parse(&[bytes, b"\n"].concat()).condition, Condition::Torn);
}

#[test]
fn another_version_is_told_from_damage() {
    let later = Journal::parse(&forged(b"rewrite journal 2\ndirectory near .\n"));
    assert_eq!(later, Journal { condition: Condition::OtherVersion, ..Journal::default() });
}

#[test]
fn no_line_leads_out_of_its_directory() {
    for line in ["0 ../f", "0 /etc/f", "0 a/../../f", "0 %2E%2E/f", "0 %2Ff", "0 .", "0 ", "1 f"] {
        let body = format!("{FIRST_LINE}\ndirectory near .\nfile {line} - -\n");
        let journal = Journal::parse(&forged(body.as_bytes()));
        assert_eq!((journal.condition, journal.files), (Condition::Torn, Vec::new()), "{line}");
    }
}

#[test]
fn whatever_a_forged_journal_holds_is_refused_or_in_bounds() {
    let pieces = [
        "..",
        "/",
        "%",
        "%2",
        "%00",
        "%ff",
        " ",
        "\n",
        ":",
        "-",
        "é",
        "ffffffffffffffff",
        "+1",
        "0",
    ];
    let body = &SAMPLE.as_bytes()[..SAMPLE.rfind("end ").unwrap()];
    let (mut random, mut accepted) = (fastrand::Rng::with_seed(20), 0);
    for _ in 0..20_000 {
        let mut bytes = body.to_vec();
        for _ in 0..random.usize(1..4) {
            let start = random.usize(..bytes.len());
            let end = bytes.len().min(start + random.usize(..4));
            bytes.splice(start..end, random.choice(pieces).unwrap().bytes());
        }
        let journal = Journal::parse(&forged(&bytes));
        for line in &journal.files {
            assert!(line.directory < journal.directories.len());
            assert!(
                line.path.is_relative() && !line.path.iter().any(|name| name == ".."),
                "{line:?}"
            );
        }
        if journal.condition == Condition::Whole {
            assert_eq!(Journal::parse(&written(&journal)), journal);
            accepted += 1;
        }
    }
    assert!(accepted > 500, "only {accepted} were whole");
}
