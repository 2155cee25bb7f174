//! A shell command in a process group of its own.

use std::{
    io,
    os::unix::process::{CommandExt, ExitStatusExt},
    process::{Child, Command, ExitStatus, Stdio},
};

use rustix::process::{Pid, Signal, kill_process_group, setpgid};

/// The shell gives the status of a command that a signal ended as this plus the signal's number.
const SIGNAL_STATUS_BASE: i32 = 128;

/// A script that runs in the command's process group, and kills the group when its own input closes. We hold the other
/// end of that pipe, so it closes even if this process is killed outright.
const WATCHDOG: &str = "trap '' HUP INT TERM; read -r line; kill -KILL 0";

/// A shell command with all that it starts. They end when this is dropped, or when this process dies.
pub struct ProcessTree {
    shell: Child,
    watchdog: Option<Child>,
}

impl ProcessTree {
    /// Starts `command`, with no input. `prepare` sets its environment and where its output goes.
    pub fn start(command: &str, prepare: impl FnOnce(&mut Command)) -> io::Result<Self> {
        let mut shell = Command::new("sh");
        prepare(shell.args(["-c", command]).stdin(Stdio::null()).process_group(0));
        let mut tree = Self { shell: shell.spawn()?, watchdog: None };
        // The group must exist before the watchdog can join it. In an emulator such as qemu, `spawn` may return before
        // the shell has made it, so we make it too. That fails only if the shell has got there first.
        let group = Some(Pid::from_child(&tree.shell));
        let _ = setpgid(group, group);
        let mut watchdog = Command::new("sh");
        watchdog
            .args(["-c", WATCHDOG])
            .env_clear()
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null());
        tree.watchdog = Some(watchdog.process_group(tree.shell.id() as i32).spawn()?);
        Ok(tree)
    }

    /// How the command ended, if it has.
    pub fn status(&mut self) -> io::Result<Option<ExitStatus>> {
        self.shell.try_wait()
    }

    /// Whether it was ended from outside, and not by a fault of its own.
    pub fn was_killed(&mut self) -> bool {
        let Ok(Some(status)) = self.status() else { return false };
        let signal = status.signal().or(status.code().map(|code| code - SIGNAL_STATUS_BASE));
        [Signal::HUP, Signal::INT, Signal::KILL, Signal::TERM]
            .iter()
            .any(|own| Some(own.as_raw()) == signal)
    }
}

impl Drop for ProcessTree {
    fn drop(&mut self) {
        let _ = kill_process_group(Pid::from_child(&self.shell), Signal::KILL);
        let _ = self.shell.wait();
        let _ = self.watchdog.as_mut().map(Child::wait);
    }
}
