//! The examples against true values computed apart from tailnest, from closed-form inner values.

use serde_json::Value;

use crate::support::{Sandbox, assert_agrees, number, warning_codes};

#[track_caller]
fn assert_measure(measure: &Value, var: f64, cte: f64) {
    let bias = |name: &str| measure["inner_bias"][name].as_f64().unwrap_or(0.0);
    assert_agrees(&measure["var"], bias("var"), var);
    assert_agrees(&measure["cte"], bias("cte"), cte);
}

#[test]
fn the_unhedged_put() {
    let result = Sandbox::new().json("run unhedged-put.toml --set method.outer=4e6");
    assert_measure(&result["measures"][0], 0.0, 7.29642);
    assert_measure(&result["measures"][1], 4.39190, 13.79569);
    assert_eq!(warning_codes(&result), ["var-atom"]);
    assert_eq!(result["work"]["inner_paths"], 0);
}

#[test]
fn five_calls() {
    let result = Sandbox::new()
        .json("run five-calls.toml --set method.outer=200_000 --set method.inner=1000");
    assert_measure(&result["measures"][0], 10.47128, 12.18275);
}

#[test]
fn the_long_put_of_broadie_du_and_moallemi() {
    let result = Sandbox::new().json(
        "run five-calls.toml --set economy.rate=0.03 --set measures.levels=0.99 \
         --set book.positions=[{type='put',strike=95,maturity='3m'}] --set method.inner=20_000",
    );
    assert_measure(&result["measures"][0], 1.22053, 1.29879);
}

#[test]
fn the_hedged_guarantee() {
    let result = Sandbox::new().json(
        "run hedged-guarantee.toml --set method.outer=20_000 --set measures.levels=0.7,0.95,0.995",
    );
    for (index, (var, cte)) in
        [(86.86, 103.85), (117.54, 132.19), (150.89, 164.41)].into_iter().enumerate()
    {
        assert_measure(&result["measures"][index], var, cte);
    }
}

#[test]
fn few_inner_paths_bring_a_warning_whose_cure_works() {
    let sandbox = Sandbox::new();
    let run = |inner: &str| {
        sandbox.json(&format!(
            "run hedged-guarantee.toml --set method.outer=5000 --set method.inner={inner}"
        ))
    };
    let noisy = run("200");
    assert_eq!(warning_codes(&noisy), ["inner-bias"]);
    // The true bias is 2.8%. The estimate varies by about 0.3% from seed to seed.
    let bias = number(&noisy["measures"][0]["inner_bias"]["cte"]) / 132.19;
    assert!((0.018..0.038).contains(&bias), "{bias}");

    let advice = noisy["warnings"][0]["message"].as_str().unwrap().rsplit(' ').next().unwrap();
    assert!(warning_codes(&run(&advice.replace([',', '.'], ""))).is_empty());
    assert_eq!(warning_codes(&run("1")), ["inner-bias"]);
}
