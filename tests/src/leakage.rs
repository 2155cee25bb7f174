//! The life fund, valuation, and antithetic pairs and leakage inside nested runs.

use serde_json::Value;

use crate::support::{Sandbox, assert_agrees, number, warning_codes};

const CAPITAL: &str = "life-fund-capital.toml --set method.outer=400 --set method.inner=100 --set measures.levels=0.9";
const REDUCTIONS: [&str; 3] = [
    "--set method.antithetic=true",
    "--set method.control=leakage",
    "--set method.antithetic=true --set method.control=leakage",
];

fn column(table: &str, place: usize) -> Vec<f64> {
    table.lines().skip(1).map(|row| row.split(',').nth(place).unwrap().parse().unwrap()).collect()
}

#[test]
fn a_dropped_cash_flow_sets_the_warning_off() {
    let sandbox = Sandbox::new();
    for job in ["life-fund-valuation.toml", CAPITAL] {
        assert!(!warning_codes(&sandbox.json(&format!("run {job}"))).contains(&"leakage"));
        assert_eq!(
            warning_codes(&sandbox.json(&format!("run {job} --set book.omit_cash_flow=tax")))[0],
            "leakage"
        );
    }
}

#[test]
fn with_no_volatility_rounding_raises_no_alarm() {
    let still = "--set economy={model='libor-market',rate=0.02,volatility=[0,0]}";
    for job in ["life-fund-valuation.toml", CAPITAL] {
        let result = Sandbox::new().json(&format!("run {job} {still}"));
        assert!(
            !warning_codes(&result).iter().any(|code| ["leakage", "martingale"].contains(code)),
            "{result}"
        );
    }
}

#[test]
fn the_variance_saved_over_seeds_is_the_squared_correlation() {
    let sandbox = Sandbox::new();
    let job = "life-fund-valuation.toml --set economy.numeraire=bond --set method.antithetic=false --set book.term=20y";
    let reference = sandbox.json(&format!("run {job} --set method.budget=400_000 --set seed=0"));
    assert!(
        reference["martingale_tests"].as_array().unwrap().iter().all(|test| test["passed"] == true)
    );
    let variance = |control| {
        sandbox.json(&format!(
            "study {job} --repeat 600 --set method.budget=2000 --set method.control={control}"
        ))["mean"]["variance"]
            .clone()
    };
    let left = 1.0
        - number(&reference["control"]["correlation"])
            * number(&reference["control"]["correlation"]);
    // Each variance has a relative error of √(2 / 600), and they share some of it.
    let ratio = number(&variance("leakage")) / number(&variance("none"));
    assert!((ratio / left - 1.0).abs() < 0.25 && left < 0.7, "{ratio} {left}");
}

#[test]
fn the_control_cuts_five_calls_inner_variance_and_adds_no_bias() {
    let sandbox = Sandbox::new();
    // IANS lists each scenario's Black-Scholes loss, which is exact here.
    sandbox
        .ok("run five-calls.toml --set method={name='ians',outer=20_000,budget=1e4} --out exact");
    let exact = column(&sandbox.read("exact/losses.csv"), 4);
    for inner in [4, 100] {
        let errors = |options: &str, out: &str| {
            let result = sandbox.json(&format!(
                "run five-calls.toml --set method.inner={inner} {options} --out {out}{inner}"
            ));
            let errors: Vec<f64> = column(&sandbox.read(&format!("{out}{inner}/losses.csv")), 1)
                .iter()
                .zip(&exact)
                .map(|(found, exact)| found - exact)
                .collect();
            let variance = errors.iter().map(|error| error * error).sum::<f64>() / 20_000.0;
            assert!(
                (errors.iter().sum::<f64>() / 20_000.0).abs() < 4.0 * (variance / 20_000.0).sqrt(),
                "{options}"
            );
            (variance, result)
        };
        let plain = errors("", "plain").0;
        for (index, options) in REDUCTIONS.into_iter().enumerate() {
            let (variance, result) = errors(options, &format!("reduced{index}-"));
            assert!(variance < plain / 3.0, "{options}");
            assert!(
                (1.0 - variance / plain - number(&result["variance_reduction"]["saved"])).abs()
                    < 0.02,
                "{result}"
            );
            assert_eq!(result["work"]["inner_paths"], 20_000 * inner);
        }
    }
}

