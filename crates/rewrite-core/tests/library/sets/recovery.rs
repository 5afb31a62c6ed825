//! What the next rewrite makes of a set whose process has died, and of its journal.

use std::path::PathBuf;
use std::sync::mpsc;
use std::{env, fs};

use rewrite_core::{ErrorKind, Event, KeepInode, Options, Warning, WarningKind};
use rewrite_testkit::{
    Folder, Run, backdate, current_test, delete_displaced_files, modified, set_modified,
};

use crate::support::fails;

const FILES: [&str; 3] = ["d/a", "d/sub/b", "e/c"];
const LARGE: usize = 200 << 10;

/// Ends the process when all files are new.
fn die_in_a_set(in_place: bool) -> ! {
    let options =
        Options::new().keep_inode(if in_place { KeepInode::Always } else { KeepInode::Never });
    let batch = options.batch().then(|| std::process::exit(9));
    drop(batch.rewrite(FILES, |old, new| Ok(new.copy_from(&vec![b'1'; old.size() as usize][..])?)));
    unreachable!()
}

/// Runs the calling test once more in a child, which gets as far as this call and dies in a set.
fn crashed(in_place: bool, len: usize) -> Folder {
    if let Some(in_place) = env::var_os("DIES_IN_A_SET") {
        die_in_a_set(in_place == "true");
    }
    let folder = Folder::empty();
    for file in FILES {
        fs::create_dir_all(folder.join(file).parent().unwrap()).unwrap();
        backdate(&folder.write(file, vec![b'0'; len]));
    }
    let mut child = folder.command(env::current_exe().unwrap());
    child
        .args(["--exact", &current_test()])
        .env("DIES_IN_A_SET", in_place.to_string())
        .run()
        .exits(9);
    folder
}

fn firsts(folder: &Folder) -> String {
    FILES.map(|file| char::from(folder.bytes(file)[0])).iter().collect()
}

/// Opens the file and leaves it as it is.
fn visit(options: &Options, path: PathBuf) -> Vec<Warning> {
    options.update(path, |_| Ok(())).unwrap().warnings().to_vec()
}

fn kinds(warnings: &[Warning]) -> Vec<WarningKind> {
    warnings.iter().map(Warning::kind).collect()
}

fn find(folder: &Folder, ending: &str) -> PathBuf {
    folder.tree().into_iter().find(|path| path.ends_with(ending)).expect(ending)
}

#[test]
fn a_rewrite_of_any_file_rolls_all_back_and_leaves_only_the_new_files() {
    for (file, in_place, len) in
        [(0, false, 1), (1, true, 1), (2, false, LARGE), (1, false, 1), (2, true, LARGE)]
    {
        let folder = crashed(in_place, len);
        assert!(visit(&Options::new().create(true), folder.join("d/other")).is_empty());
        let dry = visit(&Options::new().dry_run(true), folder.join(FILES[file]));
        assert_eq!((kinds(&dry), firsts(&folder)), (vec![WarningKind::Interrupted], "111".into()));

        let warnings = visit(&Options::new(), folder.join(FILES[file]));
        assert_eq!(folder.bytes(find(&folder, "d%2Fsub%2Fb.new")), vec![b'1'; len]);
        delete_displaced_files(&warnings[0].to_string());
        assert_eq!(
            (kinds(&warnings), firsts(&folder)),
            (vec![WarningKind::Interrupted], "000".into())
        );
        assert_eq!(modified(&folder.join("d/a")), backdate(&folder.join("d/other")));
        let tree = format!("{:?}", folder.tree());
        assert!(!tree.contains(".rewrite"), "{tree}");
    }
}

#[test]
fn a_failure_after_the_rollback_still_tells_of_it() {
    let folder = crashed(false, 1);
    let error =
        fails(rewrite_core::update(folder.join("e/c"), |_| Err("no".into())), ErrorKind::Callback);
    assert_eq!(
        (kinds(error.warnings()), firsts(&folder)),
        (vec![WarningKind::Interrupted], "000".into())
    );
}

#[test]
fn the_observer_hears_of_the_rollback_even_if_the_draft_is_dropped() {
    let folder = crashed(false, 1);
    let (sender, heard) = mpsc::channel();
    let options = Options::new().observe(move |event| {
        if let Event::Interrupted { path, warning, .. } = event {
            sender.send((path.to_owned(), warning.kind())).unwrap();
        }
    });
    let _draft = options.open(folder.join("e/c")).unwrap();
    assert_eq!(heard.try_recv(), Ok((folder.join("e/c"), WarningKind::Interrupted)));
    assert_eq!(firsts(&folder), "000");
}

#[test]
fn a_change_to_one_byte_since_keeps_the_whole_set_and_a_touch_does_not() {
    for in_place in [false, true] {
        let folder = crashed(in_place, LARGE);
        let (path, mut bytes) = (folder.join("e/c"), folder.bytes("e/c"));
        let time = modified(&path);
        bytes[LARGE - 1] = b'0';
        set_modified(&folder.write(&path, &bytes), time);
        let warnings = visit(&Options::new(), folder.join("d/a"));
        assert!(warnings[0].to_string().contains("has changed since"), "{warnings:?}");
        assert_eq!((firsts(&folder), folder.bytes("e/c")), ("111".into(), bytes));
        assert_eq!(folder.bytes(find(&folder, "c.old")), vec![b'0'; LARGE]);
        assert!(visit(&Options::new(), folder.join("d/a")).is_empty());

        let folder = crashed(in_place, LARGE);
        backdate(&folder.join("e/c"));
        visit(&Options::new(), folder.join("d/a"));
        assert_eq!(firsts(&folder), "000");
    }
}

#[test]
fn a_damaged_journal_changes_no_file_and_costs_no_old_one() {
    let folder = crashed(false, 1);
    // Where locks are files, a run removes those that the crash has left.
    let is_lock = |path: &PathBuf| path.extension() == Some("lock".as_ref());
    let files = || folder.tree().into_iter().filter(|path| !is_lock(path)).collect::<Vec<_>>();
    let (tree, mut random) = (files(), fastrand::Rng::with_seed(20));
    for name in ["journal", "leader"] {
        let path = find(&folder, name);
        let whole = folder.bytes(&path);
        for round in 0..60 {
            let mut bytes = whole.clone();
            match round % 3 {
                0 => bytes.truncate(random.usize(..whole.len())),
                1 => bytes[random.usize(..whole.len())] ^= random.u8(1..),
                _ => bytes.fill_with(|| random.u8(..)),
            }
            folder.write(&path, &bytes);
            let served = if path.with_file_name("c.old").exists() { "e/c" } else { "d/a" };
            let warnings = visit(&Options::new(), folder.join(served));
            assert_eq!(kinds(&warnings), [WarningKind::Interrupted], "{bytes:?}");
            assert_eq!((firsts(&folder), files()), ("111".into(), tree.clone()), "{bytes:?}");
        }
        folder.write(&path, whole);
    }
    visit(&Options::new(), folder.join("d/sub/b"));
    assert_eq!(firsts(&folder), "000");
}
