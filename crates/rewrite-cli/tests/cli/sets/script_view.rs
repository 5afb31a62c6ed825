//! What the script of `--then` finds while a set is open. Real programs must see nothing of ours.

use rewrite_testkit::Run;

use crate::sets::helpers::{ALL, INCREMENT, METHODS, THREE_COPIES, THREE_COUNTERS};
use crate::support::Sandbox;
use crate::support::breakpoint::on;

#[test]
fn the_script_finds_nothing_of_ours_beside_the_files() {
    for method in ["", "--keep-inode", "--check true"] {
        let sandbox = Sandbox::unsorted(THREE_COUNTERS);
        let line = format!("rewrite {method} {ALL} --then 'find d e | sort >seen' {INCREMENT}");
        sandbox.bash(&line).succeeds();
        assert_eq!(sandbox.text("seen"), "d\nd/a\nd/b\ne\ne/c\n", "{method}");
        sandbox.assert_holds(ALL, "1\n");
    }
}

#[test]
fn with_one_file_the_script_gets_it_as_its_argument() {
    let sandbox = Sandbox::unsorted(THREE_COUNTERS);
    sandbox.bash(r#"rewrite d/a --then 'grep -qx 1 "$1"' -- echo 2"#).exits(125).says("status 1");
    sandbox.assert_holds("d/a", "0\n");
    sandbox.bash(r#"rewrite d/a --then 'grep -qx 1 "$1"' -- echo 1"#).succeeds();
}

#[test]
#[ignore = "needs root and logrotate"]
fn logrotate_sees_each_entry_once() {
    for method in METHODS {
        let sandbox = Sandbox::as_root(
            r#"mkdir conf.d; touch a.log b.log; echo "include $PWD/conf.d" >main.conf
               for log in a b; do printf '%s {\n rotate 1\n}\n' "$PWD/$log.log" >conf.d/$log; done"#,
        );
        let edit = |edit: &str| {
            let check = "--then 'logrotate --debug --state state main.conf >said 2>&1'";
            sandbox.root(&format!("rewrite {method} conf.d/* {check} -- sed {edit}"))
        };
        edit("s/1$/2/").succeeds();
        edit("s/b.log/a.log/").exits(125);
        assert!(sandbox.text("said").contains("duplicate log entry"), "{}", sandbox.text("said"));
        sandbox
            .root("grep -h -o -e b.log -e 'rotate 2' conf.d/*")
            .prints("rotate 2\nb.log\nrotate 2\n");
        sandbox.assert_no_leftovers();
    }
}

/// It reads every file under a directory that it includes, however hidden or deep.
#[test]
#[ignore = "needs root and Apache"]
fn apache_can_be_repaired_and_forgets_a_deleted_directive() {
    for method in METHODS {
        let sandbox = Sandbox::as_root(
            r"mkdir conf.d; echo Nonsense >conf.d/a; echo 'Define DELETED' >conf.d/b
              printf '%s\n' 'LoadModule mpm_event_module /usr/lib/apache2/modules/mod_mpm_event.so' \
                  'ServerName localhost' 'ErrorLog errors' 'Include conf.d/' >main.conf",
        );
        let edit = |edit: &str| {
            let check = r#"--then 'apache2 -t -d "$PWD" -f main.conf -D DUMP_RUN_CFG >said 2>&1'"#;
            sandbox.root(&format!("rewrite {method} conf.d/* {check} -- sed '{edit}'"))
        };
        edit("s/Nonsense/More/").exits(125);
        edit("s/Nonsense/Define REPAIRED/; s/.*DELETED/# It is gone./").succeeds();
        let said = sandbox.text("said");
        assert!(said.contains("REPAIRED") && !said.contains("DELETED"), "{said}");
        sandbox.assert_no_leftovers();
    }
}

#[test]
#[ignore = "needs root and git"]
fn git_adds_no_old_file_during_a_set_or_after_a_kill() {
    for method in METHODS {
        let sandbox = Sandbox::as_root(&format!(
            "mkdir repo; cd repo; cp ../f .; {THREE_COPIES}; git init -q"
        ));
        let run = |then: &str| {
            sandbox.root(&format!(
                "cd repo; exec rewrite {method} f {ALL} --then '{then}' -- sed s/^/x/"
            ))
        };
        run("git add -A").succeeds();
        sandbox.root("cd repo; git ls-files | xargs").prints("d/a d/b e/c f\n");
        run("kill -9 $PPID").dies_of(libc::SIGKILL);
        sandbox.root("cd repo; git add -A; git ls-files | xargs").prints("d/a d/b e/c f\n");
    }
}

#[test]
#[ignore = "needs strace"]
fn an_undo_too_keeps_its_journal_out_of_the_files_directory() {
    let sandbox = Sandbox::unsorted("mkdir d; cp f d/a; REWRITE_UNDO=1 rewrite d/a -- sort");
    let killing = on("uncommitted").inject("unlinkat:signal=KILL");
    killing.wrap(&sandbox.rewrite(&["--undo"])).run().dies_of(libc::SIGKILL);
    sandbox.bash("ls -A d").prints("a\n");
}
