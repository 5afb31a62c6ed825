//! Where this run was started: in which terminal, by which shell, and as a part of which job.
//!
//! Job control tells that. Each terminal has a *session* of processes. An interactive shell puts
//! each command that it starts into a new *process group*, which is a job, and a script or `make`
//! keeps all of its children in its own. So a run was *typed* if it has a controlling terminal, its
//! parent is in another group, and its own group does not lead the session.
//!
//! Three things would mislead us:
//!
//! - `sudo` stays between the shell and its command, and often makes a new terminal for each
//!   command. So a run takes the place of the `sudo` that started it.
//! - `timeout` makes a process group of its own, but is still a part of the job that started it.
//! - A shell keeps some commands in its own group, such as those in `$(...)`, or those behind a
//!   builtin in a pipeline of fish. That group lasts for the whole login, and so is no job, though
//!   the command may well have been typed.
//!
//! These show only in Linux's /proc. Windows has no job control, so no run there has a [`Seat`].

mod member;

use self::member::Member;
use crate::sys::Terminal;

/// One process among all that have had its id.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ProcessId {
    pub number: u32,
    /// When it started, in the system's own unit. It is 0 if that is not known.
    pub birth: u64,
}

/// One terminal, from its opening to its closing. The next to get its device is another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct TerminalId {
    /// It is 0 if that is not known.
    pub device: u64,
    pub session_leader: ProcessId,
}

/// What several runs have in common if they were entered together.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Place {
    pub terminal: TerminalId,
    /// The leader of the run's process group. `None` if that group is no job.
    pub job: Option<ProcessId>,
    /// The process that started the job. `None` if it is not known, or the run is one of those
    /// that a job in the background starts whenever it likes.
    pub shell: Option<u32>,
}

/// How this run stands to its terminal.
#[derive(Clone, Copy, Debug)]
pub struct Seat {
    pub place: Place,
    pub is_typed: bool,
    /// Whether the terminal was opened for this one command, as by `ssh -t HOST COMMAND`.
    pub ends_with_the_command: bool,
}

impl ProcessId {
    /// Whether the two may be one process.
    pub fn may_be(self, other: Self) -> bool {
        let is_birth_unknown = self.birth == 0 || other.birth == 0;
        self.number == other.number && (is_birth_unknown || self.birth == other.birth)
    }
}

impl TerminalId {
    /// Whether its session has ended, so that no run will ever start there again.
    pub fn is_closed(self) -> bool {
        // A session that began outside our PID namespace has the id 0, and cannot be looked up.
        if self.session_leader.number == 0 {
            return false;
        }
        match Member::with_id(self.session_leader.number) {
            Some(leader) => !leader.id.may_be(self.session_leader),
            None => true,
        }
    }
}

impl Place {
    pub fn is_in_the_job_of(&self, other: &Self) -> bool {
        match (self.job, other.job) {
            (Some(ours), Some(theirs)) => self.terminal == other.terminal && ours.may_be(theirs),
            _ => false,
        }
    }
}

impl Seat {
    /// `None` if there is no controlling terminal. It takes one system call to find that out.
    pub fn of_this_run() -> Option<Self> {
        if !Terminal::exists() {
            return None;
        }
        let mut run = Member::ourselves()?;
        let mut parent = run.parent();
        while let Some(sudo) = parent.take_if(|parent| parent.is_sudo) {
            parent = sudo.parent();
            run = sudo;
        }
        let (top, shell) = top_of_job(run, parent);
        let leads_session = top.group == top.session;
        let is_in_shells_group = shell.is_some_and(|shell| shell.group == top.group);
        // Any script may have inherited that it ignores stops, but then we have too.
        let is_surely_at_a_prompt = is_in_shells_group && !run.ignores_stops;
        let is_typed = match parent {
            Some(parent) if parent.group == run.group => is_surely_at_a_prompt && top.id == run.id,
            // An orphan has a parent in another group too, but not in its session.
            Some(parent) => parent.session == run.session && run.group != run.session,
            None => false,
        };

        let known = [Some(top), shell];
        let terminal = terminal_of(top, &known);
        let place = if is_in_shells_group || leads_session {
            Place { terminal, job: None, shell: Some(top.group) }
        } else {
            let shell = if top.is_in_background && !is_typed { None } else { top.parent };
            Place { terminal, job: Some(id_of(top.group, &known)), shell }
        };
        Some(Self {
            place,
            is_typed,
            ends_with_the_command: leads_session && !is_surely_at_a_prompt,
        })
    }
}

/// The earliest ancestor of `run` that belongs to its job, and the parent of that.
fn top_of_job(run: Member, mut parent: Option<Member>) -> (Member, Option<Member>) {
    let mut top = run;
    while let Some(next) = parent {
        let has_left_group = top.is_timeout && next.session == top.session;
        let is_in_job = (next.group == top.group || has_left_group) && !next.looks_like_a_prompt();
        if !is_in_job && !next.is_sudo {
            break;
        }
        parent = next.parent();
        top = next;
    }
    (top, parent)
}

/// The terminal at which the person sits. That of a shell under `sudo -s` only passes the keys on.
fn terminal_of(mut member: Member, known: &[Option<Member>]) -> TerminalId {
    while let Some(leader) = look_up(member.session, known) {
        // One `sudo` leads the inner session, and its parent is a second one in the outer session.
        let outer = if leader.is_sudo { leader.parent() } else { None };
        match outer {
            Some(outer) if outer.is_sudo && outer.device != 0 => member = outer,
            _ => return TerminalId { device: leader.device, session_leader: leader.id },
        }
    }
    let session_leader = ProcessId { number: member.session, birth: 0 };
    TerminalId { device: member.device, session_leader }
}

/// The first command of a pipeline leads its group, and may have ended already.
fn id_of(number: u32, known: &[Option<Member>]) -> ProcessId {
    match look_up(number, known) {
        Some(member) => member.id,
        None => ProcessId { number, birth: 0 },
    }
}

/// Asks the system only if the process is not among the `known` ones, as it is for a typed run.
fn look_up(number: u32, known: &[Option<Member>]) -> Option<Member> {
    let found = known.iter().flatten().find(|member| member.id.number == number);
    found.copied().or_else(|| Member::with_id(number))
}
