//! What the words of a command or a script say about it: which files it names, and its options.
//!
//! Only the shell knows what a script means, so this is a guess that errs towards finding nothing.
//! It serves for hints and for spotting likely mistakes, and never decides what is run.

use std::collections::HashSet;
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use super::syntax::{Redirection, Syntax, Word};

/// The ways for a script to spell the path that it is given, once quotes are taken out.
const GIVEN_PATH: [&str; 4] = ["$1", "${1}", "$@", "$*"];
/// A command that opens its input by one of these names reads it without moving our offset.
const STDIN_BY_NAME: [&str; 3] = ["/dev/stdin", "/dev/fd/0", "/proc/self/fd/0"];
const FILE_VARIABLE: [&str; 2] = ["$REWRITE_FILE", "${REWRITE_FILE}"];
/// A command with one of these options changes files, and prints at most a report.
const IN_PLACE_OPTIONS: [&str; 4] = ["--write", "--fix", "--in-place", "--inplace"];

/// The arguments of a command, or of all the commands in a script.
#[derive(Debug, Default)]
pub struct Operands {
    programs: Vec<PathBuf>,
    words: HashSet<OsString>,
    /// The first argument of each program, which may be a subcommand.
    first_words: Vec<OsString>,
    /// The real paths of those words that name something.
    paths: HashSet<PathBuf>,
    /// The words that follow a `>`, a `>>`, `tee` or `sponge`.
    outputs: Vec<OsString>,
    /// Whether a script's last command has its stdout redirected.
    ends_redirected: bool,
    expands_given_path: bool,
    /// The script or the words as they were typed. A program in any language may stand in them.
    text: String,
}

impl Operands {
    pub fn of_command(command: &[OsString]) -> Self {
        let mut operands = Self::default();
        let Some((program, arguments)) = command.split_first() else { return operands };
        match arguments {
            [flag, script, rest @ ..]
                if flag == "-c" && program.as_encoded_bytes().ends_with(b"sh") =>
            {
                operands.add_script(&Syntax::of(script));
                // In the user's own shell, "$1" is whatever they put after the script.
                let is_theirs = |word: &OsStr| GIVEN_PATH.iter().any(|given| word == *given);
                operands.words.retain(|word| !is_theirs(word));
                operands.outputs.retain(|word| !is_theirs(word));
                rest.iter().for_each(|word| operands.add(word));
            }
            _ => operands.add_command(program, arguments),
        }
        operands.text = command.join(" ".as_ref()).to_string_lossy().into();
        operands
    }

    pub fn of_script(script: &OsStr) -> Self {
        let syntax = Syntax::of(script);
        let expands_given_path = syntax.expands(&["1", "@", "*"]);
        let text = script.to_string_lossy().into();
        let mut operands = Self { expands_given_path, text, ..Self::default() };
        operands.add_script(&syntax);
        operands
    }

    fn add_script(&mut self, syntax: &Syntax) {
        let is_output = |redirection: &&Redirection| redirection.operator.contains('>');
        for (_, command) in syntax.all() {
            let words: Vec<_> = command.words.iter().map(Word::to_os_string).collect();
            if let Some((program, arguments)) = words.split_first() {
                self.add_command(program, arguments);
            }
            let outputs = command.redirections.iter().filter(is_output);
            self.outputs.extend(outputs.map(|output| output.target.to_os_string()));
            let inputs = command.redirections.iter().filter(|it| it.operator == "<");
            for word in inputs.map(|input| &input.target).chain(&command.operands) {
                self.add(&word.to_os_string());
            }
        }
        let mut last = syntax.commands.last().into_iter().flat_map(|it| &it.redirections);
        self.ends_redirected = last.any(|it| is_output(&it) && matches!(&*it.descriptor, "" | "1"));
    }

    fn add_command(&mut self, program: &OsStr, arguments: &[OsString]) {
        let name = Path::new(program).file_name().unwrap_or_default();
        if let Some((inner, rest)) = launched_by(name, arguments).and_then(<[_]>::split_first) {
            return self.add_command(inner, rest);
        }
        // To these programs a file's name is just text.
        if name == "echo" || name == "printf" || name == "set" {
            return;
        }
        if name == "tee" || name == "sponge" {
            self.outputs.extend(arguments.iter().cloned());
        }
        self.programs.push(program.into());
        // In `npm run format`, the word that tells comes second.
        self.first_words.extend(arguments.iter().find(|word| *word != "run").cloned());
        arguments.iter().for_each(|word| self.add(word));
    }

