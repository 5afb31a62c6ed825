//! `--from DIR`: finding the templates, and the file that each one becomes.
//!
//! The whole tree is walked before anything is written, so an error here changes no file.
//!
//! The templates may be swapped for a new version at any moment, by pointing a symlink elsewhere.
//! That is how Kubernetes updates a volume. So the walk notes in [`Links`] where each link led, and
//! each later use checks that it still does. A run thus reads one version, or fails with a conflict.

use std::collections::{BTreeMap, HashMap};
use std::ffi::{OsStr, OsString};
use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use rewrite_core::printable;

use crate::error::{CliError, Refusal, cannot};
use crate::plan::{Plan, Tree};
use crate::source::overwrite::{self, RealPaths};
use crate::source::task::{Origin, Task};
use crate::sys;
use crate::ui::screen;

/// The system walks a whole path for each call, so without a limit on the depth the time would grow
/// with its square.
const DEEPEST: usize = 100;
/// Kubernetes presents each entry `a` of a volume as a link to `..data/a`, and updates the volume
/// by pointing this link at a new directory.
const VOLUME_DATA: &str = "..data";
/// The bits of a mode for reading, writing and running, without setuid, setgid and sticky.
const RWX_BITS: u32 = 0o777;

#[derive(Debug, Default)]
pub struct Found {
    /// One for each template, in the order of their names.
    pub tasks: Vec<Task>,
    pub links: Links,
    /// The mode that each directory of the results gets, if it has to be created.
    pub directory_modes: BTreeMap<PathBuf, u32>,
}

pub fn find(tree: &Tree, plan: &Plan) -> Result<Found, CliError> {
    if tree.results.symlink_metadata().is_ok() && !tree.results.is_dir() {
        return Err(CliError::about(&tree.results, "is not a directory, but --from names one")
            .hint("name a directory to render into, or give --from a single template"));
    }
    let backups = plan.saving.backup_directory().unwrap_or(&tree.results);
    let mut walk = Walk {
        strip_suffix: tree.strip_suffix.as_deref(),
        is_quiet: plan.is_quiet(),
        output_directories: overwrite::real_paths(&[&tree.results, backups]),
        real_templates: RealPaths::new(),
        listed_directories: Links::default(),
        found: Found::default(),
    };
    let walked = walk.directory(&Entry::top(&tree.templates), &tree.results);
    // A listing made during an update may lack files, and the update explains any other error.
    if let Err(conflict) = walk.listed_directories.verify_all() {
        return Err(CliError::before_any_change(&conflict.text).hint("run it again"));
    }
    walked?;

    if walk.found.tasks.is_empty() {
        let text = match &tree.strip_suffix {
            Some(suffix) => format!("no file in it ends in {}", printable(suffix)),
            None => "no file in it is a template".into(),
        };
        walk.warn(&tree.templates, &text);
    }
    // The directories above the results have no template, and so the usual mode. They are listed
    // because they too must let the user of `--owner` through.
    for above in tree.results.ancestors().skip(1) {
        walk.found.directory_modes.insert(above.into(), RWX_BITS);
    }
    overwrite::refuse_result_onto(&walk.real_templates, &walk.found.tasks)?;
    if let Some(backup) = &plan.saving.backup {
        overwrite::refuse_backup_onto(&walk.real_templates, &walk.found.tasks, backup)?;
    }
    Ok(walk.found)
}

/// What a result takes over from the mode of its template, whether they are files or directories.
/// `None` where there are no modes.
pub fn permissions(template: &fs::Metadata) -> Option<u32> {
    Some(sys::files::mode(template)? & RWX_BITS)
}

/// The real path that each template or directory had, if it was reached through a symlink.
#[derive(Debug, Default)]
pub struct Links(HashMap<PathBuf, Option<PathBuf>>);

impl Links {
    fn note(&mut self, entry: &Entry) {
        if entry.is_behind_link {
            self.0.insert(entry.path.clone(), entry.real.clone());
        }
    }

