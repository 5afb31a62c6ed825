//! The values of options, from text.
//!
//! clap calls these, and puts an error's text after its own "invalid value ... for ...:". So each
//! text says only what was expected.

use std::num::NonZeroUsize;
use std::time::Duration;

type Parsed<T> = Result<T, &'static str>;

/// The permission bits, with setuid, setgid and sticky.
const HIGHEST_MODE: u32 = 0o7777;

/// A number of seconds, or a number with a unit.
pub fn duration(text: &str) -> Parsed<Duration> {
    const EXPECTED: &str = "expected a duration such as 30, 1.5s, 200ms, 2m or 1h";
    let unit = text.trim_start_matches(|letter: char| letter.is_ascii_digit() || letter == '.');
    let number = &text[..text.len() - unit.len()];
    let seconds_each = match unit {
        "ms" => 0.001,
        "" | "s" => 1.0,
        "m" => 60.0,
        "h" => 3600.0,
        _ => return Err(EXPECTED),
    };
    let number: f64 = number.parse().map_err(|_| EXPECTED)?;
    Duration::try_from_secs_f64(number * seconds_each).map_err(|_| "that is too long")
}

/// A duration of 0 is refused: to `timeout(1)` it means "never", and to other programs "at once".
pub fn timeout(text: &str) -> Parsed<Duration> {
    let limit = duration(text)?;
    if limit.is_zero() {
        return Err("it must be above 0; leave it out for no limit");
    }
    Ok(limit)
}

pub fn mode(text: &str) -> Parsed<u32> {
    match u32::from_str_radix(text, 8) {
        // Rust accepts a `+`, but to chmod that would mean adding these bits.
        Ok(mode) if mode <= HIGHEST_MODE && !text.starts_with('+') => Ok(mode),
        _ => Err("expected an octal mode such as 600 or 0644"),
    }
}

pub fn jobs(text: &str) -> Parsed<NonZeroUsize> {
    text.parse().map_err(|_| "expected a whole number above 0")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations() {
        for (text, millis) in [
            ("30", 30_000),
            ("1.5s", 1500),
            ("200ms", 200),
            ("2m", 120_000),
            ("1h", 3_600_000),
            ("0", 0),
        ] {
            assert_eq!(duration(text), Ok(Duration::from_millis(millis)), "{text}");
        }
        for text in
            ["", "s", "-1", "1e3", "inf", "nan", "1.2.3", "1,5s", "1 s", "1d", &"9".repeat(400)]
        {
            assert!(duration(text).is_err(), "{text}");
        }
        assert!(timeout("0").is_err());
    }

    #[test]
    fn modes() {
        assert_eq!((mode("600"), mode("04755"), mode("0")), (Ok(0o600), Ok(0o4755), Ok(0)));
        for text in ["", "8", "u+x", "+644", "-1", "10000", "0o644"] {
            assert!(mode(text).is_err(), "{text}");
        }
    }
}
