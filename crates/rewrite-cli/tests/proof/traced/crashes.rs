//! A kill and a power cut at every change, and a power cut after success.

use std::fs::File;
use std::io::Write;
use std::os::unix::fs::MetadataExt;
use std::os::unix::process::ExitStatusExt;
use std::path::Path;

use rewrite_testkit::{Disk, Filesystem};

use super::case::{BYSTANDER, Blow, Case, points};
use super::scenario::{self, Scenario};
use super::sets;
use super::state::State;
use super::tally::{Tally, Verdict, ensure};

/// When the power is cut, after a run has ended.
#[derive(Clone, Copy, Debug)]
pub enum Cut {
    /// The kill alone.
    Never,
    AtOnce,
    /// This pushes renames into the journal, ahead of data that nobody synced.
    AfterAnotherFilesSync,
    /// The kernel may at any time write out what was changed in place, and nothing else.
    AfterWriteBack,
}

const CUTS: [Cut; 2] = [Cut::AtOnce, Cut::AfterAnotherFilesSync];

impl Cut {
    /// The cuts to try after each kill of this scenario.
    pub fn all_for(scenario: &Scenario, filesystem: Filesystem) -> Vec<Self> {
        let mut cuts = CUTS.to_vec();
        if scenario.has("--keep-inode") {
            cuts.push(Self::AfterWriteBack);
        }
        // A set's recovery must be tried without a cut too. That is alike on every filesystem.
        if scenario.is_all_or_nothing() && filesystem == Filesystem::Ext4 {
            cuts.push(Self::Never);
        }
        cuts
    }
}

#[test]
#[ignore = "needs root and mkfs.ext4"]
fn a_crash_at_every_change_on_ext4() {
    crash_at_every_change(Filesystem::Ext4);
}

#[test]
#[ignore = "needs root and mkfs.xfs"]
fn a_crash_at_every_change_on_xfs() {
    crash_at_every_change(Filesystem::Xfs);
}

#[test]
#[ignore = "needs root and mkfs.btrfs"]
fn a_crash_at_every_change_on_btrfs() {
    crash_at_every_change(Filesystem::Btrfs);
}

#[test]
#[ignore = "needs root and mkfs.ext4"]
fn success_survives_a_power_cut_on_ext4() {
    cut_after_each_success(Filesystem::Ext4);
}

#[test]
#[ignore = "needs root and mkfs.xfs"]
fn success_survives_a_power_cut_on_xfs() {
    cut_after_each_success(Filesystem::Xfs);
}

#[test]
#[ignore = "needs root and mkfs.btrfs"]
fn success_survives_a_power_cut_on_btrfs() {
    cut_after_each_success(Filesystem::Btrfs);
}

/// A check that an unsynced writer passes shows nothing.
#[test]
#[ignore = "needs root, mkfs.ext4, mkfs.xfs and mkfs.btrfs"]
fn without_syncs_the_same_checks_fail() {
    let scenario = scenario::replace().with("--no-sync");
    for filesystem in Filesystem::ALL {
        let disk = Disk::new(filesystem);
        let verdict = succeed_and_cut(&scenario, &disk, Cut::AtOnce).is_done();
        assert!(verdict.is_err(), "the cut lost nothing on {filesystem:?}");
    }
    // The other two flush a file that is renamed over another, unasked.
    let disk = Disk::new(Filesystem::Xfs);
    let case = succeed_and_cut(&scenario, &disk, Cut::AfterAnotherFilesSync);
    assert!(each_file_is_safe(&case).is_err(), "the cut did no damage on XFS");
}

