//! What a run is to do, as one value.
//!
//! `args` checks the command line and turns it into a [`Plan`], and the rest of the program sees
//! only that. Options that exclude each other are variants of one enum here, and every default has
//! been applied. A plan is plain data: it never changes, and none of its methods does I/O.
//!
//! At its heart is one sentence: the [`Producer`] turns the [`Input`] into new content for the
//! [`Destination`]. [`Plan::core_options`] passes on all that the core takes care of.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::time::Duration;

use rewrite_core::{KeepInode, Options};
use rewrite_script::ok_exit::{self, OkExit};

use crate::sys;

#[derive(Debug)]
pub struct Plan {
    pub input: Input,
    pub producer: Producer,
    pub destination: Destination,
    pub content: ContentRules,
    pub commands: CommandRules,
    pub review: ReviewRules,
    pub saving: SavingRules,
    pub skipping: SkippingRules,
    pub verbosity: Verbosity,
}

/// What the producer starts from.
#[derive(Debug, PartialEq, Eq)]
pub enum Input {
    /// FILE itself.
    OldContent,
    /// With `--append`, a command keeps our stdin as it would with `>>`, and an editor starts empty.
    Nothing,
    /// Our stdin. It is explicit if `--from -` asks for it.
    Stdin { is_explicit: bool },
    /// `--from PATH`, where that is anything but a directory.
    Path(PathBuf),
    /// `--from DIR`: each file of the [`Tree`] has a template of its own.
    Templates,
}

/// What turns the input into the new content.
#[derive(Debug)]
pub enum Producer {
    /// The input is saved as it is.
    Copy,
    /// The program reads the input on stdin, and prints the new content.
    Filter(Program),
    /// `--envsubst`, with its list of names as that was typed.
    Substitute { names: Option<OsString> },
    /// `--edit`: the program, or else the user's editor, changes a working copy of the input.
    Edit(Option<Program>),
}

#[derive(Debug)]
pub enum Program {
    /// The words after `--`, and the STR of `-I`.
    Command { name: OsString, arguments: Vec<OsString>, placeholder: Option<String> },
    /// The script of `-c`.
    Script(OsString),
}

/// Where the new content goes.
#[derive(Debug)]
pub enum Destination {
    /// FILE is `-`, or `rewrite` stands in a pipe with no FILE.
    Stdout,
    Files(FileNames),
    Tree(Tree),
}

/// The FILEs as they were given. No list has been read yet.
#[derive(Debug)]
pub struct FileNames {
    /// The names on the command line.
    pub typed: Vec<OsString>,
    /// The values of `--files-from`, in which `-` is stdin.
    pub lists: Vec<OsString>,
    pub separator: Separator,
}

/// What ends each name in a list, and in the output of a dry run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Separator {
    Newline,
    Nul,
}

/// `--from DIR OUT_DIR`: each file under `templates` becomes the same path under `results`.
#[derive(Debug)]
pub struct Tree {
    pub templates: PathBuf,
    pub results: PathBuf,
    pub strip_suffix: Option<OsString>,
}

/// How the producer's output becomes the content.
#[derive(Debug)]
pub struct ContentRules {
    pub append: bool,
    pub allow_empty: bool,
}

/// How commands are run.
#[derive(Debug)]
pub struct CommandRules {
    pub ok_exit: Vec<OkExit>,
    pub stdout_to_file: bool,
    pub timeout: Option<Duration>,
    /// How many run at once. `None` leaves the number to the core.
    pub jobs: Option<usize>,
}

/// Who looks at the new content, and what is shown of it.
#[derive(Debug)]
pub struct ReviewRules {
    pub check: Option<OsString>,
    pub then: Option<OsString>,
    pub must_change: bool,
    pub dry_run: bool,
    pub diff: bool,
    pub confirm: bool,
    pub exit_code: bool,
}

/// How the new content is put into the files.
#[derive(Debug)]
pub struct SavingRules {
    pub creation: Creation,
    /// Whether `--parents` was given. [`Plan::creates_directories`] has the full rule.
    pub parents: bool,
    pub backup: Option<Backup>,
    pub keep_inode: KeepInode,
    pub force: bool,
    pub keep_mtime: bool,
    pub mode: Option<u32>,
    pub owner: Option<Owner>,
    pub follow_symlinks: bool,
    pub sync: bool,
    pub lock: bool,
    pub lock_timeout: Option<Duration>,
    pub all_or_nothing: bool,
}

/// Whether a missing FILE is created.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Creation {
    Allowed,
    /// FILE is the input, so a misspelt name must not create a file. `--create` would allow it.
    NotByDefault,
    /// `--no-create`.
    Forbidden,
}

#[derive(Clone, Debug)]
pub enum Backup {
    /// The backup lies beside the real file, under that name with this suffix.
    Suffix(OsString),
    /// The backup lies in this directory, under FILE's name.
    Directory(PathBuf),
}

/// What `--owner` sets. A part that is `None` stays as it is.
#[derive(Clone, Copy, Debug)]
pub struct Owner {
    pub user: Option<u32>,
    pub group: Option<u32>,
}

