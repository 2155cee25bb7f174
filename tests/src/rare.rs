//! Tails and values that are made by payments which plain paths hardly ever meet.
//!
//! The true values are by Black and Scholes's formulas, summed over a grid of the prices at the horizon.

use tailnest_common::normal::{cdf, density};

use crate::support::{Sandbox, assert_agrees, assert_cover, number, warning_codes};

const RATE: f64 = 0.03;
const LEVEL: f64 = 0.995;

const ECONOMY: &str = "measures = { levels = [0.995] }
    [economy]
    model = 'lognormal'
    rate = 0.03
    assets = [{ name = 'a', spot = 100, drift = 0.07, volatility = 0.2 }, { name = 'b', spot = 100, drift = 0.07, volatility = 0.2 }]";

/// What a put is worth, and what a digital put of 1 is.
fn puts(price: f64, strike: f64, years: f64) -> [f64; 2] {
    let deviation = (0.2 * years.sqrt()).max(1e-9);
    let discount = libm::exp(-RATE * years);
    let below = libm::log(strike * discount / price) / deviation + deviation / 2.0;
    [strike * discount * cdf(below) - price * cdf(below - deviation), discount * cdf(below)]
}

/// A price after a year, as a multiple of today's.
fn growth(shock: f64) -> f64 {
    libm::exp(0.05 + 0.2 * shock)
}

const NODES: u32 = 1400;
const STEP: f64 = 0.01;

/// Standard normal shocks in ascending order, with their chances.
fn shocks() -> impl Iterator<Item = (f64, f64)> {
    let shocks = (0..NODES).map(|node| STEP * (f64::from(node) - f64::from(NODES / 2)));
    shocks.map(|shock| (shock, STEP * density(shock)))
}

/// The VaR and CTE of a liability's rise over a year. Each of its two parts is a function of one asset's growth and
/// of the years that have passed. The first must fall as its asset grows.
fn true_tail(parts: [&dyn Fn(f64, f64) -> f64; 2]) -> [f64; 2] {
    let [first, second] = parts.map(|part| {
        let today = part(1.0, 0.0);
        Vec::from_iter(
            shocks().map(|(shock, chance)| (shock, chance, part(growth(shock), 1.0) - today)),
        )
    });
    let first_passes = |amount: f64| {
        let place = first.partition_point(|(.., rise)| *rise > amount).clamp(1, first.len() - 1);
        let [(shock, _, above), (.., below)] = [first[place - 1], first[place]];
        cdf(shock + STEP * (above - amount) / (above - below).max(1e-300))
    };
    let (mut low, mut var) = (0.0_f64, first[0].2);
    for _ in 0..50 {
        let middle = low.midpoint(var);
        let beyond: f64 =
            second.iter().map(|(_, chance, rise)| chance * first_passes(middle - rise)).sum();
        if beyond > 1.0 - LEVEL { low = middle } else { var = middle }
    }
    let excess = |&(_, chance, rise): &(f64, f64, f64)| {
        chance * first.iter().map(|(_, own, more)| own * (rise + more - var).max(0.0)).sum::<f64>()
    };
    [var, var + second.iter().map(excess).sum::<f64>() / (1.0 - LEVEL)]
}

fn of_tail([var, cte]: [f64; 2]) -> Vec<(String, f64)> {
    vec![("/measures/0/var".into(), var), ("/measures/0/cte".into(), cte)]
}

/// Asserts that forty runs cover, and that most have intervals no wider than this share of their figures.
#[track_caller]
fn assert_covers_closely(sandbox: &Sandbox, job: &str, truths: &[(String, f64)], share: f64) {
    let runs = sandbox.forty_runs(job);
    assert_cover(&runs, truths);
    for (pointer, truth) in truths {
        let figures = runs.iter().map(|run| run.pointer(pointer).unwrap());
        let widths =
            Vec::from_iter(figures.map(|own| number(&own["upper"]) - number(&own["lower"])));
        let narrow = widths.iter().filter(|width| **width < share * truth.abs()).count();
        assert!(narrow >= 30, "{pointer}: {widths:?}");
    }
}

/// A written put on one asset, and a digital put on the other.
fn with_digital(digital: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    let job = format!(
        "{ECONOMY}
        [book]
        kind = 'options'
        horizon = '1y'
        positions = [
          {{ type = 'put', asset = 'a', strike = 100, maturity = '2y', quantity = -1 }},
          {{ type = 'digital-put', asset = 'b', {digital} }},
        ]
        [method]
        budget = 5e5"
    );
    sandbox.write("job.toml", job);
    sandbox
}

fn written_put(growth: f64, years: f64) -> f64 {
    puts(100.0 * growth, 100.0, 2.0 - years)[0]
}

fn digital(amount: f64, strike: f64, months: f64) -> impl Fn(f64, f64) -> f64 {
    move |growth, years| amount * puts(100.0 * growth, strike, months / 12.0 - years)[1]
}

