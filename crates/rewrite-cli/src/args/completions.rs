//! Completions for the shells.
//!
//! clap describes the options. It does not know that a whole command follows `--`, so for bash, zsh
//! and fish we add code that hands those words to the shell's own completion.

use clap::CommandFactory;
use clap_complete::Shell;

use crate::args::definition::Args;

/// It takes the place of clap's function, and calls that for everything before `--`.
const BASH: &str = r#"
_rewrite_with_command() {
    local i
    for ((i = 1; i < COMP_CWORD; i++)); do
        [[ ${COMP_WORDS[i]} == -- ]] || continue
        if declare -F _command_offset >/dev/null; then
            _command_offset $((i + 1))
        elif ((i + 1 == COMP_CWORD)); then
            COMPREPLY=($(compgen -c -- "${COMP_WORDS[COMP_CWORD]}"))
        else
            COMPREPLY=()
        fi
        return
    done
    _rewrite "$@"
}
complete -F _rewrite_with_command -o bashdefault -o default rewrite
"#;

/// The start of clap's function, after which [`ZSH`] is put.
const ZSH_OPENING: &str = "\n_rewrite() {\n";
const ZSH: &str = r"    local -i dashes=${words[(i)--]}
    if (( dashes < CURRENT )); then
        shift $dashes words
        (( CURRENT -= dashes ))
        _normal
        return
    fi
";

const FISH: &str = r"
function __rewrite_complete_command
    set -l words (commandline -opc)
    set -e words[1..(contains -i -- -- $words)]
    set -l line (string escape -- $words) (commandline -ct)
    complete -C (string join ' ' -- $line)
end
complete -c rewrite -n 'contains -- -- (commandline -opc)' -f -a '(__rewrite_complete_command)'
";

pub fn script(shell: Shell) -> String {
    let mut generated = Vec::new();
    clap_complete::generate(shell, &mut Args::command(), "rewrite", &mut generated);
    let generated = String::from_utf8_lossy(&generated).into_owned();
    match shell {
        Shell::Bash => generated + BASH,
        Shell::Fish => generated + FISH,
        Shell::Zsh => generated.replacen(ZSH_OPENING, &format!("{ZSH_OPENING}{ZSH}"), 1),
        _ => generated,
    }
}
