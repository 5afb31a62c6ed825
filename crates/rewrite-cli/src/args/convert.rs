//! From the options as they were typed to the [`Plan`].
//!
//! Each default is applied here, and each rule by which one option implies another. Nothing is
//! refused here: that is for `usage`, which runs between [`input`] and [`plan`].

use std::path::Path;

use rewrite_core::KeepInode;

use crate::args::definition::{Args, Stdout, When};
use crate::plan::{
    Backup, CommandRules, ContentRules, Creation, Destination, FileNames, Input, Plan, Producer,
    Program, ReviewRules, SavingRules, Separator, SkippingRules, Tree, Verbosity,
};

/// Decides what the producer starts from. This looks at the disk, to see whether `--from` names a
/// directory. It looks only once, so the whole run agrees on the answer.
pub fn input(args: &Args) -> Input {
    match &args.from {
        Some(from) if from == "-" => Input::Stdin { is_explicit: true },
        Some(from) if Path::new(from).is_dir() => Input::Templates,
        Some(from) => Input::Path(from.into()),
        None if implies_stdin(args) => Input::Stdin { is_explicit: false },
        None if args.append => Input::Nothing,
        None => Input::OldContent,
    }
}

/// Whether stdin is the input of a run without `--from`.
fn implies_stdin(args: &Args) -> bool {
    if args.uses_history() {
        false
    } else if args.is_pipe() {
        true
    } else if args.envsubst.is_some() {
        args.append
    } else {
        !args.has_program() && !args.edit
    }
}

/// `args` must have passed the checks of usage.
pub fn plan(args: Args, input: Input) -> Plan {
    Plan {
        producer: producer(&args),
        content: ContentRules { append: args.append, allow_empty: args.allow_empty },
        commands: CommandRules {
            ok_exit: args.ok_exit.clone(),
            stdout_to_file: args.stdout == Some(Stdout::File),
            timeout: args.timeout,
            jobs: jobs(&args),
        },
        review: ReviewRules {
            check: args.check.clone(),
            then: args.then.clone(),
            must_change: args.must_change,
            dry_run: args.dry_run,
            diff: args.diff,
            confirm: args.confirm,
            exit_code: args.exit_code,
        },
        saving: SavingRules {
            creation: creation(&args, &input),
            parents: args.parents,
            backup: backup(&args),
            keep_inode: match args.keep_inode {
                None => KeepInode::Never,
                Some(When::Auto) => KeepInode::Auto,
                Some(When::Always) => KeepInode::Always,
            },
            force: args.force,
            keep_mtime: args.keep_mtime,
            mode: args.mode,
            owner: args.owner,
            follow_symlinks: !args.no_follow,
            sync: !args.no_sync,
            lock: !args.no_lock,
            lock_timeout: args.lock_timeout,
            all_or_nothing: args.all_or_nothing,
        },
        skipping: SkippingRules { no_clobber: args.no_clobber, text_only: args.text_only },
        verbosity: verbosity(&args),
        destination: destination(args, &input),
        input,
    }
}

fn producer(args: &Args) -> Producer {
    if args.edit {
        Producer::Edit(program(args))
    } else if let Some(program) = program(args) {
        Producer::Filter(program)
    } else if let Some(names) = &args.envsubst {
        Producer::Substitute { names: names.clone() }
    } else {
        Producer::Copy
    }
}

fn program(args: &Args) -> Option<Program> {
    if let Some(script) = &args.shell {
        return Some(Program::Script(script.clone()));
    }
    let (name, arguments) = args.command.split_first()?;
    Some(Program::Command {
        name: name.clone(),
        arguments: arguments.to_vec(),
        placeholder: args.placeholder.clone(),
    })
}

fn destination(args: Args, input: &Input) -> Destination {
    if args.is_pipe() {
        return Destination::Stdout;
    }
    if let (Input::Templates, Some(templates), [results]) = (input, &args.from, &args.files[..]) {
        return Destination::Tree(Tree {
            templates: templates.into(),
            results: results.into(),
            strip_suffix: args.strip_suffix,
        });
    }
    let separator = if args.null { Separator::Nul } else { Separator::Newline };
    Destination::Files(FileNames { typed: args.files, lists: args.files_from, separator })
}

fn jobs(args: &Args) -> Option<usize> {
    match args.jobs {
        Some(jobs) => Some(jobs.get()),
        None if args.edit => Some(1),
        None => None,
    }
}

/// As with `>`, a missing FILE is created unless it is the input.
fn creation(args: &Args, input: &Input) -> Creation {
    if args.no_create {
        Creation::Forbidden
    } else if args.create || args.no_clobber || *input != Input::OldContent {
        Creation::Allowed
    } else {
        Creation::NotByDefault
    }
}

fn backup(args: &Args) -> Option<Backup> {
    match args.backup_directory() {
        Some(directory) => Some(Backup::Directory(directory.to_owned())),
        None => args.backup.clone().map(Backup::Suffix),
    }
}

fn verbosity(args: &Args) -> Verbosity {
    if args.quiet {
        Verbosity::Quiet
    } else if args.verbose {
        Verbosity::Verbose
    } else {
        Verbosity::Normal
    }
}
