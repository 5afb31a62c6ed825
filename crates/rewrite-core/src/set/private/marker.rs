//! Markers, which send a run upwards to the private directory of its set.
//!
//! A directory that lies under another directory of the set shares that one's private directory.
//! But a run looks only at the containers of its own directory. So the set leaves an empty
//! directory there, named by its id like a private one. Whoever finds it searches the ancestors.

use std::io;
use std::path::Path;
use std::sync::Arc;

use crate::error::cause::{During, Step};
use crate::fs::directory::{Directory, is_lost};
use crate::fs::durability::Durability;
use crate::set::journal::Location;
use crate::set::private::container::{self, MAKING, Placement, name_of_set};
use crate::sys;

/// Marks `directory` for the set `id`. It returns the container, which is yet to be synced.
pub(in crate::set) fn add(directory: &Arc<Directory>, id: u64) -> Step<Arc<Directory>> {
    // Beside the directory, it still lies under the one that has the private directory.
    container::in_first_usable(directory, Location::Near, Placement::Beside, id, &|container| {
        container.create_public_directory(&name_of_set(id)).during(MAKING)?;
        Ok(Arc::clone(&container.known))
    })
}

/// It goes by the path, because a marker that lies beside a directory outlives that directory.
pub(super) fn remove(directory: &Path, id: u64) -> io::Result<()> {
    for path in container::paths_of_set(directory, Location::Near, id) {
        let removed = match container::open(&path) {
            Ok(container) => container.remove_directory(&name_of_set(id)),
            Err(error) if is_lost(&error) || sys::is_denied(&error) => continue,
            Err(error) => return Err(error),
        };
        match removed {
            Ok(()) => return container::remove_if_empty(&path, Durability::NoSync),
            Err(error) if is_lost(&error) => {
                // An earlier run may have been killed between the two removals. If ours fails,
                // the container is another user's, or stays behind empty.
                let _ = container::remove_if_empty(&path, Durability::NoSync);
            }
            // It is no marker, but a private directory in its own right.
            Err(error) if container::is_in_use(&error) => break,
            Err(error) => return Err(error),
        }
    }
    Ok(())
}
