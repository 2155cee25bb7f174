//! Every economy with every kind of book and every method. Each runs and agrees with `auto`, or is
//! refused for a reason that the table gives.

use serde_json::Value;

use crate::support::{Sandbox, number, test_model, warning_codes};

const HULL_WHITE: &str = "rates = { model = 'hull-white', reversion = 0.05, volatility = 0.02 }";
const STOCK: &str = "name = 'index', spot = 100, premium = 0.04";
const HESTON: &str = "variance = { initial = 0.04, level = 0.04, reversion = 1.5, volatility = 0.5, correlation = -0.7 }";
const LOGNORMAL: &str = "model = 'lognormal'\nassets = [{ name = 'index', spot = 100, drift = 0.07, volatility = 0.2 }]";

/// Each economy's name and its keys beside `rate`.
fn economies() -> Vec<(&'static str, String)> {
    let regimes = "monthly_mean = [0.0085, -0.02]\nmonthly_volatility = [0.035, 0.08]\nmonthly_switch = [0.04, 0.2]";
    let garch =
        "monthly_mean = 0.004\nmonthly_constant = 0.0002\nshock_weight = 0.1\npersistence = 0.8";
    let bonds = "{ name = 'bonds', spot = 1, bond_maturity = 5 }";
    let hybrid = format!(
        "model = 'hybrid'\n{HULL_WHITE}\nassets = [{{ {STOCK}, {HESTON}, dividend_yield = 0.02 }}, {bonds}]"
    );
    let file = "file = 'paths.csv', layout = 'long', values = 'levels'";
    vec![
        ("lognormal", LOGNORMAL.into()),
        ("two regimes", format!("model = 'regime-switching'\n{regimes}")),
        ("GARCH", format!("model = 'garch'\n{garch}")),
        (
            "Hull-White",
            format!("model = 'hybrid'\n{HULL_WHITE}\nassets = [{{ {STOCK}, volatility = 0.2 }}]"),
        ),
        ("Heston", format!("model = 'hybrid'\nassets = [{{ {STOCK}, {HESTON} }}]")),
        ("hybrid", hybrid.clone()),
        ("hybrid from a file", format!("{hybrid}\nscenarios = {{ {file} }}")),
        (
            "lognormal from a file with rates",
            format!("{LOGNORMAL}\nscenarios = {{ {file}, rates = 'short_rate' }}"),
        ),
        (
            "Libor",
            "model = 'libor-market'\nvolatility = [0.08, 0.06]\nequity = { volatility = 0.2, spot = 100 }"
                .into(),
        ),
        ("none", String::new()),
    ]
}

fn books() -> Vec<(&'static str, String)> {
    let policy = "asset = 'index', fund = 100, guarantee = 105";
    let policies = format!(
        "kind = 'annuities'\npolicies = [{{ {policy}, product = 'gmmb', term = '1y' }}, \
         {{ {policy}, product = 'gmwb', term = '10m', monthly_withdrawal = 0.1, fee = 0.02 }}]"
    );
    let put = "asset = 'index', type = 'put', strike = 100, maturity = '1y', quantity = -1";
    vec![
        ("options", format!("kind = 'options'\nhorizon = '6m'\npositions = [{{ {put} }}]")),
        ("run-off", policies.clone()),
        ("hedged run-off", format!("{policies}\nhedge = 'delta'")),
        ("horizon", format!("{policies}\nhorizon = '6m'")),
        ("hedged to a horizon", format!("{policies}\nhorizon = '6m'\nhedge = 'delta'")),
        ("deficiency with a full hedge", format!("{}\nloss = 'greatest-deficiency'\nhedge = 'delta-rho'\nrebalance = '4m'\ntrading_cost = 0.002", policies.replace("'1y'", "'14m'"))),
        ("options in rules", format!("kind = 'options'\nhorizon = '6m'\npositions = [{{ {} }}]", put.replace("'put'", "'asian-put'"))),
        ("hedged rules", format!("{}\nhorizon = '3m'\nhedge = 'delta'", policies.replace("'gmmb'", "'gmdb-gmmb'"))),
        ("life fund", "kind = 'life-fund'\nterm = 5\nassets = 110\nsavings = 100\nallocation = { equity = 0.2 }".into()),
        ("external", "kind = 'external'\nmodel = 'toy'".into()),
        ("external with values", "kind = 'external'\nmodel = 'toy'\nvalue_today = true\nparameters = { gives = 'values' }".into()),
    ]
}

