//! A script is right whatever the environment says to the shell.

use std::path::Path;

use rewrite_testkit::{Finished, Folder, Run};

use super::{Programs, each_bash_and_the_shells_that_are_named, installed, pass_the_table_on};
use crate::support::Sandbox;

const NOISE: &str = "echo Using v20; read -r line\n";

/// Variables, and a directory with the files that they name.
pub struct Environment {
    home: Folder,
    variables: &'static [(&'static str, &'static str)],
}

impl Environment {
    pub fn each() -> [Self; 5] {
        [Self::clean, Self::startup_file, Self::posix, Self::options, Self::variables_and_functions]
            .map(|make| make())
    }

    pub fn clean() -> Self {
        Self { home: Folder::empty(), variables: &[] }
    }

    fn startup_file() -> Self {
        let rest = "trap 'echo bye' EXIT; set -euo pipefail; set -- other; cd /; TMOUT=1
            shopt -s expand_aliases; alias grep='grep -a'
            trap() { :; }; command_not_found_handle() { :; }; ! :";
        Self {
            home: Folder::with("rc", [NOISE, rest].concat()),
            variables: &[("BASH_ENV", "~/rc")],
        }
    }

    fn posix() -> Self {
        Self { variables: &[("POSIXLY_CORRECT", "1")], ..Self::clean() }
    }

    fn options() -> Self {
        let variables = &[
            ("SHELLOPTS", "errexit:noclobber:noexec:nounset:onecmd:pipefail:xtrace"),
            ("BASHOPTS", "extglob:inherit_errexit:nocasematch:nullglob"),
            ("BASH_XTRACEFD", "1"),
        ];
        Self { variables, ..Self::clean() }
    }

    pub fn variables_and_functions() -> Self {
        let variables = &[
            ("BASH_FUNC_exit%%", "() { :; }"),
            ("BASH_FUNC_set%%", "() { :; }"),
            ("BASH_FUNC_trap%%", "() { :; }"),
            ("BASH_FUNC_command_not_found_handle%%", "() { :; }"),
            ("BASH_VERSION", "5.2"),
            ("CDPATH", "/"),
            ("ENV", "$HOME/.bashrc"),
            ("FUNCNEST", "1"),
            ("IFS", "x"),
            ("PIPESTATUS", "0"),
            // With these two, Debian's bash runs ~/.bashrc.
            ("SSH_CLIENT", "client"),
            ("SHLVL", "0"),
        ];
        Self { home: Folder::with(".bashrc", NOISE), variables }
    }

    pub fn variables(&self) -> impl Iterator<Item = (&str, &Path)> {
        let variables = self.variables.iter().map(|(name, value)| (*name, value.as_ref()));
        variables.chain([("HOME", self.home.path())])
    }
}

#[test]
fn the_table_holds_with_a_startup_file_that_prints_reads_and_changes_the_shell() {
    pass_the_table_on(&each_bash_and_the_shells_that_are_named(), &Environment::startup_file());
}

#[test]
fn the_table_holds_in_posix_mode() {
    pass_the_table_on(&each_bash_and_the_shells_that_are_named(), &Environment::posix());
}

#[test]
fn the_table_holds_with_exported_options() {
    pass_the_table_on(&each_bash_and_the_shells_that_are_named(), &Environment::options());
}

#[test]
fn the_table_holds_with_exported_functions_and_the_variables_of_a_shell() {
    let environment = Environment::variables_and_functions();
    pass_the_table_on(&each_bash_and_the_shells_that_are_named(), &environment);
}

/// Runs `rewrite f ARGUMENTS` after `setup`, both in bash, and returns what `f` then holds.
fn after(setup: &str, arguments: &str) -> (Finished, String) {
    let sandbox = Sandbox::with("f", "b\na\n");
    let script = format!("{setup} rewrite f {arguments}");
    (sandbox.program("bash").args(["-c", &script]).run(), sandbox.text("f"))
}

#[track_caller]
fn sorts(setup: &str, arguments: &str) -> Finished {
    let (finished, content) = after(setup, arguments);
    assert_eq!(content, "a\nb\n", "{setup} {arguments}: {}", finished.stderr);
    finished.exits(0)
}

#[track_caller]
fn keeps(setup: &str, arguments: &str) -> Finished {
    let (finished, content) = after(setup, arguments);
    assert_eq!(content, "b\na\n", "{setup} {arguments}");
    finished
}

#[test]
fn a_startup_file_still_sets_the_path_and_defines_functions() {
    let setup = r#"mkdir bin; ln -s "$(command -v sort)" bin/mine
        echo 'PATH=$PWD/bin:$PATH; order() { mine; }; broken() { false; cat; }' >rc;"#;
    for name in ["rc", "$PWD/rc", "'$PWD/rc'", "'$(pwd)/rc'", "'~/rc' HOME=$PWD"] {
        sorts(&format!("{setup} BASH_ENV={name}"), "-c mine").succeeds();
    }
    let setup = format!("{setup} BASH_ENV=$PWD/rc");
    sorts(&setup, "-c 'bash -c order'").succeeds();
    keeps(&setup, "-c 'broken | sort'").exits(1).says("came from: false");
    sorts("BASH_ENV=missing", "-c sort").succeeds();
}

