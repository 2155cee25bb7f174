//! A small hunt for false intervals, on books whose tails are known. `benches/run hunt` is the large one.

use tailnest_hunt::{
    Book, Hunter, Leg, Market, Record, Right, Shape, coverage_of_parts, hard_books, median,
    random_book, random_company, random_wide_book,
};

use crate::support::binary;

const VAR: usize = 1;
const CTE: usize = 2;

fn measure(book: &Book, method: &str, seeds: u64) -> Record {
    Hunter { program: binary(), method: method.into(), seeds: 0..seeds }.measure(book).unwrap()
}

fn on_one_stock(name: &str, horizon: f64, legs: &[(Right, f64, f64, f64)], level: f64) -> Book {
    let leg = |&(right, strike, maturity, quantity): &_| Leg { right, strike, maturity, quantity };
    let market = Market::Lognormal { rate: 0.03, drift: 0.06, volatility: 0.2 };
    Book { name: name.into(), market, horizon, legs: legs.iter().map(leg).collect(), level }
}

/// Books on which it is hard to give honest intervals.
fn awkward_books() -> Vec<Book> {
    let month = 1.0 / 12.0;
    let more = [
        // Most losses pile up just below the VaR, on a scale far smaller than the tail's.
        on_one_stock("short call", month, &[(Right::Call, 120.0, 2.0 * month, -1.0)], 0.95),
        // No path in the tail ever meets a payoff, and yet the VaR is a little below the premium.
        on_one_stock("worthless call", 1.0, &[(Right::Call, 100.0, 1.0 + month, 1.0)], 0.99),
    ];
    hard_books().into_iter().chain(more).collect()
}

/// An interval that holds 95% of the time misses 7 of 30 less than once in a thousand times.
#[test]
fn auto_covers_the_awkward_books_closely() {
    for book in awkward_books() {
        let record = measure(&book, "budget = 2e5, outer = 4e4", 30);
        assert!(record.figures.iter().all(|own| own.covered > 0.79), "{}: {record:?}", book.name);
        // The worst losses of long gamma lie a thousand times closer together than their noise.
        let most_width = if book.name == "long-gamma" { 1.5 } else { 0.15 };
        assert!(
            record.figures[CTE].width < most_width * record.scale(),
            "{}: {record:?}",
            book.name
        );
    }
}

#[test]
fn auto_covers_random_books_with_either_proxy() {
    for (shape, proxy) in
        [(Shape::Ordinary, "formula"), (Shape::Ordinary, "regression"), (Shape::Wild, "formula")]
    {
        let method = format!("budget = 1e5, outer = 3e4, proxy = '{proxy}'");
        let run = |number| {
            let hunter = Hunter {
                program: binary(),
                method: method.clone(),
                seeds: 4 * number..4 * number + 4,
            };
            hunter.measure(&random_book(shape, number)).unwrap()
        };
        let records: Vec<Record> = (0..30).map(run).collect();
        for figure in 0..3 {
            // This is three standard errors below 95%, in 120 runs.
            let pooled = records.iter().map(|own| own.figures[figure].covered).sum::<f64>() / 30.0;
            assert!(pooled >= 0.89, "{shape:?} {proxy} {figure}: {pooled}");
        }
        let width = median(records.iter().map(|own| own.figures[CTE].width / own.scale()));
        assert!(width < 0.15, "{shape:?} {proxy}: {width}");
    }
}

#[test]
fn auto_covers_wide_books_or_warns() {
    let run = |number| {
        let seeds = 2 * number..2 * number + 2;
        let hunter = Hunter { program: binary(), method: "budget = 1.5e5".into(), seeds };
        hunter.measure(&random_wide_book(number)).unwrap()
    };
    let records: Vec<Record> = (0..20).map(run).collect();
    for figure in 0..3 {
        // Honest intervals cover 32 times or fewer in 40 with a chance of 0.07%.
        let shares = records.iter().map(|own| own.figures[figure].covered_or_warned);
        assert!(2.0 * shares.sum::<f64>() > 32.5, "{figure}: {records:?}");
    }
    assert!(median(records.iter().map(|own| own.warned)) < 1.0, "{records:?}");
}

#[test]
fn auto_covers_every_figure_of_random_companies() {
    let run = |number| {
        let seeds = 2 * number..2 * number + 2;
        let hunter =
            Hunter { program: binary(), method: "budget = 4e4, outer = 3e4".into(), seeds };
        hunter.measure(&random_company(number)).unwrap()
    };
    let records: Vec<Record> = (0..8).map(run).collect();
    // Honest intervals cover 11 times or fewer in 16 with a chance of 0.09%.
    let of_whole = (0..3)
        .map(|figure| records.iter().map(|own| own.figures[figure].covered).sum::<f64>() / 8.0);
    let of_parts = coverage_of_parts(&records);
    assert_eq!(of_parts.len(), 7);
    assert!(
        of_whole.chain(of_parts.values().map(|[pooled, _]| *pooled)).all(|own| own >= 0.75),
        "{records:?}"
    );
    assert!(
        median(records.iter().map(|own| own.figures[CTE].width / own.scale())) < 0.15,
        "{records:?}"
    );
}

/// One of the probe's plain paths meets this book's written digital, which pays about once in a thousand times.
#[test]
fn a_rare_payment_that_the_probe_meets_by_chance_is_still_sought_out() {
    let hunter = Hunter { program: binary(), method: "budget = 3e5".into(), seeds: 0..4 };
    let record = hunter.measure(&random_wide_book(2091)).unwrap();
    for figure in [VAR, CTE] {
        let own = record.figures[figure];
        assert!(own.covered >= 0.75 && own.width < 0.006 * record.scale(), "{record:?}");
    }
}

#[test]
fn screening_covers_payoffs_that_are_mostly_zero() {
    for book in awkward_books().iter().filter(|book| book.name.ends_with("call")) {
        let record = measure(book, "name = 'screening', budget = 2e5", 20);
        assert!(record.figures[VAR].covered >= 0.9, "{}: {record:?}", book.name);
    }
}
