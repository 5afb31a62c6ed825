//! The two helps and the manual page.
//!
//! clap describes the options, from `definition.rs`. The tables here add the examples, the statuses
//! and the rest, so that a text which several documents share is written once.

use std::io;

use clap::{Command, CommandFactory};
use clap_complete::Shell;
use clap_mangen::Man;
use clap_mangen::roff::{Roff, bold, roman};

use crate::args::completions;
use crate::args::definition::{Args, Document, USAGE};

/// Rows of a term and its meaning.
type Table = &'static [(&'static str, &'static str)];

const EXAMPLES: Table = &[
    ("rewrite names.txt -- sort -u", "Filter a file in place"),
    ("rewrite words.txt -c 'sort | uniq -c'", "Filter it through a pipeline"),
    ("rewrite --from app.tmpl app.conf --envsubst", "Render a template"),
    ("date | rewrite started.txt", "Take stdin, as sponge does"),
    ("rewrite --undo", "Take back what you last entered"),
    ("rewrite --from templates conf.d --envsubst", "Render a whole directory"),
    ("rewrite -nd *.json -- jq -S .", "See what would change"),
    ("rewrite -e app.json --check 'jq empty'", "Edit, and save only if valid"),
    ("rewrite -e notes.txt -- sed -i s/a/b/", "Make an in-place tool safe"),
    ("rewrite --keep-inode /etc/hosts -- uniq", "Change a mounted file"),
];
/// This many of the examples are in the short help too.
const SHORT_EXAMPLES: usize = 4;

const EXIT_STATUS: Table = &[
    ("0", "FILE has the new content, or had it already"),
    ("1", "You declined at --confirm, or --exit-code found a change"),
    ("123", "The run failed after FILE changed; the message says what it holds"),
    ("124", "The command ran out of time"),
    ("125", "A usage error, refusal, conflict, I/O error, or failed check or --then"),
    ("126", "The command cannot be run"),
    ("127", "The command was not found"),
    ("other", "The command's own status, or 128+N if signal N killed it"),
];

const ENVIRONMENT: Table = &[
    ("REWRITE_FILE", "The command finds the path of FILE here"),
    ("REWRITE_RUN", "This marks the command's children, so they can be stopped"),
    ("REWRITE_UNDO", "1 records every run for --undo, and 0 records none"),
    ("XDG_RUNTIME_DIR", "The history for --undo lies here, or else in TMPDIR"),
    ("VISUAL, EDITOR", "These name the editor for --edit"),
    ("TMPDIR", "Content waits here if FILE's directory cannot be written"),
    ("NO_COLOR", "If this is not empty, a diff has no colours"),
];

// Only the manual page has the sections from here on.
const SCRIPTS: Table = &[
    (
        "Conditions",
        "As under 'set -e', a command may fail if it is in a condition or to the left of && or ||. \
         So 'cd dir && make; echo done' succeeds. Separate steps that must succeed with ';'.",
    ),
    (
        "Pipelines",
        "Only the last stage of a pipeline can be tested, so 'a | b || true' still fails when a \
         does. Write '{ a || true; } | b', or use --ok-exit a=CODE.",
    ),
    (
        "Closed pipes",
        "A tool that answers a closed pipe with an error status, as Python does, counts as failed. \
         Let the next stage read to the end, with 'sed -n 1,10p' in place of 'head'.",
    ),
    (
        "Failures that go unseen",
        "A failure in a background job or in >(...) can go unseen unless the script waits for it.",
    ),
    (
        "Other shells",
        "Scripts run in bash. Without bash, they run in an sh that has pipefail, which has further \
         limits. Without either, plain commands that are joined by && run directly, and anything \
         more is refused. The file docs/scripts.md in the source lists the limits of each shell.",
    ),
];

