//! The mean of each amount over all the scenarios, and over the tail at each level.

use std::{collections::BTreeMap, sync::Arc};

use super::ledger::{CashFlowLedger, LedgerRow, Scenario};

pub struct Means {
    groups: Vec<TailGroup>,
    /// For each step, segment and label: each group's mean cash, if it is cash, and its mean loss.
    sums: BTreeMap<Key, Vec<(Option<f64>, f64)>>,
}

type Key = (usize, Option<usize>, Arc<str>);

/// The scenarios with the highest losses.
struct TailGroup {
    name: String,
    /// Their share of the weight.
    size: f64,
    /// The lowest loss among them, and how much of a scenario with just that loss counts.
    edge: f64,
    share_at_edge: f64,
}

impl Means {
    pub fn new(ledger: &CashFlowLedger) -> Self {
        let mut descending = ledger.scenarios.clone();
        descending.sort_unstable_by(|first, second| second.loss.total_cmp(&first.loss));
        let all = TailGroup {
            name: "all".into(),
            size: 1.0,
            edge: f64::NEG_INFINITY,
            share_at_edge: 1.0,
        };
        let tails = ledger.job.measures.levels.iter().map(|level| {
            TailGroup::tail(
                format!("tail {}", level.percent()),
                level.complement().value(),
                &descending,
            )
        });
        Self {
            groups: ledger.is_complete.then_some(all).into_iter().chain(tails).collect(),
            sums: BTreeMap::new(),
        }
    }

    pub fn add(&mut self, scenario: &Scenario, rows: &[LedgerRow]) {
        let weights = Vec::from_iter(self.groups.iter().map(|group| group.weight_of(scenario)));
        for row in rows {
            let sums = self
                .sums
                .entry((row.step, row.segment, row.label.clone()))
                .or_insert_with(|| vec![(None, 0.0); weights.len()]);
            for ((cash, loss), weight) in sums.iter_mut().zip(&weights) {
                *cash = row.cash.map(|own| cash.unwrap_or(0.0) + weight * own);
                *loss += weight * row.loss;
            }
        }
    }

    /// Each mean, with the name of its group.
    pub fn rows(&self) -> impl Iterator<Item = (&str, LedgerRow)> {
        self.groups.iter().enumerate().flat_map(move |(place, group)| {
            self.sums.iter().map(move |((step, segment, label), sums)| {
                let (cash, loss) = sums[place];
                (
                    group.name.as_str(),
                    LedgerRow { step: *step, segment: *segment, label: label.clone(), cash, loss },
                )
            })
        })
    }
}

impl TailGroup {
    /// The worst scenarios whose weights add up to `size`. Those that tie at the edge count by the same fraction.
    fn tail(name: String, size: f64, descending: &[Scenario]) -> Self {
        let mut group = Self { name, size, edge: f64::INFINITY, share_at_edge: 1.0 };
        let mut room = size;
        for tied in descending.chunk_by(|first, second| first.loss == second.loss) {
            let weight: f64 = tied.iter().map(|scenario| scenario.weight).sum();
            (group.edge, group.share_at_edge) = (tied[0].loss, (room / weight).min(1.0));
            room -= weight;
            if room <= 0.0 {
                break;
            }
        }
        group
    }

    fn weight_of(&self, scenario: &Scenario) -> f64 {
        let share = if scenario.loss == self.edge {
            self.share_at_edge
        } else {
            f64::from(scenario.loss > self.edge)
        };
        share * scenario.weight / self.size
    }
}
