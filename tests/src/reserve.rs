//! The VM-21 stochastic reserve.

use crate::support::{
    Sandbox, assert_cover,
    guarantees::{Guarantees, MONTHLY},
    number,
};

const RESERVE: &str = "[reserve]\nstandard = 'vm-21'\nerror_factor = 0.3\n";

#[test]
fn the_reserve_and_its_change_under_a_stress_are_covered() {
    let sandbox = Sandbox::new();
    let stress = "[[stresses]]\nname = 'Lapses'\nset = { 'book.lapse.monthly_rate' = 0.02 }";
    sandbox.write(
        "job.toml",
        format!(
            "{}{RESERVE}{stress}\n[method]\nbudget = 2e4\nouter = 8000",
            MONTHLY.job().replace("loss = 'present-value'", "")
        ),
    );
    let figures = |lapse: f64| {
        let [best, adjusted] = [Some(1), None].map(|rebalance| {
            Guarantees { is_deficiency: true, rebalance, lapse, ..MONTHLY }.losses().cte(0.7)
        });
        assert!(adjusted > best);
        [best, adjusted, best + 0.3 * (adjusted - best)]
    };
    let (base, stressed) = (figures(0.01), figures(0.02));
    let mut truths = vec![("/reserve/hedge_effect/0/removed".into(), base[1] - base[0])];
    for (place, name) in ["best_efforts", "adjusted", "stochastic"].iter().enumerate() {
        truths.push((format!("/reserve/{name}"), base[place]));
        truths.push((format!("/stresses/0/reserve/{name}"), stressed[place]));
        truths.push((format!("/stresses/0/change/reserve/{name}"), stressed[place] - base[place]));
    }
    assert_cover(&sandbox.forty_runs("job.toml"), &truths);
}

#[test]
fn surrender_charges_put_the_floor_below_the_funds() {
    let sandbox = Sandbox::new();
    // The guarantees are worthless and the fees are large, so every scenario ends at its floor.
    let book = "kind = 'annuities'\nlapse = { monthly_rate = 0.001 }\nsurrender_charges = [0.02, 0.01]\npolicies = [
        { product = 'gmmb', count = 3, fund = 1000, guarantee = 1, term = '3y', fee = 0.2 },
        { product = 'gmmb', fund = 500, guarantee = 1, term = '3y', fee = 0.2, duration = '12m' },
        { product = 'gmmb', fund = 700, guarantee = 1, term = '3y', fee = 0.2, duration = '2y' }]";
    let economy = "model = 'lognormal'\nrate = 0.03\nassets = [{ name = 'a', spot = 1, drift = 0.05, volatility = 0.1 }]";
    let stress = "[[stresses]]\nname = 'Fall'\nprices = { a = -0.2 }";
    sandbox.write(
        "job.toml",
        format!(
            "[economy]\n{economy}\n[book]\n{book}\n{RESERVE}{stress}\n[measures]\nlevels = 0.9"
        ),
    );
    for method in ["name='standard',outer=200", "budget=2e4,outer=2000,sample_policies=true"] {
        let run = sandbox.json(&format!("run job.toml --set method={{{method}}}"));
        let found = |place: &str| number(run.pointer(place).unwrap());
        assert_eq!(
            [found("/reserve/funds"), found("/reserve/cash_surrender_value")],
            [4200.0, 4135.0]
        );
        assert!(
            (found("/reserve/stochastic/estimate") + 65.0).abs() < 1e-6
                && (found("/stresses/0/reserve/stochastic/estimate") + 52.0).abs() < 1e-6,
            "{run}"
        );
        assert_eq!((found("/measures/1/level"), found("/measures/1/cte/estimate")), (0.7, 0.0));
    }
}

#[test]
fn the_report_says_what_it_is_not_and_a_bad_reserve_is_refused() {
    let sandbox = Sandbox::new();
    sandbox.write("job.toml", MONTHLY.job() + RESERVE);
    let summary = sandbox.ok("run job.toml --set method.budget=2e4 --out out");
    for text in [summary, sandbox.read("out/report.html")] {
        assert!(
            ["standard projection", "prescribed scenario generator", "the hedge removes"]
                .iter()
                .all(|phrase| text.contains(phrase))
        );
    }
    for (keys, phrase) in [
        ("reserve.error_factor=0.01", "from 0.05 to 1"),
        ("reserve.error_factor=10", "for 10% write 0.1"),
        ("reserve.standard=vm-20", "vm-21"),
        ("book.horizon=1y", "remove `book.horizon`"),
        ("method={name='valuation',budget=100}", "no real-world scenarios"),
    ] {
        sandbox.fails(&format!("run job.toml --set {keys}"), 2, &[phrase]);
    }
    sandbox.fails(
        "run five-calls.toml --set reserve={standard='vm-21',error_factor=0.1}",
        2,
        &["a book of annuities"],
    );
}
