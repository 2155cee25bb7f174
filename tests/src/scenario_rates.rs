//! Scenario files that carry interest rates and variances.

use crate::support::Sandbox;

/// A put on a stock that is all but worthless is a zero-coupon bond: here of 100, ten years from today.
const BOND: &str = "[economy]\nmodel = 'hybrid'\nrate = 0.03
    assets = [{ name = 'stock', spot = 1e-6, volatility = 0 }]
    [book]\nkind = 'options'\nhorizon = 1\npositions = [{ type = 'put', strike = 100, maturity = 10 }]
    [method]\nname = 'standard'\ninner = 100_000\nantithetic = true\n[measures]\nlevels = 0.5\n";
const HULL_WHITE: &str = "--set economy.rates={model='hull-white',reversion=0.1,volatility=0.01}";

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    let is_close = |(found, expected): (&f64, &f64)| (found - expected).abs() < tolerance;
    assert!(
        found.len() == expected.len() && found.iter().zip(expected).all(is_close),
        "{found:?} {expected:?}"
    );
}

/// The job on two scenarios of a year, whose rates go from the first number to each of the others.
fn bond_on(sandbox: &Sandbox, [today, first, second]: [f64; 3], rates: &str) -> String {
    sandbox.write("bond.toml", BOND);
    sandbox.write("long.csv", format!("trial,step,stock,UST rate\n1,0,1,{today}\n1,1,1,{first}\n2,0,1,{today}\n2,1,1,{second}\n"));
    format!(
        "bond.toml --set economy.scenarios={{file='long.csv',layout='long',values='levels',step='1y'{rates}}}"
    )
}

/// The bond's losses if its yield in a year is 1% or 6%.
fn true_losses() -> [f64; 2] {
    [0.01, 0.06].map(|rate| 100.0 * (libm::exp(-0.3) - libm::exp(-9.0 * rate)))
}

#[test]
fn with_certain_rates_the_curve_moves_in_parallel_however_they_are_quoted() {
    let sandbox = Sandbox::new();
    type Quote = fn(f64) -> f64;
    let quotes: [(&str, Quote); 5] = [
        ("", |rate| rate),
        (",term='20y',percent=true", |rate| 100.0 * rate),
        (",term=1,values='annual'", libm::expm1),
        (",term='7y',values='par-yields'", |rate| 2.0 * libm::expm1(0.5 * rate)),
        (",term='5y',values='bond-prices'", |rate| libm::exp(-5.0 * rate)),
    ];
    for (keys, quote) in quotes {
        let job =
            bond_on(&sandbox, [0.03, 0.01, 0.06].map(quote), &format!(",rates={{column=4{keys}}}"));
        assert_close(&sandbox.run_for_losses(&job), &true_losses(), 1e-3);
    }
}

#[test]
fn under_hull_white_inner_paths_reprice_the_bond_that_the_file_quotes() {
    let sandbox = Sandbox::new();
    let job = bond_on(&sandbox, [0.03, 0.01, 0.06], ",rates={column=4,term='9y'}");
    assert_close(&sandbox.run_for_losses(&format!("{job} {HULL_WHITE}")), &true_losses(), 0.01);
}

#[test]
fn wide_files_serve_with_or_without_time_zero() {
    let sandbox = Sandbox::new();
    sandbox.write("bond.toml", BOND);
    sandbox.write("stock.csv", "id,t0,t1\n1,1,1\n2,1,1\n");
    for rates in ["id,t0,t1\n1,0.03,0.01\n2,0.03,0.06\n", "id,t1,t2\n1,0.01,0.02\n2,0.06,0.02\n"] {
        sandbox.write("rates.csv", rates);
        let files = "{file='stock.csv',rates='rates.csv',layout='wide',values='levels',step='1y'}";
        assert_close(
            &sandbox.run_for_losses(&format!("bond.toml --set economy.scenarios={files}")),
            &true_losses(),
            1e-3,
        );
    }
}

#[test]
fn rates_that_are_missing_or_cannot_be_right_are_refused() {
    let sandbox = Sandbox::new();
    for (numbers, rates, phrase) in [
        ([0.03, 0.01, 0.06], "", "the model's rates move"),
        ([3.0, 1.0, 6.0], ",rates=4", "rates.percent = true"),
        ([0.03, 0.01, 0.06], ",rates={column=4,percent=true}", "differ from the job's curve"),
        ([0.03, 0.01, 6.0], ",rates=4", "6 at step 1"),
        ([0.03, 0.01, 0.06], ",rates={column=4,values='par-yields'}", "rates.term` is missing"),
        ([0.03, 0.01, 0.06], ",rates={colum=4}", "column"),
        ([0.03, 0.01, 0.06], ",rates=4,variances=4", "has no asset to go with"),
    ] {
        sandbox.fails(
            &format!("check {} {HULL_WHITE}", bond_on(&sandbox, numbers, rates)),
            2,
            &[phrase],
        );
    }
}

#[test]
fn a_column_of_rates_is_not_passed_over_in_silence() {
    let sandbox = Sandbox::new();
    let output = sandbox
        .command(&format!("check {}", bond_on(&sandbox, [0.03, 0.01, 0.06], "")))
        .output()
        .unwrap();
    let notes = String::from_utf8(output.stderr).unwrap();
    assert!(
        output.status.success()
            && notes.contains("look like interest rates")
            && notes.contains("UST rate"),
        "{notes}"
    );
}

#[test]
fn a_hybrid_job_on_its_own_exported_scenarios_has_the_same_losses() {
    let sandbox = Sandbox::new();
    let policies = sandbox.read("policies.csv");
    sandbox.write("policies.csv", policies.split_inclusive('\n').take(11).collect::<String>());
    let job = "mixed-policies-capital.toml --set book.hedge=delta --set method={name='standard',outer=20,inner=16}";
    sandbox.ok(&format!("scenarios {job} --out long.csv"));
    for name in ["equity", "bonds", "short_rate", "cash_account", "equity_variance"] {
        sandbox.ok(&format!("scenarios {job} --layout wide --asset {name} --out {name}.csv"));
    }
    let wide = "layout='wide',files={equity='equity.csv',bonds='bonds.csv'},variances='equity_variance.csv',\
                rates={file='short_rate.csv',cash='cash_account.csv'}";
    let own = sandbox.run_for_losses(job);
    for files in ["layout='long',file='long.csv'", wide] {
        assert_close(
            &sandbox.run_for_losses(&format!(
                "{job} --set economy.scenarios={{values='levels',{files}}}"
            )),
            &own,
            1.0,
        );
    }
}

#[test]
fn a_stress_of_the_economy_says_that_a_file_does_not_follow_it() {
    let sandbox = Sandbox::new();
    let job = bond_on(&sandbox, [0.03, 0.01, 0.06], ",rates=4");
    let stress = |set: &str| {
        sandbox.write("bond.toml", format!("{BOND}[[stresses]]\nname = 'Up'\nset = {{ {set} }}"))
    };
    stress("'economy.rate' = 0.0305");
    sandbox.fails(
        &format!("check {job}"),
        2,
        &["`Up`", "stay where they were", "economy.scenarios.file"],
    );
    stress("'economy.assets.0.volatility' = 0.1");
    assert!(
        crate::support::warning_codes(&sandbox.json(&format!("check {job}")))
            .contains(&"fixed-scenarios")
    );
}
