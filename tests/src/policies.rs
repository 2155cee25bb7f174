//! Policies and mortality from tables, segments, and `explain`.

use serde_json::Value;

use crate::support::{Cluster, Sandbox, number};

const MIXED: &str = "mixed-policies.toml --set method.outer=200";
const HEDGED: &str = "mixed-policies-hedged.toml --set method={name='standard',outer=40,inner=20}";

fn figures(sandbox: &Sandbox, job: &str) -> Value {
    sandbox.json(&format!("run {job}"))["measures"].clone()
}

/// A job with one asset and these lines in its book.
fn write_job(sandbox: &Sandbox, name: &str, book: &str) {
    let economy = "model = 'lognormal', rate = 0.02, assets = [{ name = 'a', spot = 1, drift = 0.03, volatility = 0.2 }]";
    sandbox.write(name, format!("economy = {{ {economy} }}\nmethod = {{ name = 'standard', outer = 200 }}\n[book]\nkind = 'annuities'\n{book}"));
}

#[test]
fn a_mapped_table_is_the_policies_written_inline() {
    let sandbox = Sandbox::new();
    write_job(&sandbox, "inline.toml", "mortality = 'mortality.csv'\npolicies = [
        { product = 'gmdb', fund = 1200.5, guarantee = 1300, term = '8y', duration = '2y', age = 70, sex = 'f', count = 3, fee = 0.01 },
        { product = 'gmwb', fund = 900, guarantee = 1000, term = '126m', duration = '6m', age = 61.5, sex = 'm', withdrawal = 0.08, fee = 0.01 }]");
    sandbox.write("saved.csv", "Bestand\r\n\r\nTarif;Geschlecht;Geboren;Beginn;Ende;Anzahl;Fonds;Garantie;Entnahme\r\n\
        T;W;31.01.1957;31.01.2025;31.01.2035;3;1.200,50;1.300,00;0\r\nE;M;31.07.1965;31.07.2026;31.07.2037;1;900,00;1.000,00;8%\r\n");
    let mapping = "mortality = 'mortality.csv'\n[book.policies]\nfile = 'saved.csv'\nvaluation_date = 2027-01-31\ndefaults = { fee = 0.01 }
        columns = { product = 'Tarif', sex = 'Geschlecht', birth_date = 'Geboren', issue_date = 'Beginn', maturity_date = 'Ende', count = 'Anzahl', fund = 'Fonds', guarantee = 'Garantie', withdrawal = 'Entnahme' }
        codes = { product = { T = 'gmdb', E = 'gmwb' }, sex = { W = 'female' } }";
    write_job(&sandbox, "mapped.toml", mapping);
    assert_eq!(figures(&sandbox, "mapped.toml"), figures(&sandbox, "inline.toml"));
    write_job(&sandbox, "unknown.toml", &mapping.replace(", E = 'gmwb'", ""));
    sandbox.fails("check unknown.toml", 2, &["saved.csv, row 5", "product `E`", "codes.product"]);
    sandbox.fails(
        "check mapped.toml --set book.policies.valuation_date=2036-01-01",
        2,
        &["saved.csv, row 4", "term"],
    );
}

#[test]
fn every_form_of_a_select_table_gives_the_same_result() {
    let sandbox = Sandbox::new();
    let axis = |values: &[(u32, f64)]| {
        values.iter().map(|(key, rate)| format!("<Y t=\"{key}\">{rate}</Y>")).collect::<String>()
    };
    sandbox.write("t.xml", format!(
        "\u{feff}<?xml version=\"1.0\"?><XTbML><Table><Values><Axis t=\"60\"><Axis>{}</Axis></Axis></Values></Table><Table><Values><Axis>{}</Axis></Values></Table></XTbML>",
        axis(&[(1, 0.01), (2, 0.02)]), axis(&[(60, 0.1), (61, 0.2), (62, 0.3)])));
    sandbox.write("t.csv", b"Table Name:,Caf\xe9\r\n\r\nTable # ,1\r\nRow\\Column,1,2\r\n60,0.01,0.02\r\n\r\nTable # ,2\r\nRow\\Column,1\r\n60,0.1\r\n61,0.2\r\n62,0.3\r\n");
    let run = |mortality: &str| {
        write_job(
            &sandbox,
            "job.toml",
            &format!(
                "mortality = {mortality}\npolicies = [{{ product = 'gmdb', fund = 1, guarantee = 2, term = 3, age = 60 }}]"
            ),
        );
        figures(&sandbox, "job.toml")
    };
    let inline = run(
        "{ first_age = 60, rates = [0.1, 0.2, 0.3], select_first_age = 60, select = [[0.01, 0.02]] }",
    );
    assert_ne!(run("{ first_age = 60, rates = [0.1, 0.2, 0.3] }"), inline);
    assert_eq!([run("'t.xml'"), run("'t.csv'")], [inline.clone(), inline]);
    sandbox.fails(
        "check job.toml --set book.policies.0.term=4",
        2,
        &["age 63", "extend the table"],
    );
}

