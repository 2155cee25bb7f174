//! Coverage on losses of awkward shapes, with proxies that are exact, rough, useless or misleading.
//!
//! A scenario is two standard normal factors, `x` and `y`. Its loss has two segments, each with normal
//! inner noise. The true values are sums over a fine grid of the factors.

use std::{ops::Range, sync::LazyLock};

use rand::{SeedableRng, rngs::SmallRng};
use rand_distr::{Distribution, StandardNormal};
use rayon::prelude::*;
use statrs::distribution::{Continuous, Normal};
use tailnest_common::{
    moments::{CoMoments, Moments},
    shard::{Task, pieces_of},
    values::Values,
};
use tailnest_estimate::{Estimate, testing::halves_drawn_whole};
use tailnest_job::Job;
use tailnest_report::answer::Answer;

use crate::{
    RunError,
    stage::{Executor, Merge, Stage},
};

#[derive(Clone, Copy)]
struct LossShape {
    name: &'static str,
    level: f64,
    segments: fn(f64, f64) -> [f64; 2],
    /// The standard deviation of one inner sample of each segment.
    noise: fn(f64) -> [f64; 2],
}

const SHAPES: &[LossShape] = &[
    LossShape { name: "normal", level: 0.95, segments: |x, y| [x, 0.2 * y], noise: |_| [4.0, 1.0] },
    LossShape {
        name: "far tail",
        level: 0.995,
        segments: |x, y| [x, 0.1 * y],
        noise: |_| [0.0, 3.0],
    },
    LossShape {
        name: "two tails",
        level: 0.95,
        segments: |x, y| [0.5 * x * x, 0.1 * x + 0.1 * y],
        noise: |x| [6.0 * libm::exp(0.5 * x), 1.0],
    },
    LossShape {
        name: "just under a cap",
        level: 0.99,
        segments: |x, y| [-0.5 * x * x, -0.01 * y * y],
        noise: |_| [3.0, 0.0],
    },
    LossShape {
        name: "in a pile at a cap",
        level: 0.7,
        segments: |x, y| [-libm::log1p(libm::exp(12.0 * x)) / 12.0, 0.001 * y],
        noise: |_| [3.0, 0.0],
    },
    LossShape {
        name: "in a pile at a floor",
        level: 0.7,
        segments: |x, y| [libm::log1p(libm::exp(12.0 * (x - 1.0))) / 12.0, 0.001 * y],
        noise: |_| [2.0, 0.5],
    },
    LossShape {
        name: "just above a pile",
        level: 0.95,
        segments: |x, y| [libm::log1p(libm::exp(8.0 * (x - 1.5))) / 8.0, 0.01 * y],
        noise: |x| [libm::exp(x), 0.1],
    },
    LossShape {
        name: "offsetting segments",
        level: 0.9,
        segments: |x, y| [x + 2.0 * y, -1.8 * y],
        noise: |_| [1.0, 10.0],
    },
];

