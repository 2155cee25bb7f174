//! Screening, IANS and `study` on the real models.

use crate::support::{Sandbox, assert_agrees, number, warning_codes};

#[test]
fn screening_covers_the_true_var_within_its_budget() {
    let study =
        Sandbox::new().json("study five-calls-screening.toml --repeat 200 --true-var 10.47128");
    let var = &study["measures"][0]["var"];
    assert!(number(&var["coverage"]) >= 0.9 && var["intervals"] == 200, "{var}");
    assert!(number(&var["mean_width"]) / 10.47128 < 0.15, "{var}");
    assert!(number(&study["most_inner_paths"]) <= 500_000.0);
    assert!(study["measures"][0]["cte"]["mean"].is_null());
}

#[test]
fn screening_needs_only_a_budget_and_serves_several_levels() {
    let result = Sandbox::new().json("run five-calls.toml --set method={name='screening',budget=2e6} --set measures.levels=0.95,0.99");
    let [usual, far] = [0, 1].map(|index| &result["measures"][index]["var"]);
    assert!((number(&usual["lower"])..number(&usual["upper"])).contains(&10.47128));
    assert!(number(&far["estimate"]) > number(&usual["upper"]));
    assert!((number(&result["screening"]["error_budget"]["outer"]) - 0.025).abs() < 1e-15);
}

#[test]
fn the_verdict_on_screening_is_about_its_var() {
    let printed = Sandbox::new().ok("run five-calls-screening.toml");
    assert!(printed.contains("put the VaR 95% out by at most"), "{printed}");
}

#[test]
fn screening_takes_ties_and_samples_with_no_variance() {
    let result =
        Sandbox::new().json("run unhedged-put.toml --set method={name='screening',budget=1e6}");
    assert_eq!(
        [&result["measures"][0]["var"]["lower"], &result["measures"][0]["var"]["upper"]],
        [0.0, 0.0]
    );
    assert_eq!(warning_codes(&result), ["weak-screen"]);
}

#[test]
fn designs_that_cannot_work_are_refused() {
    let sandbox = Sandbox::new();
    sandbox.fails(
        "run five-calls-screening.toml --set method.budget=200_000",
        2,
        &["used up by the first stage"],
    );
    sandbox.fails("run five-calls-screening.toml --set method.outer=20", 2, &["use at least"]);
    sandbox.fails(
        "run five-calls-screening.toml --set method.error_split.outer=0.6",
        2,
        &["adds up to 1.1"],
    );
    sandbox.fails(
        "run five-calls-screening.toml --set method.budget=200_010",
        1,
        &["survived", "method.budget"],
    );
    sandbox.fails(
        "run hedged-guarantee-ians.toml --set method.proxy_level=0.95",
        2,
        &["no margin"],
    );
    sandbox.fails(
        "run hedged-guarantee-ians.toml --set method.budget=100",
        2,
        &["500 likely tail"],
    );
    sandbox.fails(
        "study unhedged-put.toml --repeat 5 --true-var 4.39",
        2,
        &["1 value and the job has 2 levels"],
    );
}

#[test]
fn ians_agrees_with_the_true_values_under_both_rules() {
    let sandbox = Sandbox::new();
    for rule in ["0.9", "concomitant"] {
        let result = sandbox
            .json(&format!("run hedged-guarantee-ians.toml --set method.proxy_level={rule}"));
        assert_agrees(&result["measures"][0]["var"], 0.0, 117.54);
        assert_agrees(&result["measures"][0]["cte"], 0.0, 132.19);
        assert!(!warning_codes(&result).contains(&"proxy-misses-tail"));
        assert!((999_000.0..=1e6).contains(&number(&result["work"]["inner_paths"])));
        assert!(result["mean"]["estimate"].is_null());
    }
}

#[test]
fn ians_finds_the_tail_that_the_standard_method_finds_in_the_same_scenarios() {
    let sandbox = Sandbox::new();
    let garch = "{model='garch',rate=0.03,monthly_mean=0.004,monthly_constant=2e-4,shock_weight=0.1,persistence=0.8}";
    for book in [
        "accumulation-garch.toml --set book.policies.0.renewal=1y --set book.policies.0.term=2y",
        &format!(
            "five-calls.toml --set economy={garch} --set book.horizon=1m --set book.positions=[{{type='put',strike=100,maturity='6m'}}]"
        ),
    ] {
        let run = |method| {
            sandbox.json(&format!("run {book} --set method={{{method},outer=1000}}"))["measures"][0]
                ["cte"]
                .clone()
        };
        let (standard, ians) = (run("name='standard',inner=10_000"), run("name='ians',budget=2e6"));
        let gap = number(&ians["estimate"]) - number(&standard["estimate"]);
        assert!(gap.abs() < 0.5 * number(&standard["std_error"]), "{ians} {standard}");
    }
}

#[test]
fn study_reproduces_table_1_of_manistre_and_hancock() {
    let study = Sandbox::new().json("study unhedged-put.toml --repeat 1000 --set method.outer=1000 --set measures.levels=0.95 --quantile upper");
    for (name, figure, theirs) in [
        ("cte", "mean", 13.70),
        ("cte", "std_dev", 1.63),
        ("cte", "mean_std_error", 1.63),
        ("var", "mean", 4.50),
        ("var", "std_dev", 1.76),
    ] {
        let findings = &study["measures"][0][name];
        // The paper's 1,000 trials have the same sampling error as ours.
        let error = 2.0_f64.sqrt() * number(&findings["std_errors"][figure]);
        assert!(
            (number(&findings[figure]) - theirs).abs() < 4.0 * error,
            "{name} {figure}: {findings}"
        );
    }
}

#[test]
fn a_study_is_made_of_the_runs_with_its_seeds() {
    let sandbox = Sandbox::new();
    let cte = |seed| {
        number(
            &sandbox.json(&format!("run unhedged-put.toml --set seed={seed}"))["measures"][1]["cte"]
                ["estimate"],
        )
    };
    let study = sandbox.json("study unhedged-put.toml --set seed=7 --repeat 2");
    assert!((number(&study["measures"][1]["cte"]["mean"]) - (cte(7) + cte(8)) / 2.0).abs() < 1e-12);
}
