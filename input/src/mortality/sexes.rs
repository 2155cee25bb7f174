//! The words that tables use for men and for women.

use crate::table::Heading;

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
pub const COLUMN_NAMES: &[&str] =
    &["sex", "gender", "geschlecht", "sexe", "sexo", "sesso", "geslacht"];

/// Words that are clear alone.
#[rustfmt::skip]
const WORDS: [&[&str]; 2] = [
    &["male", "males", "men", "man", "männer", "maenner", "mann", "männlich", "homme", "hommes", "hombre", "hombres", "homens",
      "masculino", "masculin", "uomini", "maschi", "mannen", "män", "menn", "mænd", "mężczyźni", "мужчины", "男", "男性"],
    &["female", "females", "women", "woman", "frauen", "frau", "weiblich", "femme", "femmes", "mujer", "mujeres", "mulheres",
      "femenino", "feminino", "féminin", "donne", "femmine", "vrouwen", "vrouw", "kvinnor", "kvinner", "kvinder", "kobiety", "женщины", "女", "女性"],
];

/// Letters and symbols that are clear only as a pair. `M` is a man beside `F`, and a woman beside `H`.
#[rustfmt::skip]
const PAIRS: &[[&str; 2]] = &[
    ["m", "f"], ["m", "w"], ["h", "f"], ["h", "m"], ["m", "v"], ["qx", "qy"], ["px", "py"], ["lx", "ly"], ["x", "y"], ["qxm", "qxf"], ["qm", "qf"],
];

/// The sex that a heading or a title names, if it names just one.
pub fn named(heading: &Heading) -> Option<Sex> {
    match WORDS.map(|words| heading.has_any(words)) {
        [true, false] => Some(Sex::Male),
        [false, true] => Some(Sex::Female),
        _ => None,
    }
}

/// The same, for the heading of a column or for a cell, where a letter will do.
pub fn of_label(heading: &Heading) -> Option<Sex> {
    named(heading).or_else(|| {
        Sex::BOTH.into_iter().find(|sex| heading.is_only(&[PAIRS[0][*sex as usize]], &["qx", "q"]))
    })
}

/// The places of the one heading for men and the one for women.
pub fn pair(headings: &[Heading]) -> Option<[usize; 2]> {
    let only = |test: &dyn Fn(&Heading) -> bool| match Vec::from_iter(
        (0..headings.len()).filter(|place| test(&headings[*place])),
    )[..]
    {
        [place] => Some(place),
        _ => None,
    };
    let by_words = Sex::BOTH.map(|sex| only(&|own| named(own) == Some(sex)));
    let by_letters =
        PAIRS.iter().map(|pair| pair.map(|letter| only(&|own| own.has_any(&[letter]))));
    [by_words]
        .into_iter()
        .chain(by_letters)
        .find_map(|[male, female]| Some([male?, female?]).filter(|_| male != female))
}
