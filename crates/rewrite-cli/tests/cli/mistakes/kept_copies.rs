//! Which hidden copies of old files stay. Each may be the only one of its kind.

use crate::site::{Site, UNSORTED};

/// Output that looks like a mistake, so that the old file is kept.
const DOUBTFUL: &str = "rewrite f -- echo null";

#[test]
fn of_doubtful_runs_the_first_copy_and_the_latest_stay() {
    let site = Site::new("");
    for version in ["first\n", "second\n", "third\n", "latest\n"] {
        site.write("f", version);
        let finished = site.bash(DOUBTFUL).exits(0);
        assert!(site.named_copies(&finished).contains(&version.into()), "{}", finished.stderr);
    }
    assert_eq!(site.copies(), ["first\n", "latest\n"]);
}

#[test]
fn a_doubtful_run_that_is_rolled_back_costs_no_copy() {
    let site = Site::new("");
    for version in ["first\n", "latest\n"] {
        site.write("f", version);
        site.bash(DOUBTFUL).exits(0);
    }
    site.write("f", UNSORTED);
    site.bash("rewrite f --then false -- echo null").exits(125);
    assert_eq!(site.text("f"), UNSORTED);
    assert_eq!(site.copies(), ["first\n", "latest\n"]);
}

#[test]
fn a_loggers_old_file_outlives_any_number_of_doubtful_runs() {
    for earlier in ["", DOUBTFUL] {
        let site = Site::new("");
        site.bash(&format!(
            "{earlier}
             echo log >f; exec 3>>f; rewrite f -- tr a-z A-Z 3>&-
             for n in 1 2 3; do echo $n >f; {DOUBTFUL} 3>&-; done
             echo later >&3"
        ))
        .exits(0);
        assert!(site.copies().contains(&"log\nlater\n".into()), "{:?}", site.copies());
    }
}

#[test]
fn a_logger_keeps_its_file_when_the_run_is_doubtful_too() {
    let site = Site::new("");
    site.bash(&format!(
        "{DOUBTFUL}; echo log >f; exec 3>>f; {DOUBTFUL} 3>&-
         for n in 1 2; do echo $n >f; {DOUBTFUL} 3>&-; done
         echo later >&3"
    ))
    .exits(0);
    assert!(site.copies().contains(&"log\nlater\n".into()), "{:?}", site.copies());
}

#[test]
fn each_of_several_loggers_keeps_its_old_file() {
    let site = Site::new("");
    site.bash(
        r#"for n in 3 4 5; do echo $n >f; eval "exec $n>>f"; rewrite f -- echo new 3>&- 4>&- 5>&-; done
           for n in 3 4 5; do echo later >&$n; done"#,
    )
    .exits(0);
    assert_eq!(site.copies(), ["3\nlater\n", "4\nlater\n", "5\nlater\n"]);
}
