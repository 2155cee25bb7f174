//! The words that life tables use: for men and women, for their columns, and for the way they count ages.

use super::{Heading, Quantity};

/// In the order in which a job holds their tables.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Sex {
    Male,
    Female,
}

impl Sex {
    pub const BOTH: [Self; 2] = [Self::Male, Self::Female];

    pub fn key(self) -> &'static str {
        match self {
            Self::Male => "male",
            Self::Female => "female",
        }
    }
}

/// The headings of a column that gives the sex of each row.
pub const SEX_COLUMNS: &[&str] =
    &["sex", "gender", "geschlecht", "sexe", "sexo", "sesso", "geslacht"];

/// Words that are clear alone.
#[rustfmt::skip]
const WORDS: [&[&str]; 2] = [
    &["male", "males", "men", "man", "männer", "maenner", "mann", "männlich", "homme", "hommes", "hombre", "hombres", "homens",
      "masculino", "masculin", "uomini", "maschi", "mannen", "män", "menn", "mænd", "mężczyźni", "мужчины", "男", "男性"],
    &["female", "females", "women", "woman", "frauen", "frau", "weiblich", "femme", "femmes", "mujer", "mujeres", "mulheres",
      "femenino", "feminino", "féminin", "donne", "femmine", "vrouwen", "vrouw", "kvinnor", "kvinner", "kvinder", "kobiety", "женщины", "女", "女性"],
];

/// Of male and female.
const INITIALS: [&str; 2] = ["m", "f"];

/// Letters and symbols that are clear only as a pair. `M` is a man beside `F`, and a woman beside `H`.
#[rustfmt::skip]
const PAIRS: &[[&str; 2]] = &[
    INITIALS, ["m", "w"], ["h", "f"], ["h", "m"], ["m", "v"], ["qx", "qy"], ["px", "py"], ["lx", "ly"], ["x", "y"], ["qxm", "qxf"], ["qm", "qf"],
];

/// The sex that a heading or a title names, if it names just one.
pub fn sex_named(heading: &Heading) -> Option<Sex> {
    match WORDS.map(|words| heading.has_any(words)) {
        [true, false] => Some(Sex::Male),
        [false, true] => Some(Sex::Female),
        _ => None,
    }
}

/// The same, for the heading of a column or for a cell, where a letter will do.
pub fn sex_of_label(heading: &Heading) -> Option<Sex> {
    sex_named(heading).or_else(|| {
        Sex::BOTH.into_iter().find(|sex| heading.is_only(&[INITIALS[*sex as usize]], &["qx", "q"]))
    })
}

/// The places of the one heading for men and the one for women.
pub fn pair_of_sexes(headings: &[Heading]) -> Option<[usize; 2]> {
    let only = |test: &dyn Fn(&Heading) -> bool| {
        let mut places = (0..headings.len()).filter(|place| test(&headings[*place]));
        places.next().filter(|_| places.next().is_none())
    };
    let by_words = Sex::BOTH.map(|sex| only(&|own| sex_named(own) == Some(sex)));
    let by_letters =
        PAIRS.iter().map(|pair| pair.map(|letter| only(&|own| own.has_any(&[letter]))));
    [by_words]
        .into_iter()
        .chain(by_letters)
        .find_map(|[male, female]| Some([male?, female?]).filter(|_| male != female))
}

/// The columns of a life table, from the one that gives chances of death most directly.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum LifeColumn {
    /// `qx`, or a heading that says nothing else.
    Death,
    /// `px`: the chance of surviving a year.
    Survival,
    /// `lx`: how many are still alive.
    Survivors,
    /// `mx`: deaths over years lived, or the force of mortality.
    Central,
    /// Such as the expectation of life.
    Other,
}

#[rustfmt::skip]
const KINDS: [(LifeColumn, &[&str]); 5] = [
    (LifeColumn::Death, &["qx", "qy", "nqx"]),
    (LifeColumn::Survival, &["px", "py", "npx", "1px", "p"]),
    (LifeColumn::Survivors, &["lx", "ly", "l", "survivors", "überlebende", "survivants", "supervivientes"]),
    (LifeColumn::Central, &["mx", "nmx", "mu", "mux", "μ", "μx", "hazard", "force", "central"]),
    (LifeColumn::Other, &["ex", "ey", "dx", "dy", "tx", "ax", "nlx", "ndx", "nax", "expectancy", "expectation", "exposure"]),
];

pub const IMPROVEMENT_WORDS: &[&str] =
    &["improvement", "improvements", "scale", "projection", "trend", "mi", "aa"];

/// Words for rates that are not of death.
#[rustfmt::skip]
const OTHER_RATES: &[&str] = &[
    "lapse", "lapses", "surrender", "withdrawal", "improvement", "trend", "incidence", "disability", "morbidity", "retirement",
    "turnover", "fertility", "storno", "stornoquote", "rachat", "ix",
];

impl LifeColumn {
    pub fn of(heading: &Heading) -> Self {
        let stem = heading.stem(Quantity::Rate);
        let joined = heading.joined();
        // A letter is a name only if it stands alone.
        let is_named = |name: &&str| {
            stem == *name || joined == *name || (name.len() > 1 && heading.has_any(&[name]))
        };
        match KINDS.iter().find(|(_, names)| names.iter().any(is_named)) {
            Some((Self::Central, _)) if heading.has_any(&["in", "estimate"]) => Self::Death,
            Some((Self::Other, _)) if heading.has_any(&["mortality"]) => Self::Death,
            found => found.map_or(Self::Death, |(kind, _)| *kind),
        }
    }
}

pub fn names_deaths(heading: &Heading) -> bool {
    heading.has_any(&["qx", "qy", "mortality", "death", "deaths", "life"])
}

/// Whether a heading names rates of something other than death, such as lapses. `Post-retirement mortality`
/// and `qx without improvement` do not.
pub fn names_other_rates(heading: &Heading) -> bool {
    let is_scale = heading.joined().contains("mortalityimprovement")
        && !heading.has_any(&["with", "without", "no"]);
    heading.has_any(OTHER_RATES) && (is_scale || !names_deaths(heading))
}

/// The `age_basis` that a heading or a title states, if it states just one.
pub fn age_basis(heading: &Heading) -> Option<&'static str> {
    let bases = [("nearest", "anb"), ("last", "alb"), ("next", "anxb")].into_iter().filter(
        |(word, letters)| {
            heading.has_any(&[letters])
                || [format!("age{word}"), format!("{word}birthday")]
                    .iter()
                    .any(|own| heading.joined().contains(own))
        },
    );
    let mut bases = bases.map(|(word, _)| word);
    bases.next().filter(|_| bases.next().is_none())
}
