//! The `[books]` table: several books on the same scenarios, whose losses add up.

use tailnest_common::{
    shard::{Draws, PATHS_PER_DRAW},
    text::{grouped, shorten},
};

use super::{
    Book, Context, Discounting, KINDS, Kind, Source, SplitBy, forbid,
    segments::{BETWEEN_LABELS, BY_BOOK, segment_of},
};
use crate::{
    Capabilities, Catalogue, Cost, Driver, Economy, Factors, Holding, JobError, Population, Risks,
    Shape, ValueToday,
    fields::{Field, Fields},
    limits,
};

/// The keys that all the books share, and so stand at the top of the job.
const SHARED_KEYS: [&str; 3] = ["horizon", "discount", "loss"];

/// Where policies are drawn, a book of no more holdings than this is still visited whole.
pub const VISITED_WHOLE: usize = 32;

/// Several books. Its value is its own funds: what is held, less what is owed.
#[derive(Debug, Clone, PartialEq)]
pub struct Company {
    /// With all the risks that any book feels.
    pub economy: Economy,
    /// In the order of their names. There is at least one.
    pub members: Vec<Member>,
    /// The years until they are revalued, unless they are run off.
    pub horizon: Option<f64>,
    /// Whether what is held then is discounted.
    pub discounting: Discounting,
    segments: Vec<String>,
}

/// One book among others.
#[derive(Debug, Clone, PartialEq)]
pub struct Member {
    /// As the job has it.
    pub name: String,
    /// It is no company, and no life fund.
    pub book: Book,
    /// The place among the company's segments of each of its own, or of the whole book if it has none.
    pub segments: Vec<usize>,
}

impl Company {
    /// Reads a job's `[books]`, or only the one of a name.
    pub(super) fn read(
        job: &Fields,
        books: &Field,
        only: Option<&str>,
        source: Source,
    ) -> Result<Self, JobError> {
        job.forbid(&["book"], "is given beside `[books]`", "give it a name, as [books.NAME]")?;
        job.forbid(
            &["reserve"],
            "is for one book of annuities",
            "work it out in a job with that `[book]` alone",
        )?;
        let tables = books.table()?.entries();
        if !(1..=limits::BOOKS).contains(&tables.len()) {
            let cure = format!("give from 1 to {} tables, such as [books.pensions]", limits::BOOKS);
            return Err(books.refuse(format!("has {} books", tables.len()), cure));
        }
        for (name, field) in &tables {
            if !field.value.is_table()
                && KINDS.iter().any(|kind| kind.key_names().any(|key| key == *name))
            {
                return Err(
                    field.refuse("is a key of a book", "give the book a name, as [books.NAME]")
                );
            }
            let book = field.table()?;
            field.check_own_name(name)?;
            book.forbid(
                &SHARED_KEYS,
                "is the same for all books",
                "move it to the top of the job, before any table",
            )?;
        }
        let company = Self::of_tables(job, &tables, only, source)?;
        let catalogues = Vec::from_iter(company.books().filter_map(Book::products));
        only.map_or_else(|| Catalogue::check_fit(&catalogues), |_| Ok(()))?;
        Ok(company)
    }

    /// The company of some books' tables, each with its name.
    pub(super) fn of_tables(
        job: &Fields,
        tables: &[(&str, Field)],
        only: Option<&str>,
        source: Source,
    ) -> Result<Self, JobError> {
        let names = Vec::from_iter(tables.iter().map(|(name, _)| *name));
        let mut economy = Economy { is_shared: true, ..Economy::of_job(job, &names)? };
        let mut kinds = Vec::new();
        for (name, field) in tables {
            let fields = field.table()?;
            let kind = fields.kind("kind", KINDS)?.read;
            economy.traits.is_monthly |= matches!(kind, Kind::Annuities | Kind::Investments);
            kinds.push((*name, fields, kind));
        }
        let context = Context::read(job, &kinds[0].1, source)?;
        let mut members = Vec::new();
        for (name, fields, kind) in
            kinds.iter().filter(|(name, ..)| only.is_none_or(|only| only == *name))
        {
            let mut own = economy.clone();
            own.risks.keep_to(name);
            check_kind(*kind, fields, &context)?;
            let book = Book::of_kind(*kind, job, fields, own, &context)?;
            members.push(Member { name: name.to_string(), book, segments: Vec::new() });
        }
        let horizon =
            context.horizon.as_ref().map(|field| field.years_in(economy.calendar())).transpose()?;
        let mut company = Self {
            economy,
            members,
            horizon,
            discounting: context.discounting()?,
            segments: Vec::new(),
        };
        company.share_dates()?;
        company.feel_all_risks();
        if only.is_none() {
            company.check_members(
                &context,
                &kinds.into_iter().map(|(_, own, _)| own).collect::<Vec<_>>(),
            )?;
            company.name_segments(&context)?;
        }
        Ok(company)
    }