const FILES: Table = &[
    (
        ".rewrite-HASH.old, .rewrite-HASH.latest.old",
        "The old file is kept under this name, beside FILE, after a likely mistake in a run \
         that was not recorded or whose terminal ends with it, or after output that may have been cut \
         off. The first copy stays, and so does the latest. A warning names it.",
    ),
    (
        ".rewrite-XXXXXXXX.old",
        "This is an old file that another program, such as a logger, still had open for writing.",
    ),
    (
        ".rewrite-XXXXXXXX.conflict",
        "This is the old file with a change that another program made just before it was replaced.",
    ),
    (
        ".rewrite-HASH.recovery",
        "This holds the old content while --keep-inode writes into FILE. It stays after a crash, and \
         the next run says how to restore it.",
    ),
    (
        ".rewrite-HASH.lock",
        "This empty file is the lock while FILE is rewritten on FUSE, NFS or SMB. If a kill leaves \
         it behind, the next run takes it over.",
    ),
    (
        ".rewrite-HASH.set/",
        "This private directory holds the old files and the journal while --all-or-nothing, --then \
         or an undo changes a set. It lies beside FILE's directory, or else inside it. After a crash, \
         the next run on any file that the set has changed rolls the set back from it.",
    ),
    (
        ".rewrite-HASH.undone/",
        "This private directory holds the new files of an interrupted set that was rolled back. A \
         warning names it once. Delete it when you no longer need them.",
    ),
    (
        "$XDG_RUNTIME_DIR/rewrite-undo/",
        "This is the history for --undo and --redo, with old contents and command lines, which only \
         you can read. Without that variable it is rewrite-undo-UID in the temporary directory. \
         It usually ends at logout or a reboot, and a run expires after a day. \
         Remove the directory to clear the history.",
    ),
];

const SEE_ALSO: &str = "bash(1), envsubst(1), patch(1), sed(1), sponge(1), fsync(2), rename(2)";

/// A table as a section of the help, in two columns.
fn section(title: &str, rows: &[(&str, &str)]) -> String {
    let width = rows.iter().map(|(term, _)| term.len()).max().unwrap_or(0);
    let mut text = format!("{title}:");
    for (term, meaning) in rows {
        text += &format!("\n  {term:width$}  {meaning}");
    }
    text
}

/// The examples and the common options, on one screen of 24 lines.
pub fn short_help() -> String {
    let examples = section("Examples", &EXAMPLES[..SHORT_EXAMPLES]);
    let template = format!(
        "{examples}\n\nUsage: {{usage}}\n\n{{options}}\n\n'rewrite --help' has all the options."
    );
    let usage = USAGE.lines().next().unwrap_or(USAGE);
    let mut command = Args::command()
        .mut_args(|arg| arg.help_heading(None))
        .override_usage(usage)
        .help_template(template);
    command.render_help().to_string()
}

pub fn long_help() -> String {
    let closing =
        [section("Exit status", EXIT_STATUS), section("Environment", ENVIRONMENT)].join("\n\n");
    let mut command =
        Args::command().before_long_help(section("Examples", EXAMPLES)).after_long_help(closing);
    command.render_long_help().to_string()
}

pub fn generate(document: Document) -> io::Result<Vec<u8>> {
    let shell = match document {
        Document::Man => return manual_page(Args::command()),
        Document::Bash => Shell::Bash,
        Document::Zsh => Shell::Zsh,
        Document::Fish => Shell::Fish,
        Document::Powershell => Shell::PowerShell,
    };
    Ok(completions::script(shell).into_bytes())
}

fn manual_page(command: Command) -> io::Result<Vec<u8>> {
    // Otherwise an option that the short help leaves out would have no text here.
    let command = command.mut_args(|arg| arg.hide_short_help(false));
    let man = Man::new(command);
    let mut page = Vec::new();
    man.render_title(&mut page)?;
    man.render_name_section(&mut page)?;
    let mut synopsis = Roff::new();
    synopsis.control("SH", ["SYNOPSIS"]);
    for form in USAGE.lines() {
        synopsis.text([roman(form.trim())]).control("br", []);
    }
    synopsis.to_writer(&mut page)?;
    man.render_description_section(&mut page)?;
    man.render_options_section(&mut page)?;
    let mut tables = Roff::new();
    for (title, rows) in [
        ("LIMITS OF SCRIPTS", SCRIPTS),
        ("EXAMPLES", EXAMPLES),
        ("EXIT STATUS", EXIT_STATUS),
        ("ENVIRONMENT", ENVIRONMENT),
        ("FILES", FILES),
    ] {
        tables.control("SH", [title]);
        for (term, meaning) in rows {
            tables.control("TP", []).text([bold(*term)]).text([roman(*meaning)]);
        }
    }
    tables.control("SH", ["SEE ALSO"]).text([roman(SEE_ALSO)]);
    tables.to_writer(&mut page)?;
    Ok(page)
}
