//! What the words of a command or a script say about it: which files it names, and its options.
//!
//! The CLI asks this to spot likely mistakes and to choose a hint. For example, `prettier --write f`
//! changes the file itself and prints only a report, which must not be taken for the new content.
//!
//! [`Operands`] pools the words of all the commands in a script, without regard to which command has
//! which. Only the shell knows what a script means, so this is a guess that errs towards finding
//! nothing. It never decides what is run.

use std::collections::HashSet;
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use crate::lexer;
use crate::syntax::{Command, Syntax, Word};

/// The ways for a script to spell the path that it is given, once quotes are taken out.
const GIVEN_PATH: [&str; 4] = ["$1", "${1}", "$@", "$*"];
/// The ways to spell the variable that holds the path of the file which is being rewritten.
const FILE_VARIABLE: [&str; 2] = ["$REWRITE_FILE", "${REWRITE_FILE}"];
/// A command that opens its input by one of these names reads it without moving our offset.
const STDIN_BY_NAME: [&str; 3] = ["/dev/stdin", "/dev/fd/0", "/proc/self/fd/0"];
/// A command with one of these options changes files, and prints at most a report.
const IN_PLACE_OPTIONS: [&str; 4] = ["--write", "--fix", "--in-place", "--inplace"];

/// The arguments of a command, or of all the commands in a script.
#[derive(Debug, Default)]
pub struct Operands {
    /// The programs that are run. For `npx prettier`, that is `prettier`.
    programs: Vec<PathBuf>,
    /// Their arguments, and the files after a `<`. Of `--option=value`, each half counts too.
    words: HashSet<OsString>,
    /// The first argument of each program, which may be a subcommand.
    first_words: Vec<OsString>,
    /// The real paths of those `words` that name something which exists.
    paths: HashSet<PathBuf>,
    /// The words that follow a `>`, a `>>`, `tee` or `sponge`.
    outputs: Vec<OsString>,
    /// Whether a script expands `$1`, `$@` or `$*`.
    expands_given_path: bool,
    /// The script or the words as they were typed. A program in any language may stand in them.
    text: String,
}

/// Collecting the words.
impl Operands {
    /// Reads a program and its arguments. For `sh -c SCRIPT` and the like, it reads the script.
    pub fn of_command(command: &[OsString]) -> Self {
        let text = command.join(OsStr::new(" ")).to_string_lossy().into_owned();
        let mut operands = Self { text, ..Self::default() };
        match command {
            [] => {}
            [shell, flag, script, script_arguments @ ..]
                if shell.as_encoded_bytes().ends_with(b"sh") && flag == "-c" =>
            {
                operands.add_script(&lexer::read(script));
                // In the user's own shell, "$1" is not our path but whatever follows the script.
                operands.words.retain(|word| !is_one_of(word, &GIVEN_PATH));
                operands.outputs.retain(|word| !is_one_of(word, &GIVEN_PATH));
                for word in script_arguments {
                    operands.add_argument(word);
                }
            }
            [program, arguments @ ..] => operands.add_command(program, arguments),
        }
        operands
    }

    pub fn of_script(script: &OsStr) -> Self {
        let syntax = lexer::read(script);
        let mut operands = Self {
            expands_given_path: syntax.expands(&["1", "@", "*"]),
            text: script.to_string_lossy().into_owned(),
            ..Self::default()
        };
        operands.add_script(&syntax);
        operands
    }

    fn add_script(&mut self, syntax: &Syntax) {
        for nested in syntax.all_commands() {
            self.add_script_command(nested.command);
        }
    }

    fn add_script_command(&mut self, command: &Command) {
        let words: Vec<OsString> = command.words.iter().map(Word::to_os_string).collect();
        if let Some((program, arguments)) = words.split_first() {
            self.add_command(program, arguments);
        }
        for redirection in &command.redirections {
            if redirection.is_output() {
                self.outputs.push(redirection.target.to_os_string());
            } else if redirection.operator == "<" {
                self.add_argument(&redirection.target.to_os_string());
            }
        }
        for operand in &command.operands {
            self.add_argument(&operand.to_os_string());
        }
    }

    fn add_command(&mut self, program: &OsStr, arguments: &[OsString]) {
        let name = Path::new(program).file_name().unwrap_or_default();
        if let Some([launched, its_arguments @ ..]) = launched_command(name, arguments) {
            self.add_command(launched, its_arguments);
            return;
        }
        // To these programs a file's name is just text.
        if is_one_of(name, &["echo", "printf", "set"]) {
            return;
        }
        if is_one_of(name, &["tee", "sponge"]) {
            self.outputs.extend_from_slice(arguments);
        }
        self.programs.push(program.into());
        // In `npm run format`, the word that tells what is done comes after `run`.
        if let Some(first_word) = arguments.iter().find(|word| *word != "run") {
            self.first_words.push(first_word.clone());
        }
        for word in arguments {
            self.add_argument(word);
        }
    }

    fn add_argument(&mut self, word: &OsStr) {
        self.add_possible_path(word);
        if let Some((option, value)) = word.to_str().and_then(|word| word.split_once('=')) {
            self.words.insert(option.into());
            self.add_possible_path(value.as_ref());
        }
    }

    fn add_possible_path(&mut self, word: &OsStr) {
        self.words.insert(word.to_owned());
        // Most words are no paths, so an error is the usual answer.
        if let Ok(real_path) = Path::new(word).canonicalize() {
            self.paths.insert(real_path);
        }
    }
}

