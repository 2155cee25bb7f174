//! `analyze` on the cases that other tools get wrong, and on files of each format.

use serde_json::Value;

use crate::support::{Sandbox, number, warning_codes};

fn column(values: impl IntoIterator<Item = impl ToString>) -> String {
    values.into_iter().fold("loss\n".into(), |text, value| text + &value.to_string() + "\n")
}

fn analyze(table: impl AsRef<[u8]>, options: &str) -> Value {
    let sandbox = Sandbox::new();
    sandbox.write("table.csv", table);
    sandbox.json(&format!("analyze table.csv {options}"))
}

#[track_caller]
fn assert_tail(result: &Value, var: f64, cte: f64) {
    let measure = &result["measures"][0];
    assert_eq!(number(&measure["var"]["estimate"]), var);
    assert!((number(&measure["cte"]["estimate"]) - cte).abs() < 1e-12, "{measure}");
}

#[track_caller]
fn assert_refused(table: &str, options: &str, phrases: &[&str]) {
    let sandbox = Sandbox::new();
    sandbox.write("table.csv", table);
    sandbox.fails(&format!("analyze table.csv {options}"), 2, phrases);
}

#[test]
fn ranks_ties_and_signs() {
    assert_tail(&analyze(column(1..=10), "--level 0.9"), 9.0, 10.0);
    assert_tail(&analyze(column(1..=100), "--level 55%"), 55.0, 78.0);
    assert_tail(&analyze(column([10, 20, 30, 40, 100]), "--level 0.7"), 40.0, 80.0);
    assert_tail(&analyze(column([0, 0, 0, 0, 0, 0, 0, 0, 10, 30]), "--level 0.7"), 0.0, 40.0 / 3.0);
    assert_tail(&analyze(column([1, 2, 5, 5, 5]), "--level 0.8"), 5.0, 5.0);
    assert_tail(&analyze(column([10, 20, 30, 40, 50]), "--level 0.8 --pnl"), -20.0, -10.0);
    assert_tail(&analyze(column(1..=10), "--level 0.8 --quantile upper"), 9.0, 9.5);
}

#[test]
fn the_lower_tail() {
    let result = analyze(column(1..=100_000), "--level 0.005 --tail lower");
    assert_tail(&result, 500.0, 250.5);
    assert_eq!(
        [&result["measures"][0]["var"]["lower"], &result["measures"][0]["var"]["upper"]],
        [456.0, 544.0]
    );
    let thin = analyze(column(1..=100), "--level 0.02 --tail lower")["warnings"].to_string();
    assert!(thin.contains("At 2%, only 2 of the 100 losses lie below"), "{thin}");
}

#[test]
fn missing_values_are_refused_or_dropped_aloud() {
    let table = column(1..=10) + &"NaN\n".repeat(5);
    assert_refused(
        &table,
        "--level 0.8",
        &["table.csv, row 12", "`NaN`", "rows 12, 13, 14, 15, 16", "--drop-invalid"],
    );
    let result = analyze(&table, "--level 0.8 --drop-invalid");
    assert_tail(&result, 8.0, 9.5);
    assert!(warning_codes(&result).contains(&"rows-dropped"));
    // A dropped row takes its partner with it, whichever of the two it is.
    let pairs = analyze(
        column(["x", "100", "1", "3", "100", "x", "5", "7"]),
        "--column loss --antithetic --drop-invalid",
    );
    assert_eq!((number(&pairs["mean"]["estimate"]), number(&pairs["work"]["outer"])), (4.0, 4.0));
}

#[test]
fn weights() {
    let tenths: String = (1..=10).map(|loss| format!("{loss},0.1\n")).collect();
    assert_tail(&analyze(format!("loss,w\n{tenths}"), "--weights w --level 0.8"), 8.0, 9.5);
    assert_tail(&analyze("loss,w\n1,1\n2,1\n1000,0\n", "--weights w --level 0.9"), 2.0, 2.0);
    assert_tail(&analyze("loss,w\n1,3\n2,1\n1000,0\n", "--weights w --level 0.5"), 1.0, 1.5);
    assert_refused("loss,w\n1,0\n2,0\n", "--weights w", &["every weight"]);
    assert_refused("loss,w\n1,2\n2,-1\n", "--weights w", &["row 3", "negative weight"]);
}

#[test]
fn an_empty_tail_and_impossible_levels() {
    let result = analyze(column(1..=20), "--level 0.99");
    assert_tail(&result, 20.0, 20.0);
    assert!(
        result["measures"][0]["cte"]["std_error"].is_null()
            && warning_codes(&result).contains(&"thin-tail")
    );
    for (level, phrase) in
        [("1", "strictly between"), ("95", "0.95 or 95%"), ("NaN", "not a level")]
    {
        assert_refused("loss\n1\n", &format!("--level {level}"), &[phrase]);
    }
}

