//! The `[risks]` table: what can go wrong beside the markets.
//!
//! Each year of an outer scenario draws a *number* for each risk, from a standard normal *shock*. A risk's *level* is
//! the sum or the product of its numbers so far.

mod law;
mod shocks;

pub use law::Law;
pub use shocks::Shock;
use shocks::Stated;
use tailnest_common::text::{shorten, suggest};
use tailnest_rules::{Assumption, NamedRisk, Rules};

use super::{Economy, Market};
use crate::{
    JobError,
    fields::{Field, Fields},
    keys::{AnyTable, Number, OneOrMore, Time, words},
    limits,
};

/// What correlations and results call the level of interest rates.
pub const RATES: &str = "rates";

const MOVES: [(&str, Moves); 9] = [
    ("mortality", Moves::Mortality),
    ("improvement", Moves::Improvement),
    ("lapse", Moves::Lapse),
    ("mass-lapse", Moves::MassLapse),
    ("expenses", Moves::Expenses),
    ("inflation", Moves::Inflation),
    ("spread", Moves::Spread),
    ("default", Moves::Default),
    ("curve", Moves::Curve),
];

const COMBINATIONS: [(&str, bool); 2] = [("add", false), ("multiply", true)];

keys!(RiskKeys {
    /// What it acts on. Left out, only rules read it
    #[schemars(extend("enum" = words(&MOVES)))]
    moves: Option<String>,
    /// Its number is exp(this × shock)
    lognormal: Option<Number>,
    /// Its number is this × shock
    normal: Option<Number>,
    /// Chances, each with the number that the risk falls below so often
    quantiles: Option<Vec<Vec<Number>>>,
    /// Of a curve: terms, each with what a number of 1 adds to the zero rate
    shape: Option<Vec<Vec<Time>>>,
    /// How long each year's number acts. Left out, it stays for ever
    lasts: Option<Time>,
    /// The books that it acts on. Left out, it acts on all
    books: Option<OneOrMore>,
    /// Of its shock with that to another risk, to an asset or to `rates`, by name
    correlation: Option<AnyTable>,
    /// Of a risk that only rules read: what later years' numbers do to its level
    #[schemars(extend("enum" = words(&COMBINATIONS)))]
    combine: Option<String>,
});

/// What a risk acts on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Moves {
    Mortality,
    Improvement,
    Lapse,
    MassLapse,
    Expenses,
    Inflation,
    Spread,
    Default,
    Curve,
    /// Only rules read it.
    Nothing,
}

/// One risk.
#[derive(Debug, Clone, PartialEq)]
pub struct Risk {
    /// As the job has it.
    pub name: String,
    /// What it acts on.
    pub moves: Moves,
    /// It is `None` if only a scenario file can give the risk.
    pub law: Option<Law>,
    /// How its shock is made.
    pub shock: Shock,
    /// Whether its level is the product of its numbers, and not their sum.
    pub multiplies: bool,
    /// The months for which each number acts, unless that is for ever.
    pub lasts: Option<usize>,
    /// If it twists the curve: rising terms in years, each with what a level of 1 adds to the zero rate.
    pub shape: Vec<(f64, f64)>,
    /// Its place among the further columns of the scenario files, if they give its levels.
    pub column: Option<usize>,
    /// Whether it is no risk of the job's, but one term of the whole curves in those files.
    pub is_of_rates: bool,
    books: Option<Vec<String>>,
}

/// Some risks, as a bit for each one's place.
pub type RiskSet = u64;

/// A job's risks, as one of its books meets them.
#[derive(Debug, Clone, PartialEq, Default)]
pub struct Risks {
    /// The job's, and then those of any whole curves.
    pub all: Vec<Risk>,
    /// Those that may act on the book.
    acting: RiskSet,
    /// Those of them that it feels: the twists of the curve, and what its holdings read.
    felt: RiskSet,
    /// The yearly inflation that the book assumes.
    pub inflation: f64,
}

