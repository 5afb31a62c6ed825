//! The scenarios, and how each is set up on a filesystem.

use std::io::{self, Write};
use std::ops::Deref;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use rewrite_testkit::{Folder, Run, is_wanted, overlay, wait_until};

use super::{contention, failed_renames, interrupted, one_run, other_programs};
use crate::support::Who::User;
use crate::support::{Sandbox, Who};

pub const OWNER_AND_MODE: &str = "chown 4321:4400 . f; chmod 4750 f";
pub const ACL: &str = "setfacl -m u:5555:r f";
pub const ATTRIBUTE: &str = "setfattr -n user.a -v b f";

/// Stands for all the metadata that the filesystem can carry.
const METADATA: &str = "eval \"$metadata\"";
const THREE_FILES: &str = "mkdir d e; tee d/a d/b <f >e/c";
const COUNTERS: &str = "echo 0 | tee f >g";

struct Scenario {
    name: &'static str,
    /// It is run on the server's side, after `f` has been written.
    set_up: &'static str,
    run: fn(&Trial),
    skips: &'static [Skip],
}

/// A place where a scenario cannot come about or is known not to hold, and why.
struct Skip(fn(&Place) -> bool, &'static str);

const SMB: Skip = Skip(|place| place.is_smb(), "SMB does not replace an open file");
const LOCAL: Skip = Skip(|place| !place.has_server(), "the old file gets no hard link");

macro_rules! table {
    ($($module:ident::$scenario:ident after $set_up:expr $(=> unless $($skip:ident)|+)?,)*) => {
        [$(Scenario {
            name: stringify!($scenario),
            set_up: $set_up,
            run: $module::$scenario,
            skips: &[$($($skip),+)?],
        }),*]
    };
}

const TABLE: &[Scenario] = &table![
    one_run::keeps_metadata after METADATA,
    one_run::keeps_metadata_through_the_inode after METADATA,
    one_run::sets_the_mode_alone after METADATA,
    one_run::leaves_equal_output_alone after ":",
    one_run::survives_a_failing_command after ":",
    one_run::keeps_a_long_common_prefix after "yes old | head -n 100000 >f",
    one_run::edits_and_checks_a_copy after ":",
    one_run::takes_a_change_back after ":",
    one_run::takes_a_change_back_through_the_inode after ":",
    contention::takes_turns after COUNTERS,
    contention::takes_turns_through_the_inode after COUNTERS,
    contention::batches_take_turns after COUNTERS,
    contention::a_waiter_leaves_the_file_alone after COUNTERS,
    contention::creates_and_appends_in_turn after "rm f",
    contention::a_waiter_finds_the_file_that_the_holder_created after "rm f",
    contention::a_lock_lasts_as_long_as_its_holder after ":",
    contention::the_lock_is_held_during_the_follow_up after ":",
    contention::a_batch_locks_more_files_than_it_may_open after "tee $(seq 48) <f >/dev/null",
    other_programs::a_reader_on_the_server_misses_nothing after "yes 0 | head -n 9000 >f",
    other_programs::an_open_reader_is_no_news after ":",
    other_programs::a_reader_that_comes_just_before_the_rename_costs_nothing after ":",
    other_programs::a_reader_that_comes_then_and_stays_costs_no_content after ":",
    other_programs::a_write_during_the_command_wins after ":",
    other_programs::a_write_just_before_the_rename_is_kept after ":",
    other_programs::a_write_during_the_second_look_is_kept after "echo OLD >new" => unless LOCAL | SMB,
    other_programs::a_write_just_before_the_way_back_is_kept after "echo OLD >new",
    other_programs::no_append_is_lost_in_silence after "echo 0 >f",
    other_programs::a_logger_is_told_of after ":",
    other_programs::a_logger_is_told_of_in_a_set after ":",
    other_programs::a_logger_that_comes_just_before_the_rename_is_told_of after ":" => unless SMB,
    other_programs::a_logger_of_the_new_file_keeps_it_after_the_way_back after "echo OLD >new" => unless SMB,
    other_programs::a_logger_keeps_its_file_under_auto after ":",
    interrupted::a_set_that_is_killed_during_its_script_is_rolled_back after THREE_FILES,
    interrupted::a_set_that_is_killed_in_place_is_rolled_back after THREE_FILES,
    interrupted::a_set_that_is_killed_between_its_renames_is_rolled_back after THREE_FILES,
    failed_renames::a_rename_fails after "cp f g; echo earlier >f.bak",
    failed_renames::a_rename_fails_although_it_was_done after ":",
    failed_renames::a_rename_fails_and_takes_the_name_along after ":",
    failed_renames::the_way_back_fails_and_takes_the_name_along after ":",
];

/// A mounted filesystem.
pub struct Place<'a> {
    pub name: &'a str,
    /// Where the files really lie.
    pub server: &'a Path,
    /// At least two views of it, whose users must take turns.
    pub clients: Vec<&'a Path>,
    /// With this, each scenario's files are the lower layer of an overlay.
    pub upper: Option<&'a Path>,
    /// The least privileged user who can own a file there.
    pub who: Who,
    /// Commands that give `f` each kind of metadata that a client can see.
    pub metadata: &'a [&'a str],
    /// Whether it is in the emulated machine, as NFS, SMB and 9p are.
    pub is_remote: bool,
}

