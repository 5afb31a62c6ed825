//! The binary beside the shell's idioms.

use std::fs::File;
use std::io;

use anyhow::{Result, ensure};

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

fn repeated(step: &str) -> String {
    format!("f=0 n=0; while [ $n -lt 101 ]; do {step}; n=$((n + 1)); done")
}

pub fn one_small_file(workspace: &Workspace) -> Result<()> {
    workspace.build(&["static"])?;
    let file = workspace.files(1, 4 * KIB)?;
    let mut race = Race::new(workspace, "One 4 KiB file, 101 times in a shell loop");
    let steps =
        [ALONE, SPONGE, SPONGE_SYNC, FLOOR, REWRITE, STATIC, MKTEMP, NO_SYNC, STATIC_NO_SYNC];
    for (name, step) in steps {
        enter(&mut race, workspace, &file, name, repeated(step));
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
    // It does the work of `tr 12 21` on the lines that the files hold.
    let sed = "sed -i y/12/21/ <list";
    let mut race = Race::new(workspace, "2,000 files of 4 KiB");
    for (name, script) in [
        (ALONE.0, in_parallel(ALONE.1)),
        ("sponge loop", in_a_loop(SPONGE.1)),
        ("rewrite", "rewrite --files-from list -- tr 12 21".into()),
        ("sponge, xargs -P -n 100", in_parallel(SPONGE.1)),
        ("sponge, xargs -P -n 1", per_file),
        ("xargs sed -i", format!("xargs {sed}")),
        ("rewrite -- sed", "rewrite --files-from list -- sed y/12/21/".into()),
        ("all or nothing", "rewrite --all-or-nothing --files-from list -- tr 12 21".into()),
    ] {
        enter(&mut race, workspace, &files, name, script);
    }
    race.run(5)?;
    race.compare("rewrite", "sponge loop")?;
    race.compare("rewrite", "sponge, xargs -P -n 1")?;
    race.compare("rewrite", "sponge, xargs -P -n 100")?;
    race.compare("rewrite -- sed", "xargs sed -i")?;
    race.compare("rewrite", ALONE.0)?;
    race.compare(ALONE.0, "sponge loop")?;
    race.compare("all or nothing", "rewrite")
}

pub fn script_with_a_pipeline(workspace: &Workspace) -> Result<()> {
    let files = workspace.files(2000, 4 * KIB)?;
    let mut race = Race::new(workspace, "2,000 files of 4 KiB through `tr 12 21 | cat`");
    for shell in ["-- bash -o pipefail -c", "-c"] {
        let script = format!("rewrite --files-from list {shell} 'tr 12 21 | cat'");
        enter(&mut race, workspace, &files, shell, script);
    }
    race.run(5)?;
    race.compare("-c", "-- bash -o pipefail -c")
}

/// Each log is held open by a writer, which a run waits for and then warns of.
pub fn open_logs(workspace: &Workspace) -> Result<()> {
    let mut race = Race::new(workspace, "Logs of 4 KiB that a program has open");
    for (name, count) in [("one log", 1), ("forty logs", 40)] {
        race.enter(name, move || {
            let logs = workspace.files(count, 4 * KIB)?;
            let writers = logs.paths.iter().map(|path| File::options().append(true).open(path));
            let _writers = writers.collect::<io::Result<Vec<_>>>()?;
            workspace.settle()?;
            let script = "rewrite --files-from list -- tr 12 21 2>said";
            let took = logs.time_flip(|| workspace.run(&logs, script))?;
            let said = std::fs::read_to_string(logs.join("said"))?;
            ensure!(said.matches("warning").count() >= count, "a writer went unnoticed: {said}");
            Ok(took)
        });
    }
    race.run(3)?;
    race.compare("forty logs", "one log")
}

/// Both run at a terminal, which `script` provides. The history lies in memory, as at a login.
pub fn recording_for_undo(workspace: &Workspace) -> Result<()> {
    let (file, runtime) = (workspace.files(1, 4 * KIB)?, tempfile::tempdir_in("/dev/shm")?);
    let at_a_terminal = |setting: &str, script: &str| {
        let runtime = runtime.path().display();
        format!("{setting}; XDG_RUNTIME_DIR={runtime} script -qec 'set -e; {script}' /dev/null")
    };
    let mut race = Race::new(workspace, "One 4 KiB file, 101 times at a terminal");
    for (name, setting) in [("not recorded", "REWRITE_UNDO=0"), ("recorded", "unset REWRITE_UNDO")]
    {
        enter(&mut race, workspace, &file, name, at_a_terminal(setting, &repeated(REWRITE.1)));
    }
    race.run(15)?;
    // The last run was a recorded one, so there must be something to take back.
    file.time_flip(|| workspace.run(&file, &at_a_terminal(":", "rewrite --undo")))?;
    race.compare("recorded", "not recorded")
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
