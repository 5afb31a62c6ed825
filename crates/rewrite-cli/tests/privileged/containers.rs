//! The entrypoints of docs/containers.md, run from the page in the mounts that it describes.

use std::fs;
use std::path::Path;
use std::process::Command;

use rewrite_testkit::{Finished, Folder, Mount, Run};

use crate::lab::install_binary;

const TEMPLATE: &str = "listen $PORT on $host\n";
const RENDERED: &str = "listen 8080 on $host\n";
const CONF: &str = "etc/app/app.conf";

/// The first shell block under `heading`.
fn entrypoint(heading: &str) -> String {
    let page = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../docs/containers.md");
    let page = fs::read_to_string(page).unwrap();
    let section = page.split_once(&format!("\n## {heading}\n")).expect(heading).1;
    section.split_once("```sh\n").unwrap().1.split_once("```").unwrap().0.to_owned()
}

/// A root directory that has this machine's programs, read-only, and the image's own files.
struct Container {
    /// Unmounting it takes all the mounts inside along.
    image: Mount,
    root: Folder,
    host: Folder,
}

impl Container {
    fn new() -> Self {
        let root = Folder::empty();
        let this = Self { image: Mount::tmpfs("512m", root.path()), root, host: Folder::empty() };
        this.root.write(CONF, "placeholder\n");
        this.root.write("etc/app/app.conf.in", TEMPLATE);
        this.arrange(
            "chmod 755 .; mkdir -p opt proc dev config run/app var/lib/app; mkdir -m 1777 tmp
             touch dev/null; mount --bind /dev/null dev/null
             for name in usr bin lib lib64; do
                 [ ! -e /$name ] || { mkdir $name; mount --bind -o ro /$name $name; }
             done",
        );
        install_binary(&this.root.join("opt"));
        this
    }

    /// Runs `script` outside of the container, in its root. `$HOST` is a directory of the host's.
    fn arrange(&self, script: &str) {
        let mut shell = self.root.command("sh");
        shell.env("HOST", self.host.path()).args(["-ec", script]).run().succeeds();
    }

    /// Runs `script` as process 1, with a command that prints the file `shown`.
    fn start(&self, user: u32, script: &str, shown: &str) -> Finished {
        Command::new("unshare")
            .args(["--pid", "--fork", "--mount-proc", "--root"])
            .arg(self.image.path())
            .args([format!("--setuid={user}"), format!("--setgid={user}")])
            .args(["/bin/sh", "-c", script, "entrypoint", "cat", shown])
            .env_clear()
            .envs([("PATH", "/opt:/usr/bin:/bin"), ("PORT", "8080")])
            .run()
    }

    /// The entrypoint renders `output`, and a restart leaves it untouched.
    #[track_caller]
    fn assert_renders(&self, user: u32, heading: &str, output: &str) {
        let modified = || self.root.join(output).metadata().unwrap().modified().unwrap();
        self.start(user, &entrypoint(heading), output).succeeds().prints(RENDERED);
        let first = modified();
        self.start(user, &entrypoint(heading), output).succeeds().prints(RENDERED);
        assert_eq!(modified(), first);
        self.arrange("! find etc run tmp var -name '.rewrite*' | grep .");
    }

    fn mount_the_conf(&self) {
        self.arrange(&format!("echo old >$HOST/app.conf; mount --bind $HOST/app.conf {CONF}"));
    }

    /// Neither root nor a user can change `path`, and both are told why.
    #[track_caller]
    fn assert_read_only(&self, path: &str) {
        for user in [0, 4321] {
            let script = format!("rewrite --keep-inode=auto {path} -- envsubst");
            self.start(user, &script, path).exits(125).says("read-only");
        }
    }
}

#[test]
#[ignore = "needs root"]
fn a_docker_file_mount() {
    let container = Container::new();
    container.mount_the_conf();
    container.assert_renders(0, "A file mounted by Docker", CONF);
    container.host.assert_only("app.conf", RENDERED);
}

#[test]
#[ignore = "needs root"]
fn the_same_entrypoint_without_the_mount() {
    Container::new().assert_renders(0, "A file mounted by Docker", CONF);
}

#[test]
#[ignore = "needs root"]
fn a_config_map() {
    let container = Container::new();
    container.host.write("..1/app.conf", TEMPLATE);
    container.arrange(
        "ln -s ..1 $HOST/..data; ln -s ..data/app.conf $HOST/app.conf; chmod 755 $HOST
         mount --bind -o ro $HOST config; mount -t tmpfs -o mode=777 none run/app",
    );
    container.assert_read_only("/config/app.conf");
    container.assert_renders(4321, "A Kubernetes ConfigMap", "run/app/app.conf");
}

#[test]
#[ignore = "needs root"]
fn a_sub_path_of_a_config_map() {
    let container = Container::new();
    container.host.write("app.conf", TEMPLATE);
    container.arrange(
        "echo >etc/app/app.conf.in; mount --bind -o ro $HOST/app.conf etc/app/app.conf.in
         mount -t tmpfs -o mode=777 none run/app",
    );
    container.assert_read_only("/etc/app/app.conf.in");
    container.assert_renders(4321, "A Kubernetes subPath", "run/app/app.conf");
}

#[test]
#[ignore = "needs root"]
fn a_user_who_is_not_root() {
    let container = Container::new();
    container.arrange(&format!("chown 4321 {CONF}"));
    container.assert_renders(4321, "A user who is not root", CONF);
}

#[test]
#[ignore = "needs root"]
fn a_read_only_root() {
    let container = Container::new();
    container.mount_the_conf();
    container.arrange("mount -o remount,bind,ro .");
    let script = entrypoint("A read-only root");
    container.start(0, &script, CONF).exits(125).says("nowhere to stage").prints("");

    container.arrange("mount -t tmpfs none var/lib/app");
    container.assert_renders(0, "A read-only root", CONF);
}
