//! A command of `cmd.exe` in a job object of its own.

use std::{
    io,
    os::windows::{io::AsRawHandle, process::CommandExt},
    process::{Child, Command, ExitStatus, Stdio},
};

use win32job::{ExtendedLimitInfo, Job};

/// With it, a Ctrl-C that is meant for us does not reach the command.
const CREATE_NEW_PROCESS_GROUP: u32 = 0x200;

/// The status of a process that Ctrl-C or a shutdown ended.
const STATUS_CONTROL_C_EXIT: i32 = 0xC000_013A_u32.cast_signed();

/// Holds the shell until its input closes, so that it is in the job before it starts anything.
const WAIT_FOR_JOB: &str = "set /p TAILNEST_GO=";

/// A shell command with all that it starts. They end when this is dropped, or when this process dies.
pub struct ProcessTree {
    shell: Child,
    /// Windows ends its processes when this handle closes.
    job: Option<Job>,
}

impl ProcessTree {
    /// Starts `command`, with no input. `prepare` sets its environment and where its output goes.
    pub fn start(command: &str, prepare: impl FnOnce(&mut Command)) -> io::Result<Self> {
        let job = Job::create_with_limit_info(ExtendedLimitInfo::new().limit_kill_on_job_close())?;
        let mut shell = Command::new(std::env::var_os("ComSpec").unwrap_or("cmd.exe".into()));
        shell.raw_arg(format!("/d /s /c \"{WAIT_FOR_JOB}&{command}\""));
        prepare(shell.stdin(Stdio::piped()).creation_flags(CREATE_NEW_PROCESS_GROUP));
        let mut tree = Self { shell: shell.spawn()?, job: None };
        job.assign_process(tree.shell.as_raw_handle() as isize)?;
        tree.job = Some(job);
        drop(tree.shell.stdin.take());
        Ok(tree)
    }

    /// How the command ended, if it has.
    pub fn status(&mut self) -> io::Result<Option<ExitStatus>> {
        self.shell.try_wait()
    }

    /// Whether it was ended from outside, and not by a fault of its own.
    pub fn was_killed(&mut self) -> bool {
        matches!(self.status(), Ok(Some(status)) if status.code() == Some(STATUS_CONTROL_C_EXIT))
    }
}

impl Drop for ProcessTree {
    fn drop(&mut self) {
        drop(self.job.take());
        let _ = self.shell.kill();
        let _ = self.shell.wait();
    }
}
