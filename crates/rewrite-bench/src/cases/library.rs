//! The library beside the atomic-write-file crate, which also syncs the file and its directory.

use std::fs::File;
use std::io::{Seek, Write};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use anyhow::{Result, anyhow};
use atomic_write_file::AtomicWriteFile;
use rewrite_core::Options;

use crate::race::Race;
use crate::workspace::{Files, KIB, LINES, MIB, Workspace};

const PEER: &str = "atomic-write-file";

fn peer_write(path: &Path, content: &[u8]) -> Result<()> {
    let mut file = AtomicWriteFile::open(path)?;
    file.write_all(content)?;
    Ok(file.commit()?)
}

/// Times `write`, which gets the content that the files lack and then the one that they have.
fn flip(files: &Files, write: impl FnOnce([&[u8]; 2]) -> Result<()>) -> Result<Duration> {
    let now = files.line()?;
    let [next, current] = [1 - now, now].map(|line| LINES[line].repeat(256));
    files.time_flip(|| write([&next, &current]))
}

pub fn one_write(workspace: &Workspace) -> Result<()> {
    let file = workspace.files(1, 4 * KIB)?;
    let repeat = |write: fn(&Path, &[u8]) -> Result<()>| {
        flip(&file, |contents| (0..201).try_for_each(|n| write(&file.paths[0], contents[n % 2])))
    };
    let mut race = Race::new(workspace, "Library: one 4 KiB file, 201 times");
    race.enter(PEER, || repeat(peer_write));
    race.enter("write", || {
        repeat(|path, content| Ok(rewrite_core::write(path, content).map(drop)?))
    });
    race.run(21)?;
    race.compare("write", PEER)
}

pub fn batch(workspace: &Workspace) -> Result<()> {
    race_batch(workspace, "Library: 2,000 files of 4 KiB", 2000)
}

/// Shows whether a batch waits for other programs' data.
pub fn batch_on_a_busy_disk(workspace: &Workspace) -> Result<()> {
    let (neighbour, over) = (workspace.files(1, MIB)?, AtomicBool::new(false));
    let keep_busy = || {
        let (mut file, block) = (File::create(&neighbour.paths[0])?, vec![1; MIB as usize]);
        while !over.load(Ordering::Relaxed) {
            file.rewind()?;
            (0..1024).try_for_each(|_| file.write_all(&block))?;
        }
        Ok(())
    };
    std::thread::scope(|scope| {
        let writer = scope.spawn(keep_busy);
        let title = "Library: 500 files of 4 KiB, while another thread writes without a pause";
        let raced = race_batch(workspace, title, 500);
        over.store(true, Ordering::Relaxed);
        raced.and(writer.join().map_err(|_| anyhow!("the busy writer panicked"))?)
    })
}

fn race_batch(workspace: &Workspace, title: &str, count: usize) -> Result<()> {
    let files = workspace.files(count, 4 * KIB)?;
    let mut race = Race::new(workspace, title);
    race.enter(PEER, || {
        flip(&files, |[next, _]| files.paths.iter().try_for_each(|path| peer_write(path, next)))
    });
    race.enter("batch", || {
        flip(&files, |[next, _]| {
            let report = Options::new().batch().write(files.paths.iter().map(|path| (path, next)));
            Ok(report.into_result().map(drop)?)
        })
    });
    race.run(7)?;
    race.compare("batch", PEER)
}

/// The programs are in `examples`, and the release profile strips them and links them with LTO.
pub fn bytes_added(workspace: &Workspace) -> Result<()> {
    let target =
        workspace.build(&["build", "--release", "--package", "rewrite-bench", "--examples"])?;
    let size = |name| target.join("release/examples").join(name).metadata().map(|file| file.len());
    println!("\nLibrary: bytes added to a stripped program that used `fs::write`");
    for (name, example) in [(PEER, "with_peer"), ("write", "with_rewrite")] {
        let added = size(example)?.saturating_sub(size("with_std")?);
        println!("  {name:<46}{:>9.0} kB", added as f64 / 1e3);
    }
    Ok(())
}
