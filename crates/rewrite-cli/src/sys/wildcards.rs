//! Expands `*`, `?` and `**` in a FILE, which on Windows no shell does for us.
//!
//! As in a Unix shell, only a dot matches a leading dot, and `**` stands for any number of
//! directories. Unlike there, case does not matter, and brackets are ordinary characters.
//!
//! The `glob` crate matches the names, but we walk the directories. Its own walk leaves out a name
//! that is not Unicode, and either all names with a leading dot or none.

use std::ffi::{OsStr, OsString};
use std::path::{Component, Path, PathBuf};
use std::{fs, io};

use glob::{MatchOptions, Pattern};

use super::files::OWN_FILE_PREFIX;

const MATCH_OPTIONS: MatchOptions = MatchOptions {
    case_sensitive: false,
    require_literal_separator: true,
    require_literal_leading_dot: true,
};

/// One component of a FILE.
enum Step<'a> {
    /// It has no wildcard.
    Literal(&'a OsStr),
    /// It stands for one name.
    OneName(NamePattern),
    /// `**`, which stands for any number of names, or for none.
    AnyDepth(NamePattern),
}

/// A pattern for the names within one directory.
struct NamePattern {
    /// `None` if `glob` refuses the pattern, as it does `a**`. Nothing matches that.
    compiled: Option<Pattern>,
    /// Our temporary files and kept copies match only a pattern that spells out their prefix.
    asks_for_own_files: bool,
}

/// The files that the argument `file` stands for, in the order of their names. A pattern that matches
/// nothing stays as it is, so that it is reported as missing.
pub fn expand_wildcards(file: &OsStr) -> Vec<PathBuf> {
    let steps: Vec<Step<'_>> = Path::new(file).components().map(Step::new).collect();
    let has_wildcard = steps.iter().any(|step| !matches!(step, Step::Literal(_)));
    let mut found = Vec::new();
    if has_wildcard {
        walk(Path::new(""), &steps, &mut found);
    }
    if asks_for_directories(file) {
        found.retain(|path| path.is_dir());
    }
    if found.is_empty() {
        found.push(file.into());
    }
    found
}

/// Whether `file` ends in `**`, `/` or `/.`, and so can match only a directory.
fn asks_for_directories(file: &OsStr) -> bool {
    let Some(last) = Path::new(file).components().next_back() else {
        return false;
    };
    let last = last.as_os_str();
    // The components leave out a final `/` or `/.`, so the text then goes on after the last of them.
    last == "**" || !file.as_encoded_bytes().ends_with(last.as_encoded_bytes())
}

