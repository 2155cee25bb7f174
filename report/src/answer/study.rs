//! What `study` gives back: the runs of one job under many seeds, summed up.

use std::collections::BTreeMap;

use serde::Serialize;
use tailnest_common::level::Level;
use tailnest_estimate::{Findings, StudiedMeasure, Truth};

use super::Answer;

/// What `study` prints.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Study {
    format: u32,
    /// The job's name.
    pub name: String,
    /// The method's name.
    pub method: String,
    /// The first seed. The others follow it.
    pub seed: Option<u64>,
    /// The number of seeds.
    pub repeats: usize,
    /// The confidence that the intervals claim.
    pub confidence: Level,
    /// The findings for the mean, or for the value of a valuation.
    pub mean: Findings,
    /// The findings at each level.
    pub measures: Vec<StudiedMeasure>,
    /// The most inner paths that any run used.
    pub most_inner_paths: u64,
    /// For each warning's code, the runs that gave it.
    pub warning_counts: BTreeMap<String, usize>,
}

impl Study {
    /// Sums up runs of one job in the order of their seeds. There is a truth for each level.
    pub fn of(runs: &[Answer], true_mean: Option<f64>, truths: &[Truth]) -> Option<Self> {
        let first = runs.first()?;
        let mut warning_counts = BTreeMap::new();
        for run in runs {
            let codes: std::collections::BTreeSet<_> =
                run.warnings.iter().map(|warning| &warning.code).collect();
            codes
                .into_iter()
                .for_each(|code| *warning_counts.entry(code.clone()).or_default() += 1);
        }
        let at_level = |(index, truth): (usize, &Truth)| {
            StudiedMeasure::of(
                &runs.iter().map(|run| &run.measures[index]).collect::<Vec<_>>(),
                *truth,
            )
        };
        Some(Self {
            format: 1,
            name: first.name.clone(),
            method: first.method.clone(),
            seed: first.seed,
            repeats: runs.len(),
            confidence: first.confidence,
            mean: Findings::of(
                &runs.iter().map(|run| (run.mean, None)).collect::<Vec<_>>(),
                true_mean,
            ),
            measures: truths.iter().take(first.measures.len()).enumerate().map(at_level).collect(),
            most_inner_paths: runs.iter().map(|run| run.work.inner_paths).max()?,
            warning_counts,
        })
    }
}
