//! What only Windows has.

use std::env;
use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::Write;
use std::os::windows::ffi::OsStrExt;
use std::os::windows::fs::{MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::ptr::null_mut;

use rewrite_testkit::{Run, wait_until};
use windows_sys::Win32::Security::Authorization::{
    ConvertStringSecurityDescriptorToSecurityDescriptorW, SDDL_REVISION_1,
};
use windows_sys::Win32::Security::{DACL_SECURITY_INFORMATION, SetFileSecurityW};
use windows_sys::Win32::Storage::FileSystem::{
    FILE_ATTRIBUTE_COMPRESSED, FILE_ATTRIBUTE_HIDDEN, FILE_ATTRIBUTE_OFFLINE,
    FILE_ATTRIBUTE_SYSTEM, FILE_SHARE_READ, FILE_SHARE_WRITE,
};

use crate::support::Sandbox;
use crate::tool::{Paused, ROLE};

/// Holds a file as a virus scanner does, which bars its replacement.
fn scan(sandbox: &Sandbox, name: &str) -> File {
    let sharing = FILE_SHARE_READ | FILE_SHARE_WRITE;
    File::options().read(true).share_mode(sharing).open(sandbox.join(name)).unwrap()
}

fn attributes(sandbox: &Sandbox) -> u32 {
    sandbox.stat("f").file_attributes()
}

fn is_read_only(sandbox: &Sandbox, name: &str) -> bool {
    sandbox.stat(name).permissions().readonly()
}

#[test]
fn a_scanner_that_lets_go_is_waited_for() {
    let sandbox = Sandbox::with("f", "old");
    let scanner = scan(&sandbox, "f");
    let running = sandbox.rewrite_with(&["-b", "f"], "upper").start();
    // The backup is the last step before the rename.
    wait_until("the backup is made", || sandbox.join("f.bak").exists());
    // No event marks a refused rename. This is for the first few, out of two seconds of them.
    std::thread::sleep(std::time::Duration::from_millis(100));
    assert_eq!(sandbox.text("f"), "old");
    drop(scanner);
    running.finish().succeeds();
    assert_eq!(sandbox.text("f"), "OLD");
}

#[test]
fn a_scanner_that_never_lets_go_leaves_the_old_file() {
    let sandbox = Sandbox::with("f", "old");
    let _scanner = scan(&sandbox, "f");
    sandbox.rewrite_with(&["f"], "upper").run().exits(125).says("cannot be replaced");
    sandbox.assert_only("f", "old");
    sandbox.rewrite_with(&["--keep-inode=auto", "f"], "upper").run().succeeds();
    sandbox.assert_only("f", "OLD");
}

#[test]
fn a_file_that_cannot_be_replaced_undoes_the_whole_batch() {
    let sandbox = Sandbox::with("a", "one");
    sandbox.write("b", "two");
    for held in ["a", "b"] {
        let _scanner = scan(&sandbox, held);
        sandbox.rewrite_with(&["--all-or-nothing", "a", "b"], "upper").run().exits(125);
        assert_eq!([sandbox.text("a"), sandbox.text("b")], ["one", "two"]);
    }
    assert_eq!(sandbox.names(), ["a", "b"]);
}

#[test]
fn a_read_only_file_needs_force_and_stays_read_only() {
    let sandbox = Sandbox::with("f", "old");
    let mut permissions = sandbox.stat("f").permissions();
    permissions.set_readonly(true);
    fs::set_permissions(sandbox.join("f"), permissions).unwrap();

    sandbox.rewrite(&["f"]).feed("new").exits(125).says("write-protected");
    for (flag, content) in [("-b", "first"), ("-b", "second"), ("--keep-inode", "third")] {
        sandbox.rewrite(&["--force", flag, "f"]).feed(content).succeeds();
        assert_eq!(sandbox.text("f"), content);
        assert!(is_read_only(&sandbox, "f") && is_read_only(&sandbox, "f.bak"));
    }
    assert_eq!(sandbox.names(), ["f", "f.bak"]);
}

#[test]
fn hidden_and_system_are_kept() {
    let (sandbox, both) = (Sandbox::empty(), FILE_ATTRIBUTE_HIDDEN | FILE_ATTRIBUTE_SYSTEM);
    let created =
        File::options().write(true).create_new(true).attributes(both).open(sandbox.join("f"));
    created.unwrap().write_all(b"old").unwrap();
    assert_eq!(attributes(&sandbox) & both, both);
    sandbox.rewrite(&["f"]).feed("new").succeeds();
    assert_eq!(attributes(&sandbox) & both, both);
    sandbox.assert_only("f", "new");
}

#[test]
fn another_spelling_shares_the_lock_and_does_not_rename_the_file() {
    let sandbox = Sandbox::with("ReadMe", "old");
    let paused = Paused::start(&mut sandbox.rewrite_with(&["README"], "upper when told"));
    sandbox.rewrite(&["--lock-timeout", "10ms", "readme"]).feed("new").exits(125).says("lock");
    paused.resume().succeeds();
    sandbox.assert_only("ReadMe", "OLD");
}

#[test]
fn wildcards_expand() {
    let sandbox = Sandbox::empty();
    let names = ["a.txt", "B.TXT", "c.md", r"[x]\d.txt", ".hidden.txt"];
    names.iter().for_each(|name| drop(sandbox.write(name, "old")));
    sandbox.rewrite_with(&["*.txt", r"[x]\?.txt"], "upper").run().succeeds();
    assert_eq!(names.map(|name| sandbox.text(name)), ["OLD", "OLD", "old", "OLD", "old"]);
    sandbox.rewrite_with(&["*.none"], "upper").run().exits(125).says("*.none: is a pattern");
    sandbox.rewrite_with(&[".hid*"], "upper").run().succeeds();
    assert_eq!(sandbox.text(".hidden.txt"), "OLD");
}

/// Installs the tool as npm does: as NAME.cmd, beside a NAME that only a Unix shell can run.
fn with_batch_file(sandbox: &Sandbox, file: &str, args: &[&str], role: &str) -> Command {
    sandbox.write(r"bin\tool", "#!/bin/sh\n");
    let tool = env::current_exe().unwrap();
    sandbox.write(format!(r"bin\{file}"), format!("@\"{}\" %*\r\n", tool.display()));
    let mut command = sandbox.rewrite(args);
    command.env("PATH", sandbox.join("bin"));
    // `rewrite` itself is not this program, so only the tool plays the role.
    command.env(ROLE, role);
    command
}

#[test]
fn a_batch_file_is_found_as_a_command_and_as_the_editor() {
    for file in ["tool.cmd", "tool.bat"] {
        let sandbox = Sandbox::with("f", "old");
        with_batch_file(&sandbox, file, &["f", "--", "tool"], "upper").run().succeeds();
        assert_eq!(sandbox.text("f"), "OLD");

        sandbox.write("f", "draft");
        let mut edit = with_batch_file(&sandbox, file, &["-e", "f"], "upper in place");
        edit.env("VISUAL", "tool --wait").run().succeeds();
        assert_eq!(sandbox.text("f"), "DRAFT");
    }
}

#[test]
fn a_name_stays_text_on_its_way_through_a_batch_file() {
    for name in ["a b", "a&mkdir x", "a^b", "(a)"] {
        let sandbox = Sandbox::with(name, "old");
        let args = ["-I", "{}", name, "--", "tool", "{}"];
        with_batch_file(&sandbox, "tool.cmd", &args, "print arguments").run().succeeds();
        assert_eq!(sandbox.text(name), format!("{name}\n"));
        assert_eq!(sandbox.names(), [name, "bin"]);
    }
}

#[test]
#[ignore = "needs Windows' own cmd.exe"]
fn a_name_that_looks_like_a_variable_is_not_expanded_by_a_batch_file() {
    let sandbox = Sandbox::with("%PATH%", "old");
    let args = ["-I", "{}", "%PATH%", "--", "tool", "{}"];
    with_batch_file(&sandbox, "tool.cmd", &args, "print arguments").run().succeeds();
    assert_eq!(sandbox.text("%PATH%"), "%PATH%\n");
}

#[test]
fn the_launcher_of_wsl_is_never_given_a_script() {
    let sandbox = Sandbox::with("f", "old");
    let launcher =
        sandbox.write(r"System32\bash.exe", fs::read(env::current_exe().unwrap()).unwrap());
    let mut command = sandbox.rewrite(&["f", "-c", "echo header; cat"]);
    command.env("PATH", launcher.parent().unwrap()).env(ROLE, "upper");
    command.run().exits(125).says("Git for Windows");
    assert_eq!(sandbox.text("f"), "old");
}

#[test]
#[ignore = "needs NTFS, and an administrator"]
fn another_users_file_keeps_its_owner() {
    const LOCAL_SERVICE: &str = "*S-1-5-19";
    let sandbox = Sandbox::with("f", "old");
    sandbox.command("icacls").args(["f", "/setowner", LOCAL_SERVICE]).run().exits(0);
    let owner = || {
        let ask = ["-NoProfile", "-Command", "[IO.File]::GetAccessControl('f').Owner"];
        sandbox.command("powershell").args(ask).run().exits(0).text()
    };
    let before = owner();
    assert!(before.contains("SERVICE"), "{before}");
    sandbox.rewrite(&["f"]).feed("new").succeeds();
    assert_eq!(owner(), before);
}

#[test]
#[ignore = "needs NTFS"]
fn a_placeholder_that_is_fetched_while_the_command_runs_is_no_conflict() {
    let sandbox = Sandbox::with("f", "old");
    let offline = |switch: &str| drop(sandbox.command("attrib").args([switch, "f"]).run().exits(0));
    offline("+o");
    assert_ne!(attributes(&sandbox) & FILE_ATTRIBUTE_OFFLINE, 0);
    let paused = Paused::start(&mut sandbox.rewrite_with(&["f"], "upper when told"));
    offline("-o");
    paused.resume().succeeds();
    sandbox.assert_only("f", "OLD");
}

#[test]
fn what_has_no_meaning_is_refused() {
    let sandbox = Sandbox::with("f", "old");
    for (args, why) in [
        (&["--mode", "600", "f"][..], "no meaning"),
        (&["NUL"], "device"),
        (&["con"], "device"),
        (&["file:stream"], "alternate data stream"),
        (&["--backup=:old", "f"], "alternate data stream"),
        (&["f."], "last dot or space"),
        (&["a<b"], "forbids"),
    ] {
        sandbox.rewrite(args).feed("new").exits(125).says(why);
    }
    sandbox.assert_only("f", "old");
}

#[test]
#[ignore = "needs NTFS"]
fn streams_compression_and_the_creation_time_are_kept() {
    let sandbox = Sandbox::with("f", "old");
    let long = "note".repeat(100_000);
    fs::write(sandbox.join(r".\f:note"), &long).unwrap();
    sandbox.command("compact").args(["/c", "f"]).run().exits(0);
    let created = || sandbox.stat("f").creation_time();
    let before = created();

    sandbox.rewrite(&["f"]).feed("new").succeeds();
    sandbox.assert_only("f", "new");
    assert!(sandbox.text(r".\f:note") == long);
    assert_ne!(attributes(&sandbox) & FILE_ATTRIBUTE_COMPRESSED, 0);
    assert_eq!(created(), before);
}

#[test]
#[ignore = "needs NTFS"]
fn explicit_inherited_and_denying_entries_and_the_label_are_kept() {
    let sandbox = Sandbox::with("f", "old");
    let icacls =
        |args: &[&str]| sandbox.command("icacls").arg("f").args(args).run().exits(0).text();
    icacls(&["/grant", "*S-1-5-32-545:R"]);
    icacls(&["/deny", "*S-1-5-32-546:W"]);
    icacls(&["/setintegritylevel", "L"]);
    let before = icacls(&[]);
    assert!(before.contains("(DENY)"), "{before}");
    sandbox.rewrite(&["f"]).feed("new").succeeds();
    assert_eq!(icacls(&[]), before);
}

#[test]
#[ignore = "needs NTFS"]
fn a_reader_that_shares_deletion_does_not_hold_up_the_rewrite() {
    let sandbox = Sandbox::with("f", "old");
    let reader = File::open(sandbox.join("f")).unwrap();
    sandbox.rewrite(&["f"]).feed("new").succeeds();
    assert_eq!(std::io::read_to_string(reader).unwrap(), "old");
    sandbox.assert_only("f", "new");
}

/// Records a run that turns `f` to upper case. Returns the one directory that the history makes.
fn record_a_run(sandbox: &Sandbox) -> PathBuf {
    sandbox.rewrite_with(&["f"], "upper").env("REWRITE_UNDO", "1").run().succeeds();
    let [name] = &sandbox.temp.names()[..] else { panic!("{:?}", sandbox.temp.names()) };
    assert!(name.starts_with("rewrite-undo-S-1-5-"), "{name}");
    sandbox.temp.join(name)
}

/// Moves the files of `history` to a new directory that has what the temporary one hands down.
fn move_files(history: &Path, to: &Path) {
    let aside = history.with_file_name("aside");
    fs::rename(history, &aside).unwrap();
    fs::create_dir(to).unwrap();
    for file in fs::read_dir(&aside).unwrap().map(Result::unwrap) {
        fs::write(to.join(file.file_name()), fs::read(file.path()).unwrap()).unwrap();
    }
    fs::remove_dir_all(aside).unwrap();
}

/// Lets every user read what is made in `directory`, as the temporary one of MSYS2 does.
#[allow(unsafe_code, reason = "std cannot set an ACL")]
fn open_to_all(directory: &Path) {
    let wide = |text: &OsStr| text.encode_wide().chain([0]).collect::<Vec<u16>>();
    let (text, path) = (wide("D:(A;OICI;FA;;;WD)".as_ref()), wide(directory.as_ref()));
    let mut descriptor = null_mut();
    // SAFETY: both texts end in NUL. The descriptor is used only after a success, and is never freed.
    unsafe {
        let parse = ConvertStringSecurityDescriptorToSecurityDescriptorW;
        assert_ne!(parse(text.as_ptr(), SDDL_REVISION_1, &mut descriptor, null_mut()), 0);
        assert_ne!(SetFileSecurityW(path.as_ptr(), DACL_SECURITY_INFORMATION, descriptor), 0);
    }
}

#[test]
fn the_history_is_private_in_a_temporary_directory_that_is_open_to_all() {
    let sandbox = Sandbox::with("f", "old");
    open_to_all(sandbox.temp.path());
    let history = record_a_run(&sandbox);
    sandbox.rewrite(&["-q", "--undo"]).run().succeeds();

    open_to_all(&history);
    sandbox.rewrite(&["--redo"]).run().exits(125).says("only you can use");
    let mut run = sandbox.rewrite_with(&["f"], "upper");
    run.env("REWRITE_UNDO", "1").run().exits(0).says("cannot record this run");
}

#[test]
fn a_history_in_the_place_of_version_0_1_2_is_taken_over() {
    let sandbox = Sandbox::with("f", "old");
    let former = sandbox.temp.join("rewrite-undo");
    move_files(&record_a_run(&sandbox), &former);
    sandbox.rewrite(&["-q", "--undo"]).run().succeeds();
    sandbox.assert_only("f", "old");
    let left: Vec<_> =
        fs::read_dir(former).unwrap().map(|file| file.unwrap().file_name()).collect();
    assert_eq!(left, ["ledger"]);
}
