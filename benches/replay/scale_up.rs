//! Turns the recording of a short run of `auto` into that of the same job at a far larger budget.
//!
//! Every stage of inner paths grows by the ratio of the budgets, and the proxies by that of the scenarios. Each takes
//! as much longer. Preparation does not grow. The coordinator's steps grow in no such simple way, so they are taken from
//! a *twin*: a book of one policy, which is run in full at the large budget with as many scenarios. Each step, and each
//! stage's merging and bytes, is the larger of the short run's and of the twin's largest with that name.

use std::collections::HashMap;

use crate::record::{Event, Recording};

/// The stage in which `auto` gives every outer scenario its proxy.
const PROXIES: &str = "proxy losses";

/// What the twin's coordinator took: in the step after a stage, to merge it, and in bytes.
#[derive(Default, Clone, Copy)]
struct Largest {
    step: f64,
    merging: f64,
    bytes: u64,
}

pub fn scaled_up(
    mut short: Recording,
    of_paths: f64,
    of_scenarios: f64,
    mut twin: Recording,
) -> Recording {
    // A stage's name is paired with whether it belongs to the job's own case.
    let mut largest = HashMap::<(String, bool), Largest>::new();
    let mut is_own = true;
    twin.visit(|event| match event {
        Event::Step { after, seconds } => {
            let known = largest.entry((after.clone(), is_own)).or_default();
            known.step = known.step.max(*seconds);
        }
        Event::Stage(timed) => {
            is_own = timed.stage.draws.case == 0;
            let known = largest.entry((timed.stage.name.into(), is_own)).or_default();
            known.merging = known.merging.max(timed.merging);
            known.bytes = known.bytes.max(timed.bytes);
        }
        Event::Fork { .. } => {}
    });
    // A stress that takes a sample of its own has stages that the twin's stresses may lack.
    let of_twin = |name: &str, is_own| {
        [is_own, true]
            .iter()
            .find_map(|own| largest.get(&(name.into(), *own)))
            .copied()
            .unwrap_or_default()
    };
    let mut is_own = true;
    short.visit(|event| match event {
        Event::Step { after, seconds } => *seconds = seconds.max(of_twin(after, is_own).step),
        Event::Stage(timed) => {
            is_own = timed.stage.draws.case == 0;
            let known = of_twin(timed.stage.name, is_own);
            timed.merging = timed.merging.max(known.merging);
            timed.bytes = timed.bytes.max(known.bytes);
            let growth = match timed.stage.name {
                _ if timed.stage.task.has_paths() => of_paths,
                PROXIES => of_scenarios,
                _ => 1.0,
            };
            for span in &mut timed.stage.spans {
                let grown = if span.paths > 0 { &mut span.paths } else { &mut span.scenarios };
                *grown = (f64::from(*grown) * growth) as u32;
            }
            timed.shards.iter_mut().for_each(|[_, seconds]| *seconds *= growth);
        }
        Event::Fork { .. } => {}
    });
    short
}