    fn add(&mut self, word: &OsStr) {
        let halves = word.to_str().and_then(|word| word.split_once('='));
        self.words.extend(halves.map(|(option, _)| option.into()));
        for word in [word].into_iter().chain(halves.map(|(_, value)| value.as_ref())) {
            self.paths.extend(Path::new(word).canonicalize());
            self.words.insert(word.to_owned());
        }
    }

    pub fn has_any(&self, words: &[&str]) -> bool {
        words.iter().any(|word| self.words.contains(OsStr::new(word)))
    }

    /// Whether one of them is the option `-LETTER`, alone or in a cluster such as `-av`.
    pub fn has_short_option(&self, letter: char) -> bool {
        let mut clusters = self.words.iter().filter_map(|word| word.to_str()?.strip_prefix('-'));
        clusters.any(|it| it.contains(letter) && it.chars().all(|c| c.is_ascii_alphanumeric()))
    }

    pub fn has_subcommand(&self, names: &[&str]) -> bool {
        self.first_words.iter().any(|word| names.iter().any(|name| word == name))
    }

    pub fn has_in_place_option(&self) -> bool {
        self.has_any(&IN_PLACE_OPTIONS)
    }

    /// Whether a program passes `test`. It may be an argument too, as in `env grep`.
    pub fn has_program(&self, test: impl Fn(&Path) -> bool) -> bool {
        self.programs.iter().map(AsRef::as_ref).chain(self.words.iter().map(Path::new)).any(test)
    }

    /// Whether the result seems to go to another place than stdout.
    pub fn output_elsewhere(&self) -> bool {
        self.ends_redirected || self.has_any(&["-o", "--output"])
    }

    /// Whether the command changes files that it finds by itself, and may find `file`.
    /// Examples are `prettier --write .` and `ruff format`.
    pub fn edit_a_tree_with(&self, file: &Path) -> bool {
        let edits = self.has_in_place_option() || self.has_subcommand(&["fmt", "format"]);
        if self.paths.is_empty() {
            edits
        } else {
            (edits || self.has_any(&["-w"])) && self.cover(file)
        }
    }

    /// Whether one of them is the path that a script gets as `$1`.
    pub fn has_given_path(&self) -> bool {
        self.has_any(&GIVEN_PATH)
    }

    /// Whether a script expands `$1` or `$@` anywhere. The `$1` of `awk '{print $1}'` is awk's.
    pub fn expands_given_path(&self) -> bool {
        self.expands_given_path
    }

    /// Whether it has a name such as `/dev/stdin`, even inside a program for another language.
    pub fn mentions_stdin_by_name(&self) -> bool {
        STDIN_BY_NAME.iter().any(|name| self.text.contains(name))
    }

    /// Whether it has a way to its file that does not show in the offset of its stdin.
    pub fn may_bypass_stdin(&self) -> bool {
        self.expands_given_path
            || self.mentions_stdin_by_name()
            || self.text.contains("REWRITE_FILE")
    }

    /// Whether one of them is a path that leads to `file`.
    pub fn spell(&self, file: &Path) -> bool {
        !self.paths.is_empty() && file.canonicalize().is_ok_and(|real| self.paths.contains(&real))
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

    /// Whether a script sends output to `file`. `is_given` says whether `$1` is that file.
    pub fn write_to(&self, file: &Path, is_given: bool) -> bool {
        let real = file.canonicalize().ok();
        self.outputs.iter().any(|target| {
            FILE_VARIABLE.iter().any(|way| target == way)
                || (is_given && GIVEN_PATH.iter().any(|way| target == way))
                || (real.is_some() && Path::new(target).canonicalize().ok() == real)
        })
    }
}

/// The command that a launcher starts, as in `env A=1 ruff format` or `python3 -m ruff format`.
fn launched_by<'a>(name: &OsStr, arguments: &'a [OsString]) -> Option<&'a [OsString]> {
    let starts_with = |word: &str| arguments.first().is_some_and(|first| first == word);
    let skipped = match name.to_str()? {
        "env" => {
            arguments.iter().take_while(|word| word.as_encoded_bytes().contains(&b'=')).count()
        }
        "npx" | "uvx" => 0,
        "python" | "python3" if starts_with("-m") => 1,
        "uv" | "poetry" if starts_with("run") => 1,
        _ => return None,
    };
    let is_a_name = |word: &OsString| !word.as_encoded_bytes().starts_with(b"-");
    Some(&arguments[skipped..]).filter(|command| command.first().is_some_and(is_a_name))
}
