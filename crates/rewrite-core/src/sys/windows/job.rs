//! A job object, which holds a command and all that it starts.
//!
//! The system adds each new child to its parent's job, so they can be counted and ended together.
//! A process that asks to leave the job, as a daemon does, may do so, and is not ours to end.

use std::os::windows::io::{AsRawHandle, FromRawHandle, OwnedHandle};
use std::process::Child;
use std::ptr::{null, null_mut};

use windows_sys::Win32::System::JobObjects::{
    AssignProcessToJobObject, CreateJobObjectW, JOB_OBJECT_LIMIT_BREAKAWAY_OK,
    JOBOBJECT_BASIC_ACCOUNTING_INFORMATION, JOBOBJECT_EXTENDED_LIMIT_INFORMATION,
    JobObjectBasicAccountingInformation, JobObjectExtendedLimitInformation,
    QueryInformationJobObject, SetInformationJobObject, TerminateJobObject,
};

use super::check;

#[derive(Debug)]
pub(super) struct Job(OwnedHandle);

impl Job {
    /// Puts `child` into a new job. Returns `None` where we may not have one.
    pub fn around(child: &Child) -> Option<Self> {
        // SAFETY: both pointers may be null.
        let handle = unsafe { CreateJobObjectW(null(), null()) };
        if handle.is_null() {
            return None;
        }
        // SAFETY: the handle is new, so nobody else owns it.
        let job = Self(unsafe { OwnedHandle::from_raw_handle(handle) });

        let mut limits = JOBOBJECT_EXTENDED_LIMIT_INFORMATION::default();
        limits.BasicLimitInformation.LimitFlags = JOB_OBJECT_LIMIT_BREAKAWAY_OK;
        let class = JobObjectExtendedLimitInformation;
        let buffer = (&raw const limits).cast();
        let size = size_of_val(&limits) as u32;
        // SAFETY: the handle is open, and the buffer has this size.
        check(unsafe { SetInformationJobObject(handle, class, buffer, size) }).ok()?;
        // SAFETY: both handles are open.
        check(unsafe { AssignProcessToJobObject(handle, child.as_raw_handle()) }).ok()?;
        Some(job)
    }

    /// Whether any of its processes is known to be still running.
    pub fn has_members(&self) -> bool {
        let mut counts = JOBOBJECT_BASIC_ACCOUNTING_INFORMATION::default();
        let handle = self.0.as_raw_handle();
        let class = JobObjectBasicAccountingInformation;
        let buffer = (&raw mut counts).cast();
        let size = size_of_val(&counts) as u32;
        // SAFETY: the handle is open, and the buffer has this size.
        let answer = unsafe { QueryInformationJobObject(handle, class, buffer, size, null_mut()) };
        check(answer).is_ok() && counts.ActiveProcesses > 0
    }

    /// Terminates all of its processes. If that fails, the caller still ends the command itself.
    pub fn terminate(&self) {
        const EXIT_CODE: u32 = 1;
        // SAFETY: the handle is open.
        unsafe { TerminateJobObject(self.0.as_raw_handle(), EXIT_CODE) };
    }
}