/// Adds the paths that `steps` lead to from `start`.
fn walk(start: &Path, steps: &[Step<'_>], found: &mut Vec<PathBuf>) {
    let Some((step, later_steps)) = steps.split_first() else {
        if start.symlink_metadata().is_ok() {
            found.push(start.to_owned());
        }
        return;
    };
    let (pattern, steps_after_match) = match step {
        Step::Literal(name) => return walk(&start.join(name), later_steps, found),
        Step::OneName(pattern) => (pattern, later_steps),
        Step::AnyDepth(pattern) => (pattern, steps),
    };
    let Ok(names) = sorted_names_in(start) else {
        // The directory may hold files that were meant, so it is passed on to be reported.
        found.push(start.to_owned());
        return;
    };
    if let Step::AnyDepth(_) = step {
        walk(start, later_steps, found);
    }
    for name in names.iter().filter(|name| pattern.matches(name)) {
        walk(&start.join(name), steps_after_match, found);
    }
}

/// The names in `directory`. There are none if it is no directory.
fn sorted_names_in(directory: &Path) -> io::Result<Vec<OsString>> {
    let directory = if directory.as_os_str().is_empty() { Path::new(".") } else { directory };
    let mut names = Vec::new();
    if directory.is_dir() {
        for entry in fs::read_dir(directory)? {
            names.push(entry?.file_name());
        }
    }
    names.sort();
    Ok(names)
}

impl<'a> Step<'a> {
    fn new(component: Component<'a>) -> Self {
        // The `?` of a prefix such as `\\?\C:` is no wildcard.
        let Component::Normal(name) = component else {
            return Self::Literal(component.as_os_str());
        };
        match name.to_str() {
            Some("**") => Self::AnyDepth(NamePattern::new("*")),
            Some(pattern) if pattern.contains(['*', '?']) => {
                Self::OneName(NamePattern::new(pattern))
            }
            _ => Self::Literal(name),
        }
    }
}

impl NamePattern {
    fn new(pattern: &str) -> Self {
        // To `glob`, `[[]` is a bracket that stands for itself.
        let compiled = Pattern::new(&pattern.replace('[', "[[]")).ok();
        Self { compiled, asks_for_own_files: pattern.starts_with(OWN_FILE_PREFIX) }
    }

    fn matches(&self, name: &OsStr) -> bool {
        // What is not Unicode becomes U+FFFD, which a wildcard matches like any other character.
        let name = name.to_string_lossy();
        if name.starts_with(OWN_FILE_PREFIX) && !self.asks_for_own_files {
            return false;
        }
        self.compiled.as_ref().is_some_and(|pattern| pattern.matches_with(&name, MATCH_OPTIONS))
    }
}

#[cfg(test)]
mod tests {
    use std::path::{Path, PathBuf};

    use rewrite_testkit::Folder;

    use super::expand_wildcards;

    fn expanded(folder: &Folder, pattern: &str) -> Vec<PathBuf> {
        let found = expand_wildcards(folder.join(pattern).as_os_str());
        found.iter().map(|path| path.strip_prefix(folder.path()).unwrap().to_owned()).collect()
    }

    #[test]
    fn each_pattern_finds_its_files() {
        let folder = Folder::empty();
        for name in "a.txt B.TXT [x].md .env .env.local .rewrite-0.old .git/g.txt \
                     d/c.txt d/.env d/e/f.txt"
            .split(' ')
        {
            folder.write(name, "");
        }
        for (pattern, expected) in [
            ("*.txt", "B.TXT a.txt"),
            ("?.txt", "B.TXT a.txt"),
            ("[x].*", "[x].md"),
            ("*", "B.TXT [x].md a.txt d"),
            (".env*", ".env .env.local"),
            (".*", ".env .env.local .git"),
            (".rewrite-*", ".rewrite-0.old"),
            ("*/.env", "d/.env"),
            (".git/*", ".git/g.txt"),
            ("**/*.txt", "B.TXT a.txt d/c.txt d/e/f.txt"),
            ("**/.e*", ".env .env.local d/.env"),
            ("*/", "d"),
            ("*/.", "d"),
            ("d/**", "d d/e"),
            ("*.none", "*.none"),
            ("a.txt/*", "a.txt/*"),
            ("missing", "missing"),
        ] {
            let expected: Vec<&Path> = expected.split(' ').map(Path::new).collect();
            assert_eq!(expanded(&folder, pattern), expected, "{pattern}");
        }
    }

    #[test]
    #[cfg(target_os = "linux")]
    fn a_name_that_is_not_unicode_is_found_like_any_other() {
        use std::os::unix::ffi::OsStrExt;

        let (folder, odd) = (Folder::empty(), Path::new(std::ffi::OsStr::from_bytes(b"\xff")));
        let names = [odd.join("a.txt"), odd.with_extension("txt")];
        names.iter().for_each(|name| drop(folder.write(name, "")));
        assert_eq!(expanded(&folder, "*/*.txt"), names[..1]);
        assert_eq!(expanded(&folder, "*.txt"), names[1..]);
    }

    #[test]
    #[cfg(windows)]
    fn a_name_with_half_a_surrogate_pair_is_matched() {
        use std::os::windows::ffi::OsStringExt;

        let name = std::ffi::OsString::from_wide(&[0xd800, b'.'.into(), b'c'.into()]);
        let matches = |pattern| super::NamePattern::new(pattern).matches(&name);
        assert!(matches("*.c") && !matches("*.h"));
    }
}
