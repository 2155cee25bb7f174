//! What a proxy's value says of the true loss, learned from scenarios that have a few inner paths each.
//!
//! The proxy is taken to be right until the paths clearly show otherwise. The ranks are halved again and
//! again, and a block is corrected only by what stands out from its noise. So a good proxy gains no
//! noise, and one that is wrong at some ranks is mended at those ranks.

use std::ops::Range;

use rayon::prelude::*;
use tailnest_common::moments::Moments;
use tailnest_estimate::{FittedLine, square};

/// No block of fewer scenarios is judged. A scenario's inner variance is the mean of this many neighbours' on each side.
const NEIGHBOURS: usize = 16;

/// A block gets a line or a variance of its own if twice the log of the likelihood ratio passes this. That happens by
/// chance a few times in 100,000.
const CLEAR: f64 = 20.0;

/// A scenario that lies this many standard errors above its forecast is one that the proxy has misjudged,
/// and its own paths are believed instead. One as far below is not: if that were chance, a scenario of
/// the tail would be sent to the body, and might stand there for a great many.
const MISJUDGED: f64 = 4.0;

/// What is known of a scenario's loss.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct LossForecast {
    pub loss: f64,
    /// Of the true loss about that.
    pub variance: f64,
    /// The variance of one inner sample.
    pub noise: f64,
}

impl LossForecast {
    /// A scenario's forecast once its own paths are seen, and the surprise that is left.
    pub fn updated(self, found: Moments) -> (Self, f64) {
        let own_noise = found.variance().unwrap_or(0.0);
        // The variance of its mean: as its neighbours have it, and with a rare payoff that it may have met.
        let [usual, own] =
            [self.noise, own_noise.max(self.noise)].map(|noise| noise / found.count as f64);
        let departure = found.mean - self.loss;
        let is_misjudged = usual == 0.0 || departure > MISJUDGED * (self.variance + own).sqrt();
        let trust = if is_misjudged { 1.0 } else { self.variance / (self.variance + usual) };
        let forecast = Self {
            loss: self.loss + trust * departure,
            variance: trust * own,
            noise: self.noise.midpoint(own_noise),
        };
        // Noise far above its neighbours' is a surprise too. It may be all that shows of a blind spot.
        let excess = departure + 2.0 * (own.sqrt() - usual.sqrt());
        (
            forecast,
            if is_misjudged {
                0.0
            } else {
                (1.0 - trust) * excess / (self.variance + usual).sqrt()
            },
        )
    }
}

/// What the proxy alone says of each scenario. They are in the order of their proxies, and `found` has
/// the same number of samples of each.
pub fn calibrate(proxies: &[f64], found: &[Moments]) -> Vec<LossForecast> {
    calibrate_classes(proxies, found, std::slice::from_ref(&(0..found.len())))
}

/// The same of several classes of scenarios, each in that order. What is true of the first as a whole is assumed of them
/// all. Otherwise they are kept apart, since a tilt's far scenarios can be wilder than any that matter.
pub fn calibrate_classes(
    proxies: &[f64],
    found: &[Moments],
    classes: &[Range<usize>],
) -> Vec<LossForecast> {
    let forecast = |class: &Range<usize>, place: usize| {
        let near = place.saturating_sub(NEIGHBOURS).max(class.start)
            ..class.end.min(place + NEIGHBOURS + 1);
        let variances = found[near].iter().map(|each| each.variance().unwrap_or(0.0));
        LossForecast { loss: proxies[place], variance: 0.0, noise: Moments::of(variances).mean }
    };
    let of_class = |class: &Range<usize>| -> Vec<LossForecast> {
        class.clone().into_par_iter().map(|place| forecast(class, place)).collect()
    };
    let forecasts = classes.iter().flat_map(of_class).collect();
    let mut fit = Fit { proxies, found, forecasts, doubts: vec![0.0; found.len()] };
    for step in [Fit::correct_losses, Fit::correct_variances] {
        step(&mut fit, classes[0].clone(), 0..found.len());
        for block in classes.iter().cloned().flat_map(blocks).skip(1) {
            step(&mut fit, block.clone(), block);
        }
    }
    let doubted = |(own, doubt): (LossForecast, f64)| LossForecast {
        variance: own.variance.max(doubt),
        ..own
    };
    fit.forecasts.into_iter().zip(fit.doubts).map(doubted).collect()
}

/// The whole range, then its halves, then their halves, and so on.
fn blocks(all: Range<usize>) -> Vec<Range<usize>> {
    let mut blocks = vec![all];
    let mut next = 0;
    while let Some(Range { start, end }) = blocks.get(next).cloned() {
        if end - start >= 2 * NEIGHBOURS {
            blocks.extend([start..start.midpoint(end), start.midpoint(end)..end]);
        }
        next += 1;
    }
    blocks
}

