//! The binary runs a filter over files, beside the shell's idioms that do the same.
//!
//! The filter is `tr 12 21` unless a case says otherwise. In the scripts, `$f` is the file, `0` is
//! the name of the first or only file, and `list` holds the names of all.

use std::fs::{self, File};
use std::time::Duration;

use anyhow::{Result, ensure};

use crate::files::{Files, KIB, Line, MIB, time};
use crate::race::Race;
use crate::shell::Shell;
use crate::table;
use crate::workspace::{Workspace, cargo};

/// The filter by itself. It saves nothing, and so shows what no tool can avoid.
const TR_ALONE: &str = "tr 12 21 <$f >/dev/null";

// Each of these flips the file `$f`.
const SPONGE: &str = "tr 12 21 <$f | sponge $f";
const SPONGE_AND_SYNC: &str = "tr 12 21 <$f | sponge $f; sync $f .";
const MKTEMP_AND_MV: &str = "t=$(mktemp); tr 12 21 <$f >$t; mv $t $f";
const FLOOR: &str = "$FLOOR $f tr 12 21";
const REWRITE: &str = "rewrite $f -- tr 12 21";
const REWRITE_NO_SYNC: &str = "rewrite --no-sync $f -- tr 12 21";
const STATIC: &str = "$STATIC $f -- tr 12 21";
const STATIC_NO_SYNC: &str = "$STATIC --no-sync $f -- tr 12 21";

/// A script that runs `step` on the first file.
fn once(step: &str) -> String {
    format!("f=0; {step}")
}

/// A script that runs `step` on the first file 101 times. An odd number leaves the file flipped.
fn repeated(step: &str) -> String {
    format!("f=0 n=0; while [ $n -lt 101 ]; do {step}; n=$((n + 1)); done")
}

/// A script that runs `step` on every file, one after another.
fn in_a_loop(step: &str) -> String {
    format!("while read f; do {step}; done <list")
}

/// A script that runs `step` on every file, in one long-lived shell for each CPU. This is the
/// fastest way to run sponge.
fn in_parallel(step: &str) -> String {
    format!("xargs -P $(nproc) -n 100 sh -ec 'for f; do {step}; done' sh <list")
}

/// A script that runs `step` on every file, on all CPUs, with a new shell for each file.
fn in_a_shell_each(step: &str) -> String {
    format!("xargs -P $(nproc) -n 1 sh -ec 'f=$1; {step}' sh <list")
}

/// Times a script that leaves the `files` as they are.
fn time_script(shell: &Shell, files: &Files, script: &str) -> Result<Duration> {
    time(|| shell.run(files, script))
}

pub fn one_small_file(workspace: &Workspace) -> Result<()> {
    cargo(&["static"])?;
    let file = workspace.files(1, 4 * KIB)?;
    let mut race = Race::new(workspace, "One 4 KiB file, 101 times in a shell loop");
    race.enter("tr alone", || time_script(&workspace.shell, &file, &repeated(TR_ALONE)));
    race.enter_script("sponge", &file, &repeated(SPONGE));
    race.enter_script("sponge and sync", &file, &repeated(SPONGE_AND_SYNC));
    race.enter_script("floor", &file, &repeated(FLOOR));
    race.enter_rewrite_script("rewrite", &file, &repeated(REWRITE));
    race.enter_script("static", &file, &repeated(STATIC));
    race.enter_script("mktemp and mv", &file, &repeated(MKTEMP_AND_MV));
    race.enter_rewrite_script("rewrite --no-sync", &file, &repeated(REWRITE_NO_SYNC));
    race.enter_script("static --no-sync", &file, &repeated(STATIC_NO_SYNC));
    race.run(15)?;
    for binary in ["rewrite", "static"] {
        for other in ["floor", "sponge and sync", "sponge", "mktemp and mv"] {
            race.compare(binary, other)?;
        }
        race.compare(&format!("{binary} --no-sync"), "sponge")?;
    }
    race.compare("floor", "sponge")
}

