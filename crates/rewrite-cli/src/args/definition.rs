//! The options, as they are typed.
//!
//! clap builds the parser from [`Args`], and the help, the manual page and the completions too. So
//! the doc comment of each field is text for the user: its first paragraph is the short help, and
//! the whole is the long one. The parent module lists the steps for adding an option.

use std::ffi::OsString;
use std::num::NonZeroUsize;
use std::path::{Path, is_separator};
use std::time::Duration;

use crate::args::{owner, values};
use crate::plan::Owner;
use clap::{Arg, ArgAction, Parser, ValueEnum, ValueHint};
use rewrite_script::ok_exit;

pub const USAGE: &str = "rewrite [OPTIONS] FILE... -- COMMAND [ARG]...
       rewrite [OPTIONS] FILE... -c SCRIPT
       rewrite [OPTIONS] FILE... --envsubst[=NAMES]
       rewrite [OPTIONS] --edit FILE... [-- COMMAND...]
       rewrite [OPTIONS] --from DIR OUT_DIR [-- COMMAND...]
       COMMAND | rewrite [OPTIONS] FILE
       rewrite [OPTIONS] --undo [FILE]...
       rewrite [OPTIONS] --redo";

const DESCRIPTION: &str = "\
Runs COMMAND with FILE as its standard input and, if it succeeds, makes its output the new content of FILE. After any \
error, signal or power cut, FILE holds all of its old content or all of its new. Its permissions, owner, ACL and \
attributes stay, and so do symlinks. Rewrites of one file take turns, and a change by another program meanwhile is \
detected and kept. Output that equals the old content changes nothing.

With no COMMAND, the new content is read from standard input. A pipe does not show whether the command before it \
failed, so half of an output would be saved. To be safe from that, run the command with -c instead.

A command can succeed and still not be the one that you meant. The signs of such a likely mistake are: new content that \
is only white space or 'null'; a tool's report in place of the content; a --check that saw the old content; a pattern \
after --from; and a pipe or redirection that nothing uses. The run then succeeds with a warning. If that is about the \
content, it says how to get the old one back. Most mistakes show no sign, so 'rewrite --undo' takes back a run that was typed at a terminal.";

// The headings of the long help.
const SOURCE: &str = "New content";
const REVIEW: &str = "Review";
const FILE: &str = "The file";
const MANY: &str = "Many files";
const OTHER: &str = "Other";

/// These cannot go with `--undo` or `--redo`, because there the history says what is written, and how.
const NOT_WITH_UNDO: [&str; 26] = [
    "command",
    "shell",
    "envsubst",
    "edit",
    "placeholder",
    "from",
    "strip_suffix",
    "append",
    "allow_empty",
    "ok_exit",
    "stdout",
    "timeout",
    "check",
    "must_change",
    "then",
    "backup",
    "create",
    "no_create",
    "no_clobber",
    "parents",
    "keep_mtime",
    "mode",
    "owner",
    "no_follow",
    "jobs",
    "text_only",
];

