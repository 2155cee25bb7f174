//! Turns the sample of the automatic method into its answer, warnings and table of losses.

use tailnest_common::{moments::Moments, text::counted};
use tailnest_estimate::{
    Bracket, Estimate, FEWEST_FOR_ERROR, FEWEST_TO_TRUST, FittedLine, Mean, Measure, Measured,
    Simulated, Stratified, Unseen, Warning, Weights, square, with_normal_interval,
};
use tailnest_job::{Job, Sampling};
use tailnest_report::answer::{
    Answer, AutoDetails, Exceedance, LossTable, Outcome, SurveyDetails, wanted_by,
};

use super::{
    allocation::Chosen, ranking::Ranking, scouting::Scouted, strata::Lineup, survey::Survey,
};
use crate::{
    RunError,
    method::rare,
    stage::{Checkpoint, FoundLoss, ScenarioWeights, Stages, to_paths},
};

/// A warning is given if one scenario stands for more than this share of a tail.
const MUCH_OF_TAIL: f64 = 0.1;

/// A warning is given if the bound on the bias makes up this share of an interval...
const MOSTLY_BIAS: f64 = 0.4;
/// ... and the interval is wider than this share of the distance from the mean loss to the CTE.
const WIDE: f64 = 0.2;

/// A fitted polynomial can have a heavy tail where the losses do not. So its tail gets a warning only
/// if the simulated losses rise with it by at least this slope.
const FOLLOWING_SLOPE: f64 = 0.5;

/// The sample that a pass has chosen, with the ranking and the survey that led to it.
pub struct SampleDesign {
    pub outer: u32,
    pub scouted: Scouted,
    /// Of all the outer scenarios.
    pub weights: ScenarioWeights,
    pub ranking: Ranking,
    /// The scenarios of the pilot.
    pub pilot: usize,
    pub survey: Survey,
    pub chosen: Vec<Chosen>,
    /// How their samples are taken, and from which random numbers.
    pub sampling: Sampling,
    pub start_of_sample: Checkpoint,
}

impl SampleDesign {
    /// Runs the sample. `shift` is what this case adds to the forecast of the scenario at a rank.
    pub fn simulate(
        &self,
        stages: &mut Stages,
        shift: impl Fn(usize) -> f64,
    ) -> Result<Vec<Simulated>, RunError> {
        let wanted = |each: &Chosen| {
            (self.ranking.scenario_at(each.candidate.rank), to_paths(each.half_samples))
        };
        let found = stages.replicated("sample", &Vec::from_iter(self.chosen.iter().map(wanted)))?;
        let simulated = |(Chosen { candidate, .. }, found): (&Chosen, FoundLoss)| Simulated {
            by_proxy: candidate.by_proxy,
            forecast: candidate.forecast.loss + shift(candidate.rank),
            forecast_variance: candidate.forecast.variance,
            halves: found.halves,
            luck: found.luck,
            segments: found.segments,
        };
        Ok(self.chosen.iter().zip(found).map(simulated).collect())
    }

    /// The outcome of the case that this sample was designed for. `today` has the samples of its
    /// value today, if it needs that.
    pub fn summarise(
        &self,
        job: &Job,
        stages: &mut Stages,
        scenarios: &[Simulated],
        today: Option<Moments>,
    ) -> Result<Outcome, RunError> {
        // The survey's few paths leave too much luck in a maximum.
        let is_linear = job.model.shape.is_linear();
        // The sample passes over the rare gains that the survey meets, so it is then no help in averaging noise away.
        let noise = if stages.has_rare_payments()? { 0.0 } else { self.survey.noise_in_mean };
        let survey = is_linear.then_some((self.survey.mean, noise));
        let mut answer = self.measure(job, stages, scenarios, today, survey)?;
        answer.warnings.extend(self.doubt_heavy_tail(scenarios));
        Ok(Outcome::new(answer, self.table(stages, scenarios)))
    }

