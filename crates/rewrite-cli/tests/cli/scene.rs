//! A directory of files, with commands that can be stopped halfway.

use std::fs::{self, File};
use std::io::Write;
use std::ops::Deref;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::os::unix::process::CommandExt;
use std::process::Command;

use rewrite_testkit::{Finished, Folder, Run, Running, wait_until};

use crate::support::Rewrite;
use crate::support::terminal::Terminal;

/// For `sh`: notes its process id, and waits for [`Scene::resume`] or for the end of the test.
pub const PAUSE: &str = r#"sh -c 'exec <"$SIDE/gate"; echo $$ >>"$SIDE/paused"; read _'"#;

pub struct Scene {
    folder: Folder,
    /// `$SIDE`, for what must not count as litter.
    pub side: Folder,
    gate: File,
}

impl Deref for Scene {
    type Target = Folder;

    fn deref(&self) -> &Folder {
        &self.folder
    }
}

impl Scene {
    /// Each of these files holds "old\n".
    pub fn of(names: &[impl AsRef<str>]) -> Self {
        let (folder, side) = (Folder::empty(), Folder::with("paused", ""));
        // No history is kept in a directory that a lax umask has opened to the group.
        fs::set_permissions(side.path(), fs::Permissions::from_mode(0o755)).unwrap();
        for name in names {
            folder.write(name.as_ref(), "old\n");
        }
        side.command("mkfifo").arg("gate").run().succeeds();
        let gate = File::options().read(true).write(true).open(side.join("gate")).unwrap();
        Self { folder, side, gate }
    }

    /// `rewrite ARGS -- sh -c SCRIPT`, with `ARGS` split at spaces.
    pub fn filter(&self, args: &str, script: &str) -> Command {
        let mut command = self.rewrite(&args.split(' ').collect::<Vec<_>>());
        command.args(["--", "sh", "-c", script]);
        command
    }

    /// Starts a rewrite to "new\n", and returns once it is halfway.
    pub fn start_paused(&self, args: &str) -> Running {
        let before = self.paused().len();
        let running = self.filter(args, &format!("printf ne; {PAUSE}; echo w")).start();
        self.wait_until_paused(before + 1);
        running
    }

    fn paused(&self) -> Vec<String> {
        self.side.text("paused").lines().map(String::from).collect()
    }

    pub fn wait_until_paused(&self, count: usize) {
        wait_until("the command pauses", || self.paused().len() >= count);
    }

    /// Lets one paused command go on.
    pub fn resume(&self) {
        (&self.gate).write_all(b"\n").unwrap();
    }

    /// Waits for its end, and asserts that no paused command outlives it.
    #[track_caller]
    pub fn finish_alone(&self, mut running: Running) -> Finished {
        running.wait_for_exit();
        let left: Vec<_> = self.paused().into_iter().filter(|id| is_running(id)).collect();
        assert!(left.is_empty(), "still running: {left:?}");
        running.finish()
    }

    /// Asserts that the directory holds these files, all with this content, and no litter.
    #[track_caller]
    pub fn assert_all(&self, names: &[impl AsRef<str>], content: &str) {
        assert_eq!(self.names(), names.iter().map(AsRef::as_ref).collect::<Vec<_>>());
        for name in self.names() {
            assert_eq!(self.text(&name), content, "in {name}");
        }
    }

    /// What any write to the file would change.
    pub fn identity(&self, name: &str) -> [i64; 5] {
        let stat = fs::metadata(self.join(name)).unwrap();
        [stat.ino() as i64, stat.mtime(), stat.mtime_nsec(), stat.ctime(), stat.ctime_nsec()]
    }
}

impl Rewrite for Scene {
    fn rewrite(&self, args: &[&str]) -> Command {
        self.prepare(self.folder.rewrite(args))
    }

    fn shell(&self, script: &str) -> Command {
        self.prepare(self.folder.shell(script))
    }

    fn program(&self, program: &str) -> Command {
        self.prepare(self.folder.program(program))
    }
}

impl Scene {
    /// Tests that run in the background or under nohup would pass on ignored signals.
    #[allow(unsafe_code, reason = "no safe call resets a signal")]
    fn prepare(&self, mut command: Command) -> Command {
        // SAFETY: both calls are safe after a fork.
        unsafe {
            command.pre_exec(|| {
                for signal in [libc::SIGINT, libc::SIGTERM, libc::SIGHUP, libc::SIGQUIT] {
                    libc::signal(signal, libc::SIG_DFL);
                }
                libc::setrlimit(libc::RLIMIT_CORE, &libc::rlimit { rlim_cur: 0, rlim_max: 0 });
                Ok(())
            });
        }
        command.env("SIDE", self.side.path());
        command
    }
}

/// Sorted names for `count` files.
pub fn numbered(count: usize) -> Vec<String> {
    (0..count).map(|number| format!("f{number:04}")).collect()
}

/// A zombie is not: in a container, nobody may collect it.
fn is_running(id: &str) -> bool {
    let state = if cfg!(target_os = "linux") {
        let stat = fs::read_to_string(format!("/proc/{id}/stat")).unwrap_or_default();
        stat.rsplit(") ").next().unwrap().to_owned()
    } else {
        Command::new("ps").args(["-o", "stat=", "-p", id]).run().text()
    };
    !state.is_empty() && !state.starts_with(['Z', 'X'])
}

/// A directory with the file `f`, which holds [`UNSORTED`], and whatever `setup` makes.
pub fn arranged(setup: &str) -> Scene {
    let scene = Scene::of(&["f"]);
    scene.write("f", UNSORTED);
    scene.bash(setup).succeeds();
    scene
}

pub const UNSORTED: &str = "b\na\n";
pub const SORTED: &str = "a\nb\n";

impl Scene {
    /// It has a history of its own, in `$SIDE`.
    fn bash_command(&self, script: &str) -> Command {
        let mut command = self.program("bash");
        // Without the last line, bash would become the last command, and not be its parent.
        command.args(["-ec", &format!("{script}\nexit")]).env_remove("REWRITE_RUN");
        command.env("XDG_RUNTIME_DIR", self.side.path());
        command
    }

    pub fn bash(&self, script: &str) -> Finished {
        self.bash_command(script).run()
    }

    /// Starts `script` as if it were typed at a terminal.
    pub fn typed(&self, script: &str) -> Terminal {
        Terminal::start(&mut self.bash_command(script))
    }

    /// The paths of everything in the directory, at any depth, in order.
    pub fn tree(&self) -> Vec<String> {
        let listed = self.bash("find . -mindepth 1 | cut -c3- | sort").succeeds().text();
        listed.lines().map(String::from).collect()
    }

    /// The paths of the hidden files that rewrites have left.
    pub fn copies(&self) -> Vec<String> {
        self.tree().into_iter().filter(|path| path.contains(".rewrite-")).collect()
    }
}

/// The rest of the line of the messages that holds `opening`.
#[track_caller]
pub fn after<'a>(finished: &'a Finished, opening: &str) -> &'a str {
    let found = finished.stderr.split_once(opening);
    let rest = found.unwrap_or_else(|| panic!("no {opening:?} in: {}", finished.stderr)).1;
    rest.lines().next().unwrap()
}
