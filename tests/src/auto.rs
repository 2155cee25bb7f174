//! The automatic method, on real models.

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, StandardNormal};
use tailnest_hunt::{Book, Leg, Market, Right, Truth, hard_books};

use crate::{
    external,
    support::{Sandbox, assert_agrees, example, number, test_model, warning_codes},
};

#[test]
fn it_is_the_default_and_finds_the_known_answers_at_several_levels() {
    let (sandbox, text) = (Sandbox::new(), example("hedged-guarantee"));
    sandbox.write("bare.toml", &text[..text.find("[method]").unwrap()]);
    let result = sandbox.json("run bare.toml --set measures.levels=0.7,0.95,0.995 --out results");
    assert!(result["method"] == "auto" && warning_codes(&result).is_empty(), "{result}");
    for (index, (var, cte)) in
        [(86.86, 103.85), (117.54, 132.19), (150.89, 164.41)].into_iter().enumerate()
    {
        assert_agrees(&result["measures"][index]["var"], 0.0, var);
        assert_agrees(&result["measures"][index]["cte"], 0.0, cte);
    }
    assert_eq!(
        sandbox.read("results/losses.csv").lines().count() as f64,
        number(&result["auto"]["simulated"]) + 1.0
    );
    assert!(sandbox.read("results/report.html").contains("The proxy against the simulation"));
}

#[test]
fn a_regression_gives_narrow_intervals_that_cover() {
    let study = Sandbox::new().json("study four-assets-auto.toml --set method.budget=5e4 --repeat 60 --true-var 22.62 --true-cte 27.42");
    for found in [&study["measures"][0]["var"], &study["measures"][0]["cte"]] {
        assert!(
            number(&found["coverage"]) >= 0.78 && number(&found["mean_width"]) < 1.0,
            "{found}"
        );
    }
}

#[test]
fn a_proxy_that_hides_part_of_the_tail_is_found_out() {
    let sandbox = Sandbox::new();
    sandbox.write("toy.toml", external::JOB);
    let job = format!(
        "toy.toml --set method={{budget=1e5,outer=2e4,proxy='formula'}} --set book.parameters.proxy=misleading {}",
        test_model()
    );
    let study =
        sandbox.json(&format!("study {job} --repeat 50 --true-var 1.64485 --true-cte 2.06271"));
    for found in [&study["measures"][0]["var"], &study["measures"][0]["cte"]] {
        assert!(number(&found["coverage"]) >= 0.86, "{found}");
    }
}

#[test]
fn a_precision_is_met_or_the_status_is_3() {
    let sandbox = Sandbox::new();
    for job in ["five-calls.toml", "unhedged-put.toml"] {
        let result = sandbox.json(&format!("run {job} --set method={{precision='1.5%'}}"));
        for found in [&result["measures"][0]["var"], &result["measures"][0]["cte"]] {
            assert!(
                number(&found["upper"]) - number(&found["lower"])
                    <= 0.03 * number(&found["estimate"])
            );
        }
    }
    for _ in 0..2 {
        let capped = sandbox
            .command(
                "run five-calls.toml --set method={precision=1e-4,budget=5e4} --json --out capped",
            )
            .output()
            .unwrap();
        assert_eq!(
            (capped.status.code(), warning_codes(&serde_json::from_slice(&capped.stdout).unwrap())),
            (Some(3), vec!["precision-missed"])
        );
    }
    sandbox.fails("run five-calls.toml --set method={precision='half'}", 2, &["0.5%"]);
}

#[test]
fn it_agrees_with_standard_on_the_life_fund_and_by_segment() {
    let sandbox = Sandbox::new();
    let shorter: String =
        (0..4).map(|policy| format!(" --set book.policies.{policy}.term=2y")).collect();
    for job in [
        "life-fund-capital.toml --set book.term=8y --set measures.levels=0.9".into(),
        format!("mixed-policies-hedged.toml {shorter} --set book.policies.1.renewal=1y"),
    ] {
        let [auto, standard] =
            ["budget=1e5", "name='standard',outer=2000,inner=200,antithetic=true"].map(|method| {
                sandbox.json(&format!("run {job} --set method={{{method}}}"))["measures"][0].clone()
            });
        for pointer in ["/cte", "/contributions/0/cte", "/contributions/3/cte"] {
            let Some(expected) = standard.pointer(pointer) else { continue };
            let found = auto.pointer(pointer).unwrap();
            let error = number(&found["std_error"]).hypot(number(&expected["std_error"]));
            assert!(
                (number(&found["estimate"]) - number(&expected["estimate"])).abs() < 4.0 * error,
                "{found} {expected}"
            );
        }
    }
}

#[test]
fn one_scenario_of_a_life_fund_counts_the_value_today() {
    let sandbox = Sandbox::new();
    let [auto, standard] =
        ["budget=4e4,outer=1", "name='standard',outer=1,inner=4e4,control='leakage'"].map(
            |method| {
                sandbox.json(&format!(
                    "run life-fund-capital.toml --set book.term=8y --set method={{{method}}}"
                ))
            },
        );
    let today = &standard["value_today"];
    assert_agrees(&auto["value_today"], 0.0, number(&today["estimate"]));
    let gap = number(&auto["mean"]["estimate"]) - number(&standard["mean"]["estimate"]);
    assert!(gap.abs() < 0.2 * number(&today["estimate"]).abs(), "{gap} {today}");
}

/// The scenarios start at their floor of 2,000,000, and grow only once the budget passes that.
#[test]
fn a_precision_is_not_given_up_while_more_scenarios_are_allowed() {
    let result = Sandbox::new()
        .json("run unhedged-put.toml --set method={precision='0.4%'} --set measures.levels=0.9995");
    assert!(number(&result["work"]["outer"]) > 2e6, "{result}");
}

