//! Job files, and the words of a command line.

use std::{
    fs,
    ops::ControlFlow,
    sync::{
        LazyLock,
        atomic::{AtomicU64, Ordering},
    },
};

use tailnest_common::{
    level::Level,
    shard::{Draws, Shard, Span, Task},
};
use tailnest_coordinator::{Dispatcher, Run};
use tailnest_job::{Job, parse_years};
use tailnest_report::text;
use tailnest_worker::{ComputeError, Engine, Vectors, Worker};

use super::parsed;
use crate::{commands::JobArgs, local::LocalCluster};

/// Levels, times and `--set`.
pub fn words(bytes: &[u8]) {
    let text = String::from_utf8_lossy(bytes);
    parse_years(&text);
    if let Ok(level) = text.parse::<Level>() {
        assert_eq!([level.to_string().parse(), level.percent().parse()], [Ok(level), Ok(level)]);
        let written = serde_json::to_string(&level).expect("a level is a number");
        serde_json::from_str::<Level>(&written).expect("a result can be read back");
    }
    let job = concat!(env!("CARGO_MANIFEST_DIR"), "/jobs/five-calls.toml");
    // A job may name any file, and the fuzzer has no business opening one.
    if !text.contains(['/', '\\']) {
        let _ = parsed::<JobArgs>(&[job, "--set", &text]).map(|arguments| arguments.load());
    }
}

/// Reads a job, and runs it if it is small.
pub fn job(bytes: &[u8]) {
    static CLUSTER: LazyLock<LocalCluster> = LazyLock::new(|| {
        let worker = Worker::new("".into(), 1, Vectors::widest(), Default::default());
        LocalCluster::start(worker.expect("threads start"), Default::default())
            .expect("so do these")
    });
    let Ok(job) = Job::parse(&String::from_utf8_lossy(bytes)) else { return };
    assert_eq!(Job::parse(job.text()).map(|again| again.sha256()), Ok(job.sha256()));
    let paths = job.method.budget() + u64::from(job.sampling.today);
    if job.method.outer() <= 2000 && job.cost().of(job.method.outer().into(), paths) < 2e6 {
        run(&job, &CLUSTER.dispatcher);
    }
}

/// A product's rules, in a hedged book or at a horizon. Rules that parse must give numbers, or an error that
/// blames the rules.
pub fn rules(bytes: &[u8]) {
    let policy = "kind = 'annuities'\nlapse = { monthly_rate = 0.01, dynamic = true }
        policies = [{ product = 'own', fund = 9, guarantee = 9, term = '3m', age = 60 }]";
    let books = [
        &format!("hedge = 'delta'\n{policy}"),
        &format!("horizon = '1m'\n{policy}"),
        "kind = 'options'\nhorizon = '1w'\npositions = [{ type = 'own', maturity = '1m' }]",
    ];
    let (book, bytes) = super::choose(&books, bytes);
    let text = format!(
        "[economy]\nmodel = 'hybrid'\nrate = 0.02\nassets = [{{ name = 'a', spot = 9, volatility = 0.2 }}]
        rates = {{ model = 'hull-white', reversion = 0.1, volatility = 0.01 }}
        [products.own]\nrules = {}\ntables.t = [1, 2]\n[book]\n{book}\n[method]\nname = 'standard'\nouter = 1\ninner = 2",
        toml::Value::from(&*String::from_utf8_lossy(bytes))
    );
    let Ok(job) = Job::parse(&text) else { return };
    let engine =
        Engine::new(&job, Vectors::widest()).expect("a worker takes what the submitter took");
    for (task, paths) in
        [(Task::Moments, 2), (Task::Formula, 0)].into_iter().filter(|_| job.cost().path < 1e3)
    {
        let spans = vec![Span { first_scenario: 0, scenarios: 1, first_path: 0, paths }];
        let computed = engine.compute(&Shard::new(task, Draws::default(), spans));
        assert!(matches!(computed, Ok(_) | Err(ComputeError::Rules(_))));
    }
    engine.explain(0, 2).expect("a scenario can be replayed");
}

/// A job may fail. If it does not, its result must be one that can be written, read and shown.
pub fn run(job: &Job, dispatcher: &Dispatcher) {
    static RUNS: AtomicU64 = AtomicU64::new(0);
    let (id, inputs) =
        (RUNS.fetch_add(1, Ordering::Relaxed), tailnest_common::inputs::Chunks::default());
    let run = Run::fleeting(id, job, None, &inputs);
    let Ok((outcome, record)) = run.execute(dispatcher, &mut |_| ControlFlow::Continue(())) else {
        return;
    };
    let folder = tempfile::tempdir().expect("there is a temporary folder");
    outcome.write(job, &record, folder.path()).expect("it has room");
    let json = fs::read_to_string(folder.path().join("result.json")).expect("it was written");
    text::summary(&serde_json::from_str(&json).expect("a result can be read back"));
}
