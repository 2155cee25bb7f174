//! A whole insurer's answer as tables and sentences: its solvency, its capital by book and by risk, and the year that
//! causes it.

use tailnest_common::{numbers::figure, text::shorten};
use tailnest_estimate::{Estimate, Measure, Standalone, StandaloneKind, TailDriver};

use super::exhibit::{Exhibit, cells, estimate_row, with_interval};
use crate::answer::Answer;

/// A sentence names no more drivers than this, and none whose mean shock in the tail is smaller than this.
const MOST_NAMED: usize = 5;
const LEAST_SHOCK: f64 = 0.25;

impl Answer {
    /// The tables of its solvency, and then for each level those of its drivers and its standalone figures.
    pub(crate) fn capital_exhibits(&self) -> Vec<Exhibit> {
        let of_measure = |measure: &Measure| {
            let alone = [StandaloneKind::Book, StandaloneKind::Risk]
                .map(|kind| standalone_exhibit(measure, kind));
            [self.drivers_exhibit(measure)].into_iter().chain(alone)
        };
        [self.solvency_exhibit()]
            .into_iter()
            .chain(self.measures.iter().flat_map(of_measure))
            .flatten()
            .collect()
    }

    fn solvency_exhibit(&self) -> Option<Exhibit> {
        let (ratio, capital) = (self.solvency_ratio?, self.capital()?);
        let figures = [
            ("own funds".into(), self.own_funds?),
            (format!("capital: the VaR {}", capital.level.percent()), capital.var),
            ("their ratio, %".into(), ratio.times(100.0)),
        ];
        let mut rows = vec![cells(["", "estimate", "std error", "interval"])];
        rows.extend(figures.into_iter().filter_map(|(name, own)| estimate_row(name, own, None)));
        let remark = "Own funds are the value today of all that is held, less all that is owed, before any risk margin.";
        Some(Exhibit { title: "Solvency".into(), rows, remark: remark.into() })
    }

    fn drivers_exhibit(&self, measure: &Measure) -> Option<Exhibit> {
        let row = |driver: &TailDriver| {
            let mut row = estimate_row(shorten(&driver.name), driver.shock, None)?;
            row.push(move_in_units(driver));
            Some(row)
        };
        let mut rows =
            vec![cells(["driver", "shock in the tail", "std error", "interval", "at the VaR"])];
        rows.extend(by_size(measure).into_iter().filter_map(row));
        (rows.len() > 1).then(|| Exhibit {
            title: format!("What drives the loss at {}", measure.level.percent()),
            rows,
            remark: format!(
                "{} A shock is in standard deviations.",
                self.bad_year(measure).unwrap_or_default()
            )
            .trim()
            .into(),
        })
    }

    /// What happens in a typical scenario at a VaR, in one sentence.
    pub fn bad_year(&self, measure: &Measure) -> Option<String> {
        let matters = |driver: &&TailDriver| {
            driver.shock.estimate.is_some_and(|own| own.abs() >= LEAST_SHOCK)
        };
        let moves = Vec::from_iter(
            by_size(measure).into_iter().filter(matters).take(MOST_NAMED).map(move_in_words),
        );
        let listed = match moves.split_last()? {
            (only, []) => only.clone(),
            (last, others) => format!("{}, and {last}", others.join(", ")),
        };
        let odds = 1.0 / measure.level.complement().value();
        let odds =
            if (odds - odds.round()).abs() < 1e-6 { format!("{odds:.0}") } else { figure(odds, 3) };
        let period = if self.horizon == Some(1.0) { "year" } else { "scenario" };
        Some(format!("In a typical 1-in-{odds} {period}, {listed}."))
    }
}

/// The drivers from the largest shock down.
fn by_size(measure: &Measure) -> Vec<&TailDriver> {
    let size = |driver: &TailDriver| driver.shock.estimate.unwrap_or(0.0).abs();
    let mut drivers = Vec::from_iter(&measure.drivers);
    drivers.sort_by(|a, b| size(b).total_cmp(&size(a)));
    drivers
}

/// How a driver's move is told.
enum Telling {
    /// As a share of a price or of an assumption.
    Share(f64),
    /// As what is added to a yearly rate.
    Points(f64),
    Number(f64),
}

impl Telling {
    fn of(TailDriver { kind, at_var, .. }: &TailDriver) -> Self {
        match kind.as_str() {
            "price" | "mass-lapse" => Self::Share(*at_var),
            "mortality" | "lapse" | "expenses" | "default" => Self::Share(at_var - 1.0),
            "rates" | "improvement" | "inflation" | "spread" | "curve" => Self::Points(*at_var),
            _ => Self::Number(*at_var),
        }
    }

