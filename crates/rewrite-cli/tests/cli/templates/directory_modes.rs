//! The modes of the directories that `--from DIR` creates.

use crate::support::Sandbox;

/// Each directory under `t` is named after its mode.
const TEMPLATES: &str = "umask 022; mkdir -p t/700/755/750 t/555 t/1777
    for directory in 700/755/750 555 1777; do cp f t/$directory/a; done
    chmod 700 t/700; chmod 750 t t/700/755/750; chmod 555 t/555; chmod 1777 t/1777";
/// Lets a user who is not root remove the sandbox.
const TIDY: &str = "chmod 755 t/555";

fn modes(sandbox: &Sandbox, results: &str) -> [u32; 6] {
    ["", "700", "700/755", "700/755/750", "555", "1777"]
        .map(|directory| sandbox.mode(format!("{results}/{directory}")))
}

#[test]
fn a_new_directory_gets_its_templates_mode_under_the_umask() {
    for (umask, expected) in [
        ("022", [0o750, 0o700, 0o755, 0o750, 0o755, 0o755]),
        ("000", [0o750, 0o700, 0o755, 0o750, 0o755, 0o777]),
        ("027", [0o750, 0o700, 0o750, 0o750, 0o750, 0o750]),
        ("277", [0o700; 6]),
    ] {
        let sandbox = Sandbox::unsorted(TEMPLATES);
        sandbox.bash(&format!("umask {umask}; rewrite --from t out; {TIDY}")).succeeds();
        assert_eq!(modes(&sandbox, "out"), expected, "umask {umask}");
    }
}

#[test]
fn it_does_so_however_the_results_are_named_and_made() {
    for arguments in [
        "t/ new/out/",
        "./t ./new//out/.",
        "t \"$PWD/new/out\" --envsubst",
        "t new/../new/out -- sort",
        "link new/out --then true",
        "t new/out --all-or-nothing --mode 600 -p",
    ] {
        let sandbox = Sandbox::unsorted(&format!("{TEMPLATES}; ln -s t link"));
        sandbox.bash(&format!("umask 022; rewrite --from {arguments}; {TIDY}")).succeeds();
        let expected = [0o750, 0o700, 0o755, 0o750, 0o755, 0o755];
        assert_eq!(
            (sandbox.mode("new"), modes(&sandbox, "new/out")),
            (0o755, expected),
            "{arguments}"
        );
    }
}

#[test]
fn a_directory_that_exists_keeps_its_own() {
    let sandbox = Sandbox::unsorted(&format!("{TEMPLATES}; mkdir -m 711 out out/700"));
    sandbox.bash(&format!("umask 022; rewrite --from t out; {TIDY}")).succeeds();
    assert_eq!(modes(&sandbox, "out"), [0o711, 0o711, 0o755, 0o750, 0o755, 0o755]);
}

#[cfg(target_os = "linux")]
#[test]
#[ignore = "needs strace"]
fn a_private_directory_is_never_wider_on_the_way() {
    let sandbox = Sandbox::unsorted("mkdir -m 700 t t/secrets; cp f t/secrets/a");
    for options in ["", "--owner $(id -u):$(id -g)"] {
        let strace = "strace -f -o trace -e trace=/mkdir,/chmod";
        sandbox
            .bash(&format!("rm -rf out; umask 0; {strace} rewrite --from t out {options}"))
            .succeeds();
        let trace = sandbox.text("trace");
        let made: Vec<&str> = trace.lines().filter(|call| call.contains("mkdir")).collect();
        assert!(made.len() == 2 && made.iter().all(|call| call.contains(", 0700)")), "{trace}");
        assert!(
            !trace.lines().any(|call| call.contains("chmod") && call.contains(", 07")),
            "{trace}"
        );
        assert_eq!([sandbox.mode("out"), sandbox.mode("out/secrets")], [0o700; 2]);
    }
}

#[cfg(target_os = "linux")]
#[test]
#[ignore = "needs setfacl"]
fn a_default_acl_does_not_open_a_private_directory() {
    let sandbox = Sandbox::unsorted(
        "mkdir out; setfacl -dm u:5555:rwx,o:rx out; mkdir -p t/secrets; chmod 700 t/secrets; cp f t/secrets",
    );
    sandbox.bash("rewrite --from t out").succeeds();
    // With an ACL, the group's bits are the mask for every named user.
    assert_eq!(sandbox.mode("out/secrets"), 0o700);
}
