//! The rewrites that the proof covers.

use rewrite_testkit::is_wanted;

use super::state::State;

/// Writes its output in one piece, so that every run makes the same calls.
const UPPER_CASE: [&str; 5] = ["--", "dd", "conv=ucase", "bs=1M", "status=none"];
const THEN_FAILS: &str = "--then=false";
/// Several blocks.
const SMALL: usize = 10_000;
/// Several of the program's own writes, so that a crash can come between two.
const LARGE: usize = 300_000;

#[derive(Clone)]
pub struct Subject {
    pub name: &'static str,
    pub old: Option<State>,
    /// `None` if it is to be removed.
    pub new: Option<State>,
    pub earlier_backup: Option<State>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Program {
    CommandLine,
    /// driver.rs, whose only option is the way of committing.
    Library,
}

/// Where the old file must be once the new one is in place.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Backup {
    Nowhere,
    Beside,
    InDirectory,
    /// Under the hidden name that a doubt gives it.
    Hidden,
}

/// The finished file that is installed as the first subject.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    Beside,
    InAnotherDirectory,
    /// It has a second hard link, and so is copied.
    Linked,
}

#[derive(Clone)]
pub struct Scenario {
    pub name: String,
    pub program: Program,
    pub backup: Backup,
    pub options: Vec<&'static str>,
    /// With none, the new content is copied from a file.
    pub command: &'static [&'static str],
    pub subjects: Vec<Subject>,
    pub source: Option<Source>,
    /// The filesystem has neither `O_TMPFILE` nor `RENAME_NOREPLACE`.
    pub old_fashioned: bool,
    /// The files lie at the top of the volume, so that nothing can go beside their directory.
    pub is_at_the_top: bool,
    pub has_its_recovery_struck: bool,
}

