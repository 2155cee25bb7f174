//! Stresses: the figures under each, and their changes from the base.

use serde_json::Value;

use crate::{
    external,
    support::{
        Cluster, Sandbox, assert_agrees, assert_cover,
        guarantees::{Guarantees, Loss, MONTHLY},
        number, test_model, warning_codes,
    },
};

const STRESSES: &str = "
    [[stresses]]
    name = 'Rates'
    set = { 'economy.rate' = 0.029 }
    [[stresses]]
    name = 'Lapses'
    set = { book.lapse.monthly_rate = 0.02 }
    [[stresses]]
    name = 'Crash'
    prices = { index = -0.25 }
";

fn assert_changes_are_covered(book: Guarantees, method: &str) -> Vec<Value> {
    let sandbox = Sandbox::new();
    sandbox.write(
        "job.toml",
        format!("{}{STRESSES}\n[method]\n{method}\n[measures]\nlevels = 0.9", book.job()),
    );
    let (base, mut truths) = (book.losses().figures(0.9), Vec::new());
    let stressed = [
        Guarantees { rate: 0.029, ..book },
        Guarantees { lapse: 0.02, ..book },
        Guarantees { moved: 0.75, ..book },
    ];
    for (place, stressed) in stressed.into_iter().enumerate() {
        for ((figure, own), (_, base)) in stressed.losses().figures(0.9).into_iter().zip(&base) {
            truths.push((format!("/stresses/{place}{figure}"), own));
            truths.push((format!("/stresses/{place}/change{figure}"), own - base));
        }
    }
    let runs = sandbox.forty_runs("job.toml");
    assert_cover(&runs, &truths);
    let [own, change] =
        ["/measures/0/cte/std_error", "/stresses/0/change/measures/0/cte/std_error"]
            .map(|place| number(runs[0].pointer(place).unwrap()));
    assert!(change < own / 4.0, "{change} {own}");
    runs
}

#[test]
fn changes_under_auto_are_covered_and_a_small_one_is_far_more_precise_than_the_base() {
    let runs = assert_changes_are_covered(MONTHLY, "budget = 3e4\nouter = 10_000");
    let paired = |stress: usize| {
        runs.iter().filter(|run| run["stresses"][stress]["change"]["paired"] == true).count()
    };
    assert!(paired(0) == 40 && paired(2) < 40, "{} {}", paired(0), paired(2));
}

#[test]
fn changes_in_a_deficiency_with_costs_are_covered() {
    assert_changes_are_covered(
        Guarantees { loss: Loss::Deficiency, rebalance: Some(3), trading_cost: 0.002, ..MONTHLY },
        "budget = 3e4\nouter = 10_000",
    );
}

#[test]
fn changes_in_exact_losses_are_covered() {
    assert_changes_are_covered(
        Guarantees { rebalance: None, ..MONTHLY },
        "name = 'standard'\nouter = 3000",
    );
}

/// So many scenarios have no deficiency at all that the VaR lies just where the losses leave 0.
#[test]
fn a_change_in_a_var_beside_an_atom_is_covered() {
    let book = Guarantees { loss: Loss::Deficiency, rebalance: None, ..MONTHLY };
    let [base, stressed] = [book, Guarantees { moved: 0.9, ..book }].map(Guarantees::losses);
    let mut levels = (100..950).map(|level| f64::from(level) / 1000.0);
    let level = levels.find(|level| base.figures(*level)[1].1 > 0.0).unwrap();
    let sandbox = Sandbox::new();
    sandbox.write(
        "job.toml",
        format!(
            "{}\n[[stresses]]\nname = 'Fall'\nprices = {{ index = -0.1 }}\n\
             [method]\nname = 'standard'\nouter = 1000\n[measures]\nlevels = {level}",
            book.job()
        ),
    );
    let change = stressed.figures(level)[1].1 - base.figures(level)[1].1;
    assert_cover(
        &sandbox.forty_runs("job.toml"),
        &[("/stresses/0/change/measures/0/var".into(), change)],
    );
}

