//! The reserve, the stresses and the thresholds of an answer, as tables and sentences.

use tailnest_common::{
    numbers::{Decimals, figure, in_round_words, without_trailing_zeros},
    text::shorten,
};
use tailnest_estimate::Estimate;

use super::exhibit::{Exhibit, cells, estimate_row, with_interval};
use crate::answer::{Answer, HedgeEffect, StochasticReserve, Stressed};

/// The disclaimer under every reserve: which parts of VM-21 it leaves out.
const NOT_VM_21: &str = "This is the stochastic reserve of sections 4.B and 9.C of VM-21, on this job's own economy and \
    assumptions. It is not the whole VM-21 reserve. It has no additional standard projection amount, does not use the prescribed \
    scenario generator, and models no general-account assets, reinsurance or prudent margins. Deficiencies are discounted at the \
    risk-free rate, and the error factor is taken as given.";

/// One figure under the base and under each stress.
pub struct Sensitivity<'a> {
    /// Such as "CTE 95%".
    pub name: String,
    pub base: Estimate,
    /// Each stress, with its figure and its change.
    pub stresses: Vec<(&'a Stressed, [Estimate; 2])>,
}

impl Answer {
    /// The tables of its thresholds, its reserve and its stresses.
    pub fn filings(&self) -> Vec<Exhibit> {
        let of_reserve = self
            .reserve
            .iter()
            .flat_map(|reserve| [Some(reserve.exhibit()), reserve.hedge_exhibit()])
            .flatten();
        let mut of_stresses = Vec::from_iter(self.sensitivities().iter().map(Sensitivity::exhibit));
        if let Some((first, remark)) = of_stresses.first_mut().zip(self.immediate_effect()) {
            first.remark = remark;
        }
        self.thresholds_exhibit()
            .into_iter()
            .chain(of_reserve)
            .chain(of_stresses)
            .chain(self.stresses_by_segment())
            .collect()
    }

    /// For each stress, what it does to each segment: to its value today, and to its part of the furthest CTE.
    pub(super) fn stresses_by_segment(&self) -> Vec<Exhibit> {
        let furthest = self.measures.iter().map(|own| own.level).max();
        let exhibit =
            |stress: &Stressed| {
                let mut rows = vec![cells(["segment"])];
                let has_values = stress.change.segments.iter().any(|own| own.value_today.is_some());
                if has_values {
                    rows[0].extend(cells(["value today", "interval"]));
                }
                rows[0].extend(furthest.into_iter().flat_map(|own| {
                    [format!("part of the CTE {}", own.percent()), "interval".into()]
                }));
                for own in &stress.change.segments {
                    let value = has_values.then(|| own.value_today.unwrap_or_default());
                    let part = furthest.map(|level| {
                        own.measures.iter().find(|own| own.level == level).map(|own| own.cte)
                    });
                    let figures = value.into_iter().chain(part.map(Option::unwrap_or_default));
                    let figures = figures.flat_map(with_interval);
                    rows.push([shorten(&own.segment)].into_iter().chain(figures).collect());
                }
                let title = format!("The change under “{}”, by segment", shorten(&stress.name));
                (rows.len() > 1).then(|| Exhibit { title, rows, remark: String::new() })
            };
        self.stresses.iter().filter_map(exhibit).collect()
    }

    /// What the stressed VaR and CTE leave out, if a stress moves the value that losses are measured from.
    pub fn immediate_effect(&self) -> Option<String> {
        let changes = self.stresses.iter().filter(|stress| !stress.measures.is_empty());
        let (stress, change) = changes
            .filter_map(|stress| Some((stress, stress.change.value_today?.estimate?)))
            .filter(|(_, change)| *change != 0.0)
            .max_by(|first, second| first.1.abs().total_cmp(&second.1.abs()))?;
        Some(format!(
            "A stressed VaR or CTE is measured from the value after the stress, so it leaves out what the stress does at \
             once. “{}” {} the value today by {}.",
            shorten(&stress.name),
            if change < 0.0 { "lowers" } else { "raises" },
            in_round_words(change.abs())
        ))
    }

    pub(super) fn thresholds_exhibit(&self) -> Option<Exhibit> {
        let mut rows = vec![cells(["loss above", "chance, %", "std error", "interval"])];
        for own in &self.exceedances {
            let amount = Decimals::of(own.threshold, 6).show(own.threshold);
            let amount = without_trailing_zeros(&amount);
            rows.push(
                estimate_row(amount.into(), own.probability.times(100.0), None)
                    .unwrap_or_else(|| cells([amount, "-", "-", "-"])),
            );
        }
        (rows.len() > 1).then(|| Exhibit {
            title: "The chance of passing each threshold".into(),
            rows,
            remark: String::new(),
        })
    }