/// The formula's foot once ranked a digital that was worth 50 as worth 5, and then a quarter of these runs missed.
#[test]
fn a_written_digital_far_out_is_found_by_either_proxy() {
    let sandbox = with_digital("strike = 47, maturity = '13m', amount = 1500, quantity = -1");
    let truths = of_tail(true_tail([&written_put, &digital(1500.0, 47.0, 13.0)]));
    for proxy in ["formula", "regression"] {
        assert_covers_closely(
            &sandbox,
            &format!("job.toml --set method.proxy={proxy}"),
            &truths,
            0.15,
        );
    }
}

#[test]
fn a_bought_digital_that_no_plain_path_meets_is_in_the_value_today_and_the_mean() {
    let sandbox = with_digital("strike = 41, maturity = '12m', amount = 500_000, quantity = 1");
    let bought = digital(-500_000.0, 41.0, 12.0);
    let today = written_put(1.0, 0.0) + bought(1.0, 0.0);
    let of_put: f64 =
        shocks().map(|(shock, chance)| chance * written_put(growth(shock), 1.0)).sum();
    let mean = of_put - 500_000.0 * cdf((libm::log(0.41) - 0.05) / 0.2) - today;
    let mut truths = of_tail(true_tail([&written_put, &bought]));
    truths.push(("/value_today".into(), -today));
    assert_covers_closely(&sandbox, "job.toml", &truths, 0.15);
    assert_covers_closely(&sandbox, "job.toml", &[("/mean".into(), mean)], f64::INFINITY);

    let valuation = "job.toml --set method={name='valuation',budget=2e5}";
    assert_covers_closely(&sandbox, valuation, &[("/mean".into(), -today)], 0.15);
}

#[test]
fn a_stress_that_wakes_a_digital_sees_its_new_tail() {
    let sandbox = with_digital("strike = 36, maturity = '13m', amount = 300, quantity = -1");
    let stress = "\n[[stresses]]\nname = 'fall'\nprices = { b = -0.3 }";
    sandbox.write("job.toml", sandbox.read("job.toml") + stress);
    let [base, stressed] = [36.0, 36.0 / 0.7]
        .map(|strike| true_tail([&written_put, &digital(300.0, strike, 13.0)])[1]);
    let change = ("/stresses/0/change/measures/0/cte".into(), stressed - base);
    assert_covers_closely(&sandbox, "job.toml", &[change], 0.4);
}

const COVER: &str = "[products.cover]
    rules = \"\"\"
    state start = price
    at maturity
      pay 5_000_000 * max(0.55 - price / start, 0)
    end
    \"\"\"";

fn with_policies(policies: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    let book = format!(
        "[book]\nkind = 'annuities'\nhorizon = '1y'\ndiscount = false\npolicies = [{policies}]"
    );
    sandbox.write("job.toml", format!("{ECONOMY}\n{COVER}\n{book}"));
    sandbox
}

/// Three hundred small guarantees, and then one cover against a crash.
fn with_crash_cover() -> (Sandbox, [f64; 2]) {
    let strikes = || (0..300).map(|policy| 90.0 + f64::from(policy) / 10.0);
    let guarantee = |strike| {
        format!(
            "{{ product = 'gmmb', asset = 'a', fund = 100, guarantee = {strike}, term = '2y' }},"
        )
    };
    let policies = String::from_iter(strikes().map(guarantee));
    let liability = |growth: f64, years: f64| {
        let guarantees: f64 =
            strikes().map(|strike| puts(100.0 * growth, strike, 2.0 - years)[0]).sum();
        guarantees + 5e6 * puts(growth, 0.55, 1.25 - years)[0]
    };
    let sandbox = with_policies(&(policies + "{ product = 'cover', asset = 'a', term = '15m' }"));
    (sandbox, true_tail([&liability, &|_, _| 0.0]))
}

#[test]
fn one_crash_cover_among_sampled_policies_is_drawn() {
    let (sandbox, truth) = with_crash_cover();
    let job = "job.toml --set method={sample_policies=4,budget=2e4}";
    assert_covers_closely(&sandbox, job, &of_tail(truth), 0.6);
}

#[test]
fn large_certain_amounts_cancel() {
    let sandbox = with_policies(
        "{ product = 'gmmb', asset = 'a', fund = 100, guarantee = 100, term = '2y' },
        { product = 'bond', asset = 'a', face = 3e10, term = '2y' },
        { product = 'bond', asset = 'a', face = -3e4, count = 1e6, term = '2y' }",
    );
    let truths = of_tail(true_tail([&written_put, &|_, _| 0.0]));
    assert_covers_closely(&sandbox, "job.toml --set method.budget=5e4", &truths, 0.05);
}