/// Every figure of a stress's change that has an estimate.
fn changes(stress: &Value) -> Vec<&Value> {
    let measures = stress["change"]["measures"]
        .as_array()
        .unwrap()
        .iter()
        .flat_map(|own| [&own["var"], &own["cte"]]);
    measures
        .chain([&stress["change"]["mean"], &stress["change"]["value_today"]])
        .filter(|figure| figure["estimate"].is_number())
        .collect()
}

#[test]
fn a_stress_that_changes_nothing_gives_exactly_zero_under_every_method_and_kind_of_book() {
    let sandbox = Sandbox::new();
    sandbox.write("toy.toml", external::JOB);
    sandbox.write("hedged.toml", MONTHLY.job());
    let jobs = [
        "hedged.toml",
        "hedged.toml --set book.horizon=6m",
        "hedged.toml --set book.hedge=none",
        "five-calls.toml",
        "life-fund-capital.toml --set book.term=6y --set book.annuities=260 --set book.rules={}",
        "toy.toml --set book.value_today=true --set book.parameters.gives=values",
    ];
    let methods = [
        "budget=2e4,outer=2000",
        "name='standard',outer=400,inner=20",
        "name='ians',outer=1000,budget=2e4",
        "name='valuation',budget=1000",
    ];
    for (job, method) in jobs
        .iter()
        .flat_map(|job| methods.map(|method| (job, method)))
        .chain([(&jobs[0], "budget=2e4,outer=2000,sample_policies=2")])
    {
        let line = format!(
            "run {job} --set method={{{method}}} --set measures={{levels=0.9}} {}",
            test_model()
        );
        let (alone, run) = (
            sandbox.json(&line),
            sandbox.json(&format!("{line} --set stresses=[{{name='Nothing'}}]")),
        );
        assert!(!changes(&run["stresses"][0]).is_empty());
        for figure in changes(&run["stresses"][0]) {
            assert!(
                ["estimate", "std_error", "lower", "upper"]
                    .iter()
                    .all(|field| figure[field] == 0.0),
                "{job} {method}: {figure}"
            );
        }
        assert!(warning_codes(&run).contains(&"no-effect"));
        let headline = |run: &Value| {
            number(run.pointer("/measures/0/cte/estimate").unwrap_or(&run["mean"]["estimate"]))
        };
        assert_eq!(headline(&run), headline(&alone), "{job} {method}");
    }
}

#[test]
fn a_valuation_gives_greeks() {
    let sandbox = Sandbox::new();
    let job = "economy = { model = 'lognormal', rate = 0.03, assets = [{ name = 'a', spot = 100, drift = 0, volatility = 0.2 }] }
        book = { kind = 'options', horizon = '1m', positions = [{ type = 'call', strike = 100, maturity = 1 }] }
        method = { name = 'valuation', budget = 1e5 }
        stresses = [{ name = 'delta', prices = { a = 0.01 } }, { name = 'vega', set = { 'economy.assets.0.volatility' = 0.21 } }]";
    sandbox.write("job.toml", job);
    let call = |spot: f64, volatility: f64| {
        let (cdf, above) = (
            |z: f64| 0.5 * libm::erfc(-z / 2.0_f64.sqrt()),
            (libm::log(spot / 100.0) + 0.03) / volatility + volatility / 2.0,
        );
        spot * cdf(above) - 100.0 * libm::exp(-0.03) * cdf(above - volatility)
    };
    let run = sandbox.json("run job.toml");
    for (stress, value) in [call(101.0, 0.2), call(100.0, 0.21)].into_iter().enumerate() {
        let change = &run["stresses"][stress]["change"]["mean"];
        assert_agrees(change, 0.0, value - call(100.0, 0.2));
        assert!(number(&change["std_error"]) < number(&run["mean"]["std_error"]) / 10.0);
    }
}

