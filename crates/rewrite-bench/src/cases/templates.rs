//! `--envsubst` beside GNU envsubst.
//!
//! Every template repeats one line with two references. Their values decide which [`Line`] results,
//! so the same templates flip the files in either direction.

use std::fs::{self, File};
use std::io::Write;

use anyhow::{Result, ensure};

use crate::files::{KIB, LINE_LEN, Line, MIB};
use crate::race::Race;
use crate::shell::{Shell, Usage};
use crate::table;
use crate::workspace::Workspace;

/// The line of most templates.
const PLAIN: &str = "$A and ${B}, a line\n";
/// These give the same result. Their words have a `{` without a partner, so each word has to look
/// beyond its own end. The first has no line break of its own, and takes that from a variable.
const UNPAIRED: [(&str, &str); 2] = [
    ("one long line", "${A:-{} and ${B:-{}, a line$LINE_BREAK"),
    ("many lines", "${UNSET+{\n}$A and ${B}, a line\n"),
];

/// A template that repeats `line`, so that its result has `result_size` bytes.
fn template(line: &str, result_size: u64) -> String {
    line.repeat((result_size / LINE_LEN) as usize)
}

/// The shell command that sets the variables so that a [`template`] gives `line`.
fn exports_for(line: Line) -> &'static str {
    match line {
        Line::Initial => "export A=1 B=2",
        Line::Flipped => "export A=2 B=1",
    }
}

pub fn many_templates(workspace: &Workspace) -> Result<()> {
    const COUNT: usize = 2000;
    const SIZE: u64 = 4 * KIB;
    let files = workspace.files(COUNT, SIZE)?;
    let parent = workspace.empty_directory()?;
    let templates = parent.path().join("templates");
    fs::create_dir(&templates)?;
    for number in 0..COUNT {
        fs::write(templates.join(number.to_string()), template(PLAIN, SIZE))?;
    }
    // In `script`, `$T` is the directory of the templates.
    let time_script = |shell: &Shell, script: &str| {
        let exports = exports_for(files.line()?.other());
        shell.time_flip(&files, &format!("T='{}'; {exports}; {script}", templates.display()))
    };

    let shell = &workspace.shell;
    let mut race = Race::new(workspace, "2,000 templates of 4 KiB, with 512 references each");
    race.enter("envsubst loop", || {
        time_script(shell, r#"while read f; do envsubst <"$T/$f" >$f; done <list"#)
    });
    race.enter_rewrite("-- envsubst", |shell| {
        time_script(shell, r#"rewrite --from "$T" . -- envsubst"#)
    });
    race.enter_rewrite("--envsubst", |shell| {
        time_script(shell, r#"rewrite --from "$T" . --envsubst"#)
    });
    race.run(5)?;
    race.compare("--envsubst", "envsubst loop")?;
    race.compare("-- envsubst", "envsubst loop")
}

/// Shows that memory does not grow with the template, and that the time grows only in step with it.
pub fn by_size(workspace: &Workspace) -> Result<()> {
    table::heading("One template, by the size of its result");
    measure_sizes(workspace, PLAIN, &[1, 16, 256])?;
    for (layout, line) in UNPAIRED {
        table::heading(&format!("The same with braces that do not pair up, on {layout}"));
        measure_sizes(workspace, line, &[16, 64])?;
    }
    Ok(())
}

fn measure_sizes(workspace: &Workspace, line: &str, sizes_in_mebibytes: &[u64]) -> Result<()> {
    for &mebibytes in sizes_in_mebibytes {
        let label = format!("{mebibytes} MiB");
        workspace
            .measure_once(&label, |shell| render_new_template(workspace, shell, line, mebibytes))?;
    }
    Ok(())
}

/// Makes a template whose result has that many `mebibytes`, and measures one run that renders it.
fn render_new_template(
    workspace: &Workspace,
    shell: &Shell,
    line: &str,
    mebibytes: u64,
) -> Result<Usage> {
    let file = workspace.files(1, mebibytes * MIB)?;
    let mut template_file = File::create(file.directory().join("template"))?;
    let block = template(line, MIB);
    for _ in 0..mebibytes {
        template_file.write_all(block.as_bytes())?;
    }
    workspace.settle()?;
    let exports = exports_for(Line::Flipped);
    let script = format!("{exports}; LINE_BREAK=\"\n\" rewrite --from template 0 --envsubst");
    let usage = shell.usage(&file, &script)?;
    ensure!(file.line()? == Line::Flipped, "the file did not change");
    Ok(usage)
}
