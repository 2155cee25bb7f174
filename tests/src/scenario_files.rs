//! Outer scenarios from a generator's files.

use crate::support::{Cluster, Sandbox, number};

/// A put at the money on 100 after two months, with no interest: the loss is the fall in price.
const PUT: &str = "[economy]\nmodel = 'lognormal'\nrate = 0\nassets = [{ name = 'a', spot = 100, drift = 0, volatility = 0.2 }]
    [book]\nkind = 'annuities'\npolicies = [{ product = 'gmmb', fund = 100, guarantee = 100, term = '2m' }]
    [method]\nname = 'standard'\n[measures]\nlevels = 0.5\n";

fn put_on(sandbox: &Sandbox, content: &str, settings: &str) -> String {
    sandbox.write("put.toml", PUT);
    sandbox.write("s.csv", content);
    format!("put.toml --set economy.scenarios={{file='s.csv',{settings}}}")
}

#[test]
fn every_layout_and_kind_of_value_gives_the_same_losses() {
    let sandbox = Sandbox::new();
    for (content, settings) in [
        ("50,45,40\n50,55,49.5\n50,50,60\n", "layout='wide',values='levels'"),
        ("17,1,0.9,0.8\n4,1,1.1,0.99\n90,1,1,1.2\n", "layout='wide',values='levels'"),
        ("1,0.9,0.88888889\n1,1.1,0.9\n1,1,1.2\n", "layout='wide',values='factors'"),
        ("id;m1;m2\n1;-10%;-11,111111%\n2;10%;-10%\n3;0%;20%\n", "layout='wide',values='returns'"),
        (
            "Trial,Step,a\n1,2,-0.11778304\n1,1,-0.10536052\n2,1,0.09531018\n2,2,-0.10536052\n3,1,0\n3,2,0.18232156\n",
            "layout='long',values='log-returns'",
        ),
    ] {
        let found = sandbox.run_for_losses(&put_on(&sandbox, content, settings));
        assert!(
            found.len() == 3
                && found
                    .iter()
                    .zip([20.0, 1.0, 0.0])
                    .all(|(found, loss)| (found - loss).abs() < 1e-4),
            "{settings} {found:?}"
        );
    }
}

#[test]
fn weights_count() {
    let sandbox = Sandbox::new();
    let job = put_on(
        &sandbox,
        "w,t0,t1,t2\n1,1,0.9,0.8\n3,1,1,0.9\n6,1,1,1.2\n",
        "layout='wide',values='levels',weights='w'",
    );
    let result = sandbox.json(&format!("run {job}"));
    assert!(
        (number(&result["mean"]["estimate"]) - 5.0).abs() < 1e-4
            && (number(&result["measures"][0]["cte"]["estimate"]) - 10.0).abs() < 1e-4,
        "{result}"
    );
    assert!(sandbox.json(&format!("run {job} --set book.hedge=delta --set method.inner=10"))["measures"][0]["inner_bias"]["cte"].is_number());
    sandbox.fails(&format!("run {job} --set method={{name='ians',budget=1000}}"), 2, &["weights"]);
}

#[test]
fn contradictions_gaps_and_short_horizons_are_refused() {
    let sandbox = Sandbox::new();
    for (content, settings, phrase) in [
        ("1,0.9,0.8\n1,1.1,1.2\n", "layout='wide'", "say whether"),
        (
            "1,1.01,0.99\n1,1.02,1.01\n",
            "layout='wide',values='returns'",
            "do not look like returns",
        ),
        ("0,-0.01,0.02\n0,0.03,0.01\n", "layout='wide',values='factors'", "cannot be"),
        ("1,0.9,0.8\n1,,1.2\n1,1,1\n", "layout='wide',values='levels'", "row 2"),
        ("1,about 0.9,0.8\n1,1.1,1.2\n1,1,1\n", "layout='wide',values='levels'", "partly text"),
        ("1,0.9\n1,1.1\n", "layout='wide',values='levels'", "the book needs 2"),
        ("1,0.9\n1,1.1\n", "layout='wide',values='levels'", "it defaults to 1 month"),
        (
            "trial,step,a\n1,0,1\n1,1,1\n1,3,1\n",
            "layout='long',values='levels'",
            "step 2 should be",
        ),
    ] {
        sandbox.fails(&format!("run {}", put_on(&sandbox, content, settings)), 2, &[phrase]);
    }
}

#[test]
fn a_job_on_its_own_exported_scenarios_has_the_same_losses() {
    let sandbox = Sandbox::new();
    for (index, (job, settings)) in [
        ("mixed-policies.toml --set method.outer=50", ""),
        ("five-calls.toml --set method.outer=50 --set method.inner=20", ",step='1w'"),
    ]
    .into_iter()
    .enumerate()
    {
        sandbox.ok(&format!("scenarios {job} --out {index}.csv"));
        let again = format!(
            "{job} --set economy.scenarios={{file='{index}.csv',layout='long',values='levels'{settings}}}"
        );
        assert_eq!(sandbox.run_for_losses(&again), sandbox.run_for_losses(job));
    }
}

#[test]
fn scenarios_in_several_chunks_run_on_remote_workers() {
    let (sandbox, elsewhere) = (Sandbox::new(), Sandbox::new());
    let job = "hedged-guarantee.toml --set method.outer=1200 --set method.inner=2";
    sandbox.ok(&format!("scenarios {job} --layout wide --out wide.csv"));
    let job =
        format!("{job} --set economy.scenarios={{file='wide.csv',layout='wide',values='levels'}}");
    let cluster = Cluster::start(&elsewhere);
    cluster.json(&format!("submit {}/{job}", sandbox.path("").display()));
    let cluster = cluster.crash_and_restart();
    let _workers = [cluster.worker(), cluster.worker()];
    cluster.spawn("status 1 --watch").succeed();
    assert_eq!(cluster.json("fetch 1"), sandbox.json(&format!("run {job}")));
}

#[test]
fn files_whose_scenarios_are_in_different_orders_are_refused() {
    let sandbox = Sandbox::new();
    sandbox.write("a.csv", "S1,1,1.1\nS2,1,0.9\nS10,1,1\n");
    sandbox.write("b.csv", "S1,1,1.1\nS10,1,1\nS2,1,0.9\n");
    let files =
        "{layout='wide',values='levels',step='1w',files={a='a.csv',b='a.csv',c='b.csv',d='a.csv'}}";
    sandbox.fails(
        &format!("check four-assets-auto.toml --set economy.scenarios={files}"),
        2,
        &["b.csv, row 2", "same order"],
    );
}
