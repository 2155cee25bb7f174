//! The automatic method, on real models.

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

/// Most losses pile up just below the VaR, on a scale far smaller than the tail's.
#[test]
fn a_short_call_out_of_the_money_is_covered() {
    let sandbox = Sandbox::new();
    sandbox.write("short.toml", SHORT_CALL);
    let study =
        sandbox.json("study short.toml --set method.budget=1e5 --repeat 60 --true-var 0.18965");
    assert!(number(&study["measures"][0]["var"]["coverage"]) >= 0.86, "{study}");
}

/// The control's slope changes sign between scenarios, so a few paths cannot fit it. The true values
/// are by quadrature of Black-Scholes prices.
#[test]
fn a_short_straddle_is_found_closely() {
    let straddle = |sign: i32| {
        let leg = |kind| format!("{{type='{kind}',strike=100,maturity='1m',quantity={sign}}}");
        format!(
            "five-calls.toml --set book.positions=[{},{}] --set method={{budget=2e5}}",
            leg("call"),
            leg("put")
        )
    };
    let sandbox = Sandbox::new();
    let study = sandbox.json(&format!("study {} --repeat 40 --true-cte 2.5308", straddle(-1)));
    let cte = &study["measures"][0]["cte"];
    assert!(number(&cte["coverage"]) >= 0.82 && number(&cte["mean_width"]) < 0.3, "{study}");
    assert_eq!(study["warning_counts"]["inner-bias"].as_u64(), None);

    // A long one can lose only its premium, and its worst losses lie closer together than their noise.
    assert!(warning_codes(&sandbox.json(&format!("run {}", straddle(1)))).contains(&"inner-bias"));
}

const SHORT_CALL: &str = "seed=1
[economy]
model='lognormal'
rate=0.03
assets=[{name='equity',spot=100,drift=0.06,volatility=0.2}]
[book]
kind='options'
horizon='1m'
positions=[{type='call',strike=120,maturity='2m',quantity=-1}]";
