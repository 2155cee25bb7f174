//! Results keep their bits from release to release, for every kind of book under every method.
//!
//! If this fails, results have changed. If that is meant, raise `NUMERICS_VERSION` unless it has been
//! raised since the last release, and run the test with `REMAKE_GOLDEN=1` to store the new results.

use std::{fs, path::Path};

use serde_json::Value;
use sha2::{Digest, Sha256};

use crate::{
    external,
    support::{Sandbox, test_model},
};

/// Each book's name, and the arguments that make it from an example.
const BOOKS: &[(&str, &str)] = &[
    ("options", "five-calls.toml"),
    ("options on four assets", "four-assets-auto.toml"),
    ("options under two regimes", "hedged-guarantee.toml --set book=STRADDLE"),
    ("options under GARCH", "accumulation-garch.toml --set book=STRADDLE"),
    ("options on a scenario file", "five-calls.toml --set economy.scenarios=WEEKLY_FILE"),
    ("unhedged guarantee", "unhedged-put.toml"),
    ("policy file", "mixed-policies.toml --set book.policies.file=few-policies.csv"),
    ("hedged guarantee", "hedged-guarantee.toml --set book.policies.0.term=2y"),
    (
        "hedged on fresh paths",
        "hedged-guarantee.toml --set book.policies.0.term=1y --set book.inner_paths=fresh",
    ),
    (
        "hedged on a scenario file",
        "hedged-guarantee.toml --set book.policies.0.term=1y --set economy.scenarios=MONTHLY_FILE",
    ),
    (
        "hedged under GARCH",
        "accumulation-garch.toml --set book.policies.0.term=1y --set book.policies.0.renewal=6m",
    ),
    ("hedged products", "mixed-policies-hedged.toml SHORT_TERMS"),
    (
        "hedged products by segment",
        "mixed-policies-hedged.toml SHORT_TERMS --set measures.by=product",
    ),
    ("life fund", "life-fund-capital.toml SHORT_FUND"),
    ("life fund in bond units", "life-fund-capital.toml SHORT_FUND --set economy.numeraire=bond"),
    ("external model", "toy.toml"),
    ("external values", "toy.toml --set book.value_today=true --set book.parameters.gives=values"),
    ("options under Hull-White", "put-hull-white.toml"),
    ("options under Heston", "put-heston.toml --set book.positions.0.maturity=18m"),
    ("guarantee at a horizon", "guarantee-capital.toml --set book.policies.0.term=2y"),
    ("hybrid at a horizon", "mixed-policies-capital.toml FEW_POLICIES --set measures.by=product"),
    (
        "hybrid hedged to a horizon",
        "mixed-policies-capital.toml FEW_POLICIES --set book.horizon=2m --set book.hedge=delta",
    ),
    (
        "policies in rules",
        "own-product.toml --set book.policies.0.term=2y --set book.policies.1.term=2y",
    ),
    (
        "hedged with expenses",
        "mixed-policies-hedged.toml SHORT_TERMS --set book.expenses.per_policy=5",
    ),
    ("hedged options", "five-calls.toml --set book.hedge=delta --set book.rebalance=2d"),
    ("options in rules", "five-calls.toml --set book.positions.0.type=asian-call"),
    (
        "greatest deficiency",
        "mixed-policies-hedged.toml SHORT_TERMS --set book.policies.0.term=26m --set book.loss=greatest-deficiency",
    ),
    (
        "rho hedge with costs",
        "mixed-policies-capital.toml FEW_POLICIES --set book.horizon=4m --set book.hedge=delta-rho --set book.rebalance=2m --set book.trading_cost=0.001",
    ),
    (
        "company",
        "company.toml --set books.guarantees.policies.made_up=2 --set books.pensions.policies.made_up=2 --set books.protection.policies.made_up=2",
    ),
];

/// What the capitals in those arguments stand for.
const ABBREVIATIONS: &[(&str, &str)] = &[
    (
        "STRADDLE",
        "{kind='options',horizon='1m',positions=[{type='put',strike=100,maturity='6m',quantity=-1},\
         {type='call',strike=100,maturity='3m',quantity=-1}]}",
    ),
    ("FEW_POLICIES", "--set book.policies.file=three-policies.csv"),
    ("SHORT_FUND", "--set book.term=6y --set book.annuities=260 --set book.rules={}"),
    ("WEEKLY_FILE", "{file='weekly.csv',layout='long',values='levels',step='1w'}"),
    ("MONTHLY_FILE", "{file='monthly.csv',layout='long',values='levels'}"),
    (
        "SHORT_TERMS",
        "--set book.policies.0.term=1y --set book.policies.1.term=1y --set book.policies.1.renewal=6m \
         --set book.policies.2.term=9m --set book.policies.3.term=1y",
    ),
];

