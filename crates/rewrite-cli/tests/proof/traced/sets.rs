//! After a crash, the next run on any file of a set leaves all of them old or all of them new.
//! It keeps what it displaces, and after one run in each directory, no further run says anything.

use std::path::Path;

use rewrite_testkit::{Disk, Filesystem};

use super::call::{Call, Effect};
use super::case::{Blow, Case, points_of};
use super::crashes::{Cut, cut_power, each_file_is_safe};
use super::scenario::{self, Backup, Scenario};
use super::tally::{Tally, Verdict, ensure};
use super::tracer;

const KILL: Blow = Blow::Signal(libc::SIGKILL);

#[test]
#[ignore = "needs root and mkfs.ext4"]
fn a_crash_at_every_change_of_a_recovery_on_ext4() {
    crash_during_recovery(Filesystem::Ext4);
}

#[test]
#[ignore = "needs root and mkfs.xfs"]
fn a_crash_at_every_change_of_a_recovery_on_xfs() {
    crash_during_recovery(Filesystem::Xfs);
}

#[test]
#[ignore = "needs root and mkfs.btrfs"]
fn a_crash_at_every_change_of_a_recovery_on_btrfs() {
    crash_during_recovery(Filesystem::Btrfs);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Old,
    New,
}

/// An error if the set is mixed.
fn side(case: &Case) -> Result<Side, String> {
    let subjects = || case.scenario.subjects.iter();
    let Err(not_old) = subjects().try_for_each(|subject| case.is_old(subject)) else {
        return Ok(Side::Old);
    };
    let not_new = subjects().try_for_each(|subject| case.is_new(subject));
    not_new.map(|()| Side::New).map_err(|not_new| format!("{not_old}, and {not_new}"))
}

/// As [`settle`], after which nothing may be left.
pub fn recover(case: &Case, number: usize) -> Result<Side, String> {
    let side = settle(case, number)?;
    let mut litter = case.litter_but_displaced();
    // The journal does not record the directories that `--parents` makes.
    let subjects = &case.scenario.subjects;
    litter.retain(|path| !subjects.iter().any(|subject| case.path(subject).starts_with(path)));
    // Nor the note in the temporary directory by which a script tells where it has failed.
    litter.retain(|path| path.extension().is_none_or(|end| end != "failure"));
    // Without `O_TMPFILE`, new content has a name beside its file before it joins the set.
    let is_a_draft = |path: &Path| path.is_file() && path.extension().is_none();
    litter.retain(|path| !(case.scenario.old_fashioned && is_a_draft(path)));
    ensure!(litter.is_empty(), "litter: {litter:?}");
    let said = case.visit_all_with_a_script()?;
    ensure!(said.is_empty(), "a further run said {said:?}");
    Ok(side)
}

/// Whether this is a set that is sure to have changed no file yet. One that writes in place, makes
/// backups or takes itself back may have done so without a trace in the files.
pub fn is_untouched(case: &Case) -> bool {
    let scenario = case.scenario;
    let leaves_a_trace = !scenario.has("--keep-inode")
        && scenario.backup == Backup::Nowhere
        && !scenario.is_taken_back();
    scenario.is_all_or_nothing() && leaves_a_trace && side(case) == Ok(Side::Old)
}

/// A run on the file with this number does not warn.
pub fn is_silent_about(case: &Case, number: usize) -> Verdict {
    let subjects = &case.scenario.subjects;
    let said = case.visit(&subjects[number % subjects.len()])?;
    ensure!(!said.contains("warning"), "nothing had changed, but {said:?}");
    Ok(())
}

