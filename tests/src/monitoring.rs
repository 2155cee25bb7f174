//! What an operator sees: the metrics, the status page, and what each job has taken.

use serde_json::Value;

use crate::support::{Cluster, Sandbox, number};

/// `any:sesame`, as a browser sends it.
const PASSWORD: &str = "Basic YW55OnNlc2FtZQ==";

#[test]
fn the_metrics_and_the_page_need_the_token_too() {
    let sandbox = Sandbox::new();
    let cluster = Cluster::with_token(&sandbox, "sesame");
    cluster.spawn("TAILNEST_TOKEN=sesame submit five-calls.toml").succeed();
    for path in ["/metrics", "/", "/status.js", "/jobs/1/report.html"] {
        for wrong in ["Bearer sesam", "Basic YW55OnNlc2Ft", "Basic !", ""] {
            let answer = cluster.get(path, wrong);
            assert!(answer.starts_with("HTTP/1.0 401") && !answer.contains("running"), "{answer}");
        }
    }
    let metrics = cluster.get("/metrics", "Bearer sesame");
    assert!(metrics.contains("tailnest_jobs{state=\"running\"} 1\n"));
    assert!(cluster.get("/", PASSWORD).contains("waiting for a worker"));
    // Another site's form could make a browser send its password, so that opens nothing which changes anything.
    assert!(cluster.get("/tailnest.v1.Coordinator/Prune", PASSWORD).starts_with("HTTP/1.0 401"));
}

#[test]
fn the_page_keeps_a_name_as_text_and_links_to_the_report() {
    let sandbox = Sandbox::new();
    let cluster = Cluster::start(&sandbox);
    let _worker = cluster.worker();
    cluster.json("submit unhedged-put.toml --set name='<script>1</script>' --wait --out out");
    let page = cluster.get("/", "");
    assert!(page.contains("&lt;script&gt;1") && !page.contains("<script>1"), "{page}");
    assert!(page.contains("jobs/1/report.html"));
    assert!(cluster.get("/jobs/1/report.html", "").ends_with(&sandbox.read("out/report.html")));
    assert!(cluster.get("/jobs/2/report.html", "").starts_with("HTTP/1.0 404"));
}

#[test]
fn a_jobs_stages_passes_and_costs_are_shown_and_outlast_the_coordinator() {
    let sandbox = Sandbox::new();
    let cluster = Cluster::start(&sandbox);
    let _worker = cluster.worker();
    let job = "large-book.toml --set book.policies.made_up=3000 --set book.hedge=none \
               --set book.horizon=1y --set method.budget=2e4";
    let result = cluster.json(&format!("submit {job} --wait --out out"));

    let cluster = cluster.crash_and_restart();
    let status = cluster.json("status 1");
    let record: Value = serde_json::from_str(&sandbox.read("out/run.json")).unwrap();
    for cost in ["/core_hours", "/peak_memory/worker", "/peak_memory/coordinator"] {
        assert!(number(record.pointer(cost).unwrap()) > 0.0, "{record}");
        assert_eq!(status.pointer(cost), record.pointer(cost));
    }
    let stages = status["stages"].as_array().unwrap();
    assert!(number(&stages[0]["shards"]) > 1.0, "the preparation is in shards: {status}");
    let shards: f64 = stages.iter().map(|stage| number(&stage["shards_done"])).sum();
    assert_eq!(shards, number(&record["shards"]));
    let last = status["intervals"].as_array().unwrap().last().unwrap();
    let cte = &result["measures"].as_array().unwrap().last().unwrap()["cte"];
    assert_eq!((&last["lower"], &last["upper"]), (&cte["lower"], &cte["upper"]));

    let metrics = cluster.get("/metrics", "");
    for name in ["tailnest_job_core_seconds{", "tailnest_job_peak_memory_bytes{"] {
        assert!(metrics.contains(name), "{metrics}");
    }
}
