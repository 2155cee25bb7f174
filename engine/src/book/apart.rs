//! A standalone case: the job's own books, with only one of them counted or only one driver's shock.

use std::sync::{Arc, OnceLock};

use tailnest_common::{
    findings::Findings,
    preparation::Step,
    shard::{Part, Piece, Task},
    tilt::Tilt,
};
use tailnest_job::{Alone, Job};

use crate::{
    ComputeError, Explanation,
    book::BuiltIn,
    draws::{Block, Mixture},
    factor::{Drawing, Economy, Shocked},
    model::{Factors, Formulas, Group, Model, Sampler, Scratch},
    samples::Samples,
};

pub struct Apart {
    whole: Arc<dyn BuiltIn>,
    alone: Alone,
    takes_off_calm_loss: bool,
    has_formula: bool,
    /// That loss by formula.
    calm_loss: OnceLock<f64>,
}

/// The samples of some scenarios, less those of the calm one on the same paths and draws.
struct LessCalm<'a> {
    shocked: Box<dyn Sampler + 'a>,
    calm: Box<dyn Sampler + 'a>,
}

impl Apart {
    pub fn new(job: &Job, alone: Alone, whole: Arc<dyn BuiltIn>) -> Self {
        Self {
            whole,
            alone,
            takes_off_calm_loss: job.takes_off_calm_loss(),
            has_formula: job.book.external_models().next().is_none(),
            calm_loss: OnceLock::new(),
        }
    }

    fn shocked<'a>(&self, group: &Group<'a>) -> Group<'a> {
        let shocked = match self.alone {
            Alone::Book(_) => Shocked::All,
            Alone::Driver(driver) => Shocked::Only(driver),
            Alone::Calm => Shocked::Nothing,
        };
        Group { alone: Some(self.alone), drawing: Drawing { shocked, ..group.drawing }, ..*group }
    }

    fn calm<'a>(&self, group: &Group<'a>) -> Group<'a> {
        Group { drawing: Drawing { tilt: None, shocked: Shocked::Nothing }, ..self.shocked(group) }
    }

    fn calm_loss(&self, group: &Group) -> Result<f64, ComputeError> {
        if let Some(known) = self.calm_loss.get() {
            return Ok(*known);
        }
        let found = self.whole.formula(&Group { part: Part::WHOLE, ..self.calm(group) })?;
        Ok(*self.calm_loss.get_or_init(|| found.segments.iter().map(|own| own[0]).sum()))
    }
}

impl Model for Apart {
    fn group_size(&self, task: Task, pieces: &[Piece]) -> usize {
        self.whole.group_size(task, pieces)
    }

    fn tilted(&self, tilt: &Tilt) -> Result<Mixture, ComputeError> {
        self.whole.tilted(tilt)
    }

    fn formula(&self, group: &Group) -> Result<Formulas, ComputeError> {
        let mut formulas = self.whole.formula(&self.shocked(group))?;
        if self.takes_off_calm_loss && group.part.index == 0 {
            formulas.segments.push(vec![-self.calm_loss(group)?; group.pieces.len()]);
        }
        Ok(formulas)
    }

    /// A driver alone has only its shock, its move and the loss by formula.
    fn factors(&self, group: &Group) -> Result<Factors, ComputeError> {
        let group = &self.shocked(group);
        let Alone::Driver(driver) = self.alone else { return self.whole.factors(group) };
        let economy = self.economy();
        let (paths, all) = economy.driven(&mut group.streams.outer(group.pieces), group.drawing)?;
        let own = economy.terms.drivers().into_iter().zip(all).filter(|(own, _)| *own == driver);
        let mut factors =
            Factors::of_rows(group.pieces.len(), own.flat_map(|(_, own)| [own.shock, own.moved]));
        if self.has_formula {
            factors.add_loss(
                group.pieces.len(),
                &self.whole.formula(&Group { part: Part::WHOLE, ..*group })?.segments,
            );
        }
        Ok(Factors { leaning: paths.leaning, ..factors })
    }

    fn sampler(&self, group: &Group) -> Result<Box<dyn Sampler + '_>, ComputeError> {
        let shocked = self.whole.sampler(&self.shocked(group))?;
        if !self.takes_off_calm_loss {
            return Ok(shocked);
        }
        Ok(Box::new(LessCalm { shocked, calm: self.whole.sampler(&self.calm(group))? }))
    }

    fn fault(&self) -> Option<&str> {
        self.whole.fault()
    }

    fn explain(&self, _: &Group) -> Result<Explanation, ComputeError> {
        Err(ComputeError::Unsupported("be explained in part"))
    }
}

impl BuiltIn for Apart {
    fn economy(&self) -> &Arc<Economy> {
        self.whole.economy()
    }

    /// The whole's result has already told of the rare payments, which one driver alone may never bring.
    fn findings(&self, _: Option<Alone>) -> Findings {
        let findings = self.whole.findings(Some(self.alone));
        let directions = match self.alone {
            Alone::Book(_) => return findings,
            Alone::Driver(driver) => self.economy().outer_directions_of(driver),
            Alone::Calm => Vec::new(),
        };
        Findings {
            directions: self.economy().usable(directions),
            rare_payments: Vec::new(),
            ..findings
        }
    }

    /// Its books are prepared as the job's own.
    fn prepare(&self, _: Step, _: Part) -> Vec<u8> {
        Vec::new()
    }

    fn adopt(&self, _: Step, _: &[&[u8]]) {}
}

impl Sampler for LessCalm<'_> {
    fn sample(&self, place: usize, block: &Block, samples: &mut Samples, scratch: &mut Scratch) {
        let mut calm = samples.blank(0);
        self.calm.sample(place, block, &mut calm, scratch);
        self.shocked.sample(place, block, samples, scratch);
        samples.add(&calm, -1.0, &[], block.rows());
    }

    fn sample_pair(
        &self,
        place: usize,
        block: &Block,
        [own, mirror]: [&mut Samples; 2],
        scratch: &mut Scratch,
    ) {
        let mut calm = [own.blank(0), mirror.blank(0)];
        self.calm.sample_pair(place, block, calm.each_mut(), scratch);
        self.shocked.sample_pair(place, block, [own, mirror], scratch);
        [own, mirror]
            .into_iter()
            .zip(&calm)
            .for_each(|(own, calm)| own.add(calm, -1.0, &[], block.rows()));
    }
}
