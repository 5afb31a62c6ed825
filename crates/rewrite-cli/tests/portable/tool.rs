//! The command that the tests run: this very program, in one of a few roles.

use std::io::{self, Write};
use std::path::Path;
use std::process::{Command, exit};
use std::{env, fs};

use rewrite_testkit::{Folder, Run, Running, wait_until};

use crate::support::Sandbox;

pub const ROLE: &str = "TOOL_ROLE";
const SIGNPOSTS: &str = "TOOL_SIGNPOSTS";

/// Before `main`, because the test harness would print into the new content.
#[allow(unsafe_code, reason = "the loader calls each function that is listed in this section")]
#[used]
#[cfg_attr(target_os = "linux", unsafe(link_section = ".init_array"))]
#[cfg_attr(target_os = "macos", unsafe(link_section = "__DATA,__mod_init_func"))]
#[cfg_attr(windows, unsafe(link_section = ".CRT$XCU"))]
static AT_START: extern "C" fn() = play_if_asked;

extern "C" fn play_if_asked() {
    if let Ok(role) = env::var(ROLE) {
        let status = play(&role);
        io::stdout().flush().unwrap();
        exit(status);
    }
}

fn play(role: &str) -> i32 {
    let input = || io::read_to_string(io::stdin()).unwrap();
    let signpost = |name| Path::new(&env::var_os(SIGNPOSTS).unwrap()).join(name);
    match role {
        "upper" => print!("{}", input().to_uppercase()),
        "upper by name" => {
            let content = fs::read_to_string(env::var_os("REWRITE_FILE").unwrap());
            print!("{}", content.unwrap().to_uppercase());
        }
        "upper in place" => {
            // With musl, Rust knows no arguments before `main`.
            let from_proc = || {
                let line = fs::read_to_string("/proc/self/cmdline").ok()?;
                line.split_terminator('\0').next_back().map(Into::into)
            };
            let path = env::args_os().next_back().or_else(from_proc).unwrap();
            fs::write(&path, fs::read_to_string(&path).unwrap().to_uppercase()).unwrap();
        }
        "upper when told" => {
            fs::write(signpost("started"), "").unwrap();
            wait_until("the test lets it go on", || signpost("go").exists());
            return play("upper");
        }
        "upper unless bad" => {
            let input = input();
            print!("{}", input.to_uppercase());
            if input == "bad" {
                eprintln!("that is bad");
                return 3;
            }
        }
        "increment" => print!("{}", input().parse::<u32>().unwrap() + 1),
        "print nothing" => {}
        "print arguments" => env::args().skip(1).for_each(|argument| println!("{argument}")),
        "fail and leave a child" => {
            let mut child = Command::new(env::current_exe().unwrap());
            drop(child.env(ROLE, "upper when told").spawn().unwrap());
            wait_until("the child runs", || signpost("started").exists());
            return 3;
        }
        #[cfg(windows)]
        _ if role.starts_with("console: ") => return crate::ctrl_c::play(role),
        _ => panic!("no such role: {role}"),
    }
    0
}

impl Sandbox {
    /// `rewrite ARGS -- TOOL`, in which the tool plays `role`.
    pub fn rewrite_with(&self, args: &[&str], role: &str) -> Command {
        let mut command = self.rewrite(args);
        command.arg("--").arg(env::current_exe().unwrap()).env(ROLE, role);
        command
    }
}

/// A rewrite whose command has started, and waits.
pub struct Paused {
    pub running: Running,
    signposts: Folder,
}

impl Paused {
    pub fn start(command: &mut Command) -> Self {
        let signposts = Folder::empty();
        let running = command.env(SIGNPOSTS, signposts.path()).start();
        wait_until("the command has started", || signposts.join("started").exists());
        Self { running, signposts }
    }

    pub fn resume(self) -> rewrite_testkit::Finished {
        self.signposts.write("go", "");
        self.running.finish()
    }
}
