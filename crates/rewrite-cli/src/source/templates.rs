//! `--from DIR`: finding the templates, and the file that each one becomes.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::ffi::{OsStr, OsString};
use std::fs;
use std::path::{Path, PathBuf};

use rewrite_core::printable;

use crate::error::{CliError, Refusal, cannot};
use crate::plan::{Plan, Tree};
use crate::source::overwrite::{is_among, real_paths, refusal, refuse_backup_onto};
use crate::sys;
use crate::ui::screen;

/// The system walks a whole path for each call, so without a limit the time would grow
/// with the square of the depth.
const DEEPEST: usize = 100;
/// Kubernetes presents each entry `a` of a volume as a link to `..data/a`, and updates the volume
/// by pointing this link at a new directory.
const VOLUME: &str = "..data";

/// Two lists in step: the template at an index becomes the file at that index.
#[derive(Debug, Default)]
pub struct Templates {
    pub templates: Vec<PathBuf>,
    pub files: Vec<PathBuf>,
    pub links: Links,
}

/// The real path of each template or directory that was reached through a symlink.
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
        match self.0.get(path) {
            Some(real) if path.canonicalize().ok() != *real => Err(Refusal {
                text: format!(
                    "conflict: {} was updated during the run, so its results could mix two versions",
                    printable(path)
                ),
                hint: "run it again; with --all-or-nothing, such a conflict changes no file",
            }),
            _ => Ok(()),
        }
    }
}

/// An entry of the tree. Its real path is derived from its parent's, since resolving is slow.
struct Entry {
    path: PathBuf,
    real: Option<PathBuf>,
    is_behind_link: bool,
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
        let (real, is_behind_link) = match path.is_symlink() {
            true => (path.canonicalize().ok(), true),
            false => (self.real.as_ref().map(|real| real.join(name)), self.is_behind_link),
        };
        Self { path, real, is_behind_link, depth: self.depth + 1 }
    }
}

struct Walk<'a> {
    plan: &'a Plan,
    tree: &'a Tree,
    /// The real paths of the directories that we write to, in case they lie among the templates.
    left_out: HashSet<PathBuf>,
    real_templates: HashSet<PathBuf>,
    directories: Links,
    found: Templates,
}

impl Templates {
    /// Looks at the whole tree before anything is written, so an error here changes no file.
    pub fn find(tree: &Tree, plan: &Plan) -> Result<Self, CliError> {
        let (source, destination) = (&*tree.templates, &*tree.results);
        if destination.symlink_metadata().is_ok() && !destination.is_dir() {
            return Err(refusal(destination, "is not a directory, but --from names one")
                .hint("name a directory to render into, or give --from a single template"));
        }
        let left_out =
            real_paths(&[destination, plan.saving.backup_directory().unwrap_or(destination)]);
        let (real_templates, directories, found) = Default::default();
        let mut walk = Walk { plan, tree, left_out, real_templates, directories, found };
        let walked = walk.directory(&Entry::top(source), destination);
        // A listing made during an update may lack files, and the update explains any other error.
        if let Err(conflict) =
            walk.directories.0.keys().try_for_each(|it| walk.directories.verify(it))
        {
            return Err(
                CliError::new(format!("{conflict}; no file was changed")).hint("run it again")
            );
        }
        walked?;
        if walk.found.files.is_empty() {
            let ending = tree.strip_suffix.as_ref().map(|it| format!(" ends in {}", printable(it)));
            walk.warn(
                source,
                &format!("no file in it{}", ending.unwrap_or(" is a template".into())),
            );
        }
        let (templates, files) = (walk.real_templates, &walk.found.files);
        if let Some(file) = files.iter().find(|file| is_among(file, &templates)) {
            return Err(refusal(file, "is a template, and a result would overwrite it")
                .hint("render into another directory, or tell them apart with --strip-suffix"));
        }
        refuse_backup_onto(&templates, files, plan)?;
        Ok(walk.found)
    }
}

