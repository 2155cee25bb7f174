//! The `external` book: a model that another program serves.

use tailnest_common::text::suggest;

use crate::{
    Capabilities, Cost, Driver, Economy, Factors, Holding, JobError, ValueToday,
    fields::{Field, Fields},
    keys::{AnyTable, Number},
    limits,
};

keys!(ExternalKeys {
    /// The NAME of --model NAME=COMMAND
    model: String,
    /// A table that the model is given
    parameters: Option<AnyTable>,
    /// Roughly what an inner sample takes. It only sizes the shards
    microseconds_per_sample: Option<Number>,
    /// The labels of the model's outputs, among which the figures are split
    outputs: Option<Vec<String>>,
    /// The model gives values, today and at its horizon, and the loss is the fall in value
    value_today: Option<bool>,
    /// Among other books: the risks, assets or `rates` whose moves are its scenarios. Left out, it draws its own
    drivers: Option<Vec<String>>,
});

/// A model that another program serves. A job names the model, and never the command that runs it.
#[derive(Debug, Clone, PartialEq)]
pub struct External {
    /// The name under which `run` or a worker was given the command.
    pub model: String,
    /// The job's parameters for it, as a JSON object.
    pub parameters: String,
    /// Roughly what one inner sample takes. It only sizes shards.
    pub microseconds: f64,
    /// The labels of the outputs that add up to a sample. It is empty if samples come whole.
    pub outputs: Vec<String>,
    /// Whether its samples are values and not losses. It then gives the value today too.
    pub gives_values: bool,
    /// Those whose moves it is given as its scenarios. With none it draws its own.
    pub drivers: Vec<Driver>,
}

impl External {
    pub(crate) fn capabilities(&self) -> Capabilities {
        Capabilities {
            is_nested: true,
            is_certain: false,
            is_built_in: false,
            can_be_valued: self.gives_values,
            holding: self.gives_values.then_some(Holding::Asset),
            value_today: if self.gives_values { ValueToday::Added } else { ValueToday::NotNeeded },
            factors: Factors::Preferred,
            shape: crate::Shape::default(),
            segment_floors: Vec::new(),
            population: None,
            reduces_variance: false,
            has_close_control: false,
            tests_leakage: false,
            rounding: 0.0,
            segments: self.outputs.clone(),
            martingale_tests: Vec::new(),
            drivers: Vec::new(),
        }
    }

    pub(crate) fn cost(&self) -> Cost {
        const STEPS_PER_MICROSECOND: f64 = 1000.0;
        let sample = STEPS_PER_MICROSECOND * self.microseconds;
        Cost::new(sample, sample)
    }

    /// It has an `economy` only among other books, and then feels the risks that it is given.
    pub(crate) fn read(fields: &Fields, economy: Option<&Economy>) -> Result<Self, JobError> {
        let as_json = |field: &Field| {
            field.table()?;
            // JSON would turn these into null, which TOML does not have.
            let json = serde_json::to_string(field.value)
                .ok()
                .filter(|json| serde_json::from_str::<toml::Value>(json).is_ok());
            json.ok_or_else(|| {
                field.refuse(
                    "holds nan or inf, which a model cannot be sent",
                    "write it as text, in quotes",
                )
            })
        };
        Ok(Self {
            model: fields.required("model", "the NAME of --model NAME=COMMAND")?.name()?,
            parameters: fields.read_or("parameters", "{}".into(), as_json)?,
            microseconds: fields
                .read_or("microseconds_per_sample", 0.1, |field| field.number(0.001..=1e9))?,
            outputs: fields.read_or("outputs", Vec::new(), read_outputs)?,
            gives_values: fields.read_or("value_today", false, Field::flag)?,
            drivers: fields.read_or("drivers", Vec::new(), |field| read_drivers(field, economy))?,
        })
    }
}

fn read_drivers(field: &Field, economy: Option<&Economy>) -> Result<Vec<Driver>, JobError> {
    let cure = "put the model under [books], beside an [economy]";
    let economy =
        economy.ok_or_else(|| field.refuse("needs an economy to take them from", cure))?;
    let known = economy.drivers();
    let names = Vec::from_iter(known.iter().map(|own| economy.name_of(*own)));
    let driver = |item: &Field| {
        let name = item.name()?;
        let place = names.iter().position(|own| *own == name);
        let refusal = || item.refuse("is not a risk, an asset or `rates`", suggest(&name, &names));
        place.map(|place| known[place]).ok_or_else(refusal)
    };
    field.list(1..=known.len().max(1))?.iter().map(driver).collect()
}

fn read_outputs(field: &Field) -> Result<Vec<String>, JobError> {
    let mut labels = Vec::new();
    for item in field.list(0..=limits::SEGMENTS)? {
        let label = item.name()?;
        if labels.contains(&label) {
            return Err(item.refuse("is listed twice", "name each output once"));
        }
        labels.push(label);
    }
    Ok(labels)
}
