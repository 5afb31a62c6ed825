//! Runs docs/recipes.md. A `console` block is a transcript, and an `sh` block opens an editor.

use rewrite_testkit::Run;

use crate::edit::vim;
use crate::helpers::page;
use crate::support::Sandbox;

/// The language and the text of each fenced block.
fn blocks() -> Vec<(String, String)> {
    let page = page("recipes.md");
    let fenced = page.split("```").skip(1).step_by(2).map(|block| block.split_once('\n').unwrap());
    fenced.map(|(language, text)| (language.into(), text.into())).collect()
}

#[test]
fn no_block_escapes_these_tests() {
    let languages: Vec<String> = blocks().into_iter().map(|(language, _)| language).collect();
    assert!(languages.iter().all(|language| language == "console" || language == "sh"));
    assert!(languages.contains(&"console".into()) && languages.contains(&"sh".into()));
}

#[test]
#[ignore = "needs root, and black, ed, git, gzip, iconv, inotifywait, jq, make, openssl, patch, shfmt, sox, sudo, vim and xxd"]
fn each_transcript_is_what_the_commands_print() {
    for (_, transcript) in blocks().iter().filter(|(language, _)| language == "console") {
        let mut script = String::from("exec 2>&1\n");
        for command in transcript.lines().filter_map(|line| line.strip_prefix("$ ")) {
            let quoted = command.replace('\'', r"'\''");
            script += &format!("printf '$ %s\\n' '{quoted}'\n{command}\n");
            script += "status=$?; [ $status = 0 ] || echo \"[exit $status]\"\n";
        }
        let sandbox = Sandbox::empty();
        sandbox.shell(&script).env("HOME", "/nonexistent").run().prints(transcript);
        assert!(!sandbox.names().iter().any(|name| name.starts_with('.')), "{transcript}");
    }
}

/// The lines of the `sh` blocks: those that open git's editor, and the rest.
fn recipes_with_an_editor() -> (Vec<String>, Vec<String>) {
    let blocks = blocks();
    let scripts = blocks.iter().filter(|(language, _)| language == "sh");
    let lines = scripts.flat_map(|(_, block)| block.lines().map(String::from));
    lines.partition(|line| line.contains("git commit"))
}

#[test]
#[ignore = "needs jq and vim"]
fn each_editing_recipe_saves_what_is_typed() {
    let (_, editing) = recipes_with_an_editor();
    for recipe in editing {
        let sandbox = Sandbox::with("app.json", "[\"TODO\"]\n");
        vim::open(&sandbox, &recipe, "TODO").type_keys(":%s/TODO/done/\rZZ").finish().exits(0);
        sandbox.assert_only("app.json", "[\"done\"]\n");
    }
}

#[test]
#[ignore = "needs git and vim"]
fn the_commit_recipe_asks_for_a_message_and_rolls_back_without_one() {
    let (committing, _) = recipes_with_an_editor();
    let [recipe] = &committing[..] else { panic!("expected one of them: {committing:?}") };
    let set_up = "unset GIT_EDITOR; git init -q; git config user.name x
        git config user.email x@example.com; git add .; git commit -qm first";
    for (keys, status, content, subject) in
        [("isecond\x1bZZ", 0, "done\n", "second\n"), (":cq\r", 125, "TODO\n", "first\n")]
    {
        let sandbox = Sandbox::with("app.json", "TODO\n");
        let mut terminal = vim::open(&sandbox, &format!("{set_up}; {recipe}"), "COMMIT_EDITMSG");
        terminal.type_keys(keys).finish().exits(status);
        assert!(terminal.is_sane());
        assert_eq!(sandbox.text("app.json"), content);
        sandbox.shell("git log -1 --format=%s; git status --short").run().prints(subject);
    }
}
