//! Runs `tailnest` in a scratch folder.

mod cluster;
pub mod guarantees;
mod process;
mod proxy;

use std::{
    collections::HashMap,
    fs,
    path::{Path, PathBuf},
    process::Command,
};

pub use cluster::Cluster;
pub use process::{Process, wait_until};
pub use proxy::Proxy;
use serde_json::Value;
use tempfile::TempDir;

pub fn examples() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../examples")
}

pub fn example(name: &str) -> String {
    fs::read_to_string(examples().join(name).with_extension("toml")).unwrap()
}

/// `TAILNEST_PROGRAM` names another, such as a script that runs a build for ARM in an emulator.
pub fn binary() -> PathBuf {
    std::env::var_os("TAILNEST_PROGRAM").map_or_else(|| built("tailnest"), PathBuf::from)
}

fn built(program: &str) -> PathBuf {
    let this = std::env::current_exe().unwrap();
    this.ancestors().nth(2).unwrap().join(program)
}

/// The option that allows the model in `tests/model` under the name `toy`.
pub fn test_model() -> String {
    format!("--model toy='{}'", built("examples/test-model").display())
}

/// A working folder that starts with a copy of the examples.
pub struct Sandbox(TempDir);

impl Sandbox {
    pub fn new() -> Self {
        let sandbox = Self(TempDir::new().unwrap());
        for entry in fs::read_dir(examples()).unwrap().map(Result::unwrap) {
            fs::copy(entry.path(), sandbox.0.path().join(entry.file_name())).unwrap();
        }
        sandbox
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// `tailnest` with these arguments, split at spaces. Leading `NAME=VALUE` words set variables.
    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(binary());
        for (name, _) in std::env::vars().filter(|(name, _)| name.starts_with("TAILNEST_")) {
            command.env_remove(name);
        }
        let mut words = line.split_whitespace().peekable();
        while let Some((name, value)) =
            words.next_if(|word| word.contains('=')).and_then(|word| word.split_once('='))
        {
            command.env(name, value);
        }
        command.args(words).current_dir(self.0.path());
        command
    }

    pub fn spawn(&self, line: &str) -> Process {
        Process::start(self.command(line))
    }

    /// Starts a command under the limits that a shell's `ulimit` takes.
    pub fn spawn_limited(&self, limits: &str, line: &str) -> Process {
        let mut command = Command::new("sh");
        command
            .args(["-c", &format!(r#"trap '' XFSZ; ulimit {limits}; exec "$@""#), "sh"])
            .arg(binary());
        command.args(line.split_whitespace()).current_dir(self.0.path());
        Process::start(command)
    }

    /// The standard output of a command that must succeed.
    #[track_caller]
    pub fn ok(&self, line: &str) -> String {
        self.spawn(line).succeed()
    }

    #[track_caller]
    pub fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.ok(&format!("{line} --json"))).unwrap()
    }

    /// Asserts that a command ends with `status`, prints no result, and says each of `phrases`.
    #[track_caller]
    pub fn fails(&self, line: &str, status: i32, phrases: &[&str]) {
        self.spawn(line).fail(status, phrases);
    }
}

#[track_caller]
pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is not a number"))
}

pub fn warning_codes(result: &Value) -> Vec<&str> {
    result["warnings"]
        .as_array()
        .unwrap()
        .iter()
        .map(|warning| warning["code"].as_str().unwrap())
        .collect()
}

/// Asserts that an estimate, less `bias`, is within four of its standard errors of `truth`.
#[track_caller]
pub fn assert_agrees(estimate: &Value, bias: f64, truth: f64) {
    let gap = number(&estimate["estimate"]) - bias - truth;
    assert!(gap.abs() <= 4.0 * number(&estimate["std_error"]), "{estimate} is not {truth}");
}

/// Asserts that each figure's 95% intervals cover its true value nearly as often as they claim to, in forty runs.
#[track_caller]
pub fn assert_cover(runs: &[Value], truths: &[(String, f64)]) {
    assert_eq!(runs.len(), 40);
    for (pointer, truth) in truths {
        let covers = |run: &&Value| {
            let figure = run.pointer(pointer).unwrap();
            (number(&figure["lower"])..=number(&figure["upper"])).contains(truth)
        };
        // Honest intervals cover 32 times or fewer with a chance of 0.07%.
        let covered = runs.iter().filter(covers).count();
        assert!(
            covered >= 33,
            "{pointer} covers {truth} {covered} times: {}",
            runs[0].pointer(pointer).unwrap()
        );
    }
}

impl Sandbox {
    /// The results of a job with forty seeds.
    pub fn forty_runs(&self, job: &str) -> Vec<Value> {
        (1..=40).map(|seed| self.json(&format!("run {job} --set seed={seed}"))).collect()
    }

    /// Each scenario's loss, from the `losses.csv` in a run's folder. Every scenario must have one.
    pub fn losses(&self, folder: &str) -> Vec<f64> {
        let table = self.read(&format!("{folder}/losses.csv"));
        table.lines().skip(1).map(|row| row.split(',').nth(1).unwrap().parse().unwrap()).collect()
    }

    /// Runs a job into a new folder `out`, and returns each scenario's loss.
    pub fn run_for_losses(&self, job: &str) -> Vec<f64> {
        let _ = fs::remove_dir_all(self.path("out"));
        self.ok(&format!("run {job} --out out"));
        self.losses("out")
    }

    /// The rows of a CSV file that has no comma in any cell, each by its columns' names.
    pub fn table(&self, name: &str) -> Vec<HashMap<String, String>> {
        let text = self.read(name);
        let mut rows =
            text.lines().map(|line| line.split(',').map(|cell| cell.trim_matches('"').to_string()));
        let header = rows.next().unwrap();
        rows.map(|row| header.clone().zip(row).collect()).collect()
    }
}
