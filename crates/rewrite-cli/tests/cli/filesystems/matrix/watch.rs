//! Seeing a name go missing, however briefly.

use std::mem::MaybeUninit;
use std::os::fd::OwnedFd;
use std::path::Path;

use rustix::fs::inotify::{self, CreateFlags, ReadFlags, WatchFlags};
use rustix::io::Errno;

/// Records each name that leaves a directory. A rename onto a name does not make it leave.
pub struct NameWatch(OwnedFd);

impl NameWatch {
    pub fn new(directory: &Path) -> Self {
        let events = inotify::init(CreateFlags::CLOEXEC | CreateFlags::NONBLOCK).unwrap();
        inotify::add_watch(&events, directory, WatchFlags::MOVED_FROM | WatchFlags::DELETE)
            .unwrap();
        Self(events)
    }

    #[track_caller]
    pub fn assert_never_missing(self, name: &str) {
        let mut buffer = [MaybeUninit::uninit(); 4096];
        let mut reader = inotify::Reader::new(&self.0, &mut buffer);
        loop {
            let event = match reader.next() {
                Err(Errno::AGAIN) => return,
                event => event.unwrap(),
            };
            assert!(!event.events().contains(ReadFlags::QUEUE_OVERFLOW), "events were lost");
            let is_ours = event.file_name().is_some_and(|left| left.to_bytes() == name.as_bytes());
            assert!(!is_ours, "{name} went missing on the server: {:?}", event.events());
        }
    }
}
