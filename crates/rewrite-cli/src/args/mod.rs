//! The command line as it is typed. `--help`, the manual page and the completions all come from here.

pub mod files;
pub mod manual;
pub mod ok_exit;
pub mod usage;
pub mod values;

use std::ffi::OsString;
use std::num::NonZeroUsize;
use std::time::Duration;

use clap::{Arg, ArgAction, Parser, ValueEnum, ValueHint};

const USAGE: &str = "rewrite [OPTIONS] FILE... -- COMMAND [ARG]...
       rewrite [OPTIONS] FILE... -c SCRIPT
       rewrite [OPTIONS] --edit FILE... [-- COMMAND...]
       COMMAND | rewrite [OPTIONS] FILE";

const DESCRIPTION: &str = "\
Runs COMMAND with FILE as its standard input and, if it succeeds, makes its output the new content of FILE. After any \
error, signal or power cut, FILE holds all of its old content or all of its new. Its permissions, owner, ACL and \
attributes stay, and so do symlinks. Rewrites of one file take turns, and a change by another program meanwhile is \
detected and kept. Output that equals the old content changes nothing.

With no COMMAND, the new content is our standard input. That cannot tell whether its producer failed; -c can.";

const SOURCE: &str = "New content";
const REVIEW: &str = "Review";
const FILE: &str = "The file";
const MANY: &str = "Many files";
const OTHER: &str = "Other";

#[derive(Debug, Parser)]
#[command(
    name = "rewrite",
    version,
    about = "Change a file in place without ever losing it",
    long_about = DESCRIPTION,
    override_usage = USAGE,
    max_term_width = 80,
    disable_help_flag = true,
    disable_version_flag = true,
    mut_args = last_one_wins
)]
pub struct Args {
    /// The files to change; '-' is from stdin to stdout
    #[arg(value_name = "FILE", value_hint = ValueHint::FilePath, hide_short_help = true)]
    pub files: Vec<OsString>,

    /// The command and its arguments, run without a shell
    #[arg(last = true, value_name = "COMMAND", hide_short_help = true)]
    pub command: Vec<OsString>,

    /// Filter through a shell pipeline
    ///
    /// A failure of any command or stage fails it. A stage that a later one cuts off, as in 'sort | head', is no
    /// failure. FILE is $1. Uses bash, or else an sh that has pipefail.
    #[arg(short = 'c', long, value_name = "SCRIPT", conflicts_with = "command", help_heading = SOURCE)]
    pub shell: Option<OsString>,

    /// Let an editor or in-place tool change a copy
    ///
    /// COMMAND gets the path of a private copy as its last argument. The default is $VISUAL, $EDITOR or vi. If what
    /// you typed cannot be saved, the copy stays and the message names it.
    #[arg(short, long, help_heading = SOURCE)]
    pub edit: bool,

    /// Replace STR in COMMAND's arguments with the path
    #[arg(short = 'I', value_name = "STR", hide_short_help = true, help_heading = SOURCE)]
    pub placeholder: Option<String>,

    /// Read PATH, not FILE ('-' is stdin)
    #[arg(long, value_name = "PATH", value_hint = ValueHint::FilePath, help_heading = SOURCE)]
    pub from: Option<OsString>,

    /// Add the output after the old content
    ///
    /// All of it is added, or none. As with >>, the command reads our stdin and not FILE.
    #[arg(short, long, help_heading = SOURCE)]
    pub append: bool,

    /// Let a file that has content become empty
    #[arg(long, help_heading = SOURCE)]
    pub allow_empty: bool,

    /// More exit statuses that mean success: 1 for grep
    ///
    /// Separate several with commas.
    #[arg(long, value_name = "CODES", value_delimiter = ',', value_parser = ok_exit::OkExit::parse, help_heading = SOURCE)]
    pub ok_exit: Vec<ok_exit::OkExit>,

    /// End the command and its children after 30, 1.5s, 200ms or 2m
    #[arg(long, value_name = "DURATION", value_parser = values::timeout, hide_short_help = true, help_heading = SOURCE)]
    pub timeout: Option<Duration>,

    /// Commit only if SCRIPT accepts the new content
    ///
    /// It gets the content on stdin, and in a file at $1.
    #[arg(long, value_name = "SCRIPT", help_heading = REVIEW)]
    pub check: Option<OsString>,

    /// Change nothing; print the files that would change
    #[arg(short = 'n', long, help_heading = REVIEW)]
    pub dry_run: bool,

    /// Print a unified diff
    ///
    /// With --dry-run it takes the place of the names. Binary or very large content gets one line.
    #[arg(short, long, help_heading = REVIEW)]
    pub diff: bool,

    /// Show the diff and ask on the terminal
    #[arg(short = 'i', long, hide_short_help = true, help_heading = REVIEW)]
    pub confirm: bool,

