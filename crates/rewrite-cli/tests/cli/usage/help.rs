//! The help, the manual page, the completions and the reference.

use rewrite_testkit::Run;

use crate::helpers::page;
use crate::support::Sandbox;

fn printed(arguments: &[&str]) -> String {
    Sandbox::empty().rewrite(arguments).run().succeeds().text()
}

/// Each option in `--help`: its spellings, and the first words about it.
fn options() -> Vec<(Vec<String>, String)> {
    let help = printed(&["--help"]);
    let is_heading = |line: &str| line.starts_with("  -") || line.starts_with("      --");
    let headings = help.lines().zip(help.lines().skip(1)).filter(|(line, _)| is_heading(line));
    let options: Vec<_> = headings
        .map(|(heading, text)| {
            let flags = heading.split([' ', ',', '[']).filter(|word| word.starts_with('-'));
            (flags.map(String::from).collect(), text.trim().to_owned())
        })
        .collect();
    assert!(options.len() > 30, "{help}");
    options
}

#[test]
fn the_short_help_opens_with_examples_and_fits_one_screen() {
    let help = printed(&["-h"]);
    assert!(help.starts_with("Examples:\n  rewrite "));
    assert!(help.lines().count() < 24 && help.lines().all(|line| line.len() <= 80), "{help}");
    assert!(help.contains("--envsubst") && help.contains("--undo"), "{help}");
    assert!(printed(&["--help"]).lines().all(|line| line.len() <= 80));
    assert_eq!(printed(&["-V"]), format!("rewrite {}\n", env!("CARGO_PKG_VERSION")));
}

#[test]
fn the_reference_has_a_row_for_every_option_status_and_variable() {
    let (reference, help) = (page("cli.md"), printed(&["--help"]));
    let terms: Vec<&str> = reference
        .lines()
        .filter_map(|line| line.strip_prefix("| ")?.split(" | ").next())
        // The tables of mistakes show whole commands, with the options of other programs.
        .filter(|cell| {
            !cell.strip_prefix('`').is_some_and(|rest| rest.starts_with(char::is_lowercase))
        })
        .flat_map(|cell| cell.split([' ', ',', '`', '[', '=']))
        .collect();
    let tables = help.split_once("Exit status:").unwrap().1.lines();
    let closing = tables.filter_map(|line| line.strip_prefix("  ")?.split("  ").next());
    let closing = closing.flat_map(|term| term.split(", ")).map(String::from);
    let flags: Vec<String> = options().into_iter().flat_map(|(flags, _)| flags).collect();
    for term in flags.iter().cloned().chain(closing) {
        assert!(terms.contains(&&*term), "docs/cli.md has no row for {term}");
    }
    for term in terms.iter().filter(|term| term.starts_with("--") && term.len() > 2) {
        assert!(flags.iter().any(|flag| flag == term), "{term} is no option");
    }
}

#[test]
#[ignore = "needs man"]
fn the_manual_page_renders_and_explains_every_option() {
    let sandbox = Sandbox::with("rewrite.1", printed(&["--generate", "man"]));
    let mut man = sandbox.program("man");
    man.args(["--warnings", "-l", "rewrite.1"]).env("MANWIDTH", "1000");
    let shown = man.run().succeeds().text();
    for title in
        ["SYNOPSIS", "EXAMPLES", "EXIT STATUS", "ENVIRONMENT", "LIMITS OF SCRIPTS", "SEE ALSO"]
    {
        assert!(shown.contains(&format!("\n{title}\n")), "{title}");
    }
    let words = shown.split_whitespace().collect::<Vec<_>>().join(" ");
    for (flags, text) in options() {
        assert!(words.contains(&flags.join(", ")) && words.contains(&text), "{flags:?}: {text}");
    }
}

fn completed(shell: &str, script: &str) -> String {
    let sandbox = Sandbox::with("_rewrite", printed(&["--generate", shell]));
    sandbox.write("notes.txt", "");
    sandbox.program(shell).args(["-c", script]).env("HOME", sandbox.path()).run().succeeds().text()
}

#[test]
fn bash_completes_an_option() {
    let script = "source ./_rewrite; COMP_WORDS=(rewrite --dry) COMP_CWORD=1
        _rewrite rewrite --dry rewrite; echo ${COMPREPLY[@]}";
    assert_eq!(completed("bash", script), "--dry-run\n");
}

#[test]
fn bash_completes_a_command_after_the_dashes() {
    let script = r#"source ./_rewrite; set -- $(complete -p rewrite | sed 's/.*-F //')
        COMP_WORDS=(rewrite --dry) COMP_CWORD=1; $1 rewrite --dry rewrite; echo ${COMPREPLY[@]}
        COMP_WORDS=(rewrite f -- mkfif) COMP_CWORD=3; $1 rewrite mkfif --; echo ${COMPREPLY[0]}
        COMP_WORDS=(rewrite f -- cat --dry) COMP_CWORD=4; $1 rewrite --dry cat; echo ${COMPREPLY[@]}"#;
    assert_eq!(completed("bash", script), "--dry-run\nmkfifo\n\n");
}

#[test]
#[ignore = "needs fish"]
fn fish_completes_an_option_and_a_command() {
    let script = "source ./_rewrite; complete -C 'rewrite --dry'";
    assert!(completed("fish", script).starts_with("--dry-run\t"));
    let script = "source ./_rewrite; complete -C 'rewrite f -- mkfif'";
    assert!(completed("fish", script).starts_with("mkfifo"));
    let script = "source ./_rewrite; complete -C 'rewrite f -- cat not'";
    assert!(completed("fish", script).starts_with("notes.txt"));
}

#[test]
#[ignore = "needs zsh"]
fn zsh_completes_an_option_a_file_and_a_command() {
    let sandbox = Sandbox::with("_rewrite", printed(&["--generate", "zsh"]));
    sandbox.write("notes.txt", "");
    sandbox.write(".zshenv", "unsetopt global_rcs");
    sandbox.write(".zshrc", "fpath+=($PWD); autoload compinit; compinit -u -D; PS1='ready> '");
    let mut zsh = sandbox.program("zsh");
    let mut terminal =
        crate::support::terminal::Terminal::start(zsh.env("ZDOTDIR", sandbox.path()));
    terminal.wait_for("ready> ").type_keys("rewrite --dry\t").wait_for("-run");
    terminal.type_keys("not\t").wait_for("es.txt");
    terminal.type_keys("-- sha256s\t").wait_for("um").type_keys("\x15exit 0\n").finish().exits(0);
}