#[test]
fn a_move_of_prices_is_the_same_as_smaller_funds_and_leaves_a_struck_level_alone() {
    let sandbox = Sandbox::new();
    let job = |funds: &str, level: &str, rest: &str| {
        format!(
            "economy = {{ model = 'lognormal', rate = 0.03, assets = [{{ name = 'a', spot = 100, drift = 0, volatility = 0.2 }}, {{ name = 'b', spot = 1, drift = 0, volatility = 0.1 }}] }}
            products.floor.rules = \"state level = {level}\\nat maturity\\npay max(level - fund, 0)\\nend\"
            book = {{ kind = 'annuities', policies = [{{ product = 'gmmb', funds = {funds}, guarantee = 90, term = 2 }}, {{ product = 'floor', funds = {funds}, term = 1 }}] }}
            method = {{ name = 'standard', outer = 500 }}\n{rest}"
        )
    };
    sandbox.write(
        "stressed.toml",
        job("{ a = 60, b = 40 }", "fund", "stresses = [{ name = 'Crash', prices = { a = -0.5 } }]"),
    );
    sandbox.write("smaller.toml", job("{ a = 30, b = 40 }", "100", ""));
    let (stressed, smaller) = (sandbox.json("run stressed.toml"), sandbox.json("run smaller.toml"));
    assert!(
        (number(&stressed["stresses"][0]["mean"]["estimate"])
            - number(&smaller["mean"]["estimate"]))
        .abs()
            < 1e-3
    );
}

#[test]
fn a_stress_may_name_other_files_and_has_the_same_bits_on_a_cluster() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "few.csv",
        sandbox.read("policies.csv").split_inclusive('\n').take(31).collect::<String>(),
    );
    sandbox.write(
        "heavy.csv",
        (0..=120).fold("age,qx\n".to_string(), |table, age| table + &format!("{age},0.05\n")),
    );
    let changes = [
        "'book.mortality'='heavy.csv'",
        "'book.expenses.per_policy'=50",
        "'book.policies.defaults.count'=2",
    ];
    let stresses = Vec::from_iter(
        changes.iter().zip(1..).map(|(change, name)| format!("{{name='{name}',set={{{change}}}}}")),
    );
    let base = "mixed-policies.toml --set book.policies.file=few.csv --set method.outer=200";
    let job = format!("{base} --set stresses=[{}]", stresses.join(","));
    let run = sandbox.json(&format!("run {job} --out here"));
    for (stress, change) in run["stresses"].as_array().unwrap().iter().zip(changes) {
        assert_eq!(
            stress["measures"],
            sandbox.json(&format!("run {base} --set {}", change.replace('\'', "")))["measures"]
        );
    }
    assert!(sandbox.read("here/report.html").contains("heavy.csv"));
    let cluster = Cluster::start(&sandbox);
    let _workers = [cluster.worker(), cluster.worker()];
    assert_eq!(cluster.json(&format!("submit {job} --wait --shard-size 7")), run);
}

#[test]
fn drawn_policies_are_the_same_under_a_small_stress() {
    let sandbox = Sandbox::new();
    let run = sandbox.json(
        "run large-book.toml --set book.policies.made_up=2000 --set book.hedge=none --set book.horizon=1y --set measures={levels=0.9} \
         --set method={budget=2e4,outer=5000,sample_policies=4} --set stresses=[{name='a',set={'economy.rate'=0.0239}}]",
    );
    let [own, change] =
        ["/measures/0/cte/std_error", "/stresses/0/change/measures/0/cte/std_error"]
            .map(|place| number(run.pointer(place).unwrap()));
    assert!(change < own / 20.0, "{change} {own}");
}

