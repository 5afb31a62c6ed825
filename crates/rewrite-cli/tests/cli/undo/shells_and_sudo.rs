//! What is typed in other shells, under `sudo`, through make and git, and where ids are reused.

use rewrite_testkit::{Folder, chmod};

use crate::support::prompt::{BASH, FISH, ZSH};
use crate::support::{SORTED, Sandbox, UNSORTED};

/// `earlier` sorts `h`, and `last` sorts `f` and `g`. Just that is taken back and redone, although
/// another terminal has a later run. `rewrite` is how the undo is started.
#[track_caller]
fn assert_takes_back_last(shell: &str, earlier: &str, last: &str, rewrite: &str) {
    let sandbox = Sandbox::unsorted("for name in g h other; do cp f $name; done");
    let makefile = "all:\n\trewrite f -- sort\n\tsleep 1.1\n\trewrite g -- sort\n";
    sandbox.write("Makefile", makefile);
    // It drops our variables, so they are passed on by hand.
    sandbox.write(
        "sudo",
        "#!/bin/sh\nexec sudo env PATH=\"$PATH\" XDG_RUNTIME_DIR=\"$SIDE\" \"$@\"\n",
    );
    chmod(&sandbox.join("sudo"), 0o755);

    let mut prompt = sandbox.prompt_of(shell);
    prompt.enter_slowly(&[earlier]).enter(last).exits(0);
    sandbox.prompt().enter("rewrite other -- sort").exits(0);
    let contents = || ["f", "g", "h", "other"].map(|name| sandbox.text(name));
    prompt.enter(&format!("{rewrite} --undo")).exits(0);
    assert_eq!(contents(), [UNSORTED, UNSORTED, SORTED, SORTED], "{shell}: {last}");
    prompt.enter(&format!("{rewrite} --redo")).exits(0);
    assert_eq!(contents(), [SORTED; 4], "{shell}: {last}");
}

#[test]
#[ignore = "needs zsh and dash"]
fn loops_in_zsh_and_dash() {
    for shell in [ZSH, "dash -i"] {
        for line in [
            "for n in f g; do rewrite $n -- sort; done",
            "ls f g | while read n; do rewrite $n -- sort; done",
            "for n in f g; do rewrite $n -- sort; done | cat",
        ] {
            assert_takes_back_last(shell, "rewrite h -- sort", line, "rewrite");
        }
    }
}

#[test]
fn timeout_does_not_split_a_job() {
    for line in [
        "ls f g | xargs -I {} timeout 600 rewrite {} -- sort",
        "sh -c 'timeout 600 rewrite f -- sort; sleep 1.1; rewrite g -- sort; :'",
        "for n in f g; do timeout 600 rewrite $n -- sort; done",
    ] {
        assert_takes_back_last(BASH, "timeout 600 rewrite h -- sort", line, "rewrite");
    }
}

/// Behind a builtin, fish starts a command in its own process group.
#[test]
#[ignore = "needs fish"]
fn loops_and_builtins_in_fish() {
    let earlier = r"printf 'a\nb\n' | rewrite h";
    for shell in [FISH.into(), format!("{BASH} -c '{FISH}; :'")] {
        for line in [
            "for n in f g; rewrite $n -- sort; end",
            r"for n in f g; printf 'a\nb\n' | rewrite $n; end",
            r"printf 'a\nb\n' | rewrite f 2>/dev/null; rewrite g -- sort",
        ] {
            assert_takes_back_last(&shell, earlier, line, "rewrite");
        }
    }
}

#[test]
#[ignore = "needs fish"]
fn a_likely_mistake_behind_a_builtin_of_fish_leaves_no_copy() {
    let sandbox = Sandbox::unsorted("");
    sandbox.prompt_of(FISH).enter("echo null | rewrite f").exits(0).says("rewrite --undo f");
    sandbox.assert_only("f", "null\n");
}

#[test]
#[ignore = "needs make and git"]
fn make_and_a_git_hook() {
    assert_takes_back_last(BASH, "rewrite h -- sort", "make -s", "rewrite");
    let hook = r"git init -q; printf '#!/bin/sh\nmake -s\n' >.git/hooks/pre-commit
        chmod +x .git/hooks/pre-commit; rewrite h -- sort";
    let commit = "git -c user.name=x -c user.email=x@example.com commit -q --allow-empty -m x";
    assert_takes_back_last(BASH, hook, commit, "rewrite");
}

#[test]
#[ignore = "needs root, sudo and make"]
fn sudo_hides_neither_the_terminal_nor_the_loop() {
    for setting in ["use_pty", "!use_pty"] {
        // The shell has a mount namespace of its own, in which sudo has this setting.
        let folder = Folder::with("sudoers", format!("Defaults {setting}\nroot ALL=(ALL) ALL\n"));
        chmod(&folder.join("sudoers"), 0o440);
        let mount = format!("mount --bind {} /etc/sudoers", folder.join("sudoers").display());
        let shell = format!("unshare -m sh -ec '{mount}; exec {BASH}'");
        for line in [
            "for n in f g; do ./sudo rewrite $n -- sort; done",
            "./sudo make -s",
            "echo 'rewrite f -- sort; rewrite g -- sort; exit' >rc; ./sudo bash --rcfile rc -i",
        ] {
            assert_takes_back_last(&shell, "./sudo rewrite h -- sort", line, "./sudo rewrite");
        }
    }
}

#[test]
#[ignore = "needs root and sudo"]
fn a_script_that_uses_sudo_still_goes_run_by_run() {
    let sandbox = Sandbox::unsorted("cp f g");
    let sudo = r#"sudo env PATH="$PATH" XDG_RUNTIME_DIR="$SIDE" rewrite"#;
    let mut prompt = sandbox.prompt();
    prompt.enter(&format!("for n in f g; do {sudo} $n -- sort; done")).exits(0);
    prompt.enter(&format!("sh -c '{sudo} --undo; :'")).exits(0).says("sudo rewrite --redo");
    assert_eq!(["f", "g"].map(|name| sandbox.text(name)), [SORTED, UNSORTED]);
}

#[test]
#[ignore = "needs root"]
fn a_job_that_gets_the_id_of_an_earlier_one_is_another() {
    let sandbox = Sandbox::unsorted("cp f g");
    let mut prompt = sandbox.prompt_of(&format!("unshare --pid --fork --mount-proc {BASH}"));
    let as_process_500 = |line| format!("echo 499 >/proc/sys/kernel/ns_last_pid; {line}");
    for name in ["f", "g"] {
        let run = format!("rewrite {name} -- sh -c 'test $PPID = 500 && sort'");
        prompt.enter_slowly(&[&as_process_500(run)]);
    }
    prompt.enter("rewrite --undo").exits(0).says("took back 1 run");
    assert_eq!(["f", "g"].map(|name| sandbox.text(name)), [SORTED, UNSORTED]);

    // Nor is an undo with that id the end of a script.
    prompt.enter("for n in f g; do rewrite $n -- echo x; done").exits(0);
    prompt.enter(&as_process_500("rewrite --undo".into())).exits(0).says("took back 2 runs");
}

#[test]
#[ignore = "needs root"]
fn without_proc_loops_and_terminals_are_still_told_apart() {
    let shell = format!("unshare -m sh -c 'mount -t tmpfs none /proc; exec {BASH}'");
    let line = "for n in f g; do rewrite $n -- sort; done";
    assert_takes_back_last(&shell, "rewrite h -- sort", line, "rewrite");
}