#[test]
fn the_layouts_of_prophet_ore_and_a_european_spreadsheet() {
    let prophet = "Output_Format, x\r\nNUMLINES,  4\r\nVARIABLE_TYPES,T1,I,N\r\n!,SIM,PV\r\n*,1,30\r\n*,2,-4\r\n*,3,10\r\n*,4,7\r\n\r\nthe end\r\n";
    assert_tail(&analyze(prophet, "--level 0.5"), 7.0, 20.0);
    let ore = "#Book,Class,PL\nAll,All,-30\nAll,All,4\nAll,FX,-999\nAll,all,-10\nAll,All,-7\n";
    assert_tail(&analyze(ore, "--level 0.5 --pnl --where Class=All --where Book=All"), 7.0, 20.0);
    assert_refused(&ore.replace("FX", "All."), "--where Class=All", &["row 4", "punctuation"]);
    assert_refused(ore, "--where Class=Rates", &["no row passes", "`FX`"]);
    let european = b"Lauf 1\r\n\r\nSzenario;Verlust \x80\r\n1;3.000,50\r\n2;(4,00)\r\n3;1.000,50\r\n4;7,00\r\n;\r\n";
    assert_tail(&analyze(european, "--level 0.5"), 7.0, 2000.5);
}

#[test]
fn workbooks_and_parquet() {
    let (workbook, parquet) = (
        include_bytes!("../fixtures/two-sheets.xlsx"),
        include_bytes!("../fixtures/typed.parquet"),
    );
    let sandbox = Sandbox::new();
    sandbox.write("book.xlsx", workbook);
    sandbox.write("typed.parquet", parquet);
    for source in [
        "book.xlsx --sheet losses",
        "book.xlsx --sheet 2",
        "typed.parquet",
        "typed.parquet --column single",
        "typed.parquet --column exact",
    ] {
        assert_tail(&sandbox.json(&format!("analyze {source} --level 0.5")), 1.125, 192.625);
    }
    assert_tail(&sandbox.json("analyze typed.parquet --where book=b --level 0.5"), -40.0, 75.0);
    assert_eq!(sandbox.json("analyze book.xlsx"), sandbox.json("analyze book.xlsx --sheet 2"));
    sandbox.fails("analyze book.xlsx --sheet 2 --column checked", 2, &["row 5", "#DIV/0!"]);
    sandbox.fails("analyze typed.parquet --column gappy", 2, &["row 3", "null"]);
    sandbox.write("cut.xlsx", &workbook[..workbook.len() / 2]);
    sandbox.fails("analyze cut.xlsx", 2, &["not a readable zip or xlsx"]);
}

#[test]
fn columns_are_chosen_only_when_there_is_no_doubt() {
    let table = "sim,gross,net\n1,10.5,5\n2,20.5,6\n";
    assert_refused(table, "", &["--column", "`gross`, `net`"]);
    assert_refused(table, "--column gros", &["did you mean `gross`"]);
    assert_refused("sim,value\n1,x\n2,y\n", "", &["--column"]);
    let both = analyze(table, "--column GROSS --column 3 --level 0.5");
    assert_tail(&both["columns"][0], 10.5, 20.5);
    assert_tail(&both["columns"][1], 5.0, 6.0);
}

#[test]
fn a_runs_losses_on_standard_input_give_its_own_figures() {
    let sandbox = Sandbox::new();
    let run = sandbox.json("run unhedged-put.toml --out results");
    let mut command = sandbox.command("analyze - --level 0.9 --level 0.95 --json");
    let output = command
        .stdin(std::fs::File::open(sandbox.path("results/losses.csv")).unwrap())
        .output()
        .unwrap();
    let analysis: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!(analysis["measures"], run["measures"]);
}

#[test]
fn the_scenarios_needed_give_the_target_width() {
    let sandbox = Sandbox::new();
    sandbox.ok("run unhedged-put.toml --set method.outer=10_000 --out pilot");
    let pilot = sandbox.json("analyze pilot/losses.csv --target-width 2% --verify");
    assert_eq!(warning_codes(&pilot), ["wide-interval"]);
    assert_eq!(pilot["measures"][0]["verification"]["verdict"], "confirmed");
    let needed = &pilot["measures"][0]["scenarios_needed"]["cte"];
    let cte = &sandbox.json(&format!("run unhedged-put.toml --set method.outer={needed}"))["measures"]
        [1]["cte"];
    let width = (number(&cte["upper"]) - number(&cte["lower"])) / number(&cte["estimate"]);
    assert!((0.017..0.023).contains(&width), "{width}");
}

#[test]
fn a_control_on_pairs_worked_by_hand() {
    // The pairs average to values 1, 3, 2, 6 and controls -1, 1, -1, 3.
    let table = "v,leak\n0,-2\n2,0\n3,1\n3,1\n1,-1\n3,-1\n8,4\n4,2\n";
    let result = analyze(table, "--control leak --antithetic");
    let control = &result["control"];
    assert!((number(&control["slope"]) - 12.0 / 11.0).abs() < 1e-12);
    assert!((number(&result["mean"]["estimate"]) - (3.0 - 6.0 / 11.0)).abs() < 1e-12);
    assert!((number(&control["unadjusted"]["std_error"]) - (14.0_f64 / 12.0).sqrt()).abs() < 1e-12);
    assert!(!warning_codes(&result).contains(&"leakage"));
    assert_eq!(
        warning_codes(&analyze(table, "--control leak --antithetic --control-mean -50"))[0],
        "leakage"
    );
    assert_refused("v\n1\n2\n3\n", "--antithetic", &["partner"]);
}

#[test]
fn weights_that_are_not_used_are_pointed_out() {
    let sandbox = Sandbox::new();
    sandbox.ok("run four-assets-auto.toml --set method.budget=2e4 --out results");
    let warns = |options| {
        warning_codes(&sandbox.json(&format!("analyze results/losses.csv {options}")))
            .contains(&"weights-unused")
    };
    assert_eq!([warns(""), warns("--weights weight")], [true, false]);
}