#[test]
fn screening_still_covers_and_narrows() {
    let study = |options: &str| {
        Sandbox::new().json(&format!(
            "study five-calls-screening.toml --repeat 100 --true-var 10.47128 {options}"
        ))
    };
    for options in REDUCTIONS {
        let study = study(options);
        let var = &study["measures"][0]["var"];
        assert!(number(&var["coverage"]) >= 0.9 && number(&var["mean_width"]) < 1.4, "{var}");
        assert!(number(&study["most_inner_paths"]) <= 500_000.0);
    }
}

#[test]
fn ians_and_the_hedged_book_take_both() {
    let result = Sandbox::new().json(&format!("run hedged-guarantee-ians.toml {}", REDUCTIONS[2]));
    assert_agrees(&result["measures"][0]["cte"], 0.0, 132.19);
    assert!(
        warning_codes(&result).is_empty() && number(&result["variance_reduction"]["saved"]) > 0.0,
        "{result}"
    );
}

#[test]
fn valuation_gives_the_known_values_today() {
    let sandbox = Sandbox::new();
    for (job, value) in [("five-calls", 19.73771), ("hedged-guarantee", 79.3588)] {
        for options in REDUCTIONS {
            let result = sandbox.json(&format!(
                "run {job}.toml --set method={{name='valuation',budget=1e6}} {options}"
            ));
            assert_agrees(&result["value_today"], 0.0, value);
            assert!(warning_codes(&result).is_empty());
        }
    }
}

#[test]
fn the_error_of_todays_value_counts_in_the_interval() {
    let sandbox = Sandbox::new();
    // With so few paths today, that error is most of the total.
    let study = sandbox.json(&format!(
        "study {CAPITAL} --repeat 150 --set book.term=10y --set method.today_paths=100"
    ));
    for findings in [&study["mean"], &study["measures"][0]["cte"]] {
        let gap = number(&findings["std_dev"]) - number(&findings["mean_std_error"]);
        assert!(gap.abs() < 4.0 * number(&findings["std_errors"]["std_dev"]), "{findings}");
    }
}

#[test]
fn every_method_agrees_on_the_life_fund() {
    let sandbox = Sandbox::new();
    let var = |method: &str| -> Value {
        let result = sandbox.json(&format!("run {CAPITAL} --set book.term=10y --set method={{{method},outer=1000,budget=2e6,control='leakage'}}"));
        assert!(number(&result["work"]["inner_paths"]) <= 2e6);
        result["measures"][0]["var"].clone()
    };
    let standard = number(&var("name='standard'")["estimate"]);
    for other in [var("name='ians'"), var("name='screening'")] {
        assert!(
            (number(&other["lower"])..number(&other["upper"])).contains(&standard),
            "{other} {standard}"
        );
    }
}

#[test]
fn a_curve_from_a_table_is_the_curve_written_inline() {
    let sandbox = Sandbox::new();
    let run = |curve: &str| {
        sandbox.ok(&format!("run life-fund-valuation.toml --set method.budget=100 --json {curve}"))
    };
    sandbox.write("plain.csv", "term,rate\n1,0.002\n5,0.006\n10,0.012\n20,0.018\n40,0.02\n");
    sandbox.write("saved.csv", "Zinskurve\r\n\r\nEUR;Laufzeit;CHF\r\n1%;12M;0,2%\r\n1%;5Y;0,6%\r\n1%;10Y;1,2%\r\n1%;20Y;1,8%\r\n1%;40Y;2%\r\n");
    assert_eq!(run("--set economy.curve=plain.csv --out results"), run(""));
    assert!(sandbox.read("results/report.html").contains("plain.csv"));
    assert_eq!(run("--set economy.curve={file='saved.csv',term='laufzeit',rate='chf'}"), run(""));
    sandbox.fails(
        "check life-fund-valuation.toml --set economy.curve=saved.csv",
        2,
        &["saved.csv", "which of its columns"],
    );
    sandbox.write("percent.csv", "term,rate\n1,0.2\n5,1.6\n");
    sandbox.fails(
        "check life-fund-valuation.toml --set economy.curve=percent.csv",
        2,
        &["percent.csv, row 3", "1.6%"],
    );
    sandbox.fails(
        "check life-fund-valuation.toml --set economy.curve=[[1,-0.06]]",
        2,
        &["raise `displacement`"],
    );
}
