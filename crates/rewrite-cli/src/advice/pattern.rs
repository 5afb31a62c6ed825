//! The signs of a pattern after `--from`.

use std::path::Path;

/// Whether the FILEs are the other matches of a pattern after `--from`, and one file of another kind.
pub(super) fn was_a_pattern(template: &Path, files: &[impl AsRef<Path>]) -> bool {
    let (matches, others): (Vec<&Path>, Vec<&Path>) =
        files.iter().map(AsRef::as_ref).partition(|file| is_sibling(template, file));
    let ([_, ..], [other], Some(directory)) = (&matches[..], &others[..], template.parent()) else {
        return false;
    };
    // A pattern would have matched all that its directory holds of the kind, but for hidden files.
    let names = Path::new(".").join(directory).read_dir().into_iter().flatten().flatten();
    let names =
        names.map(|it| it.file_name()).filter(|it| !it.as_encoded_bytes().starts_with(b"."));
    other.extension() != template.extension()
        && names.filter(|name| is_sibling(template, &directory.join(name))).count() == matches.len()
}

/// Whether a pattern such as `t/*.in` or `t/*` would match both.
pub(super) fn is_sibling(template: &Path, file: &Path) -> bool {
    let has_a_pattern = template.extension().is_some() || template.components().count() > 1;
    has_a_pattern
        && template != file
        && (template.parent(), template.extension()) == (file.parent(), file.extension())
}
