//! What the user's environment would do to a shell before its script starts, and how that is kept out.

use std::env;
use std::ffi::{OsStr, OsString};
use std::process::Command;

use crate::syntax::{self, Syntax};

/// Our checks are made of these builtins, so no function may take their place. The last name
/// would let a missing command succeed.
pub const RESERVED_FUNCTIONS: &str = ": . builtin command eval exec exit export local printf \
    return set shift shopt trap umask unset command_not_found_handle";
/// An inherited variable of such a name hides the one that the shell keeps itself.
const SHELL_STATE: &str = "BASHPID BASH_COMMAND BASH_SUBSHELL BASH_VERSION FUNCNAME PIPESTATUS";
/// With the first two, bash skips commands and exits with 0. POSIX mode changes what a failure does.
const UNWANTED_OPTIONS: [&str; 3] = ["noexec", "onecmd", "posix"];
const POSIX_MODE: [&str; 2] = ["POSIXLY_CORRECT", "POSIX_PEDANTIC"];

#[derive(Debug)]
pub struct Environment {
    /// The value of `BASH_ENV`.
    pub startup_file: Option<OsString>,
    /// The variables that neither the environment nor that file may set, with spaces between.
    pub unwanted: String,
    /// The names of the exported functions.
    functions: Vec<String>,
    /// Whether bash would start with other options than its defaults.
    sets_options: bool,
    removed: Vec<OsString>,
    shellopts: Option<String>,
}

impl Environment {
    /// `prints_content` says whether the script's stdout becomes the file.
    pub fn read(syntax: &Syntax, prints_content: bool) -> Self {
        let startup_file = env::var_os("BASH_ENV").filter(|file| !file.is_empty());
        let exports_functions = env::vars_os()
            .any(|(name, value)| function_name(&name.to_string_lossy(), &value).is_some());
        let may_add_code = startup_file.is_some() || exports_functions;
        let unwanted = unwanted_variables(syntax, prints_content, may_add_code);
        let is_among = |names: &str, name: &str| names.split(' ').any(|it| it == name);
        let (mut functions, mut removed) = (Vec::new(), Vec::new());
        for (variable, value) in env::vars_os() {
            let name = variable.to_string_lossy();
            let function = function_name(&name, &value);
            functions.extend(function.map(String::from));
            if function.is_some_and(|name| is_among(RESERVED_FUNCTIONS, name))
                || is_among(&unwanted, &name)
                || is_among(SHELL_STATE, &name)
                || (name == "BASH_XTRACEFD" && value == "1")
            {
                removed.push(variable);
            }
        }
        let shellopts = env::var("SHELLOPTS").ok().map(|options| {
            let kept = options.split(':').filter(|option| !UNWANTED_OPTIONS.contains(option));
            kept.collect::<Vec<_>>().join(":")
        });
        let option_variables = ["SHELLOPTS", "BASHOPTS", POSIX_MODE[0]];
        Self {
            startup_file,
            sets_options: option_variables.iter().any(|name| env::var_os(name).is_some()),
            unwanted,
            functions,
            removed,
            shellopts,
        }
    }

    /// Whether a command of the script may be a function that its text does not show.
    pub fn adds_code_to(&self, syntax: &Syntax) -> bool {
        self.startup_file.is_some() || self.functions.iter().any(|name| syntax.runs(&[name]))
    }

    /// Whether the script means what it would in an empty environment.
    pub fn leaves_alone(&self, syntax: &Syntax) -> bool {
        !self.sets_options && !self.adds_code_to(syntax)
    }

    /// The code that gives `POSIXLY_CORRECT` back, for the programs that a script starts.
    ///
    /// Of all ways to set it, only `getopts` leaves bash out of POSIX mode. That sets one letter.
    pub fn restoring_code() -> String {
        let Some(value) = env::var_os(POSIX_MODE[0]) else { return String::new() };
        let first = value.to_string_lossy().chars().next();
        let letter = first.filter(char::is_ascii_alphanumeric).unwrap_or('y');
        format!(
            "[[ -o posix ]] || {{ set -a; getopts {letter} POSIXLY_CORRECT -{letter}; set +a; export -n OPTIND; OPTIND=1; }}"
        )
    }

    /// Bash would run `BASH_ENV` on the file's streams, so `startup.bash` runs it instead.
    pub fn apply(&self, shell: &mut Command, is_bash: bool) {
        let posix_mode = POSIX_MODE.iter().filter(|_| is_bash).map(OsStr::new);
        for variable in self.removed.iter().map(OsString::as_os_str).chain(posix_mode) {
            shell.env_remove(variable);
        }
        if self.startup_file.is_some() {
            shell.env_remove("BASH_ENV");
        }
        shell.envs(self.shellopts.iter().map(|options| ("SHELLOPTS", options)));
    }
}

/// FUNCNEST stops our handlers, TMOUT ends a `read` loop early, and with CDPATH `cd` prints.
/// The last two stay for a script that depends on them, since a blank would be a wrong result too.
fn unwanted_variables(syntax: &Syntax, prints_content: bool, may_add_code: bool) -> String {
    let may_read = may_add_code
        || syntax.hides_code()
        || syntax.has(|command| command.runs(&["read"]) || command.has_keyword(&["select"]));
    let is_silenced = |command: &syntax::Command| {
        let mut redirections = command.redirections.iter();
        redirections.any(|it| it.operator.contains('>') && matches!(&*it.descriptor, "" | "1"))
    };
    let silences_cd = syntax.runs(&["cd", "pushd"])
        && !syntax.has(|command| command.runs(&["cd", "pushd"]) && !is_silenced(command));
    let risks = [("TMOUT", may_read), ("CDPATH", prints_content && !silences_cd)];
    let risks = risks.into_iter().filter(|(name, is_risky)| *is_risky && !syntax.expands(&[name]));
    risks.fold("FUNCNEST".into(), |names: String, (name, _)| names + " " + name)
}

/// Bash exports a function as `BASH_FUNC_name%%`, Red Hat's as `BASH_FUNC_name()`, and Apple's as
/// `__BASH_FUNC<name>()`.
fn function_name<'a>(variable: &'a str, value: &OsStr) -> Option<&'a str> {
    let name = variable.strip_prefix("BASH_FUNC_").or(variable.strip_prefix("__BASH_FUNC<"))?;
    let is_a_function = value.as_encoded_bytes().starts_with(b"() {");
    is_a_function.then(|| name.trim_end_matches(['%', '>', '(', ')']))
}
