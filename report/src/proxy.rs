//! A fitted function of the drivers that gives the loss, for monitoring between runs. Scripts depend on these names.

use serde::Serialize;
use tailnest_common::{
    level::Level,
    numbers::figure,
    polynomial::Polynomial,
    text::{counted, grouped},
};
use tailnest_estimate::Estimate;

use crate::exhibit::{Exhibit, cells, with_interval};

/// The version of this format.
const FORMAT: u32 = 1;

/// The proxy, and what is known of its errors.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct ExportedProxy {
    format: u32,
    /// The job's name.
    pub name: String,
    /// Own funds today, if the run found them.
    pub own_funds: Option<f64>,
    /// What it is a function of.
    pub drivers: Vec<ProxyDriver>,
    /// What is added to the sum of the terms.
    pub constant: f64,
    pub terms: Vec<ProxyTerm>,
    /// The scenarios that it was fitted to.
    pub fitted_to: usize,
    /// Its errors on others.
    pub errors: ProxyErrors,
    /// Its own VaR and CTE, beside the run's.
    pub measures: Vec<ProxyMeasure>,
    #[serde(skip)]
    pub(crate) polynomial: Polynomial,
}

/// One of its arguments. A term takes `(move - mean) × scale`.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct ProxyDriver {
    pub name: String,
    /// What kind of thing it moves, which gives its units.
    pub kind: &'static str,
    /// Its move when nothing has happened.
    pub unmoved: f64,
    pub mean: f64,
    pub scale: f64,
    /// Between these the terms are trusted. Beyond them the proxy changes by as much as it did just inside.
    pub least: f64,
    pub most: f64,
}

/// A product of scaled drivers.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct ProxyTerm {
    /// Their places. One that comes twice is squared.
    pub drivers: Vec<usize>,
    pub coefficient: f64,
}

/// The proxy less the simulated loss, in scenarios that it was not fitted to.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub struct ProxyErrors {
    /// Where the proxy is below the capital.
    pub body: Option<ErrorsIn>,
    /// Where it is not.
    pub tail: Option<ErrorsIn>,
}

/// Those errors in some of the scenarios, each by its weight.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub struct ErrorsIn {
    pub scenarios: usize,
    pub mean: Estimate,
    /// With the inner paths' noise taken out.
    pub root_mean_square: Estimate,
    /// The root mean square of that noise.
    pub noise: f64,
    /// The furthest from 0, noise and all, in any scenario that is not far rarer than the tail.
    pub largest: f64,
}

/// The tail at one level, by the proxy alone and by the run.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub struct ProxyMeasure {
    pub level: Level,
    pub var: Estimate,
    pub cte: Estimate,
    pub var_of_run: Estimate,
    pub cte_of_run: Estimate,
}

impl ExportedProxy {
    /// A polynomial that has not been tested yet. Each driver comes as its name, its kind and its move when it has none.
    pub fn new(
        name: &str,
        drivers: Vec<(String, &'static str, f64)>,
        polynomial: Polynomial,
    ) -> Self {
        let scaled = drivers.into_iter().zip(polynomial.scales.iter().zip(&polynomial.ranges));
        let driver = |((name, kind, unmoved), (&(mean, scale), &(least, most)))| ProxyDriver {
            name,
            kind,
            unmoved,
            mean,
            scale,
            least,
            most,
        };
        let term = |(drivers, coefficient): &(Vec<usize>, f64)| ProxyTerm {
            drivers: drivers.clone(),
            coefficient: *coefficient,
        };
        Self {
            format: FORMAT,
            name: name.into(),
            own_funds: None,
            drivers: scaled.map(driver).collect(),
            constant: polynomial.centre,
            terms: polynomial.terms.iter().map(term).collect(),
            fitted_to: 0,
            errors: ProxyErrors { body: None, tail: None },
            measures: Vec::new(),
            polynomial,
        }
    }

    /// Its errors in the body and in the tail, where there were scenarios to test it on.
    pub(crate) fn tests(&self) -> impl Iterator<Item = (&'static str, ErrorsIn)> {
        let both = [("body", self.errors.body), ("tail", self.errors.tail)];
        both.into_iter().filter_map(|(name, own)| Some((name, own?)))
    }

    pub(crate) fn byline(&self) -> String {
        format!(
            "The loss as a polynomial of {} in {}, fitted to {}.",
            counted(self.terms.len() as u64, "term", "terms"),
            counted(self.drivers.len() as u64, "driver", "drivers"),
            counted(self.fitted_to as u64, "scenario", "scenarios")
        )
    }

    pub(crate) fn exhibits(&self) -> [Exhibit; 2] {
        let mut errors = vec![cells([
            "",
            "scenarios",
            "mean",
            "interval",
            "root mean square",
            "interval",
            "noise",
            "largest",
        ])];
        for (name, own) in self.tests() {
            let mut row = cells([name, &grouped(own.scenarios as u64)]);
            row.extend([own.mean, own.root_mean_square].into_iter().flat_map(with_interval));
            row.extend([own.noise, own.largest].map(|own| figure(own, 2)));
            errors.push(row);
        }
        let mut tails = vec![cells(["", "by the proxy", "interval", "by the run", "interval"])];
        for own in &self.measures {
            for (name, both) in
                [("VaR", [own.var, own.var_of_run]), ("CTE", [own.cte, own.cte_of_run])]
            {
                let shown = both.into_iter().flat_map(with_interval);
                tails.push(
                    [format!("{name} {}", own.level.percent())].into_iter().chain(shown).collect(),
                );
            }
        }
        let remark = "The root mean square is of the proxy's own errors. The largest has the inner paths' noise in it too.";
        [
            Exhibit {
                title: "The proxy less the loss, in fresh scenarios".into(),
                rows: errors,
                remark: remark.into(),
            },
            Exhibit { title: "The tail".into(), rows: tails, remark: String::new() },
        ]
    }
}

impl ProxyDriver {
    /// What its move is, for one who types it in.
    pub(crate) fn meaning(&self) -> &'static str {
        match self.kind {
            "price" => "the change in its price: -0.2 is a fall of 20%",
            "rates" => "the short rate less today's forward rate: 0.01 is one point more",
            "mortality" | "lapse" | "expenses" | "default" | "factor" => {
                "a factor: 1.1 is 10% more than assumed"
            }
            "mass-lapse" => "the share that leaves at once: 0.1 is 10%",
            "improvement" | "inflation" | "spread" => {
                "what is added to the yearly rate: 0.01 is one point"
            }
            "curve" => "what its shape is multiplied by, and added to the zero rates",
            _ => "its level",
        }
    }
}
