//! The routes as another program meets them: guards, the handshake, and workers that misbehave.

use tailnest_proto::{
    Bearer, FetchRequest, Hello, JobRequest, ListRequest, PROTOCOL_VERSION, PruneRequest, Right,
    ShardResult, SubmitRequest, Task, Token, WorkerMessage, coordinator_client::CoordinatorClient,
    coordinator_message::Kind as Incoming, worker_message::Kind as Outgoing,
};
use tokio::sync::mpsc::{UnboundedSender, unbounded_channel};
use tokio_stream::{StreamExt, wrappers::UnboundedReceiverStream};
use tonic::{
    Code, Status, Streaming,
    service::interceptor::InterceptedService,
    transport::{Certificate, Channel, ClientTlsConfig, Endpoint, Identity},
};
use tonic_health::pb::{HealthCheckRequest, health_client::HealthClient};
use tonic_reflection::pb::{v1, v1alpha};

use crate::support::{Cluster, Sandbox, example};

const EMPTY_SHA256: &str = "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855";

type Connection = InterceptedService<Channel, Bearer>;

/// The numerics version that a coordinator wants of its workers.
const NUMERICS: u32 = 3;

fn hello(numerics: u32) -> Outgoing {
    Outgoing::Hello(Hello {
        protocol: PROTOCOL_VERSION,
        numerics,
        name: "impostor".into(),
        slots: 1,
    })
}

/// A connection that trusts the authority in one folder and shows the certificate in another.
fn connect(
    sandbox: &Sandbox,
    url: &str,
    trusted: Option<&str>,
    shown: Option<&str>,
    token: Option<&str>,
) -> Connection {
    let mut endpoint = Endpoint::from_shared(url.to_owned()).unwrap();
    if let Some(folder) = trusted {
        let mut tls = ClientTlsConfig::new()
            .ca_certificate(Certificate::from_pem(sandbox.read(&format!("{folder}/ca.pem"))));
        if let Some(folder) = shown {
            tls = tls.identity(Identity::from_pem(
                sandbox.read(&format!("{folder}/client.pem")),
                sandbox.read(&format!("{folder}/client.key")),
            ));
        }
        endpoint = endpoint.tls_config(tls).unwrap();
    }
    InterceptedService::new(endpoint.connect_lazy(), Bearer::new(token))
}

fn named_token() -> Token {
    Token { name: "reader".into(), rights: vec![Right::Watch.into()], ..Token::default() }
}

/// How each route answers.
async fn try_every_route(connection: Connection) -> Vec<Code> {
    fn code<T>(outcome: Result<T, Status>) -> Code {
        outcome.err().map_or(Code::Ok, |status| status.code())
    }
    let (mut calls, mut health) =
        (CoordinatorClient::new(connection.clone()), HealthClient::new(connection.clone()));
    let mut current = v1::server_reflection_client::ServerReflectionClient::new(connection.clone());
    let mut older = v1alpha::server_reflection_client::ServerReflectionClient::new(connection);
    vec![
        code(
            calls
                .submit(SubmitRequest { job: example("unhedged-put"), ..SubmitRequest::default() })
                .await,
        ),
        code(calls.list(ListRequest {}).await),
        code(calls.watch(JobRequest { id: 1 }).await),
        code(calls.fetch(FetchRequest { id: 1, names: Vec::new() }).await),
        code(calls.get_job(JobRequest { id: 1 }).await),
        code(calls.backup(tailnest_proto::BackupRequest {}).await),
        code(calls.cancel(JobRequest { id: 1 }).await),
        code(calls.prune(PruneRequest { older_than_seconds: 0 }).await),
        code(calls.add_token(named_token()).await),
        code(calls.list_tokens(ListRequest {}).await),
        code(calls.revoke_token(named_token()).await),
        code(calls.audit(ListRequest {}).await),
        code(calls.missing_inputs(tailnest_proto::InputList::default()).await),
        code(calls.put_input(tailnest_proto::Input::default()).await),
        code(
            calls
                .get_input(tailnest_proto::InputRequest {
                    sha256: EMPTY_SHA256.into(),
                    accepts_zstd: true,
                })
                .await,
        ),
        code(calls.work(tokio_stream::once(WorkerMessage { kind: Some(hello(NUMERICS)) })).await),
        code(health.check(HealthCheckRequest { service: "tailnest.v1.Coordinator".into() }).await),
        code(health.watch(HealthCheckRequest::default()).await),
        code(current.server_reflection_info(tokio_stream::empty()).await),
        code(older.server_reflection_info(tokio_stream::empty()).await),
    ]
}

