//! A job, checked: what is held, how markets move, how to spend the work and what to report.
//!
//! The submitter, the coordinator and each worker all read the job's text with [`Job::parse`], so
//! none of them trusts another's checks.
//!
//! This crate is internal to the `tailnest` program: its Rust interface may change in any release.
#![doc(hidden)]

#[macro_use]
mod keys;

mod book;
mod capabilities;
mod cost;
mod economy;
mod error;
mod fields;
mod file_keys;
pub mod limits;
mod measures;
mod method;
pub mod product;
pub mod rules;
mod schema;
mod time;

pub use book::{
    Annuities, AnyPolicy, Book, CashFlow, Checked, DynamicLapse, Expenses, External, Guarantee,
    Hedge, Improvement, InnerPaths, Lapse, Life, LifeFund, MODEL_POINTS, Mortality, MortalityTable,
    OptionType, Options, Policy, Position, Rules, Summary, is_common_key, policy_keys,
};
pub use capabilities::{Capabilities, Factors, Population, TestedPrice, ValueToday};
pub use cost::{Cost, ROW};
pub use economy::{
    Asset, CASH_COLUMN, Curve, Economy, HullWhite, Market, OptionPrices, SHORT_RATE_COLUMN,
    StoredScenarios, Volatility, garch, hybrid, libor, lognormal, regime_switching,
};
pub use error::{JobError, KeyPath, Quotation, Step};
use fields::Field;
use keys::Number;
pub use measures::Measures;
use measures::MeasuresKeys;
pub use method::{
    Auto, ErrorBudget, Ians, Method, Precision, Proxy, ProxyLevel, Sampling, Screening, Standard,
    Valuation,
};
pub use schema::schema;
use schema::{BookTable, EconomyTable, MethodTable};
pub use time::{parse_years, whole_months};

keys!(JobKeys {
    /// The version of the job format
    #[schemars(extend("const" = FORMAT))]
    format: Option<Number>,
    /// Shown in results
    name: Option<String>,
    /// Selects all the random numbers
    seed: Option<Number>,
    /// How markets move
    economy: Option<EconomyTable>,
    /// Products of your own, by name
    products: Option<std::collections::BTreeMap<String, rules::ProductKeys>>,
    /// What is held
    book: BookTable,
    /// How to spend the work
    method: Option<MethodTable>,
    /// What to report
    measures: Option<MeasuresKeys>,
    /// The files that were read into the job. tailnest writes this
    inputs: Option<Vec<InputFileKeys>>,
});

keys!(InputFileKeys { name: String, sha256: String });

/// The version of the job format that this program reads. A job without `format` has version 1.
const FORMAT: u64 = 1;

/// A job that has passed every check.
#[derive(Debug, Clone, PartialEq)]
pub struct Job {
    /// What the user calls it. It may be empty.
    pub name: String,
    /// Selects all the random numbers.
    pub seed: u64,
    /// What is held, and how its markets move.
    pub book: Book,
    /// What the two can do, for a method.
    pub model: Capabilities,
    /// How to spend the work.
    pub method: Method,
    /// How inner samples are taken.
    pub sampling: Sampling,
    /// The files that some of its values were read from.
    pub inputs: Vec<InputFile>,
    /// What to report.
    pub measures: Measures,
    text: String,
}

impl Job {
    /// Reads and checks the text of a job file.
    pub fn parse(text: &str) -> Result<Self, JobError> {
        Self::from_table(parse_table(text)?)
    }

