//! The template directory of docs/containers.md, on a real nginx that listens on loopback.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use rewrite_testkit::{Mount, Run, Running, wait_until};

use crate::helpers::page;
use crate::support::Sandbox;

/// Its `include mime.types` is relative, so nginx accepts this file only at its real path.
const MAIN: &str = "pid /etc/nginx/pid; error_log stderr; events {}
    http { access_log off; include mime.types; include conf.d/*.conf; }";

struct Server(Running);

impl Drop for Server {
    fn drop(&mut self) {
        self.0.signal("TERM");
        self.0.wait_for_exit();
    }
}

fn site(text: &str) -> String {
    format!("server {{ listen 127.0.0.1:$PORT; return 200 \"{text} on $host\"; }}\n")
}

fn fetch(port: u16) -> Option<String> {
    let (mut stream, mut answer) = (TcpStream::connect(("127.0.0.1", port)).ok()?, String::new());
    stream.write_all(b"GET / HTTP/1.0\r\nHost: example\r\n\r\n").ok()?;
    stream.read_to_string(&mut answer).ok()?;
    Some(answer.split_once("\r\n\r\n")?.1.into())
}

#[test]
#[ignore = "needs root and nginx"]
fn a_good_template_is_served_and_a_broken_one_is_taken_back() {
    let page = page("containers.md");
    let mut blocks = page.split("```sh\n").skip(1).map(|found| found.split_once("```").unwrap().0);
    let [entrypoint, reload, reload_and_test] = [(); 3].map(|()| blocks.next().unwrap());

    let etc = Sandbox::with("nginx.conf", MAIN);
    etc.write("mime.types", "types { text/html html; }");
    etc.write("templates/site.conf.template", site("first"));
    // Only this thread and its children see the mount.
    let _mount = Mount::bind(etc.path(), Path::new("/etc/nginx"));
    let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
    let shell = |script: &str| {
        let mut command = etc.shell(script);
        command.env("PORT", port.to_string());
        command
    };
    let serves =
        |text: &str| fetch(port).is_some_and(|found| found == format!("{text} on example"));

    let _server = Server(shell(entrypoint).args(["sh", "nginx", "-g", "daemon off;"]).start());
    wait_until("nginx serves the first page", || serves("first"));
    wait_until("nginx has noted its process id", || etc.join("pid").exists());

    etc.write("templates/site.conf.template", site("second"));
    shell(reload).run().exits(0).says("test is successful");
    wait_until("nginx serves the second page", || serves("second"));
    // With nothing changed, nginx is not run at all.
    shell(reload).run().succeeds();

    let saved = || (etc.text("conf.d/site.conf"), etc.stat("conf.d/site.conf").ino());
    let before = saved();
    etc.write("templates/site.conf.template", site("third"));
    etc.write("templates/typo.conf.template", "sever {}\n");
    shell(reload).run().exits(125).says("unknown directive \"sever\"");
    assert_eq!(saved(), before);
    shell("ls -A conf.d").run().prints("site.conf\n");
    wait_until("the workers of the first page have gone", || (0..20).all(|_| serves("second")));
    shell("nginx -t").run().exits(0);

    // This one passes `nginx -t`, and is being served when the user's own test fails.
    shell("rm templates/typo.conf.template; mkfifo verdict").run().succeeds();
    etc.write("smoke-test", "#!/bin/sh\nread status <verdict; exit $status\n");
    let running =
        shell(&format!("chmod +x smoke-test; PATH=$PWD:$PATH; {reload_and_test}")).start();
    wait_until("nginx serves the third page", || serves("third"));
    etc.write("verdict", "1\n");
    running.finish().exits(1);
    assert_eq!(saved(), before);
    wait_until("nginx serves the second page again", || (0..20).all(|_| serves("second")));
}
