//! The files that a case rewrites, and the check that it really did.
//!
//! Each file holds one of two lines, over and over. Every contender's job is to *flip* the files,
//! which means to give them the other line. So the same files serve for round after round, each run
//! has something to write, and a contender that skips its work is caught.

use std::fs::{self, File};
use std::io::{Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use tempfile::TempDir;

pub const KIB: u64 = 1 << 10;
pub const MIB: u64 = 1 << 20;

/// The length of either [`Line`], with its line break.
pub const LINE_LEN: u64 = 16;

/// `tr 12 21` turns each of these lines into the other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Line {
    Initial,
    Flipped,
}

impl Line {
    pub fn other(self) -> Self {
        match self {
            Self::Initial => Self::Flipped,
            Self::Flipped => Self::Initial,
        }
    }

    /// This line, repeated to fill `size` bytes.
    pub fn content(self, size: u64) -> Vec<u8> {
        self.text().repeat((size / LINE_LEN) as usize)
    }

    fn text(self) -> &'static [u8; LINE_LEN as usize] {
        match self {
            Self::Initial => b"1 and 2, a line\n",
            Self::Flipped => b"2 and 1, a line\n",
        }
    }
}

/// Files of one size, named `0`, `1` and so on. They lie in a directory of their own, beside a file
/// `list` that has their names.
#[derive(Debug)]
pub struct Files {
    directory: TempDir,
    pub paths: Vec<PathBuf>,
    size: u64,
}

impl Files {
    /// Makes `count` files of [`Line::Initial`]. A `size` above 1 MiB must be a whole number of MiB.
    pub fn create(parent: &Path, count: usize, size: u64) -> Result<Self> {
        let directory = tempfile::tempdir_in(parent)?;
        let block = Line::Initial.content(size.min(MIB));
        let mut paths = Vec::new();
        let mut list = String::new();
        for number in 0..count {
            let path = directory.path().join(number.to_string());
            let mut file = File::create(&path)?;
            for _ in 0..size.div_ceil(MIB) {
                file.write_all(&block)?;
            }
            paths.push(path);
            list.push_str(&format!("{number}\n"));
        }
        fs::write(directory.path().join("list"), list)?;
        Ok(Self { directory, paths, size })
    }

    pub fn directory(&self) -> &Path {
        self.directory.path()
    }

    /// The line that all the files hold. It is an error if they disagree.
    pub fn line(&self) -> Result<Line> {
        let (first, rest) = self.paths.split_first().context("there are no files")?;
        let line = self.line_of(first)?;
        for path in rest {
            ensure!(self.line_of(path)? == line, "{} differs from the others", path.display());
        }
        Ok(line)
    }

    /// Checks only the size and the last line, since a file may have gigabytes.
    fn line_of(&self, path: &Path) -> Result<Line> {
        let mut file = File::open(path)?;
        ensure!(file.metadata()?.len() == self.size, "{} has the wrong size", path.display());
        let mut last_line = [0; LINE_LEN as usize];
        file.seek(SeekFrom::Start(self.size - LINE_LEN))?;
        file.read_exact(&mut last_line)?;
        for line in [Line::Initial, Line::Flipped] {
            if *line.text() == last_line {
                return Ok(line);
            }
        }
        bail!("{} holds something else", path.display())
    }

    /// Times `work`, and checks that it gave every file the other line.
    pub fn time_flip(&self, work: impl FnOnce() -> Result<()>) -> Result<Duration> {
        let before = self.line()?;
        let took = time(work)?;
        ensure!(self.line()? != before, "the files did not change");
        Ok(took)
    }
}

/// Times `work` that is not meant to flip any file.
pub fn time(work: impl FnOnce() -> Result<()>) -> Result<Duration> {
    let start = Instant::now();
    work()?;
    Ok(start.elapsed())
}