/// Which FILEs are left alone.
#[derive(Debug)]
pub struct SkippingRules {
    pub no_clobber: bool,
    pub text_only: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verbosity {
    Quiet,
    Normal,
    Verbose,
}

impl Plan {
    pub fn is_quiet(&self) -> bool {
        self.verbosity == Verbosity::Quiet
    }

    pub fn is_verbose(&self) -> bool {
        self.verbosity == Verbosity::Verbose
    }

    pub fn may_create(&self) -> bool {
        self.saving.creation == Creation::Allowed
    }

    /// Whether missing parent directories are created. The results of a tree need no `--parents`.
    pub fn creates_directories(&self) -> bool {
        self.saving.parents || (self.input == Input::Templates && self.may_create())
    }

    /// The value of `--from`, if that was given.
    pub fn input_path(&self) -> Option<&Path> {
        if let Destination::Tree(tree) = &self.destination {
            return Some(&tree.templates);
        }
        match &self.input {
            Input::Path(path) => Some(path),
            Input::Stdin { is_explicit: true } => Some(Path::new("-")),
            _ => None,
        }
    }

    /// The settings that the core carries out by itself.
    pub fn core_options(&self) -> Options {
        let Self { content, commands, saving, .. } = self;
        // A template may render to nothing on purpose.
        let is_substitution = matches!(self.producer, Producer::Substitute { .. });
        let mut options = Options::new()
            .create(self.may_create())
            .create_dirs(self.creates_directories())
            .append(content.append)
            .allow_empty(content.allow_empty || is_substitution)
            .stdout_to_file(commands.stdout_to_file)
            .force(saving.force)
            .keep_inode(saving.keep_inode)
            // A copy that nobody is told about would be litter.
            .keep_replaced_if_open(!self.is_quiet())
            .keep_mtime(saving.keep_mtime)
            .follow_symlinks(saving.follow_symlinks)
            .sync(saving.sync)
            .lock(saving.lock)
            .dry_run(self.review.dry_run)
            .ok_exit(ok_exit::codes_for(&commands.ok_exit, self.producer.command_name()))
            .cancel(sys::cancellation().clone());
        match saving.backup.clone() {
            Some(Backup::Suffix(suffix)) => options = options.backup(suffix),
            Some(Backup::Directory(directory)) => {
                options = options
                    .backup_with(move |file| backup_in(&directory, file).unwrap_or_default());
            }
            None => {}
        }
        if let Some(owner) = saving.owner {
            options = options.owner(owner.user, owner.group);
        }
        if let Some(mode) = saving.mode {
            options = options.mode(mode);
        }
        if let Some(limit) = commands.timeout {
            options = options.timeout(limit);
        }
        if let Some(limit) = saving.lock_timeout {
            options = options.lock_timeout(limit);
        }
        options
    }
}

impl Input {
    pub fn is_stdin(&self) -> bool {
        matches!(self, Self::Stdin { .. })
    }
}

impl Producer {
    pub fn is_edit(&self) -> bool {
        matches!(self, Self::Edit(_))
    }

    /// The command or the script that the user gave, whether it filters or edits.
    pub fn program(&self) -> Option<&Program> {
        match self {
            Self::Filter(program) | Self::Edit(Some(program)) => Some(program),
            _ => None,
        }
    }

    pub fn is_script(&self) -> bool {
        matches!(self.program(), Some(Program::Script(_)))
    }

    /// The first word after `--`.
    pub fn command_name(&self) -> Option<&OsStr> {
        match self.program()? {
            Program::Command { name, .. } => Some(name),
            Program::Script(_) => None,
        }
    }

    /// All the words after `--`. There are none for a script.
    pub fn command_words(&self) -> Vec<OsString> {
        match self.program() {
            Some(Program::Command { name, arguments, .. }) => {
                std::iter::once(name).chain(arguments).cloned().collect()
            }
            _ => Vec::new(),
        }
    }

    /// Whether `-I` puts each FILE's path among the command's arguments.
    pub fn has_placeholder(&self) -> bool {
        matches!(self.program(), Some(Program::Command { placeholder: Some(_), .. }))
    }
}

impl Destination {
    pub fn is_stdout(&self) -> bool {
        matches!(self, Self::Stdout)
    }

    /// The values of `--files-from`.
    pub fn lists(&self) -> &[OsString] {
        match self {
            Self::Files(names) => &names.lists,
            Self::Stdout | Self::Tree(_) => &[],
        }
    }

    pub fn separator(&self) -> Separator {
        match self {
            Self::Files(names) => names.separator,
            Self::Stdout | Self::Tree(_) => Separator::Newline,
        }
    }
}

impl SavingRules {
    pub fn may_write_in_place(&self) -> bool {
        self.keep_inode != KeepInode::Never
    }

    /// The DIR of `--backup=DIR/`.
    pub fn backup_directory(&self) -> Option<&Path> {
        match &self.backup {
            Some(Backup::Directory(directory)) => Some(directory),
            _ => None,
        }
    }
}

/// Where `--backup=DIR/` puts the backup of `file`. A path such as `..` has no name, and so none.
pub fn backup_in(directory: &Path, file: &Path) -> Option<PathBuf> {
    Some(directory.join(file.file_name()?))
}
