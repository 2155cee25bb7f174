//! The largest rules that are accepted. `docs/rules.md` states these to users.

/// The size of one product's rules, with all that they use.
pub const RULE_BYTES: usize = 65_536;
/// Brackets, signs, `if`s or `use`s inside each other.
pub const RULE_NESTING: usize = 32;
/// The inputs, states and labels of one product.
pub const RULE_NAMES: usize = 200;
/// Its blocks. A date has a bit for each, and for the one that grows the fund.
pub const RULE_BLOCKS: usize = 63;
/// Its operations.
pub const RULE_OPERATIONS: usize = 4000;
/// The time between a block's dates, in years: an hour.
pub const SHORTEST_PERIOD: f64 = 1.0 / 8760.0;
/// Any time, in years.
pub const YEARS: f64 = 100.0;
/// Any price, amount or quantity. Paths are single precision, and this leaves them room to grow.
pub const AMOUNT: f64 = 1e15;
/// The width of a `step`, or the deviation in Black's formula. Less counts as this, which keeps them from dividing by zero.
pub const LEAST_WIDTH: f64 = 1e-12;