/// Lets a run come upon the file with this number, and then one upon each of the others.
pub fn settle(case: &Case, number: usize) -> Result<Side, String> {
    let subjects = &case.scenario.subjects;
    let (before, first) = (side(case), &subjects[number % subjects.len()]);
    let were_new: Vec<_> = subjects.iter().filter(|subject| case.is_new(subject).is_ok()).collect();
    let said = case.visit(first)?;
    let after =
        side(case).map_err(|why| format!("after a run on {}, {why}: {said:?}", first.name))?;
    if before != Ok(after) {
        ensure!(after == Side::Old, "the recovery completed the change");
        ensure!(said.contains("interrupted"), "it was rolled back in silence: {said:?}");
    }
    if after == Side::Old {
        were_new.into_iter().try_for_each(|subject| case.has_kept_new(subject))?;
    }
    ensure!(after == Side::Old || !case.scenario.is_taken_back(), "it stays without its check");
    ensure!(after == Side::Old || !said.contains("interrupted"), "it stays, but {said:?}");

    // What lies in another directory may have to wait for a run there.
    if !case.litter_but_displaced().is_empty() {
        for subject in subjects {
            let said = case.visit(subject)?;
            ensure!(!said.contains("interrupted"), "a run on {} said {said:?}", subject.name);
        }
        ensure!(side(case) == Ok(after), "later runs changed it again: {:?}", side(case));
    }
    each_file_is_safe(case)?;
    Ok(after)
}

/// Kills a run when every file is new and the last is not yet durable, so that a rollback has the
/// most to do.
fn interrupted<'a>(scenario: &'a Scenario, disk: &'a Disk) -> Case<'a> {
    let case = Case::new(scenario, disk);
    let finished = case.run(&mut |call| {
        if call.effect == Effect::Sync && case.are_all_new() {
            tracer::signal(call.process, libc::SIGKILL);
        }
        None
    });
    finished.dies_of(libc::SIGKILL);
    case
}

fn crash_during_recovery(filesystem: Filesystem) {
    let (disk, mut tally) = (Disk::new(filesystem), Tally::default());
    for scenario in scenario::all().iter().filter(|scenario| scenario.has_its_recovery_struck) {
        let interrupted = || interrupted(scenario, &disk);
        let last = scenario.subjects.last().unwrap();
        let mut calls = Vec::<Call>::new();
        interrupted().trace_visit(last, &mut |call| {
            calls.push(call);
            None
        });

        let changes = points_of(&calls).into_iter().filter(|point| point.call.changes());
        for (number, point) in changes.enumerate() {
            let crash = |case: &Case, cut: Cut| -> Verdict {
                point.strike_run(case, KILL, |answer| case.trace_visit(last, answer)).unwrap();
                cut_power(case, cut);
                each_file_is_safe(case)?;
                ensure!(recover(case, number)? == Side::Old, "it stays, without a commit");
                Ok(())
            };

            // The recovery comes at once. The cut may then take back the set's own renames, and
            // a new file that never lasted under its name is nothing that a recovery displaces.
            let verdict = crash(&interrupted(), Cut::AtOnce);
            tally.add(format_args!("{}, {point}, with the set unsynced", scenario.name), verdict);

            // The recovery comes when the new files have long been on the disk.
            for cut in Cut::all_for(scenario, filesystem) {
                let case = interrupted();
                disk.sync();
                let verdict = crash(&case, cut).and_then(|()| {
                    scenario.subjects.iter().try_for_each(|subject| case.has_kept_new(subject))
                });
                tally.add(format_args!("{}, {point}, cut {cut:?}", scenario.name), verdict);
            }
        }
        for cut in Cut::all_for(scenario, filesystem) {
            let verdict = a_recovery_lasts(&interrupted(), cut);
            tally.add(format_args!("{}, after it, cut {cut:?}", scenario.name), verdict);
        }
    }
    tally.conclude(&format!("crashes of a recovery on {filesystem:?}"));
}

/// Others read the files as soon as the run has ended, and write to them.
fn a_recovery_lasts(case: &Case, cut: Cut) -> Verdict {
    case.visit(&case.scenario.subjects[0])?;
    cut_power(case, cut);
    ensure!(side(case) == Ok(Side::Old), "the rollback was lost: {:?}", side(case));
    case.scenario.subjects.iter().try_for_each(|subject| case.has_kept_new(subject))?;
    is_settled(case)
}

/// No later run takes the set for an interrupted one.
pub fn is_settled(case: &Case) -> Verdict {
    let before = side(case)?;
    for subject in &case.scenario.subjects {
        let said = case.visit(subject)?;
        ensure!(!said.contains("warning"), "a run on {} said {said:?}", subject.name);
    }
    ensure!(side(case) == Ok(before), "the next runs changed it: {:?}", side(case));
    let litter = case.litter_but_displaced();
    ensure!(litter.is_empty(), "litter: {litter:?}");
    Ok(())
}
