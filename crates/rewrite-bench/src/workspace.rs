//! The directory in which all is measured, its files, and the programs that run there.

use std::fs::{self, File};
use std::io::{Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use tempfile::TempDir;

const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../..");

pub const KIB: u64 = 1 << 10;
pub const MIB: u64 = 1 << 20;

/// `tr 12 21` turns each of these lines into the other.
pub const LINES: [&[u8; 16]; 2] = [b"1 and 2, a line\n", b"2 and 1, a line\n"];

#[derive(Debug)]
pub struct Workspace {
    directory: TempDir,
    target: PathBuf,
}

/// Files of one size. Each holds one of the two [`LINES`], over and over.
#[derive(Debug)]
pub struct Files {
    directory: TempDir,
    pub paths: Vec<PathBuf>,
    size: u64,
}

#[derive(Clone, Copy, Debug)]
pub struct Usage {
    pub wall: Duration,
    /// Of the largest process.
    pub peak_kib: u64,
    pub written_kib: u64,
}

impl Usage {
    pub fn print(&self, label: &str) {
        let (seconds, mib) = (self.wall.as_secs_f64(), self.peak_kib as f64 / 1024.0);
        println!("  {label:<46}{seconds:>9.2} s{mib:>9.1} MiB");
    }
}

impl Workspace {
    /// Builds the binary and the floor, and makes a directory under `target`, or under `$BENCH_DIR`.
    pub fn prepare() -> Result<Self> {
        let target = Path::new(ROOT).join("target");
        fs::create_dir_all(&target)?;
        let parent = std::env::var_os("BENCH_DIR").map_or_else(|| target.clone(), PathBuf::from);
        let workspace =
            Self { directory: tempfile::tempdir_in(std::path::absolute(parent)?)?, target };
        workspace.build(&["build", "--release", "--package", "rewrite-cli"])?;

        let here = workspace.directory.path();
        workspace
            .output(
                here,
                "for it in sponge strace envsubst script /usr/bin/time; do command -v $it; done",
            )
            .context(
                "this needs the Debian packages bsdutils gettext-base moreutils strace time",
            )?;
        fs::write(here.join("floor.c"), include_str!("floor.c"))?;
        workspace.output(here, "cc -O2 -o $FLOOR floor.c")?;
        let filesystem = workspace.output(here, "findmnt -no FSTYPE -T .")?;
        ensure!(!filesystem.contains("tmpfs"), "set BENCH_DIR to a directory on a real disk");
        let system = workspace.output(here, "echo $(uname -sr), $(nproc) CPUs")?;
        println!("{}, {}", system.trim(), filesystem.trim());
        Ok(workspace)
    }

    /// Runs cargo with `args`, and returns the directory of its products.
    pub fn build(&self, args: &[&str]) -> Result<&Path> {
        let mut cargo = Command::new(env!("CARGO"));
        cargo.arg("--quiet").args(args).current_dir(ROOT).env("CARGO_TARGET_DIR", &self.target);
        ensure!(cargo.status()?.success(), "`cargo {}` failed", args.join(" "));
        Ok(&self.target)
    }

    /// In a directory of their own, named `0`, `1` and so on, with a `list` of these names.
    pub fn files(&self, count: usize, size: u64) -> Result<Files> {
        let directory = tempfile::tempdir_in(self.directory.path())?;
        let block = LINES[0].repeat(size.min(MIB) as usize / LINES[0].len());
        let paths: Vec<PathBuf> =
            (0..count).map(|n| directory.path().join(n.to_string())).collect();
        for path in &paths {
            let mut file = File::create(path)?;
            (0..size.div_ceil(MIB)).try_for_each(|_| file.write_all(&block))?;
        }
        let list: String = (0..count).map(|n| format!("{n}\n")).collect();
        fs::write(directory.path().join("list"), list)?;
        Ok(Files { directory, paths, size })
    }

    /// Runs `script` by `sh` among `files`. `$STATIC` is the static binary, and `$FLOOR` is floor.c.
    pub fn run(&self, files: &Files, script: &str) -> Result<()> {
        self.output(files.directory.path(), script).map(drop)
    }

    /// Runs `script`, which has no single quotes, under GNU time.
    pub fn usage(&self, files: &Files, script: &str) -> Result<Usage> {
        let start = Instant::now();
        let timed = format!("/usr/bin/time -f '%M %O' sh -c '{script}' 2>&1");
        let figures = self.output(files.directory.path(), &timed)?;
        let wall = start.elapsed();
        let (peak, sectors) = figures.trim().split_once(' ').context("time printed no figures")?;
        Ok(Usage { wall, peak_kib: peak.parse()?, written_kib: sectors.parse::<u64>()? / 2 })
    }

    /// How many calls to sync anything `command` makes.
    pub fn syncs(&self, files: &Files, command: &str) -> Result<usize> {
        let traced = format!("strace -f -qq -e signal=none -e trace=/sync {command} 2>&1");
        Ok(self.output(files.directory.path(), &traced)?.lines().count())
    }

    /// So that nobody pays for what the one before left unsynced.
    pub fn settle(&self) -> Result<()> {
        self.output(self.directory.path(), "sync -f .").map(drop)
    }

    fn output(&self, directory: &Path, script: &str) -> Result<String> {
        let inherited = std::env::var_os("PATH").unwrap_or_default();
        let path =
            [self.target.join("release")].into_iter().chain(std::env::split_paths(&inherited));
        let output = Command::new("sh")
            .args(["-ec", script])
            .current_dir(directory)
            .env_clear()
            .env("PATH", std::env::join_paths(path)?)
            .env("STATIC", self.target.join("static/rewrite"))
            .env("FLOOR", self.target.join("floor"))
            .env("TMPDIR", self.directory.path())
            // A run at a terminal would be recorded, whatever its case is about.
            .env("REWRITE_UNDO", "0")
            .stderr(Stdio::inherit())
            .output()?;
        let printed = String::from_utf8_lossy(&output.stdout).into_owned();
        ensure!(output.status.success(), "`{script}` failed: {printed}");
        Ok(printed)
    }
}

impl Files {
    pub fn join(&self, name: &str) -> PathBuf {
        self.directory.path().join(name)
    }

    /// Which of the [`LINES`] they hold, going by each one's size and last line.
    pub fn line(&self) -> Result<usize> {
        let mut found = None;
        for path in &self.paths {
            let (mut file, mut last) = (File::open(path)?, [0; 16]);
            let size = file.seek(SeekFrom::End(-16))? + 16;
            file.read_exact(&mut last)?;
            let line = LINES.iter().position(|line| **line == last);
            let is_like_the_rest = size == self.size && *found.get_or_insert(line) == line;
            ensure!(is_like_the_rest, "{} is wrong", path.display());
        }
        found.flatten().context("the files hold something else")
    }

    /// Times `work`, and checks that it gave every file the other line.
    pub fn time_flip(&self, work: impl FnOnce() -> Result<()>) -> Result<Duration> {
        let before = self.line()?;
        let took = time(work)?;
        ensure!(self.line()? != before, "the files did not change");
        Ok(took)
    }
}

pub fn time(work: impl FnOnce() -> Result<()>) -> Result<Duration> {
    let start = Instant::now();
    work()?;
    Ok(start.elapsed())
}
