//! `tailnest compare`.

use serde_json::{Value, json};

use crate::support::{Sandbox, number};

fn figure<'a>(compared: &'a Value, name: &str) -> &'a Value {
    compared["figures"].as_array().unwrap().iter().find(|own| own["name"] == name).unwrap()
}

#[test]
fn it_names_the_keys_and_files_that_changed_and_the_figures_that_moved() {
    let sandbox = Sandbox::new();
    let policies = sandbox.read("policies.csv");
    let job = "mixed-policies.toml --set method.outer=300 --set book.policies.file=few.csv";
    for (count, folder, keys) in [
        (11, "a", "--set measures.levels=0.8"),
        (61, "b", "--set measures.levels=0.8,0.9 --set seed=2"),
    ] {
        sandbox.write("few.csv", policies.split_inclusive('\n').take(count).collect::<String>());
        sandbox.ok(&format!("run {job} {keys} --out {folder}"));
    }
    let compared = sandbox.json("compare a b");
    assert!(
        compared["job"].as_array().unwrap().contains(&json!({ "key": "seed", "a": "1", "b": "2" })),
        "{compared}"
    );
    assert_eq!(
        Vec::from_iter(compared["inputs"].as_array().unwrap().iter().map(|file| &file["key"])),
        ["few.csv"]
    );
    let mean = figure(&compared, "mean");
    assert_eq!(
        number(&mean["change"]["estimate"]),
        number(&mean["b"]["estimate"]) - number(&mean["a"]["estimate"])
    );
    assert!(mean["beyond_noise"] == true && figure(&compared, "CTE 90%")["a"].is_null(), "{mean}");
    let summary = sandbox.ok("compare a b/result.json");
    assert!(
        summary.contains("The file few.csv has changed") && summary.contains("summary.funds"),
        "{summary}"
    );
    assert!(sandbox.ok("compare a a").contains("are the same"));
    sandbox.fails("compare a nowhere", 2, &["nowhere", "cannot be read"]);
    sandbox.fails("compare a few.csv", 2, &["few.csv", "is not one result"]);
}

#[test]
fn noise_alone_is_taken_for_a_move_about_one_time_in_twenty() {
    let sandbox = Sandbox::new();
    for seed in 0..120 {
        sandbox.write(
            &format!("{seed}.json"),
            sandbox.ok(&format!(
                "run unhedged-put.toml --set method.outer=4000 --set seed={seed} --json"
            )),
        );
    }
    let changes = Vec::from_iter((0..60).map(|pair| {
        figure(&sandbox.json(&format!("compare {pair}.json {}.json", pair + 60)), "CTE 95%").clone()
    }));
    let squares = changes.iter().map(|own| {
        libm::pow(number(&own["change"]["estimate"]) / number(&own["change"]["std_error"]), 2.0)
    });
    // The mean of sixty squared normals has a standard deviation of 0.18.
    assert!((squares.sum::<f64>() / 60.0 - 1.0).abs() < 0.6);
    assert!(changes.iter().filter(|own| own["beyond_noise"] == true).count() <= 9);
}