/// A proxy, from the factors and the true loss.
type TestProxy = (&'static str, fn(f64, f64, f64) -> f64);

const PROXIES: &[TestProxy] = &[
    ("exact", |_, _, loss| loss),
    ("rough", |x, y, loss| 1.3 * loss + 0.15 * libm::sin(40.0 * y) + 0.05 * x),
    ("useless", |_, _, _| 0.0),
    ("upside down in part", |_, y, loss| if y > 0.5 { -loss } else { loss }),
    ("blind in part", |_, y, loss| if y.abs() < 0.2 { libm::sin(1e3 * y) - 2.0 } else { loss }),
];

struct ShapedModel {
    seed: u64,
    shape: LossShape,
    proxy: TestProxy,
}

impl ShapedModel {
    fn draws<const N: usize>(&self, stage: u32, scenario: u32, first_path: u32) -> [f64; N] {
        let address = [stage, scenario, first_path].into_iter().fold(self.seed, |address, part| {
            (address ^ u64::from(part)).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(29)
        });
        let mut rng = SmallRng::seed_from_u64(address);
        std::array::from_fn(|_| StandardNormal.sample(&mut rng))
    }
}

impl Executor for ShapedModel {
    fn execute(&self, stage: &Stage, merge: Merge) -> Result<(), RunError> {
        for piece in stage.spans.iter().copied().flat_map(pieces_of) {
            let [x, y] = self.draws(0, piece.scenario, 0);
            let segments = (self.shape.segments)(x, y);
            let noise = (self.shape.noise)(x);
            if let Task::Prepare(_) = stage.task {
                merge(piece, &Values::default());
                continue;
            }
            if stage.task == Task::Formula {
                let loss = self.proxy.1(x, y, segments[0] + segments[1]);
                merge(piece, &Values { loss, ..Values::default() });
                continue;
            }
            let draws: [f64; 4] =
                self.draws(1 + stage.draws.stage, piece.scenario, piece.first_path);
            let mut parts = [CoMoments::default(); 2];
            let mean = |half: usize, samples: f64| {
                let found = [0, 1]
                    .map(|own| segments[own] + noise[own] * draws[2 * half + own] / samples.sqrt());
                for (part, found) in parts.iter_mut().zip(found) {
                    part.value.mean += found * samples / f64::from(piece.paths);
                }
                found[0] + found[1]
            };
            let moments =
                halves_drawn_whole(piece.paths, noise[0] * noise[0] + noise[1] * noise[1], mean);
            let segments = parts[..stage.labels.segments.len()].into();
            merge(piece, &Values { moments, segments, ..Values::default() });
        }
        Ok(())
    }
}

/// The mean, the VaR, the CTE and each segment's part of that.
type EachFigure<T> = [T; 5];

/// The place of the CTE among them.
const CTE: usize = 2;

static TRUTHS: LazyLock<Vec<EachFigure<f64>>> =
    LazyLock::new(|| SHAPES.par_iter().map(truth).collect());

fn truth(shape: &LossShape) -> EachFigure<f64> {
    let nodes = |count: u32, shift: f64| {
        let step = 12.0 / f64::from(count);
        (0..count)
            .map(move |node| step * (f64::from(node) + shift) - 6.0)
            .map(move |z| (z, step * Normal::standard().pdf(z)))
    };
    // Each row of the grid is shifted a little, so that together they fill the gaps of any one.
    let row = |(row, (y, of_y)): (u32, (f64, f64))| {
        nodes(6000, (f64::from(row) * 0.618_034).fract())
            .map(move |(x, of_x)| (of_x * of_y, (shape.segments)(x, y)))
    };
    let mut points: Vec<(f64, [f64; 2])> = (0..).zip(nodes(200, 0.5)).flat_map(row).collect();
    points.sort_by(|a, b| (b.1[0] + b.1[1]).total_cmp(&(a.1[0] + a.1[1])));
    let mut room = 1.0 - shape.level;
    let [mut mean, mut var, mut cte, mut of_first, mut of_second] = [0.0; 5];
    for (weight, [first, second]) in points {
        let share = weight.min(room) / (1.0 - shape.level);
        mean += weight * (first + second);
        var = if room > 0.0 { first + second } else { var };
        cte += share * (first + second);
        of_first += share * first;
        of_second += share * second;
        room -= weight.min(room);
    }
    [mean, var, cte, of_first, of_second]
}

fn figures(answer: &Answer) -> EachFigure<Estimate> {
    let measure = &answer.measures[0];
    let parts = &answer.measures[0].contributions;
    [answer.mean, measure.var, measure.cte, parts[0].cte, parts[1].cte]
}

/// A job with two segments. Its book is not used, beyond that.
fn job(level: f64, seed: u64, method: &str) -> Job {
    let policy = |product| {
        format!("{{ product = '{product}', fund = 1e-3, guarantee = 1, term = 2, renewal = 1 }}")
    };
    let policies = [policy("gmab"), policy("gmmb").replace(", renewal = 1", "")].join(", ");
    Job::parse(&format!(
        "seed = {seed}
        economy = {{ model = 'lognormal', rate = 0, assets = [{{ name = 'a', spot = 1, drift = 0, volatility = 1 }}] }}
        book = {{ kind = 'annuities', hedge = 'delta', policies = [{policies}] }}
        measures = {{ levels = [{level}], by = 'product' }}
        method = {{ antithetic = false, control = 'none', {method} }}"
    ))
    .unwrap()
}

fn runs(
    shape: LossShape,
    proxy: TestProxy,
    seeds: Range<u64>,
    method: &str,
) -> Vec<EachFigure<Estimate>> {
    let run = |seed| {
        let outcome = crate::method::run(
            &job(shape.level, seed, method),
            &ShapedModel { seed, shape, proxy },
        );
        figures(&outcome.unwrap().answer)
    };
    seeds.into_par_iter().map(run).collect()
}

const NAMES: EachFigure<&str> = ["mean", "VaR", "CTE", "first segment", "second segment"];

fn coverage(runs: &[EachFigure<Estimate>], truth: EachFigure<f64>) -> EachFigure<f64> {
    std::array::from_fn(|figure| {
        let covers =
            |run: &EachFigure<Estimate>| f64::from(run[figure].covers(truth[figure]) == Some(true));
        Moments::of(runs.iter().map(covers)).mean
    })
}

/// Every case gets 30 seeds, and one that misses more than once gets 170 more. Of those, an interval that holds 95% of
/// the time misses over 19 less than once in 2,000 times. One that holds 80% of the time gets through once in a hundred.
#[test]
fn every_figure_is_covered_for_every_shape_and_proxy() {
    let method = "budget = 3e5, outer = 2e4";
    let mut pooled = Vec::new();
    let mut poor = Vec::new();
    for (shape, truth) in SHAPES.iter().zip(&*TRUTHS) {
        for proxy in PROXIES {
            let first = coverage(&runs(*shape, *proxy, 0..30, method), *truth);
            pooled.push(first);
            if first.iter().any(|share| 30.0 * share < 28.5) {
                let second = coverage(&runs(*shape, *proxy, 30..200, method), *truth);
                if second.iter().any(|share| 170.0 * share < 150.5) {
                    poor.push((
                        format!("{}, with a proxy that is {}", shape.name, proxy.0),
                        second,
                    ));
                }
            }
        }
    }
    assert!(poor.is_empty(), "{poor:#.2?}");
    for (figure, name) in NAMES.into_iter().enumerate() {
        let share = Moments::of(pooled.iter().map(|shares| shares[figure])).mean;
        assert!(share >= 0.93, "{name}: {share}");
    }
}

#[test]
fn a_larger_budget_narrows_the_intervals_and_cuts_the_errors() {
    for (index, proxy) in [(0, 0), (0, 2), (3, 0), (3, 2)] {
        let shape = SHAPES[index];
        let truth = TRUTHS[index][CTE];
        let [small, large] =
            ["budget = 1e5, outer = 5e3", "budget = 1.6e6, outer = 8e4"].map(|method| {
                let runs = runs(shape, PROXIES[proxy], 0..12, method);
                let average = |of: &dyn Fn(Estimate) -> f64| {
                    Moments::of(runs.iter().map(|run| of(run[CTE]))).mean
                };
                [
                    average(&|cte| cte.width().unwrap()),
                    average(&|cte| (cte.estimate.unwrap() - truth).abs()),
                ]
            });
        assert!(
            large[0] < 0.65 * small[0] && large[1] < 0.8 * small[1],
            "{}: {small:?} {large:?}",
            shape.name
        );
    }
}

#[test]
fn the_segments_add_up_to_the_cte() {
    for [_, _, cte, first, second] in runs(SHAPES[0], PROXIES[1], 0..3, "budget = 1e5, outer = 2e4")
    {
        let gap = first.estimate.unwrap() + second.estimate.unwrap() - cte.estimate.unwrap();
        assert!(gap.abs() < 1e-9, "{gap}");
    }
}