const METHODS: [(&str, &str); 5] = [
    ("auto", "outer = 1000\nbudget = 1e5"),
    ("standard", "outer = 500\ninner = 200"),
    ("ians", "outer = 500\nbudget = 1e5"),
    ("screening", "outer = 500\nbudget = 1e5"),
    ("valuation", "budget = 4000"),
];

/// Words from the message that refuses a job, if it is to be refused.
fn refusal(economy: &str, book: &str, method: &str) -> Option<&'static str> {
    match (economy, book.starts_with("external")) {
        ("none", false) => Some("`economy` is missing"),
        ("none", true) => {
            (book == "external" && method == "valuation").then_some("needs paths from today")
        }
        (_, true) => Some("has no use with an external model"),
        _ if economy != "Libor" && book == "life fund" => Some("does not go with this economy"),
        ("Libor", _) if book.starts_with("deficiency") => Some("rates that move by one shift"),
        _ if book.starts_with("deficiency") && ["ians", "screening"].contains(&method) => {
            Some("cannot count the bias")
        }
        _ => None,
    }
}

/// The same book for the Libor market, which has its own assets and stops only at whole years.
fn by_whole_years(book: &str) -> String {
    let changes = [
        ("'index'", "'equity'"),
        ("'1y'", "'2y'"),
        ("'6m'", "'1y'"),
        ("'3m'", "'1y'"),
        ("'4m'", "'1y'"),
        ("hedge = 'delta'", "hedge = 'delta'\nrebalance = 1"),
    ];
    changes.iter().fold(book.into(), |book, (old, new)| book.replace(old, new))
}

fn job_text(economy: &str, book: &str, method: &str) -> String {
    let economy = if economy.is_empty() {
        String::new()
    } else {
        format!("[economy]\nrate = 0.03\n{economy}\n")
    };
    format!(
        "{economy}[book]\n{book}\n[method]\n{method}\n[measures]\nlevels = [0.8]\nconfidence = 0.9999\n"
    )
}

#[track_caller]
fn assert_overlap(first: &Value, second: &Value, what: &str) {
    let is_below = |low: &Value, high: &Value| number(&low["lower"]) <= number(&high["upper"]);
    assert!(is_below(first, second) && is_below(second, first), "{what}: {first} {second}");
}

#[test]
fn every_economy_goes_with_every_book_and_method_or_says_why_not() {
    let (sandbox, economies) = (Sandbox::new(), economies());
    let hybrid = &economies.iter().find(|(name, _)| *name == "hybrid").unwrap().1;
    sandbox.write(
        "source.toml",
        job_text(hybrid, &books()[1].1.replace("'1y'", "'14m'"), "name = 'standard'\nouter = 1000"),
    );
    sandbox.ok("scenarios source.toml --out paths.csv");

    for ((economy, economy_keys), (book, book_keys)) in
        economies.iter().flat_map(|economy| books().into_iter().map(move |book| (economy, book)))
    {
        let book_keys = if *economy == "Libor" { by_whole_years(&book_keys) } else { book_keys };
        let mut by_auto = Value::Null;
        for (method, keys) in METHODS {
            let what = format!("{economy}, {book}, {method}");
            println!("{what}");
            sandbox.write(
                "job.toml",
                job_text(economy_keys, &book_keys, &format!("name = '{method}'\n{keys}")),
            );
            let line = format!("run job.toml {}", test_model());
            if let Some(reason) = refusal(economy, book, method) {
                sandbox.fails(&line, 2, &[reason]);
                continue;
            }
            let result = sandbox.json(&line);
            assert!(
                !warning_codes(&result).iter().any(|code| ["leakage", "martingale"].contains(code)),
                "{what}: {result}"
            );
            match method {
                "auto" => by_auto = result,
                "valuation" => {
                    assert_eq!(
                        result["martingale_tests"][0].is_object(),
                        *economy != "none",
                        "{what}"
                    );
                    if by_auto["value_today"].is_object() {
                        assert_overlap(&result["value_today"], &by_auto["value_today"], &what);
                    }
                }
                _ => assert_overlap(
                    &result["measures"][0]["var"],
                    &by_auto["measures"][0]["var"],
                    &what,
                ),
            }
        }
    }
}
