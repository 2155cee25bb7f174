//! A bad job is refused before any work, with its place, its value and the cure.

use crate::support::{Sandbox, example};

/// Asserts that the example is refused once `from` becomes `to`, and that this line is shown.
#[track_caller]
fn assert_refused(name: &str, from: &str, to: &str, phrases: &[&str]) {
    let (sandbox, text) = (Sandbox::new(), example(name));
    let line = text.lines().position(|line| line.contains(from)).unwrap() + 1;
    sandbox.write("job.toml", text.replacen(from, to, 1));
    let place = format!("job.toml:{line}:");
    sandbox.fails("run job.toml --out results", 2, &[phrases, &[&place, to]].concat());
    assert!(!sandbox.path("results").exists());
}

#[test]
fn an_unknown_key_gets_the_nearest_right_one() {
    assert_refused("five-calls", "volatility", "volatilty", &["did you mean `volatility`"]);
    assert_refused("five-calls", "model =", "modle =", &["did you mean `model`"]);
    assert_refused("five-calls", "[measures]", "[measure]", &["did you mean `measures`"]);
    assert_refused("hedged-guarantee", "\"gmmb\"", "\"gmbb\"", &["did you mean `gmmb`"]);
    assert_refused(
        "five-calls",
        "asset = \"stock\"",
        "asset = \"stok\"",
        &["did you mean `stock`"],
    );
}

#[test]
fn impossible_values() {
    assert_refused("five-calls", "volatility = 0.20", "volatility = -0.2", &["from 0.0"]);
    assert_refused("five-calls", "volatility = 0.20", "volatility = 20", &["for 20% write 0.2"]);
    assert_refused("five-calls", "rate = 0.05", "rate = nan", &["not a number"]);
    assert_refused("five-calls", "spot = 100", "spot = inf", &["out of range"]);
    assert_refused("five-calls", "rate = 0.05", "rate = 5%", &["not valid TOML"]);
    assert_refused("five-calls", "[0.95]", "[95]", &["0.95 or 95%"]);
    assert_refused("five-calls", "maturity = \"1m\"", "maturity = 0.001", &["before the horizon"]);
    assert_refused("hedged-guarantee", "\"20y\"", "\"3w\"", &["whole number of months"]);
    assert_refused("five-calls", "seed = 1", "format = 2", &["upgrade"]);
}

#[test]
fn a_refusal_that_a_default_causes_names_the_default() {
    let sandbox = Sandbox::new();
    let policy = "guarantee-capital.toml --set book.policies.0";
    let method = "guarantee-capital.toml --set method=";
    for (job, phrase) in [
        (format!("{policy}.product=gmab"), "The default of 10 years"),
        (format!("{policy}.fee_income=0.01"), "it defaults to 0"),
        (
            format!("{policy}.roll_up=0.02 --set book.policies.0.ratchet_every=1y"),
            "makes `guarantee_type` default",
        ),
        (
            format!("{method}{{name='standard',outer=100,inner=100,budget=1e4}}"),
            "1,000 paths that value the book today, which is the default of `today_paths`",
        ),
        (format!("{method}{{name='standard',outer=1e8,inner=1e9}}"), "`budget` defaults to"),
        (format!("{method}{{name='screening',budget=150}}"), "`outer` is not set"),
        (format!("{method}{{name='screening',outer=1e3,budget=1e3}}"), "`first_stage` is not set"),
        (format!("{method}{{name='screening',outer=5,budget=1e5}}"), "both 0.95 by default"),
        (format!("{method}{{name='ians',budget=102}}"), "`outer` is not set"),
        (format!("{method}{{name='ians',budget=1e5,proxy_level=0.96}}"), "0.95 by default"),
        (
            "hedged-guarantee.toml --set book.loss=greatest-deficiency \
             --set method={name='standard',outer=10,budget=10}"
                .into(),
            "by default is `budget` shared",
        ),
        (
            "mixed-policies.toml --set book.policies={made_up=200} --set measures.by=age \
             --set method={budget=2e7}"
                .into(),
            "`method.outer`, whose default",
        ),
        (
            "life-fund-capital.toml \
             --set economy={model='libor-market',rate=-0.06,volatility=[0.1,0.1]}"
                .into(),
            "It defaults to 0.05",
        ),
    ] {
        sandbox.fails(&format!("check {job}"), 2, &[phrase]);
    }

    let asset =
        |name| format!("{{name='{name}',spot=1,premium=0,volatility=0.2,rate_correlation=0.9}}");
    let assets = ["a", "b"].map(asset).join(",");
    let line = format!("check put-hull-white.toml --set economy.assets=[{assets}]");
    sandbox.fails(&line, 2, &["`correlation` too, since it defaults to 0"]);

    sandbox.fails(
        "study guarantee-capital.toml --repeat 5 --true-var 1 --true-var 2",
        2,
        &["by default"],
    );
    sandbox.write("few.csv", "loss\n1.5\n7.2\n3.1\n4.9\n");
    sandbox.fails("analyze few.csv --verify", 2, &["defaults to a fifth"]);
}

