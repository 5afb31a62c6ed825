//! Changes one setting in a JSON file, and creates the file if it is missing.
//!
//!     cargo run --example save_config -- config.json theme dark
//!
//! Any number of these can run at once without losing a setting.

use std::collections::BTreeMap;
use std::io::Write;
use std::path::Path;

use anyhow::{Context, bail};
use rewrite_core::Options;
use serde::{Deserialize, Serialize};

#[derive(Default, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
struct Config {
    settings: BTreeMap<String, String>,
}

/// Returns whether the file changed.
pub fn set(path: &Path, key: &str, value: &str) -> anyhow::Result<bool> {
    let outcome = Options::new().create(true).rewrite(path, |old, new| {
        let mut config = match old.size() {
            0 => Config::default(),
            _ => serde_json::from_reader(old).context("it is not a valid config")?,
        };
        config.settings.insert(key.into(), value.into());
        serde_json::to_writer_pretty(&mut *new, &config)?;
        writeln!(new)?;
        Ok(())
    })?;
    for warning in outcome.warnings() {
        eprintln!("{}: {warning}", path.display());
    }
    Ok(outcome.changed())
}

fn main() -> anyhow::Result<()> {
    let args: Vec<String> = std::env::args().skip(1).collect();
    let [path, key, value] = &args[..] else { bail!("usage: save_config FILE KEY VALUE") };
    println!("{}", if set(path.as_ref(), key, value)? { "saved" } else { "already set" });
    Ok(())
}
