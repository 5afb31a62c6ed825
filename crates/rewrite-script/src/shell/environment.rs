//! What the user's environment would do to a shell before its script starts, and how that is kept out.
//!
//! Bash takes options, functions and a startup file from its environment. Some of those would turn
//! our checks off, or print into the user's file. We remove only what does harm, because a script
//! may well depend on the rest. docs/scripts.md has the table for users.

use std::env;
use std::ffi::{OsStr, OsString};
use std::process::Command;

use crate::syntax::Syntax;

/// Our checks are made of these builtins, so no function may take their place. The last name
/// would let a missing command succeed.
pub const RESERVED_FUNCTIONS: &str = ": . builtin command eval exec exit export local printf \
    return set shift shopt trap umask unset command_not_found_handle";

/// An inherited variable of such a name hides the one that the shell keeps itself.
const SHELL_STATE: [&str; 6] =
    ["BASHPID", "BASH_COMMAND", "BASH_SUBSHELL", "BASH_VERSION", "FUNCNAME", "PIPESTATUS"];

/// These are taken out of `SHELLOPTS`. With the first two, bash skips commands and exits with 0.
/// POSIX mode changes what a failure does.
const UNWANTED_OPTIONS: [&str; 3] = ["noexec", "onecmd", "posix"];

/// The user's environment, as far as it matters to one script.
#[derive(Debug)]
pub struct Environment {
    /// The value of `BASH_ENV`, unless that is empty.
    pub startup_file: Option<OsString>,
    /// The variables that neither the environment nor that file may set.
    pub unwanted_variables: Vec<&'static str>,
    /// The names of the exported functions.
    functions: Vec<String>,
    /// Whether bash would start with other options than its defaults.
    sets_options: bool,
    /// The variables that are set, and that the shell is not to inherit.
    removed_variables: Vec<OsString>,
    /// The value of `SHELLOPTS`, without the [`UNWANTED_OPTIONS`].
    shellopts: Option<String>,
}

impl Environment {
    /// `prints_content` says whether the script's stdout becomes the file.
    pub fn read(syntax: &Syntax, prints_content: bool) -> Self {
        let variables: Vec<(OsString, OsString)> = env::vars_os().collect();
        let startup_file = env::var_os("BASH_ENV").filter(|file| !file.is_empty());
        let functions: Vec<String> =
            variables.iter().filter_map(|(name, value)| exported_function(name, value)).collect();

        // FUNCNEST would stop our handlers. TMOUT ends a `read` loop early, and with CDPATH `cd`
        // prints. Those two stay for a script that expands them, where a blank would be wrong too.
        let mut unwanted_variables = vec!["FUNCNEST"];
        let may_add_code = startup_file.is_some() || !functions.is_empty();
        if (may_add_code || may_read_input(syntax)) && !syntax.expands(&["TMOUT"]) {
            unwanted_variables.push("TMOUT");
        }
        if prints_content && !silences_every_cd(syntax) && !syntax.expands(&["CDPATH"]) {
            unwanted_variables.push("CDPATH");
        }

        let mut removed_variables = Vec::new();
        for (name, value) in variables {
            let is_unwanted = unwanted_variables.iter().any(|unwanted| name == *unwanted);
            if is_unwanted || breaks_every_script(&name, &value) {
                removed_variables.push(name);
            }
        }

        let option_variables = ["SHELLOPTS", "BASHOPTS", "POSIXLY_CORRECT"];
        Self {
            startup_file,
            unwanted_variables,
            functions,
            sets_options: option_variables.iter().any(|name| env::var_os(name).is_some()),
            removed_variables,
            shellopts: harmless_shellopts(),
        }
    }

    /// Whether a command of the script may be a function that its text does not show.
    pub fn adds_code_to(&self, syntax: &Syntax) -> bool {
        self.startup_file.is_some() || self.functions.iter().any(|name| syntax.runs(&[name]))
    }

    /// Whether the script may mean something else than it would in an empty environment.
    pub fn may_change_meaning_of(&self, syntax: &Syntax) -> bool {
        self.sets_options || self.adds_code_to(syntax)
    }

    /// Keeps from `shell` what no kind of shell is to inherit.
    pub fn apply(&self, shell: &mut Command) {
        for name in &self.removed_variables {
            shell.env_remove(name);
        }
        // Bash would run this file on the script's streams, so startup.bash runs it instead.
        if self.startup_file.is_some() {
            shell.env_remove("BASH_ENV");
        }
        if let Some(options) = &self.shellopts {
            shell.env("SHELLOPTS", options);
        }
    }

    /// Removes the variables that would start `bash` in POSIX mode.
    pub fn keep_out_of_posix_mode(bash: &mut Command) {
        bash.env_remove("POSIXLY_CORRECT").env_remove("POSIX_PEDANTIC");
    }

    /// The code for bash that gives `POSIXLY_CORRECT` back to the programs that a script starts. It
    /// is empty if the user has not set that.
    ///
    /// Of all ways to set the variable, only `getopts` leaves bash out of POSIX mode. That can set it
    /// to just one letter.
    pub fn code_to_restore_posixly_correct() -> String {
        let Some(value) = env::var_os("POSIXLY_CORRECT") else {
            return String::new();
        };
        let letter = match value.to_string_lossy().chars().next() {
            Some(first) if first.is_ascii_alphanumeric() => first,
            _ => 'y',
        };
        format!(
            "[[ -o posix ]] || {{ set -a; getopts {letter} POSIXLY_CORRECT -{letter}; set +a; \
             export -n OPTIND; OPTIND=1; }}"
        )
    }
}

/// Whether the script may wait for input in a builtin that `TMOUT` cuts short.
fn may_read_input(syntax: &Syntax) -> bool {
    syntax.hides_code()
        || syntax.has(|command| command.runs(&["read"]) || command.has_keyword(&["select"]))
}

/// Whether the script changes its directory, and redirects stdout each time that it does.
fn silences_every_cd(syntax: &Syntax) -> bool {
    const CD: &[&str] = &["cd", "pushd"];
    syntax.runs(CD) && !syntax.has(|command| command.runs(CD) && !command.redirects_stdout())
}

/// Whether this variable must be removed, whatever the script is.
fn breaks_every_script(name: &OsStr, value: &OsStr) -> bool {
    if let Some(function) = exported_function(name, value) {
        return RESERVED_FUNCTIONS.split(' ').any(|reserved| reserved == function);
    }
    let traces_to_stdout = name == "BASH_XTRACEFD" && value == "1";
    traces_to_stdout || SHELL_STATE.iter().any(|state| name == *state)
}

fn harmless_shellopts() -> Option<String> {
    let options = env::var("SHELLOPTS").ok()?;
    let kept: Vec<&str> =
        options.split(':').filter(|option| !UNWANTED_OPTIONS.contains(option)).collect();
    Some(kept.join(":"))
}

/// The name of the function that this variable exports, if it does.
///
/// Bash exports a function as `BASH_FUNC_name%%`, Red Hat's as `BASH_FUNC_name()`, and Apple's as
/// `__BASH_FUNC<name>()`.
fn exported_function(variable: &OsStr, value: &OsStr) -> Option<String> {
    if !value.as_encoded_bytes().starts_with(b"() {") {
        return None;
    }
    let variable = variable.to_string_lossy();
    let name = variable.strip_prefix("BASH_FUNC_").or(variable.strip_prefix("__BASH_FUNC<"))?;
    Some(name.trim_end_matches(['%', '>', '(', ')']).to_owned())
}