    /// Its books in order.
    pub fn books(&self) -> impl Iterator<Item = &Book> + Clone {
        self.members.iter().map(|member| &member.book)
    }

    /// Gives all the books outer scenarios of the same steps.
    fn share_dates(&mut self) -> Result<(), JobError> {
        let months = self.books().filter_map(Book::policies).map(|book| book.summary.months).max();
        let mut dates = Vec::new();
        for book in self.books().filter(|_| !self.economy.is_monthly()) {
            dates.extend(if let Book::Options(book) = book { book.dates.as_slice() } else { &[] });
        }
        dates.sort_by(f64::total_cmp);
        dates.dedup();
        if dates.len() * self.economy.assets.len() > limits::DATED_PRICES {
            let limit = grouped(limits::DATED_PRICES as u64);
            let problem =
                format!("the books' different dates × the number of assets is more than {limit}");
            return Err(JobError::whole(problem, "lengthen the time between dates"));
        }
        for member in &mut self.members {
            match &mut member.book {
                Book::Annuities(book) => book.months_of_others = months.unwrap_or(0),
                Book::Options(book) if !dates.is_empty() => book.dates.clone_from(&dates),
                _ => {}
            }
        }
        Ok(())
    }

    fn feel_all_risks(&mut self) {
        let mut places = Vec::new();
        for book in self.books() {
            places.extend(
                book.economy().iter().flat_map(|own| own.risks.felt()).map(|(place, _)| place),
            );
            let given =
                if let Book::External(model) = book { model.drivers.as_slice() } else { &[] };
            places.extend(
                given.iter().filter_map(|own| {
                    if let Driver::Risk(place) = own { Some(place) } else { None }
                }),
            );
        }
        let risks: &mut Risks = &mut self.economy.risks;
        places.into_iter().for_each(|place| risks.feel(1 << place));
    }

    fn check_members(&self, context: &Context, tables: &[Fields]) -> Result<(), JobError> {
        let mut costly =
            self.books().zip(tables).filter(|(book, _)| book.capabilities().shape.trades() > 0);
        if let Some((_, second)) = costly.nth(1) {
            let cure = "keep it in one book, or put the policies that share a hedge in one book";
            second.forbid(&["trading_cost"], "is given in another book too", cure)?;
        }
        if self.books().all(|book| book.policies().is_none()) {
            forbid(context.loss.as_ref(), "is for books of annuities", "remove it")?;
        }
        if self.horizon.is_none() && self.books().all(|book| book.policies().is_none()) {
            let cure = r#"add one at the top of the job, such as `horizon = "1y"`"#;
            return Err(JobError::whole("the books have no `horizon`", cure));
        }
        let has_floor = self.books().any(|book| book.capabilities().shape.floor.is_some());
        if has_floor && self.books().any(|book| matches!(book, Book::External(_))) {
            let problem = "needs cash flows by year, which an external model does not give";
            forbid(context.loss.as_ref(), problem, "remove it, or that book")?;
        }
        Ok(())
    }

    /// A segment is named for its book if `measures.by` asks for that, or if its holdings lack the other keys.
    fn name_segments(&mut self, context: &Context) -> Result<(), JobError> {
        let keys = SplitBy::keys_in(context.by.as_ref())?;
        let by_book = keys.iter().position(|key| key == BY_BOOK && context.is_among_others);
        let is_split_further = context.split_by()?.is_some();
        let mut is_any_labelled = false;
        for member in self.members.iter_mut().filter(|_| !keys.is_empty()) {
            let mut labels = member.book.capabilities().segments;
            if labels.is_empty() || !is_split_further {
                labels = vec![String::new(); labels.len().max(1)];
            }
            for label in labels {
                is_any_labelled |= !label.is_empty();
                let name = match by_book {
                    _ if label.is_empty() => member.name.clone(),
                    Some(0) => [&*member.name, &label].join(BETWEEN_LABELS),
                    Some(_) => [&*label, &member.name].join(BETWEEN_LABELS),
                    None => label,
                };
                member.segments.push(segment_of(&mut self.segments, name)?);
            }
        }
        if let Some(key) =
            keys.iter().find(|key| *key != BY_BOOK && context.is_among_others && !is_any_labelled)
        {
            let problem = format!("names `{}`, which no holding of any book has", shorten(key));
            forbid(
                context.by.as_ref(),
                &problem,
                r#"name a key or a column of the holdings, or "book""#,
            )?;
        }
        Ok(())
    }

