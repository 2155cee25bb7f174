//! Risks, investments, several books, and what is told of a whole insurer.

mod errors;
mod holdings;
mod investments;
mod life_products;
mod outputs;
mod risks;
mod scenario_files;
mod sums;

use std::collections::HashMap;

use crate::support::Sandbox;

/// A company whose loss is linear in two independent normal shocks, so that all its figures have closed forms.
///
/// `costs` pays 3 times `first`, and `claims` pays 4 times `second` less `first`. The whole is 2 × `first` + 4 × `second`.
const LINEAR: &str = r#"
horizon = "1y"
discount = true
economy = { rate = 0 }
risks = { first = { normal = 1 }, second = { normal = 1 } }
measures = { levels = [0.995], by = "book", standalone = true }
method = { budget = 2e4, outer = 4e4 }
products.cost.rules = "at maturity\n pay 3 * risk(first) as costs\nend"
products.claim.rules = "at maturity\n pay 4 * risk(second) - risk(first) as claims\nend"
books.claims = { kind = "annuities", policies = [{ product = "claim", term = "2y" }] }
books.costs = { kind = "annuities", policies = [{ product = "cost", term = "2y" }] }
"#;

/// The VaR and the CTE of a standard normal at 99.5%.
const VAR: f64 = 2.575_829;
const CTE: f64 = 2.891_949;

/// A company with a little of everything, and no closed form.
const MIXED: &str = r#"
horizon = "1y"
discount = true
measures = { levels = [0.95], by = "book" }
method = { name = "standard", outer = 40, inner = 64, today_paths = 2048 }

[economy]
model = "hybrid"
rate = 0.03
rates = { model = "hull-white", reversion = 0.05, volatility = 0.008 }
assets = [{ name = "equity", spot = 100, premium = 0.04, volatility = 0.18 }]

[risks]
longevity = { moves = "mortality", lognormal = 0.1 }
credit = { moves = "spread", normal = 0.004, correlation = { equity = -0.5 } }

[books.guarantees]
kind = "annuities"
mortality = "mortality.csv"
policies = [{ product = "gmmb", fund = 100, guarantee = 110, term = "3y", age = 70, sex = "male", count = 10 }]

[books.investments]
kind = "investments"
holdings = [
  { type = "corporate-bond", face = 1000, coupon = 0.04, maturity = "7y", spread = 0.01 },
  { type = "put", units = 2, strike = 90, maturity = "2y" },
]

[books.pensions]
kind = "annuities"
mortality = "mortality.csv"
policies = [{ product = "annuity", income = 100, term = "10y", age = 80, sex = "female" }]
"#;

fn sandbox_with(job: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("job.toml", job);
    sandbox
}

/// Runs a job, and returns the rows of its `losses.csv`.
fn rows_of(sandbox: &Sandbox, job: &str) -> Vec<HashMap<String, f64>> {
    sandbox.run_for_losses(job);
    let numbers = |row: HashMap<String, String>| {
        row.into_iter().filter_map(|(name, cell)| Some((name, cell.parse().ok()?))).collect()
    };
    sandbox.table("out/losses.csv").into_iter().map(numbers).collect()
}

#[track_caller]
fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "{found} is not {expected}");
}