pub fn one_large_file(workspace: &Workspace) -> Result<()> {
    // This writes as many bytes as the file has, and frees as many, with no filter and no pipe.
    const DISK_ALONE: &str =
        "dd if=/dev/zero of=zeros bs=8M count=64 oflag=direct status=none; rm zeros";
    let shell = &workspace.shell;
    let file = workspace.files(1, 512 * MIB)?;
    let mut race = Race::new(workspace, "One 512 MiB file");
    race.enter("tr alone", || time_script(shell, &file, &once(TR_ALONE)));
    race.enter_script("sponge", &file, &once(SPONGE));
    race.enter_script("floor", &file, &once(FLOOR));
    race.enter_rewrite_script("rewrite", &file, &once(REWRITE));
    race.enter_script("mktemp and mv", &file, &once(MKTEMP_AND_MV));
    race.enter("the disk alone", || time_script(shell, &file, DISK_ALONE));
    race.run(7)?;
    race.compare("the disk alone", "sponge")?;
    for other in ["floor", "sponge", "mktemp and mv", "tr alone"] {
        race.compare("rewrite", other)?;
    }
    for (label, step) in [("memory of sponge", SPONGE), ("memory of rewrite", REWRITE)] {
        let peak = shell.usage(&file, &once(step))?.peak_mib();
        table::row(label, format_args!("{peak:>9.1} MiB"));
    }
    Ok(())
}

/// The files hold no 3 and no 4, so this filter changes nothing, and `rewrite` should write nothing.
pub fn equal_output(workspace: &Workspace) -> Result<()> {
    const REWRITE_EQUAL: &str = "rewrite 0 -- tr 34 43";
    let shell = &workspace.shell;
    let file = workspace.files(1, 512 * MIB)?;
    let mut race = Race::new(workspace, "One 512 MiB file, output equal to the input");
    race.enter("sponge", || time_script(shell, &file, "tr 34 43 <0 | sponge 0"));
    race.enter_rewrite("rewrite", |shell| time_script(shell, &file, REWRITE_EQUAL));
    race.run(5)?;
    race.compare("rewrite", "sponge")?;

    // The first read of a file after a change writes its access time, which must not count below.
    shell.run(&file, "cat 0 >/dev/null")?;
    let written = shell.usage(&file, REWRITE_EQUAL)?.written_kib;
    let syncs = shell.count_syncs(&file, REWRITE_EQUAL)?;
    ensure!(file.line()? == Line::Initial, "the filter has changed the file");
    table::row("written by rewrite", format_args!("{written:>9} KiB"));
    table::row("syncs by rewrite", format_args!("{syncs:>9}"));
    Ok(())
}

pub fn many_files(workspace: &Workspace) -> Result<()> {
    let files = workspace.files(2000, 4 * KIB)?;
    let mut race = Race::new(workspace, "2,000 files of 4 KiB");
    race.enter("tr alone", || time_script(&workspace.shell, &files, &in_parallel(TR_ALONE)));
    race.enter_script("sponge loop", &files, &in_a_loop(SPONGE));
    race.enter_script("floor", &files, "$FLOOR_BATCH tr 12 21 -- $(cat list)");
    race.enter_rewrite_script("rewrite", &files, "rewrite --files-from list -- tr 12 21");
    race.enter_script("sponge, xargs -P -n 100", &files, &in_parallel(SPONGE));
    race.enter_script("sponge, xargs -P -n 1", &files, &in_a_shell_each(SPONGE));
    // The sed script `y/12/21/` does the work of `tr 12 21`.
    race.enter_script("xargs sed -i", &files, "xargs sed -i y/12/21/ <list");
    race.enter_rewrite_script(
        "rewrite -- sed",
        &files,
        "rewrite --files-from list -- sed y/12/21/",
    );
    let as_a_set = "rewrite --all-or-nothing --files-from list -- tr 12 21";
    race.enter_rewrite_script("all or nothing", &files, as_a_set);
    race.run(5)?;
    race.compare("rewrite", "floor")?;
    race.compare("rewrite", "sponge loop")?;
    race.compare("rewrite", "sponge, xargs -P -n 1")?;
    race.compare("rewrite", "sponge, xargs -P -n 100")?;
    race.compare("rewrite -- sed", "xargs sed -i")?;
    race.compare("rewrite", "tr alone")?;
    race.compare("tr alone", "sponge loop")?;
    race.compare("all or nothing", "rewrite")
}

/// Shows what `-c` costs for each file, beside a shell that the user starts as a plain command.
pub fn script_with_a_pipeline(workspace: &Workspace) -> Result<()> {
    let files = workspace.files(2000, 4 * KIB)?;
    let mut race = Race::new(workspace, "2,000 files of 4 KiB through `tr 12 21 | cat`");
    for options in ["-- bash -o pipefail -c", "-c"] {
        let script = format!("rewrite --files-from list {options} 'tr 12 21 | cat'");
        race.enter_rewrite_script(options, &files, &script);
    }
    race.run(5)?;
    race.compare("-c", "-- bash -o pipefail -c")
}

