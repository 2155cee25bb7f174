//! What a proxy's value says of the true loss, learned from scenarios that have a few inner paths each.
//!
//! The proxy is taken to be right until the paths clearly show otherwise. The ranks are halved again and
//! again, and a block is corrected only by what stands out from its noise. So a good proxy gains no
//! noise, and one that is wrong at some ranks is mended at those ranks.

use std::ops::Range;

use rayon::prelude::*;
use tailnest_common::moments::Moments;
use tailnest_estimate::{FittedLine, square};

/// No block of fewer scenarios is judged.
const SMALLEST_BLOCK: usize = 8;

/// A line is used if it explains this many times the variance of one scenario. Its two coefficients
/// would do so by chance in about one block in 100,000.
const CLEAR_LINE: f64 = 23.0;

/// A block gets a variance of its own if twice the log of the likelihood ratio against its parent's
/// passes this. That too happens by chance about once in 100,000.
const CLEAR_VARIANCE: f64 = 18.0;

/// A scenario's inner variance is the mean of this many neighbours' on each side.
const NOISE_NEIGHBOURS: usize = 16;

/// What is known of a scenario's loss.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct LossForecast {
    pub loss: f64,
    /// Of the true loss about that.
    pub variance: f64,
    /// The variance of one inner sample.
    pub noise: f64,
}

/// What the proxy alone says of each scenario. They are in the order of their proxies, and `found` has
/// the same number of samples of each.
pub fn calibrate(proxies: &[f64], found: &[Moments]) -> Vec<LossForecast> {
    let forecast = |(place, proxy): (usize, &f64)| {
        let near =
            place.saturating_sub(NOISE_NEIGHBOURS)..found.len().min(place + NOISE_NEIGHBOURS + 1);
        let variances = found[near].iter().map(|each| each.variance().unwrap_or(0.0));
        LossForecast { loss: *proxy, variance: 0.0, noise: Moments::of(variances).mean }
    };
    let forecasts = proxies.par_iter().enumerate().map(forecast).collect();
    let mut fit = Fit { proxies, found, forecasts };
    for step in [Fit::correct_losses, Fit::correct_variances] {
        blocks(0..found.len()).into_iter().for_each(|block| step(&mut fit, block));
    }
    fit.forecasts
}

/// The whole range, then its halves, then their halves, and so on.
fn blocks(all: Range<usize>) -> Vec<Range<usize>> {
    let mut blocks = vec![all];
    let mut next = 0;
    while let Some(Range { start, end }) = blocks.get(next).cloned() {
        if end - start >= 2 * SMALLEST_BLOCK {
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

    fn correct_losses(&mut self, block: Range<usize>) {
        let points = block.clone().map(|place| (1.0, self.proxies[place], self.departure(place)));
        let line = FittedLine::fit(points.clone());
        let explained = line.weight * square(line.mean_y) + line.squares * square(line.slope());
        let left: f64 =
            points.map(|(_, proxy, departure)| square(departure - line.at(proxy))).sum();
        let noise: f64 = block.clone().map(|place| self.noise(place)).sum();
        if block.len() > 2 && explained > CLEAR_LINE * left.max(noise) / (line.weight - 2.0) {
            block.for_each(|place| self.forecasts[place].loss += line.at(self.proxies[place]));
        }
    }

    fn correct_variances(&mut self, block: Range<usize>) {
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
        if is_noiseless || worth * (ratio - 1.0 - libm::log(ratio)) > CLEAR_VARIANCE {
            block.for_each(|place| self.forecasts[place].variance = variance);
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
