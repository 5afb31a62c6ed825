//! The prose of the help, and the documents made from it and from the arguments.

use std::io;

use clap::{Command, CommandFactory};
use clap_complete::Shell;
use clap_mangen::Man;
use clap_mangen::roff::{Roff, bold, roman};

use crate::args::{Args, Document, USAGE};

type Table = &'static [(&'static str, &'static str)];

/// The first few are in the short help too.
const EXAMPLES: Table = &[
    ("rewrite names.txt -- sort -u", "Filter a file in place"),
    ("rewrite app.log -c 'grep -v DEBUG | tail'", "Filter it through a pipeline"),
    ("rewrite --from app.tmpl app.conf -- envsubst", "Render a template"),
    ("date | rewrite -a starts.log", "Take stdin, as sponge does"),
    ("rewrite -nd *.json -- jq -S .", "See what would change"),
    ("rewrite -e app.json --check 'jq empty'", "Edit, and save only if valid"),
    ("rewrite -e notes.txt -- sed -i s/a/b/", "Make an in-place tool safe"),
    ("rewrite --keep-inode /etc/hosts -- uniq", "Change a mounted file"),
];
const SHORT_EXAMPLES: usize = 4;

const EXIT_STATUS: Table = &[
    ("0", "Done: FILE is new, or was already equal"),
    ("1", "Declined at --confirm; or, with --exit-code, a file changed or would"),
    ("123", "Failed after the change began; the message says what FILE holds"),
    ("124", "The command ran out of time"),
    ("125", "Usage error, refusal, conflict, failed check or I/O error"),
    ("126", "The command cannot be run"),
    ("127", "The command was not found"),
    ("other", "The command's own status, or 128+N if signal N killed it"),
];

const ENVIRONMENT: Table = &[
    ("REWRITE_FILE", "Set for the command: the path of FILE"),
    ("REWRITE_RUN", "Set for the command: marks its children, to end them with it"),
    ("VISUAL, EDITOR", "The editor for --edit"),
    ("TMPDIR", "Where to work if FILE's own directory cannot be written"),
    ("NO_COLOR", "Turns off the colours of a diff"),
];

fn section(title: &str, rows: &[(&str, &str)]) -> String {
    let width = rows.iter().map(|(term, _)| term.len()).max().unwrap_or(0);
    rows.iter().fold(format!("{title}:"), |text, (term, meaning)| {
        format!("{text}\n  {term:width$}  {meaning}")
    })
}

/// One screen: the examples, and the common options under one heading.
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
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Args::command(), "rewrite", &mut script);
    Ok(script)
}

fn manual_page(command: Command) -> io::Result<Vec<u8>> {
    // Or an option that the short help leaves out would have no text here.
    let command = command.mut_args(|arg| arg.hide_short_help(false));
    let (man, mut page) = (Man::new(command), Vec::new());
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
    for (title, rows) in
        [("EXAMPLES", EXAMPLES), ("EXIT STATUS", EXIT_STATUS), ("ENVIRONMENT", ENVIRONMENT)]
    {
        tables.control("SH", [title]);
        for (term, meaning) in rows {
            tables.control("TP", []).text([bold(*term)]).text([roman(*meaning)]);
        }
    }
    tables.to_writer(&mut page)?;
    Ok(page)
}