/// Shows what the checks of `-c` cost a script that runs many small commands.
pub fn script_with_a_loop(workspace: &Workspace) -> Result<()> {
    const SCRIPT: &str = r#"while IFS=" ," read -r a _ b rest; do echo "$b and $a, $rest"; done"#;
    let file = workspace.files(1, MIB)?;
    let mut race = Race::new(workspace, "A `while read` loop over 65,536 lines");
    let plain_bash = format!("bash -euo pipefail -c '{SCRIPT}' <0 >new; mv new 0");
    race.enter_script("bash -euo pipefail", &file, &plain_bash);
    race.enter_rewrite_script("rewrite -c", &file, &format!("rewrite 0 -c '{SCRIPT}'"));
    race.run(7)?;
    race.compare("rewrite -c", "bash -euo pipefail")
}

/// A run waits for a program that has its file open for writing, and then warns of it. This shows
/// whether those waits add up over many files.
pub fn open_logs(workspace: &Workspace) -> Result<()> {
    let mut race = Race::new(workspace, "Logs of 4 KiB that a program has open");
    race.enter_rewrite("one log", |shell| time_open_logs(workspace, shell, 1));
    race.enter_rewrite("forty logs", |shell| time_open_logs(workspace, shell, 40));
    race.run(3)?;
    race.compare("forty logs", "one log")
}

fn time_open_logs(workspace: &Workspace, shell: &Shell, count: usize) -> Result<Duration> {
    let logs = workspace.files(count, 4 * KIB)?;
    let mut writers = Vec::new();
    for path in &logs.paths {
        writers.push(File::options().append(true).open(path)?);
    }
    workspace.settle()?;
    let took = shell.time_flip(&logs, "rewrite --files-from list -- tr 12 21 2>messages")?;
    drop(writers);

    let messages = fs::read_to_string(logs.directory().join("messages"))?;
    ensure!(messages.matches("warning").count() >= count, "a writer went unnoticed: {messages}");
    Ok(took)
}

/// Shows what it costs to record a run for `--undo`. All contenders run at a terminal, which the
/// program `script` provides. With `set -m` their shell has job control, so each run counts as typed.
pub fn recording_for_undo(workspace: &Workspace) -> Result<()> {
    let rewrites = repeated(REWRITE);
    race_recording(workspace, "One 4 KiB file, 101 times at a terminal", ":", &rewrites, 15)?;
    let typed = format!("set -m; {rewrites}");
    race_recording(workspace, "The same, typed", ":", &typed, 15)?;

    // A full history is cut down every 2,000 runs or so, and each round is to pay for that.
    let fill = "seq 1000 >filler
        for n in $(seq 8000); do rewrite --no-sync filler -- tr 12 21; done; rm filler";
    let many = format!("for part in $(seq 21); do {typed}; done");
    race_recording(workspace, "The same, 2,121 times with a full history", fill, &many, 3)
}

/// Records the runs of `before`, and then races `rewrites` with and without recording. The history
/// lies in memory, as it does after a login.
fn race_recording(
    workspace: &Workspace,
    title: &str,
    before: &str,
    rewrites: &str,
    rounds: usize,
) -> Result<()> {
    let file = workspace.files(1, 4 * KIB)?;
    let runtime_directory = tempfile::tempdir_in("/dev/shm")?;
    let at_a_terminal = |setting: &str, script: &str| {
        let runtime = runtime_directory.path().display();
        format!("{setting}; XDG_RUNTIME_DIR={runtime} script -qec 'set -e; {script}' /dev/null")
    };
    let recorded = |script: &str| at_a_terminal("unset REWRITE_UNDO", script);
    workspace.shell.run(&file, &recorded(before))?;

    let mut race = Race::new(workspace, title);
    race.enter_rewrite_script("not recorded", &file, &at_a_terminal("REWRITE_UNDO=0", rewrites));
    race.enter_rewrite_script("recorded", &file, &recorded(rewrites));
    race.run(rounds)?;
    // An odd number of rounds ends with the last contender. So if that did record its runs, there is
    // something to take back.
    workspace.shell.time_flip(&file, &recorded("rewrite --undo"))?;
    race.compare("recorded", "not recorded")
}
