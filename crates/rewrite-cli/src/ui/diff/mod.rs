//! A unified diff of a staged rewrite, in bounded time and memory.
//!
//! The files may have gigabytes, so the diff is made in three steps:
//!
//! 1. [`window`] streams past what the two contents share at either end, and loads only the part
//!    between. If that is binary or too large, one line of summary takes the place of the diff.
//! 2. [`hunks`] finds the lines that changed within that part, and gives up on the shortest answer if
//!    that takes too long.
//! 3. [`printer`] lays them out, either for `patch` or for a terminal.

mod hunks;
mod printer;
mod window;

use std::io;
use std::path::Path;

use rewrite_core::{Change, Reader, Staged, printable};

use self::printer::Printer;
pub use self::printer::Style;
use self::window::{NoDiff, Window};
use crate::error::{FileError, cannot};

/// The diff between the file's old and new content. `change` is what a commit would do to the file.
pub fn render(staged: &Staged, change: Change, style: Style) -> Result<Vec<u8>, FileError> {
    let old = staged.old_content()?;
    let new = staged.new_content()?;
    let difference = compare(staged.path(), change, old, new)
        .map_err(|error| cannot("read it for the diff", &error))?;
    let mut printer = Printer::new(style);
    match difference {
        Difference::Lines(window) => printer.patch(staged.path(), change, &window),
        Difference::Summary(summary) => printer.summary(&summary),
    }
    Ok(printer.into_bytes())
}

/// What there is to show.
enum Difference {
    Lines(Window),
    /// A sentence, for a change that lines cannot show.
    Summary(String),
}

fn compare(
    path: &Path,
    change: Change,
    mut old: Reader,
    mut new: Reader,
) -> io::Result<Difference> {
    let name = printable(path);
    let sizes = format!("{} bytes before, {} after", old.size(), new.size());
    let summary = match change {
        Change::ModeOnly => format!("File {name} differs only in its mode or owner"),
        Change::Created if new.size() == 0 => format!("File {name} is new and empty"),
        Change::Removed if old.size() == 0 => format!("File {name} is empty, and is removed"),
        _ => match Window::find(&mut old, &mut new)? {
            Ok(window) => return Ok(Difference::Lines(window)),
            Err(NoDiff::Binary) => format!("Binary file {name} differs: {sizes}"),
            Err(NoDiff::TooLarge) => {
                format!("File {name} differs, and is too large to show: {sizes}")
            }
        },
    };
    Ok(Difference::Summary(summary))
}
