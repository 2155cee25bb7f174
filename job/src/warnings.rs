//! The warnings that are known before a job runs.

use tailnest_common::text::shorten;

use crate::{
    Book, Job, Note, Options, Stress,
    products::{Contract, Trial},
};

/// The limits on the return of a cliquet's period, and on their sum.
const LIMITS_ON_RETURNS: [&str; 3] = ["cap", "lowest", "lowest_sum"];

/// A limit of this size or more stands for no limit at all. One between 1 and this was likely meant as a percentage.
const NO_LIMIT: f64 = 100.0;

impl Job {
    /// The warnings that are known before it runs.
    pub fn warnings(&self) -> Vec<Note> {
        let mut warnings = self.notes.clone();
        for (place, book) in self.book.each().into_iter().enumerate() {
            match book {
                Book::Annuities(book) => warnings.extend(book.doubts()),
                Book::Options(book) => {
                    warnings.extend(book.doubt_percentages());
                    warnings.extend(
                        self.stresses.iter().filter_map(|own| book.doubt_barriers(place, own)),
                    );
                }
                _ => {}
            }
        }
        warnings.extend(self.idle_keys());
        warnings
    }
}

impl Options {
    fn input_of(&self, contract: &Contract, name: &str) -> Option<f64> {
        Trial::new(contract, &self.economy).input(name)
    }

    /// A cliquet's limits have no range, since a huge one is the way to write that there is none.
    fn doubt_percentages(&self) -> Option<Note> {
        let mut cliquets = self.contracts.iter().filter(|(_, own)| own.rules.name == "cliquet");
        let (place, key, limit) = cliquets.find_map(|(place, contract)| {
            LIMITS_ON_RETURNS.iter().find_map(|key| {
                let limit = self.input_of(contract, key)?;
                (limit.abs() > 1.0 && limit.abs() < NO_LIMIT).then_some((place, key, limit))
            })
        })?;
        Some(Note::new(
            "per-cent",
            format!(
                "`book.positions.{place}.{key}` = {limit} is a return of {}%. For {limit}% write {}, and for no limit write {}.",
                100.0 * limit,
                (limit / 100.0) as f32,
                NO_LIMIT.copysign(limit)
            ),
        ))
    }

    /// A barrier that does not say its direction takes it from today's price, which a stress may set.
    /// The book is at a place among the job's.
    fn doubt_barriers(&self, place: usize, stress: &Stress) -> Option<Note> {
        let Book::Options(stressed) = *stress.job.book.each().get(place)? else { return None };
        let ((place, contract), _) =
            self.contracts.iter().zip(&stressed.contracts).find(|((_, before), (_, after))| {
                let is_unstated = before.leaves_out("down") && after.leaves_out("down");
                is_unstated && self.input_of(before, "down") != stressed.input_of(after, "down")
            })?;
        Some(stress.own(Note::new("barrier-direction", format!(
            "The price starts on the other side of the barrier of `book.positions.{place}`, a `{}`, so that becomes \
             another contract. Give it `down = true` or `down = false`.",
            shorten(&contract.rules.name)
        ))))
    }
}
