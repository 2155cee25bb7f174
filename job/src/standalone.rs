//! The further cases that `measures.standalone` asks for: each book alone, and each driver alone.

use std::ops::RangeFrom;

use crate::{Book, Driver, Job, JobError, Method, NamedDriver, Shape, ValueToday, fields::Fields};

/// What a case keeps of its job.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Alone {
    /// The book at this place, with every shock.
    Book(usize),
    /// Every book, with only this driver's shock.
    Driver(Driver),
    /// Every book, with no shock at all.
    Calm,
}

impl Alone {
    /// Whether the book at a place adds anything to such a case, once the loss with no shock is taken off.
    pub fn concerns(self, place: usize, book: &Book) -> bool {
        match (self, book) {
            (Self::Book(own), _) => own == place,
            (Self::Driver(driver), Book::External(model)) => model.drivers.contains(&driver),
            (Self::Calm, Book::External(model)) => !model.drivers.is_empty(),
            (Self::Driver(Driver::Risk(risk)), _) => {
                book.economy().is_some_and(|own| own.risks.felt().any(|(place, _)| place == risk))
            }
            (Self::Driver(Driver::Asset(_)), Book::Annuities(book)) => {
                book.summary.reads_prices || !book.summary.lacks_funds
            }
            _ => true,
        }
    }
}

impl Job {
    /// Whether a driver alone takes the loss with no shock off each of its own samples, on the same paths, so that most
    /// of their noise cancels. A loss that is no plain mean of its samples needs a [calm](Alone::Calm) case instead.
    pub fn takes_off_calm_loss(&self) -> bool {
        matches!(self.alone, Some(Alone::Driver(_)))
            && (self.model.shape.is_linear() || !self.model.is_nested)
    }

    /// Lists the drivers in its model, if they are wanted.
    pub(crate) fn name_drivers(&mut self, job: &Fields) -> Result<(), JobError> {
        let refuse = |key: &str, problem: &str| {
            let measures = job.required("measures", "")?.table()?;
            measures.forbid(&[key], problem, "remove it")
        };
        let is_asked = [
            ("standalone", self.measures.standalone),
            ("drivers", self.measures.drivers == Some(true)),
        ];
        for (key, _) in is_asked.into_iter().filter(|(_, is_asked)| *is_asked) {
            if self.book.economy().is_none() {
                refuse(
                    key,
                    "needs an economy of assets, rates or risks, and this book has its own scenarios",
                )?;
            }
        }
        let Some(economy) = self.book.economy().filter(|_| self.method.outer() > 0) else {
            return Ok(());
        };
        if self
            .measures
            .drivers
            .unwrap_or(economy.is_of_whole_insurer() || self.measures.standalone)
        {
            let named = |driver| NamedDriver {
                name: economy.name_of(driver).into(),
                kind: economy.kind_of(driver),
                is_in_files: economy.is_in_files(driver),
            };
            self.model.drivers = economy.drivers().into_iter().map(named).collect();
        }
        Ok(())
    }

    /// Adds those cases, each with the next of the `numbers`. A valuation has no tail to split.
    pub(crate) fn add_standalone(&mut self, numbers: RangeFrom<u16>) {
        let Some(economy) =
            self.book.economy().filter(|_| self.measures.standalone && self.method.outer() > 0)
        else {
            return;
        };
        let books = if let Book::Company(company) = &self.book { company.members.len() } else { 0 };
        let drivers = economy.drivers().into_iter().map(Alone::Driver);
        let mut cases =
            Vec::from_iter((0..books).map(Alone::Book).chain(drivers).map(|own| self.keeping(own)));
        if cases
            .iter()
            .any(|own| matches!(own.alone, Some(Alone::Driver(_))) && !own.takes_off_calm_loss())
        {
            cases.push(self.keeping(Alone::Calm));
        }
        self.standalone =
            cases.into_iter().zip(numbers).map(|(job, case)| Self { case, ..job }).collect();
    }

    fn keeping(&self, alone: Alone) -> Self {
        let mut job = Self { alone: Some(alone), ..self.clone().without_other_cases() };
        job.model.segments.clear();
        job.model.drivers.clear();
        job.measures.thresholds.clear();
        if !matches!(alone, Alone::Book(_)) {
            // The value today is in the loss with no shock too, so it cancels.
            job.model.value_today = ValueToday::NotNeeded;
            job.sampling.today = 0;
        }
        if job.takes_off_calm_loss() {
            // Each loss has had its floor before the two are taken apart.
            job.model.shape = Shape::default();
        }
        if let Method::Auto(settings) = &mut job.method {
            settings.precision = None;
        }
        job
    }

    /// What results call it, if it keeps only a book or a driver.
    pub fn name_alone(&self) -> Option<&str> {
        match (self.alone?, &self.book) {
            (Alone::Book(place), Book::Company(company)) => Some(&company.members[place].name),
            (Alone::Driver(driver), book) => Some(book.economy()?.name_of(driver)),
            _ => None,
        }
    }
}
