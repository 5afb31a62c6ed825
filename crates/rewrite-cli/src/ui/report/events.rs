//! What is said while the work goes on: waits, progress, a recovery, and the output of parallel
//! commands.
//!
//! The core prints nothing. It tells of these as events, on the thread that does the work.

use std::path::Path;
use std::sync::atomic::Ordering;

use rewrite_core::{Event, printable};

use crate::sys::{self, deadlock};
use crate::ui::hint::Topic;
use crate::ui::report::Reporter;
use crate::ui::screen;

const MIB: u64 = 1 << 20;

impl Reporter {
    pub fn event(&self, event: Event<'_>) {
        match event {
            Event::Waiting { path, .. } => self.waiting_for_lock(path),
            Event::OutputHeldOpen { path, .. } => self.waiting_for_output(path),
            Event::Progress { written, old_len, .. } => {
                self.screen.progress(|| self.bytes_so_far(written, old_len));
            }
            Event::Diagnostics { path, bytes, .. } => self.screen.hold(path, bytes),
            Event::Interrupted { path, warning, .. } => self.warn_at_once(path, warning),
            _ => {}
        }
    }

    /// Call it when a file's new content has been made and checked, or has failed.
    pub fn command_ended(&self, path: &Path, succeeded: bool) {
        self.screen.command_ended(path, succeeded);
        self.handled.fetch_add(1, Ordering::Relaxed);
        if self.total > 1 {
            self.screen.progress(|| self.files_so_far());
        }
    }

    /// If the lock's holder is waiting for us, the wait would never end, so the run is cancelled.
    fn waiting_for_lock(&self, path: &Path) {
        if let Some(holder) = deadlock::holder_that_waits_for_us(path) {
            self.deadlocked.get_or_init(|| (path.to_owned(), holder));
            sys::cancellation().cancel();
        } else if !self.plan.is_quiet() {
            let text =
                format!("{}: waiting for another process to release its lock", printable(path));
            self.screen.say(&text, self.hints.hint(Topic::Waiting(path)).as_deref());
        }
    }

    fn waiting_for_output(&self, path: &Path) {
        if self.plan.is_quiet() {
            return;
        }
        let text = format!(
            "{}: waiting for a background process that still holds the command's output open",
            printable(path)
        );
        // Messages are postponed while stderr is lent to a command. This one must not be, because
        // it explains the wait, and the command itself has exited.
        let _stderr = self.screen.take();
        screen::say(&text, self.hints.hint(Topic::OutputHeldOpen).as_deref());
    }

    /// As in "3 of 8 files, 120 of about 500 MiB". The old length is our guess at the new one.
    fn bytes_so_far(&self, written: u64, old_len: u64) -> String {
        let bytes = if old_len > written {
            format!("{} of about {} MiB", written / MIB, old_len / MIB)
        } else {
            format!("{} MiB", written / MIB)
        };
        if self.total > 1 { format!("{}, {bytes}", self.files_so_far()) } else { bytes }
    }

    fn files_so_far(&self) -> String {
        format!("{} of {} files", self.handled.load(Ordering::Relaxed), self.total)
    }
}