impl Moves {
    /// As a job writes it.
    pub fn word(self) -> &'static str {
        MOVES.iter().find(|(_, own)| *own == self).map_or("", |(word, _)| word)
    }

    fn multiplies(self) -> bool {
        matches!(self, Self::Mortality | Self::Lapse | Self::Expenses | Self::Default)
    }

    /// What rules meet it through.
    pub fn assumptions(self) -> &'static [Assumption] {
        match self {
            Self::Mortality => &[Assumption::Mortality],
            Self::Improvement => &[Assumption::Improvement],
            Self::Lapse => &[Assumption::Lapses],
            Self::MassLapse => &[Assumption::MassLapses],
            Self::Expenses => &[Assumption::Expenses, Assumption::FundExpenses],
            Self::Inflation => &[Assumption::Expenses],
            Self::Spread | Self::Default | Self::Curve | Self::Nothing => &[],
        }
    }

    /// What a book must have to feel it.
    fn needs(self) -> &'static str {
        match self {
            Self::Mortality | Self::Improvement => "`mortality`, and a product that reads `deaths`",
            Self::Lapse => "`lapse`, and a product that reads `lapses`",
            Self::MassLapse => "a product that reads `lapses`",
            Self::Expenses => "`expenses`, and a product that reads them",
            Self::Inflation => "`expenses.per_policy`, and a product that reads `expenses`",
            Self::Spread => r#"`kind = "investments"`, and a corporate bond"#,
            Self::Default => r#"`kind = "investments"`, and a bond with a `default_chance`"#,
            Self::Curve | Self::Nothing => {
                "a product that reads it with `risk`, or give it `moves`"
            }
        }
    }
}

impl Risk {
    /// Its level before any draw.
    pub fn today(&self) -> f64 {
        f64::from(self.multiplies)
    }

    /// What a level of 1 takes off the log price of a bond with so many years to run.
    pub fn interest_over(&self, years: f64) -> f64 {
        years * self.shape_at(years)
    }

    /// Its shape is straight between its points, and level beyond them.
    pub fn shape_at(&self, years: f64) -> f64 {
        let next = self.shape.partition_point(|(term, _)| *term < years);
        match (self.shape[..next].last(), self.shape.get(next)) {
            (Some((start, first)), Some((end, last))) => {
                first + (last - first) * (years - start) / (end - start)
            }
            (before, after) => before.or(after).map_or(0.0, |(_, rate)| *rate),
        }
    }

    fn read(name: &str, field: &Field, books: &[&str]) -> Result<Self, JobError> {
        let risk = field.table_of(RiskKeys::KEYS)?;
        let moves = risk.read_or("moves", Moves::Nothing, |field| field.choice(&MOVES))?;
        forbid_idle_keys(&risk, moves)?;
        let parallel = if moves == Moves::Curve { vec![(1.0, 1.0)] } else { Vec::new() };
        let shape = risk.read_or("shape", parallel, read_shape)?;
        let reach = shape.iter().map(|(_, weight)| weight.abs()).reduce(f64::max);
        let law = Law::read(&risk, moves, reach.unwrap_or(1.0))?;
        let multiplies = match moves {
            Moves::Nothing => law.as_ref().is_some_and(Law::is_factor),
            _ => moves.multiplies(),
        };
        let read_lasts = |field: &Field| {
            field.years_up_to(limits::LASTING_YEARS)?;
            field.months("a risk acts a month at a time").map(Some)
        };
        Ok(Self {
            name: name.into(),
            moves,
            law,
            shock: Shock::default(),
            multiplies: risk.read_or("combine", multiplies, |field| field.choice(&COMBINATIONS))?,
            lasts: risk.read_or("lasts", (moves == Moves::MassLapse).then_some(1), read_lasts)?,
            shape,
            column: None,
            is_of_rates: false,
            books: risk.optional("books").map(|field| read_books(&field, books)).transpose()?,
        })
    }

    /// What a file's curves add at one of their terms to the curve that the model would have.
    fn of_curve(terms: &[f64], place: usize, column: usize) -> Self {
        let near = place.saturating_sub(1)..terms.len().min(place + 2);
        Self {
            name: format!("curve at {}y", terms[place] as f32),
            moves: Moves::Curve,
            law: None,
            shock: Shock::default(),
            multiplies: false,
            lasts: None,
            shape: near.map(|own| (terms[own], f64::from(own == place))).collect(),
            column: Some(column),
            is_of_rates: true,
            books: None,
        }
    }
}

