//! Mounts that show a directory through another filesystem: FUSE, SFTP or an overlay.

use std::path::Path;
use std::process::Command;

use crate::{Folder, Mount, Run};

/// A FUSE view of `source` at `point`. It has no `O_TMPFILE`.
pub fn bindfs(options: &[&str], source: &Path, point: &Path) -> Mount {
    Mount::by(Command::new("bindfs").args(["-o", "nonempty"]).args(options).arg(source), point)
}

/// A view of `source` at `point` through SFTP, with no network. `wrapper` may run the server.
pub fn sshfs(wrapper: &str, source: &Path, point: &Path) -> Mount {
    // The script stands in for ssh, and ignores the arguments that are meant for that.
    let server = format!("exec {wrapper} /usr/lib/openssh/sftp-server 2>/dev/null");
    let ssh = Folder::with("ssh", server);
    let options = format!("allow_other,ssh_command=sh {}", ssh.join("ssh").display());
    let remote = format!("nowhere:{}", source.display());
    Mount::by(Command::new("sshfs").args(["-o", &options, &remote]), point)
}

/// Makes `lower` the lower layer of an overlay that is mounted over it. Changes go to `layer`.
pub fn overlay(lower: &Path, layer: &Folder) -> Mount {
    let prepare = r#"mkdir upper work; chown --reference="$0" upper"#;
    layer.command("sh").args(["-ec", prepare]).arg(lower).run().succeeds();
    let (below, above) = (lower.display(), layer.path().display());
    let layers = format!("index=off,lowerdir={below},upperdir={above}/upper,workdir={above}/work");
    Mount::by(Command::new("mount").args(["-t", "overlay", "-o", &layers, "none"]), lower)
}
