//! The file goes through a command: what the command gets, and what reaches the file.

use rewrite_testkit::Run;

use crate::support::Sandbox;

#[test]
fn sort_filters_a_file_in_silence() {
    let sandbox = Sandbox::with("names.txt", "b\na\nb\n");
    sandbox.shell("rewrite names.txt -- sort -u").run().succeeds().prints("");
    sandbox.assert_only("names.txt", "a\nb\n");
}

#[test]
fn grep_reads_the_file_by_its_name() {
    let sandbox = Sandbox::with("app.log", "DEBUG a\nINFO b\n".repeat(50_000));
    sandbox.shell("rewrite app.log -- grep -v DEBUG app.log").run().succeeds();
    sandbox.assert_only("app.log", &"INFO b\n".repeat(50_000));
}

#[test]
#[ignore = "needs envsubst"]
fn envsubst_sees_our_environment() {
    let sandbox = Sandbox::with("nginx.conf", "listen $PORT; host $host;\n");
    sandbox.shell("PORT=8080 rewrite nginx.conf -- envsubst '$PORT'").run().succeeds();
    sandbox.assert_only("nginx.conf", "listen 8080; host $host;\n");
}

#[test]
#[ignore = "needs jq"]
fn jq_sets_a_field() {
    let sandbox = Sandbox::with("package.json", r#"{"version":"1.0.0"}"#);
    sandbox.shell(r#"rewrite package.json -- jq '.version = "2.0.0"'"#).run().succeeds();
    sandbox.assert_only("package.json", "{\n  \"version\": \"2.0.0\"\n}\n");
}

#[test]
fn arguments_reach_the_command_as_they_are() {
    let sandbox = Sandbox::with_old(&["f"]);
    let args = ["f", "--", "printf", "[%s]", "$HOME", "*", "", "a b", "--", "-v", "{}"];
    sandbox.rewrite(&args).run().succeeds();
    sandbox.assert_only("f", "[$HOME][*][][a b][--][-v][{}]");
}

#[test]
fn bytes_are_bytes() {
    let every_byte: Vec<u8> = (0..=255).cycle().take(300_001).collect();
    let contents: [&[u8]; 5] =
        [b"\xef\xbb\xbfa\r\nb\r\n", b"\xff\xfea\0\n\0", b"\0\0\0", b"caf\xe9", &every_byte];
    for content in contents {
        let sandbox = Sandbox::with_old(&["f"]);
        sandbox.write("f", content);
        sandbox.filter("f", "printf x; cat").run().succeeds();
        assert!(sandbox.bytes("f") == [b"x", content].concat());
    }
}

#[test]
fn equal_output_touches_nothing() {
    for size in [0, 4, 3 << 20] {
        let sandbox = Sandbox::with_old(&["f"]);
        sandbox.write("f", vec![b'x'; size]);
        let before = [sandbox.identity("f"), sandbox.identity(".")];
        sandbox.rewrite(&["--backup", "f", "--", "cat"]).run().succeeds();
        assert_eq!([sandbox.identity("f"), sandbox.identity(".")], before);
    }
}

#[test]
fn a_command_need_not_read_all_of_its_input() {
    let sandbox = Sandbox::with("f", "line\n".repeat(500_000));
    sandbox.rewrite(&["f", "--", "head", "-n", "1"]).run().succeeds();
    sandbox.assert_only("f", "line\n");
}

#[test]
#[cfg(target_os = "linux")]
fn a_file_far_larger_than_our_memory_passes_through() {
    let sandbox = Sandbox::empty();
    let script = "set -e; ulimit -d 16384
        head -c 100000000 /dev/zero | rewrite --no-sync f
        rewrite --no-sync f -- cat
        rewrite --no-sync f -- sh -c 'cat; echo'
        rewrite --no-sync --backup f -- tr '\\0' x
        wc -c <f; wc -c <f.bak; tail -c 2 f";
    sandbox.shell(script).run().succeeds().prints("100000001\n100000001\nx\n");
}

#[test]
fn allow_empty_and_ok_exit_let_grep_remove_every_line() {
    let sandbox = Sandbox::with_old(&["f"]);
    sandbox.shell("rewrite --ok-exit 1 --allow-empty f -- grep -v old").run().succeeds();
    sandbox.assert_only("f", "");
}

#[test]
fn ok_exit_adds_to_zero() {
    for status in [0, 2, 3, 4] {
        let sandbox = Sandbox::with_old(&["f"]);
        let script = format!("echo new; exit {status}");
        sandbox.filter("--ok-exit 2,3 --ok-exit 4 f", &script).run().succeeds();
        sandbox.assert_only("f", "new\n");
    }
}

#[test]
fn braces_are_replaced_only_on_request() {
    let sandbox = Sandbox::with("a b", "old\n");
    sandbox.rewrite(&["a b", "--", "echo", "{}"]).run().succeeds();
    sandbox.assert_only("a b", "{}\n");
    sandbox.rewrite(&["-I", "{}", "a b", "--", "printf", "<%s>", "{}", "x={},{}"]).run().succeeds();
    sandbox.assert_only("a b", "<a b><x=a b,a b>");
}

#[test]
fn a_replaced_path_is_never_an_option_nor_replaced_again() {
    let sandbox = Sandbox::with("-n{}", "old\n");
    let arguments = ["-I{}", "--files-from", "-", "--", "echo", "{}"];
    sandbox.rewrite(&arguments).feed("-n{}\n").succeeds();
    sandbox.assert_only("-n{}", "./-n{}\n");
}
