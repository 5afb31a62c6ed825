//! The signs of a pattern after `--from`.
//!
//! In `rewrite --from t/*.in out.conf`, the shell makes the first match the template, and every
//! other match a FILE that is then overwritten. We never see the pattern, only what it became.

use std::path::Path;

/// Whether the FILEs are all the other matches of a pattern, and one file of another kind.
pub fn was_expanded(template: &Path, files: &[impl AsRef<Path>]) -> bool {
    let (siblings, others): (Vec<&Path>, Vec<&Path>) =
        files.iter().map(AsRef::as_ref).partition(|file| is_sibling(template, file));
    let [other] = others[..] else { return false };
    !siblings.is_empty()
        && count_siblings_on_disk(template) == siblings.len()
        && other.extension() != template.extension()
}

/// Whether a pattern such as `t/*.in` or `t/*` would match both.
pub fn is_sibling(template: &Path, file: &Path) -> bool {
    let may_be_a_match = template.extension().is_some() || template.components().count() > 1;
    may_be_a_match
        && template != file
        && template.parent() == file.parent()
        && template.extension() == file.extension()
}

/// How many other files such a pattern would have matched. A shell leaves out the hidden ones.
fn count_siblings_on_disk(template: &Path) -> usize {
    let Some(directory) = template.parent() else { return 0 };
    // What cannot be listed gives no sign.
    let Ok(entries) = Path::new(".").join(directory).read_dir() else { return 0 };
    entries
        .flatten()
        .map(|entry| entry.file_name())
        .filter(|name| !name.as_encoded_bytes().starts_with(b"."))
        .filter(|name| is_sibling(template, &directory.join(name)))
        .count()
}
