//! `-c SCRIPT`: any failure in it keeps the file, on every shell that we accept.
//!
//! Most cases are rows of `table.txt`, which this file runs on each shell. `environments` runs them
//! under settings that change a shell, `no_shell` has the scripts that run without one, and
//! `one_pipeline` those that run without traps.
//!
//! `REWRITE_TEST_SHELLS` names further shells to run the table on, separated as in `PATH`.

mod environments;
mod no_shell;
mod one_pipeline;

use std::env;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::process::Command;

use rewrite_testkit::{Finished, Folder, Run};

use self::environments::Environment;
use crate::helpers::numbers;
use crate::support::Sandbox;

const TABLE: &str = include_str!("table.txt");
const TOOLS: &str = "[ cat echo env false grep head printf sed sort tail true uniq";

fn installed(name: &str) -> PathBuf {
    let path = env::var_os("PATH").unwrap();
    let mut found = env::split_paths(&path).map(|directory| directory.join(name));
    found.find(|program| program.is_file()).unwrap_or_else(|| panic!("{name} is not installed"))
}

/// A directory to serve as all of `PATH`: the tools that the scripts use, and the given shells.
struct Programs(Folder);

impl Programs {
    fn new() -> Self {
        let programs = Self(Folder::empty());
        TOOLS.split(' ').fold(programs, |programs, tool| programs.link(tool, &installed(tool)))
    }

    fn link(self, name: &str, program: &Path) -> Self {
        symlink(program, self.0.join(name)).unwrap();
        self
    }

    /// Adds a `bash` that runs `body`, in which `$real` is the real one.
    fn launcher(self, body: &str) -> Self {
        let text = format!("#!/bin/sh\nreal='{}'\n{body}\n", installed("bash").display());
        // Written by another process, so that no thread of ours can have it open when it runs.
        self.0.command("sh").args(["-c", "cat >bash; chmod +x bash"]).feed(text).succeeds();
        self
    }

    fn rewrite(&self, sandbox: &Sandbox, arguments: &[&str]) -> Command {
        let mut command = sandbox.rewrite(arguments);
        command.env("PATH", self.0.path()).env("LC_ALL", "C.UTF-8");
        command
    }

    /// Runs the rows for `kinds`, and describes those that go wrong.
    fn wrong_rows(&self, kinds: &[&str], environment: &Environment) -> Vec<String> {
        let (old, mut wrong, mut count) = (numbers(30_000), Vec::new(), 0);
        for line in TABLE.lines().filter(|line| !line.is_empty() && !line.starts_with('#')) {
            let row = line.replace('⏎', "\n");
            let [shells, result, script] = row.splitn(3, '\t').collect::<Vec<_>>()[..] else {
                panic!("not a row: {line}");
            };
            assert!(["all", "bash", "new", "old", "5.3", "sh"].contains(&shells), "{line}");
            if shells != "all" && !kinds.contains(&shells) {
                continue;
            }
            let arguments = match script.splitn(3, ' ').collect::<Vec<_>>()[..] {
                ["--ok-exit", codes, script] => vec!["--ok-exit", codes, "f", "-c", script],
                _ => vec!["f", "-c", script],
            };
            let sandbox = Sandbox::with("f", &old);
            let finished = self
                .rewrite(&sandbox, &["-q", "--timeout", "20s"])
                .args(arguments)
                .envs(environment.variables())
                .run();
            let content = sandbox.text("f");
            let seen = match finished.status.code() {
                Some(0) => format!("\"{}\"", content.trim_end().replace('\n', " ")),
                Some(code) if content == old => code.to_string(),
                _ => finished.status.to_string(),
            };
            if seen != result || sandbox.names() != ["f"] || !sandbox.temp.names().is_empty() {
                wrong.push(format!("{line}\n    gave {seen:.40} {:.200?}", finished.stderr));
            }
            count += 1;
        }
        assert!(count > 50);
        wrong
    }
}