    /// The figures of any case that has been run on this sample.
    pub fn measure(
        &self,
        job: &Job,
        stages: &mut Stages,
        scenarios: &[Simulated],
        today: Option<Moments>,
        survey: Option<(Mean, f64)>,
    ) -> Result<Answer, RunError> {
        let unseen = Unseen {
            variance_today: today.and_then(Moments::std_error).map_or(0.0, square),
            rare_payoff: self.survey.largest_std_dev * f64::from(self.survey.samples).sqrt(),
            rounding: rare::rounding(job, stages.findings()?),
        };
        let bracket = Bracket {
            sample: &self.weights(),
            scenarios,
            strata: &self.survey.strata,
            unseen,
            wanted: wanted_by(&job.measures),
        };

        let mut answer = Answer::for_job(job, stages.work(self.outer));
        answer.mean = bracket.mean(survey);
        answer.value_today = today.map(|today| {
            with_normal_interval(today.mean, today.std_error(), job.measures.confidence)
        });
        for Measured { mut measure, surveyed_in_tail, largest_share } in
            bracket.measures(&job.model.parts_of_loss())
        {
            let thin = doubt_thin_tail(&mut measure, surveyed_in_tail.round() as usize);
            answer.warnings.extend(thin.or_else(|| doubt_one_scenario(&measure, largest_share)));
            answer.warnings.extend(doubt_bias(&measure, answer.mean));
            answer.measures.push(measure);
        }
        let thresholds = &job.measures.thresholds;
        let executor = stages.cases.executor;
        let chances = bracket.chances_above(thresholds, || executor.running().is_ok());
        let exceedance =
            |(threshold, probability): (&f64, _)| Exceedance { threshold: *threshold, probability };
        answer.exceedances =
            thresholds.iter().zip(chances.ok_or(RunError::Stopped)?).map(exceedance).collect();
        answer.auto = Some(self.details(stages, &bracket, answer.mean));
        answer.warnings.extend(self.ranking.total.warning());
        Ok(answer)
    }

    pub fn weights(&self) -> Stratified {
        let members = self.chosen.iter().map(|each| self.weights_of(each)).collect();
        Stratified { members, total: self.ranking.total }
    }

    fn weights_of(&self, chosen: &Chosen) -> Weights {
        let own = self.ranking.weight_at(chosen.candidate.rank);
        Weights { own, in_survey: chosen.candidate.weight, in_sample: chosen.weight }
    }

    /// Of the regression, if that was the proxy.
    fn terms(&self) -> Option<usize> {
        self.scouted.polynomial.as_ref().map(|own| own.terms.len())
    }

    fn proxy_of(&self, chosen: &Chosen) -> f64 {
        self.ranking.proxy_at(chosen.candidate.rank)
    }

    /// Judges the shape of the tail by the highest proxies. With weights, those are no fair sample of it.
    fn doubt_heavy_tail(&self, scenarios: &[Simulated]) -> Option<Warning> {
        let Lineup::Equal(count) = self.ranking.lineup else { return None };
        let points = tailnest_estimate::heavy_tail_points(count);
        let highest =
            self.chosen.iter().zip(scenarios).filter(|(chosen, _)| chosen.candidate.rank < points);
        let line = FittedLine::fit(
            highest.map(|(chosen, found)| (1.0, self.proxy_of(chosen), found.halves.whole().mean)),
        );
        if self.terms().is_some() && line.squares > 0.0 && line.slope() < FOLLOWING_SLOPE {
            return None;
        }
        let top = (0..points).map(|rank| self.ranking.proxy_at(rank));
        tailnest_estimate::heavy_tail(&tailnest_estimate::sorted(top.collect()))
    }

    /// The same for a stress that shares this sample, from its proxy in every scenario.
    pub fn doubt_stressed_tail(&self, proxies: &[f64]) -> Option<Warning> {
        let (Lineup::Equal(count), None) = (&self.ranking.lineup, self.terms()) else {
            return None;
        };
        let mut top = proxies.to_vec();
        let points = tailnest_estimate::heavy_tail_points(*count);
        if points < top.len() {
            top.select_nth_unstable_by(points, |first, second| second.total_cmp(first));
            top.truncate(points);
        }
        tailnest_estimate::heavy_tail(&tailnest_estimate::sorted(top))
    }

