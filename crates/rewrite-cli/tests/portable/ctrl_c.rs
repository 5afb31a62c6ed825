//! Ctrl-C on Windows, pressed in a console of its own so that it reaches nothing else.
#![allow(unsafe_code, reason = "the standard library knows no console events")]

use std::io::Write;
use std::os::windows::process::CommandExt;
use std::process::{Command, Stdio};
use std::{env, fs};

use rewrite_testkit::{Run, wait_until};
use windows_sys::Win32::Foundation::{FALSE, STATUS_CONTROL_C_EXIT, TRUE};
use windows_sys::Win32::System::Console::{
    CTRL_BREAK_EVENT, CTRL_C_EVENT, GenerateConsoleCtrlEvent, SetConsoleCtrlHandler,
};

use crate::support::{BINARY, Sandbox};
use crate::tool::ROLE;

const CREATE_NEW_PROCESS_GROUP: u32 = 0x200;
const CREATE_NO_WINDOW: u32 = 0x0800_0000;
/// Enough to need a temporary file.
const MUCH: usize = 1 << 20;

extern "system" fn survive(_: u32) -> i32 {
    TRUE
}

/// The console's first process, and the command that it has `rewrite` run.
pub fn play(role: &str) -> i32 {
    // SAFETY: the handler is a function. The first call ends a new group's deafness to Ctrl-C.
    unsafe {
        SetConsoleCtrlHandler(None, FALSE);
        SetConsoleCtrlHandler(Some(survive), TRUE);
    }
    if role.ends_with("stubborn command") {
        print!("{}", "\n".repeat(MUCH));
        wait_until("it is ended", || false);
    }
    let mut rewrite = Command::new(BINARY);
    rewrite.arg("f").stdin(Stdio::piped()).env_remove(ROLE);
    let reads_stdin = role.ends_with("reading stdin");
    if !reads_stdin {
        rewrite.arg("--").arg(env::current_exe().unwrap()).env(ROLE, "console: stubborn command");
    }
    let mut rewrite = rewrite.spawn().unwrap();
    let mut stdin = rewrite.stdin.take().unwrap();
    if reads_stdin {
        stdin.write_all(&vec![0; MUCH]).unwrap();
    }
    wait_until("the temporary file exists", || fs::read_dir(".").unwrap().count() > 1);
    let key = if role.contains("break") { CTRL_BREAK_EVENT } else { CTRL_C_EVENT };
    // SAFETY: it takes no pointer.
    assert_ne!(unsafe { GenerateConsoleCtrlEvent(key, 0) }, FALSE);
    wait_until("rewrite exits", || rewrite.try_wait().unwrap().is_some());
    rewrite.wait().unwrap().code().unwrap()
}

fn cleans_up_after(scene: &str) {
    let sandbox = Sandbox::with("f", "old");
    let mut console = sandbox.command(env::current_exe().unwrap());
    console.env(ROLE, format!("console: {scene}"));
    let finished = console.creation_flags(CREATE_NO_WINDOW | CREATE_NEW_PROCESS_GROUP).run();
    assert!(!finished.exits(STATUS_CONTROL_C_EXIT).stderr.contains("gave up"));
    sandbox.assert_only("f", "old");
}

#[test]
fn it_ends_a_command_that_ignores_it_and_cleans_up() {
    cleans_up_after("ctrl-c");
}

#[test]
fn it_ends_the_wait_for_stdin_and_cleans_up() {
    cleans_up_after("ctrl-c while reading stdin");
}

#[test]
#[ignore = "needs Windows: Wine does not deliver Ctrl-Break"]
fn so_does_ctrl_break() {
    cleans_up_after("ctrl-break");
}
