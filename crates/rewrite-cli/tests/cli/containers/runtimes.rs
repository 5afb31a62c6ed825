//! Correct runs as the processes of a real container, which has BusyBox and no network.
//!
//! gVisor is a kernel of its own, whose root filesystem shows other times through a new hard link.

use rewrite_testkit::{Folder, Mount, Run};

use crate::support::BINARY;

const IMAGE: &str = r#"
    mkdir -p volume image/bin image/etc/app image/proc image/dev image/tmp image/volume
    touch mounted image/etc/mounted
    cp "$0" /bin/busybox image/bin
    for tool in sh cat echo false find rm seq sort touch true; do ln -s busybox image/bin/$tool; done
    ldd "$0" 2>/dev/null | grep -o '/[^ ]*' | xargs -r cp -L --parents -t image"#;

/// It prints each run that says anything or leaves the wrong content.
const RUNS: &str = r#"
    holds() { content=$1; shift; for file; do
        [ "$(cat $file)" = $content ] || echo "$file holds $(cat $file) after: $line"
    done; }
    try() { status=$1 line=$2; said=$(eval "rewrite $line" 2>&1)
        [ $? = $status ] && [ $status != 0 -o -z "$said" ] || echo "$line: $said"; }

    for place in /etc/app /volume /tmp; do
        cd $place
        for way in '' --all-or-nothing '--then true' '--check true' --backup --stdout=file \
            --keep-inode '--keep-inode --then true' '--backup --then true'; do
            echo 0 >a; echo 0 >b
            for n in 1 2 3; do try 0 "$way $place/a $place/b -- echo $n"; holds $n a b; done
        done
        for way in '' --keep-inode; do
            try 125 "$way --then false $place/a $place/b -- echo 4"; holds 3 a b
            { rewrite $way --then 'kill -9 $PPID' a b -- echo 5; } 2>/dev/null; holds 5 a b
            said=$(rewrite $place/b -- cat 2>&1) || echo "the recovery failed"; holds 3 a b
            case $said in *'had changed are rolled back: '*.undone) rm -r "${said##* }";; *) echo "the recovery said: $said";; esac
        done
        # gVisor goes on counting the link through which a file was rolled back.
        rm a; echo 0 >a
        try 0 "$place/a -- sh -c 'touch a; echo 6'"; holds 6 a
        try 125 "$place/a -- sh -c 'echo 7 >a; echo 8'"; holds 7 a
        seq 100000 >a
        try 0 "--then true $place/a -- sort -r"
    done
    for way in '' '--then true'; do
        for n in 1 2; do try 0 "--keep-inode=auto $way /etc/mounted -- echo $n"; holds $n /etc/mounted; done
    done
    find / -path /proc -prune -o -name '.rewrite*' -print
    echo the end"#;

/// `BUNDLE` stands for the directory that it lies in.
const CONFIG: &str = r#"{
    "ociVersion": "1.0.2",
    "root": { "path": "image" },
    "process": {
        "args": ["/bin/sh", "/runs"], "cwd": "/", "env": ["PATH=/bin"], "user": { "uid": 0, "gid": 0 }
    },
    "mounts": [
        { "destination": "/proc", "type": "proc", "source": "proc" },
        { "destination": "/dev", "type": "tmpfs", "source": "tmpfs" },
        { "destination": "/tmp", "type": "tmpfs", "source": "tmpfs" },
        { "destination": "/volume", "type": "bind", "source": "BUNDLE/volume", "options": ["bind"] },
        { "destination": "/etc/mounted", "type": "bind", "source": "BUNDLE/mounted", "options": ["bind"] }
    ],
    "linux": {
        "namespaces": [
            { "type": "pid" }, { "type": "mount" }, { "type": "network" }, { "type": "ipc" }, { "type": "uts" }
        ]
    }
}"#;

fn assert_all_is_well(runtime: &str, options: &[&str]) {
    let (bundle, state) = (Folder::with("image/runs", RUNS), Folder::empty());
    // This also keeps what the runtime mounts in a namespace that ends with the test.
    let _memory = Mount::tmpfs("64m", state.path());
    bundle.command("sh").args(["-ec", IMAGE, BINARY]).run().succeeds();
    bundle.write("config.json", CONFIG.replace("BUNDLE", bundle.path().to_str().unwrap()));
    let mut container = bundle.command(runtime);
    container.arg("--root").arg(state.path()).args(options);
    container.arg("run").arg(bundle.path().file_name().unwrap());
    container.run().exits(0).prints("the end\n");
    assert_eq!([bundle.text("volume/b"), bundle.text("mounted")], ["3\n", "2\n"]);
}

#[test]
#[ignore = "needs root, runc and BusyBox"]
fn under_runc() {
    assert_all_is_well("runc", &[]);
}

#[test]
#[ignore = "needs root, runsc and BusyBox"]
fn under_gvisor() {
    assert_all_is_well("runsc", &["--network=none", "--ignore-cgroups"]);
}
