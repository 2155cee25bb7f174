//! Books whose policies are sampled, or cut into parts.

use crate::support::{Cluster, Sandbox, number, wait_until};

const ECONOMY: &str = "[economy]\nmodel = 'lognormal'\nrate = 0.02\ncorrelation = -0.8
    assets = [
      { name = 'up', spot = 1, drift = 0.06, volatility = 0.2 },
      { name = 'down', spot = 1, drift = 0.04, volatility = 0.2 },
    ]";

/// A job on 150 short policies. `own` gives the product, asset, fund and guarantee of any that is not ordinary.
fn write_book(sandbox: &Sandbox, loss: &str, own: impl Fn(usize) -> Option<&'static str>) {
    let row = |index: usize| {
        let fund = 100 + 37 * (index % 17);
        let ordinary = format!("gmmb,up,{fund},{}", fund * (70 + index % 53) / 100);
        format!("{},{}m,0.02,0.5\n", own(index).map_or(ordinary, String::from), 4 + index % 9)
    };
    let rows: String = (0..150).map(row).collect();
    sandbox.write("book.csv", format!("product,asset,fund,guarantee,term,fee,withdrawal\n{rows}"));
    sandbox.write("book.toml", format!("{ECONOMY}\n[book]\nkind = 'annuities'\npolicies = 'book.csv'\n{loss}\n[measures]\nlevels = [0.9]"));
}

/// Holds the intervals from drawn policies to the figures of a long run that visits them all.
fn assert_covers(sandbox: &Sandbox) {
    let truth =
        sandbox.json("run book.toml --set method={sample_policies=false,budget=6e5} --set seed=0");
    assert!(truth["policy_sampling"].is_null());
    let [mean, var, cte] = ["/mean", "/measures/0/var", "/measures/0/cte"]
        .map(|figure| number(&truth.pointer(figure).unwrap()["estimate"]));
    let study = sandbox.json(&format!(
        "study book.toml --set method={{sample_policies=true,budget=2e4}} --repeat 40 \
         --true-mean={mean} --true-var={var} --true-cte={cte}"
    ));
    for figure in [&study["mean"], &study["measures"][0]["var"], &study["measures"][0]["cte"]] {
        // Honest intervals cover 33 times or fewer in 40 with a chance of 0.3%.
        assert!(figure["intervals"] == 40 && number(&figure["coverage"]) >= 0.85, "{figure}");
    }
}

#[test]
fn one_huge_policy_does_not_spoil_coverage() {
    let sandbox = Sandbox::new();
    write_book(&sandbox, "hedge = 'delta'", |index| (index == 8).then_some("gmmb,up,60000,61000"));
    assert_covers(&sandbox);
}

#[test]
fn offsetting_policies_do_not_spoil_coverage() {
    let sandbox = Sandbox::new();
    write_book(&sandbox, "horizon = '3m'", |index| (index % 3 == 0).then_some("gmmb,down,400,600"));
    assert_covers(&sandbox);
}

#[test]
fn a_rare_product_does_not_spoil_coverage() {
    let sandbox = Sandbox::new();
    write_book(&sandbox, "", |index| (index == 8).then_some("gmwb,down,3000,5500"));
    assert_covers(&sandbox);
}

#[test]
fn auto_samples_a_large_book_unasked_and_other_methods_only_if_asked() {
    let sandbox = Sandbox::new();
    let job = "run large-book.toml --set book.policies.made_up=2000 --set book.hedge=none --set book.horizon=1y";
    let result = sandbox.json(&format!("{job} --set method.budget=2e4 --out out"));
    assert!(
        number(&result["policy_sampling"]["policies_each"]) >= 2.0
            && result["policy_sampling"]["paths_each"] == 16
    );
    assert!(number(&result["work"]["inner_paths"]) <= 2e4);
    assert!(sandbox.read("out/report.html").contains("The book was sampled"));
    let standard = format!("{job} --set method={{name='standard',outer=10,inner=4}}");
    assert!(sandbox.json(&standard)["policy_sampling"].is_null());
    assert_eq!(
        sandbox.json(&format!("{standard} --set method.sample_policies=5"))["policy_sampling"]["policies_each"],
        5
    );
    sandbox.fails(
        "check five-calls.toml --set method.sample_policies=true",
        2,
        &["not a book of policies"],
    );
    sandbox.fails(
        "check large-book.toml --set method.sample_policies=0",
        2,
        &["from 1 to 1,024, or true or false"],
    );
    sandbox.fails(
        "check large-book.toml --set book.policies.made_up=2e6",
        2,
        &["from 1 to 1,000,000"],
    );
}

#[test]
fn explain_gives_the_exact_cash_flows_of_a_sampled_run() {
    let sandbox = Sandbox::new();
    write_book(&sandbox, "", |_| None);
    sandbox.ok("run book.toml --set method={name='standard',outer=20,inner=2,sample_policies=true} --out drawn");
    sandbox.ok("run book.toml --set method={name='standard',outer=20} --out all");
    assert_eq!(
        sandbox.json("explain drawn --scenario 3"),
        sandbox.json("explain all --scenario 3")
    );
}

