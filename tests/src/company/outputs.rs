//! What people are told of a company: the bad year, its replay, and the proxy.

use calamine::{Data, Reader, Xlsx};
use serde_json::Value;

use super::{LINEAR, MIXED, VAR, assert_near, sandbox_with};
use crate::support::number;

#[test]
fn the_report_tells_the_bad_year_and_explain_replays_one() {
    let sandbox = sandbox_with(LINEAR);
    let result = sandbox.json("run job.toml --out out");
    assert!(sandbox.read("out/report.html").contains("In a typical 1-in-200 year, second is 2."));
    let replayed = sandbox.json("explain out --at-var 0.995");
    assert_near(number(&replayed["loss"]), number(&result["measures"][0]["var"]["estimate"]), 0.15);
    let second =
        replayed["columns"].as_array().unwrap().iter().find(|own| own["name"] == "second").unwrap();
    assert_near(number(&second["values"][12]), 4.0 / 20.0_f64.sqrt() * VAR, 0.15);
    sandbox.fails("explain out --at-var 0.99", 2, &["no VaR at 99%", "0.995"]);

    let mut workbook: Xlsx<_> = calamine::open_workbook(sandbox.path("out/results.xlsx")).unwrap();
    let risks = workbook.worksheet_range("Risks").unwrap();
    let row =
        risks.rows().find(|row| row[0] == "first" && row[1] == "VaR of the risk alone").unwrap();
    assert_eq!(row[3], number(&result["measures"][0]["standalone"][2]["var"]["estimate"]));
}

#[test]
fn own_funds_are_assets_less_liabilities_and_their_ratio_holds_both_errors() {
    let sandbox = sandbox_with(MIXED);
    let result = sandbox
        .json("run job.toml --set books.investments.holdings.0.face=2000 --set method.outer=400");
    let [funds, capital, ratio] =
        [&result["own_funds"], &result["measures"][0]["var"], &result["solvency_ratio"]];
    let values = Vec::from_iter(
        result["segments"]
            .as_array()
            .unwrap()
            .iter()
            .map(|own| number(&own["value_today"]["estimate"])),
    );
    assert!(values[0] < 0.0 && values[1] > 0.0 && values[2] < 0.0, "{values:?}");
    assert_near(number(&funds["estimate"]), values.iter().sum(), 4.0 * number(&funds["std_error"]));
    assert_near(
        number(&ratio["lower"]),
        number(&funds["lower"]) / number(&capital["upper"]),
        1e-12,
    );
    assert_near(
        number(&ratio["estimate"]),
        number(&funds["estimate"]) / number(&capital["estimate"]),
        1e-12,
    );
}

#[test]
fn a_drivers_name_cannot_break_the_table_of_losses() {
    let job = LINEAR
        .replace("risk(first)", "risk(\\\"=a,b\\\")")
        .replace("first =", "'=a,b' =")
        .replace("second", "loss");
    let sandbox = sandbox_with(&job);
    sandbox.ok("run job.toml --set measures={} --out out");
    assert!(
        sandbox.read("out/losses.csv").lines().next().unwrap().ends_with(",'=a b,loss (driver)")
    );
}

/// The value of a proxy's file inside its ranges.
fn evaluate(proxy: &Value, moves: [f64; 2]) -> f64 {
    let scaled = |place: &Value| {
        let place = place.as_u64().unwrap() as usize;
        (moves[place] - number(&proxy["drivers"][place]["mean"]))
            * number(&proxy["drivers"][place]["scale"])
    };
    let term = |own: &Value| {
        number(&own["coefficient"])
            * own["drivers"].as_array().unwrap().iter().map(scaled).product::<f64>()
    };
    number(&proxy["constant"]) + proxy["terms"].as_array().unwrap().iter().map(term).sum::<f64>()
}

#[test]
fn the_proxy_finds_a_polynomial_loss_and_owns_up_to_a_kink() {
    let fitted = |payment: &str| {
        let sandbox = sandbox_with(&LINEAR.replace("3 * risk(first)", payment));
        sandbox.ok("run job.toml --set measures.standalone=false --out out");
        sandbox.ok("proxy out --out p.json --out p.xlsx");
        sandbox.fails("proxy out --out p.csv", 2, &[".json or .xlsx"]);
        let mut workbook: Xlsx<_> = calamine::open_workbook(sandbox.path("p.xlsx")).unwrap();
        let sheet = workbook.worksheet_range("Proxy").unwrap();
        let unmoved = sheet.rows().find(|row| row[0] == "loss").unwrap()[1].clone();
        assert!(
            workbook
                .worksheet_formula("Terms")
                .unwrap()
                .cells()
                .any(|(.., own)| own.contains("Proxy!$H$6"))
        );
        (serde_json::from_str::<Value>(&sandbox.read("p.json")).unwrap(), unmoved)
    };
    let (exact, _) = fitted("risk(first) * risk(second)");
    assert_near(evaluate(&exact, [-1.0, 2.0]), -2.0 + 8.0 + 1.0, 1e-3);
    assert!(
        number(&exact["errors"]["tail"]["root_mean_square"]["upper"]) < 0.05,
        "{}",
        exact["errors"]
    );

    let (kinked, unmoved) = fitted("10 * abs(risk(first))");
    let error = evaluate(&kinked, [0.0, 0.0]);
    assert!(matches!(unmoved, Data::Float(own) if (own - error).abs() < 1e-9));
    assert!(
        error > 0.5 && number(&kinked["errors"]["body"]["largest"]).abs() > 0.8 * error,
        "{error} {}",
        kinked["errors"]
    );
    assert!(number(&kinked["errors"]["body"]["root_mean_square"]["lower"]) > 0.1 * error);
}