/// Each case has a cut of its own, so that no other's syncs can save it.
fn crash_at_every_change(filesystem: Filesystem) {
    let mut tally = Tally::default();
    for scenario in scenario::all() {
        let disk = Disk::new(filesystem);
        let changes = points(&scenario, &disk).into_iter().filter(|point| point.call.changes());
        for (number, point) in changes.enumerate() {
            for (turn, cut) in Cut::all_for(&scenario, filesystem).into_iter().enumerate() {
                let Some((case, struck)) =
                    point.strike(&scenario, &disk, Blow::Signal(libc::SIGKILL))
                else {
                    tally.miss();
                    continue;
                };
                assert_eq!(struck.finished.status.signal(), Some(libc::SIGKILL));
                let after_kill =
                    each_file_is_safe(&case).map_err(|why| format!("before it, {why}"));
                let was_untouched = sets::is_untouched(&case);
                cut_power(&case, cut);
                let mut verdict = after_kill.and(each_file_is_safe(&case));
                if was_untouched {
                    verdict = verdict.and_then(|()| sets::is_silent_about(&case, number + turn));
                }
                if scenario.is_all_or_nothing() {
                    verdict = verdict.and_then(|()| sets::recover(&case, number + turn).map(drop));
                }
                tally.add(format_args!("{}, {point}, cut {cut:?}", scenario.name), verdict);
            }
        }
    }
    tally.conclude(&format!("kills, each with a power cut, on {filesystem:?}"));
}

fn cut_after_each_success(filesystem: Filesystem) {
    let (disk, mut tally) = (Disk::new(filesystem), Tally::default());
    for scenario in scenario::all() {
        for cut in CUTS {
            let case = succeed_and_cut(&scenario, &disk, cut);
            let mut verdict = case.is_done();
            if scenario.is_all_or_nothing() {
                verdict = verdict.and_then(|()| sets::is_settled(&case));
            }
            tally.add(format_args!("{}, {cut:?}", scenario.name), verdict);
        }
    }
    tally.conclude(&format!("power cuts right after an undisturbed run, on {filesystem:?}"));
}

fn succeed_and_cut<'a>(scenario: &'a Scenario, disk: &'a Disk, cut: Cut) -> Case<'a> {
    let case = Case::new(scenario, disk);
    case.assert_undisturbed(case.run(&mut |_| None));
    cut_power(&case, cut);
    case
}

pub fn cut_power(case: &Case, cut: Cut) {
    let disk = case.disk;
    match cut {
        Cut::Never => return,
        Cut::AtOnce => {}
        Cut::AfterAnotherFilesSync => {
            let mut other =
                File::options().create(true).append(true).open(disk.join(BYSTANDER)).unwrap();
            other.write_all(b"more\n").unwrap();
            other.sync_all().unwrap();
        }
        Cut::AfterWriteBack => {
            for subject in &case.scenario.subjects {
                File::open(case.path(subject)).unwrap().sync_data().unwrap();
            }
        }
    }
    disk.cut_power();
}

/// Each file is old, new or recoverable, and no leftover is exposed or passes for a whole copy.
pub fn each_file_is_safe(case: &Case) -> Verdict {
    case.has_content_of_source()?;
    for subject in &case.scenario.subjects {
        if case.is_old(subject).is_ok() {
            if case.backup(subject) != subject.earlier_backup {
                case.is_backed_up(subject)?;
            }
        } else if let Err(not_new) = case.is_new(subject) {
            ensure!(case.scenario.has("--keep-inode"), "{not_new}");
            // The next run restores a set by itself, and so may not come before the cut.
            if !case.scenario.is_all_or_nothing() {
                case.is_recoverable(subject).map_err(|why| format!("{not_new}, and {why}"))?;
            }
        }
    }
    // A crash may leave temporary files, but none that shows the content to others.
    for path in case.litter().into_iter().filter(|path| !path.is_dir()) {
        let state = State::read(&path);
        let is_closed = |path: &Path| path.symlink_metadata().unwrap().mode() & 0o007 == 0;
        let is_of_a_set = |above: &&Path| {
            above.parent().and_then(Path::extension) == Some("set".as_ref())
                || above.is_dir() && above.extension() == Some("undone".as_ref())
        };
        let is_private = is_closed(path.ancestors().find(is_of_a_set).unwrap_or(&path));
        ensure!(is_private, "{} is exposed: {state:?}", path.display());
        let is_recovery_copy = path.extension().is_some_and(|end| end == "recovery");
        let mut olds = case.scenario.subjects.iter().filter_map(|subject| subject.old.as_ref());
        let is_whole = olds.any(|old| state.as_ref().is_some_and(|state| state.bytes == old.bytes));
        // The next run would offer it for restoring, whatever the file holds.
        ensure!(!is_recovery_copy || is_whole, "a recovery copy is not whole: {state:?}");
    }
    Ok(())
}