    fn details(&self, stages: &Stages, bracket: &Bracket, mean: Estimate) -> AutoDetails {
        let proxy_error = bracket.spread_about(|place| self.proxy_of(&self.chosen[place]));
        let paths =
            bracket.scenarios.iter().map(|each| stages.sampling().paths(each.halves.whole().count));
        let surveyed = self.survey.candidates.iter().map(|each| each.weight);
        AutoDetails {
            proxy: if self.terms().is_some() { "regression" } else { "formula" }.into(),
            terms: self.terms(),
            proxy_error: Some(proxy_error).filter(|error| *error > 0.0),
            loss_std_dev: bracket.spread_about(|_| mean.estimate.unwrap_or(0.0)),
            pilot: self.pilot,
            simulated: self.chosen.len(),
            paths_each: paths.clone().sum::<u64>() / self.chosen.len() as u64,
            largest_weight: bracket.sample.weights().fold(0.0, f64::max),
            most_paths: paths.max(),
            survey: Some(SurveyDetails {
                scenarios: self.survey.candidates.len(),
                paths_each: stages.sampling().paths(self.survey.samples.into()),
                largest_weight: surveyed.fold(0.0, f64::max),
            }),
            antithetic: Some(stages.sampling().antithetic),
            control: Some(stages.sampling().control),
            sobol: Some(stages.sampling().sobol),
        }
    }

    fn table(&self, stages: &Stages, scenarios: &[Simulated]) -> LossTable {
        let column = |of: &dyn Fn(Moments) -> f64| {
            scenarios.iter().map(|each| of(each.halves.whole())).collect()
        };
        let numbers = self.chosen.iter().map(|each| self.ranking.scenario_at(each.candidate.rank));
        LossTable::of_some(numbers.collect())
            .with("loss", scenarios.iter().map(Simulated::loss).collect())
            .with("std_error", column(&|found| found.std_error().unwrap_or(f64::NAN)))
            .with("proxy", self.chosen.iter().map(|each| self.proxy_of(each)).collect())
            .with("weight", self.chosen.iter().map(|each| each.weight).collect())
            .with("inner_paths", column(&|found| stages.sampling().paths(found.count) as f64))
    }
}

/// Warns if few scenarios lie beyond the VaR, and takes away a CTE's interval that rests on a handful.
fn doubt_thin_tail(measure: &mut Measure, beyond: usize) -> Option<Warning> {
    if beyond < FEWEST_FOR_ERROR {
        let parts =
            measure.contributions.iter_mut().flat_map(|part| [&mut part.var, &mut part.cte]);
        for figure in parts.chain([&mut measure.cte]) {
            *figure = Estimate { estimate: figure.estimate, ..Estimate::default() };
        }
        measure.covariance = None;
    }
    (beyond < FEWEST_TO_TRUST || measure.var.width().is_none()).then(|| {
        let message = format!(
            "At {}, the tail rests on about {}, which is too few to trust its \
             intervals. Raise method.budget, or use more scenarios.",
            measure.level.percent(),
            counted(beyond as u64, "scenario", "scenarios")
        );
        Warning::new("thin-tail", message)
    })
}

/// Such a scenario's like are so rarely drawn that another run may well have none, and then shows no sign of them.
fn doubt_one_scenario(measure: &Measure, share: f64) -> Option<Warning> {
    (share > MUCH_OF_TAIL).then(|| {
        let message = format!(
            "At {}, one scenario stands for {:.0}% of the tail, so the sample is too small for its weights and the \
             intervals are unreliable. Raise method.budget.",
            measure.level.percent(),
            100.0 * share
        );
        Warning::new("thin-tail", message)
    })
}

/// Warns if inner noise has made an interval wide. It still holds.
fn doubt_bias(measure: &Measure, mean: Estimate) -> Option<Warning> {
    let bound = measure.bias_bound?.cte;
    let width = measure.cte.width()?;
    let is_wide = width > WIDE * (measure.cte.estimate? - mean.estimate?);
    (is_wide && bound > MOSTLY_BIAS * width).then(|| {
        let message = format!(
            "At {}, the sampling error from the inner paths is wider than the gaps between the losses near the VaR. The \
             intervals allow for the bias that it can cause, and so are wide. Raise method.budget \
             to narrow them.",
            measure.level.percent()
        );
        Warning::new("inner-bias", message)
    })
}