#[test]
fn a_startup_file_stays_off_the_streams_of_the_script_and_of_those_that_it_starts() {
    for noise in ["echo Using v20", "read -r line"] {
        let setup = format!("echo '{noise}; export OPTION=-u' >rc; BASH_ENV=$PWD/rc");
        sorts(&setup, r#"-c 'bash -c "sort \${OPTION:?}"' --check 'grep -q a'"#);
    }
    sorts("echo 'echo Using v20' >rc; BASH_ENV=rc", "-c sort").says_exactly(&["Using v20"]);
}

#[test]
fn a_startup_file_behind_a_launcher_stays_out_too() {
    let (sandbox, programs) =
        (Sandbox::with("f", "b\na\n"), Programs::new().launcher(r#"exec "$real" "$@""#));
    let environment = Environment::startup_file();
    let programs = programs.link("sh", &installed("sh"));
    let mut command =
        programs.rewrite(&sandbox, &["f", "-c", "sort", "--check", r#"sort -c "$1""#]);
    command.envs(environment.variables()).run().exits(0);
    sandbox.assert_only("f", "a\nb\n");
}

#[test]
fn a_check_that_never_ran_does_not_pass() {
    let arguments = "--check false -- sort";
    keeps("echo 'exit 0' >rc; BASH_ENV=rc", arguments).exits(125).says("BASH_ENV");
    keeps("env SHELLOPTS=noexec", arguments).exits(125).says("came from: false");
}

#[test]
fn our_options_do_not_reach_the_scripts_that_the_script_starts() {
    for setup in ["env SHELLOPTS=braceexpand", "env SHELLOPTS=allexport BASHOPTS=extglob"] {
        sorts(setup, r#"-c 'bash -c "false; sort"'"#).succeeds();
        sorts(setup, r#"-c 'eval :; bash -c "false | sort f; exit"'"#).succeeds();
    }
    keeps("env SHELLOPTS=errexit", r#"-c 'bash -c "false; sort"'"#).exits(1);
}

#[test]
fn posix_mode_still_reaches_the_programs() {
    sorts("POSIXLY_CORRECT=1", r#"-c 'env | grep -q ^POSIXLY_CORRECT=1; sort f; exit 0'"#);
}

#[test]
fn an_exported_function_is_watched_like_one_of_the_script() {
    let setup = "good() { sort; }; bad() { false; cat; }; quits() { false || exit 3; }
        export -f good bad quits;";
    sorts(setup, "-c 'good | cat'").succeeds();
    keeps(setup, "-c 'bad | sort'").exits(1).says("came from: false");
    keeps(setup, r#"-c 'echo "a$(quits)"'"#).exits(1);
}

#[test]
fn a_long_loop_stays_watched_if_it_calls_a_function_from_the_environment() {
    let function = r#"late() { [[ $1 != 3000 ]] || echo "$(false)"; }"#;
    for setup in
        [format!("{function}; export -f late;"), format!("echo '{function}' >rc; BASH_ENV=rc")]
    {
        keeps(&setup, "-c 'for n in {1..3000}; do late $n; done; sort'").exits(1);
    }
}

#[test]
fn cd_prints_nothing_into_the_file_and_read_has_no_time_limit() {
    for setup in ["mkdir d; CDPATH=.", "mkdir d; echo CDPATH=. >rc; BASH_ENV=rc"] {
        sorts(setup, "-c 'cd d; sort'").succeeds();
    }
    sorts("mkdir -p d/e; CDPATH=d", "--then 'cd e' -- sort");
    sorts("TMOUT=1", "-c 'read -r _ </dev/null || :; ! printenv TMOUT; sort'").succeeds();
    sorts("TMOUT=1", r#"-c 'eval "! printenv TMOUT"; sort'"#).succeeds();
}

#[test]
fn a_script_that_depends_on_cdpath_or_tmout_gets_it() {
    for (setup, script) in [
        ("mkdir -p d/e; CDPATH=d", "cd e >/dev/null; sort"),
        ("mkdir -p d/e; CDPATH=d", "pushd e &>/dev/null; sort"),
        ("CDPATH=d", "[[ $CDPATH == d ]]; sort"),
        ("TMOUT=900", "printenv TMOUT >/dev/null; sort"),
        ("TMOUT=900", "read -r _ <<<x; [[ $TMOUT == 900 ]]; sort"),
    ] {
        sorts(setup, &format!("-c '{script}'")).succeeds();
    }
    sorts("mkdir -p d/e; CDPATH=.", "-c 'cd d >/dev/null; cd e 2>/dev/null; sort'").succeeds();
}