impl Walk<'_> {
    fn directory(&mut self, source: &Entry, destination: &Path) -> Result<(), CliError> {
        if source.depth > DEEPEST {
            let text = format!("is more than {DEEPEST} directories deep, which is the limit");
            return Err(refusal(&source.path, &text));
        }
        for (name, entry) in self.list(source)? {
            let (path, stem) = (&entry.path, self.stem(&name));
            match (fs::metadata(path), stem) {
                (Ok(found), _) if found.is_dir() => {
                    if self.may_enter(&entry) {
                        self.directory(&entry, &destination.join(name))?;
                    }
                }
                // Only a link can fail here without hiding a whole directory from us.
                (Err(error), stem) if stem.is_some() || !path.is_symlink() => {
                    return Err(refusal(path, &cannot("read this template", &error)));
                }
                (Err(_), _) | (_, None) => {}
                (Ok(found), _) if !found.is_file() => {
                    self.warn(path, "it is skipped, because it is not a regular file");
                }
                (Ok(_), Some(stem)) if stem.is_empty() || stem == "." => {
                    return Err(refusal(path, "has no name left without its suffix"));
                }
                (Ok(_), Some(stem)) => {
                    self.found.links.note(&entry);
                    self.real_templates.extend(entry.real);
                    self.found.templates.push(entry.path);
                    self.found.files.push(destination.join(stem));
                }
            }
        }
        Ok(())
    }

    /// The entries that may be templates or hold some, by name.
    fn list(&mut self, directory: &Entry) -> Result<BTreeMap<OsString, Entry>, CliError> {
        let mut entries = BTreeMap::new();
        // A volume's new entries get their links only after the update.
        let version = Entry { depth: directory.depth, ..directory.child(VOLUME.as_ref()) };
        let is_volume = version.path.is_symlink() && version.path.is_dir();
        for source in is_volume.then_some(&version).into_iter().chain([directory]) {
            self.directories.note(source);
            let unlisted =
                |error| refusal(&source.path, &cannot("list the templates in it", &error));
            for found in fs::read_dir(&source.path).map_err(unlisted)? {
                let name = found.map_err(unlisted)?.file_name();
                if !is_internal(&name) {
                    entries.insert(name.clone(), source.child(&name));
                }
            }
        }
        // The link to an entry that a volume has lost is removed only after the update.
        let is_stale = |name: &OsString, entry: &Entry| {
            !entry.path.exists()
                && fs::read_link(&entry.path).is_ok_and(|to| to == Path::new(VOLUME).join(name))
        };
        entries.retain(|name, entry| !(is_volume && is_stale(name, entry)));
        Ok(entries)
    }

    /// The result's name, or `None` if a file of this name is no template.
    fn stem(&self, name: &OsStr) -> Option<OsString> {
        let Some(suffix) = &self.tree.strip_suffix else { return Some(name.into()) };
        sys::os_string(name.as_encoded_bytes().strip_suffix(suffix.as_encoded_bytes())?)
    }

    /// A link to a directory could lead in a circle, or anywhere. Only a volume's are followed.
    fn may_enter(&self, directory: &Entry) -> bool {
        if directory.real.as_ref().is_some_and(|real| self.left_out.contains(real)) {
            return false;
        }
        let Ok(target) = fs::read_link(&directory.path) else { return true };
        let is_of_kubernetes = target.starts_with(VOLUME) && directory.depth == 1;
        if !is_of_kubernetes {
            self.warn(&directory.path, "it is skipped, because it is a link to a directory");
        }
        is_of_kubernetes
    }

    fn warn(&self, path: &Path, text: &str) {
        if !self.plan.is_quiet() {
            screen::say(&format!("{}: warning: {text}", printable(path)), None);
        }
    }
}

/// Kubernetes keeps a volume's versions under names that start with two dots. The rest are ours.
fn is_internal(name: &OsStr) -> bool {
    ["..", sys::OWN_FILE_PREFIX]
        .iter()
        .any(|start| name.as_encoded_bytes().starts_with(start.as_bytes()))
}
