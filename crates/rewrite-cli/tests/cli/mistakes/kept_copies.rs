//! Which hidden copies of old files stay. Each may be the only one of its kind.

use crate::support::{Sandbox, UNSORTED};

/// Output that looks like a mistake, so that the old file is kept.
const DOUBTFUL: &str = "rewrite f -- echo null";

#[test]
fn of_doubtful_runs_the_first_copy_and_the_latest_stay() {
    let sandbox = Sandbox::unsorted("");
    for version in ["first\n", "second\n", "third\n", "latest\n"] {
        sandbox.write("f", version);
        let finished = sandbox.bash(DOUBTFUL).exits(0);
        assert!(sandbox.named_copies(&finished).contains(&version.into()), "{}", finished.stderr);
    }
    assert_eq!(sandbox.copies(), ["first\n", "latest\n"]);
}

#[test]
fn a_doubtful_run_that_is_rolled_back_costs_no_copy() {
    let sandbox = Sandbox::unsorted("");
    for version in ["first\n", "latest\n"] {
        sandbox.write("f", version);
        sandbox.bash(DOUBTFUL).exits(0);
    }
    sandbox.write("f", UNSORTED);
    sandbox.bash("rewrite f --then false -- echo null").exits(125);
    assert_eq!(sandbox.text("f"), UNSORTED);
    assert_eq!(sandbox.copies(), ["first\n", "latest\n"]);
}

#[test]
fn a_loggers_old_file_outlives_any_number_of_doubtful_runs() {
    for earlier in ["", DOUBTFUL] {
        let sandbox = Sandbox::unsorted("");
        sandbox
            .bash(&format!(
                "{earlier}
             echo log >f; exec 3>>f; rewrite f -- tr a-z A-Z 3>&-
             for n in 1 2 3; do echo $n >f; {DOUBTFUL} 3>&-; done
             echo later >&3"
            ))
            .exits(0);
        assert!(sandbox.copies().contains(&"log\nlater\n".into()), "{:?}", sandbox.copies());
    }
}

#[test]
fn a_logger_keeps_its_file_when_the_run_is_doubtful_too() {
    let sandbox = Sandbox::unsorted("");
    sandbox
        .bash(&format!(
            "{DOUBTFUL}; echo log >f; exec 3>>f; {DOUBTFUL} 3>&-
         for n in 1 2; do echo $n >f; {DOUBTFUL} 3>&-; done
         echo later >&3"
        ))
        .exits(0);
    assert!(sandbox.copies().contains(&"log\nlater\n".into()), "{:?}", sandbox.copies());
}

#[test]
fn each_of_several_loggers_keeps_its_old_file() {
    let sandbox = Sandbox::unsorted("");
    sandbox.bash(
        r#"for n in 3 4 5; do echo $n >f; eval "exec $n>>f"; rewrite f -- echo new 3>&- 4>&- 5>&-; done
           for n in 3 4 5; do echo later >&$n; done"#,
    )
    .exits(0);
    assert_eq!(sandbox.copies(), ["3\nlater\n", "4\nlater\n", "5\nlater\n"]);
}
