//! A file that the next run spells in another case than the killed set did.

use crate::sets::helpers::{INCREMENT, exfat, interrupt, is_told, kill_during_the_script};
use crate::support::Who::Root;
use crate::support::{OLD, Sandbox};

#[test]
#[ignore = "needs root and exfat-fuse"]
fn on_fuse_with_names_that_have_no_case_it_is_the_same_file() {
    let sandbox = Sandbox::as_root("");
    let _volume = exfat(&sandbox);
    sandbox.root("mkdir Conf; cp f Conf/App.conf; cp f Conf/other").succeeds();
    for (killed, next) in [
        ("Conf/App.conf", "Conf/app.conf"),
        ("Conf/APP.CONF", "--all-or-nothing Conf/App.conf"),
        ("Conf/App.conf", "conf/App.conf"),
        ("CONF/App.conf", "Conf/app.conf"),
    ] {
        interrupt(&sandbox, Root, &format!("{killed} {}/other", &killed[..4]));
        is_told(sandbox.root(&format!("rewrite {next} -- cat"))).says("are rolled back");
        // The kernel caches each spelling by itself, and a remount empties that cache.
        sandbox.root("mount -i -o remount .; cat Conf/App.conf Conf/other").prints(&OLD.repeat(2));
    }
}

#[test]
fn where_names_have_a_case_it_is_another_file() {
    for set_up in ["echo 7 >d/app.conf", "ln d/App.conf d/link; ln d/link d/app.conf", ""] {
        let sandbox = Sandbox::unsorted(&format!("mkdir d; echo 0 >d/App.conf\n{set_up}"));
        kill_during_the_script(&sandbox, "--keep-inode d/App.conf", INCREMENT);
        sandbox.bash("rewrite --create d/app.conf -- cat").succeeds();
        assert_eq!(sandbox.text("d/App.conf"), "1\n");
    }
}
