//! The library beside the atomic-write-file crate, which also syncs the file and its directory,
//! beside tempfile, which does not, and beside the bare calls that install a finished file.
//!
//! These cases run in this process, so they measure the `rewrite-core` that the benchmark was
//! linked with, and have no baseline.

use std::fs::{self, File};
use std::io::{Seek, Write};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};
use atomic_write_file::AtomicWriteFile;
use rewrite_core::Options;

use crate::files::{Files, KIB, MIB};
use crate::race::Race;
use crate::table;
use crate::workspace::{Workspace, cargo, target_directory};

const PEER: &str = "atomic-write-file";
const FILE_SIZE: u64 = 4 * KIB;

type Writer = fn(&Path, &[u8]) -> Result<()>;

fn peer_write(path: &Path, content: &[u8]) -> Result<()> {
    let mut file = AtomicWriteFile::open(path)?;
    file.write_all(content)?;
    Ok(file.commit()?)
}

fn our_write(path: &Path, content: &[u8]) -> Result<()> {
    rewrite_core::write(path, content)?;
    Ok(())
}

pub fn one_write(workspace: &Workspace) -> Result<()> {
    let file = workspace.files(1, FILE_SIZE)?;
    let mut race = Race::new(workspace, "Library: one 4 KiB file, 201 times");
    race.enter(PEER, || time_repeated_writes(&file, peer_write));
    race.enter("write", || time_repeated_writes(&file, our_write));
    race.run(21)?;
    race.compare("write", PEER)
}

fn tempfile_write(path: &Path, content: &[u8]) -> Result<()> {
    let mut file = tempfile::NamedTempFile::new_in(path.parent().context("it has no directory")?)?;
    file.write_all(content)?;
    file.persist(path)?;
    Ok(())
}

fn cache_write(path: &Path, content: &[u8]) -> Result<()> {
    Options::new().overwrite(true).lock(false).sync(false).write(path, content)?;
    Ok(())
}

/// Nothing waits for a sync here, so the processor's time is compared too.
pub fn cache(workspace: &Workspace) -> Result<()> {
    let file = workspace.files(1, FILE_SIZE)?;
    let title = "Library: one 4 KiB file, 201 times, with overwrite and with no lock or sync";
    let mut race = Race::new(workspace, title);
    for (name, write) in [("persist", tempfile_write as Writer), ("write", cache_write)] {
        let file = &file;
        race.enter(name, move || time_repeated_writes(file, write));
        race.enter(&format!("{name}, CPU"), move || {
            let before = processor_time()?;
            time_repeated_writes(file, write)?;
            Ok(processor_time()? - before)
        });
    }
    race.run(21)?;
    race.compare("write", "persist")?;
    race.compare("write, CPU", "persist, CPU")
}

/// How long this thread has run so far, in the kernel too.
fn processor_time() -> Result<Duration> {
    // The kernel brings the figure up to date when the thread leaves the processor.
    std::thread::sleep(Duration::from_micros(1));
    let figures = fs::read_to_string("/proc/thread-self/schedstat")?;
    Ok(Duration::from_nanos(figures.split(' ').next().unwrap_or_default().parse()?))
}

/// The source is written and not synced, as a download is. Only its installation is timed.
pub fn install(workspace: &Workspace) -> Result<()> {
    const BARE: &str = "fsync, rename, fsync";
    let file = workspace.files(1, FILE_SIZE)?;
    let path = &file.paths[0];
    let time = |install: fn(&Path, &Path) -> Result<()>| {
        let source = path.with_extension("part");
        fs::write(path, "old")?;
        let mut download = File::create(&source)?;
        let block = vec![1; MIB as usize];
        for _ in 0..1024 {
            download.write_all(&block)?;
        }
        drop(download);

        let watched = File::open(&source)?;
        let started = Instant::now();
        install(&source, path)?;
        let took = started.elapsed();

        // A change to the installed file shows in the source only if the two are one file.
        File::options().write(true).open(path)?.set_len(1)?;
        ensure!(watched.metadata()?.len() == 1, "the source was copied");
        fs::remove_file(path)?;
        Ok(took)
    };
    let mut race = Race::new(workspace, "Library: installing a finished file of 1 GiB");
    race.enter(BARE, || time(bare_install));
    race.enter("install", || time(our_install));
    race.run(9)?;
    race.compare("install", BARE)
}

