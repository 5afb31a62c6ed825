//! The rewrites that the proof covers.

use super::state::State;

/// Writes its output in one piece, so that every run makes the same calls.
const UPPER_CASE: [&str; 5] = ["--", "dd", "conv=ucase", "bs=1M", "status=none"];
/// Several blocks.
const SMALL: usize = 10_000;
/// Several of the program's own writes, so that a crash can come between two.
const LARGE: usize = 300_000;

#[derive(Clone)]
pub struct Subject {
    pub name: &'static str,
    pub old: Option<State>,
    pub new: State,
    pub earlier_backup: Option<State>,
}

#[derive(Clone)]
pub struct Scenario {
    pub name: String,
    pub options: Vec<&'static str>,
    /// With none, the new content is copied from a file.
    pub command: &'static [&'static str],
    pub subjects: Vec<Subject>,
    /// The filesystem has neither `O_TMPFILE` nor `RENAME_NOREPLACE`.
    pub old_fashioned: bool,
}

pub fn all() -> Vec<Scenario> {
    let three = ["a", "b", "sub/c"];
    let create = Scenario::fed("create", None, State::plain(text("new", SMALL))).with("--mode=600");
    vec![
        replace(),
        replace().old_fashioned(),
        create.clone(),
        create.old_fashioned(),
        append(),
        replace().with("--backup"),
        replace().over_earlier_backups(),
        resize("grow", LARGE, 2 * LARGE).with("--keep-inode"),
        resize("shrink", 2 * LARGE, LARGE).with("--keep-inode"),
        replace().with("--keep-inode").over_earlier_backups().old_fashioned(),
        Scenario::filtered("batch", &three),
        Scenario::filtered("batch", &three).with("--all-or-nothing"),
        Scenario::filtered("batch", &three[1..]).with("--all-or-nothing").over_earlier_backups(),
        Scenario::filtered("batch", &three[1..]).with("--all-or-nothing").with("--keep-inode"),
    ]
}

pub fn replace() -> Scenario {
    Scenario::filtered("replace", &["a"])
}

fn append() -> Scenario {
    let old = text("old", SMALL);
    let new = [&old[..], b"more\n"].concat();
    let scenario = Scenario::fed("append", Some(State::adorned(old)), State::adorned(new));
    Scenario { command: &["--", "echo", "more"], ..scenario }.with("--append")
}

fn resize(name: &str, from: usize, to: usize) -> Scenario {
    Scenario::fed(name, Some(State::adorned(text("old", from))), State::adorned(text("new", to)))
}

/// Numbered lines, so that bytes in the wrong place or file show.
fn text(word: &str, len: usize) -> Vec<u8> {
    (0..).flat_map(|line| format!("{word} {line}\n").into_bytes()).take(len).collect()
}

impl Scenario {
    fn new(name: &str, command: &'static [&'static str], subjects: Vec<Subject>) -> Self {
        // One worker, so that its calls come in the same order each time.
        Self {
            name: name.into(),
            options: vec!["--jobs=1"],
            command,
            subjects,
            old_fashioned: false,
        }
    }

    fn fed(name: &str, old: Option<State>, new: State) -> Self {
        Self::new(name, &[], vec![Subject { name: "a", old, new, earlier_backup: None }])
    }

    fn filtered(name: &str, files: &[&'static str]) -> Self {
        let subject = |name: &&'static str| Subject {
            name,
            old: Some(State::adorned(text(name, SMALL))),
            new: State::adorned(text(name, SMALL).to_ascii_uppercase()),
            earlier_backup: None,
        };
        Self::new(name, &UPPER_CASE, files.iter().map(subject).collect())
    }

    pub fn with(mut self, option: &'static str) -> Self {
        self.name += &format!(" {option}");
        self.options.push(option);
        self
    }

    fn over_earlier_backups(self) -> Self {
        let mut this = self.with("--backup");
        this.name += " (over an earlier one)";
        for subject in &mut this.subjects {
            subject.earlier_backup = Some(State::plain(text("earlier", SMALL)));
        }
        this
    }

    fn old_fashioned(self) -> Self {
        Self { name: self.name + " (no O_TMPFILE)", old_fashioned: true, ..self }
    }

    pub fn has(&self, option: &str) -> bool {
        self.options.contains(&option)
    }
}