/// The kinds of row that hold for `shell`.
fn kinds_of(shell: &Path) -> &'static [&'static str] {
    match Command::new(shell).args(["-c", "echo $BASH_VERSION"]).run().text().trim() {
        "" => &["sh"],
        version if version.starts_with("3.") => &["bash", "old"],
        version if version < "5.3" => &["bash", "new"],
        _ => &["bash", "new", "5.3"],
    }
}

#[track_caller]
fn pass_the_table_on(shells: &[PathBuf], environment: &Environment) {
    let mut report = String::new();
    for shell in shells {
        let wrong = if shell.ends_with("bash") {
            let programs = Programs::new().link("bash", shell).link("sh", &installed("sh"));
            programs.wrong_rows(kinds_of(shell), environment)
        } else {
            Programs::new().link("sh", shell).wrong_rows(&["sh"], environment)
        };
        report.extend(wrong.iter().map(|row| format!("\n{}: {row}", shell.display())));
    }
    assert!(report.is_empty(), "{report}");
}

fn each_bash_and_the_shells_that_are_named() -> Vec<PathBuf> {
    // On a Mac, /bin/bash is version 3.2, whichever bash comes first on PATH.
    let mut shells = vec![installed("bash"), "/bin/bash".into()];
    shells.retain(|shell| shell.exists());
    shells.dedup_by_key(|shell| shell.canonicalize().unwrap());
    shells.extend(env::var_os("REWRITE_TEST_SHELLS").iter().flat_map(env::split_paths));
    shells
}

#[test]
fn the_table_holds_on_each_bash_and_on_the_shells_that_are_named() {
    pass_the_table_on(&each_bash_and_the_shells_that_are_named(), &Environment::clean());
}

#[test]
#[ignore = "needs Debian's mirror, for bash 5.3"]
fn the_table_holds_on_the_newest_bash_in_each_environment() {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/../../.ci/newest-bash");
    let newest = [PathBuf::from(Command::new(script).run().exits(0).text().trim_end())];
    assert!(kinds_of(&newest[0]).contains(&"5.3"));
    Environment::each().iter().for_each(|environment| pass_the_table_on(&newest, environment));
}

#[test]
#[ignore = "needs busybox, ksh, mksh, yash and zsh"]
fn the_table_holds_on_each_sh_that_has_pipefail() {
    let shells = ["busybox", "ksh", "mksh", "yash", "zsh"].map(installed);
    pass_the_table_on(&shells, &Environment::clean());
    pass_the_table_on(&shells, &Environment::variables_and_functions());
}

#[test]
#[ignore = "needs yash"]
fn a_shell_that_drops_a_script_which_it_cannot_decode_fails_the_check() {
    let sandbox = Sandbox::with("f", "old\n");
    let programs = Programs::new().link("sh", &installed("yash"));
    let mut command = programs.rewrite(&sandbox, &["f", "--check", "grep é"]);
    command.env("LC_ALL", "C").feed("new\n").exits(125);
    sandbox.assert_only("f", "old\n");
}

