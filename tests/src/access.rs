//! Named tokens, owners, the audit, and certificates that expire.

use std::{fs, thread, time::Duration};

use serde_json::Value;

use crate::support::{Cluster, Sandbox};

const JOB: &str = "unhedged-put.toml --set method.outer=500";

/// What a command starts with to use the token that the coordinator was started with.
const SHARED: &str = "TAILNEST_TOKEN=sesame";

/// Makes a token, and returns what a command starts with to use it.
fn token(cluster: &Cluster, name: &str, rights: &str) -> String {
    let secret = cluster.spawn(&format!("{SHARED} token add {name} --may {rights}")).succeed();
    format!("TAILNEST_TOKEN={}", secret.trim())
}

#[test]
fn a_job_has_an_owner_and_every_change_is_on_record() {
    let sandbox = Sandbox::new();
    let cluster = Cluster::with_token(&sandbox, "sesame");
    let [life, pensions] = ["life", "pensions"].map(|name| token(&cluster, name, "submit"));
    let operations = token(&cluster, "operations", "administer");
    for (caller, seed) in [(life.as_str(), 1), (&pensions, 2), (SHARED, 3)] {
        cluster.json(&format!("{caller} submit {JOB} --set seed={seed}"));
    }
    cluster.spawn(&format!("{pensions} cancel 1")).fail(1, &["belongs to `life`"]);
    cluster.spawn(&format!("{life} prune --older-than 0s")).fail(1, &["`life` may not administer"]);
    cluster.json(&format!("{life} cancel 1"));
    cluster.json(&format!("{operations} cancel 2"));

    drop(cluster);
    let cluster = Cluster::with_token(&sandbox, "sesame");
    let jobs = cluster.json(&format!("{life} status"));
    let owners = [0, 1, 2].map(|job| jobs["jobs"][job]["owner"].clone());
    assert_eq!(owners, ["life", "pensions", "shared"]);
    cluster.json(&format!("{operations} prune --older-than 0s"));

    let audit = cluster.json(&format!("{operations} audit"));
    let in_words = |entry: &Value| {
        format!("{} {} {}", entry["by"], entry["action"], entry["job"]).replace('"', "")
    };
    assert_eq!(
        Vec::from_iter(audit["entries"].as_array().unwrap().iter().map(in_words))[2..],
        [
            "shared add-token null",
            "life submit 1",
            "pensions submit 2",
            "shared submit 3",
            "life cancel 1",
            "operations cancel 2",
            "operations prune 1",
            "operations prune 2",
        ]
    );
}

#[test]
fn revoking_a_token_cuts_off_its_worker_and_no_other() {
    let sandbox = Sandbox::new();
    let cluster = Cluster::with_token(&sandbox, "sesame");
    let [spot, rack] = ["spot", "rack"].map(|name| token(&cluster, name, "work"));
    let [mut lost, kept] = [&spot, &rack].map(|own| cluster.spawn(&format!("{own} worker")));
    cluster.coordinator.wait_for("a worker joined", 2);
    cluster.json(&format!("{SHARED} token revoke spot"));
    lost.fail(1, &["its token was revoked"]);
    let result = cluster.json(&format!("{SHARED} submit {JOB} --wait"));
    assert_eq!(result, sandbox.json(&format!("run {JOB}")));
    assert_eq!(kept.log().matches("joined").count(), 1);

    let secret = rack.split_once('=').unwrap().1;
    let database = fs::read(sandbox.path("state/state.sqlite")).unwrap();
    let on_record = String::from_utf8_lossy(&database).into_owned() + &cluster.coordinator.log();
    assert!(on_record.contains("rack") && !on_record.contains(secret));

    drop(cluster);
    let cluster = Cluster::with_token(&sandbox, "sesame");
    cluster.spawn(&format!("{spot} worker")).fail(1, &["token is missing or wrong"]);
    let tokens = cluster.json(&format!("{SHARED} token list"));
    assert_eq!(tokens["tokens"].as_array().unwrap().len(), 1);
}

#[test]
fn a_token_that_would_mislead_is_refused() {
    let sandbox = Sandbox::new();
    let cluster = Cluster::with_token(&sandbox, "sesame");
    token(&cluster, "life", "watch");
    for (change, phrase) in [
        ("add LIFE --may submit", "already"),
        ("add shared --may submit", "the coordinator's own"),
        ("add <b> --may submit", "cannot name a token"),
        ("add other --may rule", "the rights are"),
        ("revoke lfie", "`life`"),
    ] {
        cluster.spawn(&format!("{SHARED} token {change}")).fail(2, &[phrase]);
    }
    let open = Sandbox::new();
    Cluster::start(&open).spawn("token add life --may submit").fail(2, &["lets everyone in"]);
}