#[test]
fn a_key_that_cannot_matter_gets_a_warning() {
    let sandbox = Sandbox::new();
    sandbox
        .write("job.toml", MONTHLY.job() + "[method]\nname = 'standard'\nouter = 1000\ninner = 16");
    let doubts = |keys: &str| {
        let run = sandbox.json(&format!("run {keys}"));
        let doubts = run["warnings"]
            .as_array()
            .unwrap()
            .iter()
            .filter(|warning| warning["code"] == "no-effect");
        Vec::from_iter(doubts.map(|warning| warning["message"].as_str().unwrap().to_string()))
    };
    for (keys, phrase) in [
        ("economy.assets.0.spot=80 --out kept", "`prices = "),
        ("stresses=[{name='a',set={'economy.assets.0.spot'=80}}]", "`prices = "),
        ("book.hedge=none --set book.rebalance=3m", "no hedge"),
        ("book.hedge=delta-rho", "rates are certain"),
        (
            "method={name='valuation',budget=100} --set economy.assets.0.drift=0.1",
            "no real-world scenarios",
        ),
    ] {
        assert!(
            matches!(doubts(&format!("job.toml --set {keys}")).as_slice(), [only] if only.contains(phrase)),
            "{keys}"
        );
    }
    sandbox.ok("explain kept --scenario 1");
    assert!(sandbox.read("kept/report.html").contains("has no effect"));
    assert!(doubts("job.toml --set economy.rate=0.02").is_empty());
    assert!(
        doubts("five-calls.toml --set method.outer=100 --set economy.assets.0.spot=80").is_empty()
    );
    let reads_price = "--set book.policies=[{product='asset',term=1}] --set book.hedge=none";
    assert!(doubts(&format!("job.toml {reads_price} --set economy.assets.0.spot=80")).is_empty());
}

#[test]
fn a_bad_stress_is_refused_by_name() {
    let sandbox = Sandbox::new();
    sandbox.write("job.toml", MONTHLY.job());
    for (stress, phrases) in [
        ("name='a',prices={indx=-0.2}", ["under the stress `a`", "did you mean `index`"]),
        ("name='a',prices={index=-20}", ["stresses.0.prices.index", "-0.2 for a fall of 20%"]),
        ("name='a',set={'economy.rat'=0.1}", ["under the stress `a`", "did you mean `rate`"]),
        ("name='a',set={'economy.assets.3.spot'=1}", ["under the stress `a`", "from 0 to 0"]),
        ("name='a',set={seed=2}", ["cannot be stressed", "`book`, `books` or `products`"]),
        ("name='a'},{name='a'", ["is used twice", "its own name"]),
        (
            "name='a'}] --set method={name='screening',budget=1e5} --set stresses=[{name='a'",
            ["cannot compare a stress", "auto"],
        ),
    ] {
        sandbox.fails(&format!("run job.toml --set stresses=[{{{stress}}}]"), 2, &phrases);
    }
}

#[test]
fn the_report_has_a_tornado_in_which_names_stay_text() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "job.toml",
        format!("{}{}", MONTHLY.job(), STRESSES.replace("Crash", "<script>x</script>")),
    );
    sandbox.ok("run job.toml --set method.budget=2e4 --out out");
    let report = sandbox.read("out/report.html");
    let chart = report.split("class=\"tornado\"").nth(1).unwrap();
    assert!(!report.contains("<script>") && chart.find("&lt;script&gt;") < chart.find("Rates"));
}

#[test]
fn the_summary_and_the_report_say_what_a_stressed_capital_leaves_out() {
    let sandbox = Sandbox::new();
    let run = "run stresses.toml --set method.budget=2e4";
    let summary = sandbox.ok(&format!("{run} --out out"));
    let effect = "does at once. “Equity down 20%” raises the value today by";
    for text in [summary, sandbox.read("out/report.html")] {
        assert!(text.contains(effect), "{text}");
    }

    // Over a run-off, the loss has the move in it.
    sandbox.write("job.toml", format!("{}{STRESSES}", MONTHLY.job()));
    assert!(!sandbox.ok("run job.toml --set method.budget=2e4").contains("at once"));
}