fn forbid_idle_keys(risk: &Fields, moves: Moves) -> Result<(), JobError> {
    if moves != Moves::Curve {
        risk.forbid(
            &["shape"],
            "is for a twist of the curve",
            r#"remove it, or set `moves = "curve"`"#,
        )?;
    }
    if moves != Moves::Nothing {
        risk.forbid(&["combine"], "is settled by `moves`", "remove it")?;
    }
    match moves {
        Moves::Curve => risk.forbid(
            &["books", "lasts"],
            "cannot be had, since all books share one curve",
            "remove it",
        ),
        Moves::Spread => {
            risk.forbid(&["lasts"], "cannot be had of a market's spreads", "remove it")
        }
        Moves::MassLapse => {
            risk.forbid(&["lasts"], "has no use, since they leave at once", "remove it")
        }
        _ => Ok(()),
    }
}

fn read_shape(field: &Field) -> Result<Vec<(f64, f64)>, JobError> {
    let mut shape: Vec<(f64, f64)> = Vec::new();
    for point in field.list(1..=limits::SHAPE_POINTS)? {
        let cure = r#"write a term and a weight, such as ["30y", -0.5]"#;
        let pair = point.list(2..=2).map_err(|_| point.refuse("is not a point", cure))?;
        let term =
            if pair[0].is_zero() { 0.0 } else { pair[0].years_up_to(limits::CURVE_YEARS)? };
        if shape.last().is_some_and(|(last, _)| *last >= term) {
            return Err(
                pair[0].refuse("is not after the term before it", "list each term once, in order")
            );
        }
        shape.push((term, pair[1].number(-100.0..=100.0)?));
    }
    Ok(shape)
}

fn read_books(field: &Field, known: &[&str]) -> Result<Vec<String>, JobError> {
    if known.is_empty() {
        return Err(field.refuse("names books, and the job has only `[book]`", "remove it"));
    }
    let book = |item: &Field| match item.name()? {
        name if known.contains(&name.as_str()) => Ok(name),
        name => Err(item.refuse("is not a book of the job", suggest(&name, known))),
    };
    field.one_or_more(1..=limits::BOOKS)?.iter().map(book).collect()
}

impl Risks {
    /// Those that the book feels, each with its place.
    pub fn felt(&self) -> impl Iterator<Item = (usize, &Risk)> + Clone {
        self.among(self.felt)
    }

    fn among(&self, set: RiskSet) -> impl Iterator<Item = (usize, &Risk)> + Clone {
        self.all.iter().enumerate().filter(move |(place, _)| set >> place & 1 == 1)
    }

    /// Those that may act on the book and pass a test.
    pub(crate) fn acting(&self, test: impl Fn(usize, &Risk) -> bool) -> RiskSet {
        let passed = self.among(self.acting).filter(|(place, risk)| test(*place, risk));
        passed.map(|(place, _)| 1 << place).sum()
    }

    /// Whether any twists the curve.
    pub fn twist_curve(&self) -> bool {
        self.all.iter().any(|risk| risk.moves == Moves::Curve)
    }

    /// The job's own that some rules feel.
    pub(crate) fn read_by(&self, rules: &Rules) -> RiskSet {
        self.acting(|place, risk| {
            let is_moved = |assumption: &Assumption| rules.is_moved_through(*assumption);
            rules.reads_risk(place) || risk.moves.assumptions().iter().any(is_moved)
        })
    }

    /// Has the book feel some more.
    pub(crate) fn feel(&mut self, more: RiskSet) {
        self.felt |= more & self.acting;
    }

    /// Leaves out those that do not act on the book of this name.
    pub(crate) fn keep_to(&mut self, book: &str) {
        self.acting = self.acting(|_, risk| {
            risk.books.as_ref().is_none_or(|books| books.iter().any(|own| own == book))
        });
    }

    /// As rules see them.
    pub(crate) fn named(&self) -> Vec<NamedRisk> {
        let named = |(place, risk): (usize, &Risk)| NamedRisk {
            name: risk.name.clone(),
            today: risk.today(),
            acts: self.acting >> place & 1 == 1,
            shape: risk.shape.clone(),
        };
        self.all.iter().enumerate().map(named).collect()
    }

