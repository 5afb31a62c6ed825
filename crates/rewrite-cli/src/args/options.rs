//! The command line, as options of the core.

use std::sync::Arc;

use rewrite_core::{KeepInode, Options};
use rewrite_script::ok_exit;

use crate::args::{Args, Stdout, When};
use crate::sys;

impl Args {
    pub fn options(self: &Arc<Self>) -> Options {
        let program = self.command.first().map(AsRef::as_ref);
        let mut options = Options::new()
            .create(self.may_create())
            .create_dirs(self.creates_directories())
            .append(self.append)
            .allow_empty(self.allow_empty || self.envsubst.is_some())
            .stdout_to_file(self.stdout == Some(Stdout::File))
            .force(self.force)
            .keep_inode(match self.keep_inode {
                None => KeepInode::Never,
                Some(When::Auto) => KeepInode::Auto,
                Some(When::Always) => KeepInode::Always,
            })
            .keep_replaced_if_open(!self.quiet)
            .keep_mtime(self.keep_mtime)
            .follow_symlinks(!self.no_follow)
            .sync(!self.no_sync)
            .lock(!self.no_lock)
            .dry_run(self.dry_run)
            .ok_exit(ok_exit::codes_for(&self.ok_exit, program))
            .cancel(sys::cancellation().clone());
        options = if self.backup_directory().is_some() {
            let args = Arc::clone(self);
            options.backup_with(move |file| args.backup_in_directory(file).unwrap_or_default())
        } else {
            self.backup.iter().fold(options, Options::backup)
        };
        options = self.owner.iter().fold(options, |all, it| all.owner(it.user, it.group));
        options = self.mode.into_iter().fold(options, Options::mode);
        options = self.timeout.into_iter().fold(options, Options::timeout);
        self.lock_timeout.into_iter().fold(options, Options::lock_timeout)
    }
}
