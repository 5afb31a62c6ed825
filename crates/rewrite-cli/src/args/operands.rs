//! Which files a command or a script names.
//!
//! Only the shell knows what a script means, so this is a guess that errs towards finding nothing.
//! It serves for hints and for spotting slips, and never decides what is run.

use std::collections::HashSet;
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

/// The ways for a script to spell the path that it is given, once quotes are taken out.
const GIVEN_PATH: [&str; 4] = ["$1", "${1}", "$@", "$*"];
const FILE_VARIABLE: [&str; 2] = ["$REWRITE_FILE", "${REWRITE_FILE}"];

/// The arguments of a command, or of all the commands in a script.
#[derive(Debug, Default)]
pub struct Operands {
    words: HashSet<OsString>,
    /// The real paths of those words that name something.
    paths: HashSet<PathBuf>,
    /// The words that follow a `>` or a `>>`.
    redirections: Vec<String>,
}

impl Operands {
    pub fn of_command(command: &[OsString]) -> Self {
        let mut operands = Self::default();
        let Some((program, arguments)) = command.split_first() else { return operands };
        match arguments {
            _ if only_prints(program) => {}
            [flag, script, rest @ ..]
                if flag == "-c" && program.as_encoded_bytes().ends_with(b"sh") =>
            {
                operands.add_script(script);
                // In the user's own shell, "$1" is whatever they put after the script.
                let is_theirs = |word: &OsStr| GIVEN_PATH.iter().any(|given| word == *given);
                operands.words.retain(|word| !is_theirs(word));
                operands.redirections.retain(|word| !is_theirs(word.as_ref()));
                rest.iter().for_each(|word| operands.add(word));
            }
            _ => arguments.iter().for_each(|word| operands.add(word)),
        }
        operands
    }

    pub fn of_script(script: &OsStr) -> Self {
        let mut operands = Self::default();
        operands.add_script(script);
        operands
    }

    fn add_script(&mut self, script: &OsStr) {
        let script = script.to_string_lossy().replace(['"', '\''], "");
        for command in script.split([';', '|', '&', '(', ')', '`', '\n']) {
            let mut parts = command.split('>');
            let spaced = parts.next().unwrap_or_default().replace('<', " < ");
            let mut words = spaced.split_whitespace();
            if words.next().is_some_and(|program| !only_prints(program.as_ref())) {
                words.for_each(|word| self.add(word.as_ref()));
            }
            let targets = parts.filter_map(|part| part.split_whitespace().next());
            self.redirections.extend(targets.map(String::from));
        }
    }

    fn add(&mut self, word: &OsStr) {
        let value = word.to_str().and_then(|word| word.split_once('=')).map(|(_, it)| it.as_ref());
        for word in [word].into_iter().chain(value) {
            self.paths.extend(Path::new(word).canonicalize());
            self.words.insert(word.to_owned());
        }
    }

    pub fn has_any(&self, words: &[&str]) -> bool {
        words.iter().any(|word| self.words.contains(OsStr::new(word)))
    }

    /// Whether one of them is the path that a script gets as `$1`.
    pub fn has_given_path(&self) -> bool {
        self.has_any(&GIVEN_PATH)
    }

    /// Whether one of them names anything at all.
    pub fn has_paths(&self) -> bool {
        !self.paths.is_empty()
    }

    /// Whether one of them is a path that leads to `file`.
    pub fn spell(&self, file: &Path) -> bool {
        self.has_paths() && file.canonicalize().is_ok_and(|real| self.paths.contains(&real))
    }

    /// Whether one of them is `file`, by a path or as `$REWRITE_FILE`.
    pub fn name(&self, file: &Path) -> bool {
        self.has_any(&FILE_VARIABLE) || self.spell(file)
    }

    /// Whether one of them is `file` or a directory above it, as in `black .`.
    pub fn cover(&self, file: &Path) -> bool {
        let real = file.canonicalize().unwrap_or_default();
        self.name(file) || real.ancestors().any(|path| self.paths.contains(path))
    }

    /// Whether a script redirects output onto `file`. `is_given` says whether `$1` is that file.
    pub fn redirect_onto(&self, file: &Path, is_given: bool) -> bool {
        let real = file.canonicalize().ok();
        self.redirections.iter().any(|target| {
            FILE_VARIABLE.contains(&target.as_str())
                || (is_given && GIVEN_PATH.contains(&target.as_str()))
                || (real.is_some() && Path::new(target).canonicalize().ok() == real)
        })
    }
}

/// To these programs a file's name is just text.
fn only_prints(program: &OsStr) -> bool {
    Path::new(program).file_name().is_some_and(|name| name == "echo" || name == "printf")
}
