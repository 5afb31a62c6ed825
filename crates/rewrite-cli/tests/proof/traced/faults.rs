//! An error or an interrupt at every call: what the program then says is true.

use std::os::unix::fs::MetadataExt;
use std::os::unix::process::ExitStatusExt;
use std::path::Path;

use rewrite_testkit::{Disk, Filesystem};

use super::call::{Call, Effect};
use super::case::{Blow, Case, Struck, names, points};
use super::scenario::{self, Backup, Program, Subject};
use super::sets::{self, Side};
use super::state::State;
use super::tally::{Tally, Verdict, ensure};

#[test]
#[ignore = "needs root and mkfs.ext4"]
fn eio_at_every_change() {
    walk(Blow::Error(libc::EIO), Call::changes)
        .conclude("calls that change the disk failed with EIO");
}

#[test]
#[ignore = "needs root and mkfs.ext4"]
fn enospc_at_every_change() {
    walk(Blow::Error(libc::ENOSPC), Call::changes)
        .conclude("calls that change the disk failed with ENOSPC");
}

#[test]
#[ignore = "needs root and mkfs.ext4"]
fn eio_at_every_other_call() {
    walk(Blow::Error(libc::EIO), |call| !call.changes())
        .conclude("calls that only look failed with EIO");
}

#[test]
#[ignore = "needs root and mkfs.ext4"]
fn a_disk_that_dies_at_any_change_and_stays_dead() {
    walk(Blow::LastingError(libc::EIO), Call::changes).conclude("deaths of the disk");
}

#[test]
#[ignore = "needs root and mkfs.ext4"]
fn an_interrupt_at_every_call() {
    walk(Blow::Signal(libc::SIGINT), |_| true).conclude("calls interrupted by SIGINT");
}

/// Strikes each wanted call of each scenario with `blow`, and judges every run.
fn walk(blow: Blow, is_wanted: fn(&Call) -> bool) -> Tally {
    let (disk, mut tally) = (Disk::new(Filesystem::Ext4), Tally::default());
    for scenario in scenario::all() {
        // The library leaves signals to its program, which an interrupt then ends as a kill does.
        if matches!(blow, Blow::Signal(_)) && scenario.program == Program::Library {
            continue;
        }
        for point in points(&scenario, &disk).iter().filter(|point| is_wanted(&point.call)) {
            let Some((case, struck)) = point.strike(&scenario, &disk, blow) else {
                tally.miss();
                continue;
            };
            let (status, said) = (struck.finished.status, &struck.finished.stderr);
            let verdict = judge(&case, &struck, blow);
            tally.add(
                format_args!("{}, {point}", scenario.name),
                verdict.map_err(|complaint| format!("{complaint}\n  {status}; it said {said:?}")),
            );
        }
    }
    tally
}

/// What the messages say of one file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Claim {
    Success,
    Old,
    NewDespiteFailure,
    Mixed,
}

fn judge(case: &Case, struck: &Struck, blow: Blow) -> Verdict {
    // The standard library panics if it cannot close a listing, which has nothing to flush and so
    // never fails on a real system. That counts as a crash.
    if struck.finished.stderr.contains("unexpected error during closedir") {
        return sets::recover(case, 0).map(drop);
    }
    case.has_content_of_source()?;
    if struck.finished.status.success() && !struck.finished.stderr.contains("so that stays") {
        case.source_is_gone()?;
    }
    let subjects = &case.scenario.subjects;
    let claims: Vec<Claim> = subjects.iter().map(|subject| claim(case, subject, struck)).collect();
    let can_go_back = match blow {
        Blow::Signal(_) => true,
        // Where the follow-up fails, the error can strike the way back itself.
        Blow::Error(_) => !(case.scenario.is_taken_back() && struck.all_were_new),
        Blow::LastingError(_) => false,
    };
    let is_wrongly_kept = case.scenario.is_taken_back() && claims.contains(&Claim::Success);
    ensure!(!is_wrongly_kept, "a file stays new although the follow-up did not succeed");
    for (subject, claim) in subjects.iter().zip(&claims) {
        match claim {
            Claim::Success | Claim::NewDespiteFailure => case.is_new(subject)?,
            Claim::Old => is_as_before(case, subject, can_go_back)?,
            Claim::Mixed => {
                ensure!(!can_go_back, "one error must not leave a mixture");
                if !case.scenario.is_all_or_nothing() {
                    case.is_recoverable(subject)?;
                }
            }
        }
    }
    match blow {
        Blow::Signal(signal) => {
            ensure!(struck.finished.status.signal() == Some(signal), "it did not die of the signal")
        }
        _ => status_is_true(case, struck, &claims, blow)?,
    }
    if case.scenario.is_all_or_nothing() && can_go_back {
        is_all_or_nothing(struck, &claims, case.scenario.has("--keep-inode"))?;
    }
    litter_is_excused(case, struck, blow)?;
    if case.scenario.is_all_or_nothing() { set_is_settled(case, struck, &claims) } else { Ok(()) }
}

