//! Taking in new bytes, without writing any while they equal the old.

use std::fmt;
use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};

use super::route::{CREATING, Route};
use crate::error::cause::{During, Step};
use crate::event::Event;
use crate::options::Settings;
use crate::sibling::scratch::Scratch;
use crate::sibling::staging::in_first_usable;
use crate::sys::{self, Privacy};
use crate::target::Target;
use crate::transfer::{self, CHUNK, STRIDE};

const WRITING: &str = "write the new content";

/// New content that has to be written to the file.
#[derive(Debug)]
pub(crate) struct NewContent {
    pub scratch: Scratch,
    pub len: u64,
    /// Up to here it is known to equal the old.
    pub common: u64,
}

/// The content of a draft so far.
pub(crate) struct Content {
    state: State,
    route: Route,
    old_chunk: Vec<u8>,
}

#[derive(Debug)]
enum State {
    EqualSoFar {
        len: u64,
    },
    Different(NewContent),
    /// The caller may seek, and write past us. The file's cursor says where the next byte goes,
    /// and it is compared with the old content only at the end.
    Random(Scratch),
}

impl Content {
    pub fn new(target: &Target, settings: &Settings, route: Route) -> Self {
        let len = if settings.append { target.old_len() } else { 0 };
        Self { state: State::EqualSoFar { len }, route, old_chunk: Vec::new() }
    }

    /// The length, as long as all has been written in order.
    pub fn sequential_len(&self) -> Option<u64> {
        match &self.state {
            State::EqualSoFar { len } | State::Different(NewContent { len, .. }) => Some(*len),
            State::Random(_) => None,
        }
    }

    pub fn write(&mut self, bytes: &[u8], target: &Target, settings: &Settings) -> Step<()> {
        for chunk in bytes.chunks(CHUNK) {
            settings.check_cancel()?;
            let before = self.sequential_len();
            self.write_chunk(chunk, target, settings)?;
            if let Some(written) = self
                .sequential_len()
                .filter(|len| Some(len / STRIDE) != before.map(|len| len / STRIDE))
            {
                settings.tell(Event::Progress {
                    path: &target.path,
                    written,
                    old_len: target.old_len(),
                });
            }
        }
        Ok(())
    }

    fn write_chunk(&mut self, chunk: &[u8], target: &Target, settings: &Settings) -> Step<()> {
        if let State::EqualSoFar { len } = self.state {
            if !self.equals_old(chunk, len, target, settings)? {
                self.state = State::Different(diverge(len, target, settings, self.route)?);
            }
        }
        match &mut self.state {
            State::EqualSoFar { len } => *len += chunk.len() as u64,
            State::Different(content) => {
                let (start, zeroes) = (content.len, target.zeroes());
                let write = |file: &File| transfer::write_at_end(file, chunk, start, zeroes);
                content.grow(chunk.len() as u64, &write, target, settings, self.route)?;
            }
            State::Random(scratch) => scratch.file.write_all(chunk).during(WRITING)?,
        }
        Ok(())
    }

    fn equals_old(
        &mut self,
        chunk: &[u8],
        offset: u64,
        target: &Target,
        settings: &Settings,
    ) -> Step<bool> {
        if offset + chunk.len() as u64 > target.old_len() || settings.overwrite {
            return Ok(false);
        }
        if self.old_chunk.len() < chunk.len() {
            self.old_chunk.resize(chunk.len(), 0);
        }
        let old = &mut self.old_chunk[..chunk.len()];
        let count = transfer::read_up_to(&*target.file()?, old, offset).during("read it")?;
        Ok(old[..count] == *chunk)
    }

    /// Moves all of it into the temporary file, whose cursor then says where the next byte goes.
    pub fn allow_random_access(&mut self, target: &Target, settings: &Settings) -> Step<()> {
        let scratch = match std::mem::replace(&mut self.state, State::EqualSoFar { len: 0 }) {
            State::Random(scratch) => scratch,
            State::EqualSoFar { len } => at_its_end(diverge(len, target, settings, self.route)?)?,
            State::Different(content) => at_its_end(content)?,
        };
        self.state = State::Random(scratch);
        Ok(())
    }

    pub fn start_write_back(&self, settings: &Settings) -> Step<()> {
        match &self.state {
            State::Different(content) => content.start_write_back(0, settings, self.route),
            _ => Ok(()),
        }
    }

