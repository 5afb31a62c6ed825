//! Runs the cases' command lines with `sh`, and measures what they use.
//!
//! A script gets none of the user's environment but `PATH`, so that settings such as the locale do
//! not change the figures.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

use crate::files::Files;
use crate::table;

/// An environment for scripts, in which the command `rewrite` is one particular build.
#[derive(Debug)]
pub struct Shell {
    environment: Vec<(&'static str, OsString)>,
}

impl Shell {
    /// Scripts find `rewrite` in `binary_directory`, and get each of `paths` as a variable.
    pub fn new(binary_directory: &Path, paths: &[(&'static str, PathBuf)]) -> Result<Self> {
        let mut search_path = vec![binary_directory.to_owned()];
        search_path.extend(std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default()));
        let mut environment = vec![
            ("PATH", std::env::join_paths(search_path)?),
            // A run at a terminal would be recorded, whatever its case is about.
            ("REWRITE_UNDO", "0".into()),
        ];
        for (name, path) in paths {
            environment.push((name, path.into()));
        }
        Ok(Self { environment })
    }

    /// Runs `script` in `directory`, and returns what it printed. Any failed command is an error.
    pub fn output(&self, directory: &Path, script: &str) -> Result<String> {
        let output = Command::new("sh")
            .args(["-ec", script])
            .current_dir(directory)
            .env_clear()
            .envs(self.environment.iter().cloned())
            .stderr(Stdio::inherit())
            .output()?;
        let printed = String::from_utf8_lossy(&output.stdout).into_owned();
        ensure!(output.status.success(), "`{script}` failed: {printed}");
        Ok(printed)
    }

    /// Runs `script` in the directory of `files`.
    pub fn run(&self, files: &Files, script: &str) -> Result<()> {
        self.output(files.directory(), script)?;
        Ok(())
    }

    /// Times `script`, and checks that it flipped the `files`.
    pub fn time_flip(&self, files: &Files, script: &str) -> Result<Duration> {
        files.time_flip(|| self.run(files, script))
    }

    /// Runs `script` under GNU time. It must print nothing, and have no single quotes.
    pub fn usage(&self, files: &Files, script: &str) -> Result<Usage> {
        const SECTORS_PER_KIB: u64 = 2;
        let timed = format!("/usr/bin/time -f '%M %O' sh -c '{script}' 2>&1");
        let start = Instant::now();
        let figures = self.output(files.directory(), &timed)?;
        let wall = start.elapsed();
        let (peak, sectors) = figures.trim().split_once(' ').context("time printed no figures")?;
        let written_kib = sectors.parse::<u64>()? / SECTORS_PER_KIB;
        Ok(Usage { wall, peak_kib: peak.parse()?, written_kib })
    }

    /// Counts the system calls with `sync` in their name that `command` makes.
    pub fn count_syncs(&self, files: &Files, command: &str) -> Result<usize> {
        let traced = format!("strace -f -qq -e signal=none -e trace=/sync {command} 2>&1");
        Ok(self.output(files.directory(), &traced)?.lines().count())
    }
}

/// What one run of a script took.
#[derive(Clone, Copy, Debug)]
pub struct Usage {
    pub wall: Duration,
    /// The peak memory of the script's largest process.
    pub peak_kib: u64,
    pub written_kib: u64,
}

impl Usage {
    pub fn peak_mib(&self) -> f64 {
        self.peak_kib as f64 / 1024.0
    }

    pub fn print(&self, label: &str) {
        let seconds = self.wall.as_secs_f64();
        table::row(label, format_args!("{seconds:>9.2} s{:>9.1} MiB", self.peak_mib()));
    }
}
