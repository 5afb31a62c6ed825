//! One history for `--undo`, which version 0.1.2 and this one use in turns.

use super::VERSION_0_1_2;
use crate::support::{SORTED, Sandbox, UNSORTED};

/// Runs `script` and records its runs. In it, `$released` is version 0.1.2.
fn after(script: &str, sandbox: &Sandbox) -> [String; 2] {
    let released = &*VERSION_0_1_2;
    sandbox.bash(&format!("export REWRITE_UNDO=1; released={released}; {script}")).exits(0);
    ["f", "g"].map(|name| sandbox.text(name))
}

#[test]
#[ignore = "needs the git history, and builds the released versions"]
fn its_runs_are_taken_back_at_a_prompt_and_redone() {
    let sandbox = Sandbox::unsorted("cp f g");
    after("$released f -- sort; $released g -- sort", &sandbox);
    let mut prompt = sandbox.prompt();
    prompt.enter("rewrite --undo").exits(0).says("its command line was not recorded");
    assert_eq!(after(":", &sandbox), [SORTED, UNSORTED]);
    prompt.enter("rewrite --redo").exits(0);
    assert_eq!(after(":", &sandbox), [SORTED, SORTED]);
    assert_eq!(after("$released --undo", &sandbox), [SORTED, UNSORTED]);
}

#[test]
#[ignore = "needs the git history, and builds the released versions"]
fn it_takes_back_our_runs_and_passes_over_what_we_have_undone() {
    let sandbox = Sandbox::unsorted("cp f g");
    let mut prompt = sandbox.prompt();
    prompt.enter("rewrite f -- sort; rewrite g -- sort; rewrite --undo g").exits(0);
    assert_eq!(after("$released --undo", &sandbox), [UNSORTED, UNSORTED]);
    assert_eq!(after("$released f -- echo x; rewrite --redo", &sandbox), ["x\n", SORTED]);
    assert_eq!(after("$released --undo f g", &sandbox), [UNSORTED, UNSORTED]);
    sandbox.bash("rewrite --undo").exits(125).says("nothing to undo");
}
