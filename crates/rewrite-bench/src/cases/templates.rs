//! `--envsubst` beside GNU envsubst.

use std::fs::{self, File};
use std::io::Write;

use anyhow::{Result, ensure};

use crate::race::Race;
use crate::workspace::{KIB, MIB, Workspace};

/// Under `VALUES`, it becomes one of the workspace's two lines, which have 16 bytes.
const LINE: &[u8] = b"$A and ${B}, a line\n";
const VALUES: [&str; 2] = ["export A=1 B=2", "export A=2 B=1"];

pub fn many_templates(workspace: &Workspace) -> Result<()> {
    let (files, templates) = (workspace.files(2000, 4 * KIB)?, workspace.files(0, 0)?);
    let from = templates.join("templates");
    fs::create_dir(&from)?;
    (0..2000).try_for_each(|n| fs::write(from.join(n.to_string()), LINE.repeat(256)))?;
    let mut race = Race::new(workspace, "2,000 templates of 4 KiB, with 512 references each");
    for (name, script) in [
        ("envsubst loop", r#"while read f; do envsubst <"$T/$f" >$f; done <list"#),
        ("-- envsubst", r#"rewrite --from "$T" . -- envsubst"#),
        ("--envsubst", r#"rewrite --from "$T" . --envsubst"#),
    ] {
        let (files, from) = (&files, from.display());
        race.enter(name, move || {
            let script = format!("T='{from}'; {}; {script}", VALUES[1 - files.line()?]);
            files.time_flip(|| workspace.run(files, &script))
        });
    }
    race.run(5)?;
    race.compare("--envsubst", "envsubst loop")?;
    race.compare("-- envsubst", "envsubst loop")
}

pub fn by_size(workspace: &Workspace) -> Result<()> {
    println!("\nOne template, by the size of its result");
    for mebibytes in [1, 16, 256] {
        let file = workspace.files(1, mebibytes * MIB)?;
        let mut template = File::create(file.join("template"))?;
        let block = LINE.repeat(MIB as usize / 16);
        (0..mebibytes).try_for_each(|_| template.write_all(&block))?;
        workspace.settle()?;
        let script = format!("{}; rewrite --from template 0 --envsubst", VALUES[1]);
        workspace.usage(&file, &script)?.print(&format!("{mebibytes} MiB"));
        ensure!(file.line()? == 1, "the file did not change");
    }
    Ok(())
}
