//! A child process whose output can be read while it runs, and which never outlives its test.

use std::{
    fs,
    process::{Child, Command, Stdio},
    thread,
    time::{Duration, Instant},
};

use tempfile::NamedTempFile;

/// Only a hang takes this long.
const PATIENCE: Duration = Duration::from_secs(180);

/// Polls until `probe` gives a value.
#[track_caller]
pub fn wait_until<T>(what: &str, mut probe: impl FnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        if let Some(value) = probe() {
            return value;
        }
        assert!(started.elapsed() < PATIENCE, "gave up waiting for {what}");
        thread::sleep(Duration::from_millis(5));
    }
}

pub struct Process {
    child: Child,
    stdout: NamedTempFile,
    stderr: NamedTempFile,
}

impl Process {
    pub fn start(mut command: Command) -> Self {
        let (stdout, stderr) = (NamedTempFile::new().unwrap(), NamedTempFile::new().unwrap());
        command
            .stdin(Stdio::null())
            .stdout(stdout.reopen().unwrap())
            .stderr(stderr.reopen().unwrap());
        let child = command.spawn().expect("the binary is built by `cargo test --workspace`");
        Self { child, stdout, stderr }
    }

    pub fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.stderr.path()).unwrap()).into()
    }

    /// Waits for the `count`th whole line of the log that holds `phrase`, and returns it.
    #[track_caller]
    pub fn wait_for(&self, phrase: &str, count: usize) -> String {
        wait_until(phrase, || {
            let log = self.log();
            let mut lines = log
                .split_inclusive('\n')
                .filter(|line| line.contains(phrase) && line.ends_with('\n'));
            lines.nth(count - 1).map(|line| line.trim_end().to_owned())
        })
    }

    /// Sends a signal by name, such as `KILL`.
    pub fn signal(&self, name: &str) {
        let kill = format!("kill -{name} {}", self.child.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    }

    pub fn has_ended(&mut self) -> bool {
        self.child.try_wait().unwrap().is_some()
    }

    /// Waits for the end, and returns the exit status and the standard output.
    #[track_caller]
    pub fn finish(&mut self) -> (Option<i32>, String) {
        let status = wait_until("a process to end", || self.child.try_wait().unwrap());
        (status.code(), fs::read_to_string(self.stdout.path()).unwrap())
    }

    /// Waits for success, and returns the standard output.
    #[track_caller]
    pub fn succeed(&mut self) -> String {
        let (status, output) = self.finish();
        assert_eq!(status, Some(0), "{}", self.log());
        output
    }

    /// Waits for failure with `status`, no output, and each of `phrases` in the log.
    #[track_caller]
    pub fn fail(&mut self, status: i32, phrases: &[&str]) {
        let (ending, log) = (self.finish(), self.log());
        assert_eq!(ending, (Some(status), String::new()), "{log}");
        for phrase in phrases {
            assert!(log.contains(phrase), "no {phrase:?} in: {log}");
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        if thread::panicking() {
            eprintln!("--- the log of process {}:\n{}", self.child.id(), self.log());
        }
    }
}