    /// Checks a job that has been parsed as TOML.
    pub fn from_table(table: toml::Table) -> Result<Self, JobError> {
        let root = toml::Value::Table(table);
        let fields = Field::root(&root).table()?;
        if let Some(format) = fields.optional("format")
            && format.count(0..=i64::MAX as u64)? != FORMAT
        {
            let cure = format!("this version of tailnest reads format {FORMAT}; upgrade it");
            return Err(format.refuse("is not a format that it knows", cure));
        }
        fields.allow(JobKeys::KEYS.names)?;
        let name = fields.read_or("name", String::new(), Field::name)?;
        let seed = fields.read_or("seed", 1, |seed| seed.count(0..=i64::MAX as u64))?;
        let book = Book::read(&fields)?;
        let measures = fields.read_or("measures", Measures::default(), Measures::read)?;
        let inputs = fields.read_or("inputs", Vec::new(), |field| {
            field.list(0..=1000)?.iter().map(InputFile::read).collect()
        })?;
        let mut model = book.capabilities();
        let no_keys = toml::Value::Table(toml::Table::new());
        let (method, sampling) = Method::read(
            &fields.optional("method").unwrap_or(Field::root(&no_keys)),
            &book,
            &mut model,
            &measures,
        )?;
        let text =
            toml::to_string(&root).map_err(|error| JobError::whole(error.to_string(), ""))?;
        check_size(&text)?;
        Ok(Self { name, seed, book, model, method, sampling, inputs, measures, text })
    }

    /// Whether samples come with their leakage.
    pub fn tracks_leakage(&self) -> bool {
        self.sampling.antithetic || self.sampling.control || self.model.tests_leakage
    }

    /// The hashes of the chunks that it needs beside its text.
    pub fn chunks(&self) -> impl Iterator<Item = &String> {
        let scenarios = self.book.stored_scenarios().into_iter();
        let policies =
            if let Book::Annuities(book) = &self.book { book.chunks.as_slice() } else { &[] };
        scenarios.flat_map(|stored| stored.chunks.iter().chain(&stored.weights)).chain(policies)
    }

    /// The same job with another seed.
    pub fn with_seed(&self, seed: u64) -> Result<Self, JobError> {
        let mut table = parse_table(&self.text)?;
        table.insert(
            "seed".into(),
            i64::try_from(seed).map_or(toml::Value::Float(seed as f64), toml::Value::Integer),
        );
        Self::from_table(table)
    }

    /// The hash of the job's text.
    pub fn sha256(&self) -> String {
        tailnest_common::hash::sha256(self.text.as_bytes())
    }

    /// The job as TOML with sorted keys and no comments. It is the job's identity, and what is sent.
    pub fn text(&self) -> &str {
        &self.text
    }
}

/// A file that a result rests on.
#[derive(Debug, Clone, PartialEq, Eq, serde::Serialize)]
pub struct InputFile {
    /// What the user called it.
    pub name: String,
    /// The hash of its bytes, in hexadecimal.
    pub sha256: String,
}

impl InputFile {
    fn read(field: &Field) -> Result<Self, JobError> {
        let fields = field.table_of(InputFileKeys::KEYS)?;
        Ok(Self {
            name: fields.required("name", "the file's name")?.name()?,
            sha256: fields.required("sha256", "its hash")?.name()?,
        })
    }
}

/// Parses the text of a job file as TOML, without checking what it says.
pub fn parse_table(text: &str) -> Result<toml::Table, JobError> {
    check_size(text)?;
    text.parse().map_err(|error: toml::de::Error| {
        let at_fault = error.span().and_then(|span| text.get(span.start..)?.chars().next());
        let cure = match at_fault.filter(|character| !character.is_ascii()) {
            Some(odd) => format!("retype the character {}, which a word processor or web page may have put there", odd.escape_unicode()),
            None => "text goes in straight quotes, and numbers take a decimal point and no unit or percent sign".into(),
        };
        let problem = format!("this is not valid TOML: {}", error.message().trim());
        JobError { span: error.span(), ..JobError::whole(problem, cure) }
    })
}

fn check_size(text: &str) -> Result<(), JobError> {
    if text.len() > limits::JOB_BYTES {
        let problem = format!("the job is larger than the limit of {} bytes", limits::JOB_BYTES);
        return Err(JobError::whole(problem, "net or group its positions and policies"));
    }
    Ok(())
}