    /// Each figure that the stresses move, with the one that matters most first.
    pub(super) fn sensitivities(&self) -> Vec<Sensitivity<'_>> {
        let of = |name: String,
                  base: Estimate,
                  pick: &dyn Fn(&Stressed) -> Option<[Estimate; 2]>| Sensitivity {
            name,
            base,
            stresses: self
                .stresses
                .iter()
                .filter_map(|stress| Some((stress, pick(stress)?)))
                .collect(),
        };
        let reserve = |stress: &Stressed| {
            Some([stress.reserve?.stochastic, stress.change.reserve?.stochastic])
        };
        let mut all = Vec::from_iter(
            self.reserve
                .as_ref()
                .map(|own| of("stochastic reserve".into(), own.figures.stochastic, &reserve)),
        );
        let mut measures = Vec::from_iter(self.measures.iter().enumerate());
        measures.sort_by_key(|(_, measure)| measure.level.complement());
        for (place, measure) in measures {
            let level = measure.level.percent();
            let both = |stress: &Stressed| {
                Some((stress.measures.get(place)?.clone(), *stress.change.measures.get(place)?))
            };
            all.push(of(format!("CTE {level}"), measure.cte, &|stress| {
                both(stress).map(|(own, change)| [own.cte, change.cte])
            }));
            all.push(of(format!("VaR {level}"), measure.var, &|stress| {
                both(stress).map(|(own, change)| [own.var, change.var])
            }));
        }
        if self.work.outer > 0 {
            all.push(of("mean loss".into(), self.mean, &|stress| {
                Some([stress.mean, stress.change.mean])
            }));
        }
        all.extend(self.value_today.map(|value| {
            of("value today".into(), value, &|stress| {
                Some([stress.value_today?, stress.change.value_today?])
            })
        }));
        all.retain(|own| own.base.estimate.is_some() && !own.stresses.is_empty());
        all
    }
}

impl Sensitivity<'_> {
    pub fn exhibit(&self) -> Exhibit {
        let mut rows = vec![
            cells(["", "estimate", "change", "interval of the change"]),
            cells(["base", &shown(self.base)]),
        ];
        let row = |(stress, [own, change]): &(&Stressed, [Estimate; 2])| {
            let sign = if change.estimate > Some(0.0) { "+" } else { "" };
            vec![
                shorten(&stress.name),
                shown(*own),
                format!("{sign}{}", shown(*change)),
                change.interval_in_words(),
            ]
        };
        rows.extend(self.stresses.iter().map(row));
        Exhibit {
            title: format!("The {} under each stress", self.name),
            rows,
            remark: String::new(),
        }
    }
}

impl StochasticReserve {
    pub(super) fn exhibit(&self) -> Exhibit {
        let named = [
            ("best efforts: CTE 70 with the hedge", self.figures.best_efforts),
            ("adjusted: CTE 70 with no hedge", self.figures.adjusted),
            ("stochastic reserve", self.figures.stochastic),
        ];
        let wanted = named.into_iter().skip(if self.hedge_effect.is_empty() { 2 } else { 0 });
        let rows = wanted.filter_map(|(name, own)| estimate_row(name.into(), own, None));
        Exhibit {
            title: "The VM-21 stochastic reserve, in excess of the funds".into(),
            rows: [cells(["", "estimate", "std error", "interval"])]
                .into_iter()
                .chain(rows)
                .collect(),
            remark: format!("{} {NOT_VM_21}", self.how_it_adds_up()),
        }
    }

    fn how_it_adds_up(&self) -> String {
        let factor = (100.0 * self.error_factor) as f32;
        let saving = self.figures.adjusted.change_from(self.figures.best_efforts);
        match saving.filter(|_| !self.hedge_effect.is_empty()) {
            None => "The book has no hedge, so the error factor plays no part.".into(),
            Some(saving) if saving > 0.0 => format!(
                "The hedge lowers the CTE 70 by {}. A real hedge does less well than a modelled one, so {factor}% of that, the error factor, is added back.",
                in_round_words(saving)
            ),
            Some(_) => format!(
                "The hedge does not lower the CTE 70, so the error factor of {factor}% adds nothing, and the reserve is the figure with the hedge."
            ),
        }
    }

    pub(super) fn hedge_exhibit(&self) -> Option<Exhibit> {
        let row = |effect: &HedgeEffect| {
            let share = effect
                .share_removed()
                .map_or("-".into(), |share| format!("{}%", figure(100.0 * share, 2)));
            vec![
                format!("worst {}", effect.level.complement().percent()),
                shown(effect.adjusted),
                shown(effect.best_efforts),
                shown(effect.removed),
                share,
            ]
        };
        let header = cells(["average of the", "no hedge", "hedged", "removed", "share"]);
        let costs = self.hedge_effect.iter().any(|effect| effect.removed.estimate < Some(0.0));
        let remark =
            "A negative figure means that the hedge costs more than it saves in that tail.";
        (!self.hedge_effect.is_empty()).then(|| Exhibit {
            title: "How much of the tail the hedge removes".into(),
            rows: [header].into_iter().chain(self.hedge_effect.iter().map(row)).collect(),
            remark: if costs { remark.into() } else { String::new() },
        })
    }
}

/// A point estimate, to as many decimals as its error warrants.
fn shown(estimate: Estimate) -> String {
    estimate.decimals().show(estimate.estimate)
}

impl HedgeEffect {
    /// The share of the unhedged CTE that the hedge removes, if that CTE is above 0.
    pub(super) fn share_removed(&self) -> Option<f64> {
        Some(self.removed.estimate? / self.adjusted.estimate.filter(|cte| *cte > 0.0)?)
    }
}
