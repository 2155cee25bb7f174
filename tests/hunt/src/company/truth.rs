//! An insurer's true figures, by quadrature over its four shocks.

use statrs::distribution::{ContinuousCDF, Normal};

use super::insurer::{BOOKS, DRIVERS, Insurer};
use crate::{Part, Truth};

/// The points for all the shocks together, and for one alone.
const POINTS: u32 = 1_500_000;
const POINTS_ALONE: u32 = 100_000;

/// The points are spread this much wider than the shocks, so that many lie in the tail.
const WIDENING: f64 = 1.5;

/// The root of `x⁵ = x + 1`. Steps of its inverse powers fill a cube of four dimensions evenly.
const GENERALISED_GOLDEN: f64 = 1.167_303_978_261_418_7;

/// A part of the VaR is a mean over this share of the tail's weight on each side of it.
const NEAR_VAR: f64 = 0.1;

#[derive(Clone, Copy)]
struct Point {
    weight: f64,
    shocks: [f64; 4],
    losses: [f64; 3],
}

/// The points of a tail and a little beyond, from the highest loss down.
struct Tail {
    /// Each with the weight of those before it.
    points: Vec<(Point, f64)>,
    size: f64,
    truth: Truth,
}

pub fn of(insurer: &Insurer, level: f64) -> (Truth, Vec<Part>) {
    let size = 1.0 - level;
    let today = insurer.values_today();
    let points = Vec::from_iter((1..=POINTS).map(|number| point(insurer, today, number)));
    let whole = Tail::new(&points, size, |own| own.losses.iter().sum());
    let mut parts = vec![Part::new("Own funds", "/own_funds".into(), today.iter().sum())];
    let mut add = |kind, pointer: String, value| {
        parts.push(Part::new(kind, format!("/measures/0/{pointer}"), value))
    };
    for book in 0..BOOKS.len() {
        add(
            "Part of the VaR",
            format!("contributions/{book}/var"),
            whole.at_var(|own| own.losses[book]),
        );
        add(
            "Part of the CTE",
            format!("contributions/{book}/cte"),
            whole.mean(|own| own.losses[book]),
        );
    }
    for driver in 0..DRIVERS.len() {
        add(
            "Shock in the tail",
            format!("drivers/{driver}/shock"),
            whole.mean(|own| own.shocks[driver]),
        );
    }
    let books = (0..BOOKS.len()).map(|book| Tail::new(&points, size, |own| own.losses[book]).truth);
    let alone =
        Vec::from_iter(books.chain((0..DRIVERS.len()).map(|driver| only(insurer, driver, size))));
    for (place, own) in alone.iter().enumerate() {
        add("VaR alone", format!("standalone/{place}/var"), own.var);
        add("CTE alone", format!("standalone/{place}/cte"), own.cte);
    }
    for (name, alone) in
        ["books", "risks"].into_iter().zip(<[_; 2]>::from(alone.split_at(BOOKS.len())))
    {
        let saved = alone.iter().map(|own| own.var).sum::<f64>() - whole.truth.var;
        add("Diversification", format!("diversification/{name}"), saved);
    }
    (whole.truth, parts)
}

/// A widened normal at a place between 0 and 1, and its weight.
fn widened(place: f64) -> (f64, f64) {
    let plain = Normal::standard().inverse_cdf(place);
    (WIDENING * plain, WIDENING * libm::exp(plain * plain * (1.0 - WIDENING * WIDENING) / 2.0))
}

fn falls(before: [f64; 3], after: [f64; 3]) -> [f64; 3] {
    std::array::from_fn(|book| before[book] - after[book])
}

fn point(insurer: &Insurer, today: [f64; 3], number: u32) -> Point {
    let mut step = 1.0;
    let normals = DRIVERS.map(|_| {
        step /= GENERALISED_GOLDEN;
        widened((0.5 + f64::from(number) * step).fract())
    });
    let shock = |driver: usize| {
        let correlation = insurer.correlations[driver];
        correlation * normals[0].0 + (1.0 - correlation * correlation).sqrt() * normals[driver].0
    };
    let shocks = std::array::from_fn(shock);
    Point {
        weight: normals.iter().map(|own| own.1).product(),
        shocks,
        losses: falls(today, insurer.values_after(shocks)),
    }
}

/// The tail with only one driver's shock, less the loss with none.
fn only(insurer: &Insurer, driver: usize, size: f64) -> Truth {
    let calm = insurer.values_after([0.0; 4]);
    let point = |number: u32| {
        let (shock, weight) = widened((f64::from(number) + 0.5) / f64::from(POINTS_ALONE));
        let shocks = std::array::from_fn(|own| if own == driver { shock } else { 0.0 });
        Point { weight, shocks, losses: falls(calm, insurer.values_after(shocks)) }
    };
    Tail::new(&Vec::from_iter((0..POINTS_ALONE).map(point)), size, |own| own.losses.iter().sum())
        .truth
}

impl Tail {
    fn new(all: &[Point], size: f64, loss: impl Fn(&Point) -> f64) -> Self {
        let total: f64 = all.iter().map(|own| own.weight).sum();
        let mut order = Vec::from_iter(all.iter().map(|own| (loss(own), own)));
        order.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
        let mut points = Vec::new();
        let mut above = 0.0;
        for (_, point) in &order {
            points.push((Point { weight: point.weight / total, ..**point }, above));
            above += point.weight / total;
            if above > (1.0 + NEAR_VAR) * size {
                break;
            }
        }
        let var = order[points.partition_point(|(_, before)| *before < size) - 1].0;
        let mean = order.iter().map(|(loss, own)| own.weight * loss).sum::<f64>() / total;
        let mut tail = Self { points, size, truth: Truth { mean, var, cte: var } };
        tail.truth.cte = tail.mean(loss);
        tail
    }

    /// The mean of a figure over the points whose weight from the top lies in a range.
    fn mean_between(&self, [start, end]: [f64; 2], of: impl Fn(&Point) -> f64) -> f64 {
        let share = |(point, before): &(Point, f64)| {
            ((before + point.weight).min(end) - before.max(start)).max(0.0)
        };
        self.points.iter().map(|own| share(own) * of(&own.0)).sum::<f64>() / (end - start)
    }

    fn mean(&self, of: impl Fn(&Point) -> f64) -> f64 {
        self.mean_between([0.0, self.size], of)
    }

    fn at_var(&self, of: impl Fn(&Point) -> f64) -> f64 {
        self.mean_between([1.0 - NEAR_VAR, 1.0 + NEAR_VAR].map(|share| share * self.size), of)
    }
}