#[test]
fn certificates_warn_before_they_expire_and_are_renewed_one_machine_at_a_time() {
    let sandbox = Sandbox::new();
    sandbox.ok("credentials old --valid-for 10d");
    sandbox.ok("credentials new --renew old");
    let warnings = |server: &str, client: &str| {
        let options = format!("--credentials {server} --require-client-certificate");
        let cluster = Cluster::with(&sandbox, &options);
        let mut status = cluster.spawn(&format!("status --credentials {client}"));
        status.succeed();
        [cluster.coordinator.log(), status.log()].map(|log| log.contains("expire in 9 days"))
    };
    thread::sleep(Duration::from_secs(1));
    assert_eq!(warnings("old", "old"), [true, true]);
    // A machine first trusts both authorities, and then shows its new certificate.
    fs::copy(sandbox.path("new/ca.pem"), sandbox.path("old/ca.pem")).unwrap();
    assert_eq!(warnings("new", "old"), [false, true]);
    assert!(warnings("old", "new")[0]);
    assert_eq!(warnings("new", "new"), [false, false]);
}

#[test]
fn renewal_keeps_the_token_and_drops_an_authority_that_has_expired() {
    let sandbox = Sandbox::new();
    sandbox.ok("credentials first --valid-for 1s");
    thread::sleep(Duration::from_millis(1100));
    sandbox.ok("credentials second --renew first");
    sandbox.ok("credentials third --renew second");
    assert_eq!(sandbox.read("third/token"), sandbox.read("first/token"));
    let authorities = |folder| sandbox.read(&format!("{folder}/ca.pem")).matches("BEGIN").count();
    assert_eq!(["first", "second", "third"].map(authorities), [1, 1, 2]);
    sandbox.fails("credentials third --renew second", 2, &["already exists"]);
}

#[test]
fn credentials_that_could_not_work_are_not_made() {
    let sandbox = Sandbox::new();
    for host in
        ["risk.example.com:7411", "https://risk", "a.com,b.com", "[::1]", "127.0.0.300", "*."]
    {
        sandbox.fails(&format!("credentials new --host {host}"), 2, &["one name or address"]);
    }
    sandbox.fails("credentials new --valid-for 6m", 2, &["minutes or months"]);
    sandbox.fails("credentials new --renew absent", 2, &["server.pem", "cannot be read"]);

    sandbox.ok("credentials old --host *.example.com --valid-for 6months");
    sandbox.ok("credentials other");
    for (name, damaged, problem) in [
        ("server.pem", "hello", "is not a certificate"),
        ("ca.pem", "hello", "does not vouch"),
        ("ca.pem", &sandbox.read("other/ca.pem"), "does not vouch"),
        ("token", "", "does not hold a token"),
    ] {
        let path = format!("old/{name}");
        let whole = sandbox.read(&path);
        sandbox.write(&path, damaged);
        sandbox.fails("credentials new --renew old", 2, &[name, problem, "without --renew"]);
        sandbox.write(&path, whole);
    }
    assert!(!sandbox.path("new").exists());
    sandbox.ok("credentials new --renew old");
}

#[test]
fn expired_certificates_are_refused_with_the_cure() {
    let sandbox = Sandbox::new();
    sandbox.ok("credentials brief --valid-for 1s");
    thread::sleep(Duration::from_millis(2100));
    let cluster = Cluster::with(&sandbox, "--credentials brief");
    cluster.spawn("status --credentials brief").fail(1, &["expired", "--renew"]);
}

#[test]
fn a_client_without_a_certificate_is_told_that_it_needs_one() {
    let sandbox = Sandbox::new();
    sandbox.ok("credentials ours");
    let cluster = Cluster::with(&sandbox, "--credentials ours --require-client-certificate");
    fs::remove_file(sandbox.path("ours/client.pem")).unwrap();
    // The refusal comes after the handshake, so it races with the client's first words.
    for _ in 0..10 {
        cluster.spawn("status --credentials ours").fail(1, &["client certificate", "client.pem"]);
    }
}