#[test]
fn contributions_add_up_and_are_the_same_on_remote_workers() {
    let (sandbox, elsewhere) = (Sandbox::new(), Sandbox::new());
    // The cluster's folder lacks the tables, so they must travel with the job.
    ["policies.csv", "mortality.csv"]
        .into_iter()
        .for_each(|name| std::fs::remove_file(elsewhere.path(name)).unwrap());
    let cluster = Cluster::start(&elsewhere);
    let _workers = [cluster.worker(), cluster.worker()];
    for job in [
        MIXED,
        HEDGED,
        "mixed-policies-hedged.toml --set method.outer=200 --set method.budget=2000 --set method.control=leakage",
    ] {
        let result = sandbox.json(&format!("run {job}"));
        for measure in result["measures"].as_array().unwrap() {
            let parts = measure["contributions"]
                .as_array()
                .unwrap()
                .iter()
                .map(|part| number(&part["cte"]["estimate"]));
            assert!((parts.sum::<f64>() / number(&measure["cte"]["estimate"]) - 1.0).abs() < 1e-12);
        }
        assert_eq!(
            cluster.json(&format!(
                "submit {}/{job} --wait --shard-size 9",
                sandbox.path("").display()
            )),
            result
        );
    }
}

#[test]
fn a_segment_that_is_a_share_of_the_book_has_that_share_of_the_cte() {
    let sandbox = Sandbox::new();
    let policy = |segment, count| {
        format!(
            "{{ product = 'gmmb', fund = 1, guarantee = 1.5, term = 3, segment = '{segment}', count = {count} }}"
        )
    };
    write_job(
        &sandbox,
        "job.toml",
        &format!("policies = [{}, {}]", policy("<b>", 1), policy("rest", 3)),
    );
    for (out, hedge) in
        ["", "--set book.hedge=delta --set method.inner=5000"].into_iter().enumerate()
    {
        let measure = &figures(
            &sandbox,
            &format!(
                "job.toml --set measures.by=segment --set measures.levels=0.7 {hedge} --out {out}"
            ),
        )[0];
        assert!(
            (number(&measure["contributions"][0]["cte"]["estimate"])
                / number(&measure["cte"]["estimate"])
                - 0.25)
                .abs()
                < 1e-6
        );
        assert!(sandbox.read(&format!("{out}/report.html")).contains("&lt;b&gt;"));
    }
}

#[test]
fn explain_replays_the_loss_without_the_files() {
    let sandbox = Sandbox::new();
    sandbox.ok(&format!("run {MIXED} --out 0"));
    sandbox.ok(&format!("run {HEDGED} --set method.antithetic=true --out 1"));
    std::fs::remove_file(sandbox.path("policies.csv")).unwrap();
    for out in 0..2 {
        let loss = sandbox.losses(&out.to_string())[18];
        let replayed = number(&sandbox.json(&format!("explain {out} --scenario 19"))["loss"]);
        assert!((replayed / loss - 1.0).abs() < 1e-4, "{replayed} {loss}");
    }
    sandbox.fails("explain 0 --scenario 201", 2, &["200 scenarios"]);
    sandbox.fails("explain nowhere --scenario 1", 2, &["holds no job"]);
}

#[test]
fn no_column_is_silently_lost() {
    let sandbox = Sandbox::new();
    write_job(&sandbox, "inline.toml", "mortality = { first_age = 60, rates = [0.1, 0.2] }\npolicies = [
        { product = 'gmmb', fund = 1, guarantee = 1, term = 2, age = 60, count = 50, ratchet_every = 1 },
        { product = 'gmmb', fund = 1, guarantee = 1, term = 2, age = 60, count = 2, roll_up = 0.03 }]");
    sandbox.write("p.csv", "product,fund,guarantee,term,age,count,ratchet_every,roll-up\ngmmb,1,1,2,60,50,1,0\ngmmb,1,1,2,60,2,0,0.03\n");
    sandbox.write("q.csv", "year,attained_age,qx\n1,60,0.1\n2,61,0.2\n");
    write_job(
        &sandbox,
        "files.toml",
        "mortality = 'q.csv'\npolicies = { file = 'p.csv', defaults = { count = 1 } }",
    );
    assert_eq!(figures(&sandbox, "files.toml"), figures(&sandbox, "inline.toml"));
}

#[test]
fn an_impossible_date_is_traced_to_its_column() {
    let sandbox = Sandbox::new();
    let table = sandbox.read("policies.csv");
    sandbox.write("policies.csv", table.replacen("1960-01-15", "1900-01-01", 1));
    sandbox.fails("check mixed-policies.toml", 2, &["row 2", "last age", "`birth_date`"]);
}

#[test]
fn a_table_for_one_sex_that_serves_both_is_noted() {
    let sandbox = Sandbox::new();
    let table = sandbox.read("mortality.csv");
    let men: Vec<_> = table.lines().map(|line| line.rsplit_once(',').unwrap().0).collect();
    sandbox.write("mortality.csv", men.join("\n"));
    let mut check = sandbox.spawn("check mixed-policies.toml");
    check.succeed();
    assert!(check.log().contains("serves both sexes"));
}