    /// Exit with 1 if any file changed, or would
    #[arg(long, hide_short_help = true, help_heading = REVIEW)]
    pub exit_code: bool,

    /// Keep the old file as FILE.bak, if it changes
    #[arg(short, long, value_name = "SUFFIX", num_args = 0..=1, require_equals = true, default_missing_value = ".bak", help_heading = FILE)]
    pub backup: Option<OsString>,

    /// Write into the file: for mounts and hard links
    ///
    /// WHEN is 'always', the default, or 'auto': only where a rename is impossible or would lose hard links or
    /// ownership. Readers can see a mixture while it copies. A recovery copy holds the old content until it is done.
    #[arg(long, value_name = "WHEN", num_args = 0..=1, require_equals = true, default_missing_value = "always", hide_possible_values = true, help_heading = FILE)]
    pub keep_inode: Option<When>,

    /// Create a missing FILE even though it is the input
    #[arg(long, conflicts_with = "no_create", hide_short_help = true, help_heading = FILE)]
    pub create: bool,

    /// Never create FILE
    ///
    /// Otherwise stdin mode, --from and --append create it.
    #[arg(long, hide_short_help = true, help_heading = FILE)]
    pub no_create: bool,

    /// Rewrite a write-protected file, and accept the loss of its owner, group, mode, ACL or label
    ///
    /// Access is then narrowed, and setuid and setgid are dropped. It never overrides a conflict.
    #[arg(short, long, hide_short_help = true, help_heading = FILE)]
    pub force: bool,

    /// Keep the old modification and access times
    #[arg(long, hide_short_help = true, help_heading = FILE)]
    pub keep_mtime: bool,

    /// Set the mode, such as 600
    #[arg(long, value_name = "OCTAL", value_parser = values::mode, hide_short_help = true, help_heading = FILE)]
    pub mode: Option<u32>,

    /// Refuse a FILE that is a symlink
    #[arg(long, hide_short_help = true, help_heading = FILE)]
    pub no_follow: bool,

    /// Do not wait for the disk; a power cut can then undo the change or empty the file
    #[arg(long, hide_short_help = true, help_heading = FILE)]
    pub no_sync: bool,

    /// Do not take turns with other rewrites of the file
    #[arg(long, conflicts_with = "lock_timeout", hide_short_help = true, help_heading = FILE)]
    pub no_lock: bool,

    /// Give up if the file's lock stays busy for this long
    #[arg(long, value_name = "DURATION", value_parser = values::duration, hide_short_help = true, help_heading = FILE)]
    pub lock_timeout: Option<Duration>,

    /// Read more FILEs from LIST, one on each line ('-' is stdin)
    #[arg(long, value_name = "LIST", value_hint = ValueHint::FilePath, action = ArgAction::Append, hide_short_help = true, help_heading = MANY)]
    pub files_from: Vec<OsString>,

    /// The names in LIST end in NULs, not newlines
    #[arg(short = '0', hide_short_help = true, help_heading = MANY)]
    pub null: bool,

    /// Run N commands at once
    ///
    /// The default is the number of CPUs, and 1 with --edit or --confirm.
    #[arg(short, long, value_name = "N", value_parser = values::jobs, hide_short_help = true, help_heading = MANY)]
    pub jobs: Option<NonZeroUsize>,

    /// Change every file, or after any failure none
    #[arg(long, hide_short_help = true, help_heading = MANY)]
    pub all_or_nothing: bool,

    /// Print a line for each file
    #[arg(short, long, conflicts_with = "quiet", hide_short_help = true, help_heading = OTHER)]
    pub verbose: bool,

    /// Print no warnings or progress
    #[arg(short, long, hide_short_help = true, help_heading = OTHER)]
    pub quiet: bool,

    /// Print the manual page, or completions for a shell
    #[arg(long, value_name = "WHAT", exclusive = true, hide_short_help = true, help_heading = OTHER)]
    pub generate: Option<Document>,

    /// Print a summary (-h), or everything (--help)
    #[arg(short, long, action = ArgAction::Help, hide_short_help = true, help_heading = OTHER)]
    help: Option<bool>,

    /// Print the version
    #[arg(short = 'V', long, action = ArgAction::Version, hide_short_help = true, help_heading = OTHER)]
    version: Option<bool>,
}

/// So that an alias can be overridden. A second script or input is refused: the first would be dropped unseen.
fn last_one_wins(arg: Arg) -> Arg {
    let id = arg.get_id().clone();
    let adds_up = matches!(arg.get_action(), ArgAction::Append);
    if adds_up || ["shell", "check", "from", "placeholder"].contains(&id.as_str()) {
        arg
    } else {
        arg.overrides_with(id)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum When {
    Always,
    Auto,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Document {
    Man,
    Bash,
    Zsh,
    Fish,
    Powershell,
}