#[test]
fn a_book_that_is_cut_into_parts_has_the_same_bits_anywhere_and_the_same_losses_as_a_whole() {
    let sandbox = Sandbox::new();
    let job = "large-book.toml --set book.policies.made_up=7000 --set method={name='standard',outer=1,inner=40}";
    let here = sandbox.json(&format!("run {job} --out out"));
    let record: serde_json::Value = serde_json::from_str(&sandbox.read("out/run.json")).unwrap();
    assert!(number(&record["shards"]) > 1.0);
    let whole = number(&sandbox.json("explain out --scenario 1")["loss"]);
    assert!((number(&here["mean"]["estimate"]) / whole - 1.0).abs() < 1e-4, "{here} {whole}");

    let cluster = Cluster::start(&sandbox);
    let _workers = [cluster.worker(), cluster.worker()];
    assert_eq!(here, cluster.json(&format!("submit {job} --wait --shard-size 1")));
}

/// The size of a rehearsal follows the machine's speed, so this has a book whose widths scale at any size.
#[test]
fn check_foresees_the_work_that_a_precision_takes() {
    let sandbox = Sandbox::new();
    let job = "unhedged-put.toml --set method={precision=0.1}";
    let foreseen = number(&sandbox.json(&format!("check {job}"))["expected_work"]["outer"]);
    let ratio = foreseen / number(&sandbox.json(&format!("run {job}"))["work"]["outer"]);
    assert!(foreseen > 1e6 && (1.0 / 3.0..3.0).contains(&ratio), "{foreseen} {ratio}");
}

/// A job on more policies than one chunk holds, so that its stresses borrow them. The funds have been
/// multiplied by `moved`.
fn write_long_roll(sandbox: &Sandbox, name: &str, moved: f64, more: &str) {
    let row = |index: usize| {
        let product = ["gmmb", "gmdb", "gmwb"][index % 3];
        let fund = 100 + 37 * (index % 17);
        let guarantee = fund * (70 + index % 53) / 100;
        let (age, months) = (50 + index % 30, 4 + index % 9);
        format!("{product},up,{},{guarantee},{months}m,0.02,0.5,{age},male\n", moved * fund as f64)
    };
    let rows = String::from_iter((0..12_000).map(row));
    let header = "product,asset,fund,guarantee,term,fee,withdrawal,age,sex";
    sandbox.write(&format!("{name}.csv"), format!("{header}\n{rows}"));
    let book = format!(
        "[book]\nkind = 'annuities'\npolicies = '{name}.csv'\nmortality = 'mortality.csv'
        lapse = {{ monthly_rate = 0.01, dynamic = true }}\n[measures]\nlevels = [0.9]"
    );
    sandbox.write(&format!("{name}.toml"), format!("{ECONOMY}\n{book}\n{more}"));
}

const STRESSES: &str = "
    [[stresses]]
    name = 'Crash'
    prices.up = -0.25
    [[stresses]]
    name = 'Rates'
    set.economy.rate = 0.04
    [[stresses]]
    name = 'Deaths'
    set.book.mortality_multiplier = 3
    [[stresses]]
    name = 'Lapses'
    set.book.lapse.monthly_rate = 0.05";

/// The same as jobs of their own, which read the policies for themselves.
const AS_JOBS: [&str; 4] = [
    "moved.toml",
    "plain.toml --set economy.rate=0.04",
    "plain.toml --set book.mortality_multiplier=3",
    "plain.toml --set book.lapse.monthly_rate=0.05",
];

#[test]
fn stresses_that_borrow_the_policies_agree_with_jobs_that_read_them() {
    let sandbox = Sandbox::new();
    write_long_roll(&sandbox, "stressed", 1.0, STRESSES);
    write_long_roll(&sandbox, "plain", 1.0, "");
    write_long_roll(&sandbox, "moved", 0.75, "");
    let every_policy = "--set method={name='standard',outer=200}";
    let exact = sandbox.json(&format!("run stressed.toml {every_policy}"));
    let drawn = sandbox.json(
        "run stressed.toml --set method={name='standard',outer=200,inner=400,sample_policies=64}",
    );
    for (place, job) in AS_JOBS.into_iter().enumerate() {
        let alone = sandbox.json(&format!("run {job} {every_policy}"));
        for figure in ["/mean/estimate", "/measures/0/cte/estimate"] {
            let [alone, exact, drawn] =
                [&alone, &exact["stresses"][place], &drawn["stresses"][place]]
                    .map(|own| number(own.pointer(figure).unwrap()));
            assert!((exact / alone - 1.0).abs() < 1e-5, "{job}: {exact} {alone}");
            assert!((drawn / alone - 1.0).abs() < 0.01, "{job}: {drawn} {alone}");
        }
    }
}

#[test]
fn cases_side_by_side_resume_on_other_cores_with_the_same_bits() {
    let sandbox = Sandbox::new();
    write_long_roll(&sandbox, "stressed", 1.0, STRESSES);
    let job = "stressed.toml --set method={sample_policies=true,budget=2e4}";
    let cluster = Cluster::start(&sandbox);
    let worker = cluster.spawn("worker --threads 7");
    cluster.json(&format!("submit {job}"));
    let has_begun_stresses = || number(&cluster.json("status 1")["progress"]) > 0.3;
    wait_until("the stresses", || has_begun_stresses().then_some(()));
    drop(worker);
    assert_eq!(cluster.json("status 1")["state"], "running");

    let cluster = cluster.crash_and_restart();
    let _worker = cluster.worker();
    assert_eq!(cluster.json("fetch 1 --wait"), sandbox.json(&format!("run {job}")));
    assert!(number(&cluster.json("status 1")["shards_resumed"]) > 0.0);
}
