//! Random insurers whose loss has a closed form: guarantees, pensions and investments, under four correlated shocks.

mod insurer;
mod truth;

use std::sync::OnceLock;

use insurer::{Block, DEATHS, DRIVERS, FUND, Insurer, LAPSES};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::{Part, Quarry, Truth};

/// A company of three books.
#[derive(Debug)]
pub struct Company {
    name: String,
    level: f64,
    insurer: Insurer,
    /// The rows in which each block of policies is written. With many, the policies are sampled.
    rows: u32,
    truths: OnceLock<(Truth, Vec<Part>)>,
}

/// The company of a number.
pub fn random_company(number: u64) -> Company {
    let mut rng = ChaCha8Rng::seed_from_u64(number);
    let mut blocks = |most: f64, amounts: [f64; 2], longest: i32| {
        let size = most * libm::exp(rng.random_range(-2.0..0.0));
        let block = |_| Block {
            count: size * rng.random_range(0.3..1.0),
            amount: rng.random_range(amounts[0]..amounts[1]),
            years: rng.random_range(2..=longest),
        };
        Vec::from_iter((0..2).map(block))
    };
    let guarantees = blocks(1500.0, [80.0, 130.0], 12);
    let pensions = blocks(2000.0, [8.0, 15.0], 25);
    let bonds = blocks(2000.0, [90.0, 110.0], 15);
    let mut between = |low: f64, high: f64| rng.random_range(low..high);
    let insurer = Insurer {
        rate: between(0.0, 0.05),
        drift: between(0.03, 0.09),
        deviations: [
            between(0.12, 0.3),
            between(0.001, 0.006),
            between(0.1, 0.4),
            between(0.03, 0.15),
        ],
        correlations: [1.0, between(-0.7, 0.2), between(-0.5, 0.5), between(-0.3, 0.3)],
        guarantees,
        pensions,
        bonds,
        bond_spread: between(0.002, 0.02),
        // A short position hedges the guarantees, so that the books nearly cancel.
        equities: between(-15_000.0, 15_000.0),
    };
    Company {
        name: format!("company {number}"),
        level: [0.95, 0.99, 0.995][between(0.0, 3.0) as usize],
        insurer,
        rows: if between(0.0, 1.0) < 0.3 { 40 } else { 1 },
        truths: OnceLock::new(),
    }
}

impl Company {
    fn risks(&self) -> String {
        let Insurer { deviations, correlations, .. } = self.insurer;
        let laws = [
            "",
            "moves = 'spread'\nnormal",
            "moves = 'lapse'\nlognormal",
            "moves = 'mortality'\nlognormal",
        ];
        let table = |own: usize| {
            let with = |other: usize| {
                format!("{} = {}", DRIVERS[other], correlations[own] * correlations[other])
            };
            let listed = Vec::from_iter((0..own).map(with)).join(", ");
            format!(
                "[risks.{}]\n{} = {}\ncorrelation = {{ {listed} }}\n",
                DRIVERS[own], laws[own], deviations[own]
            )
        };
        (1..DRIVERS.len()).map(table).collect()
    }

    /// A block's count is shared unevenly among its rows. The last of the `keys` is that of its amount.
    fn policies(&self, blocks: &[Block], keys: &str) -> String {
        let total = f64::from(self.rows * (self.rows + 1) / 2);
        let rows = |block: &Block| {
            let Block { count, amount, years } = *block;
            let count = move |row: u32| count * f64::from(row) / total;
            (1..=self.rows).map(move |row| {
                format!("{{ {keys} = {amount}, count = {}, term = '{years}y' }},\n", count(row))
            })
        };
        blocks.iter().flat_map(rows).collect()
    }

    fn truths(&self) -> &(Truth, Vec<Part>) {
        self.truths.get_or_init(|| truth::of(&self.insurer, self.level))
    }
}

impl Quarry for Company {
    fn name(&self) -> &str {
        &self.name
    }

    fn level(&self) -> f64 {
        self.level
    }

    fn job(&self, method: &str) -> String {
        let Self { name, level, insurer, rows, .. } = self;
        let Insurer { rate, drift, bond_spread, equities, .. } = insurer;
        let bond = |Block { count, amount, years }: &Block| {
            format!(
                "{{ type = 'corporate-bond', face = {}, maturity = '{years}y', spread = {bond_spread} }},\n",
                count * amount
            )
        };
        format!(
            "name = '{name}'\nhorizon = '1y'\ndiscount = true\nmethod = {{ sample_policies = {}, {method} }}\n\
             measures = {{ levels = [{level}], by = 'book', standalone = true }}\n\
             [economy]\nmodel = 'lognormal'\nrate = {rate}\n\
             assets = [{{ name = 'equity', spot = 100, drift = {drift}, volatility = {} }}]\n{}{}\
             [books.guarantees]\nkind = 'annuities'\nlapse = {{ rates = [{LAPSES}] }}\npolicies = [\n{}]\n\
             [books.investments]\nkind = 'investments'\nholdings = [\n{}{{ type = 'equity', value = {equities} }}]\n\
             [books.pensions]\nkind = 'annuities'\nmortality = {{ first_age = 60, rates = {:?} }}\npolicies = [\n{}]\n",
            *rows > 1,
            insurer.deviations[0],
            self.risks(),
            include_str!("products.toml"),
            self.policies(
                &insurer.guarantees,
                &format!("product = 'guarantee', fund = {FUND}, guarantee")
            ),
            String::from_iter(insurer.bonds.iter().map(bond)),
            [DEATHS; 30],
            self.policies(&insurer.pensions, "product = 'pension', age = 60, pension"),
        )
    }

    fn truth(&self) -> Truth {
        self.truths().0
    }

    fn parts(&self) -> Vec<Part> {
        self.truths().1.clone()
    }
}
