//! Taking in new bytes, without writing any while they equal the old.

use std::fmt;

use crate::draft::route::Route;
use crate::error::cause::{During, Step};
use crate::event::Event;
use crate::sibling::scratch::Scratch;
use crate::sys;
use crate::target::Target;
use crate::transfer::{self, CHUNK, STRIDE};

const WRITING: &str = "write the new content";

/// New content that differs from the old.
#[derive(Debug)]
pub(crate) struct NewContent {
    pub scratch: Scratch,
    pub len: u64,
    /// Up to here it is known to equal the old.
    pub common: u64,
}

pub(crate) struct Intake {
    state: State,
    old_chunk: Vec<u8>,
}

#[derive(Debug)]
enum State {
    EqualSoFar { len: u64 },
    Different(NewContent),
}

impl Intake {
    pub fn new(target: &Target) -> Self {
        let len = if target.settings.append { target.old_len() } else { 0 };
        Self { state: State::EqualSoFar { len }, old_chunk: Vec::new() }
    }

    pub fn len(&self) -> u64 {
        match &self.state {
            State::EqualSoFar { len } | State::Different(NewContent { len, .. }) => *len,
        }
    }

    pub fn take(&mut self, bytes: &[u8], target: &Target, route: Route) -> Step<()> {
        for chunk in bytes.chunks(CHUNK) {
            target.settings.check_cancel()?;
            let before = self.len();
            self.take_chunk(chunk, target, route)?;
            if let State::Different(content) = &self.state {
                write_back(&content.scratch, before, content.len, target, route)?;
            }
            if before / STRIDE != self.len() / STRIDE {
                target.settings.tell(Event::Progress {
                    path: &target.path,
                    written: self.len(),
                    old_len: target.old_len(),
                });
            }
        }
        Ok(())
    }

    fn take_chunk(&mut self, chunk: &[u8], target: &Target, route: Route) -> Step<()> {
        let start = self.len();
        if matches!(self.state, State::EqualSoFar { .. })
            && !self.equals_old(chunk, start, target)?
        {
            self.state = State::Different(diverge(start, target, route)?);
        }
        match &mut self.state {
            State::EqualSoFar { len } => *len += chunk.len() as u64,
            State::Different(content) => {
                sys::write_all_at(&content.scratch.file, chunk, start).during(WRITING)?;
                content.len += chunk.len() as u64;
            }
        }
        Ok(())
    }

    fn equals_old(&mut self, chunk: &[u8], offset: u64, target: &Target) -> Step<bool> {
        if offset + chunk.len() as u64 > target.old_len() {
            return Ok(false);
        }
        if self.old_chunk.len() < chunk.len() {
            self.old_chunk.resize(chunk.len(), 0);
        }
        let count =
            transfer::read_up_to(&*target.file()?, &mut self.old_chunk[..chunk.len()], offset)
                .during("read it")?;
        Ok(self.old_chunk[..count] == *chunk)
    }

    /// `None` if the whole content equals the old.
    pub fn finish(self, target: &Target, route: Route) -> Step<Option<NewContent>> {
        match self.state {
            State::EqualSoFar { len } if target.old().is_some_and(|old| old.len == len) => Ok(None),
            State::EqualSoFar { len } => diverge(len, target, route).map(Some),
            State::Different(content) => Ok(Some(content)),
        }
    }
}

/// Starts the temporary file with the part that was only compared so far.
fn diverge(common: u64, target: &Target, route: Route) -> Step<NewContent> {
    let scratch = route.create_scratch(target)?;
    for stride in transfer::strides(0..common) {
        target.settings.check_cancel()?;
        transfer::copy(&*target.file()?, &scratch.file, stride.clone()).during(WRITING)?;
        write_back(&scratch, stride.start, stride.end, target, route)?;
    }
    Ok(NewContent { scratch, len: common, common })
}

/// Sends each finished stride to the disk, which then works while the command does.
fn write_back(scratch: &Scratch, from: u64, to: u64, target: &Target, route: Route) -> Step<()> {
    if route != Route::Rename || target.settings.no_sync || from / STRIDE == to / STRIDE {
        return Ok(());
    }
    sys::start_write_back(&scratch.file, from / STRIDE * STRIDE, STRIDE).during(WRITING)
}

/// Leaves out the file's content, which may be secret.
impl fmt::Debug for Intake {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.state.fmt(f)
    }
}
