//! Sets of files: under real servers, on volumes that move, and with journals that are not ours.

use rewrite_testkit::{Disk, Filesystem, Finished, Folder, Mount, Run, Strace};

use crate::lab::Who::{Root, Stranger, User};
use crate::lab::{Lab, NEW, OLD, UPPER, Who};

const THREE: &str = "mkdir d e; cp f d/a; cp f d/b; cp f e/c";
const ALL: &str = "d/a d/b e/c";
const WAYS: [&str; 2] = ["", "--keep-inode"];

/// Leaves the files new, with nothing having accepted that.
#[track_caller]
fn interrupt(lab: &Lab, who: Who, args: &str) {
    lab.rewrite(who, &format!("{args} --then 'kill -9 $PPID' {UPPER}"))
        .run()
        .dies_of(libc::SIGKILL);
}

#[track_caller]
fn assert_all_hold(lab: &Lab, content: &str) {
    lab.root(&format!("cat {ALL}")).prints(&content.repeat(3));
}

#[track_caller]
fn assert_nothing_is_left(lab: &Lab) {
    lab.root("find . \"$TMPDIR\" -name '.rewrite*'").succeeds().prints("");
}

#[track_caller]
fn assert_is_recovered(lab: &Lab, next: Finished) {
    next.exits(0).says("interrupted");
    assert_all_hold(lab, OLD);
    assert_nothing_is_left(lab);
}

/// The copy is another device too, and the original is still where the journal was written.
#[test]
#[ignore = "needs root and mkfs.ext4"]
fn a_volume_that_is_mounted_at_another_path_is_recovered_there() {
    for way in WAYS {
        let disk = Disk::new(Filesystem::Ext4);
        let mut lab = Lab::inside(disk.path(), THREE);
        interrupt(&lab, Root, &format!("{way} \"$PWD\"/?/?"));
        let elsewhere = disk.copy();
        lab.view = elsewhere.join(lab.path().file_name().unwrap());
        assert_is_recovered(&lab, lab.root("rewrite e/c -- cat"));

        lab.view = lab.path().to_owned();
        assert_all_hold(&lab, NEW);
        assert_is_recovered(&lab, lab.root("rewrite d/a -- cat"));
    }
}

/// In the container the directory is the top of a mount, and on the host it is like any other.
#[test]
#[ignore = "needs root"]
fn the_host_recovers_what_a_container_has_left_in_its_volume() {
    for way in WAYS {
        let (mut lab, inside) =
            (Lab::new("mkdir -p volume/e; cd volume; cp ../f a; cp a e/c"), Folder::empty());
        let mount = Mount::bind(&lab.join("volume"), inside.path());
        lab.view = inside.path().to_owned();
        interrupt(&lab, Root, &format!("{way} a e/c"));
        drop(mount);
        lab.view = lab.path().to_owned();
        lab.root("rewrite volume/a -- cat").exits(0).says("interrupted");
        assert_eq!([lab.text("volume/a"), lab.text("volume/e/c")], [OLD; 2]);
        assert_nothing_is_left(&lab);
    }
}

#[test]
#[ignore = "needs root"]
fn a_set_may_span_volumes_and_lie_at_their_top() {
    for way in WAYS {
        for next in ["d/a", "e/c"] {
            let lab = Lab::new("mkdir d e");
            let _mounts = ["d", "e"].map(|name| Mount::tmpfs("1m", &lab.join(name)));
            lab.root(&format!("tee {ALL} <f")).succeeds();
            let seen = "--then 'find d e -maxdepth 1 -type f | sort | xargs >seen; false'";
            lab.root(&format!("rewrite {way} {ALL} {seen} {UPPER}")).exits(125);
            assert_eq!(lab.text("seen").trim(), ALL);
            interrupt(&lab, Root, &format!("{way} {ALL}"));
            assert_is_recovered(&lab, lab.root(&format!("rewrite {next} -- cat")));
        }
    }
}

#[test]
#[ignore = "needs root"]
fn a_user_recovers_wherever_the_old_files_had_to_go() {
    for (owned, way) in [(". d e ?/?", ""), ("d e ?/?", ""), ("?/?", "--keep-inode")] {
        // In the temporary directory, a journal counts only for the user who wrote it.
        for next in [User].into_iter().chain(way.is_empty().then_some(Root)) {
            let lab = Lab::new(&format!("{THREE}; chown 4321:4321 {owned}"));
            interrupt(&lab, User, &format!("{way} {ALL}"));
            let finished = lab.rewrite(next, &format!("{way} e/c -- cat")).run();
            assert_is_recovered(&lab, finished);
            assert_eq!(lab.access("d/a"), "644 4321:4321");
        }
    }
}

