//! Runs docs/recipes.md. A `console` block is a transcript, and an `sh` block opens an editor.

use rewrite_testkit::{Folder, Run};

use crate::support::Rewrite;
use crate::{page, vim};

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
#[ignore = "needs root, and black, ed, git, gzip, iconv, inotifywait, jq, make, patch, shfmt, sox, sudo, vim and xxd"]
fn each_transcript_is_what_the_commands_print() {
    for (_, transcript) in blocks().iter().filter(|(language, _)| language == "console") {
        let mut script = String::from("exec 2>&1\n");
        for command in transcript.lines().filter_map(|line| line.strip_prefix("$ ")) {
            let quoted = command.replace('\'', r"'\''");
            script += &format!("printf '$ %s\\n' '{quoted}'\n{command}\n");
            script += "status=$?; [ $status = 0 ] || echo \"[exit $status]\"\n";
        }
        let folder = Folder::empty();
        folder.shell(&script).env("HOME", "/nonexistent").run().prints(transcript);
        assert!(!folder.names().iter().any(|name| name.starts_with('.')), "{transcript}");
    }
}

#[test]
#[ignore = "needs jq and vim"]
fn each_editing_recipe_saves_what_is_typed() {
    for (_, block) in blocks().iter().filter(|(language, _)| language == "sh") {
        for recipe in block.lines() {
            let folder = Folder::with("app.json", "[\"TODO\"]\n");
            vim::open(&folder, recipe, "TODO").type_keys(":%s/TODO/done/\rZZ").finish().exits(0);
            folder.assert_only("app.json", "[\"done\"]\n");
        }
    }
}