    /// Its size with no sign, and whether it is a rise.
    fn size(&self) -> (String, bool) {
        match *self {
            Self::Share(share) => (format!("{}%", figure(100.0 * share.abs(), 2)), share >= 0.0),
            Self::Points(rate) => {
                (format!("{} points", figure(100.0 * rate.abs(), 2)), rate >= 0.0)
            }
            Self::Number(number) => (figure(number.abs(), 3), number >= 0.0),
        }
    }
}

fn move_in_units(driver: &TailDriver) -> String {
    let telling = Telling::of(driver);
    let (size, is_rise) = telling.size();
    let plus = if matches!(telling, Telling::Number(_)) { "" } else { "+" };
    format!("{}{size}", if is_rise { plus } else { "-" })
}

fn move_in_words(driver: &TailDriver) -> String {
    let name = shorten(&driver.name);
    // A name that only repeats what the risk moves adds nothing.
    let called = if name.starts_with(&driver.kind) { String::new() } else { format!(" ({name})") };
    let (size, is_rise) = Telling::of(driver).size();
    let either = |rise: &'static str, fall: &'static str| if is_rise { rise } else { fall };
    let than_assumed = |subject: &str| {
        format!("{subject} {size} {} than assumed{called}", either("higher", "lower"))
    };
    match driver.kind.as_str() {
        "price" => format!("{name} {} {size}", either("rises", "falls")),
        "rates" => format!("interest rates {} by {size}", either("rise", "fall")),
        "mortality" => than_assumed("death rates are"),
        "lapse" => than_assumed("lapses are"),
        "expenses" => than_assumed("expenses are"),
        "default" => than_assumed("defaults are"),
        "inflation" => than_assumed("inflation is"),
        "improvement" => format!(
            "mortality improves {size} a year {} than assumed{called}",
            either("faster", "slower")
        ),
        "spread" => format!("spreads {} by {size}{called}", either("widen", "narrow")),
        "mass-lapse" => format!("{size} of policies lapse at once{called}"),
        "curve" => format!("the curve twists by {}{called}", move_in_units(driver)),
        _ => format!("{name} is {}", move_in_units(driver)),
    }
}

fn standalone_exhibit(measure: &Measure, kind: StandaloneKind) -> Option<Exhibit> {
    let row = |name: &str, figures: &[Estimate]| {
        [shorten(name)].into_iter().chain(figures.iter().copied().flat_map(with_interval)).collect()
    };
    let mut rows = vec![cells(["", "VaR", "interval", "CTE", "interval"])];
    let alone = measure.standalone.iter().filter(|own| own.kind == kind);
    rows.extend(alone.map(|Standalone { name, var, cte, .. }| row(name, &[*var, *cte])));
    let diversification = measure.diversification?;
    let (noun, saved) = match kind {
        StandaloneKind::Book => ("book", diversification.books?),
        StandaloneKind::Risk => ("risk", diversification.risks?),
    };
    rows.extend([
        row("less diversification", &[saved]),
        row("the whole", &[measure.var, measure.cte]),
    ]);
    let remark = match kind {
        StandaloneKind::Book => "",
        StandaloneKind::Risk => {
            "Each has only its own shock, and the loss with no shock at all is taken off."
        }
    };
    Some(Exhibit {
        title: format!("Each {noun} alone, at {}", measure.level.percent()),
        rows,
        remark: remark.into(),
    })
}

#[cfg(test)]
mod tests {
    use tailnest_common::level::Level;
    use tailnest_job::Measures;

    use super::*;

    #[test]
    fn the_bad_year_names_the_largest_shocks_first_in_their_own_units() {
        let driver = |(name, kind, shock, at_var): (&str, &str, f64, f64)| TailDriver {
            name: name.into(),
            kind: kind.into(),
            shock: Estimate { estimate: Some(shock), ..Estimate::default() },
            at_var,
        };
        let drivers = [
            ("rates", "rates", 0.1, 0.001),
            ("longevity", "mortality", -0.7, 0.94),
            ("equity", "price", -2.0, -0.28),
            ("credit", "spread", 1.1, 0.012),
        ];
        let measure =
            Measure { drivers: drivers.map(driver).into(), ..Measure::empty(Level::NINETY_FIVE) };
        let answer = Answer { horizon: Some(1.0), ..Answer::new("", "auto", &Measures::default()) };
        assert_eq!(
            answer.bad_year(&measure).unwrap(),
            "In a typical 1-in-20 year, equity falls 28%, spreads widen by 1.2 points (credit), and death rates are \
             6.0% lower than assumed (longevity)."
        );
    }
}