#[derive(Debug, Default, Parser)]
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
    /// The files to change. A FILE of '-' reads stdin and writes to stdout
    #[arg(value_name = "FILE", value_hint = ValueHint::FilePath, hide_short_help = true)]
    pub files: Vec<OsString>,

    /// The command and its arguments, run without a shell
    #[arg(last = true, value_name = "COMMAND", hide_short_help = true)]
    pub command: Vec<OsString>,

    /// Filter the file through a shell script
    ///
    /// The script fails if any command or pipeline stage in it fails. A stage that is cut off by a
    /// later one, as sort is in 'sort | head', does not count as failed. The path of FILE is $1.
    #[arg(short = 'c', long, value_name = "SCRIPT", conflicts_with = "command", help_heading = SOURCE)]
    pub shell: Option<OsString>,

    /// Substitute ${VARIABLES}, with no command
    ///
    /// ${NAME} is the value of that environment variable, which must be set. $NAME is replaced only
    /// if NAME is set, so that nginx's $host survives. ${NAME:-default}, ${NAME:+word} and
    /// ${NAME:?message} work as in the shell, and $$NAME and $${ give $NAME and ${. A likely mistake,
    /// such as a $NAME in capitals that is not set, gets a warning. With NAMES, such as HOST,PORT or
    /// 'APP_*', only those are touched, and each that is used without a default must be set. So '*'
    /// makes every reference strict. A binary template is copied unchanged, and the result may be
    /// empty.
    #[arg(long, value_name = "NAMES", num_args = 0..=1, require_equals = true, help_heading = SOURCE)]
    pub envsubst: Option<Option<OsString>>,

    /// Let an editor or in-place tool change a copy
    ///
    /// COMMAND gets the path of a private copy as its last argument. Without COMMAND, this runs
    /// $VISUAL, $EDITOR or vi. If what you typed cannot be saved, the copy is kept and the message
    /// names it.
    #[arg(short, long, help_heading = SOURCE)]
    pub edit: bool,

    /// Replace STR in COMMAND's arguments with the path of FILE
    ///
    /// With --edit, it is replaced with the path of the copy.
    #[arg(short = 'I', value_name = "STR", hide_short_help = true, help_heading = SOURCE)]
    pub placeholder: Option<String>,

    /// Read this file or directory in place of FILE
    ///
    /// A PATH of '-' is stdin. If PATH is a directory, FILE is a directory too, and is created if
    /// it is missing. Each file under PATH then becomes the file at the same relative path under
    /// FILE. A new file or directory gets the mode of its template, less the umask.
    #[arg(long, value_name = "PATH", value_hint = ValueHint::AnyPath, help_heading = SOURCE)]
    pub from: Option<OsString>,

    /// Render only the templates that end in SUFFIX, and drop it from their names
    ///
    /// This needs --from with a directory.
    #[arg(long, value_name = "SUFFIX", hide_short_help = true, help_heading = SOURCE)]
    pub strip_suffix: Option<OsString>,

    /// Add the output after the old content
    ///
    /// Either all of the output is added or none of it. As with >>, the command reads our stdin and
    /// not FILE.
    #[arg(short, long, help_heading = SOURCE)]
    pub append: bool,

    /// Let a file that has content become empty
    #[arg(long, hide_short_help = true, help_heading = SOURCE)]
    pub allow_empty: bool,

    /// Accept more exit statuses, such as grep=1
    ///
    /// NAME=CODE accepts CODE from that program alone. A bare CODE accepts it from every command of
    /// a script, which can hide a failure. Separate several with commas.
    #[arg(long, value_name = "CODES", value_delimiter = ',', value_parser = ok_exit::OkExit::parse, help_heading = SOURCE)]
    pub ok_exit: Vec<ok_exit::OkExit>,

    /// Choose what the command's stdout is: 'pipe', the default, or 'file'
    ///
    /// Use 'file' for a program that seeks in its output, as sox does, or that exits before a pipe
    /// has taken all of it, as some Node programs do.
    #[arg(long, value_name = "KIND", hide_possible_values = true, hide_short_help = true, help_heading = SOURCE)]
    pub stdout: Option<Stdout>,

    /// Stop the command and its children if they run for longer than DURATION
    ///
    /// A DURATION is a number of seconds, or a number with a unit: 200ms, 1.5s, 2m or 1h. The
    /// scripts of --check and --then each get the same time.
    #[arg(long, value_name = "DURATION", value_parser = values::timeout, hide_short_help = true, help_heading = SOURCE)]
    pub timeout: Option<Duration>,

    /// Save only if SCRIPT accepts the new content
    ///
    /// The script gets a copy of the new content, both on stdin and as the path $1. FILE itself is
    /// still old at that point.
    #[arg(long, value_name = "SCRIPT", help_heading = REVIEW)]
    pub check: Option<OsString>,

    /// Fail for a FILE whose content would stay the same
    ///
    /// Use it where no change means a misspelt pattern, as in a version bump.
    #[arg(long, hide_short_help = true, help_heading = REVIEW)]
    pub must_change: bool,

    /// Run SCRIPT afterwards; roll back on failure
    ///
    /// The script runs once, after all files are saved and while they are still locked. If it fails
    /// or is interrupted, every file is rolled back. Use it to reload a server, or for a check that
    /// needs the real path. With one FILE, that is $1. It implies --all-or-nothing.
    #[arg(long, value_name = "SCRIPT", help_heading = REVIEW)]
    pub then: Option<OsString>,

    /// Only print the files that would change
    #[arg(short = 'n', long, help_heading = REVIEW)]
    pub dry_run: bool,

    /// Print a unified diff
    ///
    /// With --dry-run, the diff is printed in place of the names. A change to binary or very large
    /// content is summed up in one line.
    #[arg(short, long, help_heading = REVIEW)]
    pub diff: bool,

    /// Show the diff on the terminal, and ask before saving
    ///
    /// With several files, 'a' accepts this one and the rest, and 'q' declines it and stops.
    #[arg(short = 'i', long, hide_short_help = true, help_heading = REVIEW)]
    pub confirm: bool,

    /// Exit with 1 if any file changed, or would change
    #[arg(long, hide_short_help = true, help_heading = REVIEW)]
    pub exit_code: bool,

    /// Take back the last change; --redo reverses that
    ///
    /// Typed at a prompt, it takes back the last thing that was entered in this terminal, such as a
    /// whole loop or make. In a script it takes back the last run, and with FILE that file's last
    /// change. It restores content, mode and owner, and removes the files that were created: all of
    /// them or none. If a file has changed since, it changes nothing and names the copy. Repeat it to
    /// go further back, and add -nd or -i to look first.
    ///
    /// A run is recorded if it is typed or its stderr is a terminal, in a private history that holds
    /// at most 64 MiB and one day, and usually ends at logout or a reboot. If that has no room for what
    /// would be displaced, a typed --undo needs --force.
    #[arg(long, conflicts_with_all = NOT_WITH_UNDO, help_heading = REVIEW)]
    pub undo: bool,

    /// Apply again what the last --undo took back
    ///
    /// It changes all the files or none, and refuses if one has changed since. Typed at a prompt, it
    /// keeps to this terminal. It takes no FILE. Repeat it for earlier undos.
    #[arg(long, conflicts_with = "undo", conflicts_with_all = NOT_WITH_UNDO, hide_short_help = true, help_heading = REVIEW)]
    pub redo: bool,

    /// Keep the old file as FILE.bak, if it changes
    ///
    /// Use --backup=SUFFIX for another suffix. With --backup=DIR/, where the slash matters, the
    /// backup goes into DIR under FILE's name.
    #[arg(short, long, value_name = "SUFFIX", num_args = 0..=1, require_equals = true, default_missing_value = ".bak", help_heading = FILE)]
    pub backup: Option<OsString>,

    /// Write in place, for mounts and hard links
    ///
    /// Normally a new file is renamed over the old one. WHEN is 'always', the default, or 'auto',
    /// which writes into the file only if a rename is impossible, would lose hard links or the
    /// owner, or would cut off a program that is writing to it. Readers can see a mixture of old
    /// and new during the write. A recovery copy holds the old content until it is done.
    ///
    /// For a log that a program holds open, this works only if the program appends. A busy log is a
    /// job for rotation: each line that arrives during the run is a conflict.
    #[arg(long, value_name = "WHEN", num_args = 0..=1, require_equals = true, default_missing_value = "always", hide_possible_values = true, help_heading = FILE)]
    pub keep_inode: Option<When>,

    /// Treat a missing FILE as empty, and create it
    ///
    /// Without this, a FILE that the command or the editor is to read must exist.
    #[arg(long, conflicts_with = "no_create", hide_short_help = true, help_heading = FILE)]
    pub create: bool,

    /// Fail if FILE is missing
    ///
    /// Without this, a missing FILE is created when the content comes from stdin, --from or
    /// --append.
    #[arg(long, hide_short_help = true, help_heading = FILE)]
    pub no_create: bool,

    /// Leave a FILE that exists alone, and create one that does not
    ///
    /// That is a success, and no command runs for it.
    #[arg(long, conflicts_with = "no_create", hide_short_help = true, help_heading = FILE)]
    pub no_clobber: bool,

    /// Create missing parent directories
    ///
    /// They are removed again if the run fails.
    #[arg(short, long, hide_short_help = true, help_heading = FILE)]
    pub parents: bool,

    /// Rewrite a file that is write-protected, or whose owner, group, mode, ACL or label cannot be
    /// kept
    ///
    /// If one of those is lost, permissions are removed so that nobody gains access, and so are
    /// setuid and setgid. A change by another program is never overwritten. With --undo or --redo,
    /// go on even if the history has no room for what is displaced.
    #[arg(short, long, hide_short_help = true, help_heading = FILE)]
    pub force: bool,

    /// Keep the old modification and access times
    #[arg(long, hide_short_help = true, help_heading = FILE)]
    pub keep_mtime: bool,

    /// Set the file's mode, such as 600
    #[arg(long, value_name = "OCTAL", value_parser = values::mode, hide_short_help = true, help_heading = FILE)]
    pub mode: Option<u32>,

    /// Set the file's owner and group, by name or number
    ///
    /// A new owner clears setuid and setgid, unless --mode sets them.
    #[arg(long, value_name = "USER[:GROUP]", value_parser = owner::parse, hide_short_help = true, help_heading = FILE)]
    pub owner: Option<Owner>,

    /// Refuse a FILE that is a symlink
    #[arg(long, hide_short_help = true, help_heading = FILE)]
    pub no_follow: bool,

    /// Do not wait for the disk
    ///
    /// A power cut can then undo the change, or leave the file empty.
    #[arg(long, hide_short_help = true, help_heading = FILE)]
    pub no_sync: bool,

    /// Do not take turns with other rewrites of the file
    #[arg(long, conflicts_with = "lock_timeout", hide_short_help = true, help_heading = FILE)]
    pub no_lock: bool,

    /// Give up if the file's lock stays busy for this long
    #[arg(long, value_name = "DURATION", value_parser = values::duration, hide_short_help = true, help_heading = FILE)]
    pub lock_timeout: Option<Duration>,

    /// Read more FILEs from LIST, one on each line
    ///
    /// A LIST of '-' is stdin.
    #[arg(long, value_name = "LIST", value_hint = ValueHint::FilePath, action = ArgAction::Append, hide_short_help = true, help_heading = MANY)]
    pub files_from: Vec<OsString>,

    /// Expect a NUL after each name in LIST, in place of a newline
    #[arg(short = '0', hide_short_help = true, help_heading = MANY)]
    pub null: bool,

    /// Skip every FILE that is not a text file
    ///
    /// That is a directory, a special file, a broken link, or a file with a NUL in its first 8 KiB.
    /// A template with such a NUL is copied unchanged. -v names the files that are skipped.
    /// A missing file from a list is skipped with a warning, unless the run may create it.
    #[arg(long, hide_short_help = true, help_heading = MANY)]
    pub text_only: bool,

    /// Run N commands at once
    ///
    /// The default is the number of CPUs, and 1 with --edit or --confirm.
    #[arg(short, long, value_name = "N", value_parser = values::jobs, hide_short_help = true, help_heading = MANY)]
    pub jobs: Option<NonZeroUsize>,

    /// Change no file unless all of them can be changed
    ///
    /// After a kill or a power cut, the next run on any file that has changed rolls all of them back.
    #[arg(long, hide_short_help = true, help_heading = MANY)]
    pub all_or_nothing: bool,

    /// Print a line for each file
    #[arg(short, long, conflicts_with = "quiet", hide_short_help = true, help_heading = OTHER)]
    pub verbose: bool,

    /// Print no warnings or progress
    ///
    /// No hidden copy is then kept after a likely mistake, or for a program that has FILE open for
    /// writing. Output that may have been cut off is still reported, and so is an interrupted run.
    #[arg(short, long, hide_short_help = true, help_heading = OTHER)]
    pub quiet: bool,

    /// Print the manual page, or completions for a shell
    #[arg(long, value_name = "WHAT", exclusive = true, hide_short_help = true, help_heading = OTHER)]
    pub generate: Option<Document>,

    /// Print a summary (-h), or everything (--help)
    #[arg(short, long, action = ArgAction::Help, hide_short_help = true, help_heading = OTHER)]
    pub(super) help: Option<bool>,

    /// Print the version
    #[arg(short = 'V', long, action = ArgAction::Version, hide_short_help = true, help_heading = OTHER)]
    pub(super) version: Option<bool>,
}

