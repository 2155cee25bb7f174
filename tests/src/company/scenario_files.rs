//! Risks and whole curves in scenario files.

use super::{LINEAR, MIXED, assert_near, rows_of, sandbox_with};
use crate::support::number;

const FEW: &str = "--set method={name='standard',inner=2} --set measures={}";

#[test]
fn a_file_gives_risks_with_any_copula_in_either_layout() {
    let sandbox = sandbox_with(&LINEAR.replace("{ normal = 1 }", "{}"));
    sandbox.write("s.csv", "scenario,first,other\n1,1,-1\n2,0.5,2\n3,-3,0\n");
    sandbox.write("first.csv", "scenario,year 1\n1,1\n2,0.5\n3,-3\n");
    sandbox.write("second.csv", "scenario,year 1\n1,-1\n2,2\n3,0\n");
    for layout in [
        "layout='long',file='s.csv',risks={second='other'}",
        "layout='wide',risks={first='first.csv',second='second.csv'}",
    ] {
        let files = format!("--set economy.scenarios={{{layout},values='returns',step='1y'}}");
        assert_eq!(sandbox.run_for_losses(&format!("job.toml {files} {FEW}")), [-2.0, 9.0, -6.0]);
    }
}

#[test]
fn the_scenarios_that_a_company_writes_give_its_losses_again() {
    let sandbox = sandbox_with(MIXED);
    let drawn = rows_of(&sandbox, "job.toml");
    sandbox.ok("scenarios job.toml --out s.csv");
    let read = rows_of(
        &sandbox,
        "job.toml --set economy.scenarios={file='s.csv',layout='long',values='levels'}",
    );
    assert_eq!(drawn.len(), read.len());
    for (drawn, read) in drawn.iter().zip(read) {
        assert_near(read["loss"], drawn["loss"], 0.02);
        assert_near(read["longevity"], drawn["longevity"], 1e-5);
    }
}

#[test]
fn a_whole_curve_prices_a_bond_at_the_files_own_rate() {
    let sandbox = sandbox_with(
        "horizon = '1y'\ndiscount = true\nmethod = { name = 'standard', inner = 2 }\n\
         book = { kind = 'investments', holdings = [{ type = 'government-bond', face = 1000, maturity = '11y' }] }\n\
         [economy]\nmodel = 'hybrid'\nrate = 0.03\nrates = { model = 'hull-white', reversion = 0.1, volatility = 0.01 }\n\
         [economy.scenarios]\nfile = 's.csv'\nlayout = 'long'\nvalues = 'returns'\nstep = '1y'\n\
         rates = { curve = { 1y = 'y1', 10y = 'y10', 30y = 'y30' } }\n",
    );
    sandbox.write(
        "s.csv",
        "scenario,y1,y10,y30\n1,0.02,0.05,0.04\n2,0.05,0.02,0.06\n3,0.03,0.03,0.01\n",
    );
    for (loss, rate) in sandbox.run_for_losses("job.toml").into_iter().zip([0.05, 0.02, 0.03]) {
        assert_near(loss, 1000.0 * (libm::exp(-0.33) - libm::exp(-0.03 - 10.0 * rate)), 0.01);
    }
}

#[test]
fn a_files_moves_are_standardised_and_its_shocks_are_not_taken_for_factors() {
    let sandbox = sandbox_with(&LINEAR.replace("{ normal = 1 }", "{}"));
    let rows = (0..2000).map(|row| format!("{row},0,{}\n", 5 + 2 * (row * 7 % 2000)));
    sandbox.write("s.csv", format!("scenario,first,second\n{}", String::from_iter(rows)));
    let files = "--set economy.scenarios={file='s.csv',layout='long',values='returns',step='1y'}";
    let result = sandbox.json(&format!("run job.toml {files} {FEW}"));
    // The top twentieth of a uniform law lies 0.95 × √3 deviations out.
    assert_near(
        number(&result["measures"][0]["drivers"][1]["shock"]["estimate"]),
        0.95 * 3.0_f64.sqrt(),
        0.002,
    );

    sandbox.write("mixed.toml", MIXED);
    sandbox.ok("scenarios mixed.toml --out m.csv");
    let swapped = "--set economy.scenarios={file='m.csv',layout='long',values='levels',risks={longevity='credit'}}";
    sandbox.fails(&format!("run mixed.toml {swapped}"), 2, &["`longevity`", "give factors"]);
}

#[test]
fn pensions_need_no_monthly_steps_and_a_column_that_is_meant_for_a_risk_is_noticed() {
    let sandbox = sandbox_with(
        "horizon = '1y'\ndiscount = true\nmethod = { name = 'standard', inner = 2 }\n\
         risks.longevity = { moves = 'mortality', lognormal = 0.1 }\n\
         economy = { rate = 0.03, scenarios = { file = 's.csv', layout = 'long', values = 'returns', step = '1y' } }\n\
         [book]\nkind = 'annuities'\nmortality = 'mortality.csv'\n\
         policies = [{ product = 'annuity', income = 100, age = 70, sex = 'male', term = 'life' }]\n",
    );
    sandbox.write("s.csv", "scenario,longevity\n1,0.8\n2,1\n");
    sandbox.write(
        "base.toml",
        sandbox.read("job.toml").replace("'life'", "'life', mortality_multiplier = 0.8"),
    );
    let [base, lighter] = ["job", "base"]
        .map(|job| number(&sandbox.json(&format!("run {job}.toml"))["value_today"]["estimate"]));
    let losses = sandbox.run_for_losses("job.toml");
    assert_near(losses[0], lighter - base, 0.02);
    assert_near(losses[1], 0.0, 0.02);

    sandbox.write("mixed.toml", MIXED);
    sandbox.ok("scenarios mixed.toml --out m.csv");
    sandbox.write("m.csv", sandbox.read("m.csv").replace("longevity", "longevity_factor"));
    let result = sandbox.json(
        "run mixed.toml --set economy.scenarios={file='m.csv',layout='long',values='levels'}",
    );
    assert!(
        crate::support::warning_codes(&result).contains(&"unused-column"),
        "{}",
        result["warnings"]
    );
}
