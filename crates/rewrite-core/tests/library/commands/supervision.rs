//! Commands that read the file, hang, die or check.

use std::os::unix::process::ExitStatusExt;
use std::process::Command;
use std::thread;
use std::time::Duration;

use rewrite_core::{Cancel, ErrorKind, Options, filter};
use rewrite_testkit::{Folder, wait_until};

use crate::support::{draft, fails, shell, words};

#[test]
fn a_command_reads_the_file_and_knows_its_path() {
    let folder = Folder::with("f", "b\na\n");
    let path = folder.join("f");
    filter(&path, &mut shell(r#"sort; printf %s "$REWRITE_FILE""#)).unwrap();
    folder.assert_only("f", &format!("a\nb\n{}", path.display()));
}

#[test]
fn a_killed_command_keeps_the_file() {
    let folder = Folder::with("f", "old");
    let result = filter(folder.join("f"), &mut shell("echo half; kill -9 $$"));
    let error = fails(result, ErrorKind::CommandFailed);
    assert_eq!(error.exit_status().unwrap().signal(), Some(9));
    folder.assert_only("f", "old");
}

#[test]
fn a_file_that_is_no_program_cannot_be_run() {
    let folder = Folder::with("f", "old");
    let path = folder.join("f");
    fails(filter(&path, &mut Command::new(&path)), ErrorKind::CommandNotRunnable);
}

#[test]
fn a_timeout_ends_the_command_and_the_longest_one_does_not() {
    let folder = Folder::with("f", "old");
    let path = folder.join("f");
    let options = Options::new().timeout(Duration::from_millis(50));
    let error = fails(options.filter(&path, Command::new("sleep").arg("600")), ErrorKind::TimedOut);
    assert_eq!(words(&error), "'sleep' did not finish within 50ms; the file is unchanged");
    folder.assert_only("f", "old");

    options.timeout(Duration::MAX).filter(&path, &mut shell("printf new")).unwrap();
    folder.assert_only("f", "new");
}

#[test]
fn a_cancel_from_another_thread_ends_the_command() {
    let (folder, flags) = (Folder::with("f", "old"), Folder::empty());
    let cancel = Cancel::new();
    let options = Options::new().cancel(cancel.clone());
    thread::scope(|scope| {
        scope.spawn(|| {
            wait_until("the command runs", || flags.join("running").exists());
            cancel.cancel();
        });
        let mut command = shell("echo half; : >running; exec sleep 600");
        let result = options.filter(folder.join("f"), command.current_dir(flags.path()));
        fails(result, ErrorKind::Cancelled);
    });
    folder.assert_only("f", "old");
}

#[test]
fn a_check_sees_the_new_content_and_cannot_change_it() {
    let folder = Folder::with("f", "old");
    let staged = draft(&Options::new(), &folder.join("f"), "new").stage().unwrap();
    let error = fails(staged.check(shell("exit 4")), ErrorKind::CheckFailed);
    assert_eq!(error.exit_status().unwrap().code(), Some(4));

    let script = r#"[ "$(cat)" = new ] && [ "$(cat "$1")" = new ] && echo spoiled >"$1""#;
    let mut check = shell(script);
    check.arg("sh");
    staged.check(check).unwrap();
    staged.commit().unwrap();
    folder.assert_only("f", "new");
}

#[test]
fn a_tool_edits_the_working_copy_and_its_failure_is_an_error() {
    let folder = Folder::with("f", "old");
    let mut draft = Options::new().open(folder.join("f")).unwrap();
    let copy = draft.working_copy(draft.old_content().unwrap()).unwrap();
    fails(copy.edit(&mut shell("exit 1")), ErrorKind::CommandFailed);
    copy.edit(shell(r#"printf er >>"$0""#).arg(copy.path())).unwrap();
    draft.load(&copy).unwrap();
    drop(copy);
    draft.commit().unwrap();
    folder.assert_only("f", "older");
}