#[tokio::test(flavor = "multi_thread")]
async fn a_wrong_token_or_certificate_gets_nothing_on_any_route() {
    let sandbox = Sandbox::new();
    sandbox.ok("credentials ours");
    sandbox.ok("credentials theirs");
    let (token, other) = (sandbox.read("ours/token"), sandbox.read("theirs/token"));
    let cluster = Cluster::with(&sandbox, "--credentials ours --require-client-certificate");
    let worker = cluster.spawn("worker --credentials ours");
    assert_eq!(
        cluster.json("submit unhedged-put.toml --wait --credentials ours"),
        sandbox.json("run unhedged-put.toml")
    );

    for command in ["worker", "status"] {
        cluster
            .spawn(&format!("TAILNEST_TOKEN=wrong {command} --credentials ours"))
            .fail(1, &["token is missing or wrong"]);
        cluster.spawn(&format!("{command} --credentials theirs")).fail(1, &["TLS with"]);
    }
    for cause in ["a caller was refused", "token", "TLS failed"] {
        assert!(cluster.coordinator.log().contains(cause), "{cause}");
    }

    let attempt = |trusted, shown, token| {
        try_every_route(connect(&sandbox, &cluster.url, Some(trusted), shown, token))
    };
    for wrong in [None, Some(other.trim()), Some(&token[..20])] {
        assert_eq!(attempt("ours", Some("ours"), wrong).await, [Code::Unauthenticated; 20]);
    }
    for (trusted, shown) in [("ours", None), ("ours", Some("theirs")), ("theirs", Some("ours"))] {
        assert!(!attempt(trusted, shown, Some(token.trim())).await.contains(&Code::Ok));
    }
    let in_the_clear =
        connect(&sandbox, &cluster.url.replace("https", "http"), None, None, Some(token.trim()));
    assert!(!try_every_route(in_the_clear).await.contains(&Code::Ok));
    assert_eq!(cluster.json("status 1 --credentials ours")["state"], "done");
    assert_eq!(attempt("ours", Some("ours"), Some(token.trim())).await, [Code::Ok; 20]);

    assert!(!(cluster.coordinator.log() + &worker.log()).contains(token.trim()));
}

#[tokio::test(flavor = "multi_thread")]
async fn each_right_opens_its_own_routes_and_no_others() {
    let sandbox = Sandbox::new();
    let cluster = Cluster::with_token(&sandbox, "sesame");
    cluster.spawn("TAILNEST_TOKEN=sesame submit unhedged-put.toml").succeed();
    // The routes are in the order of `try_every_route`, and a dash is one that is denied.
    for (right, expected) in [
        ("watch", "-oooo---------o-oooo"),
        ("submit", "ooooo-------ooo-oooo"),
        ("work", "--------------oooooo"),
    ] {
        let add = format!("TAILNEST_TOKEN=sesame token add {right} --may {right}");
        let secret = cluster.spawn(&add).succeed();
        let connection = connect(&sandbox, &cluster.url, None, None, Some(secret.trim()));
        let sign = |code| if code == Code::PermissionDenied { '-' } else { 'o' };
        let found = String::from_iter(try_every_route(connection).await.into_iter().map(sign));
        assert_eq!(found, expected, "{right}");
    }
}

/// The refusal comes before anything is bound or dialled.
#[test]
fn an_open_address_needs_a_token_and_tls() {
    let sandbox = Sandbox::new();
    for variables in ["", "TAILNEST_TOKEN=sesame"] {
        sandbox.fails(
            &format!("{variables} serve --listen 0.0.0.0:0 --state state"),
            2,
            &["token and TLS", "--insecure"],
        );
    }
    sandbox.fails("status --coordinator 0.0.0.0:1", 2, &["in the clear"]);
    sandbox.ok("credentials secrets");
    sandbox.fails("credentials secrets", 2, &["already exists"]);
}

/// A worker driven by the test.
struct Impostor {
    sender: UnboundedSender<Outgoing>,
    incoming: Streaming<tailnest_proto::CoordinatorMessage>,
}

