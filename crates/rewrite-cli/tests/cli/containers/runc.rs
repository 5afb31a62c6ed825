//! The entrypoints of docs/containers.md, taken from the page and run under runc.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::process::Command;

use rewrite_testkit::{Folder, Run, Running, wait_until};

use crate::helpers::page;
use crate::support::static_binary;

const TEMPLATE: &str = "listen ${PORT} on $host\n";
const RENDERED: &str = "listen 8080 on $host\n";
const CONF: &str = "etc/app/app.conf";
const USER: u32 = 4321;
/// These words are in the block that renders [`CONF`] in place if it must.
const ONE_FILE: &str = "rewrite --keep-inode=auto --from";
const SITE: &str = "etc/nginx/conf.d/site.conf";
const RENDERED_SITE: &str = "server { listen 8080; }";

/// The text of the page's first fenced block that holds `words`.
fn block(words: &str) -> String {
    let page = page("containers.md");
    let block = page.split("```").skip(1).step_by(2).find(|block| block.contains(words));
    block.expect(words).split_once('\n').unwrap().1.into()
}

/// An OCI bundle. The image is in `root`, and `host` is for what gets mounted. It has no network.
struct Container {
    bundle: Folder,
    mounts: Vec<String>,
    user: u32,
    group: u32,
    is_read_only: bool,
    variable: &'static str,
}

impl Container {
    fn scratch() -> Self {
        let (bundle, mounts) = (Folder::empty(), Vec::new());
        let this =
            Self { bundle, mounts, user: 0, group: 0, is_read_only: false, variable: "PORT=8080" };
        this.arrange("mkdir -p root/bin host; chmod 755 .");
        fs::copy(static_binary(), this.bundle.join("root/bin/rewrite")).unwrap();
        this
    }

    /// As on Alpine, the shell is BusyBox's.
    fn with_busybox() -> Self {
        let this = Self::scratch();
        this.bundle.write("root/etc/app/app.conf.in", TEMPLATE);
        this.arrange(
            "cp /bin/busybox root/bin; for name in sh cat; do ln -s busybox root/bin/$name; done
             echo old | tee host/app.conf >root/etc/app/app.conf; mkdir -m 1777 root/tmp host/volume",
        );
        this
    }

    /// With BusyBox, nginx and a template of [`SITE`]. Any user can run `nginx -t` in it.
    fn with_nginx() -> Self {
        let this = Self::with_busybox();
        let main = "user root; pid /dev/null; error_log stderr; events {}
            http { access_log off; include conf.d/*; }";
        this.bundle.write("root/etc/nginx/nginx.conf", main);
        this.bundle
            .write("root/etc/nginx/templates/site.conf.template", "server { listen ${PORT}; }");
        this.arrange(
            "cp -L --parents /usr/sbin/nginx $(ldd /usr/sbin/nginx | grep -o '/[^ ]*') root
             mkdir -p root/var/lib/nginx root/var/log/nginx; chmod 777 root/var/*/nginx
             echo root:x:0:0::/: >root/etc/passwd; echo root:x:0: >root/etc/group",
        );
        this
    }

    fn arrange(&self, script: &str) {
        self.bundle.command("sh").args(["-ec", &format!("umask 022; {script}")]).run().succeeds();
    }

    fn mount(&mut self, source: &str, destination: &str, access: &str) {
        let source = self.bundle.join(source);
        self.mounts.push(format!(
            r#"{{"type": "bind", "source": {source:?}, "destination": "/{destination}", "options": ["bind", "{access}"]}}"#
        ));
    }

