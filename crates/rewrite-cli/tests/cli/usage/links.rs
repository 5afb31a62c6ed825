//! Every link between the pages of the manual leads to a file, and to a heading in it.

use std::fs;
use std::path::{Path, PathBuf};

fn pages() -> Vec<PathBuf> {
    let top = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let mut pages = vec![top.join("README.md"), top.join("CHANGELOG.md")];
    for entry in fs::read_dir(top.join("docs")).unwrap() {
        pages.push(entry.unwrap().path());
    }
    pages
}

/// The text of a page outside its fenced blocks.
fn prose(page: &Path) -> String {
    fs::read_to_string(page).unwrap().split("\n```").step_by(2).collect()
}

/// The anchor that GitHub gives to a heading.
fn anchor(heading: &str) -> String {
    let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
    words.chars().filter(|&letter| letter.is_alphanumeric() || "-_".contains(letter)).collect()
}

fn leads_somewhere(page: &Path, link: &str) -> bool {
    let (file, wanted) = link.split_once('#').unwrap_or((link, ""));
    let target = if file.is_empty() { page.to_owned() } else { page.with_file_name(file) };
    if wanted.is_empty() || !target.exists() {
        return target.exists();
    }
    prose(&target).lines().any(|line| line.starts_with('#') && anchor(line) == wanted)
}

#[test]
fn no_link_is_broken() {
    let (mut count, mut broken) = (0, Vec::new());
    for page in pages() {
        for rest in prose(&page).split("](").skip(1) {
            let link = rest.split_once(')').unwrap().0;
            count += 1;
            if !leads_somewhere(&page, link) {
                broken.push(format!("{}: {link}", page.display()));
            }
        }
    }
    assert!(count > 0);
    assert!(broken.is_empty(), "{broken:#?}");
}
