//! The `[economy]` table: how markets move.

use tailnest_common::text::suggest;

use super::{Curve, Field, JobError, StoredScenarios, correlation, fields::Fields, limits};

/// A yield curve and a model of the assets.
#[derive(Debug, Clone, PartialEq)]
pub struct Economy {
    /// Interest rates are certain, and follow this.
    pub curve: Curve,
    /// Its one-year rate, continuously compounded, which is the one that the models of returns know.
    pub rate: f64,
    /// Outer scenarios from a generator, in place of the model's.
    pub scenarios: Option<StoredScenarios>,
    /// What can be held.
    pub assets: Vec<Asset>,
    /// How their prices move.
    pub market: Market,
}

/// Something with a price.
#[derive(Debug, Clone, PartialEq)]
pub struct Asset {
    /// How the book refers to it.
    pub name: String,
    /// Its price today.
    pub spot: f64,
}

/// A model of asset returns.
#[derive(Debug, Clone, PartialEq)]
pub enum Market {
    /// Correlated geometric Brownian motions.
    Lognormal(Lognormal),
    /// One index whose monthly returns come from one of two lognormal regimes.
    RegimeSwitching(RegimeSwitching),
    /// One index whose monthly variance follows GARCH(1,1).
    Garch(Garch),
}

/// The parameters of [`Market::Lognormal`], with an entry for each asset.
#[derive(Debug, Clone, PartialEq)]
pub struct Lognormal {
    /// The real-world mean of the annual log return.
    pub log_drift: Vec<f64>,
    /// The annual volatility.
    pub volatility: Vec<f64>,
    /// The weights of independent normal factors in each asset's shock.
    pub loadings: Vec<Vec<f64>>,
}

/// The parameters of [`Market::RegimeSwitching`], with an entry for each regime.
#[derive(Debug, Clone, PartialEq)]
pub struct RegimeSwitching {
    /// The real-world mean of the monthly log return.
    pub mean: [f64; 2],
    /// Its standard deviation.
    pub volatility: [f64; 2],
    /// The chance of leaving the regime in a month.
    pub switch: [f64; 2],
}

/// The parameters of [`Market::Garch`]. All are monthly.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Garch {
    /// The real-world mean of the log return.
    pub mean: f64,
    /// The constant in the recursion for the variance.
    pub constant: f64,
    /// The weight of the last squared surprise.
    pub shock_weight: f64,
    /// The weight of the last variance.
    pub persistence: f64,
    /// The variance of the first month.
    pub first_variance: f64,
}

type Reader = fn(&Fields) -> Result<(Vec<Asset>, Market), JobError>;

/// A model's own keys, after those that every economy of assets has.
macro_rules! keys {
    ($($own:literal),* $(,)?) => {
        &["rate", "curve", "compounding", "scenarios", $($own),*]
    };
}

/// The Libor market model has no reader here, because it goes with the life fund alone.
const MODELS: &[(&str, &[&str], Option<Reader>)] = &[
    ("libor-market", super::libor::KEYS, None),
    ("lognormal", keys!["assets", "correlation"], Some(read_lognormal)),
    (
        "regime-switching",
        keys!["spot", "monthly_mean", "monthly_volatility", "monthly_switch",],
        Some(read_regime_switching),
    ),
    (
        "garch",
        keys![
            "spot",
            "monthly_mean",
            "monthly_constant",
            "shock_weight",
            "persistence",
            "monthly_volatility",
        ],
        Some(read_garch),
    ),
];

impl Economy {
    /// It is `None` for the Libor market model, of which only the keys are checked.
    pub(crate) fn read(field: &Field) -> Result<Option<Self>, JobError> {
        let fields = field.table()?;
        let Some(read) = fields.kind("model", MODELS)? else { return Ok(None) };
        let curve = Curve::read(&fields)?;
        let scenarios =
            fields.optional("scenarios").as_ref().map(StoredScenarios::read).transpose()?;
        let (assets, market) = read(&fields)?;
        Ok(Some(Self { rate: -curve.log_discount(1.0), curve, scenarios, assets, market }))
    }

    /// Whether the model moves a month at a time, so that every date must be a whole month.
    pub fn is_monthly(&self) -> bool {
        !matches!(self.market, Market::Lognormal(_))
    }

