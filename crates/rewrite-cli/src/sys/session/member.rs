//! What job control knows of one process.
//!
//! Linux has all of it in /proc/PID/stat. Without that file, the system tells only a process's
//! group and session, and our own parent.

use crate::sys::session::ProcessId;

#[derive(Clone, Copy, Debug)]
pub struct Member {
    pub id: ProcessId,
    pub parent: Option<u32>,
    pub group: u32,
    pub session: u32,
    /// The device of its controlling terminal. It is 0 if there is none, or we cannot tell.
    pub device: u64,
    pub is_in_background: bool,
    pub is_sudo: bool,
    pub is_timeout: bool,
    /// Whether it ignores the signals with which a terminal stops a job.
    pub ignores_stops: bool,
}

impl Member {
    pub fn parent(&self) -> Option<Self> {
        Self::with_id(self.parent?)
    }

    /// A shell with job control ignores stops, because nothing would resume it. The commands in
    /// `$(...)` inherit that, but lead no group.
    pub fn looks_like_a_prompt(&self) -> bool {
        self.ignores_stops && self.id.number == self.group
    }
}

#[cfg(not(unix))]
impl Member {
    pub fn ourselves() -> Option<Self> {
        None
    }

    pub fn with_id(_: u32) -> Option<Self> {
        None
    }
}

#[cfg(unix)]
mod unix {
    use super::{Member, ProcessId};
    use crate::sys::is_ignored;
    use crate::sys::process::Process;

    // The fields of the file `stat`, as proc(5) numbers them.
    const FIRST_AFTER_NAME: usize = 3;
    const PARENT: usize = 4;
    const GROUP: usize = 5;
    const SESSION: usize = 6;
    const TERMINAL: usize = 7;
    const FOREGROUND_GROUP: usize = 8;
    const START_TIME: usize = 22;
    const IGNORED_SIGNALS: usize = 33;

    const STOP_SIGNALS: [libc::c_int; 2] = [libc::SIGTSTP, libc::SIGTTOU];

    impl Member {
        pub fn ourselves() -> Option<Self> {
            let asked = Self::ask(std::process::id())?;
            // Our own file is dear to read, because the kernel must first make it. It adds something
            // only if we lead our group, or the leader of our session is out of sight.
            if asked.id.number == asked.group || asked.session == 0 {
                if let Some(member) = Self::read(&Process::ourselves()) {
                    return Some(member);
                }
            }
            let parent = Some(std::os::unix::process::parent_id());
            Some(Self { parent, ignores_stops: STOP_SIGNALS.into_iter().all(is_ignored), ..asked })
        }

        /// `None` if there is no such process. One outside our PID namespace has the id 0.
        pub fn with_id(number: u32) -> Option<Self> {
            if number == 0 {
                return None;
            }
            Self::read(&Process::with_id(&number.to_string())).or_else(|| Self::ask(number))
        }

        fn read(process: &Process) -> Option<Self> {
            Self::parse(&process.stat()?)
        }

        fn parse(stat: &str) -> Option<Self> {
            // The name may hold spaces and brackets itself.
            let (number, rest) = stat.split_once(" (")?;
            let (name, rest) = rest.rsplit_once(") ")?;
            let fields: Vec<&str> = rest.split(' ').collect();
            let field = |place: usize| fields.get(place - FIRST_AFTER_NAME)?.parse::<i64>().ok();
            let id_in = |place: usize| u32::try_from(field(place)?).ok();

            let id = ProcessId { number: number.parse().ok()?, birth: field(START_TIME)? as u64 };
            let group = id_in(GROUP)?;
            let ignored = field(IGNORED_SIGNALS)?;
            Some(Self {
                id,
                parent: id_in(PARENT),
                group,
                session: id_in(SESSION)?,
                device: field(TERMINAL)? as u64,
                is_in_background: id_in(FOREGROUND_GROUP).is_some_and(|it| it != 0 && it != group),
                is_sudo: matches!(name, "sudo" | "sudo-rs"),
                is_timeout: name == "timeout",
                ignores_stops: STOP_SIGNALS.iter().all(|signal| ignored & (1 << (signal - 1)) != 0),
            })
        }

        fn ask(number: u32) -> Option<Self> {
            let process = libc::pid_t::try_from(number).ok()?;
            // SAFETY: neither call takes a pointer. Those of rustix cannot return the id 0.
            let (group, session) = unsafe { (libc::getpgid(process), libc::getsid(process)) };
            Some(Self {
                id: ProcessId { number, birth: 0 },
                parent: None,
                group: u32::try_from(group).ok()?,
                session: u32::try_from(session).ok()?,
                device: 0,
                is_in_background: false,
                is_sudo: false,
                is_timeout: false,
                ignores_stops: false,
            })
        }
    }
}
