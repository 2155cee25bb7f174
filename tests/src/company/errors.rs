//! What is refused, and how it says so.

use super::{MIXED, sandbox_with};

#[test]
fn impossible_correlations_come_with_the_nearest_that_are_possible() {
    let sandbox = sandbox_with(MIXED);
    let job = "check job.toml --set risks.credit.correlation.equity=-0.9";
    let stated = "--set risks.longevity.correlation={equity=0.9,credit=0.9}";
    sandbox.fails(
        &format!("{job} {stated}"),
        2,
        &["not possible together", "`credit.correlation.equity` = -0.49"],
    );
    // By symmetry the nearest are all of one size, and three are possible together up to a half.
    sandbox.ok("run job.toml --set risks.credit.correlation.equity=-0.499 --set risks.longevity.correlation={equity=0.499,credit=0.499}");
}

#[test]
fn a_risk_must_be_read_and_suit_what_it_moves() {
    let sandbox = sandbox_with(MIXED);
    for (change, phrases) in [
        ("risks.costs={moves='expenses',lognormal=0.1}", ["`risks.costs`", "read by nothing"]),
        ("risks.own={normal=1}", ["read by nothing", "reads it with `risk`"]),
        (
            "risks.longevity={moves='mortality',normal=0.1}",
            ["is multiplied by that", "use `lognormal`"],
        ),
        ("risks.credit={moves='spread',lognormal=0.1}", ["is added to", "use `normal`"]),
        ("risks.credit={moves='spread',normal=1}", ["percentage points", "write 0.01"]),
        ("risks.twist={moves='curve',normal=0.2}", ["percentage points", "write 0.01"]),
        (
            "risks.twist={moves='curve',normal=0.01,shape=[[1,50]]}",
            ["percentage points", "`shape`"],
        ),
        (
            "risks.run={moves='mass-lapse',lognormal=0.1}",
            ["nearly everyone would leave", "quantiles"],
        ),
        ("risks.credit={moves='spread'}", ["has no distribution", "scenario file"]),
        ("risks.credit.correlation={equty=0.1}", ["names no risk and no asset", "`equity`"]),
        ("risks.longevity.books=pension", ["not a book of the job", "`pensions`"]),
        ("books.pensions.horizon=2y", ["the same for all books", "top of the job"]),
        ("measures.by=region", ["`region`", "no holding of any book"]),
    ] {
        sandbox.fails(&format!("run job.toml --set {change}"), 2, &phrases);
    }
}
