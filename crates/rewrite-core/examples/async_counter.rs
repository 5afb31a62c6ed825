//! Counts visits from many tasks at once, and loses none.
//!
//!     cargo run --features tokio --example async_counter -- visits.txt

use std::path::Path;

use rewrite_core::Options;
use tokio::task::JoinSet;

#[tokio::main]
async fn main() -> anyhow::Result<()> {
    let path = std::env::args().nth(1).ok_or(anyhow::anyhow!("usage: async_counter FILE"))?;
    count_visits(path.as_ref(), 20).await
}

/// Adds one to the number in the file, from each of `tasks` tasks.
pub async fn count_visits(path: &Path, tasks: u32) -> anyhow::Result<()> {
    let mut visits = JoinSet::new();
    for _ in 0..tasks {
        let path = path.to_owned();
        // The whole update runs on the blocking pool, so no task holds the lock across an await.
        visits.spawn(rewrite_core::tokio::run(Options::new().create(true), move |options| {
            options.update(path, |text| {
                let count: u64 = if text.is_empty() { 0 } else { text.trim().parse()? };
                *text = format!("{}\n", count + 1);
                Ok(())
            })
        }));
    }
    while let Some(visit) = visits.join_next().await {
        // The outer error is a task that panicked, and the inner one a failed update.
        visit??;
    }
    Ok(())
}
