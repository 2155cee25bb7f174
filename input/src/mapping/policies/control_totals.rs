//! Control totals of a book, to check against the system that it came from.

use std::collections::BTreeMap;

use tailnest_common::{
    text::{counted, shorten},
    time::parse_years,
};
use toml::{Table as Settings, Value};

use crate::{
    Remarks,
    remarks::{money, plain},
};

/// The amounts of products that have no fund. Each is told only if some policy has it.
const OTHER_AMOUNTS: [&str; 3] = ["sum_assured", "income", "regular_premium"];

/// What one row adds to the totals.
pub struct Entry {
    product: String,
    sums: Sums,
    age: Option<f64>,
    term: Option<f64>,
}

#[derive(Default, Clone, Copy)]
struct Sums {
    rows: usize,
    policies: f64,
    funds: f64,
    guarantees: f64,
    others: [f64; 3],
}

/// The least and the greatest of some numbers, and what gives their mean by policy.
#[derive(Clone, Copy)]
struct Spread {
    least: f64,
    most: f64,
    sum: f64,
    policies: f64,
}

#[derive(Default)]
pub struct Totals {
    by_product: BTreeMap<String, Sums>,
    ages: Option<Spread>,
    terms: Option<Spread>,
}

fn number(value: &Value) -> Option<f64> {
    value
        .as_float()
        .or(value.as_integer().map(|whole| whole as f64))
        .or_else(|| parse_years(value.as_str()?))
}

impl Entry {
    pub fn of(policy: &Settings) -> Self {
        let own = |key: &str| policy.get(key).and_then(number);
        let by_asset = policy
            .get("funds")
            .and_then(Value::as_table)
            .into_iter()
            .flat_map(Settings::values)
            .filter_map(number);
        let policies = own("count").unwrap_or(1.0);
        let fund = own("fund").unwrap_or_else(|| by_asset.sum());
        Self {
            product: policy
                .get("product")
                .and_then(Value::as_str)
                .unwrap_or_default()
                .to_lowercase(),
            sums: Sums {
                rows: 1,
                policies,
                funds: policies * fund,
                guarantees: policies * own("guarantee").unwrap_or(0.0),
                others: OTHER_AMOUNTS
                    .map(|key| policies * own(key).filter(|_| fund == 0.0).unwrap_or(0.0)),
            },
            age: own("age").or(own("exact_age")),
            term: own("term"),
        }
    }
}

impl Sums {
    fn add(&mut self, other: Self) {
        self.rows += other.rows;
        self.policies += other.policies;
        self.funds += other.funds;
        self.guarantees += other.guarantees;
        self.others.iter_mut().zip(other.others).for_each(|(sum, other)| *sum += other);
    }

    fn describe(self) -> String {
        let policies = money(self.policies);
        let (policies, noun) = (
            policies.strip_suffix(".00").unwrap_or(&policies),
            if self.policies == 1.0 { "policy" } else { "policies" },
        );
        let rows = if self.policies == self.rows as f64 {
            String::new()
        } else {
            format!(" in {}", counted(self.rows as u64, "row", "rows"))
        };
        let others = Vec::from_iter(
            OTHER_AMOUNTS.into_iter().zip(self.others).filter(|(_, sum)| *sum != 0.0),
        );
        let has_funds = others.is_empty() || self.funds != 0.0 || self.guarantees != 0.0;
        let of_funds = [("funds", self.funds), ("guarantees", self.guarantees)]
            .into_iter()
            .filter(|_| has_funds);
        let sums = String::from_iter(
            of_funds.chain(others).map(|(name, sum)| format!(", {name} {}", money(sum))),
        );
        format!("{policies} {noun}{rows}{sums}")
    }
}

impl Totals {
    pub fn add(&mut self, entry: Entry) {
        let policies = entry.sums.policies;
        self.by_product.entry(entry.product).or_default().add(entry.sums);
        for (spread, value) in [(&mut self.ages, entry.age), (&mut self.terms, entry.term)] {
            let Some(value) = value else { continue };
            let own =
                spread.get_or_insert(Spread { least: value, most: value, sum: 0.0, policies: 0.0 });
            (own.least, own.most) = (own.least.min(value), own.most.max(value));
            (own.sum, own.policies) = (own.sum + policies * value, own.policies + policies);
        }
    }

    pub fn describe(&self, remarks: &Remarks) {
        let mut all = Sums::default();
        self.by_product.values().for_each(|sums| all.add(*sums));
        remarks.fact("In all", all.describe());
        for (heading, spread) in [("Ages", self.ages), ("Terms, in years", self.terms)] {
            let Some(Spread { least, most, sum, policies }) = spread else { continue };
            let rounded = |years: f64| plain((100.0 * years).round() / 100.0);
            let mean = if policies > 0.0 {
                format!(", with a mean of {}", rounded(sum / policies))
            } else {
                String::new()
            };
            remarks.fact(heading, format!("{} to {}{mean}", rounded(least), rounded(most)));
        }
        for (product, sums) in &self.by_product {
            remarks.fact(format!("Of {}", shorten(product)), sums.describe());
        }
    }
}
