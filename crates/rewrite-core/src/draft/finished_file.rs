//! Staging a file that something else has written.
//!
//! The source is only opened and compared here. `commit/adoption.rs` decides whether it can be
//! renamed into place, and the last stage of the commit removes it.

use std::io;
use std::path::Path;

use crate::commit::method::Method;
use crate::content::reader::{ReadFailure, Reader};
use crate::content::{self, Content, NewContent};
use crate::draft::Draft;
use crate::error::Result;
use crate::error::cause::{Cause, During, Step};
use crate::fs::directory::{OpenDirectory, Place};
use crate::fs::spelling::is_same_name;
use crate::fs::temp::TempFile;
use crate::original::source_file::SourceFile;
use crate::outcome::Change;
use crate::printable::printable;
use crate::staged::Staged;

impl Draft {
    /// Stages the file at `source` as the new content, in place of anything that was written.
    ///
    /// The commit moves it into place. [`install`](crate::install) says what becomes of the source
    /// and its permissions. Leave it alone until then: a change to it fails the commit.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::NotFound`](crate::ErrorKind::NotFound) if the source is missing,
    /// [`ErrorKind::NotAFile`](crate::ErrorKind::NotAFile) if it is a symlink or anything else but
    /// a regular file, and [`ErrorKind::InvalidInput`](crate::ErrorKind::InvalidInput) if it is the
    /// file itself or its backup. Also if it cannot be read or could not be removed, and those of
    /// [`stage`](Self::stage).
    ///
    /// ```
    /// use rewrite_core::Options;
    /// # let directory = tempfile::tempdir()?;
    /// # std::env::set_current_dir(&directory)?;
    ///
    /// let mut change = rewrite_core::transaction(["key.pem", "version"])?;
    /// std::fs::write("new-key.pem", "secret")?;
    /// let key = change.open("key.pem", &Options::new().create_mode(0o600))?;
    /// change.add(key.stage_file("new-key.pem")?)?;
    /// change.write("version", "2")?;
    /// change.commit()?;
    /// assert!(!std::fs::exists("new-key.pem")?);
    /// # Ok::<(), std::io::Error>(())
    /// ```
    pub fn stage_file(mut self, source: impl AsRef<Path>) -> Result<Staged> {
        match self.finish_with_file(source.as_ref()) {
            Ok((content, change)) => Ok(Staged::new(content, self.method, change, self.rewrite)),
            Err(cause) => Err(self.rewrite.error_after_others(cause)),
        }
    }

    /// Returns the new content, unless it equals the old.
    fn finish_with_file(&mut self, path: &Path) -> Step<(Option<NewContent>, Change)> {
        if let Some(cause) = self.take_own_failure() {
            return Err(cause);
        }
        if self.content.is_none() {
            return self.finish(); // After `keep_old`, nothing is taken.
        }
        self.content = Some(Content::new(&self.rewrite, self.method.purpose()));
        self.buffer.clear();
        self.loan = None;
        self.producer = None;
        self.has_empty_copy = false;

        let (source, directory) = SourceFile::open(path)?;
        self.check_source(&source, &directory, path)?;
        let (file, len) = (source.file()?, source.stat.len);
        self.rewrite.source = Some(Box::new(source));

        if self.rewrite.settings.content.append && self.rewrite.original.old_len() > 0 {
            self.take_all(Reader::new(Some(file), len, ReadFailure::default()))?;
            if let Some(source) = &self.rewrite.source {
                source.verify_content()?;
            }
            return self.finish();
        }
        if len == 0 {
            self.refuse_emptying()?;
        }
        let content = content::of_source(TempFile::borrow(file, directory), len, &self.rewrite)?;
        let change = self.change_for(content.as_ref());
        Ok((content, change))
    }

    /// Fails if the source could not be removed after a success, or must not be.
    fn check_source(
        &self,
        source: &SourceFile,
        directory: &OpenDirectory,
        path: &Path,
    ) -> Step<()> {
        let has_name = |place: &Place| -> Step<bool> {
            let is_beside = place.directory.is(&directory.known);
            Ok(is_beside && is_same_name(place, &source.place.name).during("look it up")?)
        };
        let refuse = |what: &str| {
            Err(Cause::Invalid(format!("its source {} is {what}", printable(path)).into()))
        };
        let original = &self.rewrite.original;
        // With one link, the same inode under another path is the same name through a mount.
        let is_only_link =
            original.old().is_some_and(|old| old.id == source.stat.id && old.links == 1);
        if is_only_link || has_name(&original.place)? {
            return refuse("the file itself");
        }
        if let Some(backup) = &self.rewrite.backup {
            if has_name(backup)? {
                return refuse("where its backup goes");
            }
        }
        if self.method == Method::DryRun {
            return Ok(());
        }
        directory.check_writable().map_err(|error| source.error("remove", error))?;
        let obstacle = directory.obstacle(&*source.file()?, &source.stat, &directory.known.stat);
        if obstacle.is_some() || source.stat.is_immutable || source.stat.is_mount_point {
            return Err(source.error("remove", io::ErrorKind::PermissionDenied.into()));
        }
        Ok(())
    }
}
