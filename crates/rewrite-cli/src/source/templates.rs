//! `--from DIR`: finding the templates, and the file that each one becomes.

use std::collections::HashSet;
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::{fs, io};

use rewrite_core::printable;

use crate::args::Args;
use crate::sys;
use crate::terminal::error::{CliError, cannot};
use crate::terminal::screen;

/// Two lists in step: the template at an index becomes the file at that index.
#[derive(Debug, Default)]
pub struct Templates {
    pub templates: Vec<PathBuf>,
    pub files: Vec<PathBuf>,
}

struct Walk<'a> {
    args: &'a Args,
    top: &'a Path,
    /// The real paths of the directories that we write to, in case they lie among the templates.
    left_out: HashSet<PathBuf>,
    found: Templates,
}

impl Templates {
    /// Looks at the whole tree before anything is written, so an error here changes no file.
    pub fn find(source: &Path, destination: &Path, args: &Args) -> Result<Self, CliError> {
        if destination.symlink_metadata().is_ok() && !destination.is_dir() {
            return Err(refusal(destination, "is not a directory, but --from names one")
                .hint("name a directory to render into, or give --from a single template"));
        }
        let left_out = real_paths(&[destination, args.backup_directory().unwrap_or(destination)]);
        let mut walk = Walk { args, top: source, left_out, found: Self::default() };
        walk.directory(source, destination)?;
        if walk.found.files.is_empty() {
            let ending = args.strip_suffix.as_ref().map(|it| format!(" ends in {}", printable(it)));
            walk.warn(
                source,
                &format!("no file in it{}", ending.unwrap_or(" is a template".into())),
            );
        }
        let Self { templates, files } = &walk.found;
        let templates = real_paths(templates);
        if let Some(file) = files.iter().find(|file| is_among(file, &templates)) {
            return Err(refusal(file, "is a template, and a result would overwrite it")
                .hint("render into another directory, or tell them apart with --strip-suffix"));
        }
        refuse_backup_onto(&templates, files, args)?;
        Ok(walk.found)
    }
}

/// The core keeps a backup from replacing one of the FILEs, but it knows nothing of `templates`.
pub fn refuse_backup_onto(
    templates: &HashSet<PathBuf>,
    files: &[PathBuf],
    args: &Args,
) -> Result<(), CliError> {
    let Some(suffix) = args.backup.as_ref().filter(|_| !templates.is_empty()) else {
        return Ok(());
    };
    let mut backups = files.iter().filter_map(|file| {
        let mut beside = file.canonicalize().ok()?.into_os_string();
        beside.push(suffix);
        Some(args.backup_in_directory(file).unwrap_or(beside.into()))
    });
    match backups.find(|backup| is_among(backup, templates)) {
        Some(backup) => Err(refusal(&backup, "is a template, and a backup would overwrite it")
            .hint("give --backup another suffix or directory")),
        None => Ok(()),
    }
}

pub fn real_paths(paths: &[impl AsRef<Path>]) -> HashSet<PathBuf> {
    paths.iter().filter_map(|path| path.as_ref().canonicalize().ok()).collect()
}

fn is_among(path: &Path, real_paths: &HashSet<PathBuf>) -> bool {
    path.canonicalize().is_ok_and(|real| real_paths.contains(&real))
}

impl Walk<'_> {
    /// The system's limit on the length of a path bounds the depth of the recursion.
    fn directory(&mut self, source: &Path, destination: &Path) -> Result<(), CliError> {
        let names = sorted_names(source)
            .map_err(|error| refusal(source, &cannot("list the templates in it", &error)))?;
        for name in names.iter().filter(|name| !is_internal(name)) {
            let (path, stem) = (source.join(name), self.stem(name));
            match (fs::metadata(&path), stem) {
                (Ok(found), _) if found.is_dir() => {
                    if self.may_enter(&path) {
                        self.directory(&path, &destination.join(name))?;
                    }
                }
                // Only a link can fail here without hiding a whole directory from us.
                (Err(error), stem) if stem.is_some() || !path.is_symlink() => {
                    return Err(refusal(&path, &cannot("read this template", &error)));
                }
                (Err(_), _) | (_, None) => {}
                (Ok(found), _) if !found.is_file() => {
                    self.warn(&path, "it is skipped, because it is not a regular file");
                }
                (Ok(_), Some(stem)) if stem.is_empty() || stem == "." => {
                    return Err(refusal(&path, "has no name left without its suffix"));
                }
                (Ok(_), Some(stem)) => {
                    self.found.templates.push(path);
                    self.found.files.push(destination.join(stem));
                }
            }
        }
        Ok(())
    }

    /// The result's name, or `None` if a file of this name is no template.
    fn stem(&self, name: &OsStr) -> Option<OsString> {
        let Some(suffix) = &self.args.strip_suffix else { return Some(name.into()) };
        sys::os_string(name.as_encoded_bytes().strip_suffix(suffix.as_encoded_bytes())?)
    }

    /// A link to a directory could lead in a circle, or anywhere. Only one kind is followed:
    /// Kubernetes presents a volume's subdirectory `a` as a link to `..data/a`.
    fn may_enter(&self, directory: &Path) -> bool {
        if is_among(directory, &self.left_out) {
            return false;
        }
        let Ok(target) = fs::read_link(directory) else { return true };
        let is_of_kubernetes = target.starts_with("..data") && directory.parent() == Some(self.top);
        if !is_of_kubernetes {
            self.warn(directory, "it is skipped, because it is a link to a directory");
        }
        is_of_kubernetes
    }

    fn warn(&self, path: &Path, text: &str) {
        if !self.args.quiet {
            screen::say(&format!("{}: warning: {text}", printable(path)), None);
        }
    }
}

fn sorted_names(directory: &Path) -> io::Result<Vec<OsString>> {
    let entries = fs::read_dir(directory)?.map(|entry| Ok(entry?.file_name()));
    let mut names = entries.collect::<io::Result<Vec<_>>>()?;
    names.sort_unstable();
    Ok(names)
}

/// Kubernetes keeps a volume's versions under names that start with two dots. The rest are ours.
fn is_internal(name: &OsStr) -> bool {
    ["..", ".rewrite-"].iter().any(|start| name.as_encoded_bytes().starts_with(start.as_bytes()))
}

fn refusal(path: &Path, text: &str) -> CliError {
    CliError::new(format!("{}: {text}; no file was changed", printable(path)))
}