/// Whatever an error has left of a set, the next runs settle it as the status has told.
fn set_is_settled(case: &Case, struck: &Struck, claims: &[Claim]) -> Verdict {
    let is_success = claims.iter().all(|claim| *claim == Claim::Success);
    if is_success && struck.hit[0].effect == Effect::Sync {
        // That sync must have been one that the commit does not depend on.
        case.disk.cut_power();
    }
    // An old file that could not be removed or looked at is named, and left to the user.
    // A removal also fails if the directory cannot be opened for it.
    let said = &struck.finished.stderr;
    let may_stay = struck.hit.iter().any(|call| call.effect == Effect::Remove)
        || (said.contains("cannot remove") && said.contains(".old: "))
        || said.contains("may still hold the old");
    let number = struck.before.len();
    let side = if may_stay { sets::settle(case, number)? } else { sets::recover(case, number)? };
    ensure!(side == Side::New || !is_success, "a success was rolled back");
    ensure!(side == Side::Old || !claims.contains(&Claim::Old), "a failure was completed");
    Ok(())
}

/// Whether it says that its private directory is left for the next run.
fn leaves_its_set(struck: &Struck) -> bool {
    struck.finished.stderr.contains(".set/")
}

fn claim(case: &Case, subject: &Subject, struck: &Struck) -> Claim {
    let said = &struck.finished.stderr;
    let opening = format!("rewrite: {}: ", case.path(subject).display());
    let error = said
        .lines()
        .filter_map(|line| line.strip_prefix(&opening))
        .find(|line| !line.starts_with("warning"));
    match error {
        Some(line) if line.contains("mixture") => Claim::Mixed,
        Some(line)
            if line.contains("holds the new content") || line.contains("not be taken back") =>
        {
            Claim::NewDespiteFailure
        }
        Some(_) => Claim::Old,
        // Files that a batch gave up are only counted.
        None if case.is_old(subject).is_ok() && said.contains("left as before") => Claim::Old,
        // A signal at the very first look comes before its handler, and ends the run without a word.
        None if struck.before.is_empty() && struck.finished.status.signal().is_some() => Claim::Old,
        None if said.contains("every file is as it was") => Claim::Old,
        // A transaction has one error for all of its files.
        None if case.scenario.has("transaction") && !struck.finished.status.success() => {
            if case.is_old(subject).is_ok() { Claim::Old } else { Claim::NewDespiteFailure }
        }
        None => Claim::Success,
    }
}

fn is_as_before(case: &Case, subject: &Subject, can_go_back: bool) -> Verdict {
    case.is_old(subject)?;
    let backup = case.backup(subject);
    if backup != subject.earlier_backup {
        ensure!(!can_go_back, "the backup of {} changed: {backup:?}", subject.name);
        case.is_backed_up(subject)?;
        let survives = |earlier: &State| {
            let mut files = case.litter().into_iter().filter(|path| path.is_file());
            files.any(|path| State::read(&path).as_ref() == Some(earlier))
        };
        ensure!(subject.earlier_backup.iter().all(survives), "the earlier backup is lost");
    }
    Ok(())
}

