//! The parts of `result.json` that belong to one method.

use serde::{Deserialize, Serialize};
use tailnest_common::level::Level;
use tailnest_job::ErrorBudget;

/// What the automatic method chose, in its last pass.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct AutoDetails {
    /// `formula` or `regression`.
    pub proxy: String,
    /// The terms of the regression.
    pub terms: Option<usize>,
    /// The root mean square of the proxy's errors, on paths that it was not fitted to and net of their
    /// noise. It is `None` if it is too small to show beside that.
    pub proxy_error: Option<f64>,
    /// The standard deviation of the losses, to set beside that.
    pub loss_std_dev: f64,
    /// The scenarios of the pilot.
    pub pilot: usize,
    /// The scenarios that the estimates come from.
    pub simulated: usize,
    /// The mean inner paths of each.
    pub paths_each: u64,
    /// The largest share of all the scenarios that one of those stands for.
    pub largest_weight: f64,
    /// The most inner paths that one of them had. Results of numerics 1 lack this and the later fields.
    pub most_paths: Option<u64>,
    /// The larger sample that they were chosen from.
    pub survey: Option<SurveyDetails>,
    /// Whether the paths came in antithetic pairs.
    pub antithetic: Option<bool>,
    /// Whether leakage served as a control variate.
    pub control: Option<bool>,
    /// Whether the sample's paths followed scrambled Sobol points.
    pub sobol: Option<bool>,
}

/// The scenarios that got a few inner paths, to find what the proxy had missed.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct SurveyDetails {
    /// How many there were.
    pub scenarios: usize,
    /// The inner paths of each.
    pub paths_each: u64,
    /// The largest share of all the scenarios that one of them stands for.
    pub largest_weight: f64,
}

/// How screening reached its intervals.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct ScreeningDetails {
    /// Common inner paths for each scenario in the first stage.
    pub first_stage: u32,
    /// The scenarios that went on to the second stage, at any level.
    pub survivors: usize,
    /// The chance of error allowed to each step.
    pub error_budget: ErrorBudget,
    /// The screen at each level.
    pub screens: Vec<Screen>,
}

/// The screen at one level.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Screen {
    /// The level.
    pub level: Level,
    /// The VaR lies between the true losses of ranks `k_min` and `k_max + 1`.
    pub k_min: usize,
    /// See `k_min`.
    pub k_max: usize,
    /// The paired t statistic beyond which one scenario beats another.
    pub critical_t: f64,
    /// The scenarios ruled out as too low.
    pub below: usize,
    /// The scenarios ruled out as too high.
    pub above: usize,
    /// The rest.
    pub survivors: usize,
}

/// How IANS chose its scenarios.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct IansDetails {
    /// The share of scenarios that got no inner paths.
    pub proxy_level: f64,
    /// The scenarios that got some.
    pub simulated: usize,
    /// The scenarios in the tail at the lowest level.
    pub tail: usize,
    /// How many of the simulated tail the proxy also put in its own.
    pub found_by_proxy: usize,
    /// Each test of the set.
    pub rounds: Vec<Round>,
}

/// One test of whether the simulated set holds the tail.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Round {
    /// The scenarios in the set.
    pub scenarios: usize,
    /// The inner paths spent up to this test.
    pub inner_paths: u64,
    /// The set's scenarios that are not in the tail.
    pub margin: usize,
    /// The proxy rank that is tested, from the bottom of the set.
    pub rank: usize,
    /// The mean of that scenario's rank by simulated loss.
    pub expected_rank: f64,
    /// Its one-sided 95% bound.
    pub upper_bound: f64,
    /// Whether the bound is below the margin.
    pub passed: bool,
}
