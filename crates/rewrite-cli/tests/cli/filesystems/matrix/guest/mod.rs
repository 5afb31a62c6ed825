//! An emulated machine, whose kernel has the NFS, SMB and 9p code that this one may lack.
//!
//! It has no network card, and sees nothing of this machine but `/usr` and its own kernel, both
//! read-only, and an empty directory with the 9p tag `shared`. Its servers export `/export` on its own loopback.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use rewrite_testkit::{Folder, Run, SCENARIO_FILTER, current_test};

use crate::support::{BINARY, static_binary};

const INSIDE: &str = "REWRITE_TEST_IS_IN_GUEST";
const SCRIPTS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/cli/filesystems/matrix/guest");
/// The guest takes a quarter of an hour on a busy machine, so only a hang reaches this.
const PATIENCE: &str = "45m";

/// Modules are numbered, because each must be loaded after those that it needs.
const PACK: &str = r#"
    install -D /bin/busybox root/early/busybox
    install "$SCRIPTS/init" root/init
    install -Ds "$TESTS" root/tests
    install -D "$OPTIMISED" "root$BINARY"
    mkdir root/etc shared
    cp -a /etc/alternatives /etc/netconfig /etc/protocols /etc/rpc /etc/services root/etc
    number=10
    for module in $(modprobe -a -D -d "$KERNEL" -S "$(cat "$KERNEL/release")" virtio_pci 9pnet_virtio 9p |
        sed -n 's/^insmod //p'); do
        ls root/early/??-"${module##*/}" >/dev/null 2>&1 || cp "$module" "root/early/$number-${module##*/}"
        number=$((number + 1))
    done
    (cd root; find . | busybox cpio -o -H newc >../initramfs 2>/dev/null)
    mkfs.ext4 -q -b 4096 -O verity export.img 128M >/dev/null"#;

/// Runs `body` in a guest, by running the test that calls this once more in there.
pub fn run(body: impl FnOnce()) {
    if std::env::var_os(INSIDE).is_some() {
        return body();
    }
    let test = current_test();
    let filter = std::env::var(SCENARIO_FILTER).unwrap_or_default();
    let settings = format!("{INSIDE}=1 {SCENARIO_FILTER}='{filter}'");
    let job = format!("{settings} /tests --ignored --nocapture --color=never --exact {test}");
    let (machine, kernel) = (Folder::with("root/job", job), kernel());
    let mut pack = machine.command("sh");
    pack.args(["-ec", PACK]).env("SCRIPTS", SCRIPTS).env("KERNEL", &kernel).env("BINARY", BINARY);
    // The emulator translates all the code that a process runs, so less code saves minutes.
    pack.env("OPTIMISED", static_binary());
    pack.env("TESTS", std::env::current_exe().unwrap()).run().succeeds();

    let share = |tag: &str, path: &Path| {
        format!("local,mount_tag={tag},path={},readonly=on,security_model=none", path.display())
    };
    let mut qemu = machine.command("timeout");
    qemu.args(["--foreground", PATIENCE, "qemu-system-x86_64", "-nodefaults", "-no-reboot"]);
    qemu.args(["-nic", "none", "-display", "none", "-serial", "file:console"]);
    qemu.args(["-accel", "tcg", "-smp", "2", "-m", "1024", "-initrd", "initramfs"]);
    // With `norandmaps`, a program has the same addresses each time, so it is translated only once.
    qemu.args(["-append", "console=ttyS0 loglevel=2 panic=-1 mitigations=off norandmaps"]);
    qemu.arg("-kernel").arg(kernel.join("vmlinuz"));
    qemu.args(["-drive", "if=virtio,format=raw,cache=unsafe,file=export.img"]);
    qemu.args(["-virtfs", &share("usr", Path::new("/usr")), "-virtfs", &share("kernel", &kernel)]);
    qemu.args(["-virtfs", "local,mount_tag=shared,path=shared,security_model=passthrough"]);
    let finished = qemu.run();
    let console = fs::read(machine.join("console")).unwrap_or_default();
    let console = String::from_utf8_lossy(&console).replace('\r', "");
    println!("{console}");
    finished.exits(0);
    assert!(console.contains("test result: ok. 1 passed"), "the test failed in the guest");
}

fn kernel() -> PathBuf {
    Command::new(Path::new(SCRIPTS).join("kernel")).run().exits(0).text().trim_end().into()
}
