//! A command's output is whole, or the caller is told.
#![cfg(all(target_os = "linux", not(rewrite_posix)))]

use std::io::Write;
use std::process::Command;
use std::sync::mpsc::channel;
use std::thread;

use rewrite_core::{ErrorKind, Event, Options, WarningKind, filter};
use rewrite_testkit::Folder;

use crate::support::{PATIENCE, fails, shell};

/// Like Node with `process.exit()`, it drops what does not fit at once and reports success.
fn hasty_writer(bytes: usize) -> Command {
    shell(&format!("dd if=/dev/zero bs={bytes} count=1 oflag=nonblock 2>/dev/null; :"))
}

#[test]
fn a_hasty_writer_is_whole_below_the_size_of_the_pipe() {
    for bytes in [200_000, 1_000_000] {
        let folder = Folder::with("f", "old");
        filter(folder.join("f"), &mut hasty_writer(bytes)).unwrap();
        assert_eq!(folder.bytes("f").len(), bytes);
    }
}

#[test]
fn beyond_it_a_hasty_writer_is_whole_refused_or_warned_of_and_a_file_takes_all() {
    const BYTES: usize = 20 << 20;
    let options = Options::new().sync(false);
    for _ in 0..10 {
        let folder = Folder::with("f", "old");
        match options.filter(folder.join("f"), &mut hasty_writer(BYTES)) {
            Ok(_) if folder.bytes("f").len() == BYTES => {}
            Ok(outcome) => {
                assert_eq!(outcome.warnings()[0].kind(), WarningKind::OutputMayBeCutOff);
                assert_eq!(folder.text(outcome.replaced_copy().unwrap()), "old");
            }
            refused => {
                fails(refused, ErrorKind::OutputCutOff);
                folder.assert_only("f", "old");
            }
        }
    }
    let folder = Folder::with("f", "old");
    options.stdout_to_file(true).filter(folder.join("f"), &mut hasty_writer(BYTES)).unwrap();
    assert_eq!((folder.bytes("f").len(), folder.names().len()), (BYTES, 1));
}

#[test]
fn a_writer_that_waits_is_never_refused() {
    for bytes in [1 << 20, 2 << 20, 9 << 20] {
        let folder = Folder::with("f", "old");
        filter(folder.join("f"), &mut shell(&format!("head -c {bytes} /dev/zero"))).unwrap();
        assert_eq!(folder.bytes("f").len(), bytes);
    }
}

#[test]
fn a_file_as_stdout_can_be_written_out_of_order() {
    let folder = Folder::with("f", "old");
    let script = "printf '?:body'; printf 4 | dd of=/dev/stdout conv=notrunc 2>/dev/null";
    Options::new().stdout_to_file(true).filter(folder.join("f"), &mut shell(script)).unwrap();
    folder.assert_only("f", "4:body");
}

#[test]
fn a_child_that_holds_the_output_is_announced_and_waited_for() {
    for to_file in [false, true] {
        let (folder, (sender, announced)) = (Folder::with("f", "old"), channel());
        let options = Options::new().stdout_to_file(to_file).observe(move |event| {
            if let Event::OutputHeldOpen { .. } = event {
                sender.send(()).unwrap();
            }
        });
        let (input, mut feed) = std::os::unix::net::UnixStream::pair().unwrap();
        let mut command = shell("printf early; exec 3<&0; head -c 4 <&3 &");
        command.stdin(std::os::fd::OwnedFd::from(input));
        thread::scope(|scope| {
            scope.spawn(move || {
                announced.recv_timeout(PATIENCE).unwrap();
                feed.write_all(b"late").unwrap();
            });
            let mut draft = options.open(folder.join("f")).unwrap();
            draft.capture(&mut command).unwrap();
            draft.commit().unwrap();
        });
        folder.assert_only("f", "earlylate");
    }
}