const METHODS: &[(&str, &str)] = &[
    ("auto", "outer=600,budget=2e4"),
    ("auto by regression", "outer=600,budget=2e4,proxy='regression'"),
    ("standard", "name='standard',outer=200,inner=21"),
    (
        "standard with less variance",
        "name='standard',outer=200,inner=40,antithetic=true,control='leakage'",
    ),
    ("ians", "name='ians',outer=400,budget=1e4"),
    ("screening", "name='screening',outer=300,budget=4e4"),
    ("valuation", "name='valuation',budget=1000,antithetic=true,control='leakage'"),
];

/// The fields of a result that are pinned. Others may be added to it.
const FIELDS: [&str; 4] = ["estimate", "std_error", "lower", "upper"];

#[test]
fn every_book_and_method_keeps_its_bits() {
    let sandbox = sandbox_with_inputs();
    let mut found = String::new();
    for (row, (book, arguments)) in BOOKS.iter().enumerate() {
        let expand = |text: String, (short, long): &(&str, &str)| text.replace(short, long);
        let arguments = ABBREVIATIONS.iter().fold(arguments.to_string(), expand);
        // The examples' own measures go first, so that a book's arguments can add to these.
        let arguments = arguments.replacen(".toml", ".toml --set measures={levels=[0.7,0.9]}", 1);
        for (column, (method, keys)) in METHODS.iter().enumerate() {
            let job = format!("{arguments} --set method={{{keys}}} {}", test_model());
            found += &format!(
                "{book} | {method} | {}\n",
                outcome(&sandbox, &job, &format!("out-{row}-{column}"))
            );
        }
    }
    let stored = Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures/golden.txt");
    if std::env::var_os("REMAKE_GOLDEN").is_some() {
        fs::write(&stored, &found).unwrap();
    }
    let stored = fs::read_to_string(stored).unwrap();
    let changed: Vec<_> =
        found.lines().zip(stored.lines()).filter(|(now, then)| now != then).collect();
    assert!(changed.is_empty() && found.lines().count() == stored.lines().count(), "{changed:#?}");
}

fn sandbox_with_inputs() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("toy.toml", external::JOB);
    let policies = sandbox.read("policies.csv");
    sandbox.write("few-policies.csv", policies.split_inclusive('\n').take(31).collect::<String>());
    sandbox.write("three-policies.csv", policies.split_inclusive('\n').take(4).collect::<String>());
    sandbox.ok("scenarios five-calls.toml --set method.outer=600 --out weekly.csv");
    sandbox.ok("scenarios hedged-guarantee.toml --set method.outer=600 --set book.policies.0.term=1y --out monthly.csv");
    sandbox
}

/// A run's headline estimate, and the hashes of all its figures and of its losses. Or how it ends
/// where the book and the method do not go together.
fn outcome(sandbox: &Sandbox, job: &str, folder: &str) -> String {
    let output = sandbox.command(&format!("run {job} --json --out {folder}")).output().unwrap();
    if !output.status.success() {
        return format!("no result, with status {}", output.status.code().unwrap());
    }
    let result: Value = serde_json::from_slice(&output.stdout).unwrap();
    let mut figures = vec![&result["mean"], &result["value_today"]];
    for measure in result["measures"].as_array().unwrap() {
        let parts =
            measure["contributions"].as_array().into_iter().flatten().map(|part| &part["cte"]);
        figures.extend([&measure["var"], &measure["cte"]].into_iter().chain(parts));
    }
    let numbers = figures.iter().flat_map(|figure| FIELDS.map(|field| figure[field].to_string()));
    let headline =
        result.pointer("/measures/1/var/estimate").unwrap_or(&result["value_today"]["estimate"]);
    let losses = sandbox.read(&format!("{folder}/losses.csv"));
    format!(
        "{headline} | {} | {}",
        short_hash(&numbers.collect::<Vec<_>>().join(" ")),
        short_hash(&losses)
    )
}

fn short_hash(text: &str) -> String {
    Sha256::digest(text)[..8].iter().map(|byte| format!("{byte:02x}")).collect()
}
