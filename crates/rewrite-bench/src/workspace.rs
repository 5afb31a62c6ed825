//! The directory in which everything is measured, and the programs that are built to run there.
//!
//! The directory is a temporary one under `target`, or under `$BENCH_DIR`. It must be on a real
//! disk, because most of what a durable rewrite costs is its syncs.
//!
//! If `$BENCH_BASELINE` names another build of the binary, there is a second [`Shell`] in which
//! `rewrite` is that build. The cases then run both, and print the ratio between them.
//!
//! Scripts name the programs like this:
//!
//! | In a script | What it is |
//! |---|---|
//! | `rewrite` | The release build of this source tree, or the baseline |
//! | `$STATIC` | The static build, once a case has built it |
//! | `$FLOOR` | floor.c, the least that a durable tool can do for one file |
//! | `$FLOOR_BATCH` | floor_batch.c, the same for many files |

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use tempfile::TempDir;

use crate::files::Files;
use crate::shell::{Shell, Usage};
use crate::table;

const REPOSITORY: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../..");

#[derive(Debug)]
pub struct Workspace {
    directory: TempDir,
    /// Here `rewrite` is the build of this source tree.
    pub shell: Shell,
    /// Here `rewrite` is the build that `$BENCH_BASELINE` names.
    pub baseline: Option<Shell>,
}

impl Workspace {
    /// Makes the directory, builds the programs, and prints what machine this is.
    pub fn prepare() -> Result<Self> {
        let target = target_directory();
        fs::create_dir_all(&target)?;
        let parent = match std::env::var_os("BENCH_DIR") {
            Some(chosen) => PathBuf::from(chosen),
            None => target.clone(),
        };
        let directory = tempfile::tempdir_in(std::path::absolute(parent)?)?;
        let paths = [
            ("STATIC", target.join("static/rewrite")),
            ("FLOOR", target.join("floor")),
            ("FLOOR_BATCH", target.join("floor_batch")),
            ("TMPDIR", directory.path().to_owned()),
        ];

        // The baseline is copied before the build, which may overwrite the very file that it names.
        let baseline = match std::env::var_os("BENCH_BASELINE") {
            Some(binary) => Some(Shell::new(&install(Path::new(&binary), "baseline")?, &paths)?),
            None => None,
        };
        cargo(&["build", "--release", "--package", "rewrite-cli"])?;
        let shell = Shell::new(&install(&target.join("release/rewrite"), "current")?, &paths)?;

        let workspace = Self { directory, shell, baseline };
        workspace.check_tools()?;
        workspace.compile("$FLOOR", include_str!("floor.c"))?;
        workspace.compile("$FLOOR_BATCH", include_str!("floor_batch.c"))?;
        workspace.check_and_print_machine()?;
        Ok(workspace)
    }

    pub fn files(&self, count: usize, size: u64) -> Result<Files> {
        Files::create(self.directory.path(), count, size)
    }

    pub fn empty_directory(&self) -> Result<TempDir> {
        Ok(tempfile::tempdir_in(self.directory.path())?)
    }

    /// Syncs the filesystem, so that no run pays for what the one before it left unsynced.
    pub fn settle(&self) -> Result<()> {
        self.output("sync -f .")?;
        Ok(())
    }

    /// Measures a single `run` of the binary, for work that takes too long to be raced, and prints
    /// the result. The baseline, if any, gets one run too.
    pub fn measure_once(
        &self,
        label: &str,
        run: impl Fn(&Shell) -> Result<Usage>,
    ) -> Result<Usage> {
        let usage = run(&self.shell)?;
        usage.print(label);
        if let Some(baseline) = &self.baseline {
            let baseline_usage = run(baseline)?;
            baseline_usage.print(&table::baseline_of(label));
            let ratio = usage.wall.div_duration_f64(baseline_usage.wall);
            table::row(&format!("{label} / baseline"), format_args!("{ratio:>9.2} x  (one run)"));
        }
        Ok(usage)
    }

    fn check_tools(&self) -> Result<()> {
        self.output(
            "for tool in sponge strace envsubst script /usr/bin/time; do command -v $tool; done",
        )
        .context("this needs the Debian packages bsdutils gettext-base moreutils strace time")?;
        Ok(())
    }

    /// Compiles the C `source` into `program`, which is a word for the shell.
    fn compile(&self, program: &str, source: &str) -> Result<()> {
        fs::write(self.directory.path().join("source.c"), source)?;
        self.output(&format!("cc -O2 -pthread -o {program} source.c"))?;
        Ok(())
    }

    fn check_and_print_machine(&self) -> Result<()> {
        let filesystem = self.output("findmnt -no FSTYPE -T .")?;
        ensure!(!filesystem.contains("tmpfs"), "set BENCH_DIR to a directory on a real disk");
        let system = self.output("echo $(uname -sr), $(nproc) CPUs")?;
        println!("{}, {}", system.trim(), filesystem.trim());
        Ok(())
    }

    fn output(&self, script: &str) -> Result<String> {
        self.shell.output(self.directory.path(), script)
    }
}

/// Copies `binary` to `target/bench/NAME/rewrite`, and returns that directory.
///
/// Both builds run from such a copy, so that neither gains from where it lies or how it was written.
fn install(binary: &Path, name: &str) -> Result<PathBuf> {
    let directory = target_directory().join("bench").join(name);
    fs::create_dir_all(&directory)?;
    // The copy gets its name afterwards, so that `binary` is not emptied if it is that same file.
    let copy = directory.join("rewrite.new");
    fs::copy(binary, &copy).with_context(|| format!("cannot copy {}", binary.display()))?;
    fs::rename(copy, directory.join("rewrite"))?;
    Ok(directory)
}

/// Where [`cargo`] puts what it builds.
pub fn target_directory() -> PathBuf {
    Path::new(REPOSITORY).join("target")
}

/// Runs cargo with `args` in this source tree.
pub fn cargo(args: &[&str]) -> Result<()> {
    let status = Command::new(env!("CARGO"))
        .arg("--quiet")
        .args(args)
        .current_dir(REPOSITORY)
        .env("CARGO_TARGET_DIR", target_directory())
        .status()?;
    ensure!(status.success(), "`cargo {}` failed", args.join(" "));
    Ok(())
}