#[test]
fn sizes_past_the_limits() {
    assert_refused("five-calls", "outer = 20_000", "outer = 1e12", &["100,000,000"]);
    assert_refused(
        "five-calls",
        "inner = 5000",
        "inner = 1_000_000_000",
        &["keep outer × inner within"],
    );
    let sandbox = Sandbox::new();
    sandbox.write("long.toml", "# padding\n".repeat(500_000));
    sandbox.fails("check long.toml", 2, &["long.toml", "limit"]);
    sandbox.write("deep.toml", format!("a = {}", "[".repeat(500_000)));
    sandbox.fails("check deep.toml", 2, &["deep.toml:1"]);
}

#[test]
fn correlations_that_no_assets_can_have() {
    let sandbox = Sandbox::new();
    let asset = |name| format!("{{ name = '{name}', spot = 1, drift = 0, volatility = 0.1 }}");
    for (correlation, phrase) in [
        ("[[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]", "not positive semi-definite"),
        ("-0.6", "below -0.5000"),
        ("[[1, 0.5, 0], [0.4, 1, 0], [0, 0, 1]]", "symmetric"),
        ("[[1, 0], [0, 1]]", "give exactly 3"),
    ] {
        let assets = ["a", "b", "c"].map(asset).join(", ");
        sandbox.write("job.toml", format!("[economy]\ncorrelation = {correlation}\nmodel = 'lognormal'\nrate = 0\nassets = [{assets}]"));
        sandbox.fails("check job.toml", 2, &["job.toml:2:", phrase]);
    }
}

#[test]
fn a_fault_in_an_override_is_laid_at_its_door() {
    let sandbox = Sandbox::new();
    sandbox.fails(
        "run five-calls.toml --set metod.outer=5",
        2,
        &["--set metod.outer=5", "`method`"],
    );
    sandbox.fails("run five-calls.toml --set method.outer=0", 2, &["--set method.outer=0"]);
    sandbox.fails("run five-calls.toml --set economy.assets.3.spot=1", 2, &["from 0 to 0"]);
    sandbox.fails("run five-calls.toml --set seed", 2, &["method.outer=1000"]);
    sandbox.fails("TAILNEST_SIMD=wide run five-calls.toml", 2, &["baseline"]);
}

#[test]
fn a_loss_that_is_not_finite_fails_the_run_and_names_its_scenario() {
    let sandbox = Sandbox::new();
    // Prices overflow only in scenarios that stay long in the second regime.
    let line = "run hedged-guarantee.toml --set economy.monthly_mean=0,1 --set method.inner=2 --out results";
    let mut first = sandbox.spawn(line);
    first.fail(1, &["scenario ", "not finite"]);
    assert!(!first.log().contains("scenario 1 "));
    sandbox.fails(
        &format!("{line} --shard-size 3 --threads 5"),
        1,
        &[first.log().split(" has").next().unwrap()],
    );
    assert!(!sandbox.path("results/result.json").exists());
}