#[test]
#[ignore = "needs root"]
fn a_mounted_file_is_recovered_and_checked_again() {
    let (lab, host) = (Lab::new(THREE), Folder::with("a", OLD));
    let _mount = Mount::bind(&host.join("a"), &lab.join("d/a"));
    interrupt(&lab, Root, &format!("--keep-inode=auto {ALL}"));
    let again = format!("rewrite --keep-inode=auto {ALL} --then 'exit 7' {UPPER}");
    lab.root(&again).exits(125).says("interrupted").says("status 7");
    assert_all_hold(&lab, OLD);
    assert_nothing_is_left(&lab);
    host.assert_only("a", OLD);
}

#[test]
#[ignore = "needs root"]
fn a_user_who_cannot_roll_all_back_rolls_nothing_back() {
    let lab = Lab::new(&format!("{THREE}; chown -R 4321:4321 d"));
    interrupt(&lab, Root, ALL);
    lab.user("rewrite d/a -- cat").exits(0).says("warning").says(".rewrite-");
    assert_all_hold(&lab, NEW);
    assert_is_recovered(&lab, lab.root("rewrite d/a -- cat"));
}

#[test]
#[ignore = "needs root"]
fn a_journal_that_another_user_could_have_written_changes_nothing() {
    for way in WAYS {
        for doubt in [
            "chown -R 5555 $set",
            "chmod -R a+rwX $set",
            "mv $set moved$set; ln -s moved$set $set; chown -h 5555 $set",
        ] {
            let lab = Lab::new(&format!("{THREE}; chmod 1777 ."));
            interrupt(&lab, Root, &format!("{way} {ALL}"));
            lab.root(&format!("for set in .rewrite-*.set; do {doubt}; done")).succeeds();
            let kept = lab.tree();
            let finished = lab.root("rewrite d/a -- cat").exits(0);
            // A symlink is not even looked into.
            assert!(finished.stderr.contains("warning") || doubt.contains("ln -s"), "{doubt}");
            assert_all_hold(&lab, NEW);
            assert_eq!(lab.tree(), kept, "{doubt}: it is not ours to remove");

            // Nor can it keep a set from being written, or receive that set's old files.
            lab.root(&format!("rewrite {way} {ALL} --then true -- tr A-Z a-z")).exits(0);
            assert_all_hold(&lab, OLD);
            assert_eq!(lab.tree(), kept, "{doubt}");
        }
    }
}

/// The journal is the user's own, and so is trusted for that user's directory alone.
#[test]
#[ignore = "needs root"]
fn a_users_journal_does_not_lead_root_to_other_files() {
    for way in WAYS {
        for swap in [
            "for copy in $(grep -rlx old .rewrite-*); do ln -sf \"$PWD/roots/secret\" $copy; done",
            "mv e was-e; ln -s roots e",
            "ln -sf ../roots/c e/c",
        ] {
            let roots =
                "mkdir roots; echo OLD >roots/c; echo secret >roots/secret; chmod 700 roots";
            let lab = Lab::new(&format!("{THREE}; chown -R 5555:5555 .; {roots}"));
            interrupt(&lab, Stranger, &format!("{way} {ALL}"));
            lab.script(Stranger, swap).run().succeeds();
            let finished = lab.root("rewrite d/a -- cat");
            lab.root("cat roots/*; ls -A roots").prints("OLD\nsecret\nc\nsecret\n");
            let seen = lab.script(Stranger, "cat ?/?").run().text();
            assert!(!seen.contains("secret"), "{way} [{swap}]: {finished:?}");
        }
    }
}

fn damage(lab: &Lab) {
    let write = lab.rewrite(Root, "--keep-inode f -- printf X");
    Strace::new().inject("ftruncate:signal=KILL").wrap(&write).run();
    assert_eq!(lab.text("f"), "Xld\n");
}

#[test]
#[ignore = "needs root"]
fn a_render_goes_on_over_a_damaged_file_and_drops_the_copy_once_it_has_succeeded() {
    for (way, then) in WAYS.into_iter().flat_map(|way| [(way, ""), (way, "--then true")]) {
        let lab = Lab::new("cp f template");
        damage(&lab);
        lab.root(&format!("rewrite {way} --from template f -- false")).exits(1);
        lab.root(&format!("rewrite -n {way} --from template f")).exits(0);
        lab.root(&format!("rewrite {way} --then false --from template f")).exits(125);
        assert_eq!(lab.named_copies(&lab.refuses(Root, "f")), [OLD], "{way}");

        lab.root(&format!("rewrite {way} {then} --from template f {UPPER}")).exits(0);
        lab.assert_holds(NEW);
    }
}

