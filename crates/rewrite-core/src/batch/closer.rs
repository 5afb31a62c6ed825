//! Closing the old files of one group while the next group is committed.
//!
//! The last close of a replaced file frees its blocks, and can wait for the disk to discard them.
//! No result depends on that, so the committer can go on with the next group meanwhile.

use std::fs::File;
use std::sync::Arc;
use std::thread::{self, JoinHandle};

use crate::group::threads;

/// A drop waits until all the files are closed.
#[derive(Debug, Default)]
pub(super) struct Closer {
    thread: Option<JoinHandle<()>>,
}

impl Closer {
    /// It first waits for the previous group, which bounds the number of open files.
    pub fn close(&mut self, files: Vec<Arc<File>>) {
        self.wait();
        if files.len() > 1 {
            // If the system has no thread for us, dropping the closure closes them here.
            self.thread = thread::Builder::new().spawn(|| threads::drop_each(files)).ok();
        }
    }

    fn wait(&mut self) {
        if let Some(thread) = self.thread.take() {
            // Closing a file cannot panic.
            let _ = thread.join();
        }
    }
}

impl Drop for Closer {
    fn drop(&mut self) {
        self.wait();
    }
}
