//! What rules read of a job's risks: their levels by name, and what they do to assumptions and to the curve.

use tailnest_common::text::{shorten, suggest};

use super::Lowering;
use crate::{
    Assumption, Given, Id, Mistake, Op,
    syntax::{Expression, Form},
};

impl Lowering<'_> {
    /// `risk(NAME)`.
    pub(super) fn risk_named(&mut self, argument: &Expression) -> Result<Id, Mistake> {
        let refuse =
            |problem: String, cure: String| Err(Mistake::new(&argument.span, problem, cure));
        let (Form::Name(word) | Form::Quoted(word)) = &argument.form else {
            let cure = r#"name one risk, in quotes if it is not one word: risk("mass lapse")"#;
            return refuse("this is not the name of a risk".into(), cure.into());
        };
        let risks = &self.setting.risks;
        let Some(place) = risks.iter().position(|risk| risk.name == *word) else {
            let names = Vec::from_iter(risks.iter().map(|risk| risk.name.as_str()));
            let cure = match names.is_empty() {
                true => format!("add a table [risks.{}]", shorten(word)),
                false => suggest(word, &names),
            };
            return refuse(format!("`{}` is not a risk of the job", shorten(word)), cure);
        };
        if !risks[place].acts {
            return Ok(self.number(risks[place].today));
        }
        self.rules.risks.insert(place);
        let change = self.leaf(Given::Risk(place));
        Ok(self.with_number(Op::Add, change, risks[place].today))
    }

    /// One of the book's series, which risks may move through some assumptions. The compiler spells out how.
    pub(super) fn assumed(&mut self, series: Given, through: &[Assumption]) -> Id {
        let setting = self.setting;
        let is_moved =
            |own: &&Assumption| setting.publishes(series) && setting.publishes(Given::Moved(**own));
        self.rules.moved.extend(through.iter().filter(is_moved));
        self.series(series)
    }

    /// A mass lapse takes its share of those who would have stayed. No dynamic rule holds them back.
    pub(super) fn with_mass_lapses(&mut self, ordinary: Id) -> Id {
        if !self.setting.publishes(Given::Moved(Assumption::MassLapses)) {
            return ordinary;
        }
        self.rules.moved.insert(Assumption::MassLapses);
        let all = self.number(1.0);
        let factors = [self.apply(Op::Subtract, &[all, ordinary]), self.leaf(Given::MassLapses)];
        let leaving = self.apply(Op::Multiply, &factors);
        self.apply(Op::Add, &[ordinary, leaving])
    }

    /// The most blocks that the compiler adds for risks: one revises deaths, and one lapses.
    pub(super) fn blocks_for_risks(&self) -> usize {
        if self.setting.risks.is_empty() { 0 } else { 2 }
    }

    /// What twists of the curve multiply the discount over a contract's wait by.
    pub(super) fn twist_of_wait(&mut self) -> Id {
        let factors = [self.series(Given::TwistedRate), self.leaf(Given::Wait)];
        let interest = self.apply(Op::Multiply, &factors);
        self.discount_for(interest)
    }

    /// What they multiply the price of a bond by. An inner path rolls along the curve that it started with.
    pub(super) fn twist_of_bond(&mut self, years: Id) -> Id {
        let start = self.series(Given::YearsPriced);
        let end = self.apply(Op::Add, &[start, years]);
        let mut interest = self.number(0.0);
        let setting = self.setting;
        for (place, risk) in
            setting.risks.iter().enumerate().filter(|(_, own)| !own.shape.is_empty())
        {
            let ends = [end, start].map(|term| self.interest_of_shape(&risk.shape, term));
            let factors = [self.apply(Op::Subtract, &ends), self.leaf(Given::Risk(place))];
            let own = self.apply(Op::Multiply, &factors);
            interest = self.apply(Op::Add, &[interest, own]);
        }
        self.discount_for(interest)
    }

    fn discount_for(&mut self, interest: Id) -> Id {
        let log = self.with_number(Op::Multiply, interest, -1.0);
        self.apply(Op::Exp, &[log])
    }

    /// A term times the shape there, which is straight between its points and level beyond them.
    fn interest_of_shape(&mut self, shape: &[(f64, f64)], term: Id) -> Id {
        let mut rate = self.number(shape[0].1);
        for [(start, first), (end, last)] in shape.array_windows() {
            let past_start = self.with_number(Op::Add, term, -start);
            let past_start = self.with_number(Op::Max, past_start, 0.0);
            let within = self.with_number(Op::Min, past_start, end - start);
            let rise = self.with_number(Op::Multiply, within, (last - first) / (end - start));
            rate = self.apply(Op::Add, &[rate, rise]);
        }
        self.apply(Op::Multiply, &[rate, term])
    }
}