#[test]
#[ignore = "needs root"]
fn content_that_may_have_come_from_a_damaged_file_is_refused() {
    let lab = Lab::new("ln -s f link");
    damage(&lab);
    for line in [
        "rewrite f -- cat",
        "cat f | rewrite f",
        "cat f | rewrite --from - f",
        "rewrite --from link f -- sed s/l/L/",
        "rewrite --from /etc/passwd --append f",
        "rewrite -e f -- sed -i s/l/L/",
    ] {
        let finished = lab.root(line);
        assert_eq!(finished.status.code(), Some(125), "{line}: {}", finished.stderr);
        assert_eq!(lab.named_copies(&finished), [OLD], "{line}");
        assert_eq!(lab.text("f"), "Xld\n");
    }
}

#[test]
#[ignore = "needs root"]
fn a_recovery_copy_that_equals_the_file_is_just_removed() {
    let lab = Lab::new("");
    damage(&lab);
    lab.write("f", OLD);
    lab.upper(Root, "").exits(0);
    lab.assert_holds(NEW);
}

#[test]
#[ignore = "needs root and logrotate"]
fn logrotate_sees_each_entry_once() {
    for way in WAYS {
        let lab = Lab::new(
            r#"mkdir conf.d; touch a.log b.log; echo "include $PWD/conf.d" >main.conf
               for log in a b; do printf '%s {\n rotate 1\n}\n' "$PWD/$log.log" >conf.d/$log; done"#,
        );
        let edit = |edit: &str| {
            let check = "--then 'logrotate --debug --state state main.conf >said 2>&1'";
            lab.root(&format!("rewrite {way} conf.d/* {check} -- sed {edit}"))
        };
        edit("s/1$/2/").succeeds();
        edit("s/b.log/a.log/").exits(125);
        assert!(lab.text("said").contains("duplicate log entry"), "{}", lab.text("said"));
        lab.root("grep -h -o -e b.log -e 'rotate 2' conf.d/*")
            .prints("rotate 2\nb.log\nrotate 2\n");
        assert_nothing_is_left(&lab);
    }
}

/// It reads every file under a directory that it includes, however hidden or deep.
#[test]
#[ignore = "needs root and Apache"]
fn apache_can_be_repaired_and_forgets_a_deleted_directive() {
    for way in WAYS {
        let lab = Lab::new(
            r"mkdir conf.d; echo Nonsense >conf.d/a; echo 'Define DELETED' >conf.d/b
              printf '%s\n' 'LoadModule mpm_event_module /usr/lib/apache2/modules/mod_mpm_event.so' \
                  'ServerName localhost' 'ErrorLog errors' 'Include conf.d/' >main.conf",
        );
        let edit = |edit: &str| {
            let check = r#"--then 'apache2 -t -d "$PWD" -f main.conf -D DUMP_RUN_CFG >said 2>&1'"#;
            lab.root(&format!("rewrite {way} conf.d/* {check} -- sed '{edit}'"))
        };
        edit("s/Nonsense/More/").exits(125);
        edit("s/Nonsense/Define REPAIRED/; s/.*DELETED/# It is gone./").succeeds();
        let said = lab.text("said");
        assert!(said.contains("REPAIRED") && !said.contains("DELETED"), "{said}");
        assert_nothing_is_left(&lab);
    }
}

#[test]
#[ignore = "needs root and git"]
fn git_adds_no_old_file_during_a_set_or_after_a_kill() {
    for way in WAYS {
        let lab = Lab::new(&format!("mkdir repo; cd repo; cp ../f .; {THREE}; git init -q"));
        let run = |then: &str| {
            lab.root(&format!("cd repo; exec rewrite {way} f {ALL} --then '{then}' -- sed s/^/x/"))
        };
        run("git add -A").succeeds();
        lab.root("cd repo; git ls-files | xargs").prints("d/a d/b e/c f\n");
        run("kill -9 $PPID").dies_of(libc::SIGKILL);
        lab.root("cd repo; git add -A; git ls-files | xargs").prints("d/a d/b e/c f\n");
    }
}

/// No name can be locked there, so the file's own lock is all that keeps other runs out.
#[test]
#[ignore = "needs root"]
fn a_file_in_a_directory_that_cannot_be_listed_stays_locked_during_the_script() {
    let lab = Lab::new("mkdir d; cp f d; chown -R 4321:4321 .; chmod 300 d");
    let early = "rewrite --lock-timeout 0 d/f -- echo early";
    let finished = lab.user(&format!("rewrite d/f --then '{early}' {UPPER}")).exits(125);
    finished.says("--lock-timeout");
    assert_eq!(lab.text("d/f"), OLD);
}