    /// The dates of an outer scenario after today, in years.
    pub(super) fn outer_dates(&self) -> Vec<f64> {
        let of_book = self.books().map(Book::outer_dates).find(|dates| !dates.is_empty());
        of_book.unwrap_or_else(|| {
            // Only external models are held, so a scenario needs only the end of each year's risks.
            let end = self.horizon.unwrap_or(1.0);
            let period = if self.economy.is_monthly() { 1.0 / 12.0 } else { 1.0 };
            let steps = (end / period - 1e-9).ceil() as u32;
            (1..=steps).map(|step| (f64::from(step) * period).min(end)).collect()
        })
    }

    pub(super) fn capabilities(&self) -> Capabilities {
        let all = Vec::from_iter(self.books().map(Book::capabilities));
        let any = |has: fn(&Capabilities) -> bool| all.iter().any(has);
        let is_valued = !any(|own| !own.can_be_valued);
        let shapes = all.iter().map(|own| own.shape);
        let costly = shapes.clone().find(|own| own.trades() > 0).unwrap_or_default();
        let floored = shapes.into_iter().find(|own| own.floor.is_some()).unwrap_or_default();
        let populations = all.iter().filter_map(|own| own.population);
        Capabilities {
            is_nested: any(|own| own.is_nested),
            is_certain: !any(|own| !own.is_certain),
            is_built_in: true,
            can_be_valued: is_valued,
            holding: is_valued.then_some(Holding::Asset),
            value_today: self.horizon.map_or(ValueToday::NotNeeded, |_| ValueToday::Added),
            factors: self.horizon.map_or(Factors::None, |_| Factors::Preferred),
            shape: Shape { floor: floored.floor, year_ends: floored.year_ends, ..costly },
            segment_floors: Vec::new(),
            population: populations.max_by_key(|own: &Population| (own.is_large, own.usual_draw)),
            reduces_variance: !any(|own| !own.reduces_variance),
            has_close_control: false,
            tests_leakage: false,
            rounding: all.iter().map(|own| own.rounding).sum(),
            segments: self.segments.clone(),
            martingale_tests: all
                .iter()
                .map(|own| &own.martingale_tests)
                .max_by_key(|own| own.len())
                .cloned()
                .unwrap_or_default(),
            drivers: Vec::new(),
        }
    }

    /// The work of the books that pass a test.
    pub(crate) fn cost(&self, draws: Draws, is_run: impl Fn(usize, &Book) -> bool) -> Cost {
        let mut sum = Cost::new(1.0, 1.0);
        for (_, book) in self.books().enumerate().filter(|(place, book)| is_run(*place, book)) {
            let own = book.cost(draws);
            // A draw values every book on a whole row of paths.
            let takes_row =
                draws.policies > 0 && matches!(book, Book::Options(_) | Book::Investments(_));
            let share = match book {
                Book::Options(book) if takes_row && book.contracts.len() > VISITED_WHOLE => {
                    VISITED_WHOLE as f64 / book.contracts.len() as f64
                }
                _ => 1.0,
            };
            sum.scenario += own.scenario;
            sum.visit += own.visit;
            sum.path += own.path * share * if takes_row { PATHS_PER_DRAW.into() } else { 1.0 };
            sum.most_parts = sum.most_parts.max(own.most_parts);
        }
        sum
    }
}

/// Refuses a kind of book that cannot stand beside others in this job.
fn check_kind(kind: Kind, book: &Fields, context: &Context) -> Result<(), JobError> {
    let cure = r#"add one at the top of the job, such as `horizon = "1y"`"#;
    match kind {
        Kind::LifeFund => {
            book.forbid(&["kind"], "cannot join other books", "run it alone, as `[book]`")
        }
        Kind::Options | Kind::Investments
            if context.horizon.is_none() && context.is_among_others =>
        {
            book.forbid(&["kind"], "is revalued at a horizon, and the job has none", cure)
        }
        Kind::External
            if context.horizon.is_none() && book.read_or("value_today", false, Field::flag)? =>
        {
            book.forbid(&["value_today"], "needs a horizon, and the job has none", cure)
        }
        _ => Ok(()),
    }
}
