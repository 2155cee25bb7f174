//! `results.xlsx`, read back by another library.

use calamine::{Data, Reader, Xlsx};

use crate::support::{Cluster, Sandbox, example, number};

const SMALL: &str = "--set method.budget=60000";

fn open(sandbox: &Sandbox, folder: &str) -> Xlsx<std::io::BufReader<std::fs::File>> {
    calamine::open_workbook(sandbox.path(&format!("{folder}/results.xlsx"))).unwrap()
}

/// The rows of a sheet that begin with these texts, without them.
fn rows(sandbox: &Sandbox, sheet: &str, start: &[&str]) -> Vec<Vec<Data>> {
    let range = open(sandbox, "out").worksheet_range(sheet).unwrap();
    let matching =
        range.rows().filter(|row| row.iter().zip(start).all(|(cell, text)| cell == *text));
    matching.map(|row| row[start.len()..].to_vec()).collect()
}

#[test]
fn it_has_the_results_own_numbers_and_users_text_stays_text() {
    let sandbox = Sandbox::new();
    let name = "=HYPERLINK(1)<b>&_x0041_";
    sandbox.write("job.toml", example("stresses").replace("Equity down 20%", name));
    let result = sandbox.json(&format!("run job.toml {SMALL} --out out"));
    let mut workbook = open(&sandbox, "out");
    let sheets = workbook.sheet_names();
    assert_eq!(sheets, ["Figures", "Segments", "Stresses", "Warnings", "Inputs", "Losses"]);
    assert!(sheets.iter().all(|sheet| workbook.worksheet_formula(sheet).unwrap().is_empty()));

    let four = |figure: &serde_json::Value| {
        ["estimate", "std_error", "lower", "upper"].map(|key| Data::Float(number(&figure[key])))
    };
    assert_eq!(rows(&sandbox, "Figures", &["CTE"])[0][1..5], four(&result["measures"][0]["cte"]));
    let change = &result["stresses"][0]["change"]["measures"][0]["var"];
    assert_eq!(rows(&sandbox, "Stresses", &[name, "VaR"])[0][5..9], four(change));
    assert_eq!(rows(&sandbox, "Inputs", &["economy.assets.0.drift"])[0][0], 0.07);

    let (losses, table) = (rows(&sandbox, "Losses", &[]), sandbox.table("out/losses.csv"));
    assert_eq!(losses.len(), table.len() + 1);
    for column in ["loss", "weight"] {
        let place = losses[0].iter().position(|heading| heading == column).unwrap();
        assert_eq!(losses[7][place], table[6][column].parse::<f64>().unwrap());
    }
    assert!(losses[0].last().unwrap().to_string().contains("weighted"));
}

#[test]
fn a_workbook_of_the_users_own_is_never_overwritten() {
    let sandbox = Sandbox::new();
    std::fs::create_dir(sandbox.path("out")).unwrap();
    sandbox.write("out/results.xlsx", "mine");
    let line = "run unhedged-put.toml --set method.outer=500 --out out";
    let mut run = sandbox.spawn(line);
    run.succeed();
    assert!(run.log().contains("was left as it is") && sandbox.read("out/results.xlsx") == "mine");
    std::fs::remove_file(sandbox.path("out/results.xlsx")).unwrap();
    sandbox.ok(line);
    assert_eq!(rows(&sandbox, "Losses", &[]).len(), 501);
}

#[test]
fn a_fetched_workbook_has_the_bytes_of_a_local_one() {
    let sandbox = Sandbox::new();
    let job = "mixed-policies.toml --set method={name='standard',outer=200}";
    let cluster = Cluster::start(&sandbox);
    let _worker = cluster.worker();
    cluster.json(&format!("submit {job} --wait"));
    cluster.json("fetch 1 --out fetched");
    sandbox.ok(&format!("run {job} --out out"));
    let [fetched, local] = ["fetched", "out"]
        .map(|folder| std::fs::read(sandbox.path(&format!("{folder}/results.xlsx"))).unwrap());
    assert!(fetched == local);
    assert!(rows(&sandbox, "Segments", &[]).len() > 3);
}
