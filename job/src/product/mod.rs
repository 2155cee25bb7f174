//! The guarantees that a policy can carry. Each is one file, with its keys and its monthly rule.
//!
//! A rule is written once, for any [`Amount`]. A worker runs it on rows of paths, with derivatives, so
//! every economy, the hedge, the horizon, the proxy and `explain` follow from it.

use crate::{
    JobError,
    fields::Fields,
    keys::{Keys, Kind},
};

/// Declares each product's module, and all that goes through the whole list.
macro_rules! products {
    ($($module:ident::$name:ident,)*) => {
        $(mod $module; pub use $module::$name;)*

        /// A type of benefit, with its own terms.
        #[derive(Debug, Clone, Copy, PartialEq)]
        #[allow(missing_docs)]
        pub enum Product {
            $($name($name),)*
        }

        pub(crate) const KINDS: &[Kind<Reader>] = &[$(Kind {
            word: stringify!($module),
            keys: &[$name::KEYS],
            read: |policy, term| $name::read(policy, term).map(Product::$name),
        }),*];

        /// Whether a product's own key holds a time.
        pub fn is_time(key: &str) -> bool {
            [$($name::TIMES),*].iter().any(|times| times.contains(&key))
        }

        /// Each product's name, and the same product in rules.
        pub(crate) fn in_rules() -> impl Iterator<Item = (&'static str, String)> {
            let whole = |[inputs, benefit]: [&str; 2]| format!(include_str!("policy.rules"), inputs = inputs, benefit = benefit);
            [$((stringify!($module), whole($name::RULES))),*].into_iter()
        }

        impl Product {
            /// The values of its own inputs to those rules.
            pub(crate) fn inputs(self) -> Vec<f64> {
                match self {
                    $(Self::$name(own) => own.inputs(),)*
                }
            }

            /// Runs the product's part of a month. Returns what the insurer pays to each claimant.
            #[inline(always)]
            pub fn pay<A: Amount>(self, balances: &mut Balances<A>, month: Month) -> A {
                match self {
                    $(Self::$name(own) => own.pay(balances, month),)*
                }
            }

            /// What a job calls it.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$name(_) => stringify!($module),)*
                }
            }

            /// Who is paid.
            #[inline(always)]
            pub fn claimants(self) -> Claimants {
                match self {
                    $(Self::$name(_) => $name::CLAIMANTS,)*
                }
            }

            /// Calls `body` with this product. It is compiled once for each kind, so that its loops
            /// need not ask which they have.
            #[inline(always)]
            pub fn specialise<T>(self, body: impl Fn(Self) -> T) -> T {
                match self {
                    $(Self::$name(own) => body(Self::$name(own)),)*
                }
            }
        }
    };
}

products! {
    gmmb::Gmmb,
    gmab::Gmab,
    gmdb::Gmdb,
    gmwb::Gmwb,
}

type Reader = fn(&Fields, usize) -> Result<Product, JobError>;

/// What a product's file provides.
trait Benefit: Sized {
    /// The keys that only its policies have.
    const KEYS: Keys;
    /// Those of them that are times.
    const TIMES: &[&str] = &[];
    const CLAIMANTS: Claimants = Claimants::Survivors;
    /// The same benefit in rules: its inputs, and its part of `policy.rules`. A policy with premiums,
    /// expenses or surrender charges runs by these.
    const RULES: [&str; 2];

    /// The values of those inputs.
    fn inputs(self) -> Vec<f64> {
        Vec::new()
    }

    /// Reads its keys from a policy that has `term` months to run.
    fn read(policy: &Fields, term: usize) -> Result<Self, JobError>;

    /// Runs at the end of each month: after the return, the fee and any roll-up or ratchet, and before
    /// lapses. Returns what the insurer pays to each claimant. Mark it `#[inline(always)]`.
    fn pay<A: Amount>(self, balances: &mut Balances<A>, month: Month) -> A;
}

/// Which of the policies that began a month in force get its benefit.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Claimants {
    /// Those whose holders live through it.
    Survivors,
    /// Those whose holders die in it.
    Dying,
}

/// The month that is ending.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Month {
    /// Counted from today, starting at 1.
    pub number: usize,
    /// Whether the policy matures with it.
    pub is_last: bool,
}

/// The money of a policy that is in force.
#[derive(Debug, Clone, Copy)]
pub struct Balances<A> {
    /// Changing it scales all its holdings.
    pub fund: A,
    /// The guaranteed amount.
    pub guarantee: A,
}

impl<A: Amount> Balances<A> {
    /// `max(guarantee - fund, 0)`.
    #[inline(always)]
    fn shortfall(&self) -> A {
        self.guarantee.less(self.fund).positive_part()
    }

    /// If it `is_due`, pays the shortfall into the fund and resets the guarantee to the fund.
    #[inline(always)]
    fn top_up_if(&mut self, is_due: bool) -> A {
        if !is_due {
            return self.fund.zero();
        }
        let shortfall = self.shortfall();
        self.fund = self.fund.or_higher(self.guarantee);
        self.guarantee = self.fund;
        shortfall
    }
}

/// A sum of money on many paths at once. It has no comparison, so a rule cannot branch on it.
pub trait Amount: Copy {
    /// Nothing, on the same paths.
    fn zero(self) -> Self;
    /// `self × factor`.
    fn scaled(self, factor: f32) -> Self;
    /// `self + other × factor`.
    fn plus_scaled(self, other: Self, factor: f32) -> Self;
    /// `self - other`.
    fn less(self, other: Self) -> Self;
    /// `max(self, 0)`.
    fn positive_part(self) -> Self;
    /// `max(self, other)`.
    fn or_higher(self, other: Self) -> Self;
}

/// The names of all the products.
pub fn names() -> impl Iterator<Item = &'static str> {
    KINDS.iter().map(|kind| kind.word)
}

/// The keys that only some products have.
pub fn own_keys() -> impl Iterator<Item = &'static str> {
    KINDS.iter().flat_map(Kind::key_names)
}

/// Whether `key` is one that other products have, and the product of this name has not.
pub fn is_foreign(key: &str, name: &str) -> bool {
    let has_key = |kind: &&Kind<Reader>| kind.key_names().any(|own| own == key);
    let mut owners = KINDS.iter().filter(has_key).peekable();
    owners.peek().is_some() && owners.all(|kind| kind.word != name)
}

impl Product {
    pub(crate) fn read(
        policy: &Fields,
        term: usize,
        has_mortality: bool,
    ) -> Result<Self, JobError> {
        let kind = policy.kind_named("product", KINDS)?;
        let product = (kind.read)(policy, term)?;
        for key in own_keys().filter(|key| is_foreign(key, kind.word)) {
            policy.forbid(&[key], "does not belong to this product", "remove it")?;
        }
        if product.claimants() == Claimants::Dying && !has_mortality {
            let problem = "pays at death, and the book has no mortality";
            return Err(policy.required("product", "")?.refuse(problem, "add `book.mortality`"));
        }
        Ok(product)
    }
}