/// Questions about programs and their options.
impl Operands {
    /// Whether one of `words` is an argument.
    pub fn has_any(&self, words: &[&str]) -> bool {
        words.iter().any(|word| self.words.contains(OsStr::new(word)))
    }

    /// Whether an argument is the option `-LETTER`, alone or in a cluster such as `-av`.
    pub fn has_short_option(&self, letter: char) -> bool {
        let mut clusters = self.words.iter().filter_map(|word| word.to_str()?.strip_prefix('-'));
        clusters.any(|cluster| {
            cluster.contains(letter) && cluster.chars().all(|option| option.is_ascii_alphanumeric())
        })
    }

    /// Whether one of `names` is a program's first argument.
    fn has_subcommand(&self, names: &[&str]) -> bool {
        self.first_words.iter().any(|word| is_one_of(word, names))
    }

    /// Whether an option such as `--write` says that the command changes files by itself.
    pub fn has_in_place_option(&self) -> bool {
        self.has_any(&IN_PLACE_OPTIONS)
    }

    /// Whether a program passes `test`. It may be an argument too, as in `xargs grep`.
    pub fn has_program(&self, test: impl Fn(&Path) -> bool) -> bool {
        self.programs.iter().any(|program| test(program))
            || self.words.iter().any(|word| test(Path::new(word)))
    }
}

/// Questions about how the command gets at a file.
impl Operands {
    /// Whether an argument is the path that a script gets as `$1`.
    pub fn has_given_path(&self) -> bool {
        self.has_any(&GIVEN_PATH)
    }

    /// Whether a script expands `$1` or `$@` anywhere. The `$1` of `awk '{print $1}'` is awk's, and
    /// does not count.
    pub fn expands_given_path(&self) -> bool {
        self.expands_given_path
    }

    /// Whether the text has a name such as `/dev/stdin`, even inside a program for another language.
    pub fn mentions_stdin_by_name(&self) -> bool {
        STDIN_BY_NAME.iter().any(|name| self.text.contains(name))
    }

    /// Whether the command has a way to its file that does not show in the offset of its stdin.
    pub fn may_bypass_stdin(&self) -> bool {
        self.expands_given_path
            || self.mentions_stdin_by_name()
            || self.text.contains("REWRITE_FILE")
    }

    /// Whether an argument is a path that leads to `file`.
    pub fn has_path_to(&self, file: &Path) -> bool {
        // The first test saves a look-up for each file of a batch.
        !self.paths.is_empty() && file.canonicalize().is_ok_and(|real| self.paths.contains(&real))
    }

    /// Whether an argument is `file`, by a path or as `$REWRITE_FILE`.
    pub fn names_file(&self, file: &Path) -> bool {
        self.has_any(&FILE_VARIABLE) || self.has_path_to(file)
    }

    /// Whether an argument is `file` or a directory above it, as in `black .`.
    fn names_file_or_ancestor(&self, file: &Path) -> bool {
        let real_file = file.canonicalize().unwrap_or_default();
        self.names_file(file) || real_file.ancestors().any(|path| self.paths.contains(path))
    }

    /// Whether the command changes files that it finds by itself, and may find `file`.
    /// Examples are `prettier --write .` and `ruff format`.
    pub fn may_edit_in_place(&self, file: &Path) -> bool {
        let edits = self.has_in_place_option() || self.has_subcommand(&["fmt", "format"]);
        if self.paths.is_empty() {
            return edits;
        }
        // `-w` means many things, so it counts only beside a path, as in `gofmt -w .`.
        (edits || self.has_any(&["-w"])) && self.names_file_or_ancestor(file)
    }

    /// Whether a script sends output to `file`. `is_given` says whether `$1` is that file.
    pub fn writes_to(&self, file: &Path, is_given: bool) -> bool {
        let real_file = file.canonicalize().ok();
        let leads_to_file = |output: &OsStr| match &real_file {
            Some(real_file) => {
                Path::new(output).canonicalize().is_ok_and(|real| real == *real_file)
            }
            None => false,
        };
        self.outputs.iter().any(|output| {
            is_one_of(output, &FILE_VARIABLE)
                || (is_given && is_one_of(output, &GIVEN_PATH))
                || leads_to_file(output)
        })
    }
}

fn is_one_of(word: &OsStr, candidates: &[&str]) -> bool {
    candidates.iter().any(|candidate| word == *candidate)
}

/// If the program `name` only starts another command, returns that. Examples are
/// `env A=1 ruff format` and `python3 -m ruff format`.
fn launched_command<'a>(name: &OsStr, arguments: &'a [OsString]) -> Option<&'a [OsString]> {
    let first_is = |word: &str| arguments.first().is_some_and(|first| first == word);
    let is_assignment = |word: &&OsString| word.as_encoded_bytes().contains(&b'=');
    let own_argument_count = match name.to_str()? {
        "env" => arguments.iter().take_while(is_assignment).count(),
        "npx" | "uvx" => 0,
        "python" | "python3" if first_is("-m") => 1,
        "uv" | "poetry" if first_is("run") => 1,
        _ => return None,
    };
    let command = &arguments[own_argument_count..];
    // After an option of the launcher's, we cannot tell which word is the command.
    if command.first()?.as_encoded_bytes().starts_with(b"-") {
        return None;
    }
    Some(command)
}