    /// The asset that a position or policy names. With a single asset it need not name it.
    pub(crate) fn asset_of(&self, holding: &Fields) -> Result<usize, JobError> {
        if self.assets.len() == 1 && holding.optional("asset").is_none() {
            return Ok(0);
        }
        let field = holding.required("asset", "the name of one of the economy's assets")?;
        let name = field.name()?;
        self.assets.iter().position(|asset| asset.name == name).ok_or_else(|| {
            let names: Vec<_> = self.assets.iter().map(|asset| asset.name.as_str()).collect();
            field.refuse("is not an asset of the economy", suggest(&name, &names))
        })
    }
}

fn read_lognormal(fields: &Fields) -> Result<(Vec<Asset>, Market), JobError> {
    let wanted =
        r#"a list such as [{ name = "stock", spot = 100, drift = 0.08, volatility = 0.2 }]"#;
    let mut assets: Vec<Asset> = Vec::new();
    let (mut log_drift, mut volatility) = (Vec::new(), Vec::new());
    for item in fields.required("assets", wanted)?.list(1..=limits::ASSETS)? {
        let asset = item.table()?;
        asset.allow(&["name", "spot", "drift", "log_drift", "volatility"])?;
        let name_field = asset.required("name", "what the book calls this asset")?;
        let name = name_field.name()?;
        if assets.iter().any(|other| other.name == name) {
            return Err(name_field.refuse("is used twice", "give each asset its own name"));
        }
        assets.push(Asset { name, spot: asset.required("spot", "the price today")?.amount()? });
        let sigma = asset.required("volatility", "annual, such as 0.2")?.fraction(0.0..=3.0)?;
        volatility.push(sigma);
        log_drift.push(match asset.optional("log_drift") {
            Some(field) if asset.optional("drift").is_some() => {
                return Err(field.refuse("is given beside `drift`", "keep one of the two"));
            }
            Some(field) => field.fraction(-1.0..=1.0)?,
            None => {
                let wanted = "the real-world growth rate of the mean price; or give `log_drift`";
                asset.required("drift", wanted)?.fraction(-1.0..=1.0)? - 0.5 * sigma * sigma
            }
        });
    }
    let loadings = correlation::read_loadings(fields.optional("correlation"), assets.len())?;
    Ok((assets, Market::Lognormal(Lognormal { log_drift, volatility, loadings })))
}

fn read_regime_switching(fields: &Fields) -> Result<(Vec<Asset>, Market), JobError> {
    let list = |key| fields.required(key, "a list of two numbers, one for each regime");
    let pair = |key, least: f64| {
        let items = list(key)?.list(2..=2)?;
        Ok::<_, JobError>([items[0].fraction(least..=1.0)?, items[1].fraction(least..=1.0)?])
    };
    let model = RegimeSwitching {
        mean: pair("monthly_mean", -1.0)?,
        volatility: pair("monthly_volatility", 0.0)?,
        switch: pair("monthly_switch", 0.0)?,
    };
    if model.switch == [0.0, 0.0] {
        let cure = "make one chance positive, or use the lognormal model";
        return Err(list("monthly_switch")?.refuse("leaves the first regime undefined", cure));
    }
    Ok((read_index(fields)?, Market::RegimeSwitching(model)))
}

fn read_garch(fields: &Fields) -> Result<(Vec<Asset>, Market), JobError> {
    let mean =
        fields.required("monthly_mean", "the real-world mean log return")?.fraction(-1.0..=1.0)?;
    let constant =
        fields.required("monthly_constant", "the constant of the variance")?.number(0.0..=1.0)?;
    let shock_weight = fields
        .required("shock_weight", "the weight of the last squared surprise")?
        .fraction(0.0..=1.0)?;
    let persistence_field = fields.required("persistence", "the weight of the last variance")?;
    let persistence = persistence_field.fraction(0.0..=1.0)?;
    let decay = 1.0 - (shock_weight + persistence);
    if decay < 1e-9 || constant > decay {
        let cure = "keep shock_weight + persistence + monthly_constant below 1";
        return Err(persistence_field.refuse("lets the variance grow without bound", cure));
    }
    let squared =
        |field: &Field| field.fraction(0.0..=1.0).map(|volatility| volatility * volatility);
    let first_variance = fields.read_or("monthly_volatility", constant / decay, squared)?;
    Ok((
        read_index(fields)?,
        Market::Garch(Garch { mean, constant, shock_weight, persistence, first_variance }),
    ))
}

/// The one asset of a monthly model.
fn read_index(fields: &Fields) -> Result<Vec<Asset>, JobError> {
    Ok(vec![Asset { name: "index".into(), spot: fields.read_or("spot", 100.0, Field::amount)? }])
}