#[test]
fn the_pilot_leaves_out_pairs_that_add_noise_unless_the_job_asks_for_them() {
    let sandbox = Sandbox::new();
    let short = hard_books().into_iter().find(|book| book.name == "regime-straddle").unwrap();
    let mut long = short.clone();
    long.legs.iter_mut().for_each(|leg| leg.quantity = 1.0);
    let choice = |book: &Book, method: &str| {
        sandbox.write("book.toml", book.job(&format!("budget = 3e5, {method}")));
        let result = sandbox.json("run book.toml");
        assert!(number(&result["work"]["inner_paths"]) <= 3e5);
        (
            result["auto"]["antithetic"] == true,
            result["variance_reduction"]["saved"].as_f64().unwrap_or(0.0),
        )
    };
    // Held long, a straddle loses most where the price stays put, and a path and its mirror then pay alike.
    // Only the control could make up for that.
    let chosen = choice(&long, "control = 'none'");
    let forced = choice(&long, "control = 'none', antithetic = true");
    assert!(!chosen.0 && forced.0 && forced.1 < -0.5, "{chosen:?} {forced:?}");
    // Held short, it loses most after a large move, and there pairs and the control work well together.
    let (chosen, forced) = (choice(&short, ""), choice(&short, "antithetic = false"));
    assert!(chosen.0 && !forced.0 && chosen.1 > forced.1, "{chosen:?} {forced:?}");
}

/// The options expire at the horizon, so the losses have no noise, and every scenario is simulated.
#[test]
fn a_scenario_file_gives_what_standard_does_with_weights_and_any_quantile() {
    let sandbox = Sandbox::new();
    sandbox.write("expiring.toml", EXPIRING_PUT);
    let row = |row: u32| {
        format!(
            "{},100,{}\n",
            [0, 1, 5, 2][row as usize % 4],
            90.0 + f64::from(row * 37 % 200) / 10.0
        )
    };
    sandbox.write("prices.csv", format!("w,t0,t1\n{}", (0..200).map(row).collect::<String>()));
    sandbox.write(
        "equal.csv",
        sandbox
            .read("prices.csv")
            .replace("\n0,", "\n1,")
            .replace("\n5,", "\n1,")
            .replace("\n2,", "\n1,"),
    );
    let mut seen = Vec::new();
    for (file, quantile) in
        [("prices", "lower"), ("equal", "lower"), ("equal", "upper"), ("equal", "interpolated")]
    {
        let [auto, standard] = ["budget=1e5", "name='standard',inner=2"].map(|method| {
            sandbox.json(&format!(
                "run expiring.toml --set method={{{method}}} --set measures.quantile={quantile} \
                 --set economy.scenarios.file={file}.csv"
            ))
        });
        assert_eq!(auto["quantile"], quantile);
        for figure in ["/mean/estimate", "/measures/0/var/estimate", "/measures/0/cte/estimate"] {
            let [found, expected] =
                [&auto, &standard].map(|result| number(result.pointer(figure).unwrap()));
            assert!(
                (found - expected).abs() < 1e-4,
                "{file} {quantile} {figure}: {found} {expected}"
            );
        }
        seen.push(number(&auto["measures"][0]["var"]["estimate"]));
    }
    assert!(seen[1] < seen[3] && seen[3] < seen[2], "{seen:?}");
}

/// The file oversamples the falls, and its weights undo that. The true values are by quadrature.
#[test]
fn weighted_scenarios_with_inner_noise_give_the_true_tail() {
    let sandbox = Sandbox::new();
    let leg = Leg { right: Right::Put, strike: 100.0, maturity: 0.5, quantity: -1.0 };
    let market = Market::Lognormal { rate: 0.03, drift: 0.02, volatility: 0.2 };
    let book = Book {
        name: "Short put".into(),
        market,
        horizon: 1.0 / 12.0,
        legs: vec![leg],
        level: 0.99,
    };
    let row = |z: f64| {
        let shock = z - 1.5;
        format!(
            "{},100,{}\n",
            libm::exp(1.5 * shock + 1.125),
            100.0 * libm::exp(shock * 0.2 / 12.0_f64.sqrt())
        )
    };
    let rows = StandardNormal.sample_iter(ChaCha8Rng::seed_from_u64(1)).take(20_000).map(row);
    sandbox.write("tilted.csv", format!("w,t0,t1\n{}", rows.collect::<String>()));
    sandbox.write("put.toml", book.job(""));
    let result = sandbox.json(
        "run put.toml --set economy.scenarios={file='tilted.csv',layout='wide',values='levels',weights='w'}",
    );
    let (truth, measure) = (Truth::of(&book), &result["measures"][0]);
    assert_agrees(&result["mean"], 0.0, truth.mean);
    assert_agrees(&measure["var"], 0.0, truth.var);
    assert_agrees(&measure["cte"], 0.0, truth.cte);
    assert!(number(&measure["cte"]["std_error"]) < 0.01 * truth.cte, "{measure}");
}

const EXPIRING_PUT: &str = "
[economy]
model = 'lognormal'
rate = 0.03
assets = [{ name = 'equity', spot = 100, drift = 0.06, volatility = 0.2 }]
scenarios = { file = 'prices.csv', layout = 'wide', values = 'levels', weights = 'w' }
[book]
kind = 'options'
horizon = '1m'
positions = [{ type = 'put', strike = 300, maturity = '1m', quantity = -1 }]
[measures]
levels = [0.7]";