    /// Call it after an attempt to use `path`, whether that succeeded or not. If it passes each
    /// time, all that was read belongs to one version of the templates.
    pub fn verify(&self, path: &Path) -> Result<(), Refusal> {
        let Some(noted) = self.0.get(path) else { return Ok(()) };
        if path.canonicalize().ok() == *noted {
            return Ok(());
        }
        Err(Refusal {
            text: format!(
                "conflict: {} was updated during the run, so its results could mix two versions",
                printable(path)
            ),
            hint: "run it again; with --all-or-nothing, such a conflict changes no file",
        })
    }

    fn verify_all(&self) -> Result<(), Refusal> {
        self.0.keys().try_for_each(|path| self.verify(path))
    }
}

/// A file or a directory of the tree.
struct Entry {
    path: PathBuf,
    /// It is derived from the parent's where possible, since resolving is slow. `None` if the path
    /// leads nowhere.
    real: Option<PathBuf>,
    /// Whether any part of `path` is a symlink.
    is_behind_link: bool,
    /// The directory of `--from` has the depth 0.
    depth: usize,
}

impl Entry {
    fn top(path: &Path) -> Self {
        let real = path.canonicalize().ok();
        let is_behind_link = real != std::path::absolute(path).ok();
        Self { path: path.into(), real, is_behind_link, depth: 0 }
    }

    fn child(&self, name: &OsStr) -> Self {
        let path = self.path.join(name);
        let depth = self.depth + 1;
        if path.is_symlink() {
            Self { real: path.canonicalize().ok(), path, is_behind_link: true, depth }
        } else {
            let real = self.real.as_ref().map(|parent| parent.join(name));
            Self { real, path, is_behind_link: self.is_behind_link, depth }
        }
    }

    /// Whether it really lies inside `other`, wherever the links on their paths lead.
    fn lies_below(&self, other: &Self) -> bool {
        match (&self.real, &other.real) {
            (Some(real), Some(other)) => real != other && real.starts_with(other),
            _ => false,
        }
    }
}

struct Walk<'a> {
    strip_suffix: Option<&'a OsStr>,
    is_quiet: bool,
    /// Where results and backups go. These are not entered, in case they lie among the templates.
    output_directories: RealPaths,
    real_templates: RealPaths,
    listed_directories: Links,
    found: Found,
}