    /// The assumptions that they may move in the book.
    pub(crate) fn assumptions(&self) -> impl Iterator<Item = Assumption> {
        self.among(self.acting).flat_map(|(_, risk)| risk.moves.assumptions()).copied()
    }

    /// Refuses a risk that has no numbers, or that `must_be_felt` and is not.
    pub(crate) fn check_use(&self, job: &Fields, must_be_felt: bool) -> Result<(), JobError> {
        let Some(tables) = job.optional("risks") else { return Ok(()) };
        for ((place, risk), (_, field)) in
            self.all.iter().enumerate().zip(tables.table()?.entries())
        {
            if risk.law.is_none() && risk.column.is_none() {
                let cure = "give it `lognormal`, `normal` or `quantiles`, or a column in the scenario file";
                return Err(field.refuse("has no distribution", cure));
            }
            if must_be_felt && self.felt >> place & 1 == 0 {
                let book = if risk.books.is_some() { "one of its `books`" } else { "a book" };
                let cure = format!("remove it, or give {book} {}", risk.moves.needs());
                return Err(field.refuse("is read by nothing, so it would add no capital", cure));
            }
        }
        Ok(())
    }
}

impl Economy {
    /// Reads a job's `[risks]`, which may name these books.
    pub(crate) fn read_risks(
        &self,
        field: Option<Field>,
        books: &[&str],
    ) -> Result<Risks, JobError> {
        let tables = field
            .as_ref()
            .map(Field::table)
            .transpose()?
            .map_or_else(Vec::new, |own| own.entries());
        let mut all = Vec::new();
        for (name, table) in &tables {
            self.check_name_of_risk(name, table, all.len())?;
            let mut risk = Risk::read(name, table, books)?;
            if risk.moves == Moves::Curve && matches!(self.market, Market::Libor(_)) {
                let cure = "remove it, since that model twists its own; or use the hybrid economy";
                return Err(table.refuse("twists the curve of a Libor market", cure));
            }
            let columns = self.scenarios.iter().flat_map(|stored| &stored.risks);
            risk.column = columns.into_iter().position(|own| own == name);
            all.push(risk);
        }
        let stated = self.stated_correlations(&all, &tables)?;
        stated.iter().try_for_each(|own| self.check_against_files(own, &all))?;
        let shocks = self.shocks_of(all.len(), &stated)?;
        all.iter_mut().zip(shocks).for_each(|(risk, shock)| risk.shock = shock);
        if let Some(stored) = &self.scenarios {
            let of_term = |place| Risk::of_curve(&stored.terms, place, stored.risks.len() + place);
            all.extend((0..stored.terms.len()).map(of_term));
        }
        let mut risks = Risks { acting: (1 << all.len()) - 1, all, ..Risks::default() };
        risks.felt = risks.acting(|_, risk| risk.moves == Moves::Curve);
        Ok(risks)
    }

    fn check_name_of_risk(
        &self,
        name: &str,
        table: &Field,
        earlier: usize,
    ) -> Result<(), JobError> {
        if earlier == limits::RISKS {
            let problem = format!("is past the limit of {} risks", limits::RISKS);
            Err(table.refuse(problem, "join those that move together"))
        } else if name == RATES || self.asset_names().contains(&name) {
            let cure = format!(
                "call it `{} risk`, since correlations and results go by name",
                shorten(name)
            );
            Err(table.refuse("has the name of a market", cure))
        } else {
            table.check_own_name(name)
        }
    }

    /// A risk that is drawn cannot follow what a file gives, whose shocks are not known.
    fn check_against_files(&self, stated: &Stated, risks: &[Risk]) -> Result<(), JobError> {
        let is_in_file = |place: usize| match place.checked_sub(self.assets.len() + 1) {
            Some(risk) => risks[risk].column.is_some(),
            None => self.scenarios.is_some(),
        };
        if is_in_file(stated.places[0]) == is_in_file(stated.places[1]) {
            return Ok(());
        }
        Err(stated.field.refuse(
            "ties a risk that is drawn to something that the scenario file gives",
            "remove it, or give both as columns of the file",
        ))
    }
}
