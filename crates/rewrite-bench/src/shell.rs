//! The binary beside the shell's idioms.

use anyhow::Result;

use crate::race::Race;
use crate::workspace::{Files, KIB, MIB, Workspace, time};

/// Each of these rewrites the file `$f`, except the first.
const ALONE: (&str, &str) = ("tr alone", "tr 12 21 <$f >/dev/null");
const SPONGE: (&str, &str) = ("sponge", "tr 12 21 <$f | sponge $f");
const SPONGE_SYNC: (&str, &str) = ("sponge and sync", "tr 12 21 <$f | sponge $f; sync $f .");
const FLOOR: (&str, &str) = ("floor", "$FLOOR $f tr 12 21");
const MKTEMP: (&str, &str) = ("mktemp and mv", "t=$(mktemp); tr 12 21 <$f >$t; mv $t $f");
const REWRITE: (&str, &str) = ("rewrite", "rewrite $f -- tr 12 21");
const NO_SYNC: (&str, &str) = ("rewrite --no-sync", "rewrite --no-sync $f -- tr 12 21");
const STATIC: (&str, &str) = ("static", "$STATIC $f -- tr 12 21");
const STATIC_NO_SYNC: (&str, &str) = ("static --no-sync", "$STATIC --no-sync $f -- tr 12 21");

fn enter<'a>(
    race: &mut Race<'a>,
    workspace: &'a Workspace,
    files: &'a Files,
    name: &'static str,
    script: String,
) {
    race.enter(name, move || {
        let work = || workspace.run(files, &script);
        if name == ALONE.0 { time(work) } else { files.time_flip(work) }
    });
}

pub fn one_small_file(workspace: &Workspace) -> Result<()> {
    workspace.build(&["static"])?;
    let file = workspace.files(1, 4 * KIB)?;
    let mut race = Race::new(workspace, "One 4 KiB file, 101 times in a shell loop");
    let steps =
        [ALONE, SPONGE, SPONGE_SYNC, FLOOR, REWRITE, STATIC, MKTEMP, NO_SYNC, STATIC_NO_SYNC];
    for (name, step) in steps {
        let script = format!("f=0 n=0; while [ $n -lt 101 ]; do {step}; n=$((n + 1)); done");
        enter(&mut race, workspace, &file, name, script);
    }
    race.run(15)?;
    for (synced, unsynced) in [(REWRITE, NO_SYNC), (STATIC, STATIC_NO_SYNC)] {
        for other in [FLOOR, SPONGE_SYNC, SPONGE, MKTEMP] {
            race.compare(synced.0, other.0)?;
        }
        race.compare(unsynced.0, SPONGE.0)?;
    }
    race.compare(FLOOR.0, SPONGE.0)
}

pub fn one_large_file(workspace: &Workspace) -> Result<()> {
    let file = workspace.files(1, 512 * MIB)?;
    let mut race = Race::new(workspace, "One 512 MiB file");
    for (name, step) in [ALONE, SPONGE, FLOOR, REWRITE, MKTEMP] {
        enter(&mut race, workspace, &file, name, format!("f=0; {step}"));
    }
    let write_and_free =
        "dd if=/dev/zero of=zeros bs=8M count=64 oflag=direct status=none; rm zeros";
    race.enter("the disk alone", || time(|| workspace.run(&file, write_and_free)));
    race.run(7)?;
    race.compare("the disk alone", SPONGE.0)?;
    for other in [FLOOR, SPONGE, MKTEMP, ALONE] {
        race.compare(REWRITE.0, other.0)?;
    }
    for (name, step) in [SPONGE, REWRITE] {
        let peak = workspace.usage(&file, &format!("f=0; {step}"))?.peak_kib as f64 / 1024.0;
        println!("  {:<46}{peak:>9.1} MiB", format!("memory of {name}"));
    }
    Ok(())
}

pub fn equal_output(workspace: &Workspace) -> Result<()> {
    let file = workspace.files(1, 512 * MIB)?;
    let scripts = [(SPONGE.0, "tr 34 43 <0 | sponge 0"), (REWRITE.0, "rewrite 0 -- tr 34 43")];
    let mut race = Race::new(workspace, "One 512 MiB file, output equal to the input");
    for (name, script) in scripts {
        let file = &file;
        race.enter(name, move || time(|| workspace.run(file, script)));
    }
    race.run(5)?;
    race.compare(REWRITE.0, SPONGE.0)?;
    // Reading a file for the first time since its change writes its access time.
    workspace.run(&file, "cat 0 >/dev/null")?;
    let written = workspace.usage(&file, scripts[1].1)?.written_kib;
    let syncs = workspace.syncs(&file, scripts[1].1)?;
    println!("  {:<46}{written:>9} KiB", "written by rewrite");
    println!("  {:<46}{syncs:>9}", "syncs by rewrite");
    Ok(())
}

pub fn many_files(workspace: &Workspace) -> Result<()> {
    let files = workspace.files(2000, 4 * KIB)?;
    let in_a_loop = |step: &str| format!("while read f; do {step}; done <list");
    // Long-lived shells, as many as CPUs: the fastest way to run sponge.
    let in_parallel =
        |step: &str| format!("xargs -P $(nproc) -n 100 sh -ec 'for f; do {step}; done' sh <list");
    let per_file = format!("xargs -P $(nproc) -n 1 sh -ec 'f=$1; {}' sh <list", SPONGE.1);
    let mut race = Race::new(workspace, "2,000 files of 4 KiB");
    for (name, script) in [
        (ALONE.0, in_parallel(ALONE.1)),
        ("sponge loop", in_a_loop(SPONGE.1)),
        ("rewrite", "rewrite --files-from list -- tr 12 21".into()),
        ("sponge, xargs -P -n 100", in_parallel(SPONGE.1)),
        ("sponge, xargs -P -n 1", per_file),
        ("all or nothing", "rewrite --all-or-nothing --files-from list -- tr 12 21".into()),
    ] {
        enter(&mut race, workspace, &files, name, script);
    }
    race.run(5)?;
    race.compare("rewrite", "sponge loop")?;
    race.compare("rewrite", "sponge, xargs -P -n 1")?;
    race.compare("rewrite", "sponge, xargs -P -n 100")?;
    race.compare("rewrite", ALONE.0)?;
    race.compare(ALONE.0, "sponge loop")?;
    race.compare("all or nothing", "rewrite")
}

/// Shows what our checks cost a script that runs many small commands.
pub fn script_with_a_loop(workspace: &Workspace) -> Result<()> {
    const SCRIPT: &str = r#"while IFS=" ," read -r a _ b rest; do echo "$b and $a, $rest"; done"#;
    let file = workspace.files(1, MIB)?;
    let mut race = Race::new(workspace, "A `while read` loop over 65,536 lines");
    let strict = format!("bash -euo pipefail -c '{SCRIPT}' <0 >new; mv new 0");
    enter(&mut race, workspace, &file, "bash -euo pipefail", strict);
    enter(&mut race, workspace, &file, "rewrite -c", format!("rewrite 0 -c '{SCRIPT}'"));
    race.run(7)?;
    race.compare("rewrite -c", "bash -euo pipefail")
}
