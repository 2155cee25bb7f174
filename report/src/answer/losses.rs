//! The content of `losses.csv`: a row for each scenario.

use std::io::{self, Write};

use tailnest_common::moments::Moments;
use tailnest_estimate::Weighting;
use tailnest_job::Job;

/// The headings that any method may write.
const OWN_HEADINGS: [&str; 7] =
    ["scenario", "loss", "std_error", "proxy", "weight", "inner_paths", "luck"];

/// Columns of equal length. A NaN stands for an empty cell.
#[derive(Debug, Clone, PartialEq, Default)]
pub struct LossTable {
    columns: Vec<(String, Vec<f64>)>,
    /// Each row's scenario, if they are not simply all in order.
    scenarios: Option<Vec<usize>>,
    /// The rows' exact ratios of likelihoods, if that is what their weights come from.
    ratios: Option<Vec<f64>>,
}

impl LossTable {
    /// The table of a method that gives inner paths to only some of its scenarios.
    pub fn of_simulated(job: &Job, simulated: impl IntoIterator<Item = (usize, Moments)>) -> Self {
        let [mut losses, mut errors, mut paths] =
            [f64::NAN, f64::NAN, 0.0].map(|blank| vec![blank; job.method.outer() as usize]);
        for (scenario, moments) in simulated {
            losses[scenario] = moments.mean;
            errors[scenario] = moments.std_error().unwrap_or(f64::NAN);
            paths[scenario] = job.sampling.paths(moments.count) as f64;
        }
        Self::default().with("loss", losses).with("std_error", errors).with("inner_paths", paths)
    }

    /// A table with rows for these scenarios alone.
    pub fn of_some(scenarios: Vec<usize>) -> Self {
        Self { scenarios: Some(scenarios), ..Self::default() }
    }

    /// This table and one more column.
    #[must_use]
    pub fn with(mut self, name: &str, values: Vec<f64>) -> Self {
        self.columns.push((name.into(), values));
        self
    }

    /// Adds a driver's moves. Its name is the user's, and must neither break the header, run as a formula in a
    /// spreadsheet, nor pass for one of our own columns.
    pub fn add_driver(&mut self, name: &str, moves: Vec<f64>) {
        let mut heading = name.replace([',', ';', '"', '\t', '\r', '\n'], " ").trim().to_owned();
        if heading.starts_with(['=', '+', '-', '@']) {
            heading.insert(0, '\'');
        }
        while OWN_HEADINGS.contains(&heading.to_lowercase().as_str())
            || self.column(&heading).is_some()
        {
            heading += " (driver)";
        }
        self.columns.push((heading, moves));
    }

    /// How many rows it has.
    pub fn rows(&self) -> usize {
        self.columns.first().map_or(0, |(_, values)| values.len())
    }

    /// Each row's scenario, unless they are simply all in order.
    pub fn scenarios(&self) -> Option<&[usize]> {
        self.scenarios.as_deref()
    }

    /// This table and a column of these weights, unless they are equal.
    #[must_use]
    pub fn with_weights(self, weights: Weighting) -> Self {
        match weights {
            Weighting::Equal => self,
            Weighting::Relative(values) => self.with("weight", values.into()),
            Weighting::Exact(ratios) => {
                let chances = ratios.iter().map(|ratio| ratio / ratios.len() as f64).collect();
                Self { ratios: Some(ratios.into()), ..self }.with("weight", chances)
            }
        }
    }

    /// The rows' weights.
    pub fn weights(&self) -> Weighting<'_> {
        self.ratios.as_deref().map_or_else(|| self.column("weight").into(), Weighting::Exact)
    }

    /// The column of this name.
    pub fn column(&self, name: &str) -> Option<&[f64]> {
        self.columns.iter().find(|(title, _)| title == name).map(|(_, values)| values.as_slice())
    }

    /// The scenario of a row, counted from 0.
    pub fn scenario_at(&self, row: usize) -> usize {
        self.scenarios.as_ref().map_or(row, |scenarios| scenarios[row])
    }

    /// Writes CSV, with scenarios numbered from 1 and every digit that a number needs to be read back.
    pub fn write(&self, out: &mut impl Write) -> io::Result<()> {
        let names: Vec<_> = self.columns.iter().map(|(name, _)| name.as_str()).collect();
        writeln!(out, "scenario,{}", names.join(","))?;
        for row in 0..self.rows() {
            write!(out, "{}", self.scenario_at(row) + 1)?;
            for (_, values) in &self.columns {
                match values[row] {
                    value if value.is_nan() => out.write_all(b",")?,
                    // Adding zero turns -0 into 0.
                    value => write!(out, ",{}", value + 0.0)?,
                }
            }
            out.write_all(b"\n")?;
        }
        Ok(())
    }
}
