//! Several ways to do one job, timed side by side.
//!
//! A disk's speed drifts, so times that were taken minutes apart cannot be compared. A race
//! therefore has rounds, each of which runs every contender once. Two contenders are compared within
//! each round, and the result is the median of those ratios.
//!
//! A contender that runs `rewrite` is entered twice if there is a baseline: once for each build.

use std::time::Duration;

use anyhow::{Context, Result};

use crate::files::Files;
use crate::shell::Shell;
use crate::table::{self, baseline_of};
use crate::workspace::Workspace;

pub struct Race<'a> {
    workspace: &'a Workspace,
    contenders: Vec<Contender<'a>>,
    /// The names of the contenders that have a twin which runs the baseline.
    with_baseline: Vec<String>,
}

struct Contender<'a> {
    name: String,
    /// Does the job once. It times itself, so that it can leave out its preparation and its checks.
    run: Box<dyn Fn() -> Result<Duration> + 'a>,
    /// How long it took in each round so far.
    seconds: Vec<f64>,
}

impl<'a> Race<'a> {
    pub fn new(workspace: &'a Workspace, title: &str) -> Self {
        table::heading(title);
        Self { workspace, contenders: Vec::new(), with_baseline: Vec::new() }
    }

    /// Adds a contender. `run` does the job once, and returns how long that took.
    pub fn enter(&mut self, name: &str, run: impl Fn() -> Result<Duration> + 'a) {
        let name = name.to_owned();
        self.contenders.push(Contender { name, run: Box::new(run), seconds: Vec::new() });
    }

    /// Adds a contender that flips the `files` with a shell script.
    pub fn enter_script(&mut self, name: &str, files: &'a Files, script: &str) {
        let shell = &self.workspace.shell;
        let script = script.to_owned();
        self.enter(name, move || shell.time_flip(files, &script));
    }

    /// Adds a contender that runs the command `rewrite` of the shell that `run` is given. Its twin
    /// for the baseline goes just before it, so that the two meet the disk in much the same state.
    pub fn enter_rewrite(
        &mut self,
        name: &str,
        run: impl Fn(&Shell) -> Result<Duration> + Clone + 'a,
    ) {
        let workspace = self.workspace;
        if let Some(baseline) = &workspace.baseline {
            let run = run.clone();
            self.enter(&baseline_of(name), move || run(baseline));
            self.with_baseline.push(name.to_owned());
        }
        self.enter(name, move || run(&workspace.shell));
    }

    /// Adds a contender that flips the `files` with a shell script that runs `rewrite`.
    pub fn enter_rewrite_script(&mut self, name: &str, files: &'a Files, script: &str) {
        let script = script.to_owned();
        self.enter_rewrite(name, move |shell| shell.time_flip(files, &script));
    }

    /// Runs the rounds, and prints each contender's median time and any ratios to the baseline.
    pub fn run(&mut self, rounds: usize) -> Result<()> {
        for round in 0..rounds {
            let mut order: Vec<&mut Contender<'a>> = self.contenders.iter_mut().collect();
            // Every other round runs backwards, so that drift favours no contender.
            if round % 2 == 1 {
                order.reverse();
            }
            for contender in order {
                self.workspace.settle()?;
                let took = (contender.run)()?;
                contender.seconds.push(took.as_secs_f64());
            }
        }
        for contender in &self.contenders {
            let milliseconds = Spread::of(&contender.seconds).median * 1e3;
            table::row(&contender.name, format_args!("{milliseconds:>9.1} ms"));
        }
        for name in &self.with_baseline {
            self.print_ratio(&format!("{name} / baseline"), name, &baseline_of(name))?;
        }
        Ok(())
    }

    /// Prints the median and the range of the ratios of two contenders' times within each round.
    pub fn compare(&self, ours: &str, theirs: &str) -> Result<()> {
        self.print_ratio(&format!("{ours} / {theirs}"), ours, theirs)
    }

    fn print_ratio(&self, label: &str, ours: &str, theirs: &str) -> Result<()> {
        let rounds = self.seconds(ours)?.iter().zip(self.seconds(theirs)?);
        let ratios: Vec<f64> = rounds.map(|(ours, theirs)| ours / theirs).collect();
        let Spread { least, median, most } = Spread::of(&ratios);
        table::row(label, format_args!("{median:>9.2} x  ({least:.2} to {most:.2})"));
        Ok(())
    }

    fn seconds(&self, name: &str) -> Result<&[f64]> {
        let contender = self.contenders.iter().find(|contender| contender.name == name);
        Ok(&contender.with_context(|| format!("{name} did not run"))?.seconds)
    }
}

struct Spread {
    least: f64,
    median: f64,
    most: f64,
}

impl Spread {
    /// There must be at least one value.
    fn of(values: &[f64]) -> Self {
        let mut sorted = values.to_vec();
        sorted.sort_by(f64::total_cmp);
        Self { least: sorted[0], median: sorted[sorted.len() / 2], most: sorted[sorted.len() - 1] }
    }
}
