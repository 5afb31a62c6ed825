//! Ways to do one job, timed side by side.

use std::time::Duration;

use anyhow::{Context, Result};

use crate::workspace::Workspace;

pub struct Race<'a> {
    workspace: &'a Workspace,
    runners: Vec<Runner<'a>>,
}

struct Runner<'a> {
    name: &'static str,
    run: Box<dyn FnMut() -> Result<Duration> + 'a>,
    seconds: Vec<f64>,
}

impl<'a> Race<'a> {
    pub fn new(workspace: &'a Workspace, title: &str) -> Self {
        println!("\n{title}");
        Self { workspace, runners: Vec::new() }
    }

    pub fn enter(&mut self, name: &'static str, run: impl FnMut() -> Result<Duration> + 'a) {
        self.runners.push(Runner { name, run: Box::new(run), seconds: Vec::new() });
    }

    /// Each round runs them all, every other one backwards, so that drift favours none.
    pub fn run(&mut self, rounds: usize) -> Result<()> {
        let count = self.runners.len();
        for round in 0..rounds {
            for turn in 0..count {
                let runner =
                    &mut self.runners[if round % 2 == 0 { turn } else { count - 1 - turn }];
                self.workspace.settle()?;
                runner.seconds.push((runner.run)()?.as_secs_f64());
            }
        }
        for runner in &self.runners {
            let [_, median, _] = spread(runner.seconds.clone());
            println!("  {:<46}{:>9.1} ms", runner.name, median * 1e3);
        }
        Ok(())
    }

    /// Prints the median and the range of the ratios within each round.
    pub fn compare(&self, ours: &str, theirs: &str) -> Result<()> {
        let seconds = |name: &str| {
            let runner = self.runners.iter().find(|runner| runner.name == name);
            runner.map(|runner| &runner.seconds).with_context(|| format!("{name} did not run"))
        };
        let ratios =
            seconds(ours)?.iter().zip(seconds(theirs)?).map(|(ours, theirs)| ours / theirs);
        let [least, median, most] = spread(ratios.collect());
        let pair = format!("{ours} / {theirs}");
        println!("  {pair:<46}{median:>9.2} x  ({least:.2} to {most:.2})");
        Ok(())
    }
}

/// The least, the median and the most.
fn spread(mut values: Vec<f64>) -> [f64; 3] {
    values.sort_by(f64::total_cmp);
    [values[0], values[values.len() / 2], values[values.len() - 1]]
}
