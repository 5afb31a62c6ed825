//! The static binary in an otherwise empty root, as in a `scratch` image: no libraries, /proc, /dev or /tmp.

use std::fs;
use std::os::unix::fs::MetadataExt;

use rewrite_testkit::{Folder, Run};

use crate::support::static_binary;

#[test]
#[ignore = "needs root, and makes a release build"]
fn it_works_alone_in_an_empty_root() {
    let root = Folder::empty();
    fs::copy(static_binary(), root.join("rewrite")).unwrap();
    let inside = |args: &[&str]| {
        let mut command = root.command("chroot");
        command.args([".", "/rewrite"]).args(args);
        command
    };

    inside(&["/f"]).feed("created\n").succeeds();
    assert_eq!(root.text("f"), "created\n");

    // The only command there is to run is itself.
    inside(&["--backup", "/f", "--", "/rewrite", "--version"]).run().succeeds();
    assert_eq!(root.text("f"), concat!("rewrite ", env!("CARGO_PKG_VERSION"), "\n"));
    assert_eq!(root.text("f.bak"), "created\n");

    inside(&["--keep-inode", "/f"]).feed("through the inode\n").succeeds();
    inside(&["/f", "--", "/rewrite", "--no-such-option"]).run().exits(125).says("unchanged");
    inside(&["/f", "-c", "true | true"]).run().exits(125).says("bash");
    assert_eq!(root.text("f"), "through the inode\n");
    assert_eq!(root.names(), ["f", "f.bak", "rewrite"]);

    // Names come from the image's own files, with no name service to load.
    inside(&["--owner", "app", "/f"]).feed("secret\n").exits(125).says("no such user");
    root.write("etc/passwd", "root:x:0:0::/:\napp:x:4321:4321::/:\n");
    root.write("etc/group", "web:x:77:app\n");
    root.write("templates/sub/a.in", "secret\n");
    let render =
        ["--from", "/templates", "--strip-suffix", ".in", "--owner", "app:web", "/run/app"];
    inside(&render).run().succeeds();
    let rendered = root.stat("run/app/sub/a");
    assert_eq!((rendered.uid(), rendered.gid()), (4321, 77));
}
