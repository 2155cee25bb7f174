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
    time::parse_years,
};
use tailnest_coordinator::{Dispatcher, Run};
use tailnest_engine::{ComputeError, Engine, Vectors};
use tailnest_job::Job;
use tailnest_report::text;
use tailnest_rules::vectors::Execution;
use tailnest_worker::Worker;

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
/// blames the rules, and the same compiled as interpreted.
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
    let interpreter = Vectors { execution: Execution::Interpreted, ..Vectors::widest() };
    let widths = Vectors::available().into_iter().map(|(_, vectors)| vectors);
    let compilers = widths.filter(|vectors| vectors.why_interpreted().is_none());
    let engines = Vec::from_iter([interpreter].into_iter().chain(compilers).map(|vectors| {
        Engine::new(&job, vectors).expect("a worker takes what the submitter took")
    }));
    for (task, paths) in
        [(Task::Moments, 40), (Task::Formula, 0)].into_iter().filter(|_| job.cost().path < 1e3)
    {
        let spans = vec![Span { first_scenario: 0, scenarios: 1, first_path: 0, paths }];
        let shard = Shard::new(task, Draws::default(), spans);
        // One NaN is as good as another.
        let bits = |number: f64| (!number.is_nan()).then(|| number.to_bits());
        let outcome = |engine: &Engine| match engine.compute(&shard) {
            Ok(table) => Some(Vec::from_iter(table.numbers().map(bits))),
            Err(ComputeError::Rules(_)) => None,
            Err(other) => panic!("{other}"),
        };
        let expected = outcome(&engines[0]);
        engines[1..].iter().for_each(|engine| assert_eq!(outcome(engine), expected));
    }
    engines[0].explain(0, 2, None).expect("a scenario can be replayed");
}

/// A job may fail. If it does not, its result must be one that can be written, read and shown.
pub fn run(job: &Job, dispatcher: &Dispatcher) {
    static RUNS: AtomicU64 = AtomicU64::new(0);
    let id = RUNS.fetch_add(1, Ordering::Relaxed);
    let inputs = tailnest_common::inputs::Chunks::default();
    let run = Run::fleeting(id, job, None, &inputs);
    let Ok((outcome, record)) = run.execute(dispatcher, &mut |_| ControlFlow::Continue(())) else {
        return;
    };
    let folder = tempfile::tempdir().expect("there is a temporary folder");
    outcome.write(job, &record, folder.path()).expect("it has room");
    let json = fs::read_to_string(folder.path().join("result.json")).expect("it was written");
    text::summary(&serde_json::from_str(&json).expect("a result can be read back"));
}
