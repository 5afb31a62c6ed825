//! What the script of `--then` finds while a set is open. Real programs must see nothing of ours.

use crate::lab::Lab;
use crate::sets::fixtures::{ALL, INCREMENT, THREE, THREE_COPIES, WAYS, assert_nothing_is_left};
use crate::site::Site;

#[test]
fn the_script_finds_nothing_of_ours_beside_the_files() {
    for way in ["", "--keep-inode", "--check true"] {
        let site = Site::new(THREE);
        let line = format!("rewrite {way} {ALL} --then 'find d e | sort >seen' {INCREMENT}");
        site.bash(&line).succeeds();
        assert_eq!(site.text("seen"), "d\nd/a\nd/b\ne\ne/c\n", "{way}");
        site.assert_holds(ALL, "1\n");
    }
}

#[test]
fn with_one_file_the_script_gets_it_as_its_argument() {
    let site = Site::new(THREE);
    site.bash(r#"rewrite d/a --then 'grep -qx 1 "$1"' -- echo 2"#).exits(125).says("status 1");
    site.assert_holds("d/a", "0\n");
    site.bash(r#"rewrite d/a --then 'grep -qx 1 "$1"' -- echo 1"#).succeeds();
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
        let lab = Lab::new(&format!("mkdir repo; cd repo; cp ../f .; {THREE_COPIES}; git init -q"));
        let run = |then: &str| {
            lab.root(&format!("cd repo; exec rewrite {way} f {ALL} --then '{then}' -- sed s/^/x/"))
        };
        run("git add -A").succeeds();
        lab.root("cd repo; git ls-files | xargs").prints("d/a d/b e/c f\n");
        run("kill -9 $PPID").dies_of(libc::SIGKILL);
        lab.root("cd repo; git add -A; git ls-files | xargs").prints("d/a d/b e/c f\n");
    }
}
