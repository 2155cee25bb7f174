//! What a coordinator and a worker can send each other.

use std::sync::{LazyLock, Mutex};

use prost::Message;
use tailnest_common::{NUMERICS_VERSION, shard::Shard};
use tailnest_engine::{Engine, Vectors};
use tailnest_job::Job;
use tailnest_proto::{
    Hello, PROTOCOL_VERSION, ShardResult, WorkerMessage, coordinator_client::CoordinatorClient,
    coordinator_message::Kind as Incoming, worker_message::Kind as Outgoing,
};
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::transport::Channel;

use super::{choose, jobs};
use crate::local::LocalCluster;

/// A small job of each book and each method.
static JOBS: LazyLock<Vec<Job>> = LazyLock::new(|| {
    let stock = "model = 'lognormal', rate = 0, assets = [{ name = 'a', spot = 1, drift = 0, volatility = 0.2 }]";
    let options =
        "kind = 'options', horizon = 1, positions = [{ type = 'put', strike = 1, maturity = 2 }]";
    let annuities = "kind = 'annuities', hedge = 'delta', policies = [{ product = 'gmwb', fund = 1, guarantee = 1, term = '5m', withdrawal = 0.5 }]";
    let libor = "model = 'libor-market', rate = 0, volatility = [0.1, 0.1]";
    let fund = "kind = 'life-fund', term = 3, assets = 2, savings = 1";
    let jobs = [
        (stock, options, "method = { name = 'standard', outer = 40, inner = 4 }"),
        (
            stock,
            options,
            "method = { name = 'screening', outer = 100, first_stage = 4, budget = 2000, control = 'leakage' }",
        ),
        (
            stock,
            annuities,
            "method = { name = 'ians', outer = 100, budget = 400 }\nmeasures.by = 'product'",
        ),
        (stock, annuities, "method = { outer = 60, budget = 2e4 }\nmeasures.by = 'product'"),
        (libor, fund, "method = { outer = 60, budget = 2e4 }"),
        (libor, fund, "method = { name = 'valuation', budget = 40, antithetic = true }"),
    ];
    let parse = |(economy, book, rest)| {
        Job::parse(&format!("economy = {{ {economy} }}\nbook = {{ {book} }}\n{rest}"))
    };
    jobs.into_iter().map(parse).collect::<Result<_, _>>().expect("the jobs are sound")
});

/// A shard from a coordinator.
pub fn lease(bytes: &[u8]) {
    let (job, bytes) = choose(&JOBS.iter().collect::<Vec<_>>(), bytes);
    let Ok(Ok(shard)) = tailnest_proto::Shard::decode(bytes).map(Shard::try_from) else { return };
    if job.cost().of_spans(&shard.spans) < 1e6 {
        let _ = Engine::new(job, Vectors::widest()).and_then(|engine| engine.compute(&shard));
    }
}

/// What the false worker sends next: any message, and then results made of these numbers.
static SCRIPT: Mutex<(Option<WorkerMessage>, Vec<f64>)> = Mutex::new((None, Vec::new()));

/// A worker's messages, and results that have the right shape and any content.
pub fn result(bytes: &[u8]) {
    static CLUSTER: LazyLock<LocalCluster> = LazyLock::new(|| {
        LocalCluster::around(Default::default(), false_worker).expect("threads start")
    });
    let (job, mut bytes) = choose(&JOBS.iter().collect::<Vec<_>>(), bytes);
    let message = WorkerMessage::decode_length_delimited(&mut bytes).ok();
    // Two bytes are a number's sign, its exponent and a little more.
    let number = |pair: &[u8; 2]| f64::from_bits(u64::from(u16::from_be_bytes(*pair)) << 48);
    *SCRIPT.lock().expect("nothing panicked") =
        (message, bytes.as_chunks().0.iter().map(number).chain([1.0]).collect());
    jobs::run(job, &CLUSTER.dispatcher);
}

async fn false_worker(channel: Channel) -> String {
    loop {
        let (sender, receiver) = tokio::sync::mpsc::unbounded_channel();
        let send = |kind| drop(sender.send(WorkerMessage { kind }));
        send(Some(Outgoing::Hello(Hello {
            protocol: PROTOCOL_VERSION,
            numerics: NUMERICS_VERSION,
            name: "".into(),
            slots: 2,
        })));
        let opened = CoordinatorClient::new(channel.clone())
            .work(UnboundedReceiverStream::new(receiver))
            .await;
        let Ok(mut incoming) = opened.map(tonic::Response::into_inner) else {
            return "it was refused".into();
        };
        while let Ok(Some(message)) = incoming.message().await {
            let Some(Incoming::Lease(lease)) = message.kind else { continue };
            let shard = Shard::try_from(lease.shard.unwrap_or_default()).expect("shards are sound");
            let (other, numbers) = &mut *SCRIPT.lock().expect("nothing panicked");
            send(other.take().and_then(|message| message.kind));
            let values: Vec<f64> = numbers.iter().copied().cycle().take(shard.values()).collect();
            let values = tailnest_proto::pack(&values);
            let shift = shard.values() % numbers.len();
            numbers.rotate_left(shift);
            send(Some(Outgoing::Result(ShardResult {
                job: lease.job,
                number: lease.number,
                values,
                ..ShardResult::default()
            })));
        }
    }
}
