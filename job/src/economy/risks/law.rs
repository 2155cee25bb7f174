//! How a risk's standard normal shock becomes its number, and whether that suits what the risk moves.

use tailnest_common::normal;

use super::Moves;
use crate::{
    JobError,
    fields::{Field, Fields},
    limits,
};

/// The keys of which a risk has one.
const KEYS: [&str; 3] = ["lognormal", "normal", "quantiles"];

/// A number this near to 1, with no shock, is a factor.
const NEAR_ONE: f64 = 0.25;

/// A rate that a one-in-200 shock moves by more than this was probably typed in per cent.
const LARGEST_MOVE_OF_RATE: f64 = 0.2;
const ONE_IN_200: f64 = 2.576;

/// The distribution of one year's number.
#[derive(Debug, Clone, PartialEq)]
pub enum Law {
    /// `exp(this × shock)`.
    Lognormal(f64),
    /// `this × shock`.
    Normal(f64),
    /// Two or more rising shocks, each with its number. It is straight between them and beyond.
    Quantiles(Vec<(f64, f64)>),
}

impl Law {
    /// The number that a shock gives.
    pub fn number(&self, shock: f64) -> f64 {
        match self {
            Self::Lognormal(spread) => libm::exp(spread * shock),
            Self::Normal(spread) => spread * shock,
            Self::Quantiles(points) => {
                let next =
                    points.partition_point(|(own, _)| *own < shock).clamp(1, points.len() - 1);
                let (start, first) = points[next - 1];
                let (end, last) = points[next];
                first + (last - first) * (shock - start) / (end - start)
            }
        }
    }

    /// Whether its numbers lie about 1, as a factor's do.
    pub(super) fn is_factor(&self) -> bool {
        (self.number(0.0) - 1.0).abs() < NEAR_ONE
    }

    /// A risk that a scenario file gives needs none. `reach` is the most that its number is multiplied by.
    pub(super) fn read(risk: &Fields, moves: Moves, reach: f64) -> Result<Option<Self>, JobError> {
        let mut given = KEYS.iter().filter_map(|key| Some((*key, risk.optional(key)?)));
        let Some((key, field)) = given.next() else { return Ok(None) };
        if let Some((_, other)) = given.next() {
            return Err(other.refuse(format!("is given beside `{key}`"), "keep one of the two"));
        }
        let law = match key {
            "lognormal" => Self::Lognormal(field.fraction(0.0..=3.0)?),
            "normal" => Self::Normal(field.number(0.0..=limits::AMOUNT)?),
            _ => Self::Quantiles(read_quantiles(&field)?),
        };
        match law.objection(moves, reach) {
            Some((problem, cure)) => Err(field.refuse(problem, cure)),
            None => Ok(Some(law)),
        }
    }

    /// Why it does not suit what it moves, and the cure.
    fn objection(&self, moves: Moves, reach: f64) -> Option<(String, &'static str)> {
        let word = moves.word();
        let median = self.number(0.0);
        let [low, high] = [-ONE_IN_200, ONE_IN_200].map(|shock| self.number(shock));
        match (moves, self) {
            (Moves::Nothing, _) => None,
            (Moves::MassLapse, Self::Lognormal(_)) => Some((
                "gives numbers about 1, so that nearly everyone would leave in an ordinary year".into(),
                "give the share that leaves by `quantiles`, such as [[0.5, 0], [0.9, 0], [0.995, 0.3]]",
            )),
            (Moves::MassLapse, Self::Quantiles(points)) => {
                points.iter().any(|(_, share)| *share > 1.0).then(|| {
                    ("has a share above 1".into(), "for 30% of the policies write 0.3")
                })
            }
            (Moves::MassLapse, _) => None,
            _ if moves.multiplies() => (!(NEAR_ONE..=1.0 / NEAR_ONE).contains(&median)).then(|| {
                (
                    format!("gives {median} in an ordinary year, and \"{word}\" is multiplied by that"),
                    "use `lognormal`, or `quantiles` about 1, such as [[0.005, 0.8], [0.5, 1], [0.995, 1.15]]",
                )
            }),
            _ if self.is_factor() => Some((
                format!("gives {median} in an ordinary year, and that is added to \"{word}\""),
                "use `normal`, or `quantiles` about 0, in which 0.01 is one percentage point",
            )),
            _ => (reach * high.max(-low) > LARGEST_MOVE_OF_RATE).then(|| {
                let points = 100.0 * reach * high.max(-low);
                (
                    format!("moves \"{word}\" by {points:.0} percentage points in one year of 200"),
                    if reach == 1.0 { "for one percentage point write 0.01" } else { "it is multiplied by the `shape`, and for one percentage point their product is 0.01" },
                )
            }),
        }
    }
}

fn read_quantiles(field: &Field) -> Result<Vec<(f64, f64)>, JobError> {
    let mut points: Vec<(f64, f64)> = Vec::new();
    for point in field.list(2..=limits::QUANTILES)? {
        let cure = "write a chance and the number that it has, such as [0.995, 1.15]";
        let pair = point.list(2..=2).map_err(|_| point.refuse("is not a quantile", cure))?;
        let shock = -normal::upper_quantile(pair[0].fraction(1e-9..=1.0 - 1e-9)?);
        let number = pair[1].number(-limits::AMOUNT..=limits::AMOUNT)?;
        match points.last() {
            Some((last, _)) if *last >= shock => {
                let cure = "list each chance once, from the least";
                return Err(pair[0].refuse("is not above the chance before it", cure));
            }
            Some((_, last)) if *last > number => {
                let cure = "give each chance the number that the risk falls below so often";
                return Err(pair[1].refuse("is below the number of a smaller chance", cure));
            }
            _ => points.push((shock, number)),
        }
    }
    Ok(points)
}