struct Fit<'a> {
    proxies: &'a [f64],
    found: &'a [Moments],
    forecasts: Vec<LossForecast>,
    /// The least variance of each forecast. Where a proxy's shape is wrong on average, it may be as wrong from one
    /// scenario to the next, as far as the noise could hide that.
    doubts: Vec<f64>,
}

impl Fit<'_> {
    fn departure(&self, place: usize) -> f64 {
        self.found[place].mean - self.forecasts[place].loss
    }

    /// The variance that noise gives to a scenario's mean. A rare payoff that moved the mean is in the
    /// scenario's own variance, and one that it missed is in its neighbours'.
    fn noise(&self, place: usize) -> f64 {
        let found = self.found[place];
        found.variance().unwrap_or(0.0).max(self.forecasts[place].noise) / found.count as f64
    }

    /// Judges a block, and corrects the scenarios that it `stands_for`.
    fn correct_losses(&mut self, block: Range<usize>, stands_for: Range<usize>) {
        let points = block.clone().map(|place| (1.0, self.proxies[place], self.departure(place)));
        let line = FittedLine::fit(points.clone());
        let explained = line.weight * square(line.mean_y) + line.squares * square(line.slope());
        let left: f64 =
            points.map(|(_, proxy, departure)| square(departure - line.at(proxy))).sum();
        let noise: f64 = block.clone().map(|place| self.noise(place)).sum();
        if block.len() > 2 && explained > CLEAR * left.max(noise) / (line.weight - 2.0) {
            let hidden = 2.0 * noise / line.weight * (2.0 / line.weight).sqrt();
            let is_of_shape = stands_for.len() < self.found.len();
            let doubt = if is_of_shape { hidden.min(explained / line.weight) } else { 0.0 };
            for place in stands_for {
                self.forecasts[place].loss += line.at(self.proxies[place]);
                self.doubts[place] = self.doubts[place].max(doubt);
            }
        }
    }

    fn correct_variances(&mut self, block: Range<usize>, stands_for: Range<usize>) {
        let count = block.len() as f64;
        let inherited = self.forecasts[block.start].variance;
        let own_noise = |place: usize| self.found[place].std_error().map_or(0.0, square);
        let beyond_noise =
            block.clone().map(|place| square(self.departure(place)) - own_noise(place));
        let variance = (beyond_noise.sum::<f64>() / count).max(0.0);
        let noise = Moments::of(block.clone().map(|place| self.noise(place)));
        let ratio = (variance + noise.mean) / (inherited + noise.mean);
        // Where a few scenarios have most of the noise, the block is worth fewer than its count.
        let worth =
            count / (1.0 + noise.squares / count / square(noise.mean + variance.min(inherited)));
        let is_noiseless = noise.mean == 0.0;
        if is_noiseless || worth * (ratio - 1.0 - libm::log(ratio)) > CLEAR {
            stands_for.for_each(|place| self.forecasts[place].variance = variance);
        }
    }
}

#[cfg(test)]
mod tests {
    use tailnest_estimate::testing::normals;

    use super::*;

    /// Proxies that fall from 1 to 0, with losses that are seen through noise of variance 0.01.
    fn calibrated(loss: impl Fn(f64, f64) -> f64) -> (Vec<f64>, Vec<LossForecast>) {
        let proxies: Vec<f64> = (0..2048).map(|rank| 1.0 - f64::from(rank) / 2048.0).collect();
        let observe = |((proxy, own), noise): ((&f64, f64), f64)| Moments {
            count: 100,
            mean: loss(*proxy, own) + 0.1 * noise,
            squares: 99.0,
        };
        let found: Vec<Moments> =
            proxies.iter().zip(normals(1)).zip(normals(2)).map(observe).collect();
        let forecasts = calibrate(&proxies, &found);
        (proxies, forecasts)
    }

    #[test]
    fn an_exact_proxy_is_left_alone() {
        let (proxies, forecasts) = calibrated(|proxy, _| proxy);
        for (proxy, forecast) in proxies.into_iter().zip(forecasts) {
            assert_eq!(forecast, LossForecast { loss: proxy, variance: 0.0, noise: 1.0 });
        }
    }

    #[test]
    fn a_fold_is_mended_and_a_vague_quarter_is_marked() {
        let folded = |proxy: f64| 4.0 * (proxy - 0.25).abs();
        let (proxies, forecasts) =
            calibrated(|proxy, own| folded(proxy) + if proxy > 0.75 { own } else { 0.0 });
        for (proxy, forecast) in proxies.into_iter().zip(&forecasts).skip(512) {
            assert!((forecast.loss - folded(proxy)).abs() < 0.1 && forecast.variance < 0.01);
        }
        let vague = Moments::of(forecasts[..512].iter().map(|forecast| forecast.variance));
        assert!((vague.mean - 1.0).abs() < 0.25, "{vague:?}");
    }
}
