//! The examples of docs/templates.md.

use super::helpers::assert_renders;
use crate::helpers::page;
use crate::support::Sandbox;

/// The text of each fenced block in this `language`. There is at least one.
fn blocks(language: &str) -> Vec<String> {
    let (page, opening) = (page("templates.md"), format!("```{language}\n"));
    assert!(page.contains(&opening));
    page.split(&opening).skip(1).map(|rest| rest.split_once("```").unwrap().0.into()).collect()
}

#[test]
fn each_transcript_is_what_the_commands_print() {
    for transcript in blocks("console") {
        let (mut script, mut output) =
            (String::from("exec 2>&1; unset PORT DB_PASSWORD"), String::new());
        for line in transcript.lines() {
            match line.strip_prefix("$ ") {
                Some(command) => script += &format!("\n{command}"),
                None => output += &format!("{line}\n"),
            }
        }
        Sandbox::empty().bash(&script).succeeds().prints(&output);
    }
}

#[test]
fn the_block_of_several_lines_comes_and_goes_as_a_whole() {
    let block = &blocks("text")[0];
    let location = "location /status {\n    stub_status;\n}\n";
    assert_renders("--envsubst", block.replace("WITH_STATUS", "A"), location);
    assert_renders("--envsubst", block.replace("WITH_STATUS", "NO"), "\n");
}