    pub fn has_file(&self) -> bool {
        !matches!(self.state, State::EqualSoFar { .. })
    }

    pub fn random_file(&self) -> Option<&File> {
        match &self.state {
            State::Random(scratch) => Some(&scratch.file),
            _ => None,
        }
    }

    /// `None` if the whole content equals the old, and the file can stay.
    pub fn finish(mut self, target: &Target, settings: &Settings) -> Step<Option<NewContent>> {
        let can_stay =
            |len| target.replaced().is_some_and(|old| old.len == len) && !settings.overwrite;
        match std::mem::replace(&mut self.state, State::EqualSoFar { len: 0 }) {
            State::EqualSoFar { len } if can_stay(len) => Ok(None),
            State::EqualSoFar { len } => diverge(len, target, settings, self.route).map(Some),
            State::Different(content) => Ok(Some(content)),
            State::Random(scratch) => {
                let len = sys::stat_file(&scratch.file).during(WRITING)?.len;
                let (mut common, mut chunk) = (0, vec![0; len.min(CHUNK as u64) as usize]);
                while common < len {
                    settings.check_cancel()?;
                    let count =
                        transfer::read_up_to(&scratch.file, &mut chunk, common).during(WRITING)?;
                    if count == 0 || !self.equals_old(&chunk[..count], common, target, settings)? {
                        break;
                    }
                    common += count as u64;
                }
                Ok((common < len || !can_stay(len)).then_some(NewContent { scratch, len, common }))
            }
        }
    }
}

fn at_its_end(mut content: NewContent) -> Step<Scratch> {
    content.scratch.file.seek(SeekFrom::Start(content.len)).during(WRITING)?;
    Ok(content.scratch)
}

/// Starts the temporary file with the part that was only compared so far.
fn diverge(common: u64, target: &Target, settings: &Settings, route: Route) -> Step<NewContent> {
    let mut content =
        NewContent { scratch: route.create_scratch(target, settings)?, len: 0, common };
    for stride in transfer::strides(0..common) {
        settings.check_cancel()?;
        let old = target.file()?;
        let copy = |file: &File| transfer::copy(&old, file, stride.clone(), target.zeroes());
        content.grow(stride.end - stride.start, &copy, target, settings, route)?;
    }
    // A last writer may meet another file at the commit, which has nothing in common with this.
    Ok(if settings.overwrite { NewContent { common: 0, ..content } } else { content })
}

impl NewContent {
    /// Lets `write` add `count` bytes at the end.
    fn grow(
        &mut self,
        count: u64,
        write: &dyn Fn(&File) -> io::Result<()>,
        target: &Target,
        settings: &Settings,
        route: Route,
    ) -> Step<()> {
        let is_beside = self.scratch.directory.known.is(&target.place.directory);
        match write(&self.scratch.file) {
            // A full disk is just when people need to shrink a file on it.
            Err(full) if sys::is_full(&full) && route == Route::ThroughInode && is_beside => {
                let moved = in_first_usable(sys::temp_directories(), CREATING, |directory| {
                    let moved = Scratch::create(directory, Privacy::OnlyUs).during(CREATING)?;
                    moved.fill_from(
                        &self.scratch.file,
                        self.len,
                        target.zeroes(),
                        settings,
                        WRITING,
                    )?;
                    write(&moved.file).during(WRITING).map(|()| moved)
                });
                settings.check_cancel()?;
                self.scratch = moved.or(Err(full).during(WRITING))?;
            }
            written => written.during(WRITING)?,
        }
        let stride = self.len / STRIDE;
        self.len += count;
        // Each finished stride goes to the disk, which then works while the command does.
        if stride != self.len / STRIDE {
            self.start_write_back(stride, settings, route)?;
        }
        Ok(())
    }

    /// Does nothing for a file that will never be synced.
    fn start_write_back(&self, stride: u64, settings: &Settings, route: Route) -> Step<()> {
        if route != Route::Rename || settings.no_sync {
            return Ok(());
        }
        sys::start_write_back(&self.scratch.file, stride * STRIDE, STRIDE).during(WRITING)
    }
}

/// Leaves out the file's content, which may be secret.
impl fmt::Debug for Content {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.state.fmt(f)
    }
}