impl Args {
    /// Whether there is a command or a script.
    pub fn has_program(&self) -> bool {
        !self.command.is_empty() || self.shell.is_some()
    }

    /// Whether the input is saved as it is, with nothing that works on it.
    pub fn only_copies(&self) -> bool {
        !self.has_program() && self.envsubst.is_none() && !self.edit
    }

    /// Whether there may be more than one FILE.
    pub fn names_several(&self) -> bool {
        self.files.len() > 1 || !self.files_from.is_empty()
    }

    /// Whether the history says what is to be written.
    pub fn uses_history(&self) -> bool {
        self.undo || self.redo
    }

    /// Whether FILE is `-`, or a bare `rewrite` stands in a pipe.
    pub fn is_pipe(&self) -> bool {
        !self.uses_history()
            && self.files_from.is_empty()
            && self.files.iter().all(|file| file == "-")
    }

    /// The DIR of `--backup=DIR/`.
    pub fn backup_directory(&self) -> Option<&Path> {
        let value = self.backup.as_deref()?;
        if value.to_string_lossy().ends_with(is_separator) { Some(Path::new(value)) } else { None }
    }
}

/// A repeated option replaces the earlier one, so that a user can override an alias. A second
/// script or input is refused instead, because the first would be dropped without a word.
fn last_one_wins(arg: Arg) -> Arg {
    let id = arg.get_id().clone();
    let adds_up = matches!(arg.get_action(), ArgAction::Append);
    let is_given_once = ["shell", "check", "then", "from", "placeholder"].contains(&id.as_str());
    if adds_up || is_given_once { arg } else { arg.overrides_with(id) }
}

/// The value of `--keep-inode`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum When {
    Always,
    Auto,
}

/// The value of `--stdout`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Stdout {
    Pipe,
    File,
}

/// The value of `--generate`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Document {
    Man,
    Bash,
    Zsh,
    Fish,
    Powershell,
}
