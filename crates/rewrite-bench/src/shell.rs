//! The binary beside the shell's idioms.

use anyhow::Result;

use crate::race::{Race, verdict};
use crate::site::{Files, KIB, MIB, Site, time};

/// Each of these rewrites the file `$f`, except the first.
const ALONE: (&str, &str) = ("tr alone", "tr 12 21 <$f >/dev/null");
const SPONGE: (&str, &str) = ("sponge", "tr 12 21 <$f | sponge $f");
const MKTEMP: (&str, &str) = ("mktemp and mv", "t=$(mktemp); tr 12 21 <$f >$t; mv $t $f");
const REWRITE: (&str, &str) = ("rewrite", "rewrite $f -- tr 12 21");
const NO_SYNC: (&str, &str) = ("rewrite --no-sync", "rewrite --no-sync $f -- tr 12 21");
const STATIC: (&str, &str) = ("static", "$STATIC $f -- tr 12 21");
const STATIC_NO_SYNC: (&str, &str) = ("static --no-sync", "$STATIC --no-sync $f -- tr 12 21");

fn enter<'a>(
    race: &mut Race<'a>,
    site: &'a Site,
    files: &'a Files,
    name: &'static str,
    script: String,
) {
    race.enter(name, move || {
        let work = || site.run(files, &script);
        if name == ALONE.0 { time(work) } else { files.time_flip(work) }
    });
}

pub fn one_small_file(site: &Site) -> Result<()> {
    let file = site.files(1, 4 * KIB)?;
    let mut race = Race::new(site, "One 4 KiB file, 101 times in a shell loop");
    for (name, step) in [ALONE, SPONGE, REWRITE, MKTEMP, NO_SYNC, STATIC, STATIC_NO_SYNC] {
        let script = format!("f=0 n=0; while [ $n -lt 101 ]; do {step}; n=$((n + 1)); done");
        enter(&mut race, site, &file, name, script);
    }
    race.run(15)?;
    for (synced, unsynced) in [(REWRITE, NO_SYNC), (STATIC, STATIC_NO_SYNC)] {
        race.compare(synced.0, SPONGE.0, Some(1.6))?;
        race.compare(synced.0, MKTEMP.0, Some(0.75))?;
        race.compare(unsynced.0, SPONGE.0, Some(1.25))?;
    }
    Ok(())
}

pub fn one_large_file(site: &Site) -> Result<()> {
    let file = site.files(1, 512 * MIB)?;
    let mut race = Race::new(site, "One 512 MiB file");
    for (name, step) in [ALONE, SPONGE, REWRITE, MKTEMP] {
        enter(&mut race, site, &file, name, format!("f=0; {step}"));
    }
    let write_and_free =
        "dd if=/dev/zero of=zeros bs=8M count=64 oflag=direct status=none; rm zeros";
    race.enter("the disk alone", || time(|| site.run(&file, write_and_free)));
    race.run(7)?;
    race.compare("the disk alone", SPONGE.0, None)?;
    race.compare(REWRITE.0, SPONGE.0, Some(0.5))?;
    race.compare(REWRITE.0, MKTEMP.0, None)?;
    race.compare(REWRITE.0, ALONE.0, None)?;
    for ((name, step), target) in [(SPONGE, None), (REWRITE, Some(16.0))] {
        let peak = site.usage(&file, &format!("f=0; {step}"))?.peak_kib as f64 / 1024.0;
        println!("  {:<46}{peak:>9.1} MiB{}", format!("memory of {name}"), verdict(peak, target));
    }
    Ok(())
}

pub fn equal_output(site: &Site) -> Result<()> {
    let file = site.files(1, 512 * MIB)?;
    let scripts = [(SPONGE.0, "tr 34 43 <0 | sponge 0"), (REWRITE.0, "rewrite 0 -- tr 34 43")];
    let mut race = Race::new(site, "One 512 MiB file, output equal to the input");
    for (name, script) in scripts {
        let file = &file;
        race.enter(name, move || time(|| site.run(file, script)));
    }
    race.run(5)?;
    race.compare(REWRITE.0, SPONGE.0, None)?;
    // Reading a file for the first time since its change writes its access time.
    site.run(&file, "cat 0 >/dev/null")?;
    let written = site.usage(&file, scripts[1].1)?.written_kib as f64;
    let syncs = site.syncs(&file, scripts[1].1)? as f64;
    println!("  {:<46}{written:>9} KiB{}", "written by rewrite", verdict(written, Some(0.0)));
    println!("  {:<46}{syncs:>9}{}", "syncs by rewrite", verdict(syncs, Some(0.0)));
    Ok(())
}

pub fn many_files(site: &Site) -> Result<()> {
    let files = site.files(2000, 4 * KIB)?;
    let in_a_loop = |step: &str| format!("while read f; do {step}; done <list");
    // Long-lived shells, as many as CPUs: the fastest way to run sponge.
    let in_parallel =
        |step: &str| format!("xargs -P $(nproc) -n 100 sh -ec 'for f; do {step}; done' sh <list");
    let per_file = format!("xargs -P $(nproc) -n 1 sh -ec 'f=$1; {}' sh <list", SPONGE.1);
    let mut race = Race::new(site, "2,000 files of 4 KiB");
    for (name, script) in [
        (ALONE.0, in_parallel(ALONE.1)),
        ("sponge loop", in_a_loop(SPONGE.1)),
        ("rewrite", "rewrite --files-from list -- tr 12 21".into()),
        ("sponge, xargs -P -n 100", in_parallel(SPONGE.1)),
        ("sponge, xargs -P -n 1", per_file),
        ("all or nothing", "rewrite --all-or-nothing --files-from list -- tr 12 21".into()),
    ] {
        enter(&mut race, site, &files, name, script);
    }
    race.run(5)?;
    race.compare("rewrite", "sponge loop", Some(0.4))?;
    race.compare("rewrite", "sponge, xargs -P -n 1", Some(1.0))?;
    race.compare("rewrite", "sponge, xargs -P -n 100", Some(1.0))?;
    race.compare("rewrite", ALONE.0, None)?;
    race.compare(ALONE.0, "sponge loop", None)?;
    race.compare("all or nothing", "rewrite", None)
}
