//! The plain form, `rewrite FILE... -- COMMAND [ARG]...`, read without clap.
//!
//! Building the table of options is a noticeable part of a run on one small file, and this
//! form has no option to look up. The test below holds this parser to the results of clap.

use std::ffi::OsString;

use crate::args::definition::Args;

/// `None` unless `typed`, the command line without the program's name, has the plain form.
pub fn parse(typed: &[OsString]) -> Option<Args> {
    let first_dash = typed.iter().position(|word| word.as_encoded_bytes().starts_with(b"-"))?;
    let files = &typed[..first_dash];
    let command = &typed[first_dash + 1..];
    if typed[first_dash] != "--" || files.is_empty() || command.is_empty() {
        return None;
    }
    Some(Args { files: files.into(), command: command.into(), ..Args::default() })
}

#[cfg(test)]
mod tests {
    use clap::Parser;

    use super::*;

    #[test]
    fn whatever_it_accepts_clap_reads_in_the_same_way() {
        let words = [
            "f", "f", "a b", "", "é", "help", "a=b", "@list", "sort", "--", "--", "--", "-", "-c",
            "-h", "--help", "---", "--backup", "-1",
        ];
        let (mut rng, mut accepted) = (fastrand::Rng::with_seed(0), 0);
        for _ in 0..5000 {
            let typed: Vec<OsString> =
                (0..rng.usize(..7)).map(|_| rng.choice(words).unwrap().into()).collect();
            let Some(ours) = parse(&typed) else { continue };
            let theirs = Args::try_parse_from([&["rewrite".into()], &typed[..]].concat());
            assert_eq!(format!("{ours:?}"), format!("{:?}", theirs.unwrap()), "{typed:?}");
            accepted += 1;
        }
        assert!(accepted > 300, "only {accepted} command lines had the plain form");
    }
}