pub fn all() -> Vec<Scenario> {
    let three = ["a", "b", "sub/c"];
    let create = Scenario::fed("create", None, State::plain(text("new", SMALL))).with("--mode=600");
    let two = || Scenario::filtered("batch", &three[1..]);
    let mut all = vec![
        replace(),
        replace().old_fashioned(),
        create.clone(),
        create.clone().old_fashioned(),
        append(),
        replace().backed_up(Backup::Beside),
        replace().backed_up(Backup::Beside).over_earlier_backups(),
        resize("grow", LARGE, 2 * LARGE).with("--keep-inode"),
        resize("shrink", 2 * LARGE, LARGE).with("--keep-inode"),
        replace()
            .with("--keep-inode")
            .backed_up(Backup::Beside)
            .over_earlier_backups()
            .old_fashioned(),
        Scenario::filtered("batch", &three),
        Scenario::filtered("batch", &three).with("--all-or-nothing"),
        two().with("--all-or-nothing").backed_up(Backup::Beside).over_earlier_backups(),
        two().with("--all-or-nothing").with("--keep-inode").and_its_recovery(),
        Scenario::filtered("neighbours", &three[..2]).with("--all-or-nothing").and_its_recovery(),
        // Neither directory lies under the other, so each has a private directory of its own.
        Scenario::filtered("cousins", &["d/a", "e/b"]).with("--all-or-nothing").and_its_recovery(),
        Scenario::filtered("neighbours", &three[..2])
            .with("--then=true")
            .at_the_top()
            .old_fashioned(),
        resize("grow", SMALL, 2 * SMALL).with("--keep-inode").with(THEN_FAILS),
        transaction().and_its_recovery(),
        replace().with("--then=true"),
        one_old_and_one_missing().with(THEN_FAILS),
        create.clone().named("x/y/a").with("--parents"),
        replace().given_away(),
        resize("equal", SMALL, SMALL).unchanged().given_away(),
        replace().backed_up(Backup::InDirectory).over_earlier_backups(),
        doubt(),
        create.clone().by_library("create_new"),
        resize("", SMALL, SMALL).by_library("overwrite"),
        Scenario::fed("", Some(State::dangling_link()), State::plain(text("new", SMALL)))
            .by_library("replace_symlink"),
        resize("", SMALL, SMALL).by_library("file"),
        resize("", SMALL, SMALL).by_library("install").with_source(Source::InAnotherDirectory),
        resize("", SMALL, SMALL).by_library("install").with_source(Source::Linked),
        resize("", SMALL, SMALL).unchanged().by_library("install").with_source(Source::Beside),
        create.clone().by_library("install").with_source(Source::Beside).old_fashioned(),
        install_together(),
    ];
    all.retain(|scenario| is_wanted(&scenario.name));
    all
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

/// Taking these back is a rename, a removal, and the removal of a directory.
fn one_old_and_one_missing() -> Scenario {
    let new = b"new\n".to_vec();
    let mut scenario = Scenario::filtered("batch", &["a", "sub/b"]);
    scenario.subjects[0].new = Some(State::plain(new.clone()));
    scenario.subjects[0].old = Some(State::plain(text("old", SMALL)));
    scenario.subjects[1].new = Some(State::plain(new));
    scenario.subjects[1].old = None;
    let scenario = Scenario { command: &["--", "echo", "new"], ..scenario };
    scenario.with("--create").with("--parents").with("--mode=600")
}

/// The driver removes the file that is named so.
fn transaction() -> Scenario {
    let mut scenario = Scenario::filtered("", &["a", "created", "sub/removed"]);
    scenario.subjects[0].new = Some(State::adorned(text("new", SMALL)));
    scenario.subjects[1].new = Some(State::plain(text("new", SMALL)));
    scenario.subjects[1].old = None;
    scenario.subjects[2].new = None;
    Scenario { command: &[], ..scenario }.by_library("transaction")
}

fn install_together() -> Scenario {
    let mut scenario = transaction().with_source(Source::InAnotherDirectory);
    scenario.subjects.truncate(2);
    scenario
}

fn doubt() -> Scenario {
    let (old, new) = (State::adorned(text("old", SMALL)), State::adorned(b"null\n".to_vec()));
    let scenario = Scenario::fed("doubt", Some(old), new);
    Scenario { command: &["--", "echo", "null"], backup: Backup::Hidden, ..scenario }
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
            program: Program::CommandLine,
            backup: Backup::Nowhere,
            options: vec!["--jobs=1"],
            command,
            subjects,
            source: None,
            old_fashioned: false,
            is_at_the_top: false,
            has_its_recovery_struck: false,
        }
    }

    fn fed(name: &str, old: Option<State>, new: State) -> Self {
        Self::new(name, &[], vec![Subject { name: "a", old, new: Some(new), earlier_backup: None }])
    }

    fn filtered(name: &str, files: &[&'static str]) -> Self {
        let subject = |name: &&'static str| Subject {
            name,
            old: Some(State::adorned(text(name, SMALL))),
            new: Some(State::adorned(text(name, SMALL).to_ascii_uppercase())),
            earlier_backup: None,
        };
        Self::new(name, &UPPER_CASE, files.iter().map(subject).collect())
    }

    pub fn with(mut self, option: &'static str) -> Self {
        self.name += &format!(" {option}");
        self.options.push(option);
        self
    }

    fn by_library(self, way: &'static str) -> Self {
        let name = format!("library {way}");
        Self { name, program: Program::Library, options: vec![way], ..self }
    }

    fn with_source(self, source: Source) -> Self {
        Self { name: format!("{} (source {source:?})", self.name), source: Some(source), ..self }
    }

    fn named(mut self, name: &'static str) -> Self {
        self.subjects[0].name = name;
        self
    }

    fn unchanged(mut self) -> Self {
        self.subjects[0].new = self.subjects[0].old.clone();
        self
    }

    fn given_away(mut self) -> Self {
        self.subjects[0].new = self.subjects[0].new.take().map(|new| new.given_to((1234, 5678)));
        self.with("--owner=1234:5678")
    }

    fn backed_up(self, backup: Backup) -> Self {
        let how = if backup == Backup::InDirectory { "--backup=DIR/" } else { "--backup" };
        Self { name: format!("{} {how}", self.name), backup, ..self }
    }

    fn over_earlier_backups(mut self) -> Self {
        self.name += " (over an earlier one)";
        for subject in &mut self.subjects {
            subject.earlier_backup = Some(State::plain(text("earlier", SMALL)));
        }
        self
    }

    fn old_fashioned(self) -> Self {
        Self { name: self.name + " (no O_TMPFILE)", old_fashioned: true, ..self }
    }

    fn at_the_top(self) -> Self {
        Self { name: self.name + " (at the top)", is_at_the_top: true, ..self }
    }

    fn and_its_recovery(self) -> Self {
        Self { has_its_recovery_struck: true, ..self }
    }

    /// Whether even an undisturbed run must end with every file put back.
    pub fn is_taken_back(&self) -> bool {
        self.has(THEN_FAILS)
    }

    pub fn is_all_or_nothing(&self) -> bool {
        self.has("--all-or-nothing")
            || self.has("transaction")
            || self.options.iter().any(|option| option.starts_with("--then"))
    }

    pub fn has(&self, option: &str) -> bool {
        self.options.contains(&option)
    }
}
