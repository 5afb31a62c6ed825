//! The file goes through a command: what the command gets, and what reaches the file.

use rewrite_testkit::{Folder, Run};

use crate::scene::Scene;
use crate::support::Rewrite;

#[test]
fn sort_filters_a_file_in_silence() {
    let folder = Folder::with("names.txt", "b\na\nb\n");
    folder.shell("rewrite names.txt -- sort -u").run().succeeds().prints("");
    folder.assert_only("names.txt", "a\nb\n");
}

#[test]
fn grep_reads_the_file_by_its_name() {
    let folder = Folder::with("app.log", "DEBUG a\nINFO b\n".repeat(50_000));
    folder.shell("rewrite app.log -- grep -v DEBUG app.log").run().succeeds();
    folder.assert_only("app.log", &"INFO b\n".repeat(50_000));
}

#[test]
#[ignore = "needs envsubst"]
fn envsubst_sees_our_environment() {
    let folder = Folder::with("nginx.conf", "listen $PORT; host $host;\n");
    folder.shell("PORT=8080 rewrite nginx.conf -- envsubst '$PORT'").run().succeeds();
    folder.assert_only("nginx.conf", "listen 8080; host $host;\n");
}

#[test]
#[ignore = "needs jq"]
fn jq_sets_a_field() {
    let folder = Folder::with("package.json", r#"{"version":"1.0.0"}"#);
    folder.shell(r#"rewrite package.json -- jq '.version = "2.0.0"'"#).run().succeeds();
    folder.assert_only("package.json", "{\n  \"version\": \"2.0.0\"\n}\n");
}

#[test]
fn arguments_reach_the_command_as_they_are() {
    let scene = Scene::of(&["f"]);
    let args = ["f", "--", "printf", "[%s]", "$HOME", "*", "", "a b", "--", "-v", "{}"];
    scene.rewrite(&args).run().succeeds();
    scene.assert_only("f", "[$HOME][*][][a b][--][-v][{}]");
}

#[test]
fn bytes_are_bytes() {
    let every_byte: Vec<u8> = (0..=255).cycle().take(300_001).collect();
    let contents: [&[u8]; 5] =
        [b"\xef\xbb\xbfa\r\nb\r\n", b"\xff\xfea\0\n\0", b"\0\0\0", b"caf\xe9", &every_byte];
    for content in contents {
        let scene = Scene::of(&["f"]);
        scene.write("f", content);
        scene.filter("f", "printf x; cat").run().succeeds();
        assert!(scene.bytes("f") == [b"x", content].concat());
    }
}

#[test]
fn equal_output_touches_nothing() {
    for size in [0, 4, 3 << 20] {
        let scene = Scene::of(&["f"]);
        scene.write("f", vec![b'x'; size]);
        let before = [scene.identity("f"), scene.identity(".")];
        scene.rewrite(&["--backup", "f", "--", "cat"]).run().succeeds();
        assert_eq!([scene.identity("f"), scene.identity(".")], before);
    }
}

#[test]
fn a_command_need_not_read_all_of_its_input() {
    let folder = Folder::with("f", "line\n".repeat(500_000));
    folder.rewrite(&["f", "--", "head", "-n", "1"]).run().succeeds();
    folder.assert_only("f", "line\n");
}

#[test]
#[cfg(target_os = "linux")]
fn a_file_far_larger_than_our_memory_passes_through() {
    let folder = Folder::empty();
    let script = "set -e; ulimit -d 16384
        head -c 100000000 /dev/zero | rewrite --no-sync f
        rewrite --no-sync f -- cat
        rewrite --no-sync f -- sh -c 'cat; echo'
        rewrite --no-sync --backup f -- tr '\\0' x
        wc -c <f; wc -c <f.bak; tail -c 2 f";
    folder.shell(script).run().succeeds().prints("100000001\n100000001\nx\n");
}

#[test]
fn allow_empty_and_ok_exit_let_grep_remove_every_line() {
    let scene = Scene::of(&["f"]);
    scene.shell("rewrite --ok-exit 1 --allow-empty f -- grep -v old").run().succeeds();
    scene.assert_only("f", "");
}

#[test]
fn ok_exit_adds_to_zero() {
    for status in [0, 2, 3, 4] {
        let scene = Scene::of(&["f"]);
        let script = format!("echo new; exit {status}");
        scene.filter("--ok-exit 2,3 --ok-exit 4 f", &script).run().succeeds();
        scene.assert_only("f", "new\n");
    }
}

#[test]
fn braces_are_replaced_only_on_request() {
    let folder = Folder::with("a b", "old\n");
    folder.rewrite(&["a b", "--", "echo", "{}"]).run().succeeds();
    folder.assert_only("a b", "{}\n");
    folder.rewrite(&["-I", "{}", "a b", "--", "printf", "<%s>", "{}", "x={},{}"]).run().succeeds();
    folder.assert_only("a b", "<a b><x=a b,a b>");
}

#[test]
fn a_replaced_path_is_never_an_option_nor_replaced_again() {
    let folder = Folder::with("-n{}", "old\n");
    let arguments = ["-I{}", "--files-from", "-", "--", "echo", "{}"];
    folder.rewrite(&arguments).feed("-n{}\n").succeeds();
    folder.assert_only("-n{}", "./-n{}\n");
}