impl Impostor {
    async fn join(sandbox: &Sandbox, cluster: &Cluster<'_>, numerics: u32) -> Result<Self, Status> {
        let (sender, receiver) = unbounded_channel();
        sender.send(hello(numerics)).unwrap();
        let outgoing =
            UnboundedReceiverStream::new(receiver).map(|kind| WorkerMessage { kind: Some(kind) });
        let incoming = CoordinatorClient::new(connect(sandbox, &cluster.url, None, None, None))
            .work(outgoing)
            .await?
            .into_inner();
        Ok(Self { sender, incoming })
    }

    /// Waits for a lease of scenarios, and returns an answer to it with no values yet. Its probes find nothing.
    async fn lease(&mut self) -> Result<ShardResult, Status> {
        loop {
            let Some(Incoming::Lease(lease)) = self.incoming.message().await?.unwrap().kind else {
                continue;
            };
            let answer =
                ShardResult { job: lease.job, number: lease.number, ..ShardResult::default() };
            match lease.shard.unwrap().task() {
                Task::Search | Task::Findings => {
                    self.sender.send(Outgoing::Result(answer)).unwrap()
                }
                _ => return Ok(answer),
            }
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn mismatched_and_misshapen_workers_are_turned_away() {
    let sandbox = Sandbox::new();
    let cluster = Cluster::start(&sandbox);
    let refusal = Impostor::join(&sandbox, &cluster, 999).await.err().unwrap();
    assert!(
        refusal.code() == Code::FailedPrecondition && refusal.message().contains("numerics 999")
    );

    let mut impostor = Impostor::join(&sandbox, &cluster, NUMERICS).await.unwrap();
    cluster.json("submit unhedged-put.toml");
    let answer = impostor.lease().await.unwrap();
    impostor
        .sender
        .send(Outgoing::Result(ShardResult { values: tailnest_proto::pack(&[1.0]), ..answer }))
        .unwrap();
    assert!(impostor.lease().await.unwrap_err().message().contains("wrong shape"));
    let _worker = cluster.worker();
    assert_eq!(cluster.json("fetch 1 --wait"), sandbox.json("run unhedged-put.toml"));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_shard_that_keeps_losing_workers_fails_its_job_by_name() {
    let sandbox = Sandbox::new();
    let cluster = Cluster::start(&sandbox);
    cluster.json("submit unhedged-put.toml --shard-size 1000");
    for lost in 1..=5 {
        Impostor::join(&sandbox, &cluster, NUMERICS).await.unwrap().lease().await.unwrap();
        cluster.coordinator.wait_for("a worker left", lost);
    }
    cluster
        .spawn("fetch 1 --wait")
        .fail(1, &["the shard of scenarios 1 to 1000 has killed 5 workers"]);
    let _worker = cluster.worker();
    assert_eq!(cluster.json("submit unhedged-put.toml --set seed=2 --wait")["seed"], 2);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_duplicate_that_differs_is_an_alarm() {
    let sandbox = Sandbox::new();
    let cluster = Cluster::start(&sandbox);
    let mut straggler = Impostor::join(&sandbox, &cluster, NUMERICS).await.unwrap();
    cluster.json("submit unhedged-put.toml --set method.outer=3 --shard-size 1");
    let late = straggler.lease().await.unwrap();
    // A second worker holds a shard, which keeps the job running. A third answers the last shard,
    // and then the first once it is overdue.
    let mut other = Impostor::join(&sandbox, &cluster, NUMERICS).await.unwrap();
    let _holder = (other.lease().await.unwrap(), other);
    let mut quick = Impostor::join(&sandbox, &cluster, NUMERICS).await.unwrap();
    for number in [late.number + 2, late.number] {
        let answer = quick.lease().await.unwrap();
        assert_eq!(answer.number, number);
        quick
            .sender
            .send(Outgoing::Result(ShardResult { values: tailnest_proto::pack(&[1.0]), ..answer }))
            .unwrap();
    }
    straggler
        .sender
        .send(Outgoing::Result(ShardResult { values: tailnest_proto::pack(&[2.0]), ..late }))
        .unwrap();
    cluster
        .spawn("fetch 1 --wait")
        .fail(1, &["different results for the shard of scenarios 1 to 1"]);
}