#[test]
fn plain_scenarios_get_a_warning_with_the_line_and_the_policy() {
    let sandbox = with_policies(
        "{ product = 'gmmb', asset = 'a', fund = 100, guarantee = 100, term = '2y' },
        { product = 'cover', asset = 'b', term = '12m' }",
    );
    let result = sandbox.json("run job.toml --set method={name='standard',outer=1000,inner=100}");
    let place = warning_codes(&result).iter().position(|code| *code == "rare-payment");
    let message = result["warnings"][place.unwrap()]["message"].as_str().unwrap();
    for phrase in ["line 3 of the rules of `cover`", "pay 5_000_000", "policy 2", "auto"] {
        assert!(message.contains(phrase), "{message}");
    }
    let tilted = sandbox.json("run job.toml --set method.budget=1e5");
    assert!(!warning_codes(&tilted).contains(&"rare-payment"), "{tilted}");
}

/// The savings fund of Boumezoued and others, whose true values are by quadrature. Its polynomial is apt to turn over.
#[test]
fn a_regression_on_a_ratchet_does_not_break_down() {
    let sandbox = Sandbox::new();
    sandbox.write("job.toml", include_str!("../../benches/jobs/savings-in-rules.toml"));
    for seed in 16..=20 {
        let result = sandbox.json(&format!("run job.toml --set seed={seed}"));
        for (figure, truth) in [("var", 252.758_74), ("cte", 285.812_82)] {
            let found = &result["measures"][0][figure];
            assert_agrees(found, 0.0, truth);
            assert!(number(&found["std_error"]) < 0.5, "{found}");
        }
    }
}

/// It pays only after a fall of 30% and then a rise of 50%, so no steady move leads to it.
#[test]
fn a_payment_on_a_crooked_path_gets_a_warning_and_a_wild_economy_does_not() {
    let sandbox = with_policies("{ product = 'rebound', asset = 'a', term = '12m' }");
    let rebound = "\n[products.rebound]\nrules = '''
        state start = price
        state lowest = price
        every 1m
          lowest = min(lowest, price)
        end
        at maturity
          pay price
          if lowest < 0.7 * start and price > 1.5 * lowest
            pay 1e6
          end
        end'''";
    sandbox.write("job.toml", sandbox.read("job.toml") + rebound);
    let result = sandbox.json("run job.toml --set method={name='valuation',budget=1000}");
    let warnings = result["warnings"].to_string();
    assert!(warnings.contains("`pay 1e6`") && warnings.contains("no straight way"), "{warnings}");

    let garch = sandbox.json("run accumulation-garch.toml");
    assert!(!warning_codes(&garch).contains(&"rare-payment"), "{garch}");
}

/// A written put on one of four assets, and a written cover that pays if a condition on the others holds after a year.
fn with_cover_on(condition: &str, amount: f64) -> Sandbox {
    let asset = |name| format!("{{ name = '{name}', spot = 100, drift = 0.07, volatility = 0.2 }}");
    let assets = ["a", "b", "c", "d"].map(asset).join(", ");
    let sandbox = Sandbox::new();
    let job = format!(
        "measures = {{ levels = [0.995] }}
        economy = {{ model = 'lognormal', rate = 0.03, assets = [{assets}] }}
        products.cover.rules = \"at maturity\\n if {condition}\\n pay {amount}\\n end\\nend\"
        [book]
        kind = 'options'
        horizon = '1y'
        positions = [
          {{ type = 'put', asset = 'a', strike = 100, maturity = '2y', quantity = -1 }},
          {{ type = 'cover', asset = 'b', maturity = '1y', quantity = -1 }},
        ]"
    );
    sandbox.write("job.toml", job);
    sandbox
}

/// The chance that a price ends the year below a strike, if its log has this mean growth.
fn below(strike: f64, growth: f64) -> f64 {
    cdf((libm::log(strike / 100.0) - growth) / 0.2)
}

#[test]
fn every_cause_of_a_payment_is_in_its_value() {
    let two_of_three = |each: f64| each * each * (3.0 - 2.0 * each);
    let either = |first: f64, second: f64| first + second - first * second;
    let [deep, mild, fall] = [42.0, 90.0, 38.0].map(|strike| below(strike, 0.01));
    for (condition, chance) in [
        (
            "(price(b) < 52) + (price(c) < 52) + (price(d) < 52) >= 2",
            two_of_three(below(52.0, 0.01)),
        ),
        ("price(d) < 38 or (price(b) < 42 and price(c) < 90)", either(fall, deep * mild)),
    ] {
        let value = -written_put(1.0, 0.0) - 2e6 * libm::exp(-RATE) * chance;
        let job = "job.toml --set method={name='valuation',budget=3e5}";
        assert_covers_closely(&with_cover_on(condition, 2e6), job, &[("/mean".into(), value)], 0.2);
    }
}

/// A first pass that never met the payment once passed for precise, with a CTE of 30.
#[test]
fn a_precision_is_not_met_by_missing_a_payment() {
    let sandbox = with_cover_on("(price(b) < 54) + (price(c) < 54) + (price(d) < 54) >= 2", 2e5);
    for seed in 1..=4 {
        let result =
            sandbox.json(&format!("run job.toml --set method.precision=10% --set seed={seed}"));
        assert_agrees(&result["measures"][0]["cte"], 0.0, 51.81);
    }
}
