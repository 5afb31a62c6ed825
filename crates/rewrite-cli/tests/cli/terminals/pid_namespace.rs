//! At a terminal whose session began outside our PID namespace, as under `unshare` and `nsenter`.
//! The system then gives 0 as the id of our session and of our process group.

use crate::support::Sandbox;
use crate::support::terminal::{CTRL_C, Terminal};

fn start_inside(sandbox: &Sandbox, arguments: &str) -> Terminal {
    let line = format!("exec unshare --pid --fork --mount-proc rewrite {arguments}");
    Terminal::start(&mut sandbox.shell(&line))
}

#[test]
#[ignore = "needs root"]
fn an_edit_is_saved_and_the_terminal_is_put_back() {
    let sandbox = Sandbox::with("f", "old\n");
    let editor = r#"sh -c 'stty raw -echo; echo new > "$1"' editor"#;
    let mut terminal = start_inside(&sandbox, &format!("-e f -- {editor}"));
    terminal.finish().exits(0);
    assert!(terminal.is_sane());
    sandbox.assert_only("f", "new\n");
}

#[test]
#[ignore = "needs root"]
fn ctrl_c_keeps_the_file() {
    let sandbox = Sandbox::with("f", "old\n");
    let command = "sh -c 'echo half; echo started >&2; exec sleep 1000'";
    let mut terminal = start_inside(&sandbox, &format!("f -- {command}"));
    terminal.wait_for("started").type_keys(CTRL_C).finish().exits(130);
    sandbox.assert_only("f", "old\n");
}