fn status_is_true(case: &Case, struck: &Struck, claims: &[Claim], blow: Blow) -> Verdict {
    let expected = if claims.contains(&Claim::NewDespiteFailure) || claims.contains(&Claim::Mixed) {
        123
    } else if claims.contains(&Claim::Old) {
        125
    } else {
        0
    };
    ensure!(struck.finished.status.code() == Some(expected), "the status is not {expected}");
    let call = &struck.hit[0];
    let is_a_subject = |inode| {
        let mut paths = case.scenario.subjects.iter().map(|subject| case.path(subject));
        paths.any(|path| path.metadata().is_ok_and(|file| file.ino() == inode))
    };
    // On a full disk, the copies that need not lie beside the file go to the temporary directory.
    let is_full = matches!(blow, Blow::Error(libc::ENOSPC));
    let can_move =
        is_full && (case.scenario.has("--keep-inode") || case.scenario.backup == Backup::Hidden);
    let is_on_a_subject = call.inode.is_some_and(is_a_subject);
    let may_pass = match call.effect {
        Effect::Sync if struck.all_were_new && leaves_its_set(struck) => true,
        Effect::Look | Effect::Remove => true,
        // A set's private directory has a second place too.
        Effect::Create | Effect::OtherChange if is_full && case.scenario.is_all_or_nothing() => {
            !is_on_a_subject
        }
        Effect::Close => !is_on_a_subject,
        Effect::Create | Effect::Rename | Effect::Sync | Effect::OtherChange => {
            can_move && !is_on_a_subject
        }
    };
    ensure!(may_pass || expected != 0, "the failed call was taken for a success");
    Ok(())
}

/// All are old, unless the blow came when every file was already in place and synced.
fn is_all_or_nothing(struck: &Struck, claims: &[Claim], is_in_place: bool) -> Verdict {
    if claims.iter().all(|claim| *claim == Claim::Old) {
        return Ok(());
    }
    ensure!(!claims.contains(&Claim::Old), "some files are old and some new: {claims:?}");
    let call = &struck.hit[0];
    // `status_is_true` has made sure that the call was one that may fail in a success.
    let was_survived = struck.finished.status.success();
    let last_change =
        struck.before.iter().rfind(|call| !matches!(call.effect, Effect::Look | Effect::Close));
    let was_cleaning_up = last_change
        .is_some_and(|call| matches!(call.effect, Effect::Sync | Effect::Remove))
        && struck.all_were_new
        && matches!(call.effect, Effect::Look | Effect::Remove | Effect::Sync);
    // A set in place has no directory to sync between its last write and its commit.
    let was_committing = is_in_place && struck.all_were_new && call.effect == Effect::Remove;
    ensure!(was_survived || was_cleaning_up || was_committing, "the files were not put back");
    Ok(())
}

fn litter_is_excused(case: &Case, struck: &Struck, blow: Blow) -> Verdict {
    let was_hit = |effect| struck.hit.iter().any(|call| call.effect == effect);
    for path in case.litter() {
        let ends_in = |path: &Path, end: &str| path.extension().is_some_and(|found| found == end);
        // Parents and recovery copies stay too, while the next run has a rollback to finish.
        let is_unfinished = struck.finished.stderr.contains("the rollback is not finished");
        let is_of_a_set = path.ancestors().any(|above| ends_in(above, "set"))
            || (is_unfinished && (path.is_dir() || ends_in(&path, "recovery")));
        let is_told =
            names(&struck.finished.stderr, &path) || (is_of_a_set && leaves_its_set(struck));
        let is_excused = match blow {
            Blow::Signal(_) => false,
            // A removal opens its directory first. An old file that cannot be put back must stay.
            Blow::Error(_) => {
                let was_going_back = case.scenario.is_taken_back() && struck.all_were_new;
                let was_cleaning_up = is_of_a_set && struck.all_were_new;
                was_hit(Effect::Remove)
                    || (is_told && (was_hit(Effect::Look) || was_going_back || was_cleaning_up))
            }
            Blow::LastingError(_) => is_told || was_hit(Effect::Remove),
        };
        ensure!(is_excused, "litter: {}", path.display());
    }
    Ok(())
}