fn bare_install(source: &Path, path: &Path) -> Result<()> {
    File::open(source)?.sync_all()?;
    fs::rename(source, path)?;
    Ok(File::open(path.parent().context("it has no directory")?)?.sync_all()?)
}

fn our_install(source: &Path, path: &Path) -> Result<()> {
    rewrite_core::install(source, path)?;
    Ok(())
}

/// Flips the file 201 times. An odd number leaves it flipped.
fn time_repeated_writes(file: &Files, write: Writer) -> Result<Duration> {
    let line = file.line()?;
    let contents = [line.other().content(FILE_SIZE), line.content(FILE_SIZE)];
    file.time_flip(|| {
        for content in contents.iter().cycle().take(201) {
            write(&file.paths[0], content)?;
        }
        Ok(())
    })
}

pub fn batch(workspace: &Workspace) -> Result<()> {
    race_batch(workspace, "Library: 2,000 files of 4 KiB", 2000)
}

/// Shows whether a batch waits for other programs' data.
pub fn batch_on_a_busy_disk(workspace: &Workspace) -> Result<()> {
    let title = "Library: 500 files of 4 KiB, while another thread writes without a pause";
    let neighbour = workspace.files(1, MIB)?;
    let race_is_over = AtomicBool::new(false);
    std::thread::scope(|scope| {
        let writer = scope.spawn(|| keep_disk_busy(&neighbour.paths[0], &race_is_over));
        // The writer must be stopped even if the race fails.
        let raced = race_batch(workspace, title, 500);
        race_is_over.store(true, Ordering::Relaxed);
        let written = writer.join().map_err(|_| anyhow!("the busy writer panicked"))?;
        raced.and(written)
    })
}

/// Writes 1 GiB to `path`, over and over and without a sync, until `stop` is set.
fn keep_disk_busy(path: &Path, stop: &AtomicBool) -> Result<()> {
    let mut file = File::create(path)?;
    let block = vec![1; MIB as usize];
    while !stop.load(Ordering::Relaxed) {
        file.rewind()?;
        for _ in 0..1024 {
            file.write_all(&block)?;
        }
    }
    Ok(())
}

fn race_batch(workspace: &Workspace, title: &str, count: usize) -> Result<()> {
    let files = workspace.files(count, FILE_SIZE)?;
    let mut race = Race::new(workspace, title);
    race.enter(PEER, || {
        let content = files.line()?.other().content(FILE_SIZE);
        files.time_flip(|| files.paths.iter().try_for_each(|path| peer_write(path, &content)))
    });
    race.enter("batch", || {
        let content = files.line()?.other().content(FILE_SIZE);
        files.time_flip(|| {
            let writes = files.paths.iter().map(|path| (path, content.as_slice()));
            Options::new().batch().write(writes).into_result()?;
            Ok(())
        })
    });
    race.run(7)?;
    race.compare("batch", PEER)
}

/// Compares the sizes of the programs in `examples`. The release profile strips them, and links
/// them with LTO.
pub fn bytes_added(_: &Workspace) -> Result<()> {
    cargo(&["build", "--release", "--package", "rewrite-bench", "--examples"])?;
    table::heading("Library: bytes added to a stripped program that used `fs::write`");
    let plain_size = example_size("with_std")?;
    for (label, example) in [(PEER, "with_peer"), ("write", "with_rewrite")] {
        let added = example_size(example)?.saturating_sub(plain_size);
        table::row(label, format_args!("{:>9.0} kB", added as f64 / 1e3));
    }
    Ok(())
}

fn example_size(name: &str) -> Result<u64> {
    Ok(fs::metadata(target_directory().join("release/examples").join(name))?.len())
}