#[test]
fn the_table_holds_behind_a_launcher_that_alters_quotes_and_backslashes_as_git_bash_does() {
    let launcher = r#"for word; do shift; set -- "$@" "$(printf %s "$word" | sed "s/['\\\\]//g")"; done
        exec "$real" "$@""#;
    let programs = Programs::new().launcher(launcher).link("sh", &installed("sh"));
    assert_eq!(
        programs.wrong_rows(kinds_of(&installed("bash")), &Environment::variables_and_functions()),
        [""; 0]
    );
    let name = r"it's\a";
    let sandbox = Sandbox::with(name, "b\na\n");
    programs.rewrite(&sandbox, &[name, "-c", r#"sort "$1""#]).run().succeeds();
    sandbox.assert_only(name, "a\nb\n");
}

#[test]
fn a_launcher_that_expands_its_arguments_again_never_gets_the_script() {
    let expand = r#"line=; for word; do line="$line \"$word\""; done"#;
    // WSL's launcher also drops the environment.
    for start in [r#"eval "$real $line""#, r#"env -i "$real" -c "$real $line""#, "exit 0"] {
        let programs = Programs::new().launcher(&format!("{expand}\n{start}"));
        let sandbox = Sandbox::with("f", "old\n");
        let mut command = programs.rewrite(&sandbox, &["f", "-c", "echo header; cat"]);
        command.run().exits(125).says("alters its arguments").says("rewrite FILE -- COMMAND");
        sandbox.assert_only("f", "old\n");

        let later = Programs::new().link("bash", &installed("bash"));
        command.env("PATH", env::join_paths([programs.0.path(), later.0.path()]).unwrap());
        command.run().succeeds();
        sandbox.assert_only("f", "header\nold\n");
    }
}

#[test]
fn a_bash_that_is_installed_only_as_sh_is_known_for_what_it_is() {
    let sandbox = Sandbox::with("f", numbers(100_000));
    let programs = Programs::new().link("sh", &installed("bash"));
    programs.rewrite(&sandbox, &["f", "-c", r#"echo "a$(false)""#]).run().exits(1);
    programs.rewrite(&sandbox, &["f", "-c", "cat | head -1"]).run().succeeds();
    sandbox.assert_only("f", "1\n");
}

#[test]
#[ignore = "needs dash"]
fn with_only_dash_under_either_name_a_failing_stage_is_never_a_success() {
    let (dash, sandbox) = (installed("dash"), Sandbox::with("f", "old\n"));
    // Dash has had pipefail since 0.5.13, and in some builds before.
    let has_pipefail = Command::new(&dash).args(["-c", "set -o pipefail"]).run().status.success();
    for name in ["sh", "bash"] {
        let programs = Programs::new().link(name, &dash);
        let finished = programs.rewrite(&sandbox, &["f", "-c", "(exit 3) | echo half"]).run();
        if has_pipefail {
            finished.exits(3);
        } else {
            finished.exits(125).says("-c needs bash, or an sh that has pipefail");
        }
        sandbox.assert_only("f", "old\n");
    }
}

#[test]
#[ignore = "needs busybox"]
fn without_bash_a_stage_that_is_cut_off_gets_a_hint() {
    let sandbox = Sandbox::with("f", numbers(200_000));
    let programs = Programs::new().link("sh", &installed("busybox"));
    programs.rewrite(&sandbox, &["f", "-c", "sort -rn | head -1"]).run().exits(141).says("sed -n");
    programs.rewrite(&sandbox, &["f", "-c", "sort -rn | sed -n 1p"]).run().succeeds();
    sandbox.assert_only("f", "200000\n");
}

#[test]
fn signals_that_our_parent_ignores_change_nothing() {
    let sandbox = Sandbox::with("f", numbers(100_000));
    sandbox.shell(r#"trap '' USR1 VTALRM; rewrite f -c 'echo "a$(false)"'"#).run().exits(1);
    // Systemd ignores SIGPIPE for its services.
    sandbox.shell("trap '' PIPE; rewrite f -c 'cat | head -1'").run().succeeds();
    sandbox.assert_only("f", "1\n");
}

#[track_caller]
fn fails(options: &[&str], script: &str) -> Finished {
    let sandbox = Sandbox::with("f", "b\na\n");
    let finished = sandbox.rewrite(options).args(["f", "-c", script]).run();
    sandbox.assert_only("f", "b\na\n");
    finished.says("the file is unchanged")
}

#[test]
fn the_message_names_what_failed_and_nothing_else() {
    for (script, culprits) in [
        ("sort; n=0; ((n++)); echo end", &["1 came from: ((n++))"][..]),
        ("true; sort | grep z | sort", &["1 came from: grep z"]),
        ("grep z | sh -c 'exit 3'", &["1 came from: grep z", "3 came from: sh -c 'exit 3'"]),
        (r#"echo "a$(sort | grep z)"; echo end"#, &["1 came from: grep z"]),
        ("work() { test -e missing; echo end; }; work", &["1 came from: test -e missing"]),
        ("(exit 3) | cat", &["3 came from: exit 3"]),
        ("true; false | { cat; }", &["1 came from: (stage 1 of a pipeline of 2)"]),
        ("for n in {1..999}; do test $n != 999; done", &["1 came from: test $n != 999"]),
    ] {
        let messages = fails(&[], script).stderr;
        let named: Vec<_> =
            messages.lines().filter_map(|line| line.strip_prefix("  status ")).collect();
        assert_eq!(named, culprits, "{script}");
    }
    fails(&["--ok-exit", "grep=1"], "sort | grep z missing").says("2 came from: grep z missing");
}

#[test]
#[ignore = "needs strace"]
fn a_failure_while_a_pipeline_is_still_being_started_does_not_hang() {
    // Bash is held up after each fork, as on a busy machine. So the failure comes when one stage
    // has filled its pipe, and the stage that would read it has not been started.
    let slow_forks = "-o /dev/null -e inject=clone:delay_exit=200ms";
    let launcher = format!(r#"exec '{}' {slow_forks} "$real" "$@""#, installed("strace").display());
    let programs = Programs::new().launcher(&launcher);
    let old = numbers(30_000);
    for script in [r#"cat "$1" $(false) | sort"#, "(cat; false) | sort | sed -n 1p"] {
        let sandbox = Sandbox::with("f", &old);
        programs.rewrite(&sandbox, &["f", "--timeout", "60s", "-c", script]).run().exits(1);
        sandbox.assert_only("f", &old);
    }
}

#[test]
fn a_failure_is_seen_where_its_note_cannot_be_written() {
    let sandbox = Sandbox::with("f", "old\n");
    for script in ["false | cat; echo end", r#"echo "a$(false)""#] {
        sandbox.rewrite(&["f", "-c", script]).env("TMPDIR", sandbox.join("missing")).run().exits(1);
    }
    sandbox.assert_only("f", "old\n");
}

#[test]
fn a_trace_shows_only_the_script() {
    let sandbox = Sandbox::with("f", "b\na\n");
    let finished = sandbox.rewrite(&["f", "-c", "set -x; sort | uniq; true"]).run().exits(0);
    let mut lines: Vec<_> = finished.stderr.lines().collect();
    lines.sort_unstable();
    assert_eq!(lines, ["+ sort", "+ true", "+ uniq"]);
}

#[test]
fn ok_exit_with_a_name_applies_to_a_plain_command_of_that_name() {
    let sandbox = Sandbox::with("f", "old\n");
    sandbox.shell("rewrite --ok-exit grep=1 f -- sh -c 'echo new; exit 1'").run().exits(1);
    sandbox.assert_only("f", "old\n");
    sandbox.shell("rewrite --ok-exit grep=1 f -- grep -c new").run().succeeds();
    assert_eq!(sandbox.text("f"), "0\n");
}

#[test]
fn a_syntax_error_keeps_the_file_and_names_its_line() {
    fails(&[], "cat |").exits(2);
    fails(&[], "echo 'open").exits(2);
    fails(&[], "echo half\nif then").exits(2).says("line 2");
}

#[test]
fn a_name_is_never_run() {
    for name in ["$(touch x)", "`touch x`", "a'; touch x; '", "-n"] {
        let sandbox = Sandbox::with(name, "b\na\n");
        let arguments = ["--files-from", "-", "-c", r#"sort "$1""#, "--check", r#"test -s "$1""#];
        sandbox.rewrite(&arguments).feed(name).succeeds();
        sandbox.assert_only(name, "a\nb\n");
    }
}