impl Walk<'_> {
    /// Finds the templates under `directory`, whose results go under `results`.
    fn directory(&mut self, directory: &Entry, results: &Path) -> Result<(), CliError> {
        if directory.depth > DEEPEST {
            let text = format!("is more than {DEEPEST} directories deep, which is the limit");
            return Err(CliError::about(&directory.path, &text));
        }
        let entries = self.list(directory)?;
        let metadata = fs::metadata(&directory.path)
            .map_err(|error| CliError::about(&directory.path, &cannot("read its mode", &error)))?;
        if let Some(mode) = permissions(&metadata) {
            self.found.directory_modes.insert(results.into(), mode);
        }
        for (name, entry) in entries {
            self.entry(directory, &name, entry, results)?;
        }
        Ok(())
    }

    fn entry(
        &mut self,
        parent: &Entry,
        name: &OsStr,
        entry: Entry,
        results: &Path,
    ) -> Result<(), CliError> {
        let result_name = self.result_name(name);
        let metadata = match fs::metadata(&entry.path) {
            Ok(metadata) => metadata,
            // A link without a template's name does not matter. Anything else that fails here may
            // be a directory, and would hide all of its templates from us.
            Err(_) if result_name.is_none() && entry.path.is_symlink() => return Ok(()),
            Err(error) => {
                return Err(CliError::about(&entry.path, &cannot("read this template", &error)));
            }
        };
        if metadata.is_dir() {
            if self.may_enter(parent, &entry) {
                self.directory(&entry, &results.join(name))?;
            }
            return Ok(());
        }
        let Some(result_name) = result_name else { return Ok(()) };
        if !metadata.is_file() {
            self.warn(&entry.path, "it is skipped, because it is not a regular file");
            return Ok(());
        }
        if result_name.is_empty() || result_name == "." {
            return Err(CliError::about(&entry.path, "has no name left without its suffix"));
        }
        self.found.links.note(&entry);
        self.real_templates.extend(entry.real);
        let task = Task { path: results.join(result_name), origin: Origin::Template(entry.path) };
        self.found.tasks.push(task);
        Ok(())
    }

    /// The entries that may be templates or hold some, by name.
    ///
    /// Kubernetes adds and removes the links of a volume only after it has switched `..data`. So
    /// new entries are taken from there, and the links to entries that are gone are dropped.
    fn list(&mut self, directory: &Entry) -> Result<BTreeMap<OsString, Entry>, CliError> {
        let mut entries = BTreeMap::new();
        let data = Entry { depth: directory.depth, ..directory.child(VOLUME_DATA.as_ref()) };
        let is_volume = data.path.is_symlink() && data.path.is_dir();
        if is_volume {
            self.add_entries(&data, &mut entries)?;
        }
        self.add_entries(directory, &mut entries)?;
        if is_volume {
            entries.retain(|name, entry| !is_stale_volume_link(name, &entry.path));
        }
        Ok(entries)
    }

    /// An entry of `directory` takes the place of any earlier one of its name.
    fn add_entries(
        &mut self,
        directory: &Entry,
        entries: &mut BTreeMap<OsString, Entry>,
    ) -> Result<(), CliError> {
        self.listed_directories.note(directory);
        let unlisted =
            |error| CliError::about(&directory.path, &cannot("list the templates in it", &error));
        for found in fs::read_dir(&directory.path).map_err(unlisted)? {
            let name = found.map_err(unlisted)?.file_name();
            if !is_internal(&name) {
                let entry = directory.child(&name);
                entries.insert(name, entry);
            }
        }
        Ok(())
    }

    /// `None` if a file of this name is no template.
    fn result_name(&self, name: &OsStr) -> Option<OsString> {
        let Some(suffix) = self.strip_suffix else { return Some(name.into()) };
        sys::os_string(name.as_encoded_bytes().strip_suffix(suffix.as_encoded_bytes())?)
    }

    /// A link to a directory could lead in a circle, or anywhere. So it is followed only if it
    /// belongs to a Kubernetes volume. Below the top it must also lead down, as a real volume's does,
    /// or the walk could come to the same link again.
    fn may_enter(&self, parent: &Entry, directory: &Entry) -> bool {
        if directory.real.as_ref().is_some_and(|real| self.output_directories.contains(real)) {
            return false;
        }
        // The top of an ext4 volume has this directory, which only root may list.
        if directory.path.ends_with("lost+found") && is_closed_to_us(&directory.path) {
            return false;
        }
        let Ok(target) = fs::read_link(&directory.path) else { return true };
        if target.starts_with(VOLUME_DATA) && (parent.depth == 0 || directory.lies_below(parent)) {
            return true;
        }
        self.warn(&directory.path, "it is skipped, because it is a link to a directory");
        false
    }

    fn warn(&self, path: &Path, text: &str) {
        if !self.is_quiet {
            screen::say(&format!("{}: warning: {text}", printable(path)), None);
        }
    }
}

/// Whether `link` is a volume's link to an entry that the volume no longer has.
fn is_stale_volume_link(name: &OsStr, link: &Path) -> bool {
    !link.exists()
        && fs::read_link(link).is_ok_and(|target| target == Path::new(VOLUME_DATA).join(name))
}

fn is_closed_to_us(directory: &Path) -> bool {
    fs::read_dir(directory).is_err_and(|error| error.kind() == ErrorKind::PermissionDenied)
}

/// Whether a name is one of our own, or starts with two dots as a volume's versions do.
fn is_internal(name: &OsStr) -> bool {
    let name = name.as_encoded_bytes();
    name.starts_with(b"..") || name.starts_with(sys::OWN_FILE_PREFIX.as_bytes())
}
