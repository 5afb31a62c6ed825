//! The values of options, from text.

use std::num::NonZeroUsize;
use std::time::Duration;

type Parsed<T> = Result<T, &'static str>;

pub fn duration(text: &str) -> Parsed<Duration> {
    const EXPECTED: &str = "expected a duration such as 30, 1.5s, 200ms, 2m or 1h";
    let (number, unit) =
        text.split_at(text.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(text.len()));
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

/// To `timeout(1)`, 0 means "never", and to others "at once". Neither is guessed.
pub fn timeout(text: &str) -> Parsed<Duration> {
    Some(duration(text)?)
        .filter(|limit| !limit.is_zero())
        .ok_or("it must be above 0; leave it out for no limit")
}

pub fn mode(text: &str) -> Parsed<u32> {
    let mode =
        u32::from_str_radix(text, 8).ok().filter(|mode| *mode <= 0o7777 && !text.starts_with('+'));
    mode.ok_or("expected an octal mode such as 600 or 0644")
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
