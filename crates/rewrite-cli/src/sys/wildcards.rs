//! Expanding `*`, `?` and `**` in a FILE, which on Windows no shell does for us.
//!
//! The `glob` crate matches the names, but we walk the directories. Its own walk leaves out a name
//! that is not Unicode, and either all names with a leading dot or none.

use std::ffi::{OsStr, OsString};
use std::path::{Component, Path, PathBuf};
use std::{fs, io};

use glob::{MatchOptions, Pattern};

/// The start of the names of our temporary files and kept copies.
const OURS: &str = ".rewrite-";

/// A pattern that matches nothing stays, and is reported as missing.
pub fn expand_wildcards(file: &OsStr) -> Vec<PathBuf> {
    let components: Vec<Component<'_>> = Path::new(file).components().collect();
    let mut found = Vec::new();
    if components.iter().any(|component| pattern_in(component).is_some()) {
        expand(Path::new(""), &components, &mut found);
    }
    if asks_for_directories(file, &components) {
        found.retain(|path| path.is_dir());
    }
    if found.is_empty() {
        found.push(file.into());
    }
    found
}

/// A pattern that ends in `**`, `/` or `/.` matches no file. The components lack the last two.
fn asks_for_directories(file: &OsStr, components: &[Component<'_>]) -> bool {
    let Some(last) = components.last().map(|component| component.as_os_str()) else { return false };
    last == "**" || !file.as_encoded_bytes().ends_with(last.as_encoded_bytes())
}

/// The `?` of a prefix such as `\\?\C:` is no wildcard.
fn pattern_in<'a>(component: &Component<'a>) -> Option<&'a str> {
    let Component::Normal(name) = component else { return None };
    name.to_str().filter(|name| name.contains(['*', '?']))
}

/// Adds what `components` lead to from `start`, in the order of the names.
fn expand(start: &Path, components: &[Component<'_>], found: &mut Vec<PathBuf>) {
    let Some((first, rest)) = components.split_first() else {
        if start.symlink_metadata().is_ok() {
            found.push(start.to_owned());
        }
        return;
    };
    let Some(pattern) = pattern_in(first) else {
        return expand(&start.join(first), rest, found);
    };
    let Ok(names) = names_in(start) else {
        // It is passed on to be reported, since it may hold files that were meant.
        return found.push(start.to_owned());
    };
    let is_any_depth = pattern == "**";
    if is_any_depth {
        expand(start, rest, found);
    }
    for name in names.iter().filter(|name| matches(pattern, name)) {
        let remaining = if is_any_depth { components } else { rest };
        expand(&start.join(name), remaining, found);
    }
}

/// There are none if it is no directory.
fn names_in(directory: &Path) -> io::Result<Vec<OsString>> {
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

/// As in a Unix shell, only a dot matches a leading dot. Our own files must be asked for by name.
fn matches(pattern: &str, name: &OsStr) -> bool {
    // What is not Unicode becomes U+FFFD, which a wildcard matches like any other character.
    let name = name.to_string_lossy();
    if name.starts_with(OURS) && !pattern.starts_with(OURS) {
        return false;
    }
    let options = MatchOptions {
        case_sensitive: false,
        require_literal_separator: true,
        require_literal_leading_dot: true,
    };
    let pattern = if pattern == "**" { "*" } else { pattern };
    // Brackets are ordinary in names.
    Pattern::new(&pattern.replace('[', "[[]")).is_ok_and(|it| it.matches_with(&name, options))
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
        assert!(super::matches("*.c", &name) && !super::matches("*.h", &name));
    }
}