/// One scenario's directory. Scripts run on the first client, and files are read on the server.
pub struct Trial<'a> {
    sandbox: &'a Sandbox,
    pub place: &'a Place<'a>,
    pub clients: Vec<PathBuf>,
}

impl<'a> Place<'a> {
    pub fn local(name: &'a str, root: &'a Path) -> Self {
        Self {
            name,
            server: root,
            clients: vec![root; 2],
            upper: None,
            who: User,
            metadata: &[OWNER_AND_MODE, ACL, ATTRIBUTE],
            is_remote: false,
        }
    }

    pub fn is_smb(&self) -> bool {
        self.name.starts_with("smb")
    }

    /// Whether the clients reach the files through FUSE or a network.
    pub fn has_server(&self) -> bool {
        self.clients[0] != self.server
    }

    #[track_caller]
    pub fn assert_passes(&self) {
        let failures = self.failures();
        assert!(failures.is_empty(), "failed: {failures:#?}");
    }

    /// Runs the whole table, and returns the names of the scenarios that failed.
    pub fn failures(&self) -> Vec<String> {
        Command::new("chmod").arg("755").arg(self.server).run().succeeds();
        let mut failures = Vec::new();
        for Scenario { name, set_up, run, skips } in TABLE {
            let name = format!("{}: {name}", self.name);
            if !is_wanted(&name) {
                continue;
            }
            if let Some(Skip(_, why)) = skips.iter().find(|Skip(applies, _)| applies(self)) {
                // Past the test runner's capture, which would hide it among the passes.
                io::stderr().write_all(format!("{name} ... skipped: {why}\n").as_bytes()).unwrap();
            } else if !passes(&name, || self.run(set_up, *run)) {
                failures.push(name);
            }
        }
        failures
    }

    fn run(&self, set_up: &str, scenario: fn(&Trial)) {
        let metadata = self.metadata.join("; ");
        let mut sandbox =
            Sandbox::as_root_in(self.server, &format!("metadata='{metadata}'; {set_up}"));
        let name = sandbox.path().file_name().unwrap();
        let clients: Vec<PathBuf> = self.clients.iter().map(|client| client.join(name)).collect();
        sandbox.view.clone_from(&clients[0]);
        let lower_layer = || (sandbox.names(), std::fs::read(sandbox.join("f")).ok());
        let before = lower_layer();
        let layer = self.upper.map(Folder::inside);
        let mount = layer.as_ref().map(|layer| overlay(sandbox.path(), layer));

        scenario(&Trial { sandbox: &sandbox, place: self, clients });
        // A client moves aside what is removed while open, and removes it after the last close.
        let is_aside = |name: &String| name.starts_with(".nfs") || name.starts_with(".fuse_hidden");
        wait_until("nothing is left aside", || !sandbox.names().iter().any(is_aside));
        if let Some(mount) = mount {
            drop(mount);
            assert!(lower_layer() == before, "the lower layer changed");
        }
    }
}

/// A failure is printed, and does not keep the other scenarios from running.
pub fn passes(name: &str, scenario: impl FnOnce()) -> bool {
    let start = Instant::now();
    let passed = catch_unwind(AssertUnwindSafe(scenario)).is_ok();
    println!("{name} ... {} in {:.1?}", if passed { "ok" } else { "FAILED" }, start.elapsed());
    passed
}

impl Trial<'_> {
    /// `count`, or fewer in the emulated machine, where a run takes a hundred times as long.
    pub fn scaled(&self, count: usize) -> usize {
        if self.place.is_remote { count.min(8) } else { count }
    }

    /// `rewrite ARGS` as root, on each client in turn as `number` grows.
    pub fn rewrite_on(&self, number: usize, args: &str) -> Command {
        let mut command = self.rewrite_as(Who::Root, args);
        command.current_dir(&self.clients[number % self.clients.len()]);
        command
    }
}

impl Deref for Trial<'_> {
    type Target = Sandbox;

    fn deref(&self) -> &Sandbox {
        self.sandbox
    }
}
