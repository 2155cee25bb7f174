//! The chance of a loss above an amount, under `auto`.

use crate::support::{Sandbox, assert_cover, number};

/// The VaR's interval is very wide at levels far beyond such a chance, which must not widen the chance's own.
#[test]
fn a_wide_var_at_a_far_level_leaves_a_common_chance_narrow() {
    // By Black and Scholes the put is worth 7.298 today, and 6.4 less in a year if the price is then 136.99.
    for (quantity, threshold, truth) in [(1, 6.4, 0.092_784), (-1, -6.4, 0.907_216)] {
        let sandbox = Sandbox::new();
        sandbox.write(
            "job.toml",
            format!(
                "horizon = '1y'
                economy = {{ model = 'lognormal', rate = 0.03, assets = [{{ name = 'index', spot = 100, drift = 0.07, volatility = 0.2 }}] }}
                book = {{ kind = 'options', positions = [{{ type = 'put', strike = 95, maturity = '3y', quantity = {quantity} }}] }}
                method = {{ name = 'auto', proxy = 'regression', budget = 200_000 }}
                measures = {{ levels = [0.95, 0.995], thresholds = [{threshold}] }}"
            ),
        );
        let runs = sandbox.forty_runs("job.toml");
        assert_cover(&runs, &[("/exceedances/0/probability".into(), truth)]);
        for run in runs {
            let chance = &run["exceedances"][0]["probability"];
            assert!(number(&chance["upper"]) - number(&chance["lower"]) < 0.05, "{chance}");
        }
    }
}