    /// Starts the program and arguments in the JSON array `args` as process 1.
    fn spawn(&self, args: &str) -> Running {
        let Self { bundle, user, group, is_read_only, variable, .. } = self;
        let kernel = [("proc", "proc"), ("tmpfs", "dev")].map(|(kind, at)| {
            format!(r#"{{"type": "{kind}", "source": "{kind}", "destination": "/{at}"}}"#)
        });
        let mounts = [&kernel, &self.mounts[..]].concat().join(", ");
        // Those of Docker's default capabilities that concern files.
        let kept = ["CAP_CHOWN", "CAP_DAC_OVERRIDE", "CAP_FOWNER", "CAP_FSETID"];
        let kept = if *user == 0 { &kept[..] } else { &[] };
        let config = format!(
            r#"{{"ociVersion": "1.0.2", "root": {{"path": "root", "readonly": {is_read_only}}}, "mounts": [{mounts}],
                "process": {{"args": {args}, "cwd": "/", "env": ["PATH=/bin:/usr/sbin", "{variable}"],
                    "user": {{"uid": {user}, "gid": {group}}},
                    "capabilities": {{"bounding": {kept:?}, "effective": {kept:?}, "permitted": {kept:?}}}}},
                "linux": {{"namespaces": [{{"type": "pid"}}, {{"type": "mount"}}, {{"type": "network"}}]}}}}"#
        );
        bundle.write("config.json", config);
        self.runc("run").start()
    }

    fn runc(&self, verb: &str) -> Command {
        let mut runc = self.bundle.command("runc");
        runc.arg("--root").arg(self.bundle.join("state"));
        runc.arg(verb).arg(self.bundle.path().file_name().unwrap());
        runc
    }

    /// Runs `script` as the entrypoint, with `cat SHOWN` as the container's command.
    fn start(&self, script: &str, shown: &str) -> Running {
        self.bundle.write("root/entrypoint.sh", format!("set -e\n{script}\nexec \"$@\""));
        self.spawn(&format!(r#"["sh", "/entrypoint.sh", "cat", "{shown}"]"#))
    }

    /// The block that holds `words` renders `shown`, which is `stored`, and a restart leaves it untouched.
    #[track_caller]
    fn assert_renders(&self, words: &str, shown: &str, stored: &str) {
        let [first, second] = [(); 2].map(|()| {
            self.start(&block(words), shown).finish().succeeds().prints(RENDERED);
            self.bundle.modified(stored)
        });
        assert_eq!((&*self.bundle.text(stored), first), (RENDERED, second));
        self.assert_no_litter();
    }

    /// Starts `entrypoint` with a value that nginx would refuse, and kills the container while the bad
    /// file is in place. The next start must bring [`RENDERED_SITE`] back, and not start nginx.
    #[track_caller]
    fn assert_survives_a_kill(&mut self, entrypoint: &str) {
        self.variable = "PORT=80 80";
        // This nginx comes first on the PATH, and waits to be killed.
        self.bundle
            .write("root/bin/nginx", "#!/bin/sh\n: >/tmp/checking; exec busybox sleep 600\n");
        self.arrange("chmod 755 root/bin/nginx");
        let running = self.start(entrypoint, SITE);
        wait_until("the check runs", || self.bundle.join("root/tmp/checking").exists());
        self.runc("kill").arg("KILL").run().succeeds();
        running.finish().exits(137);
        assert_eq!(self.bundle.text(format!("root/{SITE}")), "server { listen 80 80; }");

        self.arrange("rm root/bin/nginx root/tmp/checking");
        self.start(entrypoint, SITE).finish().exits(125).says("invalid parameter").prints("");
        assert_eq!(self.bundle.text(format!("root/{SITE}")), RENDERED_SITE);
        self.assert_no_litter();
    }

    fn assert_no_litter(&self) {
        self.bundle.command("find").args(["root", "host", "-name", ".rewrite*"]).run().prints("");
    }
}

#[test]
#[ignore = "needs root, runc and a C compiler"]
fn an_image_of_the_static_binary_and_the_program() {
    const APP: &str = r#"#include <stdio.h>
        int main(void) {
            int port;
            return fscanf(fopen("/etc/app/conf.d/app.conf", "r"), "listen %d", &port) != 1;
        }"#;
    let mut container = Container::scratch();
    let mut compiler = Command::new("cc");
    compiler.args(["-static", "-xc", "-", "-o"]).arg(container.bundle.join("root/bin/app"));
    compiler.feed(APP).succeeds();
    container.bundle.write("root/etc/app/templates/app.conf", TEMPLATE);
    container.mount("host", "etc/app/conf.d", "rw");
    let dockerfile = block("FROM scratch");
    let entrypoint = dockerfile.split_once("ENTRYPOINT").unwrap().1;

    container.spawn(entrypoint).finish().succeeds();
    for (variable, why) in [("PORT=none", "status 1"), ("PROT=80", "app.conf:1: PORT is not set")] {
        container.variable = variable;
        container.spawn(entrypoint).finish().exits(125).says(why);
        assert_eq!(container.bundle.text("host/app.conf"), RENDERED);
    }
    container.assert_no_litter();
}

#[test]
#[ignore = "needs root, runc, BusyBox and nginx"]
fn nginx_never_starts_on_files_that_it_has_not_accepted() {
    let (mut container, entrypoint) = (Container::with_nginx(), block("nginx -t"));
    let first = container.start(&entrypoint, SITE).finish();
    first.exits(0).says("test is successful").prints(RENDERED_SITE);
    container.assert_survives_a_kill(&entrypoint);
}

#[test]
fn the_readme_has_the_line_of_that_entrypoint() {
    let entrypoint = block("nginx -t");
    let line = entrypoint.lines().find(|line| line.starts_with("rewrite")).unwrap();
    assert!(page("../README.md").lines().any(|other| other == line), "{line}");
}

/// The users are nginx's own, and an arbitrary one in group 0, as OpenShift assigns it.
#[test]
#[ignore = "needs root, runc, BusyBox and nginx"]
fn nginx_starts_in_an_image_that_does_not_run_as_root() {
    const ARBITRARY: u32 = 1_000_680_000;
    for (user, group, owner, writable) in [
        (101, 101, (101, 0), "nginx"),
        (101, 101, (0, 101), "nginx/conf.d"),
        (ARBITRARY, 0, (101, 0), "nginx"),
        (ARBITRARY, 0, (0, 0), "nginx/conf.d"),
        (ARBITRARY, 0, (0, 0), "nginx/conf.d/site.conf"),
    ] {
        let mut container = Container { user, group, ..Container::with_nginx() };
        let (entrypoint, stored) = (block("nginx -t"), format!("root/{SITE}"));
        container.bundle.write(&stored, "server { listen 80; }");
        container.arrange(&format!(
            "chmod -R u=rwX,go=rX root/etc; cd root/etc; chown -R {}:{} {writable}; chmod -R g+w {writable}",
            owner.0, owner.1
        ));
        let by_rename = entrypoint.replace("--keep-inode=auto", "");
        container.start(&by_rename, SITE).finish().exits(125).says("--keep-inode");

        let first = container.start(&entrypoint, SITE).finish();
        first.exits(0).says("test is successful").prints(RENDERED_SITE);
        let written = container.bundle.modified(&stored);
        container.start(&entrypoint, SITE).finish().succeeds().prints(RENDERED_SITE);
        assert_eq!(container.bundle.modified(&stored), written);

        container.assert_survives_a_kill(&entrypoint);
        container.variable = "PORT=8081";
        container.start(&entrypoint, SITE).finish().exits(0).prints("server { listen 8081; }");
        let file = container.bundle.stat(&stored);
        assert_eq!(((file.uid(), file.gid()), file.mode() & 0o7777), (owner, 0o664));
        container.assert_no_litter();
    }
}

#[test]
#[ignore = "needs root, runc and BusyBox"]
fn a_config_map_and_a_sub_path_of_one() {
    for (source, destination, words) in [
        ("host/map", "config", "--from /config"),
        ("host/map/app.conf", "etc/app/app.conf.in", "app.conf.in /run/app"),
    ] {
        let mut container = Container { user: USER, group: USER, ..Container::with_busybox() };
        container.bundle.write("host/map/..1/app.conf", TEMPLATE);
        container.arrange(": >root/etc/app/app.conf.in; ln -s ..1 host/map/..data; ln -s ..data/app.conf host/map");
        container.mount(source, destination, "ro");
        container.mount("host/volume", "run/app", "rw");
        container.assert_renders(words, "run/app/app.conf", "host/volume/app.conf");

        let template = destination.replace("config", "config/app.conf");
        for user in [0, USER] {
            container.user = user;
            let in_place = format!("rewrite --keep-inode=auto --envsubst {template}");
            container.start(&in_place, &template).finish().exits(125).says("read-only");
        }
    }
}

#[test]
#[ignore = "needs root, runc and BusyBox"]
fn a_file_with_and_without_its_own_mount() {
    let mut container = Container::with_busybox();
    container.assert_renders(ONE_FILE, CONF, &format!("root/{CONF}"));
    container.mount("host/app.conf", CONF, "rw");
    let plain = block(ONE_FILE).replace("--keep-inode=auto", "");
    container.start(&plain, CONF).finish().exits(125).says("mount point");
    container.assert_renders(ONE_FILE, CONF, "host/app.conf");
}

#[test]
#[ignore = "needs root, runc and BusyBox"]
fn a_user_who_may_write_the_file_but_not_its_directory() {
    let (container, stored) = (
        Container { user: USER, group: USER, ..Container::with_busybox() },
        format!("root/{CONF}"),
    );
    container.arrange(&format!("chown {USER} {stored}"));
    container.assert_renders(ONE_FILE, CONF, &stored);
    assert_eq!(container.bundle.stat(stored).uid(), USER);
}

#[test]
#[ignore = "needs root, runc and BusyBox"]
fn a_read_only_root() {
    let mut container = Container { is_read_only: true, ..Container::with_busybox() };
    container.mount("host/app.conf", CONF, "rw");
    container
        .start(&block("TMPDIR="), CONF)
        .finish()
        .exits(125)
        .says("nowhere to stage")
        .prints("");
    container.mount("host/volume", "var/lib/app", "rw");
    container.assert_renders("TMPDIR=", CONF, "host/app.conf");
}
