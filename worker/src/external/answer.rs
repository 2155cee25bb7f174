//! Checks an external model's replies, and turns them into samples of the loss.

use tailnest_common::shard::Piece;
use tailnest_job as job;
use tailnest_proto::{ModelCall, ModelReply, ModelRequest, unpack};

use tailnest_engine::ComputeError;

/// The samples of some pieces, one piece after another.
pub struct Answer {
    pub values: Vec<f64>,
    pub controls: Option<Vec<f64>>,
    /// The values' parts, in the order of the job's `outputs`.
    pub outputs: Vec<Vec<f64>>,
}

pub struct Reader<'a> {
    pub book: &'a job::External,
}

/// The numbers that a reply must have: so many for each of some pieces.
#[derive(Clone, Copy)]
struct Shape<'a> {
    pieces: &'a [Piece],
    each: usize,
    /// What a message calls one.
    what: &'a str,
}

impl Reader<'_> {
    pub fn samples(
        &self,
        request: &ModelRequest,
        reply: &ModelReply,
        pieces: &[Piece],
    ) -> Result<Answer, ComputeError> {
        let is_today = request.call() == ModelCall::Today;
        let shape = Shape {
            pieces,
            each: request.count as usize,
            what: if is_today { "sample of today's value" } else { "sample" },
        };
        let sign = self.sign(reply)?;
        let sign = if is_today { 1.0 } else { sign };
        self.check_labels(reply)?;
        let part = |label: &String| {
            let output = reply.outputs.iter().find(|output| output.label == *label);
            self.numbers(output.map_or(&[][..], |output| &output.values), shape, sign)
        };
        let controls = request
            .with_controls
            .then(|| self.numbers(&reply.controls, Shape { what: "control", ..shape }, 1.0));
        Ok(Answer {
            controls: controls.transpose()?,
            values: self.whole(reply, shape, sign)?,
            outputs: self.book.outputs.iter().map(part).collect::<Result<_, _>>()?,
        })
    }

    pub fn proxy(&self, reply: &ModelReply, pieces: &[Piece]) -> Result<Vec<f64>, ComputeError> {
        self.whole(reply, Shape { pieces, each: 1, what: "proxy" }, self.sign(reply)?)
    }

    /// What turns a reply's numbers into losses. The job and the model must agree on what they are.
    fn sign(&self, reply: &ModelReply) -> Result<f64, ComputeError> {
        match (self.book.gives_values, reply.are_values) {
            (false, false) => Ok(1.0),
            (true, true) => Ok(-1.0),
            (false, true) => Err(self.fault("gives values and not losses; set `book.value_today = true`".into())),
            (true, false) => Err(self.fault(
                "gives losses and no value today; remove `book.value_today`, or give the model a `today`".into(),
            )),
        }
    }

    /// If the job lists outputs, the reply must have each once and no others.
    fn check_labels(&self, reply: &ModelReply) -> Result<(), ComputeError> {
        let listed = &self.book.outputs;
        let given = &reply.outputs;
        let is_given = |label: &String| given.iter().any(|output| output.label == *label);
        if listed.is_empty() || (given.len() == listed.len() && listed.iter().all(is_given)) {
            return Ok(());
        }
        let given: Vec<&str> = given.iter().map(|output| output.label.as_str()).collect();
        Err(self.fault(format!(
            "gave the outputs {given:?}, where `book.outputs` lists {listed:?}; make the two agree"
        )))
    }

    /// A reply's values, or the sums of its outputs.
    fn whole(&self, reply: &ModelReply, shape: Shape, sign: f64) -> Result<Vec<f64>, ComputeError> {
        let Some((first, others)) = reply.outputs.split_first() else {
            return self.numbers(&reply.values, shape, sign);
        };
        let mut sums = self.numbers(&first.values, shape, sign)?;
        for output in others {
            sums.iter_mut()
                .zip(self.numbers(&output.values, shape, sign)?)
                .for_each(|(sum, part)| *sum += part);
        }
        Ok(sums)
    }

    fn numbers(
        &self,
        bytes: &[u8],
        Shape { pieces, each, what }: Shape,
        sign: f64,
    ) -> Result<Vec<f64>, ComputeError> {
        if bytes.len() != size_of::<f64>() * each * pieces.len() {
            return Err(self.fault(format!(
                "gave an answer of the wrong shape: {} numbers, where {} scenarios need {each} {what} value(s) each",
                bytes.len() / size_of::<f64>(),
                pieces.len()
            )));
        }
        let mut numbers = unpack(bytes);
        self.check_finite(&numbers, pieces, what)?;
        numbers.iter_mut().for_each(|number| *number *= sign);
        Ok(numbers)
    }

    /// Each piece has the same count of the numbers.
    pub fn check_finite(
        &self,
        numbers: &[f64],
        pieces: &[Piece],
        what: &str,
    ) -> Result<(), ComputeError> {
        let Some(place) = numbers.iter().position(|number| !number.is_finite()) else {
            return Ok(());
        };
        let scenario = pieces[place / (numbers.len() / pieces.len())].scenario + 1;
        Err(self.fault(format!("gave {} as a {what} in scenario {scenario}", numbers[place])))
    }

    pub fn fault(&self, problem: String) -> ComputeError {
        ComputeError::Model { name: self.book.model.clone(), problem }
    }
}
